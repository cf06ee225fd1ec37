#include "daemon/forward/intake.h"

#include "daemon/log/copy.h"
#include "daemon/support/clock.h"
#include "daemon/telemetry/tap.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    const bg_bus_config *config, *opened_with;
    bg_tap *tap; /* made at the rack's time, so not before a parcel has come */
    bg_time reached, last_word;
    bool after_break, is_repeating, is_down;
    char down[256]; /* the rack's own reason */
} lane;

struct bg_intake {
    /* Taps point to their gateway, and need the old and the new one for a move. */
    bg_gateway gateways[2], *gateway;
    const bg_rack_config *rack;
    bg_tap *taps; /* a list of their own gives them a pipeline that waits for no other rack */
    lane *lanes;
    bg_block_codec *codec;
    bg_word words[BG_BLOCK_WORDS];
};

static size_t number_of(const bg_intake *in, const lane *l) {
    return in->rack->first_bus + (size_t)(l - in->lanes);
}

static lane *find_lane(lane *lanes, size_t count, const char *name) {
    for (size_t i = 0; i < count; i++)
        if (strcmp(lanes[i].config->name, name) == 0)
            return &lanes[i];
    return NULL;
}

void bg_intake_move(bg_intake *intake, const bg_gateway *gateway, const bg_rack_config *rack) {
    bg_intake *in = intake;
    lane *old = in->lanes;
    size_t old_count = old ? in->rack->bus_count : 0;
    in->gateway = in->gateways + (in->gateway == in->gateways);
    *in->gateway = (bg_gateway){gateway->catalogue, gateway->started, gateway->log, gateway->feed};
    in->gateway->catalogue.taps = &in->taps;
    in->rack = rack;
    in->lanes = bg_alloc(rack->bus_count, sizeof *in->lanes);
    for (lane *l = in->lanes; l < in->lanes + rack->bus_count; l++) {
        const bg_bus_config *bus = gateway->catalogue.buses[number_of(in, l)];
        const lane *was = find_lane(old, old_count, bus->name);
        if (was)
            *l = *was;
        l->config = bus;
        if (l->tap)
            bg_tap_move(l->tap, in->gateway, bus);
    }
    free(old);
}

void bg_intake_close_changed(bg_intake *intake, const bg_config *next, const bool *unchanged) {
    if (next)
        bg_taps_expect_reload(intake->gateway);
    for (lane *l = intake->lanes; l < intake->lanes + intake->rack->bus_count; l++) {
        bool stays = false;
        for (size_t i = 0; next && !stays && i < next->bus_count; i++)
            stays = unchanged[i] && strcmp(next->buses[i].name, l->config->name) == 0;
        if (l->tap && !stays) {
            bg_tap_free(l->tap);
            l->tap = NULL;
        }
    }
}

bool bg_intake_uses(const bg_intake *intake, const bg_config *config) {
    for (const lane *l = intake->lanes; l < intake->lanes + intake->rack->bus_count; l++)
        if (l->tap && l->opened_with->config == config)
            return true;
    return false;
}

bg_intake *bg_intake_new(const bg_gateway *gateway, const bg_rack_config *rack) {
    bg_intake *intake = bg_alloc(1, sizeof *intake);
    intake->codec = bg_block_codec_new();
    bg_intake_move(intake, gateway, rack);
    return intake;
}

void bg_intake_free(bg_intake *intake) {
    bg_intake_close_changed(intake, NULL, NULL);
    bg_block_codec_free(intake->codec);
    free(intake->lanes);
    free(intake);
}

const bg_rack_config *bg_intake_rack(const bg_intake *intake) {
    return intake->rack;
}

bg_log *bg_intake_log(const bg_intake *intake) {
    return intake->gateway->log;
}

static void skip_to(bg_intake *in, lane *l, int64_t end_seq, bg_gap gap) {
    bg_log *log = in->gateway->log;
    gap.first_seq = bg_log_next_seq(log, number_of(in, l));
    if (end_seq <= (int64_t)gap.first_seq)
        return;
    gap.bus = l->config->name;
    gap.count = end_seq - (int64_t)gap.first_seq;
    bg_log_skip(log, number_of(in, l), &gap);
    bg_gateway_event(in->gateway, gap.to, gap.bus, "warning", "rack.gap",
                     "words %" PRIu64 " to %" PRId64 " are missing: %s", gap.first_seq, end_seq - 1,
                     gap.cause);
    l->after_break = true;
}

static void note_missing(bg_intake *in, lane *l, int64_t end_seq, bg_time time) {
    skip_to(in, l, end_seq,
            (bg_gap){.from = l->last_word ? BG_MIN(l->last_word, time) : time,
                     .to = time,
                     .cause = "the rack's log or its stream no longer held them"});
}

static void take_block(lane *l, const bg_block *block, uint64_t next_seq) {
    size_t known = (size_t)(next_seq - block->first_seq);
    bg_word *words = block->words + known;
    words->restart |= l->after_break;
    l->after_break = l->is_repeating = false;
    bg_tap_words(l->tap, words, block->count - known);
    /* This hands them to the log, whose next number the next piece is held against. */
    bg_tap_set_seq(l->tap, block->first_seq + block->count);
    l->last_word = block->max_time;
    l->reached = BG_MAX(l->reached, block->words[block->count - 1].time - 1);
}

static void take_piece(bg_intake *in, const bg_parcel_piece *piece, const uint8_t *data) {
    lane *l = &in->lanes[piece->bus];
    int64_t end_seq = piece->first_seq + piece->count;
    note_missing(in, l, piece->first_seq, piece->from);
    uint64_t next_seq = bg_log_next_seq(in->gateway->log, number_of(in, l));
    if (end_seq <= (int64_t)next_seq) {
        if (!l->is_repeating)
            bg_gateway_event(in->gateway, bg_clock_now(), l->config->name, "info", "rack.repeated",
                             "words %" PRId64 " to %" PRIu64
                             " are in the log, and are not taken again",
                             piece->first_seq, next_seq - 1);
        l->is_repeating = true;
        return;
    }
    bg_error error;
    bg_block block = {.words = in->words};
    if (piece->size && bg_block_decode(in->codec, data, (size_t)piece->size, &block, &error) == 0 &&
        block.first_seq == (uint64_t)piece->first_seq && block.count == (size_t)piece->count)
        take_block(l, &block, next_seq);
    else
        skip_to(in, l, end_seq,
                (bg_gap){.from = piece->from,
                         .to = piece->to,
                         .cause = piece->size ? "its block arrived damaged" : piece->cause});
}

static void open_taps(bg_intake *in, const bg_parcel *parcel) {
    const bg_parcel_piece *pieces = parcel->pieces.items;
    bg_time start = parcel->settled;
    for (size_t i = 0; i < parcel->pieces.count; i++)
        start = BG_MIN(start, BG_MAX(pieces[i].from - 1, 0));
    for (lane *l = in->lanes; l < in->lanes + in->rack->bus_count; l++) {
        if (l->tap)
            continue;
        l->tap = bg_tap_new(in->gateway, l->config, start);
        l->opened_with = l->config;
        l->reached = start;
    }
}

void bg_intake_words(bg_intake *intake, const bg_parcel *parcel) {
    bg_intake *in = intake;
    const bg_parcel_piece *pieces = parcel->pieces.items;
    const bg_parcel_bus *buses = parcel->buses.items;
    open_taps(in, parcel);
    for (size_t i = 0, at = 0; i < parcel->pieces.count; at += (size_t)pieces[i++].size)
        take_piece(in, &pieces[i], parcel->blocks.data + at);
    for (size_t i = 0; i < in->rack->bus_count; i++) {
        lane *l = &in->lanes[i];
        note_missing(in, l, buses[i].next_seq, parcel->time);
        l->is_down = buses[i].down != NULL;
        snprintf(l->down, sizeof l->down, "%s", l->is_down ? buses[i].down : "");
        l->reached = BG_MAX(l->reached, parcel->settled);
        bg_tap_flush(l->tap, l->reached);
    }
}

void bg_intake_show(bg_intake *intake, bool is_up, const char *detail) {
    bg_intake *in = intake;
    for (const lane *l = in->lanes; l < in->lanes + in->rack->bus_count; l++) {
        bg_bus_status unopened = {l->config, .link_since = in->gateway->started};
        char *text = unopened.link_detail;
        bool is_down_there = is_up && l->is_down;
        snprintf(text, sizeof unopened.link_detail, "%srack %s: %.400s", is_down_there ? "at " : "",
                 in->rack->name, is_down_there ? l->down : detail);
        if (l->tap)
            bg_tap_set_link(l->tap, bg_clock_now(), is_up && !l->is_down, text);
        bg_feed_set_status(in->gateway->feed, number_of(in, l),
                           l->tap ? bg_tap_status(l->tap) : &unopened);
    }
}

typedef struct {
    const char *rack;
    bg_arena arena;
    bg_log *log;
    bg_event *events; /* those taken, for the clients */
    size_t event_count;
} copier;

static const char *bus_here(copier *c, const char *bus) {
    return *bus ? bg_arena_format(&c->arena, "%s_%s", c->rack, bus) : "";
}

static void copy_event(copier *c, const void *row) {
    const bg_parcel_event *from = row;
    bg_event *event = &c->events[c->event_count++];
    event->time = from->time;
    snprintf(event->bus, sizeof event->bus, "%s", bus_here(c, from->bus));
    snprintf(event->severity, sizeof event->severity, "%s", from->severity);
    snprintf(event->name, sizeof event->name, "%s", from->name);
    snprintf(event->text, sizeof event->text, "%s: %s", c->rack, from->text);
    bg_log_event(c->log, event);
}

static void copy_command(copier *c, const void *row) {
    const bg_parcel_command *from = row;
    size_t length = strlen(from->bus);
    bool is_named =
        strncmp(from->operation, from->bus, length) == 0 && from->operation[length] == '.';
    bg_log_command(
        c->log,
        &(bg_command_entry){from->time, bg_arena_format(&c->arena, "%s:%s", c->rack, from->id),
                            bus_here(c, from->bus),
                            is_named ? bus_here(c, from->operation) : from->operation,
                            from->arguments, from->user, from->state, from->reason, from->reply});
}

static void copy_gap(copier *c, const void *row) {
    const bg_parcel_gap *from = row;
    bg_log_unknown_gap(c->log, &(bg_gap){bus_here(c, from->bus), (uint64_t)from->first_seq, -1,
                                         from->from, from->to, from->cause});
}

static void copy_rows(copier *c, const bg_parcel *parcel, const bg_parcel_place *place) {
    static void (*const copy[BG_ROW_TABLES])(copier *, const void *) = {
        [BG_EVENT_ROWS] = copy_event, [BG_COMMAND_ROWS] = copy_command, [BG_GAP_ROWS] = copy_gap};
    c->events = bg_arena_alloc(&c->arena, parcel->rows[BG_EVENT_ROWS].count, sizeof *c->events);
    for (size_t table = 0; table < BG_ROW_TABLES; table++) {
        for (size_t i = 0; i < parcel->rows[table].count; i++) {
            const void *row =
                (const char *)parcel->rows[table].items + i * bg_parcel_row_records[table].size;
            if (parcel->place.file > place->file || *(const int64_t *)row > place->rows[table])
                copy[table](c, row);
        }
    }
}

bool bg_intake_rows(bg_intake *intake, const bg_parcel *parcel, const bg_parcel_place *place,
                    const char *key, const char *state) {
    bg_log_group *group = bg_log_group_new(1 + (parcel ? bg_parcel_row_count(parcel) : 0),
                                           strlen(state) + (parcel ? parcel->line_size : 0));
    copier c = {intake->rack->name, .log = bg_log_group_log(group)};
    if (parcel)
        copy_rows(&c, parcel, place);
    bg_log_state(c.log, bg_clock_now(), key, state);
    bool fits = bg_log_group_submit(intake->gateway->log, group);
    for (size_t i = 0; fits && i < c.event_count; i++)
        bg_feed_push_event(intake->gateway->feed, &c.events[i]);
    bg_arena_free(&c.arena);
    return fits;
}
