/* The inside of the pipeline, shared by lane.c, which takes words, and pipeline.c, which derives.
 */
#pragma once

#include "daemon/config/database.h"
#include "daemon/telemetry/limit_check.h"
#include "daemon/telemetry/pipeline.h"

#define BG_LANE_BATCH 512

/* What is kept of each parameter. */
typedef struct {
    bg_limit_check limit;
    bool is_due;
    const bg_parameter *next_due;
} bg_parameter_state;

/* The derived parameters whose inputs came at one time, to be worked out once all of them have. */
typedef struct {
    bg_sample *inputs; /* the latest, by index */
    bool is_joint, has_due;
    bg_time time;
    const bg_parameter *due[BG_MAX_DERIVATION_DEPTH + 1]; /* lists, by depth */
} bg_stage;

struct bg_pipeline {
    const bg_config *config;
    bg_parameter_state *states; /* by index */
    bg_sample *inputs;          /* shared by the lanes' stages */
    bg_stage joint;
    bg_time patience;
    bg_lane **lanes; /* by bus; NULL where none is open */
};

typedef struct {
    const bg_parameter *parameter;
    bg_time due;
    double last;
} bg_reading;

struct bg_lane {
    bg_pipeline *pipeline;
    const bg_bus_config *bus;
    bg_lane_output output;
    void *decoder;
    bg_decoder_output decoded;
    uint64_t words[2];
    bg_time reached, restored_at;
    bg_stage stage;
    bg_reading *readings; /* of its counter parameters */
    size_t reading_count;
    bg_time next_reading;
    /* Its samples that joint parameters read, from `first_held` on, until other lanes catch up. */
    bool feeds_joint;
    bg_sample *held;
    size_t first_held, held_count, held_capacity;
    size_t sample_count;
    bg_sample samples[BG_LANE_BATCH];
};

/* Makes it the lane of `bus`, or of no bus. */
void bg_lane_attach(bg_lane *lane, bg_pipeline *pipeline, const bg_bus_config *bus);
void bg_lane_detach(bg_lane *lane);

/* A number from the decoder or a counter. */
void bg_lane_take(bg_lane *lane, const bg_parameter *parameter, bg_time time, double number,
                  unsigned flags);

/* No more will be taken for the time up to `now`: derives, and gives out. */
void bg_lane_complete(bg_lane *lane, bg_time now);
