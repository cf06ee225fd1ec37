/* One value of a parameter: calibrated, checked against its limits, and judged by its age. */
#pragma once

#include "daemon/config/config.h"

#include <jansson.h>

typedef struct {
    const bg_parameter *parameter; /* as defined when the sample was taken; NULL for no sample */
    bg_time time;
    double raw, value;
    uint32_t number; /* in the catalogue */
    uint16_t flags;  /* the protocol's */
    uint8_t limit;   /* bg_limit_state */
    bool changes_limit;
} bg_sample;

/* The raw value in a number's bit field. NaN if the number is not whole, or a digit is no BCD. */
double bg_bits_value(const bg_bits *bits, bg_bits_type type, double number);

static inline bool bg_sample_is_stale(const bg_sample *sample, bg_time now) {
    return sample->parameter && now - sample->time > sample->parameter->stale_after;
}

/* Its quality, such as "invalid", if that is not good for another reason than age; else NULL. */
const char *bg_sample_defect(const bg_sample *sample);

typedef struct {
    char text[96];
} bg_value_text;

/* "31.2 bar" or "OPEN". */
bg_value_text bg_sample_text(const bg_sample *sample);

json_t *bg_sample_json(const bg_sample *sample, bool is_stale);

/* As it is at `now`: if it is stale by then, with its age. */
json_t *bg_sample_json_at(const bg_sample *sample, bg_time now);

/* In the shape of a sample, for a parameter that has had none. */
json_t *bg_missing_sample_json(const bg_parameter *parameter);

json_t *bg_parameter_json(const bg_parameter *parameter);

/* A decoded message, as `decode` gives it. */
json_t *bg_message_json(const bg_message *message);

/* As the API gives it: with its times, direction and terminal. */
json_t *bg_timed_message_json(const bg_protocol *protocol, const bg_message *message);
