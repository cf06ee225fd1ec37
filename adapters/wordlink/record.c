#include "adapters/wordlink/record.h"

#include <string.h>
#include <uv.h>

enum {
    AT_KIND = 2,
    AT_FLAGS = 3,
    AT_SEQUENCE = 4,
    AT_TIME = 8,
    AT_VALUE = 16,
    AT_WIDTH = 21,
    AT_CHANNEL = 22,
    AT_ERRORS = 23,
    AT_SESSION = 24,
    AT_CHECK = 28,
};
enum { FLAG_SYNC = 3, FLAG_RESTART = 4 };

#define CRC_POLYNOMIAL UINT32_C(0xEDB88320)
/* Leaves room to add and subtract times. */
#define TIME_LIMIT (UINT64_C(1) << 62)

static const uint8_t magic[] = {0xB5, 0x57};
static uint32_t crc_table[256];

static void fill_crc_table(void) {
    for (uint32_t octet = 0; octet < BG_COUNT(crc_table); octet++) {
        uint32_t remainder = octet;
        for (int bit = 0; bit < 8; bit++)
            remainder = remainder >> 1 ^ (remainder & 1 ? CRC_POLYNOMIAL : 0);
        crc_table[octet] = remainder;
    }
}

static uint32_t check_of(const uint8_t *octets) {
    static uv_once_t once = UV_ONCE_INIT;
    uv_once(&once, fill_crc_table);
    uint32_t remainder = UINT32_MAX;
    for (size_t i = 0; i < AT_CHECK; i++)
        remainder = remainder >> 8 ^ crc_table[(remainder ^ octets[i]) & 0xFF];
    return ~remainder;
}

void wordlink_encode(const wordlink_record *record, uint8_t octets[WORDLINK_RECORD_OCTETS]) {
    const bg_word *word = &record->word;
    memset(octets, 0, WORDLINK_RECORD_OCTETS);
    memcpy(octets, magic, sizeof magic);
    octets[AT_KIND] = (uint8_t)record->kind;
    bg_put_little(&octets[AT_SEQUENCE], record->sequence, 4);
    bg_put_little(&octets[AT_TIME], (uint64_t)record->time, 8);
    if (record->kind == WORDLINK_ANSWER)
        bg_put_little(&octets[AT_VALUE], (uint64_t)record->deadline, 8);
    if (record->kind == WORDLINK_WORD) {
        octets[AT_FLAGS] = (word->sync & FLAG_SYNC) | (word->restart ? FLAG_RESTART : 0);
        bg_put_little(&octets[AT_VALUE], word->value, 5);
        octets[AT_WIDTH] = word->width;
        octets[AT_CHANNEL] = word->channel;
        octets[AT_ERRORS] = (uint8_t)word->errors;
    }
    bg_put_little(&octets[AT_SESSION], record->session, 4);
    bg_put_little(&octets[AT_CHECK], check_of(octets), 4);
}

static bool decode_word(const uint8_t *octets, bg_time time, bg_word *word) {
    *word = (bg_word){.time = time,
                      .value = bg_get_little(&octets[AT_VALUE], 5),
                      .errors = octets[AT_ERRORS],
                      .width = octets[AT_WIDTH],
                      .channel = octets[AT_CHANNEL],
                      .sync = octets[AT_FLAGS] & FLAG_SYNC,
                      .restart = octets[AT_FLAGS] & FLAG_RESTART};
    return word->width > 0 && word->width <= BG_WORD_MAX_BITS && word->value >> word->width == 0 &&
           word->sync <= BG_SYNC_DATA;
}

static bool decode(const uint8_t *octets, wordlink_record *record) {
    uint64_t time = bg_get_little(&octets[AT_TIME], 8);
    if (memcmp(octets, magic, sizeof magic) != 0 || octets[AT_KIND] < WORDLINK_WORD ||
        octets[AT_KIND] > WORDLINK_TIME || time >= TIME_LIMIT ||
        bg_get_little(&octets[AT_CHECK], 4) != check_of(octets))
        return false;
    uint64_t deadline = bg_get_little(&octets[AT_VALUE], 8);
    *record = (wordlink_record){
        .kind = octets[AT_KIND],
        .session = (uint32_t)bg_get_little(&octets[AT_SESSION], 4),
        .sequence = (uint32_t)bg_get_little(&octets[AT_SEQUENCE], 4),
        .time = (bg_time)time,
        .deadline = deadline < TIME_LIMIT ? (bg_time)deadline : BG_NEVER,
    };
    return record->kind != WORDLINK_WORD || decode_word(octets, record->time, &record->word);
}

bool wordlink_scan(wordlink_scanner *scanner, uint8_t octet, wordlink_record *record) {
    scanner->held[scanner->count++] = octet;
    if (scanner->count < WORDLINK_RECORD_OCTETS)
        return false;
    if (decode(scanner->held, record)) {
        scanner->count = 0;
        return true;
    }
    const uint8_t *next = memchr(&scanner->held[1], magic[0], WORDLINK_RECORD_OCTETS - 1);
    size_t skipped = next ? (size_t)(next - scanner->held) : WORDLINK_RECORD_OCTETS;
    scanner->skipped += skipped;
    scanner->count -= skipped;
    memmove(scanner->held, scanner->held + skipped, scanner->count);
    return false;
}

wordlink_place wordlink_stream_place(wordlink_stream *stream, wordlink_record *record,
                                     uint32_t *lost) {
    *lost = 0;
    if (record->kind != WORDLINK_WORD && record->kind != WORDLINK_TIME)
        return WORDLINK_LOCKSTEP;
    if (stream->has_ended_one && record->session == stream->ended_session)
        return WORDLINK_REPEATED;
    bool is_first = !stream->has_session || record->session != stream->session;
    if (is_first) {
        *stream = (wordlink_stream){.has_session = true,
                                    .has_ended_one = stream->has_session,
                                    .session = record->session,
                                    .ended_session = stream->session,
                                    .expected = record->sequence,
                                    .is_broken = stream->has_session};
    }
    int32_t distance = wordlink_distance(record->sequence, stream->expected);
    if (distance < 0)
        return WORDLINK_REPEATED;
    *lost = (uint32_t)distance;
    stream->expected = record->sequence + 1;
    stream->is_broken |= distance > 0;
    if (record->kind == WORDLINK_WORD) {
        record->word.restart |= stream->is_broken;
        stream->is_broken = false;
    }
    return is_first ? WORDLINK_FIRST : WORDLINK_NEXT;
}
