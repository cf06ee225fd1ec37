#include "adapters/wordlink/side.h"

#include "protocols/units.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

/* Bus time slips in the first pause after this lag, and after twice as much in any case. */
#define MAX_LAG (250 * BG_MILLISECOND)
#define NEAR (10 * BG_SECOND)
#define PAUSE BG_MILLISECOND
/* More than a controller can lag, so that only the drift of a clock is corrected. */
#define DRIFT_TOLERANCE (600 * BG_MILLISECOND)
/* Slots of a binary fraction of a second round to the same nanoseconds on both sides of it. */
#define OFFSET_GRAIN (BG_SECOND / 512)
#define SLEW_DIVISOR 1000
#define COPY_TIME_PERIOD (20 * BG_MILLISECOND)

static void copy_words(wordlink *link, const bg_word *words, size_t count) {
    if (link->copy.is_up)
        wordlink_carrier_put_words(&link->copy, words, count, 0);
}

/* On a tie the controller's word is the first. */
static size_t take_merged(const wordlink *link, bg_wire *wires, bg_time time, bg_word *words) {
    bool leads = link->role == BG_CONTROLLER;
    return bg_wires_take(&wires[leads ? BG_TX : BG_RX], &wires[leads ? BG_RX : BG_TX], time, words);
}

static void deliver(wordlink *link, bg_time time) {
    bg_word words[BG_DELIVERY_WORDS];
    for (size_t count; (count = take_merged(link, link->wires, time, words));) {
        link->last_word = words[count - 1].time;
        if (link->role != BG_TERMINAL) {
            link->host.words(link->host.context, words, count);
            copy_words(link, words, count);
            continue;
        }
        link->host.observe(link->host.context, words, count);
        for (size_t i = 0; i < count; i++)
            bg_wire_put(&link->unrecorded[words[i].direction], words[i].direction, &words[i], 1);
    }
}

static void record_observed(wordlink *link) {
    bg_word words[BG_DELIVERY_WORDS];
    for (size_t count; (count = take_merged(link, link->unrecorded, BG_NEVER - 1, words));) {
        link->host.record(link->host.context, words, count);
        copy_words(link, words, count);
    }
}

/* The far end may have acted on what went out, so the log and the engine must know of it. */
static void deliver_the_rest(wordlink *link) {
    bg_wire *ours = &link->wires[BG_TX];
    ours->count -= BG_MIN(link->carrier.unsent_words, bg_wire_waiting(ours));
    link->carrier.unsent_words = 0;
    deliver(link, BG_NEVER - 1);
    record_observed(link);
}

void wordlink_up(wordlink *link) {
    link->is_up = true;
    link->host.link(link->host.context, true, link->carrier.detail);
}

void wordlink_down(wordlink *link, const char *format, ...) {
    char detail[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(detail, sizeof detail, format, arguments);
    va_end(arguments);

    deliver_the_rest(link);
    bg_wire_free(&link->turn);
    wordlink_carrier_forget_all(&link->carrier);
    link->is_up = false;
    link->host.link(link->host.context, false, detail);
}

void wordlink_follow_carrier(wordlink *link) {
    link->stream = (wordlink_stream){0};
    if (!link->carrier.is_up) {
        wordlink_down(link, "%s", link->carrier.detail);
        return;
    }
    wordlink_carrier_new_session(&link->carrier);
    wordlink_up(link);
}

bool wordlink_receive(wordlink *link, bg_wire *wire, const bg_word *word) {
    if (bg_wire_waiting(wire) + bg_wire_waiting(&link->wires[BG_RX]) * (wire == &link->turn) >=
        WORDLINK_MAX_WAITING) {
        bg_link_fault(&link->host, BG_LINK_DROPPED, 1,
                      "the far end sent more than %d words ahead of their time",
                      WORDLINK_MAX_WAITING);
        return false;
    }
    bg_wire_put(wire, BG_RX, word, 1);
    return true;
}

static void report_loss(wordlink *link, uint32_t lost, const char *consequence) {
    if (lost)
        bg_link_fault(&link->host, BG_LINK_LOST_RECORDS, lost,
                      "%" PRIu32 " of the far end's records did not arrive; %s", lost, consequence);
}

bool wordlink_is_next(wordlink *link, const wordlink_record *record) {
    int32_t unseen = wordlink_distance(record->sequence, link->highest);
    if (unseen >= 0) {
        report_loss(link, (uint32_t)unseen, "the turn is repeated");
        link->highest = record->sequence + 1;
    }
    if (record->sequence != link->expected)
        return false;
    link->expected++;
    return true;
}

bool wordlink_turn_is_near(const wordlink *link, bg_time from, bg_time to) {
    for (size_t i = 0; i < link->turn.count; i++)
        if (link->turn.words[i].time < from - NEAR || link->turn.words[i].time > to + NEAR)
            return false;
    return true;
}

void wordlink_accept_turn(wordlink *link) {
    size_t count = link->turn.count;
    bg_word *words = bg_wire_put(&link->wires[BG_RX], BG_RX, link->turn.words, count);
    for (size_t i = 0; i < count; i++)
        words[i].time += link->offset;
    link->turn.count = 0;
}

wordlink_place wordlink_place_in_stream(wordlink *link, wordlink_record *record) {
    uint32_t lost = 0;
    wordlink_place place = wordlink_stream_place(&link->stream, record, &lost);
    report_loss(link, lost, "decoding starts afresh");
    if (place == WORDLINK_REPEATED)
        bg_link_fault(&link->host, BG_LINK_REPEATS, 1,
                      "record %" PRIu32 " came twice or out of order, and is ignored",
                      record->sequence);
    if (place == WORDLINK_LOCKSTEP)
        bg_link_fault(&link->host, BG_LINK_DROPPED, 1, "the far end is in lockstep; %s",
                      link->role == BG_MONITOR ? "a monitor needs the copy from its monitor: key"
                                               : "both ends need the same timing");
    return place;
}

void wordlink_anchor(wordlink *link, bg_time far_time, bg_time time) {
    bg_time offset = time - far_time;
    link->offset = offset + (OFFSET_GRAIN - offset % OFFSET_GRAIN) % OFFSET_GRAIN;
}

void wordlink_slew(wordlink *link, bg_time far_time, bg_time now) {
    bg_time time = far_time + link->offset;
    bg_time step = BG_MAX(time - link->time, 0) / SLEW_DIVISOR;
    if (llabs(now - time) > DRIFT_TOLERANCE)
        link->offset += now > time ? step : -step;
}

/* To the engine a slip is no more than being advanced late: every word keeps its time. */
static void slip_if_late(wordlink *link, bg_time time) {
    bg_time now = link->host.now();
    bg_time lag = now - time - (link->side == &wordlink_free_leader ? link->settings->latency : 0);
    bool is_pause = time - link->last_word >= PAUSE && !bg_wire_waiting(&link->wires[BG_RX]) &&
                    !bg_wire_waiting(&link->wires[BG_TX]);
    if (time <= link->held_until || lag < (is_pause ? MAX_LAG : 2 * MAX_LAG))
        return;
    link->held_until = time + lag;
    link->host.hold(link->host.context, link->held_until);
    bg_link_fault(&link->host, BG_LINK_SLIPS, 1,
                  "the link is too slow for the schedule: bus time slips by %s",
                  bg_duration_text(lag).text);
}

static void run_to(void *adapter, bg_time time) {
    wordlink *link = adapter;
    if (link->role == BG_CONTROLLER && link->is_up)
        slip_if_late(link, time);
    link->time = time;
    deliver(link, time);
}

static bg_time next_event(const void *adapter) {
    const wordlink *link = adapter;
    return BG_MIN(bg_wire_clear_at(&link->wires[BG_RX]), bg_wire_clear_at(&link->wires[BG_TX]));
}

static void transmit(void *adapter, const bg_word *words, size_t count) {
    wordlink *link = adapter;
    bg_wire_put(&link->wires[BG_TX], BG_TX, words, count);
    link->side->send(link, words, count);
}

static bg_time reach(void *adapter, bg_time now) {
    wordlink *link = adapter;
    return link->is_up ? link->side->reach(link, now) : now;
}

static void send_copy(wordlink *link) {
    if (link->time - link->copied_time >= COPY_TIME_PERIOD) {
        link->copied_time = link->time;
        wordlink_carrier_put(&link->copy,
                             (wordlink_record){.kind = WORDLINK_TIME, .time = link->time});
    }
    wordlink_carrier_flush(&link->copy);
    wordlink_carrier_forget_sent(&link->copy);
}

static bg_time settle(void *adapter, bg_time next, bg_time now) {
    wordlink *link = adapter;
    bg_time due = link->side->settle(link, next, now);
    record_observed(link);
    if (link->copy.is_up)
        send_copy(link);
    return due;
}

static void switch_over(void *adapter, bool is_active, bg_time time) {
    wordlink *link = adapter;
    link->side->switch_over(link, is_active, time);
    link->carrier.type->switch_over(link->carrier.adapter, is_active, time);
}

static void on_record(void *owner, wordlink_record *record) {
    wordlink *link = owner;
    link->side->on_record(link, record);
}

static void on_carrier(void *owner) {
    wordlink *link = owner;
    link->side->on_carrier(link);
}

static void on_copy(void *owner) {
    wordlink *link = owner;
    wordlink_carrier_new_session(&link->copy);
    link->host.notice(link->host.context, link->copy.is_up ? "monitor.up" : "monitor.down",
                      link->copy.detail);
}

static const wordlink_side *side_for(bg_role role, wordlink_timing timing) {
    if (role == BG_CONTROLLER)
        return timing == WORDLINK_FREE ? &wordlink_free_leader : &wordlink_lockstep_leader;
    return role == BG_MONITOR || timing == WORDLINK_FREE ? &wordlink_free_follower
                                                         : &wordlink_lockstep_follower;
}

static void *open_link(const bg_adapter_setup *setup) {
    const wordlink_settings *settings = setup->settings;
    const wordlink_side *side = side_for(setup->bus->role, settings->timing);
    wordlink *link = bg_alloc(1, side->size);
    *link = (wordlink){.side = side,
                       .settings = settings,
                       .role = setup->bus->role,
                       .host = setup->host,
                       .carrier = {link, on_record, on_carrier},
                       .copy = {link, NULL, on_copy},
                       .time = setup->start};
    wordlink_carrier_open(&link->carrier, &settings->way, setup);
    if (settings->copy.type)
        wordlink_carrier_open(&link->copy, &settings->copy, setup);
    return link;
}

static void close_link(void *adapter) {
    wordlink *link = adapter;
    deliver_the_rest(link);
    wordlink_carrier_flush(&link->copy);
    wordlink_carrier_close(&link->carrier);
    wordlink_carrier_close(&link->copy);
    for (size_t i = 0; i < BG_COUNT(link->wires); i++) {
        bg_wire_free(&link->wires[i]);
        bg_wire_free(&link->unrecorded[i]);
    }
    bg_wire_free(&link->turn);
    free(link);
}

static int64_t bit_rate(const void *settings) {
    return ((const wordlink_settings *)settings)->bit_rate;
}

static int check_settings(const void *record, bg_error *error) {
    const wordlink_settings *settings = record;
    if (settings->timeout < 2 * settings->retry)
        return bg_fail_at(error, &settings->timeout, "must be at least twice retry, which is %s",
                          bg_duration_text(settings->retry).text);
    return 0;
}

static const bg_field fields[] = {
    {BG_MEMBER(wordlink_settings, timing), BG_CHOICE, "free if the far end keeps its own time",
     .fallback = "lockstep", .choices = (const char *const[]){"lockstep", "free", NULL}},
    {BG_MEMBER(wordlink_settings, bit_rate), BG_INTEGER, "speed of the bus itself", .min = 50,
     .max = 100000000},
    {BG_MEMBER(wordlink_settings, retry), BG_DURATION, "silence after which a turn is repeated",
     .fallback = "100ms", .min = BG_MILLISECOND, .max = 10 * BG_SECOND},
    {BG_MEMBER(wordlink_settings, timeout), BG_DURATION, "silence after which the link is down",
     .fallback = "2s", .min = 200 * BG_MILLISECOND, .max = 60 * BG_SECOND},
    {BG_MEMBER(wordlink_settings, latency), BG_DURATION, "longest round trip to a free far end",
     .fallback = "5ms", .min = 10 * BG_MICROSECOND, .max = BG_SECOND},
    {BG_MEMBER(wordlink_settings, monitor), BG_DEFERRED, "an adapter for a copy of every word"},
};
static const bg_record record = {BG_RECORD_OF(wordlink_settings, fields), check_settings};

const bg_adapter_type wordlink_adapter = {
    .settings = &record,
    .bit_rate = bit_rate,
    .open = open_link,
    .transmit = transmit,
    .close = close_link,
    .switch_over = switch_over,
    .next_event = next_event,
    .run_to = run_to,
    .reach = reach,
    .settle = settle,
};
