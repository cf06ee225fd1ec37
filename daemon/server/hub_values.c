/* The hub's latest values, and the samples' way to those who subscribed. */
#include "daemon/server/hub_inside.h"

#include "daemon/support/clock.h"
#include "daemon/support/text.h"

#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

/* The subscriptions that want the same, and so share each batch. */
typedef struct bg_audience {
    bool *selected;    /* by parameter */
    uint32_t *numbers; /* of those */
    size_t count;
    bg_time every, due; /* with a period, it gets only the latest values */
    uint64_t sent_serial;
    bg_item_batch batch;
    bg_subscription *members;
    struct bg_audience *next;
} audience;

/* Parameters of one bus are mostly neighbours, so `last` saves most of the asking. */
typedef struct {
    const bg_peer *peer;
    const bg_bus_config *last;
    bool sees_last;
} viewpoint;

static bool sees(viewpoint *view, const bg_parameter *parameter) {
    if (parameter->bus != view->last)
        view->sees_last = bg_peer_sees_bus(view->peer, parameter->bus->name);
    view->last = parameter->bus;
    return view->sees_last;
}

size_t bg_hub_find(const bg_hub *hub, const bg_peer *peer, const char *name, bg_error *error) {
    const bg_catalogue *catalogue = &hub->gateway->catalogue;
    viewpoint view = {peer};
    size_t number = bg_catalogue_parameter(catalogue, name, NULL);
    if (number != BG_NOT_FOUND && sees(&view, catalogue->parameters[number]))
        return number;
    if (!error)
        return BG_NOT_FOUND;
    bg_suggestion suggestion = {.typed = name};
    for (size_t i = 0; i < catalogue->parameter_count; i++)
        if (sees(&view, catalogue->parameters[i]))
            bg_suggest(&suggestion, catalogue->parameters[i]->name);
    bg_error_set(error, NULL, "unknown parameter \"%.130s\"; %s", name,
                 bg_suggestion_text(&suggestion));
    return BG_NOT_FOUND;
}

static bool select_pattern(const bg_hub *hub, const bg_peer *peer, const char *pattern,
                           bool *selected, bg_error *error) {
    if (!strpbrk(pattern, "*?[")) {
        size_t number = bg_hub_find(hub, peer, pattern, error);
        if (number != BG_NOT_FOUND)
            selected[number] = true;
        return number != BG_NOT_FOUND;
    }
    const bg_parameter *const *parameters = hub->gateway->catalogue.parameters;
    bool is_all = strcmp(pattern, "*") == 0, matched = is_all;
    size_t literal = strcspn(pattern, "*?[\\");
    viewpoint view = {peer};
    for (size_t i = 0; i < hub->value_count; i++)
        if (strncmp(pattern, parameters[i]->name, literal) == 0 && sees(&view, parameters[i]) &&
            (is_all || fnmatch(pattern, parameters[i]->name, 0) == 0))
            matched = selected[i] = true;
    if (!matched && error)
        bg_error_set(error, NULL, "no parameter matches \"%s\"", pattern);
    return matched;
}

bool *bg_hub_select(const bg_hub *hub, const bg_peer *peer, const json_t *patterns,
                    bg_error *error) {
    bool *selected = bg_alloc(hub->value_count, sizeof *selected);
    if (json_array_size(patterns) == 0)
        select_pattern(hub, peer, "*", selected, NULL);
    for (size_t i = 0; i < json_array_size(patterns); i++) {
        const char *pattern = json_string_value(json_array_get(patterns, i));
        if (!select_pattern(hub, peer, pattern, selected, error) && error) {
            free(selected);
            return NULL;
        }
    }
    return selected;
}

static audience *new_audience(bg_hub *hub, bool *selected, bg_time every) {
    audience *a = bg_alloc(1, sizeof *a);
    *a = (audience){selected, .every = every, .sent_serial = hub->serial, .next = hub->audiences};
    a->due = bg_clock_now() + every;
    size_t capacity = 0;
    for (size_t i = 0; i < hub->value_count; i++) {
        if (!selected[i])
            continue;
        a->numbers = bg_grow(a->numbers, &capacity, a->count + 1, sizeof *a->numbers);
        a->numbers[a->count++] = (uint32_t)i;
    }
    return hub->audiences = a;
}

static void send_batch(audience *a) {
    size_t count = a->batch.count;
    if (!count)
        return;
    bg_payload *items = bg_item_batch_take(&a->batch);
    for (bg_subscription *s = a->members; s; s = s->next_in_audience)
        if (bg_subscription_admits(s, count))
            bg_subscription_send(s, items);
    bg_payload_release(items);
}

void bg_hub_join_audience(bg_hub *hub, bg_subscription *subscription, bool *selected) {
    audience *a = hub->audiences;
    while (a && (a->every != subscription->every ||
                 memcmp(a->selected, selected, hub->value_count * sizeof *selected) != 0))
        a = a->next;
    if (a)
        free(selected);
    else
        a = new_audience(hub, selected, subscription->every);
    /* What is gathered is older than the values that the newcomer is owed. */
    send_batch(a);
    subscription->audience = a;
    subscription->next_in_audience = a->members;
    a->members = subscription;
    subscription->owed_from = 0;
    subscription->owed_serial = hub->serial;
}

void bg_hub_leave_audience(bg_hub *hub, bg_subscription *subscription) {
    audience *a = subscription->audience;
    bg_subscription **member = &a->members;
    while (*member != subscription)
        member = &(*member)->next_in_audience;
    *member = subscription->next_in_audience;
    if (a->members)
        return;
    audience **link = &hub->audiences;
    while (*link != a)
        link = &(*link)->next;
    *link = a->next;
    free(a->selected);
    free(a->numbers);
    free(a->batch.bytes);
    free(a);
}

static size_t encode(const bg_hub *hub, bg_latest *value) {
    return bg_sample_encode(&value->encoder, &value->sample,
                            value->was_reported_stale ? hub->time - value->sample.time : 0);
}

void bg_hub_send_owed_values(bg_hub *hub, bg_subscription *subscription) {
    bg_subscription *s = subscription;
    for (; s->owed_from < s->audience->count && bg_subscription_has_room(s); s->owed_from++) {
        bg_latest *value = &hub->values[s->audience->numbers[s->owed_from]];
        if (!value->sample.parameter || value->serial > s->owed_serial)
            continue;
        size_t size = encode(hub, value);
        bg_subscription_add(s, value->encoder.text, size);
    }
    bg_subscription_flush(s);
}

static void publish(bg_hub *hub, size_t number) {
    bg_latest *value = &hub->values[number];
    value->serial = ++hub->serial;
    size_t size = 0;
    for (audience *a = hub->audiences; a; a = a->next) {
        if (a->every || !a->selected[number])
            continue;
        if (!size)
            size = encode(hub, value);
        if (bg_item_batch_add(&a->batch, value->encoder.text, size))
            send_batch(a);
    }
}

void bg_hub_take_samples(bg_hub *hub, const bg_sample *samples, size_t count) {
    for (const bg_sample *sample = samples; sample < samples + count; sample++) {
        bg_latest *value = &hub->values[sample->number];
        value->sample = *sample;
        value->was_reported_stale = false;
        if (sample->limit != value->alarm_limit)
            bg_hub_observe_limit(hub, sample);
        publish(hub, sample->number);
    }
}

void bg_hub_report_staleness(bg_hub *hub) {
    for (size_t i = 0; i < hub->value_count; i++) {
        bg_latest *value = &hub->values[i];
        if (!value->was_reported_stale && bg_sample_is_stale(&value->sample, hub->time)) {
            value->was_reported_stale = true;
            publish(hub, i);
        }
    }
}

static void add_latest_values(const bg_hub *hub, audience *a) {
    for (size_t i = 0; i < a->count; i++) {
        bg_latest *value = &hub->values[a->numbers[i]];
        if (value->serial <= a->sent_serial)
            continue;
        size_t size = encode(hub, value);
        if (bg_item_batch_add(&a->batch, value->encoder.text, size))
            send_batch(a);
    }
    a->sent_serial = hub->serial;
}

void bg_hub_flush_samples(bg_hub *hub) {
    bg_time now = bg_clock_now();
    for (audience *a = hub->audiences; a; a = a->next) {
        if (a->every && now >= a->due) {
            a->due = now + a->every;
            add_latest_values(hub, a);
        }
        send_batch(a);
    }
}

const bg_sample *bg_hub_latest(void *hub, const bg_parameter *parameter) {
    const bg_hub *h = hub;
    size_t number = bg_catalogue_parameter(&h->gateway->catalogue, parameter->name, NULL);
    return number != BG_NOT_FOUND && h->values[number].sample.parameter ? &h->values[number].sample
                                                                        : NULL;
}

json_t *bg_hub_value(const bg_hub *hub, size_t parameter) {
    const bg_sample *sample = &hub->values[parameter].sample;
    return sample->parameter
               ? bg_sample_json_at(sample, hub->time)
               : bg_missing_sample_json(hub->gateway->catalogue.parameters[parameter]);
}

static void carry_over(const bg_catalogue *catalogue, const bg_sample *old, bg_latest *values) {
    size_t number = bg_catalogue_parameter(catalogue, old->parameter->name, NULL);
    if (number == BG_NOT_FOUND)
        return;
    bg_sample *sample = &values[number].sample;
    *sample = *old;
    sample->number = (uint32_t)number;
    sample->parameter = catalogue->parameters[number];
    /* It will be shown with the new unit and states, so it needs the new calibration. */
    sample->value = bg_calibrate(sample->parameter->calibration, sample->raw);
    if (!sample->parameter->limits)
        sample->limit = BG_LIMIT_NONE;
}

void bg_hub_renew_values(bg_hub *hub, bool keeps) {
    const bg_catalogue *catalogue = &hub->gateway->catalogue;
    bg_latest *values = bg_alloc(catalogue->parameter_count, sizeof *values);
    for (size_t i = 0; keeps && i < hub->value_count; i++)
        if (hub->values[i].sample.parameter)
            carry_over(catalogue, &hub->values[i].sample, values);
    bg_hub_free_values(hub);
    hub->values = values;
    hub->value_count = catalogue->parameter_count;
}

void bg_hub_free_values(bg_hub *hub) {
    for (size_t i = 0; i < hub->value_count; i++)
        if (hub->values[i].encoder.text)
            bg_sample_encoder_free(&hub->values[i].encoder);
    free(hub->values);
}
