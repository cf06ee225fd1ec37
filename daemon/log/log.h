/* Writing the log. Calls only queue their record; the writer's own thread makes it durable. */
#pragma once

#include "daemon/config/config.h"
#include "daemon/log/event.h"

typedef struct bg_log bg_log;

typedef struct {
    const char *folder;
    const bg_config *config; /* outlives the log, or its time in force */
    bg_time start;
    /* A simulation waits for the disk, where a live bus would count a gap. */
    bool is_simulation;
    int bell; /* rung when a ticket has become durable; -1 for none */
    /* Told of the writer's own events, on its thread. Without it they go to stderr. */
    void (*announce)(void *context, const bg_event *event);
    void *context;
} bg_log_options;

/* `reason` and `reply` may be NULL. */
typedef struct {
    bg_time time;
    const char *id, *bus, *operation, *arguments, *user, *state, *reason, *reply;
} bg_command_entry;

#define BG_ROLLUP_SPAN (10 * BG_SECOND)

typedef struct {
    const bg_parameter *parameter;
    bg_time start;
    int64_t count;
    double min, max;
    bg_time min_time, max_time;
} bg_rollup;

typedef struct {
    uint64_t durable_words, lost_words;
    char failure[sizeof(bg_error)]; /* empty while writing works */
    char warning[sizeof(bg_error)]; /* empty unless space is short, or upkeep fails */
    bool is_stalled;                /* the disk does not answer; `failure` says so too */
    bg_time heartbeat;              /* when the writer last came round, failing or not */
    int64_t free_bytes;             /* on the disk */
    double bytes_per_second;
} bg_log_status;

/* Locks the folder, records what a crash left open, and begins a new file. NULL on an error. */
bg_log *bg_log_open(const bg_log_options *options, bg_error *error);

/* Writes what is queued and frees the log. Fails if any of it could not be written. */
int bg_log_close(bg_log *log, bg_time now, bg_error *error);

/* For one thread for each bus. Numbers the words and returns the first number. */
uint64_t bg_log_words(bg_log *log, size_t bus, const bg_word *words, size_t count);

void bg_log_event(bg_log *log, const bg_event *event);
void bg_log_rollup(bg_log *log, const bg_rollup *rollup);
void bg_log_command(bg_log *log, const bg_command_entry *entry);

/* A change of something that a replay needs after a seek. `value` is JSON, or NULL for normal. */
void bg_log_state(bg_log *log, bg_time time, const char *key, const char *value);

/*
 * For one thread only. Commits without delay, and returns a ticket for bg_log_is_durable; 0 if the
 * queue has no room.
 */
uint64_t bg_log_command_urgently(bg_log *log, const bg_command_entry *entry);
bool bg_log_is_durable(bg_log *log, uint64_t ticket);

bg_log_status bg_log_get_status(bg_log *log);

/* For reading what is written. It is the log's, and any thread may use it. */
struct bg_archive *bg_log_archive(bg_log *log);

/* Going on in a new file under a new configuration. Buses keep their word numbers by name. */

typedef struct bg_log_plan bg_log_plan;

/* Reads the disk. NULL while an earlier plan is neither in force nor abandoned. */
bg_log_plan *bg_log_prepare(bg_log *log, const bg_config *config, bg_error *error);
void bg_log_abandon(bg_log *log, bg_log_plan *plan);

/*
 * While no thread is in bg_log_words, whose bus numbers are from then on those of the new
 * configuration. It never waits: false if the queue has no room, and the plan is still the
 * caller's.
 */
bool bg_log_switch(bg_log *log, bg_log_plan *plan);

/* Earlier ones may be freed. The bell is rung when it changes. */
const bg_config *bg_log_config_in_force(bg_log *log);
