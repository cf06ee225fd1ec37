/* A bus's primary adapter and its standby, both open, of which the bus sees the one in use. */
#pragma once

#include "daemon/bus/route_status.h"

typedef struct bg_route bg_route;

typedef struct {
    const bg_adapter_type *type;
    void *adapter;
} bg_route_end;

/* The route fills in the setup's `settings` and its host's `tally`. */
bg_route *bg_route_open(const bg_bus_config *config, const bg_adapter_setup *setup);
void bg_route_close(bg_route *route);

/* The pointer stays the same, and what it points to follows each switch-over. */
const bg_route_end *bg_route_active(const bg_route *route);

/* Switches over if that is due, and keeps the spare alive. Returns when to call it again. */
bg_time bg_route_run(bg_route *route, bg_time bus_time, bg_time now);
bool bg_route_wants_to_switch(const bg_route *route, bg_time now);

/* To the host it is the link going down and coming up, so no command is carried over. */
int bg_route_switch(bg_route *route, bool to_standby, bg_time bus_time, bg_error *error);

void bg_route_get_status(const bg_route *route, bg_route_status *status);
