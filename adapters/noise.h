/* What a bad line does to one direction of an emulated bus. */
#pragma once

#include "protocols/protocol.h"

typedef enum { BG_NOISE_BOTH, BG_NOISE_TO_TERMINALS, BG_NOISE_TO_CONTROLLER } bg_noise_direction;

typedef struct {
    double flip, drop; /* the chance for each bit */
    int direction;
    int64_t seed; /* 0 for the run's */
} bg_noise_settings;

extern const bg_record bg_noise_record;

typedef struct {
    double chance;
    uint64_t random;
    uint64_t gap; /* sound bits before the next fault */
} bg_fault_stream;

typedef struct {
    bg_line_kind line;
    bg_fault_stream flips, drops;
} bg_noise;

/* `direction` is as the controller sees it. */
void bg_noise_start(bg_noise *noise, const bg_noise_settings *settings, bg_line_kind line,
                    uint8_t direction, uint64_t run_seed);

/* Turns one transmission into what its receiver hears. A word that is lost gets width 0. */
void bg_noise_apply(bg_noise *noise, bg_word *words, size_t count);
