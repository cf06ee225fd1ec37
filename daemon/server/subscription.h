/* One client's stream of items or words: batching, and what to do when it is slow. */
#pragma once

#include "daemon/server/hub.h"

/* Encoded items. A zeroed one is empty. */
typedef struct {
    char *bytes;
    size_t size, capacity, count;
} bg_item_batch;

/* Returns whether it is now full enough to send. */
bool bg_item_batch_add(bg_item_batch *batch, const char *item, size_t size);

/* Empties a batch that has items. The caller releases the result. */
bg_payload *bg_item_batch_take(bg_item_batch *batch);

typedef struct bg_subscription {
    uint32_t id;
    bg_peer *peer;
    const bg_topic *topic;
    bool is_paused;
    uint64_t lost;
    bg_item_batch own; /* what it shares with no other */
    /* Of words and messages. */
    char bus_name[BG_MAX_NAME + 1];
    size_t bus; /* BG_NOT_FOUND while the configuration has no such bus */
    uint8_t *frame;
    size_t frame_size, frame_capacity;
    uint64_t next_seq;
    /* Of samples. */
    json_t *patterns;
    bg_time every;
    struct bg_audience *audience;
    struct bg_subscription *next_in_audience;
    /* The audience's parameters from this place on are owed their value, unless it is newer. */
    size_t owed_from;
    uint64_t owed_serial;
    struct bg_subscription *next;
} bg_subscription;

void bg_subscription_free(bg_subscription *subscription);

/* Whether it takes `count` more items now. If not, they are counted as lost. */
bool bg_subscription_admits(bg_subscription *subscription, uint64_t count);

/* Whether the client has read enough of what was sent to be sent more. */
bool bg_subscription_has_room(const bg_subscription *subscription);

void bg_subscription_add(bg_subscription *subscription, const char *item, size_t size);
void bg_subscription_add_words(bg_subscription *subscription, uint64_t first_seq,
                               const bg_word *words, size_t count);

/* Sends what was taken of a batch, which others can send too. */
void bg_subscription_send(const bg_subscription *subscription, bg_payload *items);

/* Sends its own batch. */
void bg_subscription_flush(bg_subscription *subscription);

/* Once the client has caught up, tells it what it lost. Returns whether it did. */
bool bg_subscription_resume(bg_subscription *subscription);
