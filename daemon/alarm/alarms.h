/* Alarms. One latches at its worst, and ends once it is both acknowledged and back to normal. */
#pragma once

#include "daemon/telemetry/catalogue.h"
#include "daemon/telemetry/sample.h"

typedef struct bg_alarm {
    char *name, *bus; /* the parameter's; a system alarm has no bus */
    bg_limit_state severity, current;
    bg_time raised, changed;
    int64_t count;                  /* of times that it left the normal state */
    json_t *cause;                  /* {text, value, unit} of the moment that set its severity */
    json_t *acknowledged, *shelved; /* {user, time, comment}, and `until`; or NULL */
    bg_time shelved_until;
    bool is_withdrawn;
    /* For bg_alarms_report. */
    json_t *json; /* as last reported; it never changes, and so other threads may hold it */
    bool is_changed;
    const char *news;
    struct bg_alarm *next_changed;
} bg_alarm;

/* A zeroed one is empty. */
typedef struct {
    void *tree; /* by name */
    size_t count;
    bg_alarm *first_changed, *last_changed;
    bg_time next_expiry; /* of a shelving, at the earliest; 0 for none */
} bg_alarms;

void bg_alarms_clear(bg_alarms *alarms);

bg_alarm *bg_alarms_find(const bg_alarms *alarms, const char *name);

/* All `count`: those that need attention first, then the worst, then the latest. Free the array. */
bg_alarm **bg_alarms_sorted(const bg_alarms *alarms);

/* For a sample whose limit state may differ from its parameter's last. */
void bg_alarms_observe(bg_alarms *alarms, const bg_sample *sample);

/* The state of something that is no parameter. Its name has no dot. */
void bg_alarms_set(bg_alarms *alarms, const char *name, bg_time time, bg_limit_state state,
                   const char *text);

/* Takes an alarm back from its JSON, in place of any of that name. False if it is none. */
bool bg_alarms_restore(bg_alarms *alarms, const json_t *json);

/* Ends one, if there is one, whatever its state. */
void bg_alarms_end(bg_alarms *alarms, const char *name);

/* Returns to normal those whose parameter has gone or has no limits any more. */
void bg_alarms_match(bg_alarms *alarms, const bg_catalogue *catalogue, bg_time now);

typedef struct {
    const char *user, *comment; /* the second may be NULL */
    bg_time time;
} bg_alarm_note;

void bg_alarms_acknowledge(bg_alarms *alarms, bg_alarm *alarm, const bg_alarm_note *note);
void bg_alarms_shelve(bg_alarms *alarms, bg_alarm *alarm, const bg_alarm_note *note, bg_time until);
void bg_alarms_unshelve(bg_alarms *alarms, bg_alarm *alarm);

/* Unshelves those whose time is up. */
void bg_alarms_expire(bg_alarms *alarms, bg_time now);

bool bg_alarm_has_ended(const bg_alarm *alarm);
json_t *bg_alarm_json(const bg_alarm *alarm);

/*
 * Gives each alarm that changed since the last call, once, and then forgets those that have ended.
 * Its `news` is the name of the event that the change deserves, or NULL.
 */
void bg_alarms_report(bg_alarms *alarms, void (*report)(void *context, const bg_alarm *alarm),
                      void *context);
