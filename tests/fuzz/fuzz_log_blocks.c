/* The log's blocks: any content behind a good checksum, and any words there and back. */
#include "fuzz.h"

#include "daemon/log/block.h"

#include <zstd.h>

static bg_block_codec *codec;
static bg_word words[BG_BLOCK_WORDS], again[BG_BLOCK_WORDS];
static uint8_t frame[1 << 18], content[1 << 17];

static bool is_same(const bg_word *a, const bg_word *b) {
    return a->time == b->time && a->value == b->value && a->errors == b->errors &&
           a->width == b->width && a->channel == b->channel && a->direction == b->direction &&
           a->sync == b->sync && a->restart == b->restart;
}

static void decode_content(size_t size) {
    static ZSTD_CCtx *compressor;
    compressor = compressor ? compressor : ZSTD_createCCtx();
    ZSTD_CCtx_setParameter(compressor, ZSTD_c_checksumFlag, 1);
    size_t framed = ZSTD_compress2(compressor, frame, sizeof frame, content, size);
    bg_block block = {.words = again};
    bg_error error;
    if (bg_block_decode(codec, frame, framed, &block, &error) < 0)
        return;
    require(block.count <= BG_BLOCK_WORDS);
    for (size_t i = 0; i < block.count; i++)
        require(again[i].direction <= BG_TX && again[i].width <= BG_WORD_MAX_BITS);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    codec = codec ? codec : bg_block_codec_new();
    fuzz_script script = {data, size};
    bg_bytes damage = fuzz_take_bytes(&script);
    bg_block block = {.first_seq = fuzz_take(&script, 4), .words = words}, read = {.words = again};
    bg_time time = FUZZ_START;
    do {
        uint64_t bits = fuzz_take(&script, 3);
        uint8_t width = (uint8_t)(1 + (bits >> 16) % BG_WORD_MAX_BITS);
        time += (bits & 0x80 ? -1 : 1) * fuzz_take_time(&script);
        words[block.count++] =
            (bg_word){time,
                      fuzz_take(&script, (width + 7U) / 8) & ((UINT64_C(1) << width) - 1),
                      bits >> 8 & 63,
                      width,
                      bits & 3,
                      bits >> 2 & 1,
                      (uint8_t)((bits >> 3 & 3) % 3),
                      bits >> 5 & 1};
    } while (script.size && block.count < BG_BLOCK_WORDS);
    bg_error error;
    size_t framed = 0;
    const void *encoded = bg_block_encode(codec, &block, &framed);
    require(encoded && framed <= sizeof frame);
    memcpy(frame, encoded, framed);
    require(bg_block_decode(codec, frame, framed, &read, &error) == 0 && read.count == block.count);
    for (size_t i = 0; i < block.count; i++)
        require(is_same(&words[i], &again[i]));

    size_t length = ZSTD_decompress(content, sizeof content, frame, framed);
    require(!ZSTD_isError(length) && length > 0);
    for (fuzz_script edits = {damage.data, damage.size}; edits.size;) {
        size_t at = fuzz_take(&edits, 2);
        if (at >= 0xF000)
            length = 1 + at % length;
        else
            content[at % length] = (uint8_t)fuzz_take(&edits, 1);
    }
    decode_content(length);
    bg_block_decode(codec, data, size, &read, &error);
    return 0;
}
