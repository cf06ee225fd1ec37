/* What goes wrong between the gateway and a line, as opposed to on the line. */
#pragma once

#include "protocols/word.h"

typedef enum {
    BG_LINK_BAD_OCTETS,
    BG_LINK_LOST_RECORDS,
    BG_LINK_REPEATS,
    BG_LINK_LATE_WORDS,
    BG_LINK_SLIPS,
    BG_LINK_ECHO_FAULTS,
    BG_LINK_DROPPED,
    BG_LINK_THROTTLED,
    BG_LINK_COUNTERS,
} bg_link_counter;

extern const char *const bg_link_counter_names[BG_LINK_COUNTERS];

typedef struct {
    uint64_t counts[BG_LINK_COUNTERS];
    bg_time quiet_until[BG_LINK_COUNTERS];
} bg_link_tally;
