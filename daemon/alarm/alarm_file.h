/* Keeps the alarms in the state folder. It writes on the libuv pool, so that no client waits. */
#pragma once

#include "daemon/alarm/alarms.h"

#include <uv.h>

typedef struct bg_alarm_file bg_alarm_file;

/* Restores `alarms`, which must outlive it. NULL if the file is damaged or newer. */
bg_alarm_file *bg_alarm_file_open(const char *folder, uv_loop_t *loop, bg_alarms *alarms,
                                  bg_error *error);

/* Once the loop has ended. Writes what is still unwritten. */
void bg_alarm_file_close(bg_alarm_file *file);

void bg_alarm_file_touch(bg_alarm_file *file);

/* Begins a write if one is due. Call it when every change has been reported. */
void bg_alarm_file_review(bg_alarm_file *file, bg_time now);

/* Calls back, once, when the changes so far are durable or have failed to be. */
void bg_alarm_file_await(bg_alarm_file *file, void (*done)(void *context, bool is_saved),
                         void *context);

/* Too many calls are waiting for the disk to add another. */
bool bg_alarm_file_is_congested(const bg_alarm_file *file);

/* Why the last write failed; "" if it did not. */
const char *bg_alarm_file_failure(const bg_alarm_file *file);
