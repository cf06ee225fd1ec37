/* What the buses, live or replayed, hand to the server: traffic in a queue, and their status. */
#pragma once

#include "daemon/bus/route_status.h"
#include "daemon/log/log.h"
#include "daemon/support/queue.h"
#include "daemon/telemetry/sample.h"
#include "daemon/telemetry/terminals.h"

typedef enum {
    BG_FEED_SAMPLES, /* a head, then bg_sample */
    BG_FEED_WORDS,   /* a head, then bg_word */
    BG_FEED_MESSAGE, /* a bg_feed_message, then its data */
    BG_FEED_EVENT,   /* a bg_event */
    BG_FEED_LIMIT,   /* a bg_sample that changes a limit state, from a batch that was dropped */
    BG_FEED_STATE,   /* two strings: the key and the JSON of a state in a replayed log */
} bg_feed_type;

#define BG_FEED_TOPICS 3 /* the types that belong to a bus */

typedef struct {
    size_t bus;
    size_t count;
    uint64_t first_seq; /* of words */
} bg_feed_head;

typedef struct {
    bg_feed_head head;
    const bg_protocol *protocol;
    bg_message message; /* its summary and data are the copies here */
    char summary[384];
} bg_feed_message;

typedef struct {
    const bg_bus_config *config; /* NULL until the bus has run */
    bool link_up;
    bg_time link_since;
    char link_detail[512];
    uint64_t words[2]; /* by direction */
    uint64_t counters[BG_MAX_COUNTERS];
    bg_engine_counters engine;
    bg_route_status route;
} bg_bus_status;

typedef struct bg_feed bg_feed;

/* A replay waits for the server, where a live bus would drop and count. */
bg_feed *bg_feed_new(size_t bus_count, bg_queue_policy policy);
void bg_feed_free(bg_feed *feed);

/* For the buses. */

void bg_feed_push_samples(bg_feed *feed, size_t bus, const bg_sample *samples, size_t count);
void bg_feed_push_words(bg_feed *feed, const bg_feed_head *head, const bg_word *words);
void bg_feed_push_message(bg_feed *feed, size_t bus, const bg_protocol *protocol,
                          const bg_message *message);
void bg_feed_push_event(bg_feed *feed, const bg_event *event);

/*
 * For a replay, after the words up to its time: a recorded state, NULL if it ended. That is how
 * alarms are acknowledged, shelved and cleared as they were.
 */
void bg_feed_push_state(bg_feed *feed, const char *key, const char *json);

void bg_feed_set_status(bg_feed *feed, size_t bus, const bg_bus_status *status);
void bg_feed_set_terminals(bg_feed *feed, size_t bus, const bg_terminals *terminals);
bool bg_feed_is_wanted(bg_feed *feed, size_t bus, bg_feed_type topic);

/* The bytes that the server has yet to take. */
size_t bg_feed_backlog(bg_feed *feed);

/* For the server. */

bg_queue_batch bg_feed_take(bg_feed *feed);
bg_bus_status bg_feed_status(bg_feed *feed, size_t bus);
void bg_feed_terminals(bg_feed *feed, size_t bus, bg_terminals *copy);
void bg_feed_change_listeners(bg_feed *feed, size_t bus, bg_feed_type topic, int change);
void bg_feed_stop_waiting(bg_feed *feed);

/* The items that did not fit since the last call. */
uint64_t bg_feed_take_dropped(bg_feed *feed, size_t bus, bg_feed_type topic);
uint64_t bg_feed_take_dropped_events(bg_feed *feed);
