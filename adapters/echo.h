/* Takes our own octets out of what a two-wire line gives back. */
#pragma once

#include "protocols/word.h"

#define BG_ECHO_OCTETS 16384

/* Zeroed, it expects nothing. */
typedef struct {
    uint8_t octets[BG_ECHO_OCTETS]; /* a ring */
    size_t first, count;
    size_t strays;   /* received since the last that matched */
    bg_time due;     /* when the last will have left the port */
    uint64_t faults; /* octets that came back changed, or never; its user resets it */
} bg_echo;

void bg_echo_expect(bg_echo *echo, const bg_word *sent, size_t count, int64_t baud);

/* Returns how many are left. What arrives in place of the echo stays, with the framing flag. */
size_t bg_echo_remove(bg_echo *echo, bg_word *received, size_t count);
