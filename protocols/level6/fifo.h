/* One of the Pac's two stacks: characters, each with its line register 7. */
#pragma once

#include "protocols/word.h"

#define PAC_FIFO_ENTRIES 64

typedef struct {
    uint8_t data, paired;
} pac_entry;

typedef struct {
    pac_entry entries[PAC_FIFO_ENTRIES];
    unsigned first, count;
} pac_fifo;

static inline bool pac_fifo_push(pac_fifo *fifo, uint8_t data, uint8_t paired) {
    if (fifo->count == PAC_FIFO_ENTRIES)
        return false;
    fifo->entries[(fifo->first + fifo->count++) % PAC_FIFO_ENTRIES] = (pac_entry){data, paired};
    return true;
}

/* An empty one reads as zeros. */
static inline pac_entry pac_fifo_peek(const pac_fifo *fifo) {
    return fifo->count ? fifo->entries[fifo->first] : (pac_entry){0};
}

static inline pac_entry pac_fifo_pop(pac_fifo *fifo) {
    pac_entry entry = pac_fifo_peek(fifo);
    if (fifo->count) {
        fifo->first = (fifo->first + 1) % PAC_FIFO_ENTRIES;
        fifo->count--;
    }
    return entry;
}
