#include "daemon/log/batch.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

typedef struct {
    const bg_log_batch *batch;
    const bg_config *config;
    bg_store *store;
    bg_log_progress progress;
    bg_error *error;
} transaction;

static int skip_to(transaction *t, size_t bus, uint64_t seq, bg_time time) {
    bg_log_position *position = &t->progress.positions[bus];
    if (seq <= position->next_seq)
        return 0;
    bg_gap gap = {t->config->buses[bus].name,
                  position->next_seq,
                  (int64_t)(seq - position->next_seq),
                  position->last_time,
                  time,
                  "the disk did not keep up and the log's queue was full"};
    position->next_seq = seq;
    t->progress.words_in_gaps += (uint64_t)gap.count;
    return bg_store_gap(t->store, &gap, t->error);
}

static int add_words(transaction *t, const bg_words_head *head, size_t count) {
    const bg_word *words = (const bg_word *)(head + 1);
    bg_log_position *position = &t->progress.positions[head->bus];
    if (skip_to(t, head->bus, head->first_seq, words[0].time) < 0)
        return -1;
    position->last_time = words[count - 1].time;
    t->progress.latest = BG_MAX(t->progress.latest, position->last_time);
    t->progress.words += count;
    position->next_seq += count;
    return bg_store_words(t->store, head->bus, head->first_seq, words, count, t->error);
}

static int add_command(transaction *t, const bg_command_head *head) {
    const char *texts[8], *next = (const char *)(head + 1);
    for (size_t i = 0; i < BG_COUNT(texts); i++, next += strlen(next) + 1)
        texts[i] = next;
    t->progress.ticket = BG_MAX(t->progress.ticket, head->ticket);
    bg_command_entry entry = {head->time,
                              texts[0],
                              texts[1],
                              texts[2],
                              texts[3],
                              texts[4],
                              texts[5],
                              *texts[6] ? texts[6] : NULL,
                              *texts[7] ? texts[7] : NULL};
    return bg_store_command(t->store, &entry, t->error);
}

static int add_gap(transaction *t, const bg_gap_head *head) {
    if (head->count >= 0) {
        if (skip_to(t, head->bus, head->first_seq, head->from) < 0)
            return -1;
        t->progress.positions[head->bus].next_seq += (uint64_t)head->count;
        t->progress.words_in_gaps += (uint64_t)head->count;
    }
    return bg_store_gap(t->store,
                        &(bg_gap){head->name, head->first_seq, head->count, head->from, head->to,
                                  (const char *)(head + 1)},
                        t->error);
}

static int add_records(transaction *t, bg_queue_batch records);

static int add_record(transaction *t, int type, const void *record, size_t size) {
    switch (type) {
    case BG_RECORD_WORDS:
        return add_words(t, record, (size - sizeof(bg_words_head)) / sizeof(bg_word));
    case BG_RECORD_EVENT:
        return bg_store_event(t->store, record, t->error);
    case BG_RECORD_ROLLUP:
        return bg_store_rollup(t->store, (const char *)record + sizeof(bg_rollup), record,
                               t->error);
    case BG_RECORD_GAP:
        return add_gap(t, record);
    case BG_RECORD_GROUP:
        return add_records(t, (bg_queue_batch){record, (const uint8_t *)record + size});
    case BG_RECORD_STATE: {
        const bg_state_head *head = record;
        return bg_store_state(t->store, head->time, head->key, (const char *)(head + 1), t->error);
    }
    default:
        return add_command(t, record);
    }
}

static int note_dropped_records(transaction *t) {
    if (t->batch->dropped_records == t->progress.lost_records)
        return 0;
    bg_event event = {.time = t->batch->time, .severity = "error", .name = "log.records_lost"};
    snprintf(event.text, sizeof event.text,
             "%" PRIu64
             " events, command states, changes of state or roll-ups did not fit in the log's queue",
             t->batch->dropped_records - t->progress.lost_records);
    t->progress.lost_records = t->batch->dropped_records;
    return bg_store_event(t->store, &event, t->error);
}

static int add_records(transaction *t, bg_queue_batch records) {
    int type = 0;
    size_t size = 0;
    for (const void *record; (record = bg_queue_next(&records, &type, &size));)
        if (add_record(t, type, record, size) < 0)
            return -1;
    return 0;
}

static int add_all(transaction *t) {
    if (add_records(t, t->batch->records) < 0)
        return -1;
    for (size_t bus = 0; bus < t->config->bus_count; bus++)
        if (skip_to(t, bus, t->batch->offered[bus], t->batch->time) < 0)
            return -1;
    return note_dropped_records(t);
}

bool bg_log_batch_has_news(const bg_log_batch *batch, const bg_config *config,
                           const bg_log_progress *progress) {
    for (size_t bus = 0; bus < config->bus_count; bus++)
        if (batch->offered[bus] > progress->positions[bus].next_seq)
            return true;
    return batch->records.next != batch->records.end ||
           batch->dropped_records != progress->lost_records;
}

int bg_log_batch_write(const bg_log_batch *batch, const bg_config *config, bg_store *store,
                       bg_log_progress *progress, bg_error *error) {
    transaction t = {batch, config, store, *progress, error};
    if (bg_store_begin(store, error) < 0 || add_all(&t) < 0 ||
        bg_store_commit(store, batch->time, error) < 0) {
        bg_store_rollback(store);
        return -1;
    }
    *progress = t.progress;
    return 0;
}
