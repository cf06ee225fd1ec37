/* A parameter's samples as JSON text, without a tree for each. */
#pragma once

#include "daemon/telemetry/sample.h"

/* Room for the members that differ from sample to sample. */
#define BG_SAMPLE_NUMBERS 128

/* A zeroed one is ready. It keeps the rest of the text, from Jansson, for as long as that holds. */
typedef struct {
    char *text;
    const bg_parameter *parameter;
    const bg_state_name *state;
    uint32_t marks, fixed_size;
} bg_sample_encoder;

/* Leaves what bg_sample_json gives in `encoder->text`, without a NUL, and returns its size. */
size_t bg_sample_encode(bg_sample_encoder *encoder, const bg_sample *sample, bool is_stale);

void bg_sample_encoder_free(bg_sample_encoder *encoder);
