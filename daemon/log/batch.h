/* The records in the log's queue, and writing a batch of them as one transaction. */
#pragma once

#include "daemon/log/store.h"
#include "daemon/support/queue.h"

enum {
    BG_RECORD_WORDS,
    BG_RECORD_EVENT,
    BG_RECORD_COMMAND,
    BG_RECORD_ROLLUP, /* the parameter's name follows, since its configuration may be gone */
    BG_RECORD_STATE,
    BG_RECORD_GAP,
    BG_RECORD_GROUP,  /* records, as in a queue */
    BG_RECORD_SWITCH, /* a pointer to a plan; a batch is cut there */
};

/* The words follow it. */
typedef struct {
    size_t bus;
    uint64_t first_seq;
} bg_words_head;

/* The entry's eight texts follow it, each ended by a NUL; an empty one stands for NULL. */
typedef struct {
    bg_time time;
    uint64_t ticket;
} bg_command_head;

/* The value follows it; an empty one stands for NULL. */
typedef struct {
    bg_time time;
    char key[2 * BG_MAX_NAME + 34];
} bg_state_head;

/* Its cause follows it. */
typedef struct {
    size_t bus; /* unless the count is not known */
    uint64_t first_seq;
    int64_t count;
    bg_time from, to;
    char name[BG_MAX_NAME + 1];
} bg_gap_head;

/* What the log holds. A failed transaction leaves it as it was. */
typedef struct {
    bg_log_position positions[BG_MAX_BUSES];
    uint64_t words, words_in_gaps, lost_records, ticket;
    bg_time latest; /* of any word */
} bg_log_progress;

typedef struct {
    bg_queue_batch records;
    bg_time time;
    /* Read before the records were taken: a word below these that is not among them was dropped. */
    uint64_t offered[BG_MAX_BUSES];
    uint64_t dropped_records;
} bg_log_batch;

bool bg_log_batch_has_news(const bg_log_batch *batch, const bg_config *config,
                           const bg_log_progress *progress);

int bg_log_batch_write(const bg_log_batch *batch, const bg_config *config, bg_store *store,
                       bg_log_progress *progress, bg_error *error);
