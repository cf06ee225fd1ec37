/* The word link's records in a damaged stream, their numbers, and the far end's clock. */
#include "adapters/wordlink/side.h"
#include "unit.h"

#include <stdlib.h>
#include <string.h>

/* The example of docs/word-link.md, whose check is zlib's. */
static const uint8_t example[] = {0xB5, 0x57, 0x01, 0x01, 0x02, 0x00, 0x00, 0x00, 0x00, 0xCA, 0x9A,
                                  0x3B, 0x00, 0x00, 0x00, 0x00, 0x56, 0x34, 0x12, 0x00, 0x00, 0x18,
                                  0x01, 0x00, 0x07, 0x00, 0x00, 0x00, 0xB5, 0x7E, 0x8E, 0x1B};
static const wordlink_record sample = {
    WORDLINK_WORD, 7, 2, BG_SECOND,
    .word = {.value = 0x123456, .width = 24, .channel = 1, .sync = BG_SYNC_COMMAND}};

static int records_in(wordlink_scanner *scanner, const uint8_t *octets, size_t count) {
    int found = 0;
    wordlink_record record;
    for (size_t i = 0; i < count; i++)
        found += wordlink_scan(scanner, octets[i], &record);
    return found;
}

TEST(a_word_is_laid_out_as_documented) {
    uint8_t octets[WORDLINK_RECORD_OCTETS];
    wordlink_encode(&sample, octets);
    assert_memory_equal(octets, example, sizeof example);
}

TEST(any_flipped_bit_or_cut_costs_one_record_and_no_more) {
    for (size_t bit = 0; bit < 8 * sizeof example; bit++) {
        uint8_t damaged[sizeof example];
        memcpy(damaged, example, sizeof example);
        damaged[bit / 8] ^= (uint8_t)(1U << bit % 8);
        wordlink_scanner scanner = {0};
        assert_int_equal(records_in(&scanner, damaged, sizeof damaged), 0);
        assert_int_equal(records_in(&scanner, example, bit / 8), 0);
        assert_int_equal(records_in(&scanner, example, sizeof example), 1);
        assert_int_equal(scanner.skipped, sizeof damaged + bit / 8);
    }
}

TEST(a_sound_check_does_not_admit_an_impossible_word) {
    wordlink_record bad[] = {sample, sample, sample, sample, sample, sample};
    bad[0].word = (bg_word){.width = 0};
    bad[1].word.width = 41;
    bad[2].word.width = 20;
    bad[3].word.sync = 3;
    bad[4].time = INT64_C(1) << 62;
    bad[5].kind = WORDLINK_TIME + 1;
    for (size_t i = 0; i < BG_COUNT(bad); i++) {
        uint8_t octets[WORDLINK_RECORD_OCTETS];
        wordlink_encode(&bad[i], octets);
        assert_int_equal(records_in(&(wordlink_scanner){0}, octets, sizeof octets), 0);
    }
}

TEST(a_stream_counts_through_the_wrap_and_ignores_an_old_session) {
    const struct {
        uint32_t session, sequence;
        wordlink_place place;
        uint32_t lost;
        bool restart;
    } steps[] = {
        {1, UINT32_MAX, WORDLINK_FIRST},    {1, 0, WORDLINK_NEXT},
        {1, UINT32_MAX, WORDLINK_REPEATED}, {1, 4, WORDLINK_NEXT, 3, true},
        {1, 2, WORDLINK_REPEATED},          {2, 0, WORDLINK_FIRST, 0, true},
        {1, 5, WORDLINK_REPEATED},          {2, 1, WORDLINK_NEXT},
    };
    wordlink_stream stream = {0};
    for (size_t i = 0; i < BG_COUNT(steps); i++) {
        wordlink_record record = {WORDLINK_WORD, steps[i].session, steps[i].sequence};
        uint32_t lost = 0;
        assert_int_equal(wordlink_stream_place(&stream, &record, &lost), steps[i].place);
        assert_int_equal(lost, steps[i].lost);
        assert_int_equal(record.word.restart, steps[i].restart);
    }
}

/* Uncorrected, 500 parts in a million would come to 43 s. */
TEST(a_drifting_clock_is_followed_for_a_day) {
    const bg_time start = 1000 * BG_HOUR, turn = 50 * BG_MILLISECOND;
    for (int sign = -1; sign <= 1; sign += 2) {
        wordlink link = {.time = start};
        wordlink_anchor(&link, 0, start);
        for (bg_time far = turn; far < 24 * BG_HOUR; far += turn) {
            bg_time now = start + far + sign * far / 2000;
            wordlink_slew(&link, far, now);
            assert_in_range(far + link.offset - link.time, turn - turn / 1000, turn + turn / 1000);
            link.time = far + link.offset;
            assert_true(llabs(link.time - now) < 601 * BG_MILLISECOND);
        }
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_word_is_laid_out_as_documented),
        cmocka_unit_test(any_flipped_bit_or_cut_costs_one_record_and_no_more),
        cmocka_unit_test(a_sound_check_does_not_admit_an_impossible_word),
        cmocka_unit_test(a_stream_counts_through_the_wrap_and_ignores_an_old_session),
        cmocka_unit_test(a_drifting_clock_is_followed_for_a_day),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
