/* The log as its users see it: calls that queue a record, and its status. */
#include "daemon/log/archive.h"
#include "daemon/log/recovery.h"
#include "daemon/log/writer.h"
#include "daemon/support/clock.h"
#include "daemon/support/files.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define QUEUE_BYTES ((size_t)32 << 20)
/* A simulation has no stall to ride out, and runs faster in less memory. */
#define SIMULATION_QUEUE_BYTES ((size_t)8 << 20)

static void push_record(bg_log *log, bg_queue_policy policy, const bg_queue_item *item) {
    if (!bg_queue_push(log->queue, policy, item))
        log->dropped_records++;
}

uint64_t bg_log_words(bg_log *log, size_t bus, const bg_word *words, size_t count) {
    _Atomic uint64_t *offered = &log->offering->offered[bus];
    bg_words_head head = {bus, *offered};
    bg_queue_item item = {BG_RECORD_WORDS, &head, sizeof head, words, count * sizeof *words};
    if (count && !bg_queue_push(log->queue, log->policy, &item))
        log->dropped_words += count;
    atomic_store_explicit(offered, head.first_seq + count, memory_order_release);
    log->offered_words += count;
    return head.first_seq;
}

void bg_log_event(bg_log *log, const bg_event *event) {
    push_record(log, log->options.is_simulation ? BG_QUEUE_WAIT : BG_QUEUE_RESERVE,
                &(bg_queue_item){BG_RECORD_EVENT, event, sizeof *event});
}

void bg_log_rollup(bg_log *log, const bg_rollup *rollup) {
    const char *name = rollup->parameter->name;
    push_record(log, log->policy,
                &(bg_queue_item){BG_RECORD_ROLLUP, rollup, sizeof *rollup, name, strlen(name) + 1});
}

void bg_log_state(bg_log *log, bg_time time, const char *key, const char *value) {
    bg_state_head head = {.time = time};
    snprintf(head.key, sizeof head.key, "%s", key);
    value = value ? value : "";
    push_record(log, log->policy,
                &(bg_queue_item){BG_RECORD_STATE, &head, sizeof head, value, strlen(value) + 1});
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
    status.heartbeat = log->heartbeat;
    if (log->options.is_simulation)
        return status;
    status.is_stalled = bg_clock_now() - status.heartbeat > BG_LOG_STALL;
    if (status.is_stalled)
        snprintf(status.failure, sizeof status.failure, "the disk has not answered since %s",
                 bg_time_format(status.heartbeat).text);
    return status;
}

bg_archive *bg_log_archive(bg_log *log) {
    return log->archive;
}

static bg_log_plan *plan_for(const bg_config *config, const bg_log_files *files) {
    bg_log_plan *plan = bg_alloc(1, sizeof *plan);
    plan->config = config;
    bg_log_find_positions(files, config, plan->positions);
    for (size_t bus = 0; bus < config->bus_count; bus++)
        plan->offered[bus] = plan->positions[bus].next_seq;
    return plan;
}

bg_log_plan *bg_log_prepare(bg_log *log, const bg_config *config, bg_error *error) {
    bg_log_files files;
    if (atomic_exchange(&log->has_plan, true)) {
        bg_error_set(error, NULL, "the log has not yet taken up the last change of configuration");
        return NULL;
    }
    if (bg_log_files_in(log->options.folder, &files, error) < 0) {
        log->has_plan = false;
        return NULL;
    }
    bg_log_plan *plan = plan_for(config, &files);
    bg_log_files_free(&files);
    return plan;
}

void bg_log_abandon(bg_log *log, bg_log_plan *plan) {
    free(plan);
    log->has_plan = false;
}

bool bg_log_switch(bg_log *log, bg_log_plan *plan) {
    bg_log_plan *old = log->offering;
    for (size_t bus = 0; bus < plan->config->bus_count; bus++)
        for (size_t was = 0; was < old->config->bus_count; was++)
            if (strcmp(plan->config->buses[bus].name, old->config->buses[was].name) == 0)
                plan->offered[bus] = plan->positions[bus].next_seq = old->offered[was];
    plan->start = bg_clock_now();
    if (!bg_queue_push(log->queue, BG_QUEUE_RESERVE,
                       &(bg_queue_item){BG_RECORD_SWITCH, &plan, sizeof(void *)}))
        return false;
    log->offering = plan;
    bg_queue_hurry(log->queue);
    return true;
}

const bg_config *bg_log_config_in_force(bg_log *log) {
    return log->config_in_force;
}

static int start(bg_log *log, bg_error *error) {
    const bg_log_options *options = &log->options;
    bg_log_files files;
    if (bg_log_files_in(options->folder, &files, error) < 0)
        return -1;
    int result = 0;
    if (files.count && options->is_simulation) {
        result = bg_fail(error, "%s holds a log already; a simulation needs a folder of its own",
                         options->folder);
    } else {
        log->offering = plan_for(options->config, &files);
        log->offering->start = options->start;
        log->writer = bg_writer_start(log, &files, error);
    }
    bg_log_files_free(&files);
    return log->writer ? result : -1;
}

static void free_log(bg_log *log) {
    uv_mutex_destroy(&log->status_lock);
    bg_archive_free(log->archive);
    bg_queue_free(log->queue);
    close(log->lock);
    free(log->offering);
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
    log->queue = bg_queue_new(options->is_simulation ? SIMULATION_QUEUE_BYTES : QUEUE_BYTES);
    log->policy = options->is_simulation ? BG_QUEUE_WAIT : BG_QUEUE_DROP;
    log->archive = bg_archive_new(options->folder, NULL);
    uv_mutex_init(&log->status_lock);
    if (start(log, error) == 0)
        return log;
    free_log(log);
    return NULL;
}

int bg_log_close(bg_log *log, bg_time now, bg_error *error) {
    int result = bg_writer_stop(log->writer, now, error);
    free_log(log);
    return result;
}
