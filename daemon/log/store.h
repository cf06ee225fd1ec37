/* The file that is being written. */
#pragma once

#include "daemon/log/database.h"
#include "daemon/log/log.h"

/* Where a bus's words have got to. */
typedef struct {
    uint64_t next_seq;
    bg_time last_time;
} bg_log_position;

typedef struct {
    const char *bus;
    uint64_t first_seq;
    int64_t count; /* -1 if it is not known */
    bg_time from, to;
    const char *cause;
} bg_gap;

typedef struct bg_store bg_store;

typedef struct {
    const char *folder, *run;
    const bg_config *config;
    bool is_simulation;
    int64_t number;
    bg_time started;
    const bg_log_position *positions; /* one for each configured bus */
    const bg_store *previous;         /* whose states it takes over; may be NULL */
    /* Adds the rows without which the file must not appear; optional. */
    int (*preface)(void *context, bg_store *store, bg_error *error);
    void *context;
} bg_store_heading;

/* NULL on an error, which leaves no file. */
bg_store *bg_store_create(const bg_store_heading *heading, bg_error *error);

/* Marks the file as complete, unless `positions` is NULL. Frees the store either way. */
int bg_store_close(bg_store *store, bg_time now, const bg_log_position *positions, bg_error *error);

/* What its content takes, without the configuration. */
int64_t bg_store_bytes(const bg_store *store);
bool bg_store_is_due_to_roll(const bg_store *store, bg_time now);

int bg_store_begin(bg_store *store, bg_error *error);
int bg_store_commit(bg_store *store, bg_time now, bg_error *error);
void bg_store_rollback(bg_store *store);

int bg_store_words(bg_store *store, size_t bus, uint64_t first_seq, const bg_word *words,
                   size_t count, bg_error *error);
int bg_store_gap(bg_store *store, const bg_gap *gap, bg_error *error);
int bg_store_event(bg_store *store, const bg_event *event, bg_error *error);
int bg_store_command(bg_store *store, const bg_command_entry *entry, bg_error *error);
int bg_store_rollup(bg_store *store, const char *parameter, const bg_rollup *rollup,
                    bg_error *error);

/* An empty value is stored as NULL. */
int bg_store_state(bg_store *store, bg_time time, const char *key, const char *value,
                   bg_error *error);
