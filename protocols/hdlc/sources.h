/* A played station's periodic frames, and the outputs that their inputs follow. */
#pragma once

#include "protocols/hdlc/hdlc.h"

typedef struct {
    bg_time due;
    uint64_t sequence;
    bg_input_state *inputs; /* by field */
} hdlc_source;

typedef struct {
    const hdlc_terminal_config *config;
    bg_time start;
    hdlc_source *frames;
} hdlc_sources;

extern const bg_record hdlc_played_frame_record, hdlc_output_record;

/* That each followed output exists; a record's check, of an hdlc_terminal_config. */
int hdlc_check_terminal(const void *record, bg_error *error);

void hdlc_sources_start(hdlc_sources *sources, const hdlc_terminal_config *config, bg_time start,
                        uint64_t seed);
void hdlc_sources_free(hdlc_sources *sources);

/* Sets the outputs that lie in a frame's text. */
void hdlc_sources_obey(hdlc_sources *sources, const hdlc_settings *settings, const uint8_t *text,
                       size_t size, bg_time time);

bg_time hdlc_sources_next_due(const hdlc_sources *sources);
/* Finds a frame that is due, and moves it on to its next time and count. */
bool hdlc_sources_take_due(hdlc_sources *sources, bg_time now, size_t *frame);
/* The information field of the frame last taken. Returns its size; `out` may be NULL. */
size_t hdlc_sources_build(hdlc_sources *sources, size_t frame, bg_time now, uint8_t *out);
