/* Consecutive words of one bus, stored column by column in a checksummed zstd frame. */
#pragma once

#include "protocols/error.h"
#include "protocols/word.h"

#define BG_BLOCK_WORDS 4096

typedef struct {
    uint32_t bus;
    uint64_t first_seq;
    size_t count;
    bg_time min_time, max_time; /* set by encoding and by decoding */
    bg_word *words;             /* the owner's; decoding needs room for BG_BLOCK_WORDS */
} bg_block;

typedef struct bg_block_codec bg_block_codec;

bg_block_codec *bg_block_codec_new(void);
void bg_block_codec_free(bg_block_codec *codec);

/* The result is the codec's, until its next call. NULL if zstd fails. */
const void *bg_block_encode(bg_block_codec *codec, bg_block *block, size_t *size);

int bg_block_decode(bg_block_codec *codec, const void *data, size_t size, bg_block *block,
                    bg_error *error);
