/* A bus's engine: model cards on one wire, each worked by the driver that works a real one. */
#include "protocols/shuttle/driver/driver.h"

#include <stdlib.h>

/* A card's answer to its driver can raise another interrupt at the same instant. */
#define MAX_TURNS 4

typedef struct {
    uint16_t *memory;
    sbiib_panel panel;
    sbiib_card *card;
    sbiib_driver *driver;
    bg_time driver_due;
    bool was_halted;
} station;

typedef struct {
    const shuttle_family *family;
    bg_role role;
    const bg_bus_setup *setup;
    bg_engine_host host;
    size_t count; /* of the role's own cards; a monitor joins them during a capture */
    station *stations[32 + 1];
    bg_job *held; /* until its card is free */
    bool was_stopped;
    bg_time last_sent;
} engine;

static uint16_t read_card(void *card, uint32_t offset) {
    return sbiib_card_read(card, offset);
}

static void write_card(void *card, uint32_t offset, uint16_t value) {
    sbiib_card_write(card, offset, value);
}

static station *new_station(const engine *e, bg_role role, size_t number, bg_time now) {
    const shuttle_settings *settings = e->setup->settings;
    station *s = bg_alloc(1, sizeof *s);
    s->memory = bg_alloc(SBIIB_BYTES, 1);
    s->card = sbiib_card_new(settings->model, settings->assumed, s->memory, &s->panel, now);
    const sbiib_port port = {s->card, read_card, write_card, .panel = &s->panel};
    s->driver = sbiib_driver_new(e->family, role, number, e->setup, &e->host, &port);
    return s;
}

static void free_station(station *s) {
    sbiib_driver_free(s->driver);
    sbiib_card_free(s->card);
    free(s->memory);
    free(s);
}

void *shuttle_engine_create(const shuttle_family *family, bg_role role, const bg_bus_setup *setup,
                            const bg_engine_host *host) {
    engine *e = bg_alloc(1, sizeof *e);
    *e = (engine){family, role, setup, *host, 1};
    if (role == BG_TERMINAL && family->address_of_card)
        e->count = setup->terminals.count;
    for (size_t i = 0; i < e->count; i++)
        e->stations[i] = new_station(e, role, i, host->start);
    return e;
}

static size_t station_count(const engine *e) {
    return e->count + (e->stations[e->count] != NULL);
}

void shuttle_engine_destroy(void *context) {
    engine *e = context;
    for (size_t i = 0; i < station_count(e); i++)
        free_station(e->stations[i]);
    free(e);
}

void shuttle_engine_observe(void *context, const bg_word *words, size_t count) {
    engine *e = context;
    for (size_t i = 0, stations = station_count(e); i < stations; i++)
        for (size_t word = 0; word < count; word++)
            sbiib_card_hear(e->stations[i]->card, &words[word]);
}

static void refuse_held(engine *e, bg_time now, const char *reason) {
    bg_job *job = e->held;
    e->held = NULL;
    sbiib_refuse_job(&e->host, job, now, reason);
}

static station *station_for(engine *e, const bg_job *job, bg_time now) {
    if (e->role != BG_MONITOR && shuttle_job_is(e->family, job, SHUTTLE_CAPTURE)) {
        if (!e->stations[e->count])
            e->stations[e->count] = new_station(e, BG_MONITOR, 0, now);
        return e->stations[e->count];
    }
    bool names_terminal = shuttle_operation_of(e->family, job) < e->family->own_operations ||
                          shuttle_job_is(e->family, job, SHUTTLE_PLAYED_RESTART);
    if (e->role != BG_TERMINAL || !e->family->address_of_card || !names_terminal)
        return e->count ? e->stations[0] : NULL;
    for (size_t i = 0; i < e->count; i++)
        if (e->family->address_of_card(e->setup, i) ==
            ((const shuttle_arguments *)job->arguments)->terminal)
            return e->stations[i];
    return NULL;
}

/* Returns whether it has given the cards something to do. */
static bool hand_out_job(engine *e, bg_time now) {
    if (!e->held && (e->count != 1 || sbiib_driver_is_free(e->stations[0]->driver)))
        e->held = e->host.take_job(e->host.context);
    if (!e->held)
        return false;
    station *s = e->held->is_cancelled ? NULL : station_for(e, e->held, now);
    if (!s) {
        refuse_held(e, now, e->held->is_cancelled ? "cancelled" : "no such terminal is played");
        return true;
    }
    if (!sbiib_driver_is_free(s->driver))
        return s->driver_due == 0; /* a new monitor, which has yet to start */
    s->driver_due = now;
    bg_job *job = e->held;
    e->held = NULL;
    sbiib_driver_begin(s->driver, job, now);
    return true;
}

static bool needs_driver(const station *s, bg_time now) {
    return now >= s->driver_due || sbiib_card_interrupts(s->card) ||
           s->was_halted != (s->panel.halt_cause[0] != '\0');
}

static bg_time run_station(station *s, bg_time now, bg_burst *out) {
    bg_time due = now;
    sbiib_card_set_time(s->card, now);
    for (int turn = 0; turn < MAX_TURNS; turn++) {
        if (needs_driver(s, now)) {
            bg_time wanted = sbiib_driver_poll(s->driver, now);
            s->driver_due = BG_MAX(wanted, now + BG_MICROSECOND);
            s->was_halted = s->panel.halt_cause[0] != '\0';
        } else if (turn) {
            break;
        }
        due = sbiib_card_run(s->card, now, out);
    }
    return needs_driver(s, now) ? now + BG_MICROSECOND : BG_MIN(due, s->driver_due);
}

/* Two cards answer at once only when one was told to be late; the wire keeps time in order. */
static void keep_in_order(engine *e, bg_burst *out) {
    for (size_t i = 0; i < out->count; i++)
        e->last_sent = out->words[i].time = BG_MAX(out->words[i].time, e->last_sent);
}

static bg_time run_stations(engine *e, bg_time now, bg_burst *out) {
    bg_time due = BG_NEVER;
    bool is_stopped = bg_schedule_is_stopped(&e->host);
    for (size_t i = 0; i < station_count(e); i++) {
        if (is_stopped != e->was_stopped)
            e->stations[i]->driver_due = now;
        bg_time next = run_station(e->stations[i], now, out);
        due = BG_MIN(due, next);
    }
    e->was_stopped = is_stopped;
    return due;
}

bg_time shuttle_engine_advance(void *context, bg_time now, bg_burst *out) {
    engine *e = context;
    bg_time due = BG_NEVER;
    do
        due = run_stations(e, now, out);
    while (hand_out_job(e, now));
    station **monitor = &e->stations[e->count];
    if (*monitor && !(*monitor)->driver->job && !e->held) {
        free_station(*monitor);
        *monitor = NULL;
    }
    if (e->count > 1)
        keep_in_order(e, out);
    return due;
}

void shuttle_engine_restart(void *context, bg_time now) {
    engine *e = context;
    if (e->held)
        refuse_held(e, now, "not sent: the link closed");
    for (size_t i = 0; i < station_count(e); i++) {
        station *s = e->stations[i];
        sbiib_card_set_time(s->card, now);
        sbiib_card_lose_wire(s->card);
        sbiib_driver_break(s->driver, now, "the link closed");
        s->driver_due = now;
    }
}
