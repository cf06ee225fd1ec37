/* A parameter's samples as JSON text, without a tree for each. */
#pragma once

#include "daemon/telemetry/sample.h"

/* Room for the members that differ from sample to sample. */
#define BG_SAMPLE_NUMBERS 160

/* A zeroed one is ready. It keeps the rest of the text, from Jansson, for as long as that holds. */
typedef struct {
    char *text;
    const bg_parameter *parameter;
    const bg_state_name *state;
    uint32_t marks, fixed_size;
} bg_sample_encoder;

/* Leaves the JSON in `encoder->text`, and returns its size. `stale_age` is 0 unless it is stale. */
size_t bg_sample_encode(bg_sample_encoder *encoder, const bg_sample *sample, bg_time stale_age);

void bg_sample_encoder_free(bg_sample_encoder *encoder);
