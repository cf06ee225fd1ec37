/* Plays a log's words through the same taps as live ones. It has no adapter, and cannot transmit.
 */
#pragma once

#include "daemon/gateway.h"

typedef struct bg_replay bg_replay;

typedef struct {
    const char *state; /* waiting, playing or finished */
    double speed;      /* 0 is flat out */
    bg_time time;      /* every word up to here has been played */
} bg_replay_status;

/* Reads the log's configurations into the gateway's catalogue. NULL on an error. */
bg_replay *bg_replay_open(bg_gateway *gateway, const char *log, double speed, bg_error *error);

/* Does nothing after the first call. */
void bg_replay_start(bg_replay *replay);

void bg_replay_stop(bg_replay *replay);

/* After the catalogue's last use: it frees the configurations. */
void bg_replay_free(bg_replay *replay);

bg_replay_status bg_replay_get_status(bg_replay *replay);
