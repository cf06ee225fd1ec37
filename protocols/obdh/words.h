/* The words of the three 4-255 buses, and their slots. The standard's bit 0 is the highest. */
#pragma once

#include "protocols/word.h"

#define OBDH_SLOTS_PER_SECOND 16384
#define OBDH_BIT_RATE (INT64_C(32) * OBDH_SLOTS_PER_SECOND)
#define OBDH_ADDRESSES 64
#define OBDH_MAX_RESPONSE_DELAY 4

/* A word's channel. Its time is the start of its slot; the block bus has two words in a slot. */
enum { OBDH_INTERROGATION_BUS, OBDH_RESPONSE_BUS, OBDH_BLOCK_BUS, OBDH_BUSES };

/* Parity bits stay in the value: a response's can be data, and an interrogation's is assumed. */
enum { OBDH_INTERROGATION_BITS = 29, OBDH_RESPONSE_BITS = 21, OBDH_BLOCK_BITS = 16 };

/* The first of the three broadcast pulses carries the time message. */
#define OBDH_TIME_PULSE 4U

typedef struct {
    uint8_t pulses, address;
    uint32_t instruction; /* the 19 bits of terminal data */
} obdh_interrogation;

typedef struct {
    bool error, attention;
    uint8_t report;
    uint16_t data;
    bool parity;
} obdh_response;

/* Report codes of an error. What the third means depends on the extension. */
enum { OBDH_UNSPECIFIED, OBDH_REJECTED, OBDH_SPECIFIC, OBDH_NOT_EXECUTED };
/* Report codes of a circuit's word. */
enum { OBDH_CONTINUATION, OBDH_LAST, OBDH_FIRST, OBDH_CONTROL_WORD };

#define OBDH_LATE_DATA 0xFFFF

static inline uint64_t obdh_bit(int64_t address) {
    return UINT64_C(1) << address;
}

/* Takes the lowest address out of a set that is not empty. */
static inline uint8_t obdh_take_lowest(uint64_t *addresses) {
    uint8_t lowest = (uint8_t)__builtin_ctzll(*addresses);
    *addresses &= *addresses - 1;
    return lowest;
}

static inline bool obdh_parity(uint64_t bits) {
    return __builtin_parityll(bits);
}

static inline bg_word obdh_interrogation_word(bg_time time, obdh_interrogation i, bool is_odd) {
    uint64_t bits = (uint64_t)i.pulses << 26 | (uint64_t)i.address << 20 | i.instruction << 1;
    return (bg_word){.time = time,
                     .value = bits | (obdh_parity(bits) != is_odd),
                     .width = OBDH_INTERROGATION_BITS,
                     .channel = OBDH_INTERROGATION_BUS,
                     .direction = BG_TX,
                     .sync = BG_SYNC_COMMAND};
}

static inline obdh_interrogation obdh_interrogation_of(const bg_word *word) {
    return (obdh_interrogation){word->value >> 26 & 7, word->value >> 20 & 63,
                                word->value >> 1 & 0x7FFFF};
}

static inline bool obdh_interrogation_is_sound(const bg_word *word, bool is_odd) {
    return !word->errors && obdh_parity(word->value) == is_odd;
}

static inline bg_word obdh_response_word(bg_time time, obdh_response r) {
    return (bg_word){.time = time,
                     .value = (uint64_t)r.error << 20 | (uint64_t)r.attention << 19 |
                              (uint64_t)r.report << 17 | (uint64_t)r.data << 1 | r.parity,
                     .width = OBDH_RESPONSE_BITS,
                     .channel = OBDH_RESPONSE_BUS,
                     .direction = BG_TX};
}

static inline obdh_response obdh_response_of(const bg_word *word) {
    return (obdh_response){word->value >> 20 & 1, word->value >> 19 & 1, word->value >> 17 & 3,
                           (uint16_t)(word->value >> 1), word->value & 1};
}

static inline bg_word obdh_block_word(bg_time time, uint16_t data) {
    return (bg_word){.time = time,
                     .value = data,
                     .width = OBDH_BLOCK_BITS,
                     .channel = OBDH_BLOCK_BUS,
                     .direction = BG_TX};
}

/* Whether it can be a word of this bus at all. The limits on time keep sums from overflowing. */
static inline bool obdh_is_well_formed(const bg_word *word) {
    static const uint8_t widths[] = {OBDH_INTERROGATION_BITS, OBDH_RESPONSE_BITS, OBDH_BLOCK_BITS};
    return word->channel < OBDH_BUSES && word->width == widths[word->channel] &&
           word->value >> word->width == 0 && word->time >= 0 && word->time < INT64_MAX / 2;
}

/* What came of an interrogation, from the best to the least certain. */
typedef enum {
    OBDH_DONE,
    OBDH_REFUSED,
    OBDH_UNDELIVERABLE,
    OBDH_LATE,
    OBDH_BAD_PARITY,
    OBDH_GARBLED,
    OBDH_SILENT,
} obdh_verdict;

/* `word` is the response, or NULL if none came. */
static inline obdh_verdict obdh_judge(const bg_word *word, bool has_even_parity) {
    if (!word)
        return OBDH_SILENT;
    if (word->errors)
        return OBDH_GARBLED;
    obdh_response r = obdh_response_of(word);
    if (has_even_parity && obdh_parity(r.data) != r.parity)
        return OBDH_BAD_PARITY;
    if (r.error && r.report == OBDH_NOT_EXECUTED && (r.data == 0 || r.data == OBDH_LATE_DATA))
        return r.data ? OBDH_LATE : OBDH_UNDELIVERABLE;
    return r.error ? OBDH_REFUSED : OBDH_DONE;
}

static inline bool obdh_is_readable(obdh_verdict verdict) {
    return verdict <= OBDH_LATE;
}

/* Slots */

#define OBDH_HALF_SLOTS_PER_SECOND (INT64_C(2) * OBDH_SLOTS_PER_SECOND)
#define OBDH_SLOT (BG_SECOND / OBDH_SLOTS_PER_SECOND) /* rounded down: for margins only */

/* Our controller numbers its slots from 1970, so that each second begins with one. */
static inline bg_time obdh_slot_time(int64_t slot) {
    return bg_slot_time(slot, OBDH_SLOTS_PER_SECOND);
}

/* The first slot that begins at `time` or later. */
static inline int64_t obdh_slot_from(bg_time time) {
    int64_t slot = bg_slots_in(time, OBDH_SLOTS_PER_SECOND);
    return slot + (obdh_slot_time(slot) < time);
}

/* Exact on our controller's slots, and it keeps the phase of anyone else's. */
static inline bg_time obdh_half_slots_after(bg_time time, int64_t halves) {
    int64_t nearest = bg_slots_in(time + OBDH_SLOT / 4, OBDH_HALF_SLOTS_PER_SECOND);
    return time + (bg_slot_time(nearest + halves, OBDH_HALF_SLOTS_PER_SECOND) -
                   bg_slot_time(nearest, OBDH_HALF_SLOTS_PER_SECOND));
}

/* To the nearest slot. Spans beyond an hour count as an hour, and negative ones as -1. */
static inline int64_t obdh_slots_between(bg_time earlier, bg_time later) {
    bg_time span = BG_MIN(later - earlier, BG_HOUR) + OBDH_SLOT / 2;
    return span < 0 ? -1 : span * OBDH_SLOTS_PER_SECOND / BG_SECOND;
}

/* Whether the block bus has been quiet for longer than the half slot from word to word. */
static inline bool obdh_block_has_stopped(bg_time last_word, bg_time now) {
    return now - last_word > OBDH_SLOT * 3 / 4;
}
