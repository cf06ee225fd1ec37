/* A thread that talks to NATS about one rack, and what it tells the server loop. */
#pragma once

#include "daemon/forward/broker.h"
#include "daemon/log/log.h"

#include <stdatomic.h>

#define BG_WORKER_NOTICES 32

typedef struct {
    bg_time time; /* the rack's, up to which its log has come through; 0 before any has */
    bool is_connected;
    char failure[sizeof(bg_error)]; /* empty while it works */
} bg_worker_status;

typedef struct bg_worker bg_worker;

typedef struct {
    /* One turn, while connected. Returns how long to rest, or -1 on an error. */
    bg_time (*step)(bg_worker *worker, bg_error *error);
    /* After an error, or with new settings: forgets what it knew of the stream. */
    void (*reset)(bg_worker *worker);
    /* After every turn, connected or not; optional. */
    void (*review)(bg_worker *worker);
    void (*destroy)(bg_worker *worker);
} bg_worker_type;

/* It is the first member of its type's own struct. */
struct bg_worker {
    const bg_worker_type *type;
    char rack[BG_MAX_RACK_NAME + 1];
    /* The thread's own. */
    const bg_nats_settings *settings;
    bg_broker *broker;
    bg_arena arena;
    size_t server;
    /* Shared, under the lock. */
    uv_mutex_t lock;
    uv_cond_t stirred;
    bg_worker_status status;
    json_t *new_settings;
    size_t notice_count;
    bg_event notices[BG_WORKER_NOTICES];
    _Atomic bg_time stop_at; /* 0 until it is asked to stop */
    atomic_bool has_ended;
    uv_thread_t thread;
};

/* For the server loop. None waits, but for bg_worker_free before `has_ended`. */

void bg_worker_start(bg_worker *worker, const bg_worker_type *type, const char *rack,
                     const bg_nats_settings *settings);

/* It copies them and connects anew, which also reads the credentials again. */
void bg_worker_configure(bg_worker *worker, const bg_nats_settings *settings);

/* It goes on while it has work at hand, for at most `patience`. */
void bg_worker_stop(bg_worker *worker, bg_time patience);
void bg_worker_free(bg_worker *worker);

bg_worker_status bg_worker_get_status(bg_worker *worker);
size_t bg_worker_take_notices(bg_worker *worker, bg_event notices[BG_WORKER_NOTICES]);

/* For the thread. */

void bg_worker_reach(bg_worker *worker, bg_time time);

/* Becomes an event. */
void bg_worker_notice(bg_worker *worker, const char *severity, const char *name, const char *format,
                      ...) __attribute__((format(printf, 4, 5)));

/* For both: whether it works and is not too far behind, and a few words on that. */
bool bg_worker_is_up(const bg_worker_status *status, bg_time max_lag, bg_error *detail);
