/*
 * A model card in a file, for another process to drive. Its wire leads to this bus's own engine,
 * and both run in virtual time, brought up to the clock at each poll.
 */
#include "adapters/sbiib.h"
#include "adapters/wire.h"

#include <stdlib.h>

/* After a stall it catches up in turns, sooner than flood the queues of the card's host. */
#define MAX_CATCH_UP (4 * BG_MILLISECOND)

typedef struct {
    bg_adapter_setup setup;
    const sbiib_window_settings *settings;
    sbiib_window window;
    bg_time next_open;
    sbiib_card *card;
    const bg_engine_type *type;
    void *engine;
    bg_time now, due;
    bg_wire ours, cards;
    bg_burst burst;
} model;

static void deliver(model *m) {
    bg_word words[BG_DELIVERY_WORDS];
    for (size_t count; (count = bg_wires_take(&m->ours, &m->cards, m->now, words)) > 0;) {
        m->type->observe(m->engine, words, count);
        for (size_t i = 0; i < count; i++) {
            bg_word word = words[i];
            word.direction = word.direction == BG_TX ? BG_RX : BG_TX;
            sbiib_card_hear(m->card, &word);
        }
        m->setup.host.words(m->setup.host.context, words, count);
    }
}

static bg_time first_arrival(const bg_wire *wire) {
    return bg_wire_waiting(wire) ? wire->words[wire->next].time : BG_NEVER;
}

static void step(model *m) {
    deliver(m);
    m->burst.count = 0;
    bg_time card_due = sbiib_card_run(m->card, m->now, &m->burst);
    if (m->burst.count)
        bg_wire_put(&m->cards, BG_RX, m->burst.words, m->burst.count);
    m->burst.count = 0;
    bg_time engine_due = m->type->advance(m->engine, m->now, &m->burst);
    if (m->burst.count)
        bg_wire_put(&m->ours, BG_TX, m->burst.words, m->burst.count);
    m->due = BG_MIN(BG_MIN(card_due, engine_due),
                    BG_MIN(first_arrival(&m->ours), first_arrival(&m->cards)));
}

static void show_clock(const model *m) {
    uint64_t clock = sbiib_card_read(m->card, SBIIB_CLOCK_LATCH);
    for (int i = 0; i < 4; i++)
        clock = clock << 16 | sbiib_card_read(m->card, SBIIB_CLOCK);
    __atomic_store_n(&m->window.trailer->clock, clock, __ATOMIC_RELEASE);
}

/* The clock is shown before a write counts as taken, since the write may have set it. */
static void serve_host(model *m) {
    sbiib_trailer *trailer = m->window.trailer;
    uint32_t written = __atomic_load_n(&trailer->controls_written, __ATOMIC_ACQUIRE);
    sbiib_card_set_time(m->card, m->now);
    for (uint32_t left = BG_MIN(written - trailer->controls_taken, SBIIB_CONTROL_WRITES); left;
         left--)
        sbiib_card_write(m->card, SBIIB_CONTROL,
                         trailer->controls[(written - left) % SBIIB_CONTROL_WRITES]);
    show_clock(m);
    __atomic_store_n(&trailer->controls_taken, written, __ATOMIC_RELEASE);
}

static void attach(model *m, bg_time now) {
    const shuttle_settings *settings = m->setup.bus->settings;
    bg_error error;
    m->next_open = now + SBIIB_REOPEN_DELAY;
    if (sbiib_window_open(&m->window, m->settings, true, &error) < 0) {
        m->setup.host.link(m->setup.host.context, false, error.text);
        return;
    }
    m->window.trailer->controls_taken = m->window.trailer->controls_written;
    m->card = sbiib_card_new(settings->model, settings->assumed, m->window.memory,
                             &m->window.trailer->panel, now);
    m->now = m->due = now;
    m->setup.host.link(m->setup.host.context, true, m->settings->path);
}

static void detach(model *m) {
    m->type->restart(m->engine, m->now);
    sbiib_card_free(m->card);
    m->card = NULL;
    sbiib_window_close(&m->window);
    m->ours.next = m->ours.count;
    m->cards.next = m->cards.count;
}

static bg_time drive(void *adapter, bg_time now) {
    model *m = adapter;
    const char *trouble = m->card ? sbiib_window_trouble(&m->window, false) : NULL;
    if (trouble) {
        detach(m);
        m->setup.host.link(m->setup.host.context, false, trouble);
    }
    if (!m->card && now >= m->next_open)
        attach(m, now);
    if (!m->card)
        return m->next_open;
    bg_time until = BG_MIN(now, m->now + m->settings->poll + MAX_CATCH_UP);
    while (m->due < until) {
        m->now = BG_MAX(m->due, m->now);
        step(m);
    }
    m->now = until;
    step(m);
    serve_host(m);
    return now + m->settings->poll;
}

static void *open_model(const bg_adapter_setup *setup) {
    model *m = bg_alloc(1, sizeof *m);
    m->setup = *setup;
    m->settings = setup->settings;
    m->type = bg_protocol_engine(setup->protocol, setup->bus->role);
    m->engine = m->type->create(setup->bus, &setup->engine_host);
    return m;
}

static void close_model(void *adapter) {
    model *m = adapter;
    if (m->card)
        detach(m);
    m->type->destroy(m->engine);
    bg_wire_free(&m->ours);
    bg_wire_free(&m->cards);
    free(m);
}

static const bg_field fields[] = {
    {"file", offsetof(sbiib_window_settings, path), BG_TEXT, "the card's memory; made if need be",
     .required = true, .max = 512},
    SBIIB_POLL_FIELD,
};
static const bg_record record = {BG_RECORD_OF(sbiib_window_settings, fields)};

const bg_adapter_type bg_adapter_sbiib_model = {
    .name = "sbiib-model",
    .settings = &record,
    .bit_rate = sbiib_bit_rate,
    .open = open_model,
    .close = close_model,
    .drive = drive,
    .check = sbiib_check_protocol,
};
