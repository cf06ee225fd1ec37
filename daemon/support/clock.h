/* UTC carried on the monotonic clock: set once at start, and deaf to later steps of the wall. */
#pragma once

#include "protocols/word.h"

/* Before any thread starts. */
void bg_clock_start(void);

bg_time bg_clock_now(void);

/* The CLOCK_MONOTONIC reading at which bg_clock_now() gives `time`. */
bg_time bg_clock_monotonic_at(bg_time time);

/* How far the wall clock is ahead of bg_clock_now(). */
bg_time bg_clock_wall_offset(void);

void bg_sleep(bg_time duration);

typedef struct {
    char text[48];
} bg_time_text;

/* RFC 3339, to the nanosecond. */
bg_time_text bg_time_format(bg_time time);
