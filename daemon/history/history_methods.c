/* The methods that read the past. */
#include "daemon/config/database.h"
#include "daemon/history/query.h"
#include "daemon/history/scan.h"
#include "daemon/support/clock.h"

#include <string.h>

#define MAX_TEXT 256
#define MAX_VALUE ((INT64_C(1) << BG_WORD_MAX_BITS) - 1)

#define TEXT_FIELD(member, text, ...)                                                              \
    { BG_MEMBER(bg_query_params, member), BG_TEXT, text, .max = MAX_TEXT, __VA_ARGS__ }
#define PAGE_FIELDS                                                                                \
    BG_FROM_FIELD, BG_TO_FIELD,                                                                    \
        {BG_MEMBER(bg_query_params, backward), BG_BOOLEAN, "newest first", .fallback = "false"},   \
        {BG_MEMBER(bg_query_params, limit),                                                        \
         BG_INTEGER,                                                                               \
         "the most on a page",                                                                     \
         .fallback = "1000",                                                                       \
         .min = 1,                                                                                 \
         .max = BG_MAX_PAGE_ITEMS},                                                                \
        TEXT_FIELD(cursor, "the `next` of the page before", .required = false)
#define TRAFFIC_FIELDS                                                                             \
    TEXT_FIELD(bus, "the bus's name", .required = true), PAGE_FIELDS,                              \
        TEXT_FIELD(terminal, "only those to or from this terminal", .required = false), {          \
        BG_MEMBER(bg_query_params, errors), BG_BOOLEAN, "only those with an error",                \
            .fallback = "false"                                                                    \
    }

static const char *const direction_names[] = {[BG_RX] = "rx", [BG_TX] = "tx", NULL};

static const bg_field get_fields[] = {
    TEXT_FIELD(name, "the parameter", .required = true),
    PAGE_FIELDS,
    {BG_MEMBER(bg_query_params, points), BG_INTEGER,
     "thin to at most this many, keeping the extremes", .min = 2, .max = BG_MAX_PAGE_ITEMS},
};
static const bg_field words_fields[] = {
    TRAFFIC_FIELDS,
    {BG_MEMBER(bg_query_params, value), BG_INTEGER, "only those with this value", .max = MAX_VALUE},
    {BG_MEMBER(bg_query_params, mask), BG_INTEGER, "the bits of the value that count",
     .fallback = "0xFFFFFFFFFF", .max = MAX_VALUE},
    {BG_MEMBER(bg_query_params, direction), BG_CHOICE, "only those of this direction",
     .choices = direction_names},
    {BG_MEMBER(bg_query_params, channel), BG_INTEGER, "only those on this wire", .max = UINT8_MAX},
};
static const bg_field messages_fields[] = {
    TRAFFIC_FIELDS,
    TEXT_FIELD(kind, "only those of this kind", .required = false),
};
static const bg_field commands_fields[] = {
    TEXT_FIELD(bus, "only those of this bus", .required = false),
    TEXT_FIELD(id, "only the states of this command", .required = false),
    PAGE_FIELDS,
};
static const bg_field events_fields[] = {
    TEXT_FIELD(bus, "only those of this bus", .required = false),
    TEXT_FIELD(name, "only those whose name matches this shell pattern", .required = false),
    TEXT_FIELD(severity, "only those of this severity", .required = false),
    PAGE_FIELDS,
};
static const bg_record get_record = {BG_RECORD_OF(bg_query_params, get_fields)};
static const bg_record words_record = {BG_RECORD_OF(bg_query_params, words_fields)};
static const bg_record messages_record = {BG_RECORD_OF(bg_query_params, messages_fields)};
static const bg_record commands_record = {BG_RECORD_OF(bg_query_params, commands_fields)};
static const bg_record events_record = {BG_RECORD_OF(bg_query_params, events_fields)};

typedef struct {
    char text[MAX_TEXT + 1];
} bus_name;

static bus_name bus_of(const char *parameter) {
    bus_name bus;
    snprintf(bus.text, sizeof bus.text, "%.*s", (int)strcspn(parameter, "."), parameter);
    return bus;
}

/* For a parameter that the present configuration no longer has. */
static bool find_in_old_runs(bg_query *query, const char *bus) {
    for (size_t first = 0; !query->stale_after && first < query->view.count;) {
        bg_log_view run = bg_log_view_run(&query->view, first);
        first += run.count;
        bool is_worth_it = bg_log_file_has_bus(run.files, bus) && bg_clock_now() < query->deadline;
        const bg_config *config = is_worth_it ? bg_run_config(&run) : NULL;
        const bg_parameter *parameter =
            config ? bg_config_parameter(config, query->params->name, NULL) : NULL;
        query->stale_after = parameter ? parameter->stale_after : 0;
        bg_archive_release(run.archive, config);
    }
    return query->stale_after != 0;
}

static json_t *read_parameter(bg_query *query) {
    bus_name bus = bus_of(query->params->name);
    if (!find_in_old_runs(query, bus.text))
        return NULL;
    bool is_thinned = query->params->points != 0;
    json_t *gaps = bg_query_gaps(query, bus.text);
    json_t *page = is_thinned ? bg_query_thinned(query, bus.text, gaps) : bg_query_samples(query);
    json_object_update_new(page, json_pack("{s:s, s:b, s:o}", "name", query->params->name,
                                           "thinned", is_thinned, "gaps", gaps));
    return page;
}

static json_t *history_get(bg_call *call) {
    const char *name = ((const bg_query_params *)call->params)->name;
    const bg_catalogue *catalogue = &call->peer->gateway->catalogue;
    if (!bg_peer_sees_bus(call->peer, bus_of(name).text)) {
        bg_call_bus(call, bus_of(name).text);
        return NULL;
    }
    bg_query query = {.work = read_parameter};
    /* The suggestion could name a parameter of any bus. */
    bool suggests = !bg_users_is_limited(call->server->users, call->peer->identity.user);
    bg_error_set(&query.error, NULL, "unknown parameter \"%s\"", name);
    size_t number = bg_catalogue_parameter(catalogue, name, suggests ? &query.error : NULL);
    if (number != BG_NOT_FOUND)
        query.stale_after = catalogue->parameters[number]->stale_after;
    return bg_query_begin(call, &get_record, &query);
}

static json_t *history_words(bg_call *call) {
    return bg_query_begin(call, &words_record, &(bg_query){.work = bg_query_words});
}

static json_t *history_messages(bg_call *call) {
    return bg_query_begin(call, &messages_record, &(bg_query){.work = bg_query_messages});
}

static json_t *history_commands(bg_call *call) {
    return bg_query_begin(call, &commands_record, &(bg_query){.work = bg_query_commands});
}

static json_t *history_events(bg_call *call) {
    return bg_query_begin(call, &events_record, &(bg_query){.work = bg_query_events});
}

const bg_method bg_history_methods[] = {
    {"history.get", &get_record, history_get,
     "a parameter's past samples: all of them, or thinned to their extremes", BG_VIEWER},
    {"history.words", &words_record, history_words, "search a bus's past words", BG_VIEWER},
    {"history.messages", &messages_record, history_messages, "search a bus's past messages",
     BG_VIEWER},
    {"history.commands", &commands_record, history_commands,
     "each state that past commands reached", BG_VIEWER},
    {"history.events", &events_record, history_events, "search the past events", BG_VIEWER},
    {NULL},
};
