/* The methods that read parameters, terminals, words, messages and events. */
#include "daemon/replay/replay.h"
#include "daemon/server/hub_inside.h"
#include "daemon/support/text.h"
#include "daemon/telemetry/expression.h"

#include <stdlib.h>
#include <string.h>

#define MAX_NAMES 1000
#define MAX_PATTERN 256

typedef struct {
    bg_list names; /* or patterns */
    int64_t offset, limit;
    const char *bus, *expression;
    bg_time every;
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
    NAMES_FIELD("patterns", "a list of names or shell patterns", true),
    {BG_MEMBER(arguments, every), BG_DURATION, "send only the latest values, this far apart",
     .min = 10 * BG_MILLISECOND, .max = BG_HOUR},
};
static const bg_field evaluate_fields[] = {
    {BG_MEMBER(arguments, expression), BG_TEXT, "such as plc.tank > 20", .required = true,
     .max = BG_MAX_EXPRESSION_BYTES},
    {BG_MEMBER(arguments, bus), BG_TEXT, "the bus of names that have none", .max = MAX_PATTERN},
};
static const bg_field terminals_fields[] = {
    {BG_MEMBER(arguments, bus), BG_TEXT, "only this bus's", .max = MAX_PATTERN},
};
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
static const bg_record evaluate_record = {BG_RECORD_OF(arguments, evaluate_fields)};
static const bg_record terminals_record = {BG_RECORD_OF(arguments, terminals_fields)};
static const bg_record bus_record = {BG_RECORD_OF(arguments, bus_fields)};
static const bg_record cancel_record = {BG_RECORD_OF(arguments, cancel_fields)};

static json_t *patterns_of(const bg_call *call) {
    const bg_list *names = &((const arguments *)call->params)->names;
    json_t *patterns = json_array();
    for (size_t i = 0; i < names->count; i++)
        json_array_append_new(patterns, bg_json_text(((const char **)names->items)[i]));
    return patterns;
}

static json_t *parameter_list(bg_call *call) {
    const arguments *given = call->params;
    const bg_catalogue *catalogue = &call->peer->gateway->catalogue;
    json_t *patterns = patterns_of(call);
    bool *selected = bg_hub_select(call->peer->hub, call->peer, patterns, &call->error);
    json_decref(patterns);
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
        size_t number = bg_hub_find(call->peer->hub, call->peer, ((const char **)names->items)[i],
                                    &call->error);
        if (number == BG_NOT_FOUND) {
            json_decref(samples);
            return NULL;
        }
        json_array_append_new(samples, bg_hub_value(call->peer->hub, number));
    }
    return json_pack("{s:o}", "samples", samples);
}

static const bg_parameter *find_for_caller(void *context, const char *name, bg_error *error) {
    const bg_peer *peer = context;
    size_t number = bg_hub_find(peer->hub, peer, name, error);
    return number == BG_NOT_FOUND ? NULL : peer->gateway->catalogue.parameters[number];
}

static json_t *evaluation_json(bg_hub *hub, const bg_expression *expression) {
    bg_hub_pump(hub, false);
    const bg_expression_inputs inputs = {hub, bg_hub_latest, hub->time};
    bg_expression_result result = bg_expression_evaluate(expression, &inputs);
    bg_error why;
    bg_expression_explain(expression, &inputs, &why);
    json_t *samples = json_array();
    for (size_t i = 0; i < expression->input_count; i++)
        json_array_append_new(
            samples, bg_hub_value(hub, bg_catalogue_parameter(&hub->gateway->catalogue,
                                                              expression->inputs[i]->name, NULL)));
    return json_pack("{s:s, s:o, s:b, s:b, s:s?, s:o, s:o, s:o}", "status",
                     bg_expression_status_names[result.status], "value",
                     bg_json_number(result.value), "condition", expression->is_condition, "holds",
                     bg_expression_holds(&result), "input",
                     result.input ? result.input->name : NULL, "reason", bg_json_text(why.text),
                     "time", bg_json_time(hub->time), "inputs", samples);
}

static json_t *expression_evaluate(bg_call *call) {
    const arguments *given = call->params;
    if (given->bus && bg_call_bus(call, given->bus) == BG_NOT_FOUND)
        return NULL;
    bg_arena arena = {0};
    const bg_expression *expression = bg_expression_compile(
        given->expression, &(bg_expression_scope){call->peer, find_for_caller, given->bus}, &arena,
        &call->error);
    json_t *result = expression ? evaluation_json(call->peer->hub, expression) : NULL;
    bg_arena_free(&arena);
    return result;
}

static void add_terminals(const bg_gateway *gateway, size_t number, json_t *list) {
    const bg_bus_config *bus = gateway->catalogue.buses[number];
    bg_terminals terminals = {0};
    bg_feed_terminals(gateway->feed, number, &terminals);
    for (const bg_heard *t = terminals.items; t < terminals.items + terminals.count; t++) {
        char name[BG_TERMINAL_NAME];
        bg_terminal_name(bus->protocol, t->terminal, name);
        json_array_append_new(
            list, json_pack("{s:s, s:o, s:o?, s:b, s:I, s:I}", "bus", bus->name, "name",
                            bg_json_text(name), "last_heard",
                            t->answers ? bg_json_time(t->last_heard) : NULL, "silent", t->is_silent,
                            "answers", (json_int_t)t->answers, "misses", (json_int_t)t->misses));
    }
    free(terminals.items);
}

static json_t *terminal_list(bg_call *call) {
    const char *only = ((const arguments *)call->params)->bus;
    const bg_gateway *gateway = call->peer->gateway;
    if (only && bg_call_bus(call, only) == BG_NOT_FOUND)
        return NULL;
    json_t *terminals = json_array();
    for (size_t i = 0; i < gateway->catalogue.bus_count; i++) {
        const char *bus = gateway->catalogue.buses[i]->name;
        if (only ? strcmp(bus, only) == 0 : bg_peer_sees_bus(call->peer, bus))
            add_terminals(gateway, i, terminals);
    }
    return json_pack("{s:o}", "terminals", terminals);
}

static json_t *start_traffic(const bg_call *call, const bg_subscription *subscription) {
    if (subscription && call->peer->gateway->replay)
        bg_replay_start(call->peer->gateway->replay);
    return bg_subscription_result(subscription);
}

static json_t *parameter_subscribe(bg_call *call) {
    json_t *patterns = patterns_of(call);
    bool *selected = bg_hub_select(call->peer->hub, call->peer, patterns, &call->error);
    bg_subscription *s = selected ? bg_hub_subscribe(call, &bg_sample_topic, NULL) : NULL;
    if (!s) {
        json_decref(patterns);
        free(selected);
        return NULL;
    }
    s->patterns = patterns;
    s->every = ((const arguments *)call->params)->every;
    bg_hub_join_audience(call->peer->hub, s, selected);
    return start_traffic(call, s);
}

static json_t *subscribe_to_bus(bg_call *call, const bg_topic *topic) {
    const char *bus = ((const arguments *)call->params)->bus;
    if (bg_call_bus(call, bus) == BG_NOT_FOUND)
        return NULL;
    return start_traffic(call, bg_hub_subscribe(call, topic, bus));
}

static json_t *word_subscribe(bg_call *call) {
    return subscribe_to_bus(call, &bg_word_topic);
}

static json_t *message_subscribe(bg_call *call) {
    return subscribe_to_bus(call, &bg_message_topic);
}

static json_t *event_subscribe(bg_call *call) {
    return bg_subscribe_to_topic(call, &bg_event_topic);
}

static json_t *subscription_cancel(bg_call *call) {
    uint32_t id = (uint32_t)((const arguments *)call->params)->subscription;
    if (bg_hub_cancel(call->peer->hub, call->peer, id))
        return json_object();
    bg_error_set(&call->error, NULL, "this connection has no subscription %u", id);
    return NULL;
}

const bg_method bg_telemetry_methods[] = {
    {"parameter.list", &list_record, parameter_list, "describe parameters, a page at a time"},
    {"parameter.get", &get_record, parameter_get, "the latest values of parameters"},
    {"parameter.subscribe", &subscribe_record, parameter_subscribe, "follow parameters' samples",
     .subscribes = true},
    {"expression.evaluate", &evaluate_record, expression_evaluate,
     "work out an expression from the latest values"},
    {"terminal.list", &terminals_record, terminal_list, "the terminals, and which are silent"},
    {"word.subscribe", &bus_record, word_subscribe, "follow a bus's words, as binary frames",
     .subscribes = true},
    {"message.subscribe", &bus_record, message_subscribe, "follow a bus's decoded messages",
     .subscribes = true},
    {"event.subscribe", NULL, event_subscribe, "follow the events", .subscribes = true},
    {"subscription.cancel", &cancel_record, subscription_cancel, "end a subscription"},
    {NULL},
};
