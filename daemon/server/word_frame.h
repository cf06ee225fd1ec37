/* The API's binary frame of words, for server and client. docs/api.md has its layout. */
#pragma once

#include "protocols/word.h"

#define BG_FRAME_OF_WORDS 1
#define BG_FRAME_HEADER 16
#define BG_FRAME_WORD 20

static inline void bg_word_frame_begin(uint8_t *frame, uint32_t subscription, uint64_t first_seq) {
    bg_put_little(frame, BG_FRAME_OF_WORDS, 2);
    bg_put_little(frame + 2, BG_FRAME_WORD, 2);
    bg_put_little(frame + 4, subscription, 4);
    bg_put_little(frame + 8, first_seq, 8);
}

/* The distance between its words; 0 if it is no frame of words. */
static inline size_t bg_word_frame_stride(const uint8_t *frame, size_t size) {
    if (size < BG_FRAME_HEADER || bg_get_little(frame, 2) != BG_FRAME_OF_WORDS)
        return 0;
    size_t stride = bg_get_little(frame + 2, 2);
    return stride >= BG_FRAME_WORD ? stride : 0;
}

static inline uint64_t bg_word_frame_first_seq(const uint8_t *frame) {
    return bg_get_little(frame + 8, 8);
}

static inline void bg_word_frame_put(uint8_t *at, const bg_word *word) {
    bg_put_little(at, (uint64_t)word->time, 8);
    bg_put_little(at + 8, word->value, 5);
    at[13] = word->width;
    at[14] = word->channel;
    at[15] = word->direction;
    at[16] = word->sync;
    at[17] = word->restart;
    bg_put_little(at + 18, word->errors, 2);
}

static inline bg_word bg_word_frame_get(const uint8_t *at) {
    return (bg_word){.time = (bg_time)bg_get_little(at, 8),
                     .value = bg_get_little(at + 8, 5),
                     .width = at[13],
                     .channel = at[14],
                     .direction = at[15],
                     .sync = at[16],
                     .restart = at[17] != 0,
                     .errors = (uint16_t)bg_get_little(at + 18, 2)};
}
