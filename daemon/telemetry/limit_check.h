/* One parameter's limit state, with persistence and hysteresis. */
#pragma once

#include "daemon/telemetry/sample.h"

/*
 * A zeroed one has seen nothing. The runs depend on the last `persistence` samples alone, never on
 * the state, so that a replay needs only those samples and the recorded state to go on exactly.
 */
typedef struct {
    bg_time last;
    uint16_t seen;
    uint16_t beyond[2], within[2]; /* samples in a row, for warning and for critical */
    uint8_t state;                 /* bg_limit_state; none until it has seen enough */
} bg_limit_check;

/* Takes the next sample of a parameter with limits, and returns the state that it calls for. */
bg_limit_state bg_limit_check_next(bg_limit_check *check, const bg_sample *sample);
