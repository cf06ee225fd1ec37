/* What the hub's files and its methods share. */
#pragma once

#include "daemon/alarm/alarm_file.h"
#include "daemon/server/subscription.h"
#include "daemon/telemetry/sample_encoder.h"

typedef struct {
    bg_sample sample;
    uint64_t serial; /* of its last update */
    bg_sample_encoder encoder;
    bool was_reported_stale;
    uint8_t alarm_limit; /* what the alarms last heard of it */
} bg_latest;

struct bg_hub {
    const bg_gateway *gateway;
    bg_time time;
    bg_queue_batch round; /* what is left of the feed as it was at `time` */
    bg_latest *values;    /* by parameter */
    size_t value_count;
    uint64_t serial;
    bg_subscription *subscriptions;
    struct bg_audience *audiences;
    uint32_t last_id;
    bg_alarms alarms;
    bg_alarm_file *alarm_file; /* NULL unless they are kept */
    uint64_t lost_words;
    size_t event_count;
    bg_event events[BG_RECENT_EVENTS]; /* a ring */
};

extern const bg_topic bg_sample_topic, bg_word_topic, bg_message_topic, bg_event_topic,
    bg_alarm_topic;

/* hub.c */

/* NULL, with the call's error set, if the client has too many. `bus` is of words and messages. */
bg_subscription *bg_hub_subscribe(bg_call *call, const bg_topic *topic, const char *bus);

/* The result of a method that made it, if it did. */
json_t *bg_subscription_result(const bg_subscription *subscription);

/* hub_values.c */

/*
 * By parameter: whether the peer may see it and a pattern matches it; no patterns match all. With
 * `error`, NULL if a pattern matches nothing, which is most likely a mistake. The caller frees it.
 */
bool *bg_hub_select(const bg_hub *hub, const bg_peer *peer, const json_t *patterns,
                    bg_error *error);

/* BG_NOT_FOUND with an error, unless that is NULL, which names only what the peer may see. */
size_t bg_hub_find(const bg_hub *hub, const bg_peer *peer, const char *name, bg_error *error);

/* Takes over `selected`. */
void bg_hub_join_audience(bg_hub *hub, bg_subscription *subscription, bool *selected);
void bg_hub_leave_audience(bg_hub *hub, bg_subscription *subscription);

void bg_hub_send_owed_values(bg_hub *hub, bg_subscription *subscription);
void bg_hub_take_samples(bg_hub *hub, const bg_sample *samples, size_t count);
void bg_hub_report_staleness(bg_hub *hub);
void bg_hub_flush_samples(bg_hub *hub);

/* Makes the values those of the hub's catalogue; with `keeps`, from the ones that it had. */
void bg_hub_renew_values(bg_hub *hub, bool keeps);
void bg_hub_free_values(bg_hub *hub);

/* hub_alarms.c */

void bg_hub_observe_limit(bg_hub *hub, const bg_sample *sample);

/* Raises the system alarms, and tells clients, the log and the file what has changed. */
void bg_hub_review_alarms(bg_hub *hub);

/* For replays. `text` is a recorded state's JSON, or "" if it ended. */
void bg_hub_replay_state(bg_hub *hub, const char *key, const char *text);
void bg_hub_reset_alarms(bg_hub *hub, const json_t *states);
