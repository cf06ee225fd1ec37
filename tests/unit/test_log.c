/* Blocks, with the wide words of slot-timed buses. */
#include "daemon/log/block.h"
#include "protocols/input.h"
#include "unit.h"

#include <stdlib.h>
#include <string.h>

static bg_word written_words[BG_BLOCK_WORDS], read_words[BG_BLOCK_WORDS];
static bg_block written, read_back = {.words = read_words};

static void fill(size_t count) {
    uint64_t seed = 1;
    written = (bg_block){
        .bus = 3, .first_seq = UINT64_C(1) << 40, .count = count, .words = written_words};
    for (size_t i = 0; i < count; i++) {
        uint64_t random = bg_random_next(&seed);
        written.words[i] = (bg_word){
            /* Every hundredth runs backwards. */
            .time = 1700000000 * BG_SECOND + bg_slot_time((int64_t)i, 16384) -
                    (i % 100 == 7 ? BG_HOUR : 0),
            .value = random >> 24,
            .errors = (uint16_t)random,
            .width = 40,
            .channel = (uint8_t)(random >> 16),
            .direction = i & 1,
            .sync = (uint8_t)(i % 3),
            .restart = i == 5,
        };
    }
}

static bool read_back_equals_written(void) {
    bool same = read_back.bus == written.bus && read_back.first_seq == written.first_seq &&
                read_back.count == written.count;
    for (size_t i = 0; same && i < written.count; i++) {
        const bg_word *a = &written.words[i], *b = &read_back.words[i];
        same = a->time == b->time && a->value == b->value && a->errors == b->errors &&
               a->width == b->width && a->channel == b->channel && a->direction == b->direction &&
               a->sync == b->sync && a->restart == b->restart;
    }
    return same;
}

TEST(a_block_keeps_every_field) {
    bg_block_codec *encoder = bg_block_codec_new(), *decoder = bg_block_codec_new();
    bg_error error;
    size_t size = 0;
    fill(BG_BLOCK_WORDS);
    const void *data = bg_block_encode(encoder, &written, &size);
    assert_int_equal(bg_block_decode(decoder, data, size, &read_back, &error), 0);
    assert_true(read_back_equals_written());
    assert_int_equal(read_back.min_time, written.words[7].time);
    assert_int_equal(read_back.max_time, written.words[BG_BLOCK_WORDS - 1].time);
    bg_block_codec_free(encoder);
    bg_block_codec_free(decoder);
}

TEST(no_flipped_bit_or_cut_gives_other_words) {
    bg_block_codec *codec = bg_block_codec_new();
    bg_error error;
    size_t size = 0;
    static uint8_t data[4096];
    fill(40);
    const void *encoded = bg_block_encode(codec, &written, &size);
    memcpy(data, encoded, size);
    for (size_t bit = 0; bit < 8 * size; bit++) {
        data[bit / 8] ^= (uint8_t)(1 << bit % 8);
        assert_true(bg_block_decode(codec, data, size, &read_back, &error) < 0 ||
                    read_back_equals_written());
        data[bit / 8] ^= (uint8_t)(1 << bit % 8);
    }
    for (size_t cut = 0; cut < size; cut++)
        assert_int_equal(bg_block_decode(codec, data, cut, &read_back, &error), -1);
    bg_block_codec_free(codec);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_block_keeps_every_field),
        cmocka_unit_test(no_flipped_bit_or_cut_gives_other_words),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
