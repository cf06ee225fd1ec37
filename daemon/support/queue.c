#include "daemon/support/queue.h"

#include "protocols/memory.h"

#include <stdlib.h>
#include <string.h>
#include <uv.h>

typedef struct {
    int32_t type;
    uint32_t size;
} frame;

struct bg_queue {
    uv_mutex_t lock;
    uv_cond_t has_work, has_room;
    uint8_t *filling, *taken;
    size_t used, capacity;
    bool hurried, waiting_stopped;
};

static size_t framed_size(size_t size) {
    return sizeof(frame) + (size + 7) / 8 * 8;
}

bg_queue *bg_queue_new(size_t capacity) {
    bg_queue *queue = bg_alloc(1, sizeof *queue);
    queue->capacity = capacity;
    queue->filling = bg_alloc(capacity, 1);
    queue->taken = bg_alloc(capacity, 1);
    uv_mutex_init(&queue->lock);
    uv_cond_init(&queue->has_work);
    uv_cond_init(&queue->has_room);
    return queue;
}

void bg_queue_free(bg_queue *queue) {
    uv_cond_destroy(&queue->has_room);
    uv_cond_destroy(&queue->has_work);
    uv_mutex_destroy(&queue->lock);
    free(queue->filling);
    free(queue->taken);
    free(queue);
}

static void hurry_locked(bg_queue *queue) {
    if (!queue->hurried)
        uv_cond_signal(&queue->has_work);
    queue->hurried = true;
}

bool bg_queue_push(bg_queue *queue, bg_queue_policy policy, const bg_queue_item *item) {
    size_t size = item->head_size + item->body_size, needed = framed_size(size);
    size_t limit = policy == BG_QUEUE_RESERVE ? queue->capacity : queue->capacity / 8 * 7;
    uv_mutex_lock(&queue->lock);
    while (policy == BG_QUEUE_WAIT && !queue->waiting_stopped && needed <= limit &&
           queue->used + needed > limit) {
        hurry_locked(queue);
        uv_cond_wait(&queue->has_room, &queue->lock);
    }
    bool fits = queue->used + needed <= limit;
    if (fits) {
        uint8_t *place = queue->filling + queue->used;
        *(frame *)place = (frame){item->type, (uint32_t)size};
        memcpy(place + sizeof(frame), item->head, item->head_size);
        if (item->body_size)
            memcpy(place + sizeof(frame) + item->head_size, item->body, item->body_size);
        queue->used += needed;
    }
    if (queue->used >= queue->capacity / 4)
        hurry_locked(queue);
    uv_mutex_unlock(&queue->lock);
    return fits;
}

size_t bg_queue_used(bg_queue *queue) {
    uv_mutex_lock(&queue->lock);
    size_t used = queue->used;
    uv_mutex_unlock(&queue->lock);
    return used;
}

void bg_queue_hurry(bg_queue *queue) {
    uv_mutex_lock(&queue->lock);
    hurry_locked(queue);
    uv_mutex_unlock(&queue->lock);
}

void bg_queue_stop_waiting(bg_queue *queue) {
    uv_mutex_lock(&queue->lock);
    queue->waiting_stopped = true;
    uv_cond_broadcast(&queue->has_room);
    uv_mutex_unlock(&queue->lock);
}

bg_queue_batch bg_queue_take(bg_queue *queue, bg_time patience) {
    uv_mutex_lock(&queue->lock);
    if (!queue->hurried && patience > 0)
        uv_cond_timedwait(&queue->has_work, &queue->lock, (uint64_t)patience);
    uint8_t *full = queue->filling;
    bg_queue_batch batch = {full, full + queue->used};
    queue->filling = queue->taken;
    queue->taken = full;
    queue->used = 0;
    queue->hurried = false;
    uv_cond_broadcast(&queue->has_room);
    uv_mutex_unlock(&queue->lock);
    return batch;
}

const void *bg_queue_next(bg_queue_batch *batch, int *type, size_t *size) {
    if (batch->next == batch->end)
        return NULL;
    const frame *header = (const frame *)batch->next;
    *type = header->type;
    *size = header->size;
    batch->next += framed_size(header->size);
    return header + 1;
}
