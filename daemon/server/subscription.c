#include "daemon/server/subscription.h"

#include "daemon/server/word_frame.h"

#include <stdlib.h>

#define PAUSE_BYTES ((size_t)4 << 20)
#define RESUME_BYTES ((size_t)1 << 20)
/* Well under the 1 MiB that common clients accept in one message. */
#define BATCH_BYTES ((size_t)128 << 10)

void bg_subscription_free(bg_subscription *subscription) {
    json_decref(subscription->items);
    free(subscription->selected);
    free(subscription->frame);
    free(subscription);
}

static void notify(const bg_subscription *s, const char *method, const char *key, json_t *value) {
    bg_peer_send_json(s->peer,
                      json_pack("{s:s, s:s, s:{s:I, s:o}}", "jsonrpc", "2.0", "method", method,
                                "params", "subscription", (json_int_t)s->id, key, value));
}

void bg_subscription_flush(bg_subscription *subscription) {
    bg_subscription *s = subscription;
    if (s->items && s->topic == BG_FEED_SAMPLES)
        notify(s, "parameter.update", "samples", s->items);
    else if (s->items)
        notify(s, "message.update", "messages", s->items);
    if (s->frame_size)
        bg_peer_queue(s->peer, LWS_WRITE_BINARY, s->frame, s->frame_size);
    s->items = NULL;
    s->item_bytes = s->frame_size = 0;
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

void bg_subscription_resume(bg_subscription *subscription) {
    bg_subscription *s = subscription;
    if (!s->lost || s->peer->queued >= RESUME_BYTES)
        return;
    bg_subscription_flush(s);
    notify(s, "subscription.gap", "lost", json_integer((json_int_t)s->lost));
    if (s->is_paused && s->topic == BG_FEED_SAMPLES)
        s->owed_from = 0;
    s->is_paused = false;
    s->lost = 0;
}

void bg_subscription_add(bg_subscription *subscription, json_t *item, size_t bytes) {
    if (!subscription->items)
        subscription->items = json_array();
    json_array_append(subscription->items, item);
    subscription->item_bytes += bytes;
    if (subscription->item_bytes >= BATCH_BYTES)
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
