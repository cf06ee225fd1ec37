/* The upkeep of a log's folder: deleting its oldest files, and watching the disk's room. */
#pragma once

#include "daemon/log/settings.h"

#include <jansson.h>

/* What retention remembers of holding back files that have not been forwarded. */
typedef struct {
    int64_t file;  /* the last such that was due */
    bg_time since; /* of the warning */
} bg_reprieve;

typedef struct {
    const char *folder;
    const bg_log_config *settings;
    bg_time now;
    void (*on_deleted)(void *context, const char *file, const char *why, bool is_unforwarded);
    void *context;
    int64_t open_file; /* the number of the one being written */
    json_t *extents;   /* an object that it keeps from call to call, so as to read a file once */
    bg_time grace;     /* for files that have not been forwarded; 0 if the log is not */
    bg_reprieve *reprieve;
    int64_t free_bytes; /* afterwards; -1 if it is not known */
} bg_retention;

/* Touches only files before the open one. Fails if a limit cannot be kept, or the disk is nearly
 * full. */
int bg_retention_apply(bg_retention *retention, bg_error *error);

int64_t bg_retention_free_bytes(const char *folder);
