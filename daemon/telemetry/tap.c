#include "daemon/telemetry/tap.h"

#include "daemon/config/database.h"
#include "daemon/support/text.h"
#include "daemon/telemetry/rollups.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define BATCH_WORDS 4096
#define TERMINALS_PERIOD (100 * BG_MILLISECOND)
#define LIVE_PATIENCE BG_SECOND

struct bg_tap {
    const bg_gateway *gateway;
    const bg_bus_config *config;
    size_t bus;
    bg_tap **siblings, *next; /* the open taps of its catalogue */
    bg_pipeline *pipeline;
    bg_lane *lane;
    bool expects_reload;
    bg_bus_status status;
    uint32_t *numbers;     /* in the catalogue, by parameter */
    double *logged_counts; /* by parameter */
    bg_sample *withheld;   /* while quiet: the latest, by parameter */
    bg_rollups *rollups;   /* only with a log */
    bg_counter_source *counter_source;
    void *counter_context;
    bg_terminals terminals;
    bg_time terminals_due;
    uint64_t next_seq;
    size_t word_count;
    bg_word words[BATCH_WORDS];
};

static size_t place_of(const bg_tap *tap, const bg_parameter *parameter) {
    return (size_t)(parameter - tap->config->parameters);
}

static void on_samples(void *context, bg_sample *samples, size_t count) {
    bg_tap *tap = context;
    if (tap->rollups)
        bg_rollups_add(tap->rollups, samples, count);
    if (!tap->gateway->feed)
        return;
    for (size_t i = 0; i < count; i++) {
        size_t place = place_of(tap, samples[i].parameter);
        samples[i].number = tap->numbers[place];
        if (tap->withheld)
            tap->withheld[place] = samples[i];
    }
    if (!tap->withheld)
        bg_feed_push_samples(tap->gateway->feed, tap->bus, samples, count);
}

static void on_message(void *context, const bg_message *message) {
    const bg_tap *tap = context;
    bg_feed_push_message(tap->gateway->feed, tap->bus, tap->config->protocol, message);
}

static void on_heard(void *context, uint64_t terminal, bg_time time, bool answered) {
    bg_tap *tap = context;
    if (bg_terminals_note(&tap->terminals, terminal, time, answered))
        tap->terminals_due = 0;
}

/* Takes the reference. NULL ends the state. */
static void log_state(const bg_tap *tap, bg_time time, bg_state_key key, json_t *state) {
    char *text = state ? json_dumps(state, JSON_COMPACT | JSON_ENCODE_ANY) : NULL;
    bg_log_state(tap->gateway->log, time, key.text, text);
    free(text);
    json_decref(state);
}

static void on_limit(void *context, const bg_sample *sample) {
    const bg_tap *tap = context;
    if (tap->gateway->log)
        log_state(tap, sample->time, bg_state_key_of("limit", sample->parameter),
                  sample->limit == BG_LIMIT_OK
                      ? NULL
                      : json_pack("{s:s, s:o}", "state", bg_limit_names[sample->limit], "value",
                                  bg_json_number(sample->value)));
}

static double live_count(const bg_tap *tap, size_t counter, double from_words) {
    switch (counter) {
    case BG_COUNT_RETRIES:
        return (double)tap->status.engine.retries;
    case BG_COUNT_OVERRUNS:
        return (double)tap->status.engine.overruns;
    case BG_COUNT_LINK_UP:
        return tap->status.link_up;
    case BG_COUNT_LOG_DURABLE_WORDS:
        return (double)bg_log_get_status(tap->gateway->log).durable_words;
    case BG_COUNT_LOG_LOST_WORDS:
        return (double)bg_log_get_status(tap->gateway->log).lost_words;
    default:
        return from_words;
    }
}

/* A count depends on all that came before, so the log keeps it for replays. */
static void on_counter(void *context, const bg_parameter *parameter, bg_time time, double *value) {
    const bg_tap *tap = context;
    if (tap->counter_source)
        tap->counter_source(tap->counter_context, parameter, time, value);
    size_t counter = parameter->counter_number;
    /* Only the rack knows what is neither in the words nor the state of the link. */
    if (tap->config->rack && isnan(*value) && counter != BG_COUNT_LINK_UP)
        return;
    if (!tap->gateway->log)
        return;
    *value = live_count(tap, counter, *value);
    double *logged = &tap->logged_counts[place_of(tap, parameter)];
    if (*value != *logged)
        log_state(tap, time, bg_state_key_of("counter", parameter), bg_json_number(*value));
    *logged = *value;
}

static bool is_wanted(const bg_tap *tap, bg_feed_type topic) {
    return tap->gateway->feed && !tap->withheld &&
           bg_feed_is_wanted(tap->gateway->feed, tap->bus, topic);
}

static void flush_words(bg_tap *tap) {
    size_t count = tap->word_count;
    bg_lane_want_messages(tap->lane, is_wanted(tap, BG_FEED_MESSAGE));
    if (count == 0)
        return;
    if (tap->gateway->log)
        tap->next_seq = bg_log_words(tap->gateway->log, tap->bus, tap->words, count);
    if (is_wanted(tap, BG_FEED_WORDS))
        bg_feed_push_words(tap->gateway->feed, &(bg_feed_head){tap->bus, count, tap->next_seq},
                           tap->words);
    bg_lane_feed(tap->lane, tap->words, count);
    tap->next_seq += count;
    tap->word_count = 0;
}

void bg_tap_words(bg_tap *tap, const bg_word *words, size_t count) {
    while (count) {
        size_t taken = BG_MIN(count, BATCH_WORDS - tap->word_count);
        memcpy(&tap->words[tap->word_count], words, taken * sizeof *words);
        tap->word_count += taken;
        words += taken;
        count -= taken;
        if (tap->word_count == BATCH_WORDS)
            flush_words(tap);
    }
}

void bg_tap_set_seq(bg_tap *tap, uint64_t seq) {
    flush_words(tap);
    tap->next_seq = seq;
}

static void publish_terminals(bg_tap *tap) {
    if (tap->gateway->feed && !tap->withheld)
        bg_feed_set_terminals(tap->gateway->feed, tap->bus, &tap->terminals);
}

void bg_tap_flush(bg_tap *tap, bg_time now) {
    flush_words(tap);
    bg_lane_advance(tap->lane, now);
    if (tap->rollups)
        bg_rollups_advance(tap->rollups, now);
    memcpy(tap->status.words, bg_lane_word_counts(tap->lane), sizeof tap->status.words);
    memcpy(tap->status.counters, bg_lane_counters(tap->lane), sizeof tap->status.counters);
    if (tap->gateway->feed)
        bg_feed_set_status(tap->gateway->feed, tap->bus, &tap->status);
    if (now >= tap->terminals_due) {
        tap->terminals_due = BG_MIN(now, BG_NEVER - TERMINALS_PERIOD) + TERMINALS_PERIOD;
        publish_terminals(tap);
    }
}

bool bg_tap_set_link(bg_tap *tap, bg_time time, bool up, const char *detail) {
    bg_bus_status *status = &tap->status;
    if (up == status->link_up &&
        strncmp(detail, status->link_detail, sizeof status->link_detail - 1) == 0)
        return false;
    if (up != status->link_up)
        status->link_since = time;
    status->link_up = up;
    snprintf(status->link_detail, sizeof status->link_detail, "%s", detail);
    return true;
}

bg_bus_status *bg_tap_status(bg_tap *tap) {
    return &tap->status;
}

void bg_tap_set_counter_source(bg_tap *tap, bg_counter_source *source, void *context) {
    tap->counter_source = source;
    tap->counter_context = context;
}

void bg_tap_set_quiet(bg_tap *tap, bool is_quiet) {
    flush_words(tap);
    bg_sample *withheld = tap->withheld;
    tap->withheld = is_quiet ? bg_alloc(tap->config->parameter_count, sizeof *withheld) : NULL;
    for (size_t i = 0; withheld && !is_quiet && i < tap->config->parameter_count; i++) {
        if (!withheld[i].parameter)
            continue;
        withheld[i].limit = (uint8_t)bg_lane_limit(tap->lane, withheld[i].parameter);
        bg_feed_push_samples(tap->gateway->feed, tap->bus, &withheld[i], 1);
    }
    free(withheld);
    publish_terminals(tap);
}

void bg_tap_restore(bg_tap *tap, const json_t *states) {
    if (states)
        bg_lane_restore(tap->lane, states);
}

/* The taps of one configuration share a pipeline, since a parameter can derive from any of them. */
static bg_pipeline *shared_pipeline(bg_tap *const *taps, const bg_config *config) {
    for (const bg_tap *tap = *taps; tap; tap = tap->next)
        if (tap->config->config == config)
            return tap->pipeline;
    return NULL;
}

static void enter(bg_tap *tap, const bg_gateway *gateway, const bg_bus_config *bus) {
    tap->gateway = gateway;
    tap->config = tap->status.config = bus;
    tap->bus = bg_catalogue_bus(&gateway->catalogue, bus->name, NULL);
    tap->siblings = gateway->catalogue.taps;
    tap->pipeline = shared_pipeline(tap->siblings, bus->config);
    if (!tap->pipeline)
        tap->pipeline = bg_pipeline_new(bus->config);
    if (gateway->desk)
        bg_pipeline_set_patience(tap->pipeline, LIVE_PATIENCE);
    tap->next = *tap->siblings;
    *tap->siblings = tap;
    tap->terminals_due = 0;
    tap->expects_reload = false;
    tap->rollups = gateway->log ? bg_rollups_new(gateway->log, bus) : NULL;
    tap->numbers = bg_alloc(bus->parameter_count, sizeof *tap->numbers);
    tap->logged_counts = bg_alloc(bus->parameter_count, sizeof *tap->logged_counts);
    for (size_t i = 0; i < bus->parameter_count; i++) {
        tap->numbers[i] =
            (uint32_t)bg_catalogue_parameter(&gateway->catalogue, bus->parameters[i].name, NULL);
        tap->logged_counts[i] = NAN;
    }
}

/* Undoes `enter`. Returns its pipeline if no other tap has it, for the caller to free. */
static bg_pipeline *leave(bg_tap *tap) {
    bg_tap **link = tap->siblings;
    while (*link != tap)
        link = &(*link)->next;
    *link = tap->next;
    if (tap->rollups)
        bg_rollups_free(tap->rollups);
    free(tap->numbers);
    free(tap->logged_counts);
    return shared_pipeline(tap->siblings, tap->config->config) ? NULL : tap->pipeline;
}

bg_tap *bg_tap_new(const bg_gateway *gateway, const bg_bus_config *bus, bg_time start) {
    bg_tap *tap = bg_alloc(1, sizeof *tap);
    tap->status = (bg_bus_status){.link_since = start, .link_detail = "opening"};
    enter(tap, gateway, bus);
    tap->lane = bg_lane_open(tap->pipeline, bus, start,
                             &(bg_lane_output){tap, on_samples, on_message, on_limit,
                                               gateway->feed ? on_heard : NULL, on_counter});
    return tap;
}

/* A state that nothing will follow up must not stay in force. `successor` may be NULL. */
static void end_limit_states(const bg_tap *tap, const bg_config *successor) {
    for (size_t i = 0; tap->gateway->log && i < tap->config->parameter_count; i++) {
        const bg_parameter *was = &tap->config->parameters[i];
        if (bg_lane_limit(tap->lane, was) <= BG_LIMIT_OK)
            continue;
        const bg_parameter *now =
            successor ? bg_config_parameter(successor, was->name, NULL) : NULL;
        if (!now || !now->limits)
            log_state(tap, bg_lane_time(tap->lane) + 1, bg_state_key_of("limit", was), NULL);
    }
}

void bg_taps_expect_reload(const bg_gateway *gateway) {
    for (bg_tap *tap = *gateway->catalogue.taps; tap; tap = tap->next)
        tap->expects_reload = true;
}

void bg_tap_move(bg_tap *tap, const bg_gateway *gateway, const bg_bus_config *bus) {
    flush_words(tap);
    bg_lane_drain(tap->lane);
    end_limit_states(tap, bus->config);
    bg_pipeline *unused = leave(tap);
    enter(tap, gateway, bus);
    bg_lane_move(tap->lane, tap->pipeline, bus);
    if (unused)
        bg_pipeline_free(unused);
}

void bg_tap_free(bg_tap *tap) {
    flush_words(tap);
    bg_lane_drain(tap->lane);
    if (tap->expects_reload)
        end_limit_states(tap, NULL);
    /* Or a query would go on reading them, up to the end of the log. */
    for (size_t i = 0; i < tap->config->parameter_count; i++)
        if (!isnan(tap->logged_counts[i]))
            log_state(tap, bg_lane_time(tap->lane) + 1,
                      bg_state_key_of("counter", &tap->config->parameters[i]), NULL);
    bg_lane_close(tap->lane);
    publish_terminals(tap);
    bg_pipeline *unused = leave(tap);
    if (unused)
        bg_pipeline_free(unused);
    free(tap->terminals.items);
    free(tap->withheld);
    free(tap);
}
