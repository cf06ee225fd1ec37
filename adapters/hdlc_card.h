/* The kernel's two ways to a synchronous card. On both, a read or a write is one whole frame. */
#pragma once

#include "protocols/error.h"
#include "protocols/word.h"

typedef enum { BG_CLOCK_EXTERNAL, BG_CLOCK_INTERNAL, BG_CLOCK_RECOVERED } bg_card_clock;

typedef struct {
    const char *device, *interface;
    int64_t baud, max_frame;
    int clock;
} bg_card_settings;

/* Each returns a non-blocking descriptor, or -1. */
int bg_card_open_device(const bg_card_settings *settings, int64_t bit_rate, bool is_nrzi,
                        bg_error *error);
int bg_card_open_interface(const char *name, bg_error *error);
