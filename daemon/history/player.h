/* The words of one run, handed on in turns that keep its buses together in time. */
#pragma once

#include "daemon/log/archive.h"

typedef struct bg_player bg_player;

/* `bus` is the place in the configuration. */
typedef struct {
    void *context;
    void (*words)(void *context, size_t bus, uint64_t first_seq, const bg_word *words,
                  size_t count);
    /* Every word of the bus up to `now` has been given. */
    void (*advance)(void *context, size_t bus, bg_time now);
    /* The words from `first_seq` up to `end_seq` are not in the log; optional. */
    void (*gap)(void *context, size_t bus, bg_time time, uint64_t first_seq, uint64_t end_seq);
} bg_player_output;

/* It plays the blocks that reach into `span`. `buses` says which; NULL for all. */
bg_player *bg_player_new(const bg_log_view *run, const bg_config *config, const bool *buses,
                         bg_span span, const bg_player_output *output);
void bg_player_free(bg_player *player);

/* The time of the next word; BG_NEVER at the end. */
bg_time bg_player_next(const bg_player *player);

/* One turn: at most a block of each bus, and `step` of words. Returns the time reached. */
bg_time bg_player_play(bg_player *player, bg_time until, bg_time step);

/* What the gateway's counter read at that time; NaN if it was not being read. `player` is the
 * bg_player. */
void bg_player_counter(void *player, const bg_parameter *parameter, bg_time time, double *value);

/*
 * The limit states and alarms of a run at that time, as an object by key. NULL if the log has none
 * that hold: in format 1, or with a corrected configuration.
 */
struct json_t *bg_states_at(const bg_log_view *run, bg_time time);

/* Where to begin decoding, for these buses' messages, or their samples too, to be right at `time`.
 */
bg_time bg_warm_up_start(const bg_config *config, const bool *buses, bg_time time,
                         bool for_samples);
