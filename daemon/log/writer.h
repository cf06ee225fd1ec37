/* The thread that empties the log's queue, and what it shares with those that fill it. */
#pragma once

#include "daemon/log/batch.h"
#include "daemon/log/folder.h"

#include <stdatomic.h>

/* A writer that has not come round for this long is held up by the disk. */
#define BG_LOG_STALL (3 * BG_SECOND)

typedef struct bg_writer bg_writer;

/* One configuration's time in the log. */
struct bg_log_plan {
    const bg_config *config;
    bg_time start;
    bg_log_position positions[BG_MAX_BUSES]; /* at the start */
    _Atomic uint64_t offered[BG_MAX_BUSES];  /* the next word's number */
};

struct bg_log {
    bg_log_options options;
    bg_queue *queue;
    bg_queue_policy policy;
    int lock;
    struct bg_archive *archive;
    bg_writer *writer;
    bg_log_plan *offering; /* the writer frees the plans before it */
    uint64_t last_ticket;
    _Atomic uint64_t offered_words, dropped_words, dropped_records, durable_ticket;
    _Atomic bg_time heartbeat;
    const bg_config *_Atomic config_in_force;
    atomic_bool has_plan;
    uv_mutex_t status_lock;
    bg_log_status status;
};

/* Begins a file after `earlier`, for the log's `offering`. NULL on an error. */
bg_writer *bg_writer_start(bg_log *log, const bg_log_files *earlier, bg_error *error);

/* Writes what is queued and frees the writer. Fails if any of it could not be written. */
int bg_writer_stop(bg_writer *writer, bg_time now, bg_error *error);
