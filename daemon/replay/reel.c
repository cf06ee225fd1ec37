#include "daemon/replay/reel.h"

#include "daemon/history/player.h"
#include "daemon/history/scan.h"
#include "daemon/log/rows.h"
#include "daemon/support/text.h"
#include "daemon/telemetry/tap.h"

#include <inttypes.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

/* Short, so that one turn of many saturated buses fits in a viewer's queue. */
#define TURN (10 * BG_MILLISECOND)
#define WARM_UP_TURN BG_SECOND
#define MAX_HELD_DAMAGE 16
#define LINK_UNKNOWN "not recorded in this part of the log"

enum { TIME, BUS, SEVERITY, NAME, TEXT };

typedef struct {
    char id[sizeof((bg_log_file *)NULL)->run];
    const bg_config *config;
} known_run;

struct bg_reel {
    const bg_gateway *gateway;
    bg_log_view view;
    known_run *runs;
    size_t run_count;
    json_t *held_damage; /* until it has arrived, since a seek clears the events */
    atomic_bool is_interrupted;
    bool is_quiet;
    bg_time now;

    /* Of the run in hand; `config` is NULL at the end. */
    const bg_config *config;
    bg_log_view run;
    bg_time end;
    bg_tap **taps;
    bg_player *player;
    bg_rows *events; /* on the next one, if it has one */
    bool has_event;
    bg_rows *alarms; /* the same, for what operators and the disk did to alarms */
    bool has_alarm;
};

static void on_damage(void *context, const char *text) {
    bg_reel *reel = context;
    if (!reel->is_quiet)
        bg_gateway_event(reel->gateway, reel->now, NULL, "error", "replay.damage", "%s", text);
    else if (json_array_size(reel->held_damage) < MAX_HELD_DAMAGE)
        json_array_append_new(reel->held_damage, bg_json_text(text));
}

static void on_words(void *context, size_t bus, uint64_t first_seq, const bg_word *words,
                     size_t count) {
    bg_tap *tap = ((bg_reel *)context)->taps[bus];
    if (strcmp(bg_tap_status(tap)->link_detail, LINK_UNKNOWN) == 0)
        bg_tap_set_link(tap, words->time, true, "words are in the log");
    bg_tap_set_seq(tap, first_seq);
    bg_tap_words(tap, words, count);
}

static void on_advance(void *context, size_t bus, bg_time now) {
    bg_tap_flush(((bg_reel *)context)->taps[bus], now);
}

static void on_gap(void *context, size_t bus, bg_time time, uint64_t first_seq, uint64_t end_seq) {
    const bg_reel *reel = context;
    if (!reel->is_quiet)
        bg_gateway_event(reel->gateway, time, reel->config->buses[bus].name, "warning",
                         "replay.gap", "the log lacks words %" PRIu64 " to %" PRIu64, first_seq,
                         end_seq - 1);
}

static void follow_link(const bg_reel *reel, const bg_rows *event) {
    bool is_up = strcmp(bg_rows_text(event, NAME), "link.up") == 0;
    if (!is_up && strcmp(bg_rows_text(event, NAME), "link.down") != 0)
        return;
    for (size_t i = 0; i < reel->config->bus_count; i++)
        if (strcmp(reel->config->buses[i].name, bg_rows_text(event, BUS)) == 0)
            bg_tap_set_link(reel->taps[i], bg_rows_integer(event, TIME), is_up,
                            bg_rows_text(event, TEXT));
}

static bg_rows *open_events(const bg_reel *reel, const char *condition, bg_span span) {
    return bg_rows_new(&reel->run, &(bg_row_query){"events", "time, bus, severity, name, text",
                                                   condition, .span = span, .files = span});
}

static void play_events(bg_reel *reel) {
    const bg_rows *event = reel->events;
    for (; reel->has_event && bg_rows_integer(event, TIME) <= reel->now;
         reel->has_event = bg_rows_next(reel->events)) {
        follow_link(reel, event);
        bg_gateway_event(reel->gateway, bg_rows_integer(event, TIME), bg_rows_text(event, BUS),
                         bg_rows_text(event, SEVERITY), bg_rows_text(event, NAME), "%s",
                         bg_rows_text(event, TEXT));
    }
}

static void play_alarms(bg_reel *reel) {
    for (; reel->has_alarm && bg_rows_integer(reel->alarms, 0) <= reel->now;
         reel->has_alarm = bg_rows_next(reel->alarms))
        bg_feed_push_state(reel->gateway->feed, bg_rows_text(reel->alarms, 1),
                           bg_rows_is_null(reel->alarms, 2) ? NULL : bg_rows_text(reel->alarms, 2));
}

static void set_quiet(bg_reel *reel, bool is_quiet) {
    reel->is_quiet = is_quiet;
    for (size_t i = 0; reel->config && i < reel->config->bus_count; i++)
        bg_tap_set_quiet(reel->taps[i], is_quiet);
}

static void leave_run(bg_reel *reel) {
    if (!reel->config)
        return;
    for (size_t i = 0; i < reel->config->bus_count; i++) {
        bg_tap_flush(reel->taps[i], reel->now);
        bg_tap_free(reel->taps[i]);
    }
    free(reel->taps);
    bg_player_free(reel->player);
    bg_rows_free(reel->events);
    bg_rows_free(reel->alarms);
    reel->config = NULL;
}

/* Decodes quietly up to `time`, and returns the states there. */
static json_t *enter_run(bg_reel *reel, bg_log_view run, const bg_config *config, bg_time time) {
    bg_span extent = bg_log_view_extent(&run);
    time = BG_MAX(extent.from - 1, BG_MIN(time, extent.to - 1));
    bg_time start = BG_MAX(extent.from, bg_warm_up_start(config, NULL, time, true));
    reel->run = run;
    reel->config = config;
    reel->end = extent.to - 1;
    reel->now = start - 1;
    reel->player = bg_player_new(&reel->run, config, NULL, (bg_span){start, extent.to},
                                 &(bg_player_output){reel, on_words, on_advance, on_gap});
    reel->taps = bg_alloc(config->bus_count, sizeof(void *));
    for (size_t i = 0; i < config->bus_count; i++) {
        reel->taps[i] = bg_tap_new(reel->gateway, &config->buses[i], start);
        bg_tap_set_link(reel->taps[i], start, false, LINK_UNKNOWN);
        bg_tap_set_counter_source(reel->taps[i], bg_player_counter, reel->player);
    }
    set_quiet(reel, true);
    bg_rows *links = open_events(reel, "time < :to AND name GLOB 'link.*'", (bg_span){0, time + 1});
    while (bg_rows_next(links))
        follow_link(reel, links);
    bg_rows_free(links);
    do
        reel->now = bg_player_play(reel->player, time, WARM_UP_TURN);
    while (reel->now < time && !reel->is_interrupted);
    json_t *states = bg_states_at(&reel->run, time);
    for (size_t i = 0; i < config->bus_count; i++)
        bg_tap_restore(reel->taps[i], states);
    bg_span rest = {time + 1, extent.to};
    reel->events = open_events(reel, "time >= :from", rest);
    reel->has_event = bg_rows_next(reel->events);
    reel->alarms = bg_rows_new(&reel->run, &(bg_row_query){"states", "time, key, value",
                                                           "time >= :from AND key GLOB 'alarm/*'",
                                                           .span = rest, .files = rest});
    reel->has_alarm = states && bg_rows_next(reel->alarms);
    return states;
}

/* NULL for a run that cannot be read, or that began after the replay did. */
static const bg_config *config_of(const bg_reel *reel, const bg_log_view *run) {
    for (size_t i = 0; !run->files->problem && i < reel->run_count; i++)
        if (strcmp(reel->runs[i].id, run->files->run) == 0)
            return reel->runs[i].config;
    return NULL;
}

static void take_in_news(bg_reel *reel) {
    bg_error ignored;
    bg_log_view fresh = reel->view;
    if (bg_log_view_open(&fresh, &ignored) < 0)
        return;
    bg_log_view_close(&reel->view);
    reel->view = fresh;
}

json_t *bg_reel_seek(bg_reel *reel, bg_time time) {
    set_quiet(reel, true);
    leave_run(reel);
    take_in_news(reel);
    /* The run that holds the time, or else the first after it, or else the last. */
    bg_log_view chosen = {0};
    int best = 0;
    for (size_t first = 0; first < reel->view.count;) {
        bg_log_view run = bg_log_view_run(&reel->view, first);
        first += run.count;
        bg_span extent = bg_log_view_extent(&run);
        int rank = bg_span_holds(extent, time + 1) ? 3 : time < extent.from ? 2 : 1;
        if (config_of(reel, &run) && (rank > best || best == 1)) {
            chosen = run;
            best = rank;
        }
    }
    return best ? enter_run(reel, chosen, config_of(reel, &chosen), time) : NULL;
}

void bg_reel_arrive(bg_reel *reel) {
    set_quiet(reel, false);
    for (size_t i = 0; i < json_array_size(reel->held_damage); i++)
        on_damage(reel, json_string_value(json_array_get(reel->held_damage, i)));
    json_array_clear(reel->held_damage);
}

static void enter_next_run(bg_reel *reel) {
    size_t first = (size_t)(reel->run.files - reel->view.files) + reel->run.count;
    leave_run(reel);
    while (!reel->config && first < reel->view.count) {
        bg_log_view run = bg_log_view_run(&reel->view, first);
        first += run.count;
        if (config_of(reel, &run))
            json_decref(enter_run(reel, run, config_of(reel, &run), 0));
    }
    bg_reel_arrive(reel);
    if (!reel->config)
        bg_gateway_event(reel->gateway, reel->now, NULL, "info", "replay.finished",
                         "the log ends here");
}

bg_time bg_reel_play(bg_reel *reel, bg_time amount) {
    if (!reel->config)
        return 0;
    bg_time before = reel->now;
    reel->now = bg_player_play(reel->player, before + BG_MIN(amount, reel->end - before), TURN);
    play_events(reel);
    play_alarms(reel);
    bg_time played = reel->now - before;
    if (reel->now >= reel->end)
        enter_next_run(reel);
    return played;
}

bg_time bg_reel_to_next_word(const bg_reel *reel) {
    return reel->config ? BG_MAX(BG_MIN(bg_player_next(reel->player), reel->end) - reel->now, 1)
                        : 0;
}

bg_time bg_reel_time(const bg_reel *reel) {
    return reel->now;
}

bool bg_reel_is_finished(const bg_reel *reel) {
    return !reel->config;
}

bg_span bg_reel_extent(const bg_reel *reel) {
    return bg_log_view_extent(&reel->view);
}

bg_reel *bg_reel_open(bg_gateway *gateway, bg_archive *archive, bg_error *error) {
    bg_reel *reel = bg_alloc(1, sizeof *reel);
    reel->gateway = gateway;
    reel->view = (bg_log_view){archive, NULL, 0, on_damage, reel};
    reel->held_damage = json_array();
    reel->is_quiet = true;
    int result = bg_log_view_open(&reel->view, error);
    reel->runs = bg_alloc(reel->view.count, sizeof *reel->runs);
    for (size_t first = 0; first < reel->view.count;) {
        bg_log_view run = bg_log_view_run(&reel->view, first);
        first += run.count;
        known_run *known = &reel->runs[reel->run_count];
        known->config = bg_run_config(&run);
        if (!known->config)
            continue;
        memcpy(known->id, run.files->run, sizeof known->id);
        if (reel->run_count++ == 0 || known->config != known[-1].config)
            bg_catalogue_add(&gateway->catalogue, known->config);
    }
    if (reel->run_count)
        return reel;
    if (result == 0)
        bg_error_set(error, NULL, "%s", json_string_value(json_array_get(reel->held_damage, 0)));
    bg_reel_free(reel);
    return NULL;
}

void bg_reel_interrupt(bg_reel *reel) {
    reel->is_interrupted = true;
}

void bg_reel_unload(bg_reel *reel) {
    set_quiet(reel, true);
    leave_run(reel);
}

void bg_reel_free(bg_reel *reel) {
    for (size_t i = 0; i < reel->run_count; i++)
        bg_archive_release(reel->view.archive, reel->runs[i].config);
    bg_log_view_close(&reel->view);
    json_decref(reel->held_damage);
    free(reel->runs);
    free(reel);
}
