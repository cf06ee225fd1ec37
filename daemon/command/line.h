/* The commands that wait for one bus, on the bus loop. */
#pragma once

#include "daemon/command/desk.h"

typedef struct {
    const bg_gateway *gateway;
    bg_command_list waiting;
} bg_command_line;

/* Queues those that became durable and fails those that waited too long. True if one is ready. */
bool bg_command_line_review(bg_command_line *line, bg_time now);

/* Fails all that wait: nothing is kept for a link that may come back. */
void bg_command_line_clear(bg_command_line *line, bg_time now, const char *cause);

/* The job callbacks of an engine's host, whose context is the line. */
bg_job *bg_command_line_take(void *line);
void bg_command_line_sent(void *line, bg_job *job, bg_time time);
void bg_command_line_done(void *line, bg_job *job, bg_time time);
