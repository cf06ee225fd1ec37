/* What the two SBIIB adapters share. */
#pragma once

#include "adapters/adapter.h"
#include "adapters/sbiib_window.h"

#define SBIIB_REOPEN_DELAY (500 * BG_MILLISECOND)

#define SBIIB_POLL_FIELD                                                                           \
    {                                                                                              \
        BG_MEMBER(sbiib_window_settings, poll), BG_DURATION, "how often the card is looked at",    \
            .fallback = "1ms", .min = 100 * BG_MICROSECOND, .max = 20 * BG_MILLISECOND             \
    }

int64_t sbiib_bit_rate(const void *settings);
int sbiib_check_protocol(const void *settings, const bg_protocol *protocol, const bg_bus_setup *bus,
                         bg_error *error);
