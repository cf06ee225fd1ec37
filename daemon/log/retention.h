/* The upkeep of a log's folder: deleting its oldest files, and watching the disk's room. */
#pragma once

#include "daemon/log/settings.h"

#include <jansson.h>

typedef struct {
    const char *folder;
    const bg_log_config *settings;
    bg_time now;
    void (*on_deleted)(void *context, const char *file, const char *why);
    void *context;
    int64_t open_file;  /* the number of the one being written */
    json_t *extents;    /* an object that it keeps from call to call, so as to read a file once */
    int64_t free_bytes; /* afterwards; -1 if it is not known */
} bg_retention;

/* Touches only files before the open one. Fails if a limit cannot be kept, or the disk is nearly
 * full. */
int bg_retention_apply(bg_retention *retention, bg_error *error);

int64_t bg_retention_free_bytes(const char *folder);
