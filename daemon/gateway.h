/* What the threads of a running gateway share. It never changes: a reload makes another. */
#pragma once

#include "daemon/log/log.h"
#include "daemon/telemetry/catalogue.h"
#include "daemon/telemetry/feed.h"

typedef struct {
    bg_catalogue catalogue;
    bg_time started;
    bg_log *log;                  /* NULL in a replay */
    bg_feed *feed;                /* NULL in a simulation */
    struct bg_command_desk *desk; /* only when live */
    struct bg_bus_loop *bus_loop; /* only when live; for the server loop, until it is closing */
    struct bg_replay *replay;     /* only in a replay */
    struct bg_relay *relay;       /* only when live; for the server loop */
} bg_gateway;

/* Records an event in the log, shows it to clients and prints it on stderr. `bus` may be NULL. */
void bg_gateway_event(const bg_gateway *gateway, bg_time time, const char *bus,
                      const char *severity, const char *name, const char *format, ...)
    __attribute__((format(printf, 6, 7)));
