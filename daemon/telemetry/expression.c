/* Works out compiled expressions. */
#include "daemon/telemetry/term.h"

#include "protocols/units.h"

#include <math.h>
#include <string.h>

const char *const bg_expression_status_names[] = {"ok", "missing", "stale", "invalid"};

const bg_function bg_functions[] = {
    {"abs", fabs},    {"min", NULL, fmin},    {"max", NULL, fmax},
    {"round", round}, {"floor", floor},       {"ceil", ceil},
    {"sqrt", sqrt},   {"pow", NULL, pow},     {"exp", exp},
    {"ln", log},      {"log10", log10},       {"sin", sin},
    {"cos", cos},     {"tan", tan},           {"asin", asin},
    {"acos", acos},   {"atan2", NULL, atan2}, {NULL},
};

static bool is_whole(double value) {
    return value >= 0 && value < 0x1p53 && value == floor(value);
}

static double on_bits(bg_term_kind kind, double a, double b) {
    if (!is_whole(a) || !is_whole(b))
        return NAN;
    if (kind == BG_TERM_BIT_OR)
        return (double)((uint64_t)a | (uint64_t)b);
    if (kind == BG_TERM_BIT_AND)
        return (double)((uint64_t)a & (uint64_t)b);
    int places = (int)fmin(b, 2048);
    return floor(ldexp(a, kind == BG_TERM_SHIFT_LEFT ? places : -places));
}

static double apply(const bg_term *term, double a, double b) {
    switch (term->kind) {
    case BG_TERM_FUNCTION:
        return term->function->of_one ? term->function->of_one(a) : term->function->of_two(a, b);
    case BG_TERM_NEGATE:
        return -a;
    case BG_TERM_NOT:
        return a == 0;
    case BG_TERM_OR:
    case BG_TERM_AND:
        return b;
    case BG_TERM_EQUAL:
        return a == b;
    case BG_TERM_UNEQUAL:
        return a != b;
    case BG_TERM_LESS:
        return a < b;
    case BG_TERM_AT_MOST:
        return a <= b;
    case BG_TERM_MORE:
        return a > b;
    case BG_TERM_AT_LEAST:
        return a >= b;
    case BG_TERM_ADD:
        return a + b;
    case BG_TERM_SUBTRACT:
        return a - b;
    case BG_TERM_MULTIPLY:
        return a * b;
    case BG_TERM_DIVIDE:
        return a / b;
    case BG_TERM_REMAINDER:
        return fmod(a, b);
    default:
        return on_bits(term->kind, a, b);
    }
}

static double value_of(const bg_term *term, const bg_expression_inputs *inputs);

/* An argument and a parameter may give the same state different numbers. */
static double operand_of(const bg_term *term, size_t side, const bg_expression_inputs *inputs) {
    const bg_term *operand = term->operands[side], *other = term->operands[!side];
    if ((term->kind != BG_TERM_EQUAL && term->kind != BG_TERM_UNEQUAL) ||
        operand->kind != BG_TERM_VARIABLE || !inputs->variables[operand->variable].state ||
        other->kind != BG_TERM_VALUE || !bg_parameter_has_states(other->parameter))
        return value_of(operand, inputs);
    const bg_state_name *state = bg_state_named(other->parameter->calibration,
                                                inputs->variables[operand->variable].state, NULL);
    return state ? state->value : NAN;
}

static double value_of(const bg_term *term, const bg_expression_inputs *inputs) {
    if (term->kind == BG_TERM_NUMBER)
        return term->number;
    if (term->kind == BG_TERM_VALUE)
        return inputs->latest(inputs->context, term->parameter)->value;
    if (term->kind == BG_TERM_RAW)
        return inputs->latest(inputs->context, term->parameter)->raw;
    if (term->kind == BG_TERM_VARIABLE)
        return inputs->variables[term->variable].value;
    /* What is not finite spreads, so that no comparison or `not` can make a truth of it. */
    double a = operand_of(term, 0, inputs);
    if (!isfinite(a))
        return NAN;
    if (term->kind == BG_TERM_IF)
        return value_of(term->operands[a != 0 ? 1 : 2], inputs);
    if ((term->kind == BG_TERM_OR && a != 0) || (term->kind == BG_TERM_AND && a == 0))
        return a;
    double b = term->operands[1] ? operand_of(term, 1, inputs) : 0;
    return isfinite(b) ? apply(term, a, b) : NAN;
}

bg_expression_result bg_expression_evaluate(const bg_expression *expression,
                                            const bg_expression_inputs *inputs) {
    bg_expression_result invalid = {BG_EXPRESSION_INVALID, NAN};
    for (size_t i = 0; i < expression->input_count; i++) {
        const bg_parameter *input = expression->inputs[i];
        const bg_sample *sample = inputs->latest(inputs->context, input);
        if (!sample || !sample->parameter)
            return (bg_expression_result){BG_EXPRESSION_MISSING, NAN, input};
        if (bg_sample_is_stale(sample, inputs->now))
            return (bg_expression_result){BG_EXPRESSION_STALE, NAN, input};
        if (!invalid.input && bg_sample_defect(sample))
            invalid.input = input;
    }
    double value = invalid.input ? NAN : value_of(expression->root, inputs);
    return isfinite(value) ? (bg_expression_result){BG_EXPRESSION_OK, value} : invalid;
}

void bg_expression_explain(const bg_expression *expression, const bg_expression_inputs *inputs,
                           bg_error *why) {
    bg_expression_result result = bg_expression_evaluate(expression, inputs);
    if (result.input) {
        const bg_sample *sample = inputs->latest(inputs->context, result.input);
        if (result.status == BG_EXPRESSION_MISSING)
            bg_error_set(why, NULL, "%s has no value", result.input->name);
        else if (result.status == BG_EXPRESSION_STALE)
            bg_error_set(why, NULL, "%s is stale: its value is %s old", result.input->name,
                         bg_duration_text(inputs->now - sample->time).text);
        else
            bg_error_set(why, NULL, "%s has the quality %s", result.input->name,
                         bg_sample_defect(sample));
        return;
    }
    bg_error_set(why, NULL, "%s", result.status == BG_EXPRESSION_OK ? "" : "it gives no number");
    for (size_t i = 0; i < expression->input_count; i++) {
        const bg_sample *sample = inputs->latest(inputs->context, expression->inputs[i]);
        bg_error_set(why, NULL, "%s%s%s is %s", why->text, why->text[0] ? ", " : "",
                     sample->parameter->name, bg_sample_text(sample).text);
    }
}
