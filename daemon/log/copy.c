#include "daemon/log/copy.h"

#include "daemon/log/writer.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* A quarter of the queue, at which the writer is hurried. */
#define CROWDED_BYTES ((size_t)8 << 20)

struct bg_log_group {
    bg_log log; /* only its queue */
};

uint64_t bg_log_next_seq(bg_log *log, size_t bus) {
    return log->offering->offered[bus];
}

static bool push_gap(bg_log *log, size_t bus, const bg_gap *gap) {
    bg_gap_head head = {bus, gap->first_seq, gap->count, gap->from, gap->to};
    snprintf(head.name, sizeof head.name, "%s", gap->bus);
    return bg_queue_push(
        log->queue, BG_QUEUE_RESERVE,
        &(bg_queue_item){BG_RECORD_GAP, &head, sizeof head, gap->cause, strlen(gap->cause) + 1});
}

void bg_log_skip(bg_log *log, size_t bus, const bg_gap *gap) {
    /* If it does not fit, the writer still finds the numbers missing. */
    push_gap(log, bus, gap);
    log->offering->offered[bus] += (uint64_t)gap->count;
    log->offered_words += (uint64_t)gap->count;
}

void bg_log_unknown_gap(bg_log *log, const bg_gap *gap) {
    log->dropped_records += !push_gap(log, 0, gap);
}

bool bg_log_is_crowded(bg_log *log) {
    return bg_queue_used(log->queue) >= CROWDED_BYTES;
}

bg_log_group *bg_log_group_new(size_t records, size_t text_bytes) {
    bg_log_group *group = bg_alloc(1, sizeof *group);
    /* An event is the largest record; the double covers frames and the queue's reserve. */
    group->log.queue = bg_queue_new(2 * (records * sizeof(bg_event) + text_bytes));
    return group;
}

bg_log *bg_log_group_log(bg_log_group *group) {
    return &group->log;
}

bool bg_log_group_submit(bg_log *log, bg_log_group *group) {
    bg_queue_batch records = bg_queue_take(group->log.queue, 0);
    bool fits = bg_queue_push(
        log->queue, BG_QUEUE_RESERVE,
        &(bg_queue_item){BG_RECORD_GROUP, records.next, (size_t)(records.end - records.next)});
    log->dropped_records += group->log.dropped_records;
    bg_queue_free(group->log.queue);
    free(group);
    return fits;
}
