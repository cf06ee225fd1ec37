/* The emulated line's noise: its rates against the binomial law, and its effect on each line. */
#include "adapters/noise.h"
#include "rig.h"
#include "unit.h"

#include <math.h>
#include <string.h>

#define WORDS 100000
#define BUS                                                                                        \
    "protocol: artp\nrole: controller\nadapter: {type: emulated, noise: {%s}}\n"                   \
    "terminals: [{box: 0, slot: 1, subslot: 0}]\n"                                                 \
    "parameters: {a: {at: {box: 0, slot: 1, subslot: 0, register: 2}, every: 100ms}}\n"

static bg_word words[WORDS];

static void damage(bg_line_kind line, uint8_t width, double flip, double drop) {
    for (size_t i = 0; i < WORDS; i++)
        words[i] = (bg_word){.width = width};
    bg_noise noise;
    bg_noise_start(&noise, &(bg_noise_settings){flip, drop}, line, BG_RX, 1);
    bg_noise_apply(&noise, words, WORDS);
}

static void assert_binomial(size_t hits, double trials, double chance) {
    double mean = trials * chance, spread = 5 * sqrt(mean * (1 - chance));
    assert_in_range(hits, (size_t)(mean - spread), (size_t)(mean + spread));
}

TEST(octets_are_changed_flagged_and_lost_at_the_stated_rates) {
    damage(BG_LINE_ASYNC, 8, 0.01, 0.002);
    size_t flipped = 0, flagged = 0, lost = 0;
    for (size_t i = 0; i < WORDS; i++) {
        assert_true(words[i].value < 256);
        flipped += (size_t)__builtin_popcountll(words[i].value);
        flagged += words[i].errors == BG_ERROR_FRAMING;
        lost += words[i].width == 0;
    }
    assert_binomial(flipped, 8.0 * WORDS, 0.01);
    assert_binomial(flagged, WORDS, 1 - pow(0.99, 2));
    assert_binomial(lost, WORDS, 1 - pow(0.998, 10));
}

TEST(parity_shows_an_odd_number_of_flips_only) {
    damage(BG_LINE_WORDS, 40, 0.02, 0);
    size_t flagged = 0, parity_bit_hits = 0;
    for (size_t i = 0; i < WORDS; i++) {
        assert_true(words[i].width == 40 && words[i].value >> 40 == 0);
        flagged += words[i].errors == BG_ERROR_PARITY;
        parity_bit_hits += __builtin_parityll(words[i].value) != (words[i].errors != 0);
    }
    assert_binomial(flagged, WORDS, (1 - pow(1 - 2 * 0.02, 41)) / 2);
    assert_binomial(parity_bit_hits, WORDS, 0.02);
}

TEST(a_dropped_bit_shifts_the_rest_of_its_transmission) {
    bg_noise noise;
    bg_noise_start(&noise, &(bg_noise_settings){0}, BG_LINE_BITS, BG_RX, 1);
    noise.drops.gap = 10;
    bg_word line[] = {bg_octet_word(1, 0x7E, 0), bg_octet_word(2, 0x0F, 0),
                      bg_octet_word(3, 0x81, 0), bg_octet_word(4, 0x7E, 0)};
    bg_noise_apply(&noise, line, 3);
    bg_noise_apply(&noise, &line[3], 1);
    const uint8_t expected[] = {0x7E, 0x87, 0xC0, 0x7E};
    for (size_t i = 0; i < BG_COUNT(line); i++)
        assert_int_equal(line[i].value, expected[i]);
}

TEST(a_chance_of_one_hits_every_bit) {
    damage(BG_LINE_BITS, 8, 1, 0);
    for (size_t i = 0; i < WORDS; i++)
        assert_int_equal(words[i].value, 0xFF);
}

static uint64_t digest_of_a_run(const char *noise) {
    rig_bus *rig = rig_open(BUS, noise);
    rig_run(rig, 20 * BG_SECOND);
    assert_true(rig->counters.retries > 0 && rig->sample_count > 0);
    uint64_t digest = 0;
    for (size_t i = 0; i < rig->word_count; i++)
        digest = digest * 1000003 + rig->words[i].value + (uint64_t)rig->words[i].time;
    rig_close(rig);
    return digest;
}

TEST(a_seed_repeats_a_run) {
    uint64_t first = digest_of_a_run("flip: 1e-3, drop: 1e-4, seed: 7");
    assert_true(digest_of_a_run("flip: 1e-3, drop: 1e-4, seed: 7") == first);
    assert_true(digest_of_a_run("flip: 1e-3, drop: 1e-4, seed: 8") != first);
}

TEST(a_sender_sees_its_own_words_whole) {
    rig_bus *rig = rig_open(BUS, "drop: 1, direction: to_terminals");
    rig_run(rig, 50 * BG_MILLISECOND);
    for (size_t i = 0; i < rig->word_count; i++)
        assert_int_equal(rig->words[i].direction, BG_TX);
    assert_true(rig->word_count > strlen("-jnjo02n"));
    for (size_t i = 0; i < strlen("-jnjo02n"); i++)
        assert_int_equal(rig->words[i].value, "-jnjo02n"[i]);
    rig_close(rig);
}

TEST(a_chance_above_one_is_refused) {
    assert_non_null(strstr(rig_refusal("protocol: artp\nrole: controller\n"
                                       "adapter: {type: emulated, noise: {flip: 5}}"),
                           "a chance is from 0 to 1"));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(octets_are_changed_flagged_and_lost_at_the_stated_rates),
        cmocka_unit_test(parity_shows_an_odd_number_of_flips_only),
        cmocka_unit_test(a_dropped_bit_shifts_the_rest_of_its_transmission),
        cmocka_unit_test(a_chance_of_one_hits_every_bit),
        cmocka_unit_test(a_seed_repeats_a_run),
        cmocka_unit_test(a_sender_sees_its_own_words_whole),
        cmocka_unit_test(a_chance_above_one_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
