/*
 * A place in a log, and moving on from it. Its words go through the same taps as live ones, into a
 * gateway that has no adapter. It reads no clock. One thread at a time may use it.
 */
#pragma once

#include "daemon/gateway.h"
#include "daemon/log/archive.h"

typedef struct bg_reel bg_reel;

/* Adds the log's configurations to the gateway's catalogue. NULL on an error. */
bg_reel *bg_reel_open(bg_gateway *gateway, bg_archive *archive, bg_error *error);

/* After the catalogue's last use: it gives back the configurations. */
void bg_reel_free(bg_reel *reel);

/* Before the gateway is taken apart. */
void bg_reel_unload(bg_reel *reel);

/* Any thread may call it. A seek that is under way ends soon, at no particular place. */
void bg_reel_interrupt(bg_reel *reel);

/*
 * Goes to `time` without sending anything, and takes in what the log has gained. Returns the
 * states in force there, or NULL if it does not have them.
 */
json_t *bg_reel_seek(bg_reel *reel, bg_time time);

/* After a seek: sends the latest values. */
void bg_reel_arrive(bg_reel *reel);

/* Plays a little, at most `amount`, and returns how much. The time between two runs is skipped. */
bg_time bg_reel_play(bg_reel *reel, bg_time amount);

/* How far it is to the next word, or else to the end of the run. */
bg_time bg_reel_to_next_word(const bg_reel *reel);

/* Every word up to here has been played. */
bg_time bg_reel_time(const bg_reel *reel);
bool bg_reel_is_finished(const bg_reel *reel);
bg_span bg_reel_extent(const bg_reel *reel);
