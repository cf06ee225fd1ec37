/* The word: the one record of what crossed a line. Everything else is derived from words. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Nanoseconds; as an instant, since 1970-01-01 UTC. */
typedef int64_t bg_time;

#define BG_MICROSECOND INT64_C(1000)
#define BG_MILLISECOND INT64_C(1000000)
#define BG_SECOND INT64_C(1000000000)
#define BG_HOUR (3600 * BG_SECOND)
#define BG_NEVER INT64_MAX

#define BG_COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define BG_MIN(a, b) ((a) < (b) ? (a) : (b))
#define BG_MAX(a, b) ((a) > (b) ? (a) : (b))

/* The numbers in these enums are stored in logs and sent to clients: never change them. */
enum { BG_RX = 0, BG_TX = 1 };
enum { BG_SYNC_NONE = 0, BG_SYNC_COMMAND = 1, BG_SYNC_DATA = 2 };
enum {
    BG_ERROR_PARITY = 1 << 0,
    BG_ERROR_FRAMING = 1 << 1,
    BG_ERROR_SYNC = 1 << 2,
    BG_ERROR_MANCHESTER = 1 << 3,
    BG_ERROR_BIT_COUNT = 1 << 4,
    BG_ERROR_OVERRUN = 1 << 5,
};

#define BG_WORD_MAX_BITS 40

typedef struct {
    bg_time time;
    uint64_t value;    /* its bits, without the sync; the protocol's page says which */
    uint16_t errors;   /* BG_ERROR_* */
    uint8_t width;     /* bits in value */
    uint8_t channel;   /* which wire, on a bus that has several */
    uint8_t direction; /* BG_TX if this side sent it */
    uint8_t sync;      /* BG_SYNC_* */
    bool restart;      /* the first word after a break: what came before is no part of it */
} bg_word;

#define BG_BURST_WORDS 16384

/* The words that an engine sends in one step, in order of time. */
typedef struct {
    size_t count;
    bg_word words[BG_BURST_WORDS];
} bg_burst;

static inline bg_word bg_octet_word(bg_time time, uint8_t octet, uint8_t direction) {
    return (bg_word){.time = time, .value = octet, .width = 8, .direction = direction};
}

static inline const char *bg_direction_name(uint8_t direction) {
    return direction == BG_TX ? "tx" : "rx";
}

/* Stores and loads the low `octets` of a number, least significant first. */
static inline void bg_put_little(uint8_t *at, uint64_t value, size_t octets) {
    for (size_t i = 0; i < octets; i++)
        at[i] = (uint8_t)(value >> 8 * i);
}

static inline uint64_t bg_get_little(const uint8_t *at, size_t octets) {
    uint64_t value = 0;
    for (size_t i = 0; i < octets; i++)
        value |= (uint64_t)at[i] << 8 * i;
    return value;
}

/* When slot number `slot` begins. A slot is rarely whole nanoseconds, so never add slots up. */
static inline bg_time bg_slot_time(int64_t slot, int64_t slots_per_second) {
    return slot / slots_per_second * BG_SECOND +
           slot % slots_per_second * BG_SECOND / slots_per_second;
}

/* How many whole slots fit in `span`. */
static inline int64_t bg_slots_in(bg_time span, int64_t slots_per_second) {
    return span / BG_SECOND * slots_per_second + span % BG_SECOND * slots_per_second / BG_SECOND;
}
