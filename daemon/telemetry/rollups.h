/* The extremes of each of a bus's parameters in each BG_ROLLUP_SPAN, for the log. */
#pragma once

#include "daemon/log/log.h"
#include "daemon/telemetry/sample.h"

typedef struct bg_rollups bg_rollups;

bg_rollups *bg_rollups_new(bg_log *log, const bg_bus_config *bus);

/* Writes the spans that are open. */
void bg_rollups_free(bg_rollups *rollups);

void bg_rollups_add(bg_rollups *rollups, const bg_sample *samples, size_t count);

/* Writes the spans that have ended. */
void bg_rollups_advance(bg_rollups *rollups, bg_time now);
