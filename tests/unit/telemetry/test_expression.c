#include "tests/unit/unit.h"

#include "daemon/config/database.h"

#include <math.h>
#include <string.h>

#define NOW (100 * BG_SECOND)

static const char rack[] =
    "version: 1\nbuses:\n"
    "  rig:\n"
    "    {protocol: artp, role: controller, adapter: {type: emulated}, parameters: {\n"
    "     volts: &any {counter: errors, unit: V}, 28v-line: *any, old: *any, never: *any,\n"
    "     broken: *any, clipped: *any, android: *any,\n"
    "     valve: {counter: errors, calibration: {states: {3: SHUT, 5: OPEN, 6: volts}}}}}\n";

static bg_config *config;
static bg_arena arena;
static bg_error error;
static bg_sample samples[8];

static void set(const char *name, bg_time age, double raw, double value, uint16_t flags) {
    const bg_parameter *parameter = bg_config_parameter(config, name, NULL);
    samples[parameter->index] = (bg_sample){parameter, NOW - age, raw, value, .flags = flags};
}

static int set_up(void **state __attribute__((unused))) {
    config = bg_config_parse("rack.yaml", rack, strlen(rack), &error);
    assert_non_null(config);
    set("rig.volts", 3 * BG_SECOND, 0x5A, 28, 1); /* as old as it may be, and only marked */
    set("rig.28v-line", 0, 4, 4, 0);
    set("rig.android", 0, 1, 1, 0);
    set("rig.valve", 0, 5, 5, 0);
    set("rig.old", 4 * BG_SECOND, 1, 1, 0);
    set("rig.broken", 0, NAN, NAN, 0);
    set("rig.clipped", 0, 1, 1, 2);
    return 0;
}

static int tear_down(void **state __attribute__((unused))) {
    bg_arena_free(&arena);
    bg_config_free(config);
    return 0;
}

static const bg_sample *latest(void *context __attribute__((unused)), const bg_parameter *p) {
    return samples[p->index].parameter ? &samples[p->index] : NULL;
}

static const bg_expression_inputs inputs = {NULL, latest, NOW,
                                            (const bg_variable[]){{27.5}, {1, "OPEN"}}};

static const bg_expression *compile(const char *text) {
    bg_expression_scope scope = bg_config_scope(config, "rig");
    scope.variables = (const char *const[]){"level", "position"};
    scope.variable_count = 2;
    return bg_expression_compile(text, &scope, &arena, &error);
}

static bg_expression_result evaluate(const char *text) {
    const bg_expression *expression = compile(text);
    if (!expression)
        fail_msg("%s: %s", text, error.text);
    return bg_expression_evaluate(expression, &inputs);
}

TEST(values) {
    static const struct {
        const char *text;
        double value;
    } cases[] = {
        {"1 + 2 * 3", 7},
        {"(1+2)*3", 9},
        {"10-3-2", 5},
        {"64 / 4 / 2", 8},
        {"-2 * -volts", 56},
        {"-7 % 4", -3},
        {"1.5e3 + .5 + 0x10", 1516.5},
        {"rig.volts - 28v-line", 24},
        {"raw(volts) >> 4 & 7", 5},
        {"1 << 4 + 1 | 3", 35},
        {"raw( volts ) & 0x0F == 10", 1},
        {"max(abs(-3), sqrt(16)) + pow(2, 10)", 1028},
        {"round(2.5) + floor(-0.5) + ceil(0.1) + log10(1000) + ln(exp(0))", 6},
        {"volts >= 28 and volts <= 28 and not volts < 28 and not volts > 28", 1},
        {"true or true and false", 1},
        {"not false and false", 0},
        {"android == 1 and(android != 2)", 1},
        {"(volts > 1) + (volts > 2)", 2},
        {"if(volts > 30, 1 / 0, 7)", 7},
        {"volts > 30 and 1 / 0 > 1", 0},
        {"valve == OPEN and \"SHUT\" != valve and valve == 5", 1},
        {"valve == volts or valve == android", 0},
        {"valve == max(android, 5)", 1},
        {"abs(volts - $level)", 0.5},
        {"valve == $position and $position == valve and $position == 1", 1},
    };
    for (size_t i = 0; i < BG_COUNT(cases); i++)
        if (evaluate(cases[i].text).value != cases[i].value)
            fail_msg("%s is %g", cases[i].text, evaluate(cases[i].text).value);
    assert_true(compile("if(volts > 1, true, volts < 2)")->is_condition);
    assert_false(compile("volts + volts * raw(volts)")->is_condition);
    assert_int_equal(compile("volts + volts * raw(volts)")->input_count, 1);
}

TEST(what_is_not_known_is_never_true) {
    static const struct {
        const char *text;
        bg_expression_status status;
        const char *why;
    } cases[] = {
        {"true or never > 0", BG_EXPRESSION_MISSING, "rig.never has no value"},
        {"not old > 5", BG_EXPRESSION_STALE, "rig.old is stale: its value is 4s old"},
        {"broken != 1", BG_EXPRESSION_INVALID, "rig.broken has the quality invalid"},
        {"clipped == 1", BG_EXPRESSION_INVALID, "rig.clipped has the quality overflow"},
        {"not sqrt(-volts) > 1", BG_EXPRESSION_INVALID, "it gives no number, rig.volts is 28 V"},
        {"min(0 / 0, 1) == 1", BG_EXPRESSION_INVALID, "it gives no number"},
        {"1 / 0 > 1", BG_EXPRESSION_INVALID, "it gives no number"},
        {"1.5 & 1", BG_EXPRESSION_INVALID, "it gives no number"},
        {"1 << 9999999999", BG_EXPRESSION_INVALID, "it gives no number"},
    };
    for (size_t i = 0; i < BG_COUNT(cases); i++) {
        bg_expression_result result = evaluate(cases[i].text);
        assert_int_equal(result.status, cases[i].status);
        assert_false(bg_expression_holds(&result));
        bg_expression_explain(compile(cases[i].text), &inputs, &error);
        assert_string_equal(error.text, cases[i].why);
    }
}

TEST(mistakes) {
    static const char *const cases[][2] = {
        {"", "column 1: expected a value, but it ends here"},
        {"(1 + 2", "column 7: expected \")\""},
        {"1 2", "column 3: expected an operator, not \"2\""},
        {"volts = 3", "column 7: write == in place of ="},
        {"true && true", "column 6: write and in place of &&"},
        {"2 ** 3", "column 3: write pow(a, b)"},
        {"1 < volts < 30", "column 11: comparisons do not chain"},
        {"volts and true", "column 1: expected a condition"},
        {"if(1, 2, 3)", "column 4: expected a condition"},
        {"volts-1", "to subtract, put spaces round the minus"},
        {"1 + vlots", "column 5: unknown parameter \"rig.vlots\"; did you mean \"rig.volts\"?"},
        {"sqr(4)", "column 1: unknown function \"sqr\"; did you mean \"sqrt\"?"},
        {"min(1)", "column 1: min takes 2 values"},
        {"abs(1, 2)", "column 1: abs takes 1 value"},
        {"raw(1 + 2)", "column 5: unknown parameter"},
        {"valve == open", "column 10: unknown state \"open\"; did you mean \"OPEN\"?"},
        {"volts == 'OPEN'", "column 10: compare a state"},
        {"valve > 'OPEN'", "column 9: compare a state"},
        {"'a' == 'a'", "column 1: compare a state"},
        {"'°' == 'a", "column 8: this quote is never closed"},
        {"$levle", "did you mean \"level\"?"},
        {"1e999", "column 1: this number is too large"},
    };
    for (size_t i = 0; i < BG_COUNT(cases); i++)
        if (compile(cases[i][0]) || !strstr(error.text, cases[i][1]))
            fail_msg("%s: %s", cases[i][0], error.text);
}

static const char *repeated(const char *part, int times, const char *end) {
    const char *text = end;
    while (times--)
        text = bg_arena_format(&arena, "%s%s", part, text);
    return text;
}

TEST(limits_of_size) {
    assert_exactly(evaluate(repeated("1+", 127, "1")).value, 128);
    assert_null(compile(repeated("1+", 128, "1")));
    assert_non_null(strstr(error.text, "more than 256 values and operators"));
    assert_exactly(evaluate(repeated("-", 31, "1")).value, -1);
    assert_null(compile(repeated("(", 500, "1")));
    assert_string_equal(error.text, "column 33: nested more than 32 levels deep");
    assert_null(compile(repeated("    ", 512, "1")));
    assert_non_null(strstr(error.text, "limit of 2048 bytes"));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(values),
        cmocka_unit_test(what_is_not_known_is_never_true),
        cmocka_unit_test(mistakes),
        cmocka_unit_test(limits_of_size),
    };
    return cmocka_run_group_tests(tests, set_up, tear_down);
}
