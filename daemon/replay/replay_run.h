/* The words and events of one run in a log, handed on in order of time. */
#pragma once

#include "daemon/gateway.h"
#include "daemon/log/archive.h"

typedef struct bg_replay_run bg_replay_run;

/* The files and the configuration outlive it. */
bg_replay_run *bg_replay_run_open(const bg_gateway *gateway, const bg_config *config,
                                  const bg_log_view *files, bg_time started);
void bg_replay_run_close(bg_replay_run *run);

/* The time of the next word or event; BG_NEVER at the end. */
bg_time bg_replay_run_next(const bg_replay_run *run);

/* Returns the time reached, which is less than `until` if the run ends before. */
bg_time bg_replay_run_play(bg_replay_run *run, bg_time until);
