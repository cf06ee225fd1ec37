/* Looks after a live gateway from the server loop: reloads its configuration, and feeds the
 * watchdog. */
#pragma once

#include "daemon/server/server.h"

typedef struct bg_supervisor bg_supervisor;

/* `gateway` and `config` are the first ones, and stay the caller's. */
bg_supervisor *bg_supervisor_new(bg_server *server, const bg_gateway *gateway,
                                 const bg_config *config);

/* For the log's own events, from any thread: shows one on the feed that is in force. */
void bg_supervisor_announce(void *supervisor, const bg_event *event);

/* Once the buses run. */
void bg_supervisor_start(bg_supervisor *supervisor);

/* Before the buses stop. A reload under way is given up. Returns the gateway in force. */
const bg_gateway *bg_supervisor_stop(bg_supervisor *supervisor);

/* Once the server and the log are closed. */
void bg_supervisor_free(bg_supervisor *supervisor);
