/* Numbers to samples, and samples to derived ones: within a bus at once, across buses by time. */
#include "daemon/telemetry/lane.h"

#include <stdlib.h>
#include <string.h>

/* A decoder may give a sample a little after its time, as when silence ends the message. */
#define HOLD_BACK (50 * BG_MILLISECOND)
#define MAX_HELD ((size_t)1 << 18)

bg_pipeline *bg_pipeline_new(const bg_config *config) {
    bg_pipeline *pipeline = bg_alloc(1, sizeof *pipeline);
    size_t count = config->database->count;
    *pipeline = (bg_pipeline){.config = config,
                              .states = bg_alloc(count, sizeof *pipeline->states),
                              .inputs = bg_alloc(count, sizeof(bg_sample)),
                              .joint = {bg_alloc(count, sizeof(bg_sample)), true},
                              .lanes = bg_alloc(config->bus_count, sizeof(void *))};
    return pipeline;
}

void bg_pipeline_free(bg_pipeline *pipeline) {
    free(pipeline->states);
    free(pipeline->inputs);
    free(pipeline->joint.inputs);
    free(pipeline->lanes);
    free(pipeline);
}

void bg_pipeline_set_patience(bg_pipeline *pipeline, bg_time patience) {
    pipeline->patience = patience;
}

bg_time bg_pipeline_warm_up(const bg_bus_config *bus) {
    bg_time longest = 0;
    for (size_t i = 0; i < bus->parameter_count; i++)
        longest = BG_MAX(longest, bus->parameters[i].warm_up);
    return longest + bus->schedule.minor_frame * (bg_time)bus->schedule.frame_count;
}

static void give_out(bg_lane *lane) {
    if (lane->sample_count && lane->output.samples)
        lane->output.samples(lane->output.context, lane->samples, lane->sample_count);
    lane->sample_count = 0;
}

static void give_out_all(const bg_pipeline *pipeline) {
    for (size_t i = 0; i < pipeline->config->bus_count; i++)
        if (pipeline->lanes[i])
            give_out(pipeline->lanes[i]);
}

static void check_limits(const bg_lane *lane, bg_sample *sample) {
    bg_limit_check *check = &lane->pipeline->states[sample->parameter->index].limit;
    bg_limit_state state = bg_limit_check_next(check, sample);
    /* The restored state already has the effect of the samples that were then held back. */
    if (sample->parameter->is_joint && sample->time <= lane->restored_at)
        state = check->state;
    sample->limit = (uint8_t)state;
    sample->changes_limit = state != check->state && BG_MAX(state, check->state) > BG_LIMIT_OK;
    check->state = sample->limit;
    if (sample->changes_limit && lane->output.limit)
        lane->output.limit(lane->output.context, sample);
}

static void calibrate(bg_sample *sample, const bg_parameter *parameter, bg_time time, double number,
                      unsigned flags) {
    double raw = parameter->bits ? bg_bits_value(parameter->bits, parameter->type, number) : number;
    *sample = (bg_sample){.parameter = parameter,
                          .time = time,
                          .raw = raw,
                          .value = bg_calibrate(parameter->calibration, raw),
                          .number = parameter->index,
                          .flags = (uint16_t)flags};
}

/* Returns whether a reader in the other kind of stage wants it too. */
static bool note_input(const bg_pipeline *pipeline, bg_stage *stage, const bg_sample *sample) {
    const bg_parameter *parameter = sample->parameter;
    bool is_wanted_elsewhere = false;
    stage->inputs[parameter->index] = *sample;
    stage->time = sample->time;
    for (size_t i = 0; i < parameter->reader_count; i++) {
        const bg_parameter *reader = parameter->readers[i];
        bg_parameter_state *state = &pipeline->states[reader->index];
        is_wanted_elsewhere |= reader->is_joint != stage->is_joint;
        if (reader->is_joint != stage->is_joint || state->is_due)
            continue;
        state->is_due = stage->has_due = true;
        state->next_due = stage->due[reader->depth];
        stage->due[reader->depth] = reader;
    }
    return is_wanted_elsewhere;
}

static void hold(bg_lane *lane, const bg_sample *sample) {
    if (lane->first_held > lane->held_count / 2) {
        lane->held_count -= lane->first_held;
        memmove(lane->held, lane->held + lane->first_held, lane->held_count * sizeof *sample);
        lane->first_held = 0;
    }
    lane->held = bg_grow(lane->held, &lane->held_capacity, lane->held_count + 1, sizeof *sample);
    lane->held[lane->held_count++] = *sample;
}

static void add_sample(bg_lane *lane, bg_stage *stage, const bg_parameter *parameter, bg_time time,
                       double number, unsigned flags) {
    bg_sample *sample = &lane->samples[lane->sample_count];
    calibrate(sample, parameter, time, number, flags);
    if (parameter->limits)
        check_limits(lane, sample);
    if (parameter->reader_count && note_input(lane->pipeline, stage, sample))
        hold(lane, sample);
    if (++lane->sample_count == BG_LANE_BATCH)
        give_out(lane);
}

static const bg_sample *latest_input(void *stage, const bg_parameter *parameter) {
    return &((const bg_stage *)stage)->inputs[parameter->index];
}

static void derive(const bg_pipeline *pipeline, bg_stage *stage) {
    const bg_expression_inputs inputs = {stage, latest_input, stage->time};
    for (size_t depth = 1; stage->has_due && depth < BG_COUNT(stage->due); depth++) {
        for (const bg_parameter *parameter; (parameter = stage->due[depth]);) {
            bg_parameter_state *state = &pipeline->states[parameter->index];
            stage->due[depth] = state->next_due;
            state->is_due = false;
            bg_lane *owner = pipeline->lanes[parameter->bus - pipeline->config->buses];
            bg_expression_result result = bg_expression_evaluate(parameter->expression, &inputs);
            if (owner && result.status != BG_EXPRESSION_MISSING &&
                result.status != BG_EXPRESSION_STALE)
                add_sample(owner, stage, parameter, stage->time, result.value, 0);
        }
    }
    stage->has_due = false;
}

/* The lane whose first held sample is the earliest; of equals, the first in the configuration. */
static bg_lane *earliest_holder(const bg_pipeline *pipeline) {
    bg_lane *earliest = NULL;
    for (size_t i = 0; i < pipeline->config->bus_count; i++) {
        bg_lane *lane = pipeline->lanes[i];
        if (lane && lane->first_held < lane->held_count &&
            (!earliest ||
             lane->held[lane->first_held].time < earliest->held[earliest->first_held].time))
            earliest = lane;
    }
    return earliest;
}

static void join(bg_pipeline *pipeline, bg_time until) {
    for (bg_lane *lane; (lane = earliest_holder(pipeline));) {
        const bg_sample *sample = &lane->held[lane->first_held];
        if (sample->time > until)
            break;
        if (sample->time != pipeline->joint.time)
            derive(pipeline, &pipeline->joint);
        note_input(pipeline, &pipeline->joint, sample);
        lane->first_held++;
    }
    derive(pipeline, &pipeline->joint);
}

/* The time up to which no lane will bring another input. */
static bg_time horizon(const bg_pipeline *pipeline) {
    bg_time slowest = BG_NEVER, fastest = 0;
    for (size_t i = 0; i < pipeline->config->bus_count; i++) {
        const bg_lane *lane = pipeline->lanes[i];
        if (lane && lane->feeds_joint) {
            slowest = BG_MIN(slowest, lane->reached);
            fastest = BG_MAX(fastest, lane->reached);
        }
    }
    return (pipeline->patience ? BG_MAX(slowest, fastest - pipeline->patience) : slowest) -
           HOLD_BACK;
}

void bg_lane_take(bg_lane *lane, const bg_parameter *parameter, bg_time time, double number,
                  unsigned flags) {
    if (lane->stage.has_due && time != lane->stage.time)
        derive(lane->pipeline, &lane->stage);
    add_sample(lane, &lane->stage, parameter, time, number, flags);
    if (lane->held_count - lane->first_held >= MAX_HELD)
        join(lane->pipeline, lane->held[lane->first_held].time);
}

void bg_lane_complete(bg_lane *lane, bg_time now) {
    if (lane->stage.time <= now)
        derive(lane->pipeline, &lane->stage);
    lane->reached = now;
    give_out(lane);
    if (!lane->feeds_joint)
        return;
    join(lane->pipeline, horizon(lane->pipeline));
    give_out_all(lane->pipeline);
}

void bg_lane_attach(bg_lane *lane, bg_pipeline *pipeline, const bg_bus_config *bus) {
    lane->pipeline = pipeline;
    lane->bus = bus;
    lane->stage = (bg_stage){pipeline->inputs};
    lane->feeds_joint = false;
    for (size_t i = 0; i < bus->parameter_count; i++)
        for (size_t r = 0; r < bus->parameters[i].reader_count; r++)
            lane->feeds_joint |= bus->parameters[i].readers[r]->is_joint;
    pipeline->lanes[bus - pipeline->config->buses] = lane;
}

void bg_lane_drain(bg_lane *lane) {
    bg_pipeline *pipeline = lane->pipeline;
    derive(pipeline, &lane->stage);
    join(pipeline, BG_NEVER);
    give_out_all(pipeline);
}

void bg_lane_detach(bg_lane *lane) {
    bg_lane_drain(lane);
    lane->pipeline->lanes[lane->bus - lane->pipeline->config->buses] = NULL;
}
