/*
 * The station's end of the line. The Pac takes one octet for each that it sends, whereas a socket
 * delivers them in lumps, so they wait here for the clock.
 */
#pragma once

#include "protocols/hdlc/framer.h"
#include "protocols/level6/pac.h"

#define LEVEL6_BACKLOG_OCTETS 131072

typedef struct {
    hdlc_line coding;
    int64_t bit_rate;
    size_t step_octets;  /* run at a time, which is about a millisecond */
    bg_time epoch, time; /* of the next octet's beginning */
    int64_t octets;      /* since the epoch */
    hdlc_framer coder;
    unsigned heard_level;
    uint64_t sent, returned; /* our own words, given to the adapter and seen again */
    uint16_t *backlog;
    size_t first, count;
    bool is_broken;
    uint64_t dropped; /* for want of room in the backlog */
} level6_line;

void level6_line_start(level6_line *line, hdlc_line coding, int64_t bit_rate, bg_time now);
void level6_line_free(level6_line *line);

/* The clock goes on from `now`, and what is heard next follows a break. */
void level6_line_restart(level6_line *line, bg_time now);

void level6_line_take(level6_line *line, const bg_word *word);

/* Whether to run another step. The clock stands still while the adapter takes no more. */
bool level6_line_is_due(level6_line *line, bg_time now);

/* One octet's time, in both directions. */
void level6_line_clock(level6_line *line, pac_board *pac, bg_burst *out);

static inline bg_time level6_octets_time(hdlc_line coding, int64_t bit_rate, int64_t octets) {
    return bg_slot_time(octets * (coding == HDLC_ASYNC ? 10 : 8), bit_rate);
}
