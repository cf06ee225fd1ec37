/* Which of a bus's terminals answer. */
#pragma once

#include "protocols/word.h"

#define BG_MAX_HEARD 4096 /* further terminals of a bus are not listed */

typedef struct {
    uint64_t terminal;
    bg_time last_heard; /* 0 if it never was */
    uint64_t answers, misses;
    bool is_silent; /* at its last turn */
} bg_heard;

/* A zeroed one is empty. */
typedef struct {
    bg_heard *items; /* by terminal */
    size_t count, capacity;
    size_t last; /* most often the next one too */
} bg_terminals;

/* Returns whether the terminal is new, has fallen silent or is back. */
bool bg_terminals_note(bg_terminals *terminals, uint64_t terminal, bg_time time, bool answered);

void bg_terminals_copy(bg_terminals *to, const bg_terminals *from);
