/* Apart from the adapter because the kernel's termios2 cannot be included beside libuv. */
#pragma once

#include "adapters/character.h"

typedef struct {
    bool rts_high_to_send, terminate;
    bg_time before, after;
} bg_rs485;

typedef struct {
    const char *device;
    int64_t baud;
    bg_character character;
    const bg_rs485 *rs485;
    bool echo, low_latency;
} bg_serial_settings;

/* Makes the port raw. It then marks a damaged octet as FF 00 and the octet, and doubles each FF. */
int bg_serial_configure(int fd, const bg_serial_settings *settings, unsigned baud, bg_error *error);

typedef struct {
    int parity, framing, overruns;
} bg_serial_faults;

/* The driver's counts. False if it keeps none. */
bool bg_serial_count_faults(int fd, bg_serial_faults *faults);
