#include "daemon/history/scan.h"

#include "daemon/config/database.h"
#include "daemon/history/player.h"
#include "daemon/support/clock.h"
#include "daemon/telemetry/pipeline.h"

#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

#define TURN (250 * BG_MILLISECOND)
/* A decoder may give an item a little after its time, so the newest wait to be sorted. */
#define HOLD (100 * BG_MILLISECOND)
#define MAX_HELD 65536
/* A message that ends in a time-out is given this long after its time at most. */
#define OVERRUN BG_SECOND

typedef struct {
    bg_scan *scan;
    const bg_bus_config *bus;
    bg_lane *lane; /* NULL if the bus is not needed */
    bool *wanted;  /* by parameter */
} source;

struct bg_scan {
    const bg_log_view *view;
    bg_scan_kind kind;
    bg_table_filter filter;
    bg_time deadline;
    bool gave_up;
    size_t next_file;

    /* Of the run in hand. */
    bg_log_view run;
    const bg_config *config;
    bg_pipeline *pipeline; /* NULL once the run is decoded */
    bg_player *player;
    source *sources;
    bg_time now;
    bool is_warm;

    /* Those before `ready` are sorted, and those before `given` are done with. */
    bg_scan_item *items;
    size_t given, ready, count, capacity;
    uint64_t order;
    bool is_unsorted;
};

bool bg_filter_takes_parameter(const bg_table_filter *filter, const bg_parameter *parameter) {
    if (filter->bus && strcmp(filter->bus, parameter->bus->name) != 0)
        return false;
    const char *const *patterns = filter->parameters.items;
    for (size_t i = 0; i < filter->parameters.count; i++)
        if (fnmatch(patterns[i], parameter->name, 0) == 0)
            return true;
    return filter->parameters.count == 0;
}

bool bg_scan_is_of_terminal(const bg_scan_item *item, const char *terminal) {
    char name[BG_TERMINAL_NAME] = "";
    if (item->message.has_terminal)
        bg_terminal_name(item->bus->protocol, item->message.terminal, name);
    return item->message.has_terminal && strcmp(name, terminal) == 0;
}

const bg_config *bg_run_config(const bg_log_view *run) {
    bg_error error;
    if (run->files->problem) {
        /* It has only such files, and asking for one reports it. */
        for (size_t i = 0; i < run->count; i++)
            bg_log_view_connect(run, i);
        return NULL;
    }
    const bg_config *config = NULL;
    /* Retention may have deleted the first since the view was taken. */
    for (size_t i = 0; !config && i < run->count; i += BG_MAX(run->count - 1, 1))
        config = bg_archive_config(run->archive, &run->files[i], &error);
    if (!config)
        run->on_damage(run->context, error.text);
    return config;
}

static bg_scan_item *add_item(bg_scan *scan, const bg_bus_config *bus, bg_time time) {
    scan->items = bg_grow(scan->items, &scan->capacity, scan->count + 1, sizeof *scan->items);
    scan->is_unsorted |= scan->count && scan->items[scan->count - 1].time > time;
    bg_scan_item *item = &scan->items[scan->count++];
    item->time = time;
    item->order = scan->order++;
    item->bus = bus;
    return item;
}

static void on_samples(void *context, bg_sample *samples, size_t count) {
    const source *s = context;
    for (size_t i = 0; i < count; i++)
        if (s->wanted[samples[i].parameter - s->bus->parameters] &&
            bg_span_holds(s->scan->filter.span, samples[i].time))
            add_item(s->scan, s->bus, samples[i].time)->sample = samples[i];
}

/* The copy's data and summary are one allocation. */
static void on_message(void *context, const bg_message *message) {
    const source *s = context;
    if (!bg_span_holds(s->scan->filter.span, message->time))
        return;
    size_t summary_size = strlen(message->summary) + 1;
    uint8_t *copy = bg_alloc(message->size + summary_size, 1);
    if (message->size)
        memcpy(copy, message->data, message->size);
    memcpy(copy + message->size, message->summary, summary_size);
    bg_message *kept = &add_item(s->scan, s->bus, message->time)->message;
    *kept = *message;
    kept->data = copy;
    kept->summary = (const char *)copy + message->size;
    kept->began = message->began ? message->began : message->time;
}

static void on_counter(void *context, const bg_parameter *parameter, bg_time time, double *value) {
    const bg_scan *scan = ((const source *)context)->scan;
    if (scan->kind == BG_SCAN_SAMPLES)
        bg_player_counter(scan->player, parameter, time, value);
}

static void on_words(void *context, size_t bus, uint64_t first_seq, const bg_word *words,
                     size_t count) {
    (void)first_seq;
    bg_lane_feed(((const bg_scan *)context)->sources[bus].lane, words, count);
}

static void on_advance(void *context, size_t bus, bg_time now) {
    bg_lane_advance(((const bg_scan *)context)->sources[bus].lane, now);
}

static void choose_buses(bg_scan *scan, bool *needed) {
    for (size_t i = 0; i < scan->config->bus_count; i++) {
        const bg_bus_config *bus = &scan->config->buses[i];
        source *s = &scan->sources[i];
        *s = (source){scan, bus, NULL, bg_alloc(bus->parameter_count, sizeof(bool))};
        if (scan->kind == BG_SCAN_MESSAGES)
            needed[i] = !scan->filter.bus || strcmp(scan->filter.bus, bus->name) == 0;
        for (size_t p = 0; scan->kind == BG_SCAN_SAMPLES && p < bus->parameter_count; p++) {
            s->wanted[p] = bg_filter_takes_parameter(&scan->filter, &bus->parameters[p]);
            if (s->wanted[p])
                bg_parameter_sources(&bus->parameters[p], needed);
        }
    }
}

static void begin_run(bg_scan *scan) {
    const bg_config *config = scan->config;
    bool needed[BG_MAX_BUSES] = {0}, of_samples = scan->kind == BG_SCAN_SAMPLES;
    scan->sources = bg_alloc(config->bus_count, sizeof *scan->sources);
    choose_buses(scan, needed);
    bg_time start = BG_MAX(bg_warm_up_start(config, needed, scan->filter.span.from, of_samples),
                           bg_log_view_extent(&scan->run).from);
    scan->pipeline = bg_pipeline_new(config);
    scan->player =
        bg_player_new(&scan->run, config, needed, (bg_span){start, scan->filter.span.to + OVERRUN},
                      &(bg_player_output){scan, on_words, on_advance});
    scan->now = start - 1;
    scan->is_warm = false;
    for (size_t i = 0; i < config->bus_count; i++) {
        source *s = &scan->sources[i];
        bg_lane_output output = {s, of_samples ? on_samples : NULL, of_samples ? NULL : on_message,
                                 .counter = on_counter};
        s->lane = needed[i] ? bg_lane_open(scan->pipeline, s->bus, start, &output) : NULL;
    }
}

static void end_decoding(bg_scan *scan) {
    if (!scan->pipeline)
        return;
    for (size_t i = 0; i < scan->config->bus_count; i++)
        if (scan->sources[i].lane)
            bg_lane_close(scan->sources[i].lane);
    for (size_t i = 0; i < scan->config->bus_count; i++)
        free(scan->sources[i].wanted);
    free(scan->sources);
    bg_player_free(scan->player);
    bg_pipeline_free(scan->pipeline);
    scan->pipeline = NULL;
}

static bool enter_run(bg_scan *scan) {
    bg_archive_release(scan->view->archive, scan->config);
    scan->config = NULL;
    while (!scan->config && scan->next_file < scan->view->count) {
        scan->run = bg_log_view_run(scan->view, scan->next_file);
        scan->next_file += scan->run.count;
        bool overlaps = false;
        for (size_t i = 0; i < scan->run.count; i++)
            overlaps |= bg_log_file_overlaps(&scan->run.files[i], scan->filter.span);
        scan->config = overlaps ? bg_run_config(&scan->run) : NULL;
    }
    if (scan->config)
        begin_run(scan);
    return scan->config != NULL;
}

/* Hysteresis remembers further back than any warm-up. */
static void restore_limits(const bg_scan *scan) {
    json_t *states = scan->kind == BG_SCAN_SAMPLES ? bg_states_at(&scan->run, scan->now) : NULL;
    for (size_t i = 0; states && i < scan->config->bus_count; i++)
        if (scan->sources[i].lane)
            bg_lane_restore(scan->sources[i].lane, states);
    json_decref(states);
}

static int compare_items(const void *first, const void *second) {
    const bg_scan_item *a = first, *b = second;
    if (a->time != b->time)
        return a->time < b->time ? -1 : 1;
    return a->order < b->order ? -1 : a->order > b->order;
}

static void take_turn(bg_scan *scan) {
    bg_span span = scan->filter.span;
    bg_time end = BG_MIN(span.to + OVERRUN, bg_log_view_extent(&scan->run).to) - 1;
    if (!scan->is_warm && scan->now >= BG_MIN(span.from - 1, end)) {
        scan->is_warm = true;
        restore_limits(scan);
    }
    scan->now =
        bg_player_play(scan->player, scan->is_warm ? end : BG_MIN(span.from - 1, end), TURN);
    if (scan->now >= end)
        end_decoding(scan);
    if (scan->is_unsorted)
        qsort(scan->items, scan->count, sizeof *scan->items, compare_items);
    scan->is_unsorted = false;
    scan->ready = scan->count;
    while (scan->pipeline && scan->ready && scan->count - scan->ready < MAX_HELD &&
           scan->items[scan->ready - 1].time > scan->now - HOLD)
        scan->ready--;
}

static void drop_items(bg_scan *scan, size_t count) {
    for (size_t i = 0; scan->kind == BG_SCAN_MESSAGES && i < count; i++)
        free((void *)scan->items[i].message.data);
    scan->count -= count;
    if (scan->count)
        memmove(scan->items, scan->items + count, scan->count * sizeof *scan->items);
    scan->given = scan->ready = 0;
}

const bg_scan_item *bg_scan_next(bg_scan *scan) {
    for (;;) {
        while (scan->given < scan->ready)
            if (scan->items[scan->given++].time < scan->filter.span.to)
                return &scan->items[scan->given - 1];
        drop_items(scan, scan->ready);
        if (!scan->pipeline && !enter_run(scan))
            return NULL;
        scan->gave_up = scan->deadline != BG_NEVER && bg_clock_now() > scan->deadline;
        if (scan->gave_up)
            return NULL;
        take_turn(scan);
    }
}

bg_scan *bg_scan_new(const bg_log_view *view, bg_scan_kind kind, const bg_table_filter *filter,
                     bg_time deadline) {
    bg_scan *scan = bg_alloc(1, sizeof *scan);
    *scan = (bg_scan){view, kind, *filter, deadline};
    return scan;
}

void bg_scan_free(bg_scan *scan) {
    end_decoding(scan);
    drop_items(scan, scan->count);
    bg_archive_release(scan->view->archive, scan->config);
    free(scan->items);
    free(scan);
}

void bg_scan_shorten(bg_scan *scan, bg_time to) {
    scan->filter.span.to = BG_MIN(scan->filter.span.to, to);
}

bool bg_scan_gave_up(const bg_scan *scan) {
    return scan->gave_up;
}
