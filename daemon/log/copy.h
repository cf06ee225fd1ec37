/* Writing into the log what another log holds. Each bus is for one thread, as in bg_log_words. */
#pragma once

#include "daemon/log/store.h"

/* The number that the bus's next word will get. */
uint64_t bg_log_next_seq(bg_log *log, size_t bus);

/* Passes over `gap->count` numbers, from the next one on. */
void bg_log_skip(bg_log *log, size_t bus, const bg_gap *gap);

/* Whether a writer that can wait should do so. */
bool bg_log_is_crowded(bg_log *log);

/* Records that become durable all together or not at all. */
typedef struct bg_log_group bg_log_group;

/* For up to `records` of them, whose texts take `text_bytes` together. */
bg_log_group *bg_log_group_new(size_t records, size_t text_bytes);

/* Takes bg_log_event, bg_log_command, bg_log_state and bg_log_unknown_gap, and nothing else. */
bg_log *bg_log_group_log(bg_log_group *group);

/* A gap whose count is not known, which moves no number on. */
void bg_log_unknown_gap(bg_log *log, const bg_gap *gap);

/* Frees the group. False if the queue has no room, and nothing of it is written. */
bool bg_log_group_submit(bg_log *log, bg_log_group *group);
