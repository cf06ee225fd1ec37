/* One parameter's way from a number to its JSON. */
#include "tests/unit/unit.h"

#include "daemon/telemetry/limit_check.h"
#include "daemon/telemetry/sample_encoder.h"
#include "protocols/input.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

static bg_config *config;

static const bg_parameter *parameter_with(const char *keys) {
    char *text = bg_format("{version: 1, buses: {rig: {protocol: artp, role: controller, adapter: "
                           "{type: emulated}, parameters: {p: {counter: errors, %s}}}}}",
                           keys);
    if (config)
        bg_config_free(config);
    bg_error error;
    config = bg_config_parse("rack.yaml", text, strlen(text), &error);
    free(text);
    if (!config)
        fail_msg("%s", error.text);
    return config ? config->buses->parameters : NULL;
}

static double field(int64_t shift, int64_t width, bg_bits_type type, double number) {
    return bg_bits_value(&(bg_bits){shift, width}, type, number);
}

TEST(whole_numbers) {
    assert_exactly(field(0, 53, BG_UNSIGNED, 0x1p53 - 1), 0x1p53 - 1);
    assert_exactly(field(0, 8, BG_UNSIGNED, -2), 254);
    assert_exactly(field(4, 12, BG_SIGNED, 0x800F), -2048);
    assert_exactly(field(4, 12, BG_SIGNED, 0x17FF0), 2047);
    assert_exactly(field(3, 1, BG_SIGNED, 8), -1);
    assert_exactly(field(0, 14, BG_BCD, 0xF999), 3999);
    assert_true(isnan(field(0, 8, BG_BCD, 0x1A)));
    const double others[] = {0.5, NAN, INFINITY, 1e300};
    for (size_t i = 0; i < BG_COUNT(others); i++)
        assert_true(isnan(field(0, 8, BG_UNSIGNED, others[i])));
}

TEST(floats) {
    uint64_t seed = 1;
    for (int i = 0; i < 100000; i++) {
        uint32_t pattern = (uint32_t)bg_random_next(&seed);
        float processors = 0;
        memcpy(&processors, &pattern, sizeof pattern);
        double ours = field(0, 32, BG_FLOAT, pattern);
        assert_true(ours == processors || (isnan(ours) && isnan(processors)));
    }
    assert_exactly(field(0, 16, BG_FLOAT, 0x7BFF), 65504);
    assert_exactly(field(0, 16, BG_FLOAT, 0x0001), 0x1p-24);
    assert_exactly(field(0, 16, BG_FLOAT, 0xFC00), -INFINITY);
    /* A two's complement fraction, and a two's complement power of two. */
    assert_exactly(field(0, 32, BG_MIL1750A, 0x50000004), 0.625 * 16);
    assert_exactly(field(0, 32, BG_MIL1750A, 0x400000FF), 0.5 / 2);
    assert_exactly(field(0, 32, BG_MIL1750A, 0x80000000), -1);
    assert_exactly(field(0, 48, BG_MIL1750A, 0x400000010001), (0.5 + 0x1p-39) * 2);
}

static double raw_of(const bg_calibration *calibration, double value) {
    bg_error error;
    double raw = 0;
    assert_int_equal(bg_calibration_check_inverse(calibration, &error), 0);
    return bg_calibration_invert(calibration, value, &raw, &error) < 0 ? NAN : raw;
}

TEST(calibrations_and_their_inverses) {
    const bg_calibration *c =
        parameter_with("calibration: {points: [[300, 0], [100, 50], [0, 100]]}")->calibration;
    const bg_point points[] = {{0, 100}, {50, 75}, {100, 50}, {200, 25}, {300, 0}};
    for (size_t i = 0; i < BG_COUNT(points); i++) {
        assert_exactly(bg_calibrate(c, points[i].raw), points[i].value);
        assert_exactly(raw_of(c, points[i].value), points[i].raw);
    }
    assert_exactly(bg_calibrate(c, -10), 105);
    assert_exactly(bg_calibrate(c, 400), -25);
    assert_true(isnan(raw_of(c, 105)) && isnan(bg_calibrate(c, NAN)));
    assert_exactly(raw_of(parameter_with("calibration: {polynomial: [-20, 4, 0]}")->calibration, 2),
                   5.5);
    const char *const one_way[] = {"calibration: {polynomial: [0, 1, 1]}",
                                   "calibration: {polynomial: [5, 0]}",
                                   "calibration: {points: [[0, 0], [1, 0]]}",
                                   "calibration: {points: [[0, 0], [1, 2], [2, 1]]}"};
    bg_error error;
    for (size_t i = 0; i < BG_COUNT(one_way); i++)
        assert_int_equal(
            bg_calibration_check_inverse(parameter_with(one_way[i])->calibration, &error), -1);
}

/* Each state is its first letter, and "-" is none. A "|" in `values` is a long silence. */
static void assert_states(const char *keys, const char *values, const char *expected) {
    bg_sample sample = {parameter_with(keys), BG_HOUR};
    bg_limit_check check = {0};
    char states[40] = "", *at = (char *)values;
    for (size_t i = 0; *at; i++) {
        sample.time += *at == '|' ? BG_HOUR : BG_SECOND;
        sample.value = strtod(at + (*at == '|'), &at);
        check.state = (uint8_t)bg_limit_check_next(&check, &sample);
        states[i] = "-owc"[check.state];
    }
    assert_string_equal(states, expected);
}

#define RANGES "warning: [10, 30], critical: [5, 35]"

TEST(limit_states) {
    assert_states("limits: {" RANGES "}", "10 30 30.1 35 35.1 20 9 4 nan", "oowwcowcc");
    assert_states("limits: {critical: [null, 5]}", "-1e300 6 5", "oco");
    assert_states("limits: {" RANGES ", hysteresis: 2}", "29 31 29 28 36 34 33 36 20 9 11 12",
                  "owwoccwcowwo");
    assert_states("limits: {" RANGES ", persistence: 3}",
                  "20 20 20 31 31 20 31 36 31 20 20 31 20 20 20", "--oooooowwwwwwo");
    assert_states("limits: {" RANGES ", persistence: 2}", "40 40 31 20 20 40|40 40", "-ccwoooc");
    assert_states("calibration: {states: [A, B, C]}, limits: {expected: [A, C], persistence: 2}",
                  "0 2 1 0 1 9 0 2", "-oooocco");
}

TEST(encoded_samples_equal_their_trees) {
    const bg_parameter *parameter =
        parameter_with("unit: \"\\\"\\u00b0\\n\", calibration: {states: ['a\\', b]}");
    const double numbers[] = {0,      1,       1,       -1,       0.1, -1e-7,
                              0x1p53, -0x1p63, DBL_MAX, -DBL_MIN, NAN, INFINITY};
    bg_sample_encoder encoder = {0};
    for (size_t i = 0; i < 32 * BG_COUNT(numbers); i++) {
        size_t round = i / BG_COUNT(numbers);
        bg_sample sample = {parameter,
                            INT64_MAX / 2,
                            numbers[(i + round % 2) % BG_COUNT(numbers)],
                            numbers[i % BG_COUNT(numbers)],
                            .flags = round / 2 % 4,
                            .limit = round / 8 % 4};
        bg_time age = i % 5 == 0 ? INT64_MAX / 4 : 0;
        size_t size = bg_sample_encode(&encoder, &sample, age);
        json_t *ours = json_loadb(encoder.text, size, JSON_REJECT_DUPLICATES, NULL);
        json_t *tree = bg_sample_json_at(&sample, sample.time + age);
        if (!json_equal(ours, tree))
            fail_msg("%.*s", (int)size, encoder.text);
        json_decref(ours);
        json_decref(tree);
    }
    bg_sample_encoder_free(&encoder);
}

static void assert_written_as_by_libc(bg_sample_encoder *encoder, bg_sample sample, double value) {
    char expected[64];
    int length = snprintf(expected, sizeof expected, "\"value\":%.17g,", value);
    sample.value = value;
    size_t size = bg_sample_encode(encoder, &sample, 0);
    if (!memmem(encoder->text, size, expected, (size_t)length))
        fail_msg("%s is not in %.*s", expected, (int)size, encoder->text);
}

TEST(fractions_have_the_digits_that_libc_gives) {
    const bg_sample sample = {parameter_with("unit: V")};
    bg_sample_encoder encoder = {0};
    for (int exponent = -5; exponent <= 15; exponent++) {
        double power = pow(10, exponent);
        assert_written_as_by_libc(&encoder, sample, power);
        assert_written_as_by_libc(&encoder, sample, nextafter(power, 0));
        assert_written_as_by_libc(&encoder, sample, nextafter(power, INFINITY));
    }
    uint64_t seed = 1;
    for (int i = 0; i < 200000; i++) {
        /* Short mantissas give trailing zeros, and ties in the rounding. */
        int bits = 1 + i % 53, top = (int)(bg_random_next(&seed) % 66) - 13;
        double value = ldexp((double)(bg_random_next(&seed) >> (64 - bits) | 1), top - bits);
        assert_written_as_by_libc(&encoder, sample, i % 2 ? value : -value);
    }
    bg_sample_encoder_free(&encoder);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(whole_numbers),
        cmocka_unit_test(floats),
        cmocka_unit_test(calibrations_and_their_inverses),
        cmocka_unit_test(limit_states),
        cmocka_unit_test(encoded_samples_equal_their_trees),
        cmocka_unit_test(fractions_have_the_digits_that_libc_gives),
    };
    int failures = cmocka_run_group_tests(tests, NULL, NULL);
    bg_config_free(config);
    return failures;
}
