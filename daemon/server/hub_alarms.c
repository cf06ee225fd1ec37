/* The hub's alarms: what raises them, and who is told. */
#include "daemon/server/hub_inside.h"

#include "daemon/support/clock.h"
#include "daemon/support/document.h"

#include <stdlib.h>
#include <string.h>

/* In one review. A flood of alarms must not push everything else out of the event queues. */
#define MAX_EVENTS 50
#define STATE_PREFIX "alarm/"

typedef struct {
    bg_hub *hub;
    size_t events;
} review;

int bg_hub_keep_alarms(bg_hub *hub, uv_loop_t *loop, const char *folder, bg_error *error) {
    hub->alarm_file = bg_alarm_file_open(folder, loop, &hub->alarms, error);
    if (!hub->alarm_file)
        return -1;
    bg_alarms_match(&hub->alarms, &hub->gateway->catalogue, bg_clock_now());
    return 0;
}

void bg_hub_observe_limit(bg_hub *hub, const bg_sample *sample) {
    hub->values[sample->number].alarm_limit = sample->limit;
    bg_alarms_observe(&hub->alarms, sample);
}

static void watch_log(bg_hub *hub) {
    bg_log_status status = bg_log_get_status(hub->gateway->log);
    bool has_lost = status.lost_words > hub->lost_words;
    hub->lost_words = status.lost_words;
    if (status.failure[0] || has_lost)
        bg_alarms_set(&hub->alarms, "log", hub->time, BG_LIMIT_CRITICAL,
                      status.failure[0] ? status.failure : "the log has lost words");
    else
        bg_alarms_set(&hub->alarms, "log", hub->time,
                      status.warning[0] ? BG_LIMIT_WARNING : BG_LIMIT_OK, status.warning);
}

static void record(review *r, const bg_alarm *alarm) {
    const bg_hub *hub = r->hub;
    bool has_ended = bg_alarm_has_ended(alarm);
    char *key = bg_format(STATE_PREFIX "%s", alarm->name);
    char *text = has_ended ? NULL : json_dumps(alarm->json, JSON_COMPACT);
    bg_log_state(hub->gateway->log, hub->time, key, text);
    free(text);
    free(key);
    if (!alarm->news || ++r->events > MAX_EVENTS)
        return;
    const char *severity = alarm->severity == BG_LIMIT_CRITICAL ? "error" : "warning";
    bg_gateway_event(hub->gateway, hub->time, alarm->bus, has_ended ? "info" : severity,
                     alarm->news, "%s: %s", alarm->name,
                     has_ended ? "back to normal, and acknowledged"
                               : bg_json_member_text(alarm->cause, "text"));
}

static void report(void *context, const bg_alarm *alarm) {
    review *r = context;
    bg_hub_publish(r->hub, &bg_alarm_topic, alarm->bus, json_incref(alarm->json));
    if (r->hub->alarm_file)
        bg_alarm_file_touch(r->hub->alarm_file);
    if (r->hub->gateway->log)
        record(r, alarm);
}

void bg_hub_review_alarms(bg_hub *hub) {
    if (hub->gateway->log)
        watch_log(hub);
    if (hub->alarm_file) {
        const char *failure = bg_alarm_file_failure(hub->alarm_file);
        bg_alarms_set(&hub->alarms, "state", hub->time, *failure ? BG_LIMIT_WARNING : BG_LIMIT_OK,
                      failure);
    }
    bg_alarms_expire(&hub->alarms, hub->time);
    review r = {hub};
    bg_alarms_report(&hub->alarms, report, &r);
    if (r.events > MAX_EVENTS)
        bg_gateway_event(hub->gateway, hub->time, NULL, "warning", "alarm.flood",
                         "%zu more alarms changed at once; the list of alarms has them",
                         r.events - MAX_EVENTS);
    if (hub->alarm_file)
        bg_alarm_file_review(hub->alarm_file, hub->time);
}

static bool is_alarm_key(const char *key) {
    return strncmp(key, STATE_PREFIX, strlen(STATE_PREFIX)) == 0;
}

void bg_hub_replay_state(bg_hub *hub, const char *key, const char *text) {
    if (!is_alarm_key(key))
        return;
    json_t *state = json_loads(text, 0, NULL);
    if (state)
        bg_alarms_restore(&hub->alarms, state);
    else
        bg_alarms_end(&hub->alarms, key + strlen(STATE_PREFIX));
    json_decref(state);
}

void bg_hub_reset_alarms(bg_hub *hub, const json_t *states) {
    bg_alarm **all = bg_alarms_sorted(&hub->alarms);
    for (size_t i = 0; i < hub->alarms.count; i++)
        bg_alarms_end(&hub->alarms, all[i]->name);
    free(all);
    bg_alarms_report(&hub->alarms, report, &(review){hub});
    const char *key = NULL;
    json_t *state = NULL;
    json_object_foreach((json_t *)states, key, state) {
        if (is_alarm_key(key))
            bg_alarms_restore(&hub->alarms, state);
    }
}
