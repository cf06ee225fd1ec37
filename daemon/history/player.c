#include "daemon/history/player.h"

#include "daemon/log/cursor.h"
#include "daemon/log/rows.h"
#include "daemon/telemetry/pipeline.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Parameters that derive from several buses hold their inputs for a turn. */
#define MAX_TURN BG_SECOND
/* A longer silence is crossed in one turn. */
#define MAX_SILENCE BG_HOUR
/* Also a bus with no schedule has messages that began before the moment asked for. */
#define MIN_WARM_UP BG_SECOND
#define MAX_WARM_UP (BG_HOUR / 4)
#define COUNTER_KEY "counter/"

typedef struct {
    bg_block_cursor *cursor; /* NULL if the bus is not played */
    bg_block *block;         /* NULL at the end */
    size_t next;             /* in the block */
    uint64_t end_seq;        /* of the block before; 0 at first */
    char *counter_keys;
    bg_rows *readings; /* on the next one */
    bool has_reading;
} track;

struct bg_player {
    bg_log_view run, states; /* the second begins at the file that has the states of the start */
    const bg_config *config;
    bg_player_output output;
    bg_time now;
    json_t *counters; /* by parameter */
    track tracks[];
};

/* Each file begins with the states in force, so those before it are not needed. */
static bg_log_view states_from(const bg_log_view *run, bg_time time) {
    size_t first = 0;
    for (size_t i = 1; i < run->count; i++)
        if (!run->files[i].problem && run->files[i].started <= time)
            first = i;
    bg_log_view rest = *run;
    rest.files += first;
    rest.count -= first;
    return rest;
}

json_t *bg_states_at(const bg_log_view *run, bg_time time) {
    if (run->files->format < 2 || bg_archive_is_corrected(run->archive))
        return NULL;
    bg_log_view files = states_from(run, time);
    bg_rows *rows = bg_rows_new(
        &files, &(bg_row_query){.table = "states",
                                .columns = "key, value",
                                .condition = "time < :to AND key NOT GLOB '" COUNTER_KEY "*'",
                                .span = {0, time + 1},
                                .files = {0, time + 1}});
    json_t *states = json_object();
    while (bg_rows_next(rows)) {
        json_t *value = json_loads(bg_rows_text(rows, 1), JSON_DECODE_ANY, NULL);
        if (value)
            json_object_set_new(states, bg_rows_text(rows, 0), value);
        else
            json_object_del(states, bg_rows_text(rows, 0));
    }
    bg_rows_free(rows);
    return states;
}

void bg_player_counter(void *player, const bg_parameter *parameter, bg_time time, double *value) {
    bg_player *p = player;
    track *t = &p->tracks[parameter->bus - p->config->buses];
    if (!t->readings) {
        t->counter_keys = bg_format(COUNTER_KEY "%s.*", parameter->bus->name);
        t->readings = bg_rows_new(&p->states, &(bg_row_query){.table = "states",
                                                              .columns = "time, key, value",
                                                              .condition = "key GLOB :a",
                                                              .texts = {t->counter_keys},
                                                              .files = BG_ALL_TIME});
        t->has_reading = bg_rows_next(t->readings);
    }
    for (; t->has_reading && bg_rows_integer(t->readings, 0) <= time;
         t->has_reading = bg_rows_next(t->readings)) {
        const char *name = bg_rows_text(t->readings, 1) + strlen(COUNTER_KEY);
        json_t *reading = json_loads(bg_rows_text(t->readings, 2), JSON_DECODE_ANY, NULL);
        json_object_set_new(p->counters, name, reading ? reading : json_null());
    }
    json_t *known = json_object_get(p->counters, parameter->name);
    /* Only a corrected configuration can have a counter that was not read at the time. */
    if (known || !bg_archive_is_corrected(p->run.archive))
        *value = json_is_number(known) ? json_number_value(known) : NAN;
}

bg_time bg_warm_up_start(const bg_config *config, const bool *buses, bg_time time,
                         bool for_samples) {
    bg_time warm_up = 0;
    for (size_t i = 0; i < config->bus_count; i++) {
        const bg_bus_config *bus = &config->buses[i];
        bg_time major_frame = bus->schedule.minor_frame * (bg_time)bus->schedule.frame_count;
        if (!buses || buses[i])
            warm_up = BG_MAX(warm_up, for_samples ? bg_pipeline_warm_up(bus) : major_frame);
    }
    return BG_MAX(0, time - BG_MIN(warm_up + MIN_WARM_UP, MAX_WARM_UP));
}

static void load_block(bg_player *p, size_t bus) {
    track *t = &p->tracks[bus];
    t->block = bg_block_cursor_next(t->cursor);
    t->next = 0;
    bg_block_cursor_keep_on(t->cursor);
}

bg_player *bg_player_new(const bg_log_view *run, const bg_config *config, const bool *buses,
                         bg_span span, const bg_player_output *output) {
    bg_player *p = bg_alloc(1, sizeof *p + config->bus_count * sizeof(track));
    *p = (bg_player){*run,         states_from(run, span.from), config, *output, span.from - 1,
                     json_object()};
    for (size_t bus = 0; bus < config->bus_count; bus++) {
        track *t = &p->tracks[bus];
        if (buses && !buses[bus])
            continue;
        t->cursor = bg_block_cursor_new(&p->run, &(bg_block_range){config->buses[bus].name, span});
        load_block(p, bus);
        while (t->block && t->next + 1 < t->block->count &&
               t->block->words[t->next].time < span.from)
            t->next++;
    }
    return p;
}

void bg_player_free(bg_player *player) {
    for (size_t bus = 0; bus < player->config->bus_count; bus++) {
        bg_block_cursor_free(player->tracks[bus].cursor);
        bg_rows_free(player->tracks[bus].readings);
        free(player->tracks[bus].counter_keys);
    }
    json_decref(player->counters);
    free(player);
}

static bg_time next_time(const track *t) {
    return t->block ? t->block->words[t->next].time : BG_NEVER;
}

bg_time bg_player_next(const bg_player *player) {
    bg_time next = BG_NEVER;
    for (size_t bus = 0; bus < player->config->bus_count; bus++)
        next = BG_MIN(next, next_time(&player->tracks[bus]));
    return next;
}

static void play_words(bg_player *p, size_t bus, bg_time until) {
    track *t = &p->tracks[bus];
    bg_block *block = t->block;
    size_t first = t->next;
    while (t->next < block->count && block->words[t->next].time <= until)
        t->next++;
    if (first == 0 && t->end_seq && block->first_seq != t->end_seq) {
        block->words[0].restart = true;
        if (p->output.gap)
            p->output.gap(p->output.context, bus, block->words[0].time, t->end_seq,
                          block->first_seq);
    }
    p->output.words(p->output.context, bus, block->first_seq + first, &block->words[first],
                    t->next - first);
    if (t->next < block->count)
        return;
    t->end_seq = block->first_seq + block->count;
    load_block(p, bus);
}

bg_time bg_player_play(bg_player *player, bg_time until, bg_time step) {
    bg_player *p = player;
    size_t bus_count = p->config->bus_count;
    bg_time next = BG_MIN(bg_player_next(p), until);
    until = BG_MIN(until, BG_MAX(next, p->now) + step);
    if (next - p->now < MAX_SILENCE)
        until = BG_MIN(until, p->now + MAX_TURN);
    for (size_t bus = 0; bus < bus_count; bus++)
        if (p->tracks[bus].block)
            until = BG_MIN(until, p->tracks[bus].block->max_time);
    for (size_t bus = 0; bus < bus_count; bus++)
        if (next_time(&p->tracks[bus]) <= until)
            play_words(p, bus, until);
    /* A bus's next block may begin at the time at which its last one ended. */
    p->now = BG_MAX(p->now, BG_MIN(until, bg_player_next(p) - 1));
    for (size_t bus = 0; bus < bus_count; bus++)
        if (p->tracks[bus].cursor)
            p->output.advance(p->output.context, bus, p->now);
    return p->now;
}
