#include "protocols/input.h"
#include "unit.h"

#include <math.h>

#define assert_near(actual, expected) assert_true(fabs((actual) - (expected)) < 1e-9)

TEST(terms_add_up) {
    const bg_input input = {.constant = 10,
                            .sine = &(bg_sine){2, 4 * BG_SECOND},
                            .ramp = &(bg_ramp){0, 8, 8 * BG_SECOND}};
    bg_input_state played;
    bg_input_start(&played, &input, 0, 0);
    assert_near(bg_input_read(&played, 0), 10);
    assert_near(bg_input_read(&played, BG_SECOND), 10 + 2 + 1);
    assert_near(bg_input_read(&played, 3 * BG_SECOND), 10 - 2 + 3);
    assert_near(bg_input_read(&played, 9 * BG_SECOND), 10 + 2 + 1);
}

TEST(follows_an_output_with_its_lag) {
    const bg_input input = {.follow = &(bg_follow){.gain = 2, .lag = BG_SECOND}};
    bg_input_state played;
    bg_input_start(&played, &input, 0, 0);
    bg_input_output_changed(&played, 5 * BG_SECOND, 1);
    assert_near(bg_input_read(&played, 5 * BG_SECOND), 0);
    assert_near(bg_input_read(&played, 6 * BG_SECOND), 2 * (1 - exp(-1)));
    bg_input_output_changed(&played, 6 * BG_SECOND, 0);
    assert_near(bg_input_read(&played, 7 * BG_SECOND), 2 * (1 - exp(-1)) * exp(-1));
}

TEST(noise_fills_its_range) {
    const bg_input input = {.noise = 3};
    bg_input_state played;
    bg_input_start(&played, &input, 1, 0);
    double low = 0, high = 0;
    for (int i = 0; i < 10000; i++) {
        double value = bg_input_read(&played, 0);
        low = fmin(low, value);
        high = fmax(high, value);
    }
    assert_true(low >= -3 && low < -2.9 && high > 2.9 && high <= 3);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(terms_add_up),
        cmocka_unit_test(follows_an_output_with_its_lag),
        cmocka_unit_test(noise_fills_its_range),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
