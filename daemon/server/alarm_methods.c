/* The methods about alarms. */
#include "daemon/server/hub_inside.h"

#include "daemon/support/clock.h"
#include "protocols/units.h"

#include <stdlib.h>

#define MAX_LISTED 1000
#define MAX_COMMENT 400

typedef struct {
    const char *name, *comment;
    bg_time duration;
    int64_t offset, limit;
} arguments;

#define NAME_FIELD                                                                                 \
    { BG_MEMBER(arguments, name), BG_TEXT, "the alarm's name", .required = true, .max = 256 }

static const bg_field list_fields[] = {
    {BG_MEMBER(arguments, offset), BG_INTEGER, "how many alarms to skip", .fallback = "0",
     .max = INT32_MAX},
    {BG_MEMBER(arguments, limit), BG_INTEGER, "the most alarms to give", .fallback = "1000",
     .min = 1, .max = MAX_LISTED},
};
static const bg_field note_fields[] = {
    NAME_FIELD,
    {BG_MEMBER(arguments, comment), BG_TEXT, "for other operators", .max = MAX_COMMENT},
};
static const bg_field shelve_fields[] = {
    NAME_FIELD,
    {BG_MEMBER(arguments, comment), BG_TEXT, "why it is shelved", .required = true,
     .max = MAX_COMMENT},
    {BG_MEMBER(arguments, duration), BG_DURATION, "how long it stays shelved", .fallback = "1h",
     .min = BG_SECOND, .max = BG_HOUR * 24 * 30},
};
static const bg_record list_record = {BG_RECORD_OF(arguments, list_fields)};
static const bg_record note_record = {BG_RECORD_OF(arguments, note_fields)};
static const bg_record shelve_record = {BG_RECORD_OF(arguments, shelve_fields)};

static json_t *alarm_list(bg_call *call) {
    const arguments *given = call->params;
    bg_hub *hub = call->peer->hub;
    bg_hub_pump(hub, false);
    bg_alarm **all = bg_alarms_sorted(&hub->alarms);
    json_t *alarms = json_array();
    json_int_t total = 0;
    for (size_t i = 0; i < hub->alarms.count; i++) {
        if (!bg_peer_sees_bus(call->peer, all[i]->bus))
            continue;
        if (total >= given->offset && total < given->offset + given->limit)
            json_array_append(alarms, all[i]->json);
        total++;
    }
    free(all);
    return json_pack("{s:I, s:o}", "total", total, "alarms", alarms);
}

static bg_alarm *find_alarm(bg_call *call) {
    const char *name = ((const arguments *)call->params)->name;
    bg_hub *hub = call->peer->hub;
    if (hub->gateway->replay) {
        bg_call_fail(call, BG_RPC_UNAVAILABLE, "the alarms of a replay cannot be changed");
        return NULL;
    }
    bg_hub_pump(hub, false);
    bg_alarm *alarm = bg_alarms_find(&hub->alarms, name);
    if (alarm && bg_peer_sees_bus(call->peer, alarm->bus))
        return alarm;
    bg_call_fail(call, BG_RPC_INVALID_PARAMS, "there is no alarm \"%s\"", name);
    return NULL;
}

typedef struct {
    bg_deferred_call *call;
    json_t *alarm;
} unsaved_change;

static json_t *change_result(json_t *alarm, bool is_saved) {
    return json_pack("{s:o, s:b}", "alarm", alarm, "saved", is_saved);
}

static void on_saved(void *context, bool is_saved) {
    unsaved_change *change = context;
    bg_rpc_answer(change->call, change_result(change->alarm, is_saved));
    free(change);
}

/* The change holds at once, whatever the disk does. Only the answer waits for it. */
static json_t *answer_when_saved(bg_call *call, const bg_alarm *alarm) {
    bg_hub *hub = call->peer->hub;
    json_t *json = bg_alarm_json(alarm);
    if (!hub->alarm_file || bg_alarm_file_is_congested(hub->alarm_file))
        return change_result(json, false);
    unsaved_change *change = bg_alloc(1, sizeof *change);
    *change = (unsaved_change){bg_rpc_defer(call), json};
    bg_alarm_file_await(hub->alarm_file, on_saved, change);
    return NULL;
}

static bg_alarm_note note_of(const bg_call *call) {
    return (bg_alarm_note){call->peer->identity.user, ((const arguments *)call->params)->comment,
                           bg_clock_now()};
}

static void audit(const bg_call *call, const bg_alarm *alarm, const char *what, const char *did) {
    const char *comment = ((const arguments *)call->params)->comment;
    bg_call_audit(call, alarm->bus, what, "%s the alarm %s%s%s", did, alarm->name,
                  comment ? ": " : "", comment ? comment : "");
}

static json_t *alarm_acknowledge(bg_call *call) {
    bg_alarm *alarm = find_alarm(call);
    if (!alarm)
        return NULL;
    bg_alarm_note note = note_of(call);
    bg_alarms_acknowledge(&call->peer->hub->alarms, alarm, &note);
    audit(call, alarm, "alarm.acknowledge", "acknowledged");
    return answer_when_saved(call, alarm);
}

static json_t *alarm_shelve(bg_call *call) {
    bg_alarm *alarm = find_alarm(call);
    if (!alarm)
        return NULL;
    bg_alarm_note note = note_of(call);
    bg_time duration = ((const arguments *)call->params)->duration;
    bg_alarms_shelve(&call->peer->hub->alarms, alarm, &note, note.time + duration);
    bg_call_audit(call, alarm->bus, "alarm.shelve", "shelved the alarm %s for %s: %s", alarm->name,
                  bg_duration_text(duration).text, note.comment);
    return answer_when_saved(call, alarm);
}

static json_t *alarm_unshelve(bg_call *call) {
    bg_alarm *alarm = find_alarm(call);
    if (!alarm)
        return NULL;
    if (!alarm->shelved)
        return bg_call_fail(call, BG_RPC_INVALID_PARAMS, "the alarm %s is not shelved",
                            alarm->name);
    bg_alarms_unshelve(&call->peer->hub->alarms, alarm);
    audit(call, alarm, "alarm.unshelve", "unshelved");
    return answer_when_saved(call, alarm);
}

static json_t *alarm_subscribe(bg_call *call) {
    return bg_subscribe_to_topic(call, &bg_alarm_topic);
}

const bg_method bg_alarm_methods[] = {
    {"alarm.list", &list_record, alarm_list, "the alarms, those that need attention first"},
    {"alarm.acknowledge", &note_record, alarm_acknowledge, "say that an alarm has been seen",
     BG_OPERATOR},
    {"alarm.shelve", &shelve_record, alarm_shelve, "set an alarm aside for a time", BG_OPERATOR},
    {"alarm.unshelve", &note_record, alarm_unshelve, "bring a shelved alarm back", BG_OPERATOR},
    {"alarm.subscribe", NULL, alarm_subscribe, "follow the changes of alarms", .subscribes = true},
    {NULL},
};
