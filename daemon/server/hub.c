#include "daemon/server/hub_inside.h"

#include "daemon/replay/replay.h"
#include "daemon/support/clock.h"
#include "daemon/support/text.h"

#include <stdlib.h>

/* Of the feed: it makes about one batch, which is what a client is sent in a turn of the loop. */
#define SLICE_BYTES ((size_t)32 << 10)

const bg_topic bg_sample_topic = {"parameter.update", "samples"};
const bg_topic bg_word_topic = {0}; /* binary frames */
const bg_topic bg_message_topic = {"message.update", "messages"};
const bg_topic bg_event_topic = {"event.update", "events"};
const bg_topic bg_alarm_topic = {"alarm.update", "alarms"};

static const bg_topic *const feed_topics[BG_FEED_TOPICS] = {
    [BG_FEED_SAMPLES] = &bg_sample_topic,
    [BG_FEED_WORDS] = &bg_word_topic,
    [BG_FEED_MESSAGE] = &bg_message_topic,
};

bg_hub *bg_hub_new(const bg_gateway *gateway) {
    bg_hub *hub = bg_alloc(1, sizeof *hub);
    hub->gateway = gateway;
    bg_hub_renew_values(hub, false);
    return hub;
}

void bg_hub_free(bg_hub *hub) {
    if (hub->alarm_file)
        bg_alarm_file_close(hub->alarm_file);
    bg_alarms_clear(&hub->alarms);
    bg_hub_free_values(hub);
    free(hub);
}

bg_time bg_hub_time(const bg_hub *hub) {
    return hub->time;
}

static json_t *event_json(const bg_event *event) {
    return json_pack("{s:o, s:o, s:o, s:o, s:o}", "time", bg_json_time(event->time), "bus",
                     bg_json_text(event->bus[0] ? event->bus : NULL), "severity",
                     bg_json_text(event->severity), "name", bg_json_text(event->name), "text",
                     bg_json_text(event->text));
}

json_t *bg_hub_events(const bg_hub *hub) {
    json_t *events = json_array();
    for (size_t i = hub->event_count - BG_MIN(hub->event_count, BG_RECENT_EVENTS);
         i < hub->event_count; i++)
        json_array_append_new(events, event_json(&hub->events[i % BG_RECENT_EVENTS]));
    return events;
}

/* An item that is encoded when its first subscriber turns up. */
typedef struct {
    json_t *json;
    char *text;
} offer;

static void make_offer(bg_subscription *s, offer *item) {
    if (!bg_subscription_admits(s, 1))
        return;
    if (!item->text)
        item->text = json_dumps(item->json, JSON_COMPACT);
    if (item->text)
        bg_subscription_add(s, item->text, strlen(item->text));
}

static void end_offer(const offer *item) {
    free(item->text);
    json_decref(item->json);
}

void bg_hub_publish(bg_hub *hub, const bg_topic *topic, const char *bus, json_t *item) {
    offer offered = {item};
    for (bg_subscription *s = hub->subscriptions; s; s = s->next)
        if (s->topic == topic && bg_peer_sees_bus(s->peer, bus))
            make_offer(s, &offered);
    end_offer(&offered);
}

static void take_words(const bg_hub *hub, const bg_feed_head *head) {
    for (bg_subscription *s = hub->subscriptions; s; s = s->next)
        if (s->topic == &bg_word_topic && s->bus == head->bus &&
            bg_subscription_admits(s, head->count))
            bg_subscription_add_words(s, head->first_seq, (const bg_word *)(head + 1), head->count);
}

static void take_message(const bg_hub *hub, const bg_feed_message *record) {
    bg_message message = record->message;
    message.summary = record->summary;
    message.data = (const uint8_t *)(record + 1);
    offer offered = {0};
    for (bg_subscription *s = hub->subscriptions; s; s = s->next) {
        if (s->topic != &bg_message_topic || s->bus != record->head.bus)
            continue;
        if (!offered.json && !s->is_paused)
            offered.json = bg_timed_message_json(record->protocol, &message);
        make_offer(s, &offered);
    }
    end_offer(&offered);
}

static void take_event(bg_hub *hub, const bg_event *event) {
    hub->events[hub->event_count++ % BG_RECENT_EVENTS] = *event;
    bg_hub_publish(hub, &bg_event_topic, event->bus[0] ? event->bus : NULL, event_json(event));
    /* The past is not news, but what befalls the replay itself is. */
    if (!hub->gateway->replay || strncmp(event->name, "replay.", strlen("replay.")) == 0)
        bg_report(event->severity, "%s%s%s: %s", event->bus, event->bus[0] ? ": " : "", event->name,
                  event->text);
}

static void take_feed(bg_hub *hub, size_t bytes) {
    int type = 0;
    size_t size = 0;
    for (const void *record; bytes && (record = bg_queue_next(&hub->round, &type, &size));) {
        bytes -= BG_MIN(size, bytes);
        const bg_feed_head *head = record;
        if (type == BG_FEED_SAMPLES)
            bg_hub_take_samples(hub, (const bg_sample *)(head + 1), head->count);
        else if (type == BG_FEED_WORDS)
            take_words(hub, record);
        else if (type == BG_FEED_MESSAGE)
            take_message(hub, record);
        else if (type == BG_FEED_LIMIT)
            bg_hub_observe_limit(hub, record);
        else if (type == BG_FEED_STATE)
            bg_hub_replay_state(hub, record, (const char *)record + strlen(record) + 1);
        else
            take_event(hub, record);
    }
}

/* Which parameters' samples were dropped is not known, so every subscriber is told. */
static void count_dropped(const bg_hub *hub) {
    for (size_t bus = 0; bus < hub->gateway->catalogue.bus_count; bus++) {
        for (int topic = 0; topic < BG_FEED_TOPICS; topic++) {
            uint64_t dropped = bg_feed_take_dropped(hub->gateway->feed, bus, topic);
            for (bg_subscription *s = hub->subscriptions; dropped && s; s = s->next)
                if (s->topic == feed_topics[topic] && (s->audience || s->bus == bus))
                    s->lost += dropped;
        }
    }
    uint64_t events = bg_feed_take_dropped_events(hub->gateway->feed);
    for (bg_subscription *s = hub->subscriptions; events && s; s = s->next)
        s->lost += s->topic == &bg_event_topic ? events : 0;
}

static void begin_round(bg_hub *hub) {
    /* The time first: the samples up to it are then all in the feed. */
    hub->time =
        hub->gateway->replay ? bg_replay_get_status(hub->gateway->replay).time : bg_clock_now();
    for (bg_subscription *s = hub->subscriptions; s; s = s->next) {
        bool was_paused = s->is_paused;
        if (bg_subscription_resume(s) && was_paused) {
            s->owed_from = 0;
            s->owed_serial = hub->serial;
        }
        if (s->audience)
            bg_hub_send_owed_values(hub, s);
    }
    hub->round = bg_feed_take(hub->gateway->feed);
}

static bool is_in_round(const bg_hub *hub) {
    return hub->round.next != hub->round.end;
}

static void end_round(bg_hub *hub, bool checks_staleness) {
    count_dropped(hub);
    if (checks_staleness)
        bg_hub_report_staleness(hub);
    bg_hub_flush_samples(hub);
    bg_hub_review_alarms(hub);
    for (bg_subscription *s = hub->subscriptions; s; s = s->next)
        bg_subscription_flush(s);
}

void bg_hub_pump(bg_hub *hub, bool checks_staleness) {
    take_feed(hub, SIZE_MAX);
    begin_round(hub);
    take_feed(hub, SIZE_MAX);
    end_round(hub, checks_staleness);
}

bool bg_hub_pump_slice(bg_hub *hub, bool checks_staleness) {
    if (!is_in_round(hub))
        begin_round(hub);
    take_feed(hub, SLICE_BYTES);
    if (is_in_round(hub))
        return false;
    end_round(hub, checks_staleness);
    return true;
}

void bg_hub_reset(bg_hub *hub, const json_t *states) {
    hub->round = (bg_queue_batch){0};
    bg_feed_take(hub->gateway->feed);
    bg_hub_renew_values(hub, false);
    hub->event_count = 0;
    bg_hub_reset_alarms(hub, states);
}

/* A bus makes words and messages for the feed only while someone listens. */
static void listen_to_bus(const bg_hub *hub, bg_subscription *s, int change) {
    s->bus = bg_catalogue_bus(&hub->gateway->catalogue, s->bus_name, NULL);
    if (s->bus != BG_NOT_FOUND)
        bg_feed_change_listeners(hub->gateway->feed, s->bus,
                                 s->topic == &bg_word_topic ? BG_FEED_WORDS : BG_FEED_MESSAGE,
                                 change);
}

static void detach(bg_hub *hub, bg_subscription *s) {
    listen_to_bus(hub, s, -1);
    if (s->audience)
        bg_hub_leave_audience(hub, s);
}

void bg_hub_move(bg_hub *hub, const bg_gateway *gateway) {
    bg_hub_pump(hub, false);
    for (bg_subscription *s = hub->subscriptions; s; s = s->next)
        detach(hub, s);
    hub->gateway = gateway;
    bg_hub_renew_values(hub, true);
    bg_alarms_match(&hub->alarms, &gateway->catalogue, hub->time);
    for (bg_subscription *s = hub->subscriptions; s; s = s->next) {
        listen_to_bus(hub, s, 1);
        if (s->patterns)
            bg_hub_join_audience(hub, s, bg_hub_select(hub, s->peer, s->patterns, NULL));
    }
}

bg_subscription *bg_hub_subscribe(bg_call *call, const bg_topic *topic, const char *bus) {
    bg_hub *hub = call->peer->hub;
    size_t held = 0;
    for (const bg_subscription *s = hub->subscriptions; s; s = s->next)
        held += s->peer == call->peer;
    if (held >= BG_MAX_SUBSCRIPTIONS) {
        bg_call_fail(call, BG_RPC_UNAVAILABLE, "a connection has at most %d subscriptions",
                     BG_MAX_SUBSCRIPTIONS);
        return NULL;
    }
    hub->last_id = hub->last_id % UINT32_MAX + 1;
    bg_subscription *s = bg_alloc(1, sizeof *s);
    *s = (bg_subscription){hub->last_id, call->peer, topic, .next = hub->subscriptions};
    snprintf(s->bus_name, sizeof s->bus_name, "%s", bus ? bus : "");
    hub->subscriptions = s;
    listen_to_bus(hub, s, 1);
    return s;
}

json_t *bg_subscription_result(const bg_subscription *subscription) {
    return subscription ? json_pack("{s:I}", "subscription", (json_int_t)subscription->id) : NULL;
}

json_t *bg_subscribe_to_topic(bg_call *call, const bg_topic *topic) {
    return bg_subscription_result(bg_hub_subscribe(call, topic, NULL));
}

bool bg_hub_cancel(bg_hub *hub, const bg_peer *peer, uint32_t id) {
    bool found = false;
    for (bg_subscription **link = &hub->subscriptions; *link;) {
        bg_subscription *s = *link;
        if (s->peer != peer || (id != BG_ALL_SUBSCRIPTIONS && s->id != id)) {
            link = &s->next;
            continue;
        }
        *link = s->next;
        detach(hub, s);
        bg_subscription_free(s);
        found = true;
    }
    return found;
}
