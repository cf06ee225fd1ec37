/* The bus loop: the thread that owns every adapter and engine. */
#pragma once

#include "daemon/gateway.h"

typedef struct bg_bus_loop bg_bus_loop;

/* Each port has been tried once when this returns. NULL on an error. */
bg_bus_loop *bg_bus_loop_start(const bg_gateway *gateway, const bg_config *config, bg_error *error);

/* Lets answers on their way arrive, gives every command an outcome, and frees the loop. */
void bg_bus_loop_stop(bg_bus_loop *loop);

/* From any thread: the time of its last turn. It takes one at least every 100 ms. */
bg_time bg_bus_loop_heartbeat(const bg_bus_loop *loop);

/* The rest is for one other thread. */

/* Puts a bus's primary or standby adapter to use. Fails if that one is down. */
int bg_bus_loop_switch(bg_bus_loop *loop, size_t bus, bool to_standby, bg_error *error);

/*
 * Returns once the loop is parked between two turns, with every command handed to its bus and every
 * tap flushed. Lines are not read meanwhile, so the pause must be short.
 */
void bg_bus_loop_pause(bg_bus_loop *loop);
void bg_bus_loop_resume(bg_bus_loop *loop);

/*
 * A reload, while paused. The first step closes, on the old gateway, each bus whose name is not
 * that of one in `next` with `unchanged` set. The second moves those that stayed to the new
 * gateway, which must have the same desk, and opens the rest.
 */
void bg_bus_loop_close_changed(bg_bus_loop *loop, const bg_config *next, const bool *unchanged);
void bg_bus_loop_move(bg_bus_loop *loop, const bg_gateway *gateway, const bg_config *next);

/* A bus that stayed still points into the configuration that it was opened with. */
bool bg_bus_loop_uses(const bg_bus_loop *loop, const bg_config *config);
