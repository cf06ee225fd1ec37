/* The commands that wait for one bus, on the bus loop. */
#pragma once

#include "daemon/command/desk.h"

typedef struct bg_command_line bg_command_line;

bg_command_line *bg_command_line_new(const bg_gateway *gateway, const bg_bus_config *bus);
void bg_command_line_free(bg_command_line *line);

/* For a bus that runs on under a new configuration. */
void bg_command_line_move(bg_command_line *line, const bg_gateway *gateway,
                          const bg_bus_config *bus);

/* The host through which an engine takes the commands that are for it. */
bg_engine_host bg_command_line_host(bg_command_line *line, bg_command_target target,
                                    bg_engine_counters *counters, bg_time start, uint64_t seed);

/* Takes over the command. */
void bg_command_line_submit(bg_command_line *line, bg_command *command);

/* Whether a review could change anything. */
bool bg_command_line_is_waiting(const bg_command_line *line);

/*
 * Queues those that became durable, and fails those that expired or were withdrawn. True if an
 * engine has something new to do.
 */
bool bg_command_line_review(bg_command_line *line, bg_time now);

/* Fails all that wait: nothing is kept for a link that may come back. */
void bg_command_line_clear(bg_command_line *line, bg_time now, const char *cause);
