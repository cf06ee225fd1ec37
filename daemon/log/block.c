#include "daemon/log/block.h"

#include "protocols/memory.h"

#include <stdlib.h>
#include <string.h>
#include <zstd.h>

#define HEADER_OCTETS 17
#define MAX_VALUE_OCTETS (BG_WORD_MAX_BITS / 8)
#define MAX_VARINT_OCTETS 10
/* Leaves room to add timeouts to any time that a log gives. */
#define LATEST_TIME INT64_C(9000000000000000000)

enum { ERRORS_LOW, ERRORS_HIGH, WIDTH, CHANNEL, DIRECTION, SYNC, RESTART, FIXED_COLUMNS };

#define MAX_CONTENT                                                                                \
    (HEADER_OCTETS +                                                                               \
     (size_t)BG_BLOCK_WORDS * (MAX_VALUE_OCTETS + FIXED_COLUMNS + MAX_VARINT_OCTETS))

struct bg_block_codec {
    ZSTD_CCtx *compressor;
    ZSTD_DCtx *decompressor;
    uint8_t content[MAX_CONTENT];
    uint8_t frame[ZSTD_COMPRESSBOUND(MAX_CONTENT)];
};

bg_block_codec *bg_block_codec_new(void) {
    return bg_alloc(1, sizeof(bg_block_codec));
}

void bg_block_codec_free(bg_block_codec *codec) {
    ZSTD_freeCCtx(codec->compressor);
    ZSTD_freeDCtx(codec->decompressor);
    free(codec);
}

static void find_time_range(bg_block *block) {
    bg_time min = block->words[0].time, max = min;
    for (size_t i = 1; i < block->count; i++) {
        min = BG_MIN(min, block->words[i].time);
        max = BG_MAX(max, block->words[i].time);
    }
    block->min_time = min;
    block->max_time = max;
}

static uint8_t *put_times(const bg_word *words, size_t count, uint8_t *restrict at) {
    bg_time previous = 0;
    for (size_t i = 0; i < count; i++) {
        int64_t step = words[i].time - previous;
        uint64_t zigzag = step < 0 ? ~((uint64_t)step << 1) : (uint64_t)step << 1;
        for (; zigzag >= 0x80; zigzag >>= 7)
            *at++ = (uint8_t)(zigzag | 0x80);
        *at++ = (uint8_t)zigzag;
        previous = words[i].time;
    }
    return at;
}

/* The bits in which any word differs from the first. Most columns are constant. */
static bg_word differences(const bg_word *words, size_t count) {
    enum { PARTS = sizeof(bg_word) / sizeof(uint64_t) };
    uint64_t first[PARTS], differing[PARTS] = {0};
    memcpy(first, words, sizeof first);
    for (size_t i = 1; i < count; i++) {
        uint64_t parts[PARTS];
        memcpy(parts, &words[i], sizeof parts);
#pragma GCC unroll 4
        for (size_t part = 0; part < PARTS; part++)
            differing[part] |= parts[part] ^ first[part];
    }
    bg_word result;
    memcpy(&result, differing, sizeof result);
    return result;
}

/* Where an octet of a member is in a word, counted from the member's least significant. */
#define OCTET_OF(member, octet)                                                                    \
    (offsetof(bg_word, member) + (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__                        \
                                      ? (octet)                                                    \
                                      : sizeof((bg_word){0}.member) - 1 - (octet)))

static const size_t fixed_places[FIXED_COLUMNS] = {
    [ERRORS_LOW] = OCTET_OF(errors, 0),   [ERRORS_HIGH] = OCTET_OF(errors, 1),
    [WIDTH] = OCTET_OF(width, 0),         [CHANNEL] = OCTET_OF(channel, 0),
    [DIRECTION] = OCTET_OF(direction, 0), [SYNC] = OCTET_OF(sync, 0),
    [RESTART] = OCTET_OF(restart, 0),
};

static void put_column(const bg_block *block, const bg_word *differing, size_t place,
                       uint8_t *restrict column) {
    const uint8_t *octets = (const uint8_t *)block->words + place;
    size_t count = block->count;
    if (!((const uint8_t *)differing)[place]) {
        memset(column, *octets, count);
        return;
    }
#pragma GCC unroll 8
    for (size_t i = 0; i < count; i++)
        column[i] = octets[i * sizeof(bg_word)];
}

static size_t put_content(const bg_block *block, uint8_t *restrict content) {
    size_t count = block->count, value_octets = 0;
    bg_word differing = differences(block->words, count);
    uint64_t all_bits = block->words[0].value | differing.value;
    while (value_octets < MAX_VALUE_OCTETS && all_bits >> 8 * value_octets)
        value_octets++;
    bg_put_little(content, block->bus, 4);
    bg_put_little(content + 4, count, 4);
    bg_put_little(content + 8, block->first_seq, 8);
    content[16] = (uint8_t)value_octets;

    uint8_t *column = content + HEADER_OCTETS;
    for (size_t octet = 0; octet < value_octets; octet++, column += count)
        put_column(block, &differing, OCTET_OF(value, octet), column);
    for (size_t i = 0; i < FIXED_COLUMNS; i++, column += count)
        put_column(block, &differing, fixed_places[i], column);
    return (size_t)(put_times(block->words, count, column) - content);
}

const void *bg_block_encode(bg_block_codec *codec, bg_block *block, size_t *size) {
    if (!codec->compressor) {
        codec->compressor = ZSTD_createCCtx();
        if (!codec->compressor)
            return NULL;
        ZSTD_CCtx_setParameter(codec->compressor, ZSTD_c_compressionLevel, 1);
        ZSTD_CCtx_setParameter(codec->compressor, ZSTD_c_checksumFlag, 1);
    }
    find_time_range(block);
    *size = ZSTD_compress2(codec->compressor, codec->frame, sizeof codec->frame, codec->content,
                           put_content(block, codec->content));
    return ZSTD_isError(*size) ? NULL : codec->frame;
}

static bool get_times(bg_block *block, const uint8_t *at, const uint8_t *end) {
    uint64_t time = 0;
    for (size_t i = 0; i < block->count; i++) {
        uint64_t zigzag = 0;
        for (unsigned shift = 0;; shift += 7) {
            if (at == end || shift > 63)
                return false;
            zigzag |= (uint64_t)(*at & 0x7F) << shift;
            if (*at++ < 0x80)
                break;
        }
        time += zigzag & 1 ? ~(zigzag >> 1) : zigzag >> 1;
        if (time > LATEST_TIME)
            return false;
        block->words[i].time = (bg_time)time;
    }
    return at == end;
}

static bool get_content(const uint8_t *content, size_t size, bg_block *block) {
    if (size < HEADER_OCTETS)
        return false;
    size_t count = bg_get_little(content + 4, 4), value_octets = content[16];
    if (count == 0 || count > BG_BLOCK_WORDS || value_octets > MAX_VALUE_OCTETS ||
        size < HEADER_OCTETS + count * (value_octets + FIXED_COLUMNS))
        return false;
    block->bus = (uint32_t)bg_get_little(content, 4);
    block->first_seq = bg_get_little(content + 8, 8);
    block->count = count;

    const uint8_t *values = content + HEADER_OCTETS, *columns = values + value_octets * count;
    for (size_t i = 0; i < count; i++) {
        bg_word *word = &block->words[i];
        *word = (bg_word){
            .errors =
                (uint16_t)(columns[ERRORS_LOW * count + i] | columns[ERRORS_HIGH * count + i] << 8),
            .width = columns[WIDTH * count + i],
            .channel = columns[CHANNEL * count + i],
            .direction = columns[DIRECTION * count + i],
            .sync = columns[SYNC * count + i],
            .restart = columns[RESTART * count + i] != 0,
        };
        for (size_t octet = 0; octet < value_octets; octet++)
            word->value |= (uint64_t)values[octet * count + i] << 8 * octet;
        if (word->direction > BG_TX || word->width > BG_WORD_MAX_BITS)
            return false;
    }
    return get_times(block, columns + FIXED_COLUMNS * count, content + size);
}

/* Bit 2 of the frame header's descriptor (RFC 8878): with it flipped, zstd would check nothing. */
static bool has_checksum(const uint8_t *frame, size_t size) {
    return size > 4 && frame[4] & 4;
}

int bg_block_decode(bg_block_codec *codec, const void *data, size_t size, bg_block *block,
                    bg_error *error) {
    if (!codec->decompressor)
        codec->decompressor = ZSTD_createDCtx();
    if (!codec->decompressor)
        return bg_fail(error, "out of memory");
    if (!has_checksum(data, size))
        return bg_fail(error, "it has no checksum");
    size = ZSTD_decompressDCtx(codec->decompressor, codec->content, MAX_CONTENT, data, size);
    if (ZSTD_isError(size))
        return bg_fail(error, "%s", ZSTD_getErrorName(size));
    if (!get_content(codec->content, size, block))
        return bg_fail(error, "its columns are malformed");
    find_time_range(block);
    return 0;
}
