/* What systemd is told: readiness, reloads, and that the gateway is alive. Without it, nothing. */
#pragma once

#include "daemon/gateway.h"

/* Lines of sd_notify(3), such as "READY=1". */
void bg_manager_tell(const char *state);

/* How soon the manager wants to hear of life again; 0 if it does not. */
bg_time bg_manager_watchdog_period(void);

/* Feeds the watchdog if the bus loop and the log writer have both come round within `period`. */
void bg_manager_feed_watchdog(const bg_gateway *gateway, bg_time period);
