#include "daemon/log/writer.h"

#include "daemon/config/racks.h"
#include "daemon/log/recovery.h"
#include "daemon/log/retention.h"
#include "daemon/support/bell.h"
#include "daemon/support/clock.h"
#include "daemon/support/random.h"
#include "daemon/support/text.h"
#include "protocols/units.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

/* Leaves the commit itself 30 ms of the 100 ms within which a word is durable. */
#define COMMIT_PERIOD (70 * BG_MILLISECOND)
#define RETRY_PERIOD (250 * BG_MILLISECOND)
#define UPKEEP_PERIOD BG_SECOND
/* Longer than a tail lives, since a tail takes more room than the block that it becomes. */
#define RATE_PERIOD (120 * BG_SECOND)

typedef struct {
    bg_time time;
    int64_t bytes;
} growth_mark;

struct bg_writer {
    bg_log *log;
    uv_thread_t thread;
    atomic_bool closing;
    bg_log_plan *plan;
    const bg_log_files *earlier; /* while the first file is made */
    char run[17];
    int64_t file_number;
    bg_store *store;
    bg_log_progress progress;
    bool is_failing;
    bg_error roll_failure; /* empty while rolling works */
    bg_time next_roll, next_upkeep;
    json_t *extents; /* for retention */
    int64_t closed_bytes;
    growth_mark older, newer;
    bg_reprieve reprieve;
};

static bg_time present(const bg_writer *w) {
    return w->log->options.is_simulation ? w->progress.latest : bg_clock_now();
}

__attribute__((format(printf, 4, 5))) static void
announce(const bg_writer *w, const char *severity, const char *name, const char *format, ...) {
    const bg_log_options *options = &w->log->options;
    va_list arguments;
    va_start(arguments, format);
    bg_event event = bg_event_of(present(w), NULL, severity, name, format, arguments);
    va_end(arguments);
    /* Not by bg_log_event, which in a simulation would wait for this very thread. */
    if (!bg_queue_push(w->log->queue, BG_QUEUE_RESERVE,
                       &(bg_queue_item){BG_RECORD_EVENT, &event, sizeof event}))
        w->log->dropped_records++;
    if (options->announce)
        options->announce(options->context, &event);
    else
        bg_complain("%s: %s", event.name, event.text);
}

static void beat(const bg_writer *w) {
    bg_time now = bg_clock_now(), since = now - atomic_exchange(&w->log->heartbeat, now);
    if (since > BG_LOG_STALL && !w->log->options.is_simulation)
        announce(w, "warning", "log.stalled", "the disk did not answer for %s",
                 bg_duration_text(since).text);
}

static void ring(const bg_log *log) {
    if (log->options.bell >= 0)
        bg_bell_ring(log->options.bell);
}

/* `failure` is NULL after a commit. */
static void publish_outcome(bg_writer *w, const char *failure) {
    bg_log *log = w->log;
    if (failure && !w->is_failing)
        announce(w, "error", "log.failed", "%s", failure);
    if (!failure && w->is_failing)
        announce(w, "info", "log.resumed", "the log is written again");
    w->is_failing = failure != NULL;
    uv_mutex_lock(&log->status_lock);
    log->status.durable_words = w->progress.words;
    snprintf(log->status.failure, sizeof log->status.failure, "%s", failure ? failure : "");
    uv_mutex_unlock(&log->status_lock);
    beat(w);
    if (atomic_exchange(&log->durable_ticket, w->progress.ticket) != w->progress.ticket)
        ring(log);
}

static double measure_growth(bg_writer *w) {
    growth_mark now = {bg_clock_now(), w->closed_bytes + bg_store_bytes(w->store)};
    if (now.time - w->newer.time >= RATE_PERIOD) {
        w->older = w->newer.time ? w->newer : now;
        w->newer = now;
    }
    return (double)BG_MAX(now.bytes - w->older.bytes, 0) * (double)BG_SECOND /
           (double)BG_MAX(now.time - w->older.time, BG_SECOND);
}

static void on_deleted(void *context, const char *file, const char *why, bool is_unforwarded) {
    announce(context, is_unforwarded ? "error" : "info", "log.deleted", "%s, by %s%s", file, why,
             is_unforwarded ? ", before it was forwarded" : "");
}

/* Also while writing fails, since deleting may be the cure. */
static void keep_up(bg_writer *w, bg_time now) {
    bg_log *log = w->log;
    if (bg_clock_now() < w->next_upkeep)
        return;
    w->next_upkeep = bg_clock_now() + UPKEEP_PERIOD;
    const bg_config *config = w->plan->config;
    bg_time grace = config->forward && !log->options.is_simulation ? config->forward->grace : 0;
    bg_retention retention = {log->options.folder, config->log, now,   on_deleted,  w,
                              w->file_number,      w->extents,  grace, &w->reprieve};
    bg_time warned = w->reprieve.since;
    bg_error problem = w->roll_failure;
    if (bg_retention_apply(&retention, &problem) < 0 &&
        (!log->status.warning[0] || w->reprieve.since != warned))
        announce(w, "warning", w->reprieve.since != warned ? "log.unforwarded" : "log.space", "%s",
                 problem.text);
    double rate = measure_growth(w);
    uv_mutex_lock(&log->status_lock);
    log->status.free_bytes = retention.free_bytes;
    log->status.bytes_per_second = rate;
    memcpy(log->status.warning, problem.text, sizeof problem.text);
    uv_mutex_unlock(&log->status_lock);
}

static int record_crash(void *context, bg_store *store, bg_error *error) {
    const bg_writer *w = context;
    return w->earlier
               ? bg_log_record_crash(w->earlier, w->plan->config, store, w->plan->start, error)
               : 0;
}

/* Leaves the old file as it is if the new one cannot be made. */
static int begin_file(bg_writer *w, const bg_config *config, const bg_log_position *positions,
                      bg_time now, bg_error *error) {
    const bg_log_options *options = &w->log->options;
    bg_store *next = bg_store_create(&(bg_store_heading){options->folder, w->run, config,
                                                         options->is_simulation, w->file_number + 1,
                                                         now, positions, w->store, record_crash, w},
                                     error);
    if (!next)
        return -1;
    if (w->store) {
        w->closed_bytes += bg_store_bytes(w->store);
        if (bg_store_close(w->store, now, w->progress.positions, error) < 0)
            announce(w, "warning", "log.close_failed", "%s", error->text);
    }
    w->store = next;
    w->file_number++;
    w->next_upkeep = 0;
    w->roll_failure.text[0] = '\0';
    return 0;
}

/* A run is the files of one configuration. */
static int begin_run(bg_writer *w, bg_log_plan *plan, bg_error *error) {
    bg_random_hex(w->run, sizeof w->run / 2);
    if (begin_file(w, plan->config, plan->positions, plan->start, error) < 0)
        return -1;
    for (size_t bus = 0; bus < plan->config->bus_count; bus++)
        w->progress.positions[bus] = (bg_log_position){plan->positions[bus].next_seq, plan->start};
    if (w->plan != plan)
        free(w->plan);
    w->plan = plan;
    w->log->has_plan = false;
    w->log->config_in_force = plan->config;
    ring(w->log);
    return 0;
}

/* If the next file cannot be made, the old one goes on: that loses less. */
static void roll_if_due(bg_writer *w, bg_time now) {
    bg_error error;
    if (now < w->next_roll || !bg_store_is_due_to_roll(w->store, now) ||
        begin_file(w, w->plan->config, w->progress.positions, now, &error) == 0)
        return;
    bool is_news = !w->roll_failure.text[0];
    bg_error_set(&w->roll_failure, NULL, "the next file cannot be made, so this one grows on: %s",
                 error.text);
    if (is_news)
        announce(w, "warning", "log.roll_failed", "%s", w->roll_failure.text);
    w->next_roll = now + UPKEEP_PERIOD;
}

static int try_batch(bg_writer *w, const bg_log_batch *batch, bg_error *error) {
    roll_if_due(w, batch->time);
    return bg_log_batch_write(batch, w->plan->config, w->store, &w->progress, error);
}

/*
 * Writes the batch, or else takes up the plan. It tries until that works, so a disk that comes
 * back in time loses nothing.
 */
static bool persist(bg_writer *w, const bg_log_batch *batch, bg_log_plan *plan) {
    for (;;) {
        bool is_last_try = w->closing || w->log->options.is_simulation;
        bg_error error;
        int result = plan ? begin_run(w, plan, &error) : try_batch(w, batch, &error);
        publish_outcome(w, result < 0 ? error.text : NULL);
        if (result == 0 || is_last_try)
            return result == 0;
        keep_up(w, bg_clock_now());
        bg_sleep(RETRY_PERIOD);
    }
}

static void note_offered(const bg_writer *w, bg_log_batch *batch) {
    for (size_t bus = 0; bus < w->plan->config->bus_count; bus++)
        batch->offered[bus] = w->plan->offered[bus];
}

/* Cuts the records at a switch, if they hold one: they keep what is before it. */
static bg_log_plan *cut_at_switch(bg_queue_batch *records, bg_queue_batch *rest) {
    *rest = *records;
    int type = 0;
    size_t size = 0;
    for (const uint8_t *start = rest->next; start != rest->end; start = rest->next) {
        bg_log_plan *const *plan = bg_queue_next(rest, &type, &size);
        if (type == BG_RECORD_SWITCH) {
            records->end = start;
            return *plan;
        }
    }
    return NULL;
}

static bool write_if_news(bg_writer *w, const bg_log_batch *batch) {
    return !bg_log_batch_has_news(batch, w->plan->config, &w->progress) || persist(w, batch, NULL);
}

static bool write_batch(bg_writer *w, bg_log_batch *batch) {
    bg_queue_batch rest;
    bg_log_plan *plan = w->log->has_plan ? cut_at_switch(&batch->records, &rest) : NULL;
    if (plan) {
        note_offered(w, batch);
        if (!write_if_news(w, batch) || !persist(w, batch, plan))
            return false;
        batch->records = rest;
        memset(batch->offered, 0, sizeof batch->offered);
    }
    return write_if_news(w, batch);
}

static void run(void *argument) {
    bg_writer *w = argument;
    bg_log *log = w->log;
    bg_log_batch batch;
    bg_time next_commit = 0;
    for (bool is_last = false; !is_last;) {
        is_last = w->closing;
        /* No check follows the last batch, since what it deleted could not be logged. */
        if (is_last) {
            w->next_upkeep = 0;
            keep_up(w, present(w));
        }
        note_offered(w, &batch);
        batch.dropped_records = log->dropped_records;
        batch.records = bg_queue_take(log->queue, is_last ? 0 : next_commit - bg_clock_now());
        next_commit = bg_clock_now() + COMMIT_PERIOD;
        batch.time = present(w);
        beat(w);
        if (!write_batch(w, &batch))
            break;
        if (!is_last)
            keep_up(w, batch.time);
    }
    bg_queue_stop_waiting(log->queue);
}

bg_writer *bg_writer_start(bg_log *log, const bg_log_files *earlier, bg_error *error) {
    bg_writer *w = bg_alloc(1, sizeof *w);
    w->log = log;
    w->plan = log->offering;
    w->earlier = earlier;
    w->extents = json_object();
    w->progress.latest = w->plan->start;
    w->file_number = earlier->count ? bg_log_file_number(earlier->paths[earlier->count - 1]) : 0;
    if (begin_run(w, w->plan, error) == 0) {
        w->earlier = NULL;
        /* Reading a file that is not closed has given it a write-ahead log, if it had none. */
        bg_log_finish_files(earlier->paths, earlier->count);
        log->status.free_bytes = bg_retention_free_bytes(log->options.folder);
        log->heartbeat = bg_clock_now();
        if (uv_thread_create(&w->thread, run, w) == 0)
            return w;
        bg_store_close(w->store, 0, NULL, error);
        bg_error_set(error, NULL, "cannot start the log writer's thread");
    }
    json_decref(w->extents);
    free(w);
    return NULL;
}

int bg_writer_stop(bg_writer *writer, bg_time now, bg_error *error) {
    bg_writer *w = writer;
    bg_log *log = w->log;
    w->closing = true;
    bg_queue_hurry(log->queue);
    uv_thread_join(&w->thread);
    /* A file that lacks words stays open, so that the next start records the gap. */
    int result = bg_store_close(w->store, now, w->is_failing ? NULL : w->progress.positions, error);
    if (w->is_failing)
        result = bg_fail(error, "the last %" PRIu64 " words are not in the log: %s",
                         log->offered_words - w->progress.words - w->progress.words_in_gaps,
                         log->status.failure);
    if (w->plan != log->offering)
        free(w->plan);
    json_decref(w->extents);
    free(w);
    return result;
}
