#include "protocols/input.h"

#include <math.h>

#define PERIOD_FIELD(owner)                                                                        \
    BG_MEMBER(owner, period), .type = BG_DURATION, .help = "time of one cycle", .required = true,  \
                              .min = BG_MILLISECOND, .max = 24 * BG_HOUR

static const bg_field sine_fields[] = {
    {BG_MEMBER(bg_sine, amplitude), BG_NUMBER, "peak value", .required = true},
    {PERIOD_FIELD(bg_sine)},
};
static const bg_field ramp_fields[] = {
    {BG_MEMBER(bg_ramp, from), BG_NUMBER, "value at the start of a cycle", .fallback = "0"},
    {BG_MEMBER(bg_ramp, to), BG_NUMBER, "value at its end", .required = true},
    {PERIOD_FIELD(bg_ramp)},
};
static const bg_field follow_fields[] = {
    {BG_MEMBER(bg_follow, output), BG_INTEGER, "the output to follow", .required = true,
     .max = INT32_MAX},
    {BG_MEMBER(bg_follow, gain), BG_NUMBER, "factor on the output", .fallback = "1"},
    {BG_MEMBER(bg_follow, lag), BG_DURATION, "time constant", .fallback = "0s", .max = BG_HOUR},
};
static const bg_record sine_record = {BG_RECORD_OF(bg_sine, sine_fields)};
static const bg_record ramp_record = {BG_RECORD_OF(bg_ramp, ramp_fields)};
static const bg_record follow_record = {BG_RECORD_OF(bg_follow, follow_fields)};

static const bg_field input_fields[] = {
    {BG_MEMBER(bg_input, constant), BG_NUMBER, "a fixed value", .fallback = "0"},
    {BG_MEMBER(bg_input, noise), BG_NUMBER, "peak of uniform noise", .fallback = "0"},
    {BG_MEMBER(bg_input, sine), BG_RECORD, "a sine wave", .record = &sine_record},
    {BG_MEMBER(bg_input, ramp), BG_RECORD, "a sawtooth", .record = &ramp_record},
    {BG_MEMBER(bg_input, follow), BG_RECORD, "an output's value", .record = &follow_record},
};
const bg_record bg_input_record = {BG_RECORD_OF(bg_input, input_fields)};

uint64_t bg_random_next(uint64_t *state) {
    uint64_t mixed = *state += UINT64_C(0x9E3779B97F4A7C15);
    mixed = (mixed ^ mixed >> 30) * UINT64_C(0xBF58476D1CE4E5B9);
    mixed = (mixed ^ mixed >> 27) * UINT64_C(0x94D049BB133111EB);
    return mixed ^ mixed >> 31;
}

static double share_of_cycle(bg_time time, bg_time period) {
    return (double)(time % period) / (double)period;
}

static double followed_level(const bg_input_state *state, bg_time time) {
    bg_time lag = state->input->follow->lag;
    if (lag == 0)
        return state->target;
    double remaining = exp(-(double)(time - state->since) / (double)lag);
    return state->target + (state->level - state->target) * remaining;
}

void bg_input_start(bg_input_state *state, const bg_input *input, uint64_t seed, double output) {
    *state = (bg_input_state){.input = input, .random = seed, .level = output, .target = output};
}

void bg_input_output_changed(bg_input_state *state, bg_time time, double output) {
    state->level = followed_level(state, time);
    state->target = output;
    state->since = time;
}

double bg_input_read(bg_input_state *state, bg_time time) {
    const bg_input *input = state->input;
    double value = input->constant;
    if (input->sine)
        value += input->sine->amplitude * sin(2 * M_PI * share_of_cycle(time, input->sine->period));
    if (input->ramp)
        value += input->ramp->from +
                 (input->ramp->to - input->ramp->from) * share_of_cycle(time, input->ramp->period);
    if (input->follow)
        value += input->follow->gain * followed_level(state, time);
    if (input->noise != 0)
        value += input->noise * ((double)(bg_random_next(&state->random) >> 11) * 0x1p-52 - 1);
    return value;
}
