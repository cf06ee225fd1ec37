/* The way of a bus's words, live or replayed: into the log, through the decoder, to the server. */
#pragma once

#include "daemon/gateway.h"
#include "daemon/telemetry/pipeline.h"

typedef struct bg_tap bg_tap;

/* `bus` is from a configuration in the gateway's catalogue. */
bg_tap *bg_tap_new(const bg_gateway *gateway, const bg_bus_config *bus, bg_time start);

/* Flushes first. */
void bg_tap_free(bg_tap *tap);

/* Only collects them, until there are many or the next flush. */
void bg_tap_words(bg_tap *tap, const bg_word *words, size_t count);

/* For a replay, whose words have their numbers: the next word's. */
void bg_tap_set_seq(bg_tap *tap, uint64_t seq);

/* Every word up to `now` has been given. Hands on what was collected, and the status. */
void bg_tap_flush(bg_tap *tap, bg_time now);

/* Returns whether that is news. */
bool bg_tap_set_link(bg_tap *tap, bg_time time, bool up, const char *detail);

bg_bus_status *bg_tap_status(bg_tap *tap);

/* Before a reload closes any bus: the limit states of those that it does end in the log. */
void bg_taps_expect_reload(const bg_gateway *gateway);

/*
 * For a reload: `bus` is the same bus, with the same addresses in the same order, in the new
 * gateway's configuration. The decoder stays, and so the configuration that it began with must.
 */
void bg_tap_move(bg_tap *tap, const bg_gateway *gateway, const bg_bus_config *bus);

/* For a replay: where the recorded values of counter parameters come from. */
void bg_tap_set_counter_source(bg_tap *tap, bg_counter_source *source, void *context);

/* For a replay's warm-up: no traffic reaches the feed. Ending it pushes the latest values. */
void bg_tap_set_quiet(bg_tap *tap, bool is_quiet);

/* After a warm-up: takes the limit states from the log's `states`, unless that is NULL. */
void bg_tap_restore(bg_tap *tap, const json_t *states);
