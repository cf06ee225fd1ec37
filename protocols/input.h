/* An input of played equipment: the sum of a constant, a sine, a ramp, noise and an output. */
#pragma once

#include "protocols/record.h"

typedef struct {
    double amplitude;
    bg_time period;
} bg_sine;

typedef struct {
    double from, to;
    bg_time period;
} bg_ramp;

typedef struct {
    int64_t output; /* which output, as the protocol numbers them */
    double gain;
    bg_time lag;
} bg_follow;

typedef struct {
    double constant, noise;
    const bg_sine *sine;
    const bg_ramp *ramp;
    const bg_follow *follow;
} bg_input;

extern const bg_record bg_input_record;

/* Times count from the start of the bus. */
typedef struct {
    const bg_input *input;
    uint64_t random;
    double level, target; /* the followed output as seen at `since`, and where it is going */
    bg_time since;
} bg_input_state;

void bg_input_start(bg_input_state *state, const bg_input *input, uint64_t seed, double output);
void bg_input_output_changed(bg_input_state *state, bg_time time, double output);
double bg_input_read(bg_input_state *state, bg_time time);

/* The next number of a repeatable stream (SplitMix64); also derives one seed from another. */
uint64_t bg_random_next(uint64_t *state);
