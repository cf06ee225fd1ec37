#include "daemon/telemetry/feed.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#define QUEUE_BYTES ((size_t)8 << 20)

typedef struct {
    bg_bus_status status;
    bg_terminals terminals;
    atomic_int listeners[BG_FEED_TOPICS];
    _Atomic uint64_t dropped[BG_FEED_TOPICS];
} feed_bus;

struct bg_feed {
    bg_queue *queue;
    bg_queue_policy policy;
    uv_mutex_t status_lock;
    feed_bus *buses;
    size_t bus_count;
    _Atomic uint64_t dropped_events;
};

bg_feed *bg_feed_new(size_t bus_count, bg_queue_policy policy) {
    bg_feed *feed = bg_alloc(1, sizeof *feed);
    feed->queue = bg_queue_new(QUEUE_BYTES);
    feed->policy = policy;
    feed->bus_count = BG_MAX(bus_count, BG_MAX_BUSES); /* a reload may add some */
    feed->buses = bg_alloc(feed->bus_count, sizeof *feed->buses);
    uv_mutex_init(&feed->status_lock);
    return feed;
}

void bg_feed_free(bg_feed *feed) {
    uv_mutex_destroy(&feed->status_lock);
    bg_queue_free(feed->queue);
    for (size_t i = 0; i < feed->bus_count; i++)
        free(feed->buses[i].terminals.items);
    free(feed->buses);
    free(feed);
}

static bool push_counted(bg_feed *feed, const bg_feed_head *head, const bg_queue_item *item) {
    bool fits = bg_queue_push(feed->queue, feed->policy, item);
    if (!fits)
        feed->buses[head->bus].dropped[item->type] += head->count;
    return fits;
}

void bg_feed_push_samples(bg_feed *feed, size_t bus, const bg_sample *samples, size_t count) {
    const bg_feed_head head = {bus, count};
    if (push_counted(feed, &head,
                     &(bg_queue_item){BG_FEED_SAMPLES, &head, sizeof head, samples,
                                      count * sizeof *samples}))
        return;
    /* A brief excursion must raise its alarm even when the server is behind. */
    for (size_t i = 0; i < count; i++)
        if (samples[i].changes_limit)
            bg_queue_push(feed->queue, BG_QUEUE_RESERVE,
                          &(bg_queue_item){BG_FEED_LIMIT, &samples[i], sizeof *samples});
}

void bg_feed_push_words(bg_feed *feed, const bg_feed_head *head, const bg_word *words) {
    push_counted(
        feed, head,
        &(bg_queue_item){BG_FEED_WORDS, head, sizeof *head, words, head->count * sizeof *words});
}

void bg_feed_push_message(bg_feed *feed, size_t bus, const bg_protocol *protocol,
                          const bg_message *message) {
    bg_feed_message record = {{.bus = bus, .count = 1}, protocol, *message};
    snprintf(record.summary, sizeof record.summary, "%s", message->summary);
    push_counted(
        feed, &record.head,
        &(bg_queue_item){BG_FEED_MESSAGE, &record, sizeof record, message->data, message->size});
}

void bg_feed_push_event(bg_feed *feed, const bg_event *event) {
    if (!bg_queue_push(feed->queue, BG_QUEUE_RESERVE,
                       &(bg_queue_item){BG_FEED_EVENT, event, sizeof *event}))
        feed->dropped_events++;
}

void bg_feed_push_state(bg_feed *feed, const char *key, const char *json) {
    json = json ? json : "";
    bg_queue_push(feed->queue, feed->policy,
                  &(bg_queue_item){BG_FEED_STATE, key, strlen(key) + 1, json, strlen(json) + 1});
}

void bg_feed_set_status(bg_feed *feed, size_t bus, const bg_bus_status *status) {
    uv_mutex_lock(&feed->status_lock);
    feed->buses[bus].status = *status;
    uv_mutex_unlock(&feed->status_lock);
}

void bg_feed_set_terminals(bg_feed *feed, size_t bus, const bg_terminals *terminals) {
    uv_mutex_lock(&feed->status_lock);
    bg_terminals_copy(&feed->buses[bus].terminals, terminals);
    uv_mutex_unlock(&feed->status_lock);
}

void bg_feed_terminals(bg_feed *feed, size_t bus, bg_terminals *copy) {
    uv_mutex_lock(&feed->status_lock);
    bg_terminals_copy(copy, &feed->buses[bus].terminals);
    uv_mutex_unlock(&feed->status_lock);
}

size_t bg_feed_backlog(bg_feed *feed) {
    return bg_queue_used(feed->queue);
}

bool bg_feed_is_wanted(bg_feed *feed, size_t bus, bg_feed_type topic) {
    return feed->buses[bus].listeners[topic] > 0;
}

bg_queue_batch bg_feed_take(bg_feed *feed) {
    return bg_queue_take(feed->queue, 0);
}

bg_bus_status bg_feed_status(bg_feed *feed, size_t bus) {
    uv_mutex_lock(&feed->status_lock);
    bg_bus_status status = feed->buses[bus].status;
    uv_mutex_unlock(&feed->status_lock);
    return status;
}

void bg_feed_change_listeners(bg_feed *feed, size_t bus, bg_feed_type topic, int change) {
    feed->buses[bus].listeners[topic] += change;
}

void bg_feed_stop_waiting(bg_feed *feed) {
    bg_queue_stop_waiting(feed->queue);
}

uint64_t bg_feed_take_dropped(bg_feed *feed, size_t bus, bg_feed_type topic) {
    return atomic_exchange(&feed->buses[bus].dropped[topic], 0);
}

uint64_t bg_feed_take_dropped_events(bg_feed *feed) {
    return atomic_exchange(&feed->dropped_events, 0);
}
