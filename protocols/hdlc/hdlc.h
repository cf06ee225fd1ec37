/* What the parts of HDLC share. */
#pragma once

#include "protocols/hdlc/deframer.h"
#include "protocols/protocol.h"

typedef struct {
    int line; /* hdlc_line */
    int64_t max_frame;
} hdlc_settings;

extern const bg_counter hdlc_counters[HDLC_RESULTS];
extern const bg_decoder_type hdlc_decoder;
