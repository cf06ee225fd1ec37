/* The methods that read parameters, words and messages. */
#include "daemon/replay/replay.h"
#include "daemon/server/hub.h"
#include "daemon/server/rpc.h"

#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

#define MAX_NAMES 1000
#define MAX_PATTERN 256

typedef struct {
    bg_list names; /* or patterns */
    int64_t offset, limit;
    const char *bus;
    int64_t subscription;
} arguments;

#define NAMES_FIELD(key, text, is_required)                                                        \
    {                                                                                              \
        key, offsetof(arguments, names), BG_TEXT, text, .required = (is_required),                 \
                                                        .max = MAX_PATTERN, .max_items = MAX_NAMES \
    }

static const bg_field list_fields[] = {
    NAMES_FIELD("patterns", "shell patterns; none for all", false),
    {BG_MEMBER(arguments, offset), BG_INTEGER, "how many to skip", .fallback = "0",
     .max = INT32_MAX},
    {BG_MEMBER(arguments, limit), BG_INTEGER, "the most to give", .fallback = "1000", .min = 1,
     .max = MAX_NAMES},
};
static const bg_field get_fields[] = {NAMES_FIELD("names", "a list of parameters", true)};
static const bg_field subscribe_fields[] = {
    NAMES_FIELD("patterns", "a list of names or shell patterns", true)};
static const bg_field bus_fields[] = {
    {BG_MEMBER(arguments, bus), BG_TEXT, "the bus's name", .required = true, .max = MAX_PATTERN},
};
static const bg_field cancel_fields[] = {
    {BG_MEMBER(arguments, subscription), BG_INTEGER, "its number", .required = true, .min = 1,
     .max = UINT32_MAX},
};
static const bg_record list_record = {BG_RECORD_OF(arguments, list_fields)};
static const bg_record get_record = {BG_RECORD_OF(arguments, get_fields)};
static const bg_record subscribe_record = {BG_RECORD_OF(arguments, subscribe_fields)};
static const bg_record bus_record = {BG_RECORD_OF(arguments, bus_fields)};
static const bg_record cancel_record = {BG_RECORD_OF(arguments, cancel_fields)};

static int select_pattern(const bg_catalogue *catalogue, const char *pattern, bool *selected,
                          bg_error *error) {
    if (!strpbrk(pattern, "*?[")) {
        size_t number = bg_catalogue_parameter(catalogue, pattern, error);
        if (number == BG_NOT_FOUND)
            return -1;
        selected[number] = true;
        return 0;
    }
    bool matched = strcmp(pattern, "*") == 0;
    for (size_t i = 0; i < catalogue->parameter_count; i++)
        if (fnmatch(pattern, catalogue->parameters[i]->name, 0) == 0)
            matched = selected[i] = true;
    return matched ? 0 : bg_fail(error, "no parameter matches \"%s\"", pattern);
}

/* The caller frees it. NULL if a pattern matches nothing, which is most likely a mistake. */
static bool *select_parameters(bg_call *call) {
    const bg_catalogue *catalogue = &call->peer->gateway->catalogue;
    const bg_list *patterns = &((const arguments *)call->params)->names;
    bool *selected = bg_alloc(catalogue->parameter_count, sizeof *selected);
    if (patterns->count == 0)
        memset(selected, true, catalogue->parameter_count);
    for (size_t i = 0; i < patterns->count; i++) {
        if (select_pattern(catalogue, ((const char **)patterns->items)[i], selected,
                           &call->error)) {
            free(selected);
            return NULL;
        }
    }
    return selected;
}

static json_t *parameter_list(bg_call *call) {
    const arguments *given = call->params;
    const bg_catalogue *catalogue = &call->peer->gateway->catalogue;
    bool *selected = select_parameters(call);
    if (!selected)
        return NULL;
    json_t *parameters = json_array();
    json_int_t total = 0;
    for (size_t i = 0; i < catalogue->parameter_count; i++) {
        if (selected[i] && total >= given->offset && total < given->offset + given->limit)
            json_array_append_new(parameters, bg_parameter_json(catalogue->parameters[i]));
        total += selected[i];
    }
    free(selected);
    return json_pack("{s:I, s:o}", "total", total, "parameters", parameters);
}

static json_t *parameter_get(bg_call *call) {
    const bg_list *names = &((const arguments *)call->params)->names;
    bg_hub_pump(call->peer->hub, false);
    json_t *samples = json_array();
    for (size_t i = 0; i < names->count; i++) {
        size_t number = bg_catalogue_parameter(&call->peer->gateway->catalogue,
                                               ((const char **)names->items)[i], &call->error);
        if (number == BG_NOT_FOUND) {
            json_decref(samples);
            return NULL;
        }
        json_array_append_new(samples, bg_hub_value(call->peer->hub, number));
    }
    return json_pack("{s:o}", "samples", samples);
}

static json_t *subscribe(bg_call *call, bg_feed_type topic, size_t bus, bool *selected) {
    uint32_t id = bg_hub_subscribe(call->peer->hub, call->peer, topic, bus, selected);
    if (!id) {
        call->error_code = BG_RPC_UNAVAILABLE;
        bg_error_set(&call->error, NULL, "a connection has at most %d subscriptions",
                     BG_MAX_SUBSCRIPTIONS);
        return NULL;
    }
    if (call->peer->gateway->replay)
        bg_replay_start(call->peer->gateway->replay);
    return json_pack("{s:I}", "subscription", (json_int_t)id);
}

static json_t *parameter_subscribe(bg_call *call) {
    bool *selected = select_parameters(call);
    return selected ? subscribe(call, BG_FEED_SAMPLES, 0, selected) : NULL;
}

static json_t *subscribe_to_bus(bg_call *call, bg_feed_type topic) {
    size_t bus = bg_catalogue_bus(&call->peer->gateway->catalogue,
                                  ((const arguments *)call->params)->bus, &call->error);
    return bus == BG_NOT_FOUND ? NULL : subscribe(call, topic, bus, NULL);
}

static json_t *word_subscribe(bg_call *call) {
    return subscribe_to_bus(call, BG_FEED_WORDS);
}

static json_t *message_subscribe(bg_call *call) {
    return subscribe_to_bus(call, BG_FEED_MESSAGE);
}

static json_t *subscription_cancel(bg_call *call) {
    uint32_t id = (uint32_t)((const arguments *)call->params)->subscription;
    if (bg_hub_cancel(call->peer->hub, call->peer, id))
        return json_object();
    bg_error_set(&call->error, NULL, "this connection has no subscription %u", id);
    return NULL;
}

const bg_method bg_telemetry_methods[] = {
    {"parameter.list", &list_record, parameter_list},
    {"parameter.get", &get_record, parameter_get},
    {"parameter.subscribe", &subscribe_record, parameter_subscribe, .subscribes = true},
    {"word.subscribe", &bus_record, word_subscribe, .subscribes = true},
    {"message.subscribe", &bus_record, message_subscribe, .subscribes = true},
    {"subscription.cancel", &cancel_record, subscription_cancel},
    {NULL},
};
