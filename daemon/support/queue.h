/*
 * A bounded queue of typed records between threads. Any thread pushes; one takes everything at once
 * and works on it without the lock.
 */
#pragma once

#include "protocols/word.h"

typedef struct bg_queue bg_queue;

typedef enum {
    BG_QUEUE_DROP,    /* fail when full */
    BG_QUEUE_WAIT,    /* block until there is room */
    BG_QUEUE_RESERVE, /* like DROP, but may use the last eighth, which the others leave free */
} bg_queue_policy;

/* A record is its head and then its body, which must not need more than 8-byte alignment. */
typedef struct {
    int type;
    const void *head;
    size_t head_size;
    const void *body;
    size_t body_size;
} bg_queue_item;

typedef struct {
    const uint8_t *next, *end;
} bg_queue_batch;

/* Holds `capacity` bytes, and as many again in the batch that was taken. */
bg_queue *bg_queue_new(size_t capacity);
void bg_queue_free(bg_queue *queue);

bool bg_queue_push(bg_queue *queue, bg_queue_policy policy, const bg_queue_item *item);

/* The bytes that wait to be taken. */
size_t bg_queue_used(bg_queue *queue);

/* Ends the wait of the taker, now or the next time. */
void bg_queue_hurry(bg_queue *queue);

/* From now on, pushes that would wait fail instead. */
void bg_queue_stop_waiting(bg_queue *queue);

/* Waits up to `patience`, unless hurried or a quarter full. Valid until the next take. */
bg_queue_batch bg_queue_take(bg_queue *queue, bg_time patience);

/* The next record of a batch, or NULL. `size` is that of head and body together. */
const void *bg_queue_next(bg_queue_batch *batch, int *type, size_t *size);
