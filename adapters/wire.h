/* Timed words on their way, in both directions of a bus that runs in virtual time. */
#pragma once

#include "protocols/word.h"

#define BG_DELIVERY_WORDS 256

/* One direction, in order of time. Zeroed, it is empty. */
typedef struct {
    bg_word *words;
    size_t next, count, capacity;
} bg_wire;

/* Returns the copies, which may be changed until the next call but must keep their times. */
bg_word *bg_wire_put(bg_wire *wire, uint8_t direction, const bg_word *words, size_t count);

static inline size_t bg_wire_waiting(const bg_wire *wire) {
    return wire->count - wire->next;
}

/* When the last word arrives, which is never before the first; BG_NEVER if there is none. */
static inline bg_time bg_wire_clear_at(const bg_wire *wire) {
    if (wire->next == wire->count)
        return BG_NEVER;
    return BG_MAX(wire->words[wire->count - 1].time, wire->words[wire->next].time);
}

/* Takes up to BG_DELIVERY_WORDS that have arrived by `time`; on a tie, those of `first` first. */
size_t bg_wires_take(bg_wire *first, bg_wire *second, bg_time time, bg_word *words);

void bg_wire_free(bg_wire *wire);
