#include "daemon/telemetry/rollups.h"

#include <math.h>
#include <stdlib.h>

struct bg_rollups {
    bg_log *log;
    const bg_bus_config *bus;
    bg_time due;
    bg_rollup open[]; /* by parameter */
};

static void close_rollup(const bg_rollups *rollups, bg_rollup *rollup) {
    if (rollup->count)
        bg_log_rollup(rollups->log, rollup);
    rollup->count = 0;
}

static void roll_up(const bg_rollups *rollups, bg_rollup *rollup, const bg_sample *sample) {
    if (sample->time < rollup->start || sample->time - rollup->start >= BG_ROLLUP_SPAN)
        close_rollup(rollups, rollup);
    if (rollup->count == 0)
        *rollup = (bg_rollup){sample->parameter, sample->time - sample->time % BG_ROLLUP_SPAN, 0,
                              INFINITY, -INFINITY};
    rollup->count++;
    if (sample->value < rollup->min) {
        rollup->min = sample->value;
        rollup->min_time = sample->time;
    }
    if (sample->value > rollup->max) {
        rollup->max = sample->value;
        rollup->max_time = sample->time;
    }
}

void bg_rollups_add(bg_rollups *rollups, const bg_sample *samples, size_t count) {
    for (const bg_sample *sample = samples; sample < samples + count; sample++)
        if (isfinite(sample->value))
            roll_up(rollups, &rollups->open[sample->parameter - rollups->bus->parameters], sample);
}

static void close_before(bg_rollups *rollups, bg_time end) {
    for (size_t i = 0; i < rollups->bus->parameter_count; i++)
        if (rollups->open[i].start < end)
            close_rollup(rollups, &rollups->open[i]);
}

void bg_rollups_advance(bg_rollups *rollups, bg_time now) {
    if (now < rollups->due)
        return;
    bg_time current = now - now % BG_ROLLUP_SPAN;
    close_before(rollups, current);
    rollups->due = current + BG_ROLLUP_SPAN;
}

bg_rollups *bg_rollups_new(bg_log *log, const bg_bus_config *bus) {
    bg_rollups *rollups = bg_alloc(1, sizeof *rollups + bus->parameter_count * sizeof(bg_rollup));
    rollups->log = log;
    rollups->bus = bus;
    return rollups;
}

void bg_rollups_free(bg_rollups *rollups) {
    close_before(rollups, BG_NEVER);
    free(rollups);
}
