/* One running bus: its adapter, its engine, its waiting commands and its tap. */
#pragma once

#include "daemon/command/command.h"

#define BG_STOPPING "the gateway is stopping"

typedef struct bg_bus bg_bus;

/* `loop` is NULL in a simulation, whose adapters are all virtual. */
bg_bus *bg_bus_open(const bg_gateway *gateway, const bg_bus_config *config, uv_loop_t *loop,
                    bg_time start, uint64_t seed);

/* Returns the words that crossed it. */
uint64_t bg_bus_close(bg_bus *bus, bg_time now);

/* Does what is due by `now`; a virtual bus is brought up to it. */
void bg_bus_run(bg_bus *bus, bg_time now);

/* When to run it next. */
bg_time bg_bus_due(const bg_bus *bus);

/* Takes over the command. */
void bg_bus_submit(bg_bus *bus, bg_command *command, bg_time now);

/* Makes it due at once if commands are waiting, since one may have become durable. */
void bg_bus_check_commands(bg_bus *bus);

/* Puts the primary or the standby adapter to use. Fails if that one is down. */
int bg_bus_switch(bg_bus *bus, bool to_standby, bg_error *error);

/* From now on it only listens, so that an answer on its way still arrives. */
void bg_bus_fall_silent(bg_bus *bus, bg_time now, const char *cause);

/* Hands on the words and the status that it has collected. */
void bg_bus_flush(bg_bus *bus);

/* After a flush: goes on in another gateway, where `config` is the same bus. */
void bg_bus_move(bg_bus *bus, const bg_gateway *gateway, const bg_bus_config *config);
const bg_bus_config *bg_bus_opened_with(const bg_bus *bus);
