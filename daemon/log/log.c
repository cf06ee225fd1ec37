/* The log's queue and its writer thread. */
#include "daemon/log/batch.h"
#include "daemon/log/recovery.h"
#include "daemon/support/bell.h"
#include "daemon/support/clock.h"
#include "daemon/support/files.h"
#include "daemon/support/random.h"
#include "daemon/support/text.h"

#include <inttypes.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define QUEUE_BYTES ((size_t)32 << 20)
/* Leaves the commit itself 30 ms of the 100 ms within which a word is durable. */
#define COMMIT_PERIOD (70 * BG_MILLISECOND)
#define RETRY_PERIOD (250 * BG_MILLISECOND)

struct bg_log {
    bg_log_options options;
    bg_queue *queue;
    bg_queue_policy policy;
    int lock;
    uv_thread_t thread;
    uint64_t last_ticket;
    _Atomic uint64_t offered[BG_MAX_BUSES], dropped_words, dropped_records, durable_ticket;
    atomic_bool closing;
    uv_mutex_t status_lock;
    bg_log_status status;

    /* The writer's own. */
    char run[17];
    int64_t file_number;
    bg_store *store;
    bg_block *blocks;
    bg_log_progress progress;
    bool is_failing;
};

static void push_record(bg_log *log, bg_queue_policy policy, const bg_queue_item *item) {
    if (!bg_queue_push(log->queue, policy, item))
        log->dropped_records++;
}

uint64_t bg_log_words(bg_log *log, size_t bus, const bg_word *words, size_t count) {
    bg_words_head head = {bus, log->offered[bus]};
    bg_queue_item item = {BG_RECORD_WORDS, &head, sizeof head, words, count * sizeof *words};
    if (count && !bg_queue_push(log->queue, log->policy, &item))
        log->dropped_words += count;
    log->offered[bus] += count;
    return head.first_seq;
}

void bg_log_event(bg_log *log, const bg_event *event) {
    push_record(log, BG_QUEUE_RESERVE, &(bg_queue_item){BG_RECORD_EVENT, event, sizeof *event});
}

void bg_log_rollup(bg_log *log, const bg_rollup *rollup) {
    push_record(log, log->policy, &(bg_queue_item){BG_RECORD_ROLLUP, rollup, sizeof *rollup});
}

static bool push_command(bg_log *log, const bg_command_entry *entry, uint64_t ticket) {
    const char *texts[] = {entry->id,
                           entry->bus,
                           entry->operation,
                           entry->arguments,
                           entry->user,
                           entry->state,
                           entry->reason ? entry->reason : "",
                           entry->reply ? entry->reply : ""};
    size_t size = 0;
    for (size_t i = 0; i < BG_COUNT(texts); i++)
        size += strlen(texts[i]) + 1;
    char *body = bg_alloc(size, 1), *end = body;
    for (size_t i = 0; i < BG_COUNT(texts); i++)
        end = stpcpy(end, texts[i]) + 1;
    bg_command_head head = {entry->time, ticket};
    bool fits = bg_queue_push(log->queue, BG_QUEUE_RESERVE,
                              &(bg_queue_item){BG_RECORD_COMMAND, &head, sizeof head, body, size});
    free(body);
    log->dropped_records += !fits;
    return fits;
}

void bg_log_command(bg_log *log, const bg_command_entry *entry) {
    push_command(log, entry, 0);
}

uint64_t bg_log_command_urgently(bg_log *log, const bg_command_entry *entry) {
    if (!push_command(log, entry, ++log->last_ticket))
        return 0;
    bg_queue_hurry(log->queue);
    return log->last_ticket;
}

bool bg_log_is_durable(bg_log *log, uint64_t ticket) {
    return log->durable_ticket >= ticket;
}

bg_log_status bg_log_get_status(bg_log *log) {
    uv_mutex_lock(&log->status_lock);
    bg_log_status status = log->status;
    uv_mutex_unlock(&log->status_lock);
    status.lost_words = log->dropped_words;
    return status;
}

/* `failure` is NULL after a commit. */
static void publish_status(bg_log *log, bg_time now, const char *failure) {
    if (log->is_failing != (failure != NULL)) {
        bg_event event = {.time = now, .severity = "info", .name = "log.resumed"};
        if (failure)
            event = (bg_event){.time = now, .severity = "error", .name = "log.failed"};
        snprintf(event.text, sizeof event.text, "%s",
                 failure ? failure : "the log is written again");
        bg_complain("%s: %s", event.name, event.text);
        bg_log_event(log, &event);
    }
    log->is_failing = failure != NULL;
    uv_mutex_lock(&log->status_lock);
    log->status.durable_words = log->progress.words;
    snprintf(log->status.failure, sizeof log->status.failure, "%s", failure ? failure : "");
    uv_mutex_unlock(&log->status_lock);
    if (atomic_exchange(&log->durable_ticket, log->progress.ticket) != log->progress.ticket &&
        log->options.bell >= 0)
        bg_bell_ring(log->options.bell);
}

/* If the next file cannot be made, the old one goes on: that loses less. */
static void roll_if_due(bg_log *log, bg_time now) {
    if (!bg_store_is_due_to_roll(log->store, now))
        return;
    bg_error error;
    bg_store *next = bg_store_create(&log->options, log->run, log->file_number + 1, now,
                                     log->progress.positions, &error);
    if (!next)
        return;
    if (bg_store_close(log->store, now, log->progress.positions, &error) < 0)
        bg_complain("%s", error.text);
    log->store = next;
    log->file_number++;
}

/* A batch is kept until it is written, so a disk that comes back in time loses nothing. */
static bool write_batch(bg_log *log, const bg_log_batch *batch) {
    const bg_config *config = log->options.config;
    if (!bg_log_batch_has_news(batch, config, &log->progress))
        return true;
    for (;;) {
        bool is_last_try = log->closing || log->options.is_simulation;
        bg_error error;
        roll_if_due(log, batch->time);
        int result =
            bg_log_batch_write(batch, config, log->store, log->blocks, &log->progress, &error);
        publish_status(log, batch->time, result < 0 ? error.text : NULL);
        if (result == 0 || is_last_try)
            return result == 0;
        bg_sleep(RETRY_PERIOD);
    }
}

static void run_writer(void *argument) {
    bg_log *log = argument;
    bg_log_batch batch;
    bg_time next_commit = 0;
    for (bool is_last = false; !is_last;) {
        is_last = log->closing;
        for (size_t bus = 0; bus < log->options.config->bus_count; bus++)
            batch.offered[bus] = log->offered[bus];
        batch.dropped_records = log->dropped_records;
        batch.records = bg_queue_take(log->queue, is_last ? 0 : next_commit - bg_clock_now());
        next_commit = bg_clock_now() + COMMIT_PERIOD;
        batch.time = log->options.is_simulation ? log->progress.latest : bg_clock_now();
        if (!write_batch(log, &batch))
            break;
    }
    bg_queue_stop_waiting(log->queue);
}

static int begin_first_file(bg_log *log, bg_error *error) {
    const bg_log_options *options = &log->options;
    bg_log_files files;
    if (bg_log_files_in(options->folder, &files, error) < 0)
        return -1;
    if (files.count && options->is_simulation) {
        bg_log_files_free(&files);
        return bg_fail(error, "%s holds a log already; a simulation needs a folder of its own",
                       options->folder);
    }
    bg_log_find_positions(&files, options->config, log->progress.positions);
    for (size_t bus = 0; bus < options->config->bus_count; bus++) {
        log->offered[bus] = log->progress.positions[bus].next_seq;
        log->progress.positions[bus].last_time = options->start;
    }
    log->progress.latest = options->start;
    log->file_number = files.count ? bg_log_file_number(files.paths[files.count - 1]) + 1 : 1;
    bg_random_hex(log->run, sizeof log->run / 2);
    log->store = bg_store_create(options, log->run, log->file_number, options->start,
                                 log->progress.positions, error);
    int result = log->store ? bg_log_record_crash(&files, log->store, options->start, error) : -1;
    bg_log_files_free(&files);
    return result;
}

static void free_log(bg_log *log) {
    uv_mutex_destroy(&log->status_lock);
    bg_queue_free(log->queue);
    close(log->lock);
    free(log->blocks);
    free(log);
}

bg_log *bg_log_open(const bg_log_options *options, bg_error *error) {
    int lock = bg_make_folder(options->folder, 0777, error) < 0
                   ? -1
                   : bg_lock_folder(options->folder, error);
    if (lock < 0)
        return NULL;
    bg_log *log = bg_alloc(1, sizeof *log);
    log->options = *options;
    log->lock = lock;
    log->queue = bg_queue_new(QUEUE_BYTES);
    log->policy = options->is_simulation ? BG_QUEUE_WAIT : BG_QUEUE_DROP;
    log->blocks = bg_alloc(options->config->bus_count, sizeof *log->blocks);
    uv_mutex_init(&log->status_lock);
    if (begin_first_file(log, error) == 0) {
        if (uv_thread_create(&log->thread, run_writer, log) == 0)
            return log;
        bg_error_set(error, NULL, "cannot start the log writer's thread");
    }
    if (log->store)
        bg_store_close(log->store, 0, NULL, error);
    free_log(log);
    return NULL;
}

int bg_log_close(bg_log *log, bg_time now, bg_error *error) {
    log->closing = true;
    bg_queue_hurry(log->queue);
    uv_thread_join(&log->thread);
    /* A file that lacks words stays open, so that the next start records the gap. */
    int result =
        bg_store_close(log->store, now, log->is_failing ? NULL : log->progress.positions, error);
    if (log->is_failing) {
        uint64_t unwritten = 0;
        for (size_t bus = 0; bus < log->options.config->bus_count; bus++)
            unwritten += log->offered[bus] - log->progress.positions[bus].next_seq;
        result = bg_fail(error, "the last %" PRIu64 " words are not in the log: %s", unwritten,
                         log->status.failure);
    }
    free_log(log);
    return result;
}
