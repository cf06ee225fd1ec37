/* One client's stream of samples, words or messages: batching, and what to do when it is slow. */
#pragma once

#include "daemon/server/internal.h"

typedef struct bg_subscription {
    uint32_t id;
    bg_peer *peer;
    bg_feed_type topic;
    size_t bus;     /* of words and messages */
    bool *selected; /* of samples, by parameter */
    /* The parameters from this number on are owed their latest value; SIZE_MAX for none. */
    size_t owed_from;
    bool is_paused;
    uint64_t lost;
    json_t *items;
    size_t item_bytes;
    uint8_t *frame;
    size_t frame_size, frame_capacity;
    uint64_t next_seq;
    struct bg_subscription *next;
} bg_subscription;

void bg_subscription_free(bg_subscription *subscription);

/* Whether it takes `count` more items now. If not, they are counted as lost. */
bool bg_subscription_admits(bg_subscription *subscription, uint64_t count);

/* Whether the client has read enough of what was sent to be sent more. */
bool bg_subscription_has_room(const bg_subscription *subscription);

/* `bytes` is about its size as text. It takes a reference of its own. */
void bg_subscription_add(bg_subscription *subscription, json_t *item, size_t bytes);
void bg_subscription_add_words(bg_subscription *subscription, uint64_t first_seq,
                               const bg_word *words, size_t count);

/* Sends the batch. */
void bg_subscription_flush(bg_subscription *subscription);

/* Once the client has caught up, tells it what it lost and owes it the latest values. */
void bg_subscription_resume(bg_subscription *subscription);
