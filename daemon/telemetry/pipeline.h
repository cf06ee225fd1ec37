/*
 * From the words of a configuration's buses to messages, samples and limit states. It reads no
 * clock and does no I/O, and each parameter's samples are the same however the words are batched.
 * A pipeline and its lanes belong to one thread.
 */
#pragma once

#include "daemon/telemetry/sample.h"

typedef struct bg_pipeline bg_pipeline;

/* One bus's way through it. */
typedef struct bg_lane bg_lane;

/* May replace *value, which is what the words so far say of the counter, or NaN. */
typedef void bg_counter_source(void *context, const bg_parameter *parameter, bg_time time,
                               double *value);

/* Each is optional. A call on one lane can bring output of another. */
typedef struct {
    void *context;
    /* Of this bus's parameters. `number` is the parameter's index; the callee may change them. */
    void (*samples)(void *context, bg_sample *samples, size_t count);
    void (*message)(void *context, const bg_message *message);
    /* A sample with `changes_limit`, before it comes with the others. */
    void (*limit)(void *context, const bg_sample *sample);
    void (*heard)(void *context, uint64_t terminal, bg_time time, bool answered);
    bg_counter_source *counter;
} bg_lane_output;

bg_pipeline *bg_pipeline_new(const bg_config *config);

/* Once its lanes are closed. */
void bg_pipeline_free(bg_pipeline *pipeline);

/*
 * Parameters that derive from several buses wait for the slowest open lane. For live buses: they
 * wait no longer for one that is this far behind the fastest.
 */
void bg_pipeline_set_patience(bg_pipeline *pipeline, bg_time patience);

/* How long before a moment its sources' words must begin, for a bus's values to be right then. */
bg_time bg_pipeline_warm_up(const bg_bus_config *bus);

/* At most one for each bus. Open all that are wanted before feeding any. */
bg_lane *bg_lane_open(bg_pipeline *pipeline, const bg_bus_config *bus, bg_time start,
                      const bg_lane_output *output);

/* Gives out all that was held back, on every lane. Closing and moving do so too. */
void bg_lane_drain(bg_lane *lane);
void bg_lane_close(bg_lane *lane);

void bg_lane_feed(bg_lane *lane, const bg_word *words, size_t count);

/* Every word up to `now` has been fed. Gives out the samples so far. */
void bg_lane_advance(bg_lane *lane, bg_time now);

bg_time bg_lane_time(const bg_lane *lane);

/* It starts with messages on, if the output takes them. */
void bg_lane_want_messages(bg_lane *lane, bool wanted);

/* By direction, and by the protocol's counter. */
const uint64_t *bg_lane_word_counts(const bg_lane *lane);
const uint64_t *bg_lane_counters(const bg_lane *lane);

typedef struct {
    char text[2 * BG_MAX_NAME + 16];
} bg_state_key;

/* Under which the log keeps a parameter's "limit" or "counter". */
bg_state_key bg_state_key_of(const char *kind, const bg_parameter *parameter);

/* After a warm-up: takes every limit state from the log's `states` at the lane's time. */
void bg_lane_restore(bg_lane *lane, const json_t *states);

/* After a warm-up: the state that was recorded for the time to which the lane has advanced. */
void bg_lane_restore_limit(bg_lane *lane, const bg_parameter *parameter, bg_limit_state state);
bg_limit_state bg_lane_limit(const bg_lane *lane, const bg_parameter *parameter);

/*
 * Goes on in another pipeline, whose `bus` has the same addresses in the same order. The decoder
 * stays, and so its configuration must. Limit states and inputs are kept by name.
 */
void bg_lane_move(bg_lane *lane, bg_pipeline *pipeline, const bg_bus_config *bus);
