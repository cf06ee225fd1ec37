#include "daemon/alarm/alarms.h"

#include "daemon/support/text.h"

#include <math.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>

static int compare_names(const void *a, const void *b) {
    return strcmp(((const bg_alarm *)a)->name, ((const bg_alarm *)b)->name);
}

static void replace(json_t **member, json_t *value) {
    json_decref(*member);
    *member = value;
}

static void free_alarm(void *item) {
    bg_alarm *alarm = item;
    free(alarm->name);
    free(alarm->bus);
    json_decref(alarm->cause);
    json_decref(alarm->acknowledged);
    json_decref(alarm->shelved);
    json_decref(alarm->json);
    free(alarm);
}

void bg_alarms_clear(bg_alarms *alarms) {
    tdestroy(alarms->tree, free_alarm);
    *alarms = (bg_alarms){0};
}

bg_alarm *bg_alarms_find(const bg_alarms *alarms, const char *name) {
    bg_alarm **found = tfind(&(bg_alarm){.name = (char *)name}, &alarms->tree, compare_names);
    return found ? *found : NULL;
}

static bg_alarm *add(bg_alarms *alarms, const char *name, const char *bus) {
    bg_alarm *alarm = bg_alloc(1, sizeof *alarm);
    alarm->name = bg_format("%s", name);
    alarm->bus = bus ? bg_format("%s", bus) : NULL;
    if (!tsearch(alarm, &alarms->tree, compare_names))
        abort();
    alarms->count++;
    return alarm;
}

static void mark_changed(bg_alarms *alarms, bg_alarm *alarm) {
    if (alarm->is_changed)
        return;
    alarm->is_changed = true;
    alarm->next_changed = NULL;
    *(alarms->first_changed ? &alarms->last_changed->next_changed : &alarms->first_changed) = alarm;
    alarms->last_changed = alarm;
}

static void collect(const void *node, VISIT visit, void *context) {
    bg_alarm ***end = context;
    if (visit == postorder || visit == leaf)
        *(*end)++ = *(bg_alarm *const *)node;
}

static int urgency(const bg_alarm *alarm) {
    return (alarm->shelved ? 0 : alarm->acknowledged ? 4 : 8) + (int)alarm->severity;
}

static int compare_urgency(const void *a, const void *b) {
    const bg_alarm *left = *(bg_alarm *const *)a, *right = *(bg_alarm *const *)b;
    if (urgency(left) != urgency(right))
        return urgency(right) - urgency(left);
    if (left->raised != right->raised)
        return left->raised < right->raised ? 1 : -1;
    return compare_names(left, right);
}

bg_alarm **bg_alarms_sorted(const bg_alarms *alarms) {
    bg_alarm **all = bg_alloc(alarms->count, sizeof(void *)), **end = all;
    twalk_r(alarms->tree, collect, &end);
    qsort(all, alarms->count, sizeof(void *), compare_urgency);
    return all;
}

bool bg_alarm_has_ended(const bg_alarm *alarm) {
    return alarm->current == BG_LIMIT_OK && (alarm->acknowledged || alarm->is_withdrawn) &&
           !alarm->shelved;
}

/* Returns the alarm if it is new or has got worse, and so needs a cause. */
static bg_alarm *change(bg_alarms *alarms, const char *name, const char *bus, bg_time time,
                        bg_limit_state state) {
    bg_alarm *alarm = bg_alarms_find(alarms, name);
    if ((alarm ? alarm->current : BG_LIMIT_OK) == state)
        return NULL;
    if (!alarm)
        alarm = add(alarms, name, bus);
    if (bg_alarm_has_ended(alarm))
        alarm->severity = BG_LIMIT_NONE;
    if (alarm->severity == BG_LIMIT_NONE) {
        alarm->raised = time;
        alarm->count = 0;
        alarm->is_withdrawn = false;
        alarm->news = "alarm.raised";
    }
    bool trips = alarm->current <= BG_LIMIT_OK, worsens = state > alarm->severity;
    if (trips || worsens)
        replace(&alarm->acknowledged, NULL);
    alarm->count += trips;
    alarm->current = state;
    alarm->changed = time;
    mark_changed(alarms, alarm);
    if (!worsens)
        return NULL;
    alarm->severity = state;
    alarm->news = alarm->news ? alarm->news : "alarm.worsened";
    return alarm;
}

static void set_cause(bg_alarm *alarm, const char *text, double value, const char *unit) {
    replace(&alarm->cause, json_pack("{s:o, s:o, s:o}", "text", bg_json_text(text), "value",
                                     bg_json_number(value), "unit", bg_json_text(unit)));
}

static char *describe(const bg_sample *sample) {
    const bg_limits *limits = sample->parameter->limits;
    bg_value_text value = bg_sample_text(sample);
    if (isnan(sample->value))
        return bg_format("the value is not a number");
    if (limits->expected_count)
        return bg_format("%s is not an expected state", value.text);
    const bg_range *ranges[] = {limits->critical, limits->warning};
    for (size_t i = sample->limit != BG_LIMIT_CRITICAL && limits->warning; i < 2; i++) {
        bool is_low = ranges[i] && sample->value < ranges[i]->low;
        if (is_low || (ranges[i] && sample->value > ranges[i]->high))
            return bg_format("%s is %s the %s limit of %.10g", value.text,
                             is_low ? "below" : "above", i ? "warning" : "critical",
                             is_low ? ranges[i]->low : ranges[i]->high);
    }
    return bg_format("%s has not yet settled within its limits", value.text);
}

void bg_alarms_observe(bg_alarms *alarms, const bg_sample *sample) {
    const bg_parameter *parameter = sample->parameter;
    if (sample->limit == BG_LIMIT_NONE && parameter->limits)
        return;
    bg_alarm *alarm = change(alarms, parameter->name, parameter->bus->name, sample->time,
                             parameter->limits ? sample->limit : BG_LIMIT_OK);
    if (!alarm || !parameter->limits)
        return;
    char *text = describe(sample);
    set_cause(alarm, text, sample->value, parameter->unit);
    free(text);
}

void bg_alarms_set(bg_alarms *alarms, const char *name, bg_time time, bg_limit_state state,
                   const char *text) {
    bg_alarm *alarm = change(alarms, name, NULL, time, state);
    if (alarm)
        set_cause(alarm, text, NAN, NULL);
}

void bg_alarms_match(bg_alarms *alarms, const bg_catalogue *catalogue, bg_time now) {
    bg_alarm **all = bg_alarms_sorted(alarms);
    for (size_t i = 0, count = alarms->count; i < count; i++) {
        size_t number = bg_catalogue_parameter(catalogue, all[i]->name, NULL);
        if (all[i]->bus && (number == BG_NOT_FOUND || !catalogue->parameters[number]->limits))
            change(alarms, all[i]->name, all[i]->bus, now, BG_LIMIT_OK);
    }
    free(all);
}

static json_t *note_json(const bg_alarm_note *note) {
    return json_pack("{s:o, s:o, s:o}", "user", bg_json_text(note->user), "time",
                     bg_json_time(note->time), "comment", bg_json_text(note->comment));
}

void bg_alarms_acknowledge(bg_alarms *alarms, bg_alarm *alarm, const bg_alarm_note *note) {
    replace(&alarm->acknowledged, note_json(note));
    mark_changed(alarms, alarm);
}

static void set_shelved(bg_alarms *alarms, bg_alarm *alarm, json_t *shelved) {
    replace(&alarm->shelved, shelved);
    alarm->shelved_until = bg_time_of_json(json_object_get(shelved, "until"));
    if (shelved && (!alarms->next_expiry || alarm->shelved_until < alarms->next_expiry))
        alarms->next_expiry = BG_MAX(alarm->shelved_until, 1);
    mark_changed(alarms, alarm);
}

void bg_alarms_shelve(bg_alarms *alarms, bg_alarm *alarm, const bg_alarm_note *note,
                      bg_time until) {
    json_t *shelved = note_json(note);
    json_object_set_new(shelved, "until", bg_json_time(until));
    set_shelved(alarms, alarm, shelved);
}

void bg_alarms_unshelve(bg_alarms *alarms, bg_alarm *alarm) {
    set_shelved(alarms, alarm, NULL);
}

void bg_alarms_end(bg_alarms *alarms, const char *name) {
    bg_alarm *alarm = bg_alarms_find(alarms, name);
    if (!alarm)
        return;
    alarm->current = BG_LIMIT_OK;
    alarm->is_withdrawn = true;
    bg_alarms_unshelve(alarms, alarm);
}

void bg_alarms_expire(bg_alarms *alarms, bg_time now) {
    if (!alarms->next_expiry || now < alarms->next_expiry)
        return;
    bg_alarm **all = bg_alarms_sorted(alarms);
    bg_time next = BG_NEVER;
    for (size_t i = 0; i < alarms->count; i++) {
        if (all[i]->shelved && all[i]->shelved_until <= now) {
            bg_alarms_unshelve(alarms, all[i]);
            all[i]->news = "alarm.unshelved";
        }
        next = all[i]->shelved ? BG_MIN(next, all[i]->shelved_until) : next;
    }
    alarms->next_expiry = next;
    free(all);
}

static const char *state_name(const bg_alarm *alarm) {
    if (bg_alarm_has_ended(alarm))
        return "cleared";
    return alarm->shelved ? "shelved" : alarm->acknowledged ? "acknowledged" : "active";
}

json_t *bg_alarm_json(const bg_alarm *alarm) {
    json_t *json = json_pack(
        "{s:s, s:s?, s:s, s:s, s:s, s:s, s:o, s:o, s:I, s:O?, s:O?}", "name", alarm->name, "bus",
        alarm->bus, "kind", alarm->bus ? "parameter" : "system", "state", state_name(alarm),
        "severity", bg_limit_names[alarm->severity], "current", bg_limit_names[alarm->current],
        "raised", bg_json_time(alarm->raised), "changed", bg_json_time(alarm->changed), "count",
        (json_int_t)alarm->count, "acknowledged", alarm->acknowledged, "shelved", alarm->shelved);
    json_object_update(json, alarm->cause);
    return json;
}

static const char *text_in(const json_t *json, const char *key) {
    return json_string_value(json_object_get(json, key));
}

static json_t *object_in(const json_t *json, const char *key) {
    json_t *member = json_object_get(json, key);
    return json_is_object(member) ? json_deep_copy(member) : NULL;
}

bool bg_alarms_restore(bg_alarms *alarms, const json_t *json) {
    const char *name = text_in(json, "name"), *text = text_in(json, "text");
    bg_limit_state severity = bg_limit_named(text_in(json, "severity"));
    bg_limit_state current = bg_limit_named(text_in(json, "current"));
    if (!name || !text || severity <= BG_LIMIT_OK || current == BG_LIMIT_NONE)
        return false;
    bg_alarm *alarm = bg_alarms_find(alarms, name);
    if (!alarm)
        alarm = add(alarms, name, text_in(json, "bus"));
    alarm->is_withdrawn = false;
    alarm->severity = severity;
    alarm->current = current;
    alarm->raised = bg_time_of_json(json_object_get(json, "raised"));
    alarm->changed = bg_time_of_json(json_object_get(json, "changed"));
    alarm->count = BG_MIN(json_integer_value(json_object_get(json, "count")), INT64_MAX / 2);
    const json_t *value = json_object_get(json, "value");
    set_cause(alarm, text, json_is_number(value) ? json_number_value(value) : NAN,
              text_in(json, "unit"));
    replace(&alarm->acknowledged, object_in(json, "acknowledged"));
    set_shelved(alarms, alarm, object_in(json, "shelved"));
    return true;
}

void bg_alarms_report(bg_alarms *alarms, void (*report)(void *context, const bg_alarm *alarm),
                      void *context) {
    for (bg_alarm *alarm; (alarm = alarms->first_changed);) {
        alarms->first_changed = alarm->next_changed;
        bool has_ended = bg_alarm_has_ended(alarm);
        if (has_ended)
            alarm->news = "alarm.cleared";
        replace(&alarm->json, bg_alarm_json(alarm));
        report(context, alarm);
        alarm->is_changed = false;
        alarm->news = NULL;
        if (has_ended) {
            tdelete(alarm, &alarms->tree, compare_names);
            alarms->count--;
            free_alarm(alarm);
        }
    }
}
