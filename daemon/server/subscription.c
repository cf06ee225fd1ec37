#include "daemon/server/subscription.h"

#include "daemon/server/word_frame.h"

#include <stdlib.h>
#include <string.h>

#define PAUSE_BYTES ((size_t)4 << 20)
#define RESUME_BYTES ((size_t)1 << 20)
/* Well under the 1 MiB that common clients accept in one message. */
#define BATCH_BYTES ((size_t)128 << 10)
#define TAIL "]}}"

bool bg_item_batch_add(bg_item_batch *batch, const char *item, size_t size) {
    size_t needed = batch->size + 1 + size + sizeof TAIL;
    if (needed > batch->capacity)
        batch->bytes = bg_grow(batch->bytes, &batch->capacity, needed, 1);
    if (batch->count++)
        batch->bytes[batch->size++] = ',';
    memcpy(batch->bytes + batch->size, item, size);
    batch->size += size;
    return batch->size >= BATCH_BYTES;
}

bg_payload *bg_item_batch_take(bg_item_batch *batch) {
    char *end = stpcpy(batch->bytes + batch->size, TAIL);
    batch->count = batch->size = 0;
    return bg_payload_new(batch->bytes, (size_t)(end - batch->bytes));
}

void bg_subscription_free(bg_subscription *subscription) {
    json_decref(subscription->patterns);
    free(subscription->own.bytes);
    free(subscription->frame);
    free(subscription);
}

void bg_subscription_send(const bg_subscription *subscription, bg_payload *items) {
    char head[BG_MAX_HEAD];
    snprintf(
        head, sizeof head,
        "{\"jsonrpc\":\"2.0\",\"method\":\"%.48s\",\"params\":{\"subscription\":%u,\"%.48s\":[",
        subscription->topic->method, subscription->id, subscription->topic->key);
    bg_peer_queue_shared(subscription->peer, LWS_WRITE_TEXT, head, items);
}

void bg_subscription_flush(bg_subscription *subscription) {
    bg_subscription *s = subscription;
    if (s->own.count) {
        bg_payload *items = bg_item_batch_take(&s->own);
        bg_subscription_send(s, items);
        bg_payload_release(items);
    }
    if (s->frame_size)
        bg_peer_queue(s->peer, LWS_WRITE_BINARY, s->frame, s->frame_size);
    s->frame_size = 0;
}

bool bg_subscription_has_room(const bg_subscription *subscription) {
    return !subscription->is_paused && subscription->peer->queued < RESUME_BYTES;
}

bool bg_subscription_admits(bg_subscription *subscription, uint64_t count) {
    subscription->is_paused |= subscription->peer->queued > PAUSE_BYTES;
    if (subscription->is_paused)
        subscription->lost += count;
    return !subscription->is_paused;
}

bool bg_subscription_resume(bg_subscription *subscription) {
    bg_subscription *s = subscription;
    if (!s->lost || s->peer->queued >= RESUME_BYTES)
        return false;
    bg_subscription_flush(s);
    bg_peer_send_json(s->peer, json_pack("{s:s, s:s, s:{s:I, s:I}}", "jsonrpc", "2.0", "method",
                                         "subscription.gap", "params", "subscription",
                                         (json_int_t)s->id, "lost", (json_int_t)s->lost));
    s->is_paused = false;
    s->lost = 0;
    return true;
}

void bg_subscription_add(bg_subscription *subscription, const char *item, size_t size) {
    if (bg_item_batch_add(&subscription->own, item, size))
        bg_subscription_flush(subscription);
}

void bg_subscription_add_words(bg_subscription *subscription, uint64_t first_seq,
                               const bg_word *words, size_t count) {
    bg_subscription *s = subscription;
    if (first_seq != s->next_seq || s->frame_size >= BATCH_BYTES)
        bg_subscription_flush(s);
    s->frame = bg_grow(s->frame, &s->frame_capacity,
                       s->frame_size + BG_FRAME_HEADER + count * BG_FRAME_WORD, 1);
    if (s->frame_size == 0) {
        bg_word_frame_begin(s->frame, s->id, first_seq);
        s->frame_size = BG_FRAME_HEADER;
    }
    for (size_t i = 0; i < count; i++, s->frame_size += BG_FRAME_WORD)
        bg_word_frame_put(s->frame + s->frame_size, &words[i]);
    s->next_seq = first_seq + count;
}
