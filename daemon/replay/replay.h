/*
 * A log played for its viewers. The server loop decides what is due and libuv's pool does it, one
 * short piece of work at a time, and only while every viewer keeps up.
 */
#pragma once

#include "daemon/gateway.h"
#include "daemon/log/when.h"

#define BG_MIN_SPEED 0.001
#define BG_MAX_SPEED 1e6

typedef struct bg_replay bg_replay;
struct bg_archive;
struct bg_server;
struct bg_hub;
struct bg_deferred_call;

typedef enum { BG_REPLAY_WAITING, BG_REPLAY_PLAYING, BG_REPLAY_PAUSED } bg_replay_mode;

typedef struct {
    const char *state; /* waiting, playing, paused or finished */
    double speed;      /* 0 is flat out */
    bg_time time;      /* every word up to here has been played */
    bg_span extent;
} bg_replay_status;

/* Reads the disk. Fills the gateway's catalogue, and makes it a replay's. NULL on an error. */
bg_replay *bg_replay_open(bg_gateway *gateway, struct bg_archive *archive, bg_error *error);

/* The rest is for the server loop. */

/* Begins at `time`, for the peers that look at its gateway through `hub`. */
void bg_replay_attach(bg_replay *replay, struct bg_server *server, struct bg_hub *hub,
                      bg_time time);

/* `stopped` is called, now or later, when no work is under way any more; it may be NULL. */
void bg_replay_stop(bg_replay *replay, void (*stopped)(void *context), void *context);

/* Once it has stopped and its hub is gone. It frees the gateway's catalogue, but not its feed. */
void bg_replay_free(bg_replay *replay);

/* Makes one that is waiting play. */
void bg_replay_start(bg_replay *replay);

void bg_replay_set_mode(bg_replay *replay, bg_replay_mode mode);
void bg_replay_set_speed(bg_replay *replay, double speed);
void bg_replay_seek(bg_replay *replay, bg_time time);

/* Pauses, and plays `amount` of the log; 0 is up to the next word. */
void bg_replay_step(bg_replay *replay, bg_time amount);

/* Whether another call may wait for it. */
bool bg_replay_takes_calls(const bg_replay *replay);

/* Answers with the status, once what was asked for is done and its updates have been sent. */
void bg_replay_answer(bg_replay *replay, struct bg_deferred_call *call);

bg_replay_status bg_replay_get_status(bg_replay *replay);
json_t *bg_replay_status_json(bg_replay *replay);
struct bg_archive *bg_replay_archive(const bg_replay *replay);
