#include "daemon/server/hub.h"

#include "daemon/replay/replay.h"
#include "daemon/server/subscription.h"
#include "daemon/support/clock.h"
#include "daemon/support/text.h"

#include <stdlib.h>

#define SAMPLE_BYTES 200
#define MESSAGE_BYTES 300

typedef struct {
    bg_sample sample;
    bool was_reported_stale;
} latest_value;

struct bg_hub {
    const bg_gateway *gateway;
    bg_time time;
    latest_value *values; /* by parameter */
    bg_subscription *subscriptions;
    uint32_t last_id;
    size_t event_count;
    bg_event events[BG_RECENT_EVENTS]; /* a ring */
};

bg_hub *bg_hub_new(const bg_gateway *gateway) {
    bg_hub *hub = bg_alloc(1, sizeof *hub);
    hub->gateway = gateway;
    hub->values = bg_alloc(gateway->catalogue.parameter_count, sizeof *hub->values);
    return hub;
}

void bg_hub_free(bg_hub *hub) {
    free(hub->values);
    free(hub);
}

bg_time bg_hub_time(const bg_hub *hub) {
    return hub->time;
}

json_t *bg_hub_value(const bg_hub *hub, size_t parameter) {
    const bg_sample *sample = &hub->values[parameter].sample;
    return sample->parameter
               ? bg_sample_json(sample, bg_sample_is_stale(sample, hub->time))
               : bg_missing_sample_json(hub->gateway->catalogue.parameters[parameter]);
}

json_t *bg_hub_events(const bg_hub *hub) {
    json_t *events = json_array();
    for (size_t i = hub->event_count - BG_MIN(hub->event_count, BG_RECENT_EVENTS);
         i < hub->event_count; i++) {
        const bg_event *event = &hub->events[i % BG_RECENT_EVENTS];
        json_array_append_new(
            events, json_pack("{s:o, s:o, s:o, s:o, s:o}", "time", bg_json_time(event->time), "bus",
                              bg_json_text(event->bus[0] ? event->bus : NULL), "severity",
                              bg_json_text(event->severity), "name", bg_json_text(event->name),
                              "text", bg_json_text(event->text)));
    }
    return events;
}

static void publish_sample(const bg_hub *hub, const bg_sample *sample, bool is_stale) {
    json_t *json = NULL;
    for (bg_subscription *s = hub->subscriptions; s; s = s->next) {
        if (!s->selected || !s->selected[sample->number] || !bg_subscription_admits(s, 1))
            continue;
        if (sample->number >= s->owed_from) {
            s->lost++;
            continue;
        }
        if (!json)
            json = bg_sample_json(sample, is_stale);
        bg_subscription_add(s, json, SAMPLE_BYTES);
    }
    json_decref(json);
}

static void take_samples(bg_hub *hub, const bg_feed_head *head) {
    const bg_sample *samples = (const bg_sample *)(head + 1);
    for (size_t i = 0; i < head->count; i++) {
        hub->values[samples[i].number] = (latest_value){samples[i], false};
        publish_sample(hub, &samples[i], false);
    }
}

static void take_words(const bg_hub *hub, const bg_feed_head *head) {
    for (bg_subscription *s = hub->subscriptions; s; s = s->next)
        if (s->topic == BG_FEED_WORDS && s->bus == head->bus &&
            bg_subscription_admits(s, head->count))
            bg_subscription_add_words(s, head->first_seq, (const bg_word *)(head + 1), head->count);
}

static void take_message(const bg_hub *hub, const bg_feed_message *record) {
    bg_message message = record->message;
    message.summary = record->summary;
    message.data = (const uint8_t *)(record + 1);
    json_t *json = bg_message_json(&message);
    json_object_set_new(json, "time", bg_json_time(message.time));
    json_object_set_new(json, "direction", json_string(bg_direction_name(message.direction)));
    for (bg_subscription *s = hub->subscriptions; s; s = s->next)
        if (s->topic == BG_FEED_MESSAGE && s->bus == record->head.bus &&
            bg_subscription_admits(s, 1))
            bg_subscription_add(s, json, MESSAGE_BYTES + 2 * message.size);
    json_decref(json);
}

static void take_event(bg_hub *hub, const bg_event *event) {
    hub->events[hub->event_count++ % BG_RECENT_EVENTS] = *event;
    bg_complain("%s%s%s: %s", event->bus, event->bus[0] ? ": " : "", event->name, event->text);
}

static void take_feed(bg_hub *hub) {
    bg_queue_batch batch = bg_feed_take(hub->gateway->feed);
    int type = 0;
    size_t size = 0;
    for (const void *record; (record = bg_queue_next(&batch, &type, &size));) {
        if (type == BG_FEED_SAMPLES)
            take_samples(hub, record);
        else if (type == BG_FEED_WORDS)
            take_words(hub, record);
        else if (type == BG_FEED_MESSAGE)
            take_message(hub, record);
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
                if ((int)s->topic == topic && (s->selected || s->bus == bus))
                    s->lost += dropped;
        }
    }
}

static void report_staleness(bg_hub *hub) {
    for (size_t i = 0; i < hub->gateway->catalogue.parameter_count; i++) {
        latest_value *value = &hub->values[i];
        if (!value->was_reported_stale && bg_sample_is_stale(&value->sample, hub->time)) {
            value->was_reported_stale = true;
            publish_sample(hub, &value->sample, true);
        }
    }
}

static void send_owed_values(const bg_hub *hub, bg_subscription *s) {
    for (; s->owed_from < hub->gateway->catalogue.parameter_count; s->owed_from++) {
        if (!bg_subscription_has_room(s))
            return;
        const latest_value *value = &hub->values[s->owed_from];
        if (s->selected[s->owed_from] && value->sample.parameter) {
            json_t *json = bg_sample_json(&value->sample, value->was_reported_stale);
            bg_subscription_add(s, json, SAMPLE_BYTES);
            json_decref(json);
        }
    }
    s->owed_from = SIZE_MAX;
}

void bg_hub_pump(bg_hub *hub, bool checks_staleness) {
    /* The time first: the samples up to it are then all in the feed. */
    hub->time =
        hub->gateway->replay ? bg_replay_get_status(hub->gateway->replay).time : bg_clock_now();
    for (bg_subscription *s = hub->subscriptions; s; s = s->next) {
        bg_subscription_resume(s);
        send_owed_values(hub, s);
    }
    take_feed(hub);
    count_dropped(hub);
    if (checks_staleness)
        report_staleness(hub);
    for (bg_subscription *s = hub->subscriptions; s; s = s->next)
        bg_subscription_flush(s);
}

uint32_t bg_hub_subscribe(bg_hub *hub, bg_peer *peer, bg_feed_type topic, size_t bus,
                          bool *selected) {
    size_t held = 0;
    for (const bg_subscription *s = hub->subscriptions; s; s = s->next)
        held += s->peer == peer;
    if (held >= BG_MAX_SUBSCRIPTIONS) {
        free(selected);
        return 0;
    }
    hub->last_id = hub->last_id % UINT32_MAX + 1;
    bg_subscription *s = bg_alloc(1, sizeof *s);
    *s = (bg_subscription){.id = hub->last_id,
                           .peer = peer,
                           .topic = topic,
                           .bus = bus,
                           .selected = selected,
                           .owed_from = selected ? 0 : SIZE_MAX,
                           .next = hub->subscriptions};
    hub->subscriptions = s;
    bg_feed_change_listeners(hub->gateway->feed, bus, topic, 1);
    return s->id;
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
        bg_feed_change_listeners(hub->gateway->feed, s->bus, s->topic, -1);
        bg_subscription_free(s);
        found = true;
    }
    return found;
}
