/* One value of a parameter: calibrated, checked against its limits, and judged by its age. */
#pragma once

#include "daemon/config/config.h"

#include <jansson.h>

typedef enum { BG_LIMIT_NONE, BG_LIMIT_OK, BG_LIMIT_WARNING, BG_LIMIT_CRITICAL } bg_limit_state;

typedef struct {
    const bg_parameter *parameter; /* as defined when the sample was taken; NULL for no sample */
    bg_time time;
    double raw, value;
    uint32_t number; /* in the catalogue */
    uint16_t flags;  /* the protocol's */
    uint8_t limit;   /* bg_limit_state */
} bg_sample;

bg_sample bg_sample_make(const bg_parameter *parameter, uint32_t number, bg_time time, double raw,
                         unsigned flags);

bool bg_sample_is_stale(const bg_sample *sample, bg_time now);

json_t *bg_sample_json(const bg_sample *sample, bool is_stale);

/* In the shape of a sample, for a parameter that has had none. */
json_t *bg_missing_sample_json(const bg_parameter *parameter);

json_t *bg_parameter_json(const bg_parameter *parameter);

/* A decoded message, as `decode` and the API give it. */
json_t *bg_message_json(const bg_message *message);
