/* A bus's words through its decoder, with its counters read between them. */
#include "daemon/telemetry/lane.h"

#include <math.h>
#include <stdlib.h>

/* After a longer jump in time, only this many readings are made up for. */
#define MAX_MISSED_READINGS 10000

static void on_sample(void *context, size_t parameter, bg_time time, double raw, unsigned flags) {
    bg_lane *lane = context;
    bg_lane_take(lane, &lane->bus->parameters[parameter], time, raw, flags);
}

static void on_message(void *context, const bg_message *message) {
    const bg_lane *lane = context;
    lane->output.message(lane->output.context, message);
}

static void on_heard(void *context, uint64_t terminal, bg_time time, bool answered) {
    const bg_lane *lane = context;
    lane->output.heard(lane->output.context, terminal, time, answered);
}

static double count_of(const bg_lane *lane, size_t counter) {
    if (counter >= BG_GATEWAY_COUNTERS)
        return (double)lane->decoded.counters[counter - BG_GATEWAY_COUNTERS];
    if (counter == BG_COUNT_WORDS_RX || counter == BG_COUNT_WORDS_TX)
        return (double)lane->words[counter == BG_COUNT_WORDS_TX ? BG_TX : BG_RX];
    if (counter != BG_COUNT_ERRORS)
        return NAN;
    uint64_t errors = 0;
    for (size_t i = 0; i < lane->bus->protocol->counter_count; i++)
        errors += lane->bus->protocol->counters[i].is_error ? lane->decoded.counters[i] : 0;
    return (double)errors;
}

static void read_counter(bg_lane *lane, bg_reading *reading) {
    const bg_parameter *parameter = reading->parameter;
    double count = count_of(lane, parameter->counter_number);
    if (lane->output.counter)
        lane->output.counter(lane->output.context, parameter, reading->due, &count);
    double value = parameter->increase ? count - reading->last : count;
    reading->last = count;
    if (!isnan(value))
        bg_lane_take(lane, parameter, reading->due, value, 0);
}

/* Readings are at multiples of their period, and so do not depend on where a replay begins. */
static void read_counters(bg_lane *lane, bg_time until) {
    while (lane->next_reading <= until) {
        bg_time now = lane->next_reading;
        lane->bus->protocol->decoder->advance(lane->decoder, now);
        lane->next_reading = BG_NEVER;
        for (size_t i = 0; i < lane->reading_count; i++) {
            bg_reading *reading = &lane->readings[i];
            bg_time period = reading->parameter->every;
            if (reading->due == now) {
                read_counter(lane, reading);
                bg_time step = BG_MAX((until - now) / period - MAX_MISSED_READINGS, 1) * period;
                reading->due = now < BG_NEVER - step ? now + step : BG_NEVER;
            }
            lane->next_reading = BG_MIN(lane->next_reading, reading->due);
        }
    }
}

static void plan_readings(bg_lane *lane) {
    const bg_bus_config *bus = lane->bus;
    lane->readings =
        bg_alloc(bus->parameter_count - bus->setup.address_count, sizeof *lane->readings);
    lane->reading_count = 0;
    lane->next_reading = BG_NEVER;
    for (size_t i = bus->setup.address_count; i < bus->parameter_count; i++) {
        const bg_parameter *parameter = &bus->parameters[i];
        if (!parameter->counter)
            continue;
        bg_time due = (lane->reached / parameter->every + 1) * parameter->every;
        lane->readings[lane->reading_count++] = (bg_reading){parameter, due, NAN};
        lane->next_reading = BG_MIN(lane->next_reading, due);
    }
}

void bg_lane_feed(bg_lane *lane, const bg_word *words, size_t count) {
    while (count) {
        if (words->time > lane->next_reading)
            read_counters(lane, words->time - 1);
        size_t taken = 0, sent = 0;
        for (; taken < count && words[taken].time <= lane->next_reading; taken++)
            sent += words[taken].direction == BG_TX;
        lane->words[BG_TX] += sent;
        lane->words[BG_RX] += taken - sent;
        lane->bus->protocol->decoder->feed(lane->decoder, words, taken);
        words += taken;
        count -= taken;
    }
}

void bg_lane_advance(bg_lane *lane, bg_time now) {
    if (now != BG_NEVER)
        read_counters(lane, now);
    lane->bus->protocol->decoder->advance(lane->decoder, now);
    bg_lane_complete(lane, now);
}

bg_lane *bg_lane_open(bg_pipeline *pipeline, const bg_bus_config *bus, bg_time start,
                      const bg_lane_output *output) {
    bg_lane *lane = bg_alloc(1, sizeof *lane);
    lane->output = *output;
    lane->reached = start;
    lane->decoded = (bg_decoder_output){.context = lane,
                                        .message = on_message,
                                        .sample = on_sample,
                                        .wants_messages = output->message != NULL,
                                        .heard = output->heard ? on_heard : NULL};
    bg_lane_attach(lane, pipeline, bus);
    plan_readings(lane);
    lane->decoder = bus->protocol->decoder->create(&bus->setup, &lane->decoded);
    return lane;
}

void bg_lane_close(bg_lane *lane) {
    bg_lane_detach(lane);
    lane->bus->protocol->decoder->destroy(lane->decoder);
    free(lane->readings);
    free(lane->held);
    free(lane);
}

static void carry_input(bg_sample *to, const bg_sample *from, const bg_parameter *parameter) {
    *to = *from;
    to->parameter = from->parameter ? parameter : NULL;
}

void bg_lane_move(bg_lane *lane, bg_pipeline *pipeline, const bg_bus_config *bus) {
    const bg_pipeline *old = lane->pipeline;
    bg_lane_detach(lane);
    for (size_t i = 0; i < bus->parameter_count; i++) {
        const bg_parameter *now = &bus->parameters[i];
        const bg_parameter *was = bg_config_parameter(old->config, now->name, NULL);
        if (!was)
            continue;
        if (now->limits)
            pipeline->states[now->index].limit = old->states[was->index].limit;
        carry_input(&pipeline->inputs[now->index], &old->inputs[was->index], now);
        carry_input(&pipeline->joint.inputs[now->index], &old->joint.inputs[was->index], now);
    }
    bg_lane_attach(lane, pipeline, bus);
    free(lane->readings);
    plan_readings(lane);
}

bg_time bg_lane_time(const bg_lane *lane) {
    return lane->reached;
}

void bg_lane_want_messages(bg_lane *lane, bool wanted) {
    lane->decoded.wants_messages = wanted && lane->output.message;
}

const uint64_t *bg_lane_word_counts(const bg_lane *lane) {
    return lane->words;
}

const uint64_t *bg_lane_counters(const bg_lane *lane) {
    return lane->decoded.counters;
}

void bg_lane_restore_limit(bg_lane *lane, const bg_parameter *parameter, bg_limit_state state) {
    lane->pipeline->states[parameter->index].limit.state = (uint8_t)state;
    lane->restored_at = lane->reached;
}

bg_state_key bg_state_key_of(const char *kind, const bg_parameter *parameter) {
    bg_state_key key;
    snprintf(key.text, sizeof key.text, "%s/%s", kind, parameter->name);
    return key;
}

void bg_lane_restore(bg_lane *lane, const json_t *states) {
    for (size_t i = 0; i < lane->bus->parameter_count; i++) {
        const bg_parameter *parameter = &lane->bus->parameters[i];
        if (!parameter->limits)
            continue;
        const json_t *recorded = json_object_get(states, bg_state_key_of("limit", parameter).text);
        bg_limit_state state =
            bg_limit_named(json_string_value(json_object_get(recorded, "state")));
        if (state == BG_LIMIT_NONE)
            state = BG_MIN(bg_lane_limit(lane, parameter), BG_LIMIT_OK);
        bg_lane_restore_limit(lane, parameter, state);
    }
}

bg_limit_state bg_lane_limit(const bg_lane *lane, const bg_parameter *parameter) {
    return lane->pipeline->states[parameter->index].limit.state;
}
