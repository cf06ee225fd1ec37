/* A wire in virtual time, with the bus's played terminals at its far end. */
#include "adapters/adapter.h"
#include "protocols/memory.h"

#include <stdlib.h>
#include <string.h>

#define DELIVERY_WORDS 256

typedef struct {
    int64_t baud;
} emulated_settings;

/* The words on their way in one direction. */
typedef struct {
    bg_word *words;
    size_t next, count, capacity;
} wire;

typedef struct {
    bg_adapter_host host;
    const bg_engine_type *type;
    void *terminals;
    bg_time now, terminals_due;
    bg_engine_counters counters;
    wire wires[2]; /* by direction, as the controller sees it */
    bg_burst burst;
} emulated;

static void put_on_wire(emulated *e, uint8_t direction, const bg_word *words, size_t count) {
    wire *w = &e->wires[direction];
    if (count == 0)
        return;
    if (w->next == w->count)
        w->next = w->count = 0;
    w->words = bg_grow(w->words, &w->capacity, w->count + count, sizeof *w->words);
    for (size_t i = 0; i < count; i++) {
        w->words[w->count] = words[i];
        w->words[w->count++].direction = direction;
    }
}

static bg_time first_time(const wire *w) {
    return w->next < w->count ? w->words[w->next].time : BG_NEVER;
}

static bg_time last_time(const wire *w) {
    return w->next < w->count ? w->words[w->count - 1].time : BG_NEVER;
}

/* Engines act when a transmission ends, so the host's pace cannot change what happens. */
static bg_time next_event(const void *adapter) {
    const emulated *e = adapter;
    bg_time wire_clear = BG_MIN(last_time(&e->wires[BG_RX]), last_time(&e->wires[BG_TX]));
    return BG_MIN(e->terminals_due, wire_clear);
}

static size_t take_arrived(emulated *e, bg_time time, bg_word *words) {
    size_t count = 0;
    while (count < DELIVERY_WORDS) {
        bool rx_first = first_time(&e->wires[BG_RX]) < first_time(&e->wires[BG_TX]);
        wire *w = &e->wires[rx_first ? BG_RX : BG_TX];
        if (first_time(w) > time)
            break;
        words[count++] = w->words[w->next++];
    }
    return count;
}

static void run_to(void *adapter, bg_time time) {
    emulated *e = adapter;
    e->now = time;
    bool is_event = time >= next_event(e);
    bg_word words[DELIVERY_WORDS];
    for (size_t count; (count = take_arrived(e, time, words)) > 0;) {
        e->host.words(e->host.context, words, count);
        for (size_t i = 0; i < count; i++)
            words[i].direction = words[i].direction == BG_TX ? BG_RX : BG_TX;
        e->type->observe(e->terminals, words, count);
    }
    if (is_event) {
        e->burst.count = 0;
        e->terminals_due = e->type->advance(e->terminals, time, &e->burst);
        put_on_wire(e, BG_RX, e->burst.words, e->burst.count);
    }
}

static void wake(void *adapter, bg_time now) {
    ((emulated *)adapter)->terminals_due = now;
}

static void transmit(void *adapter, const bg_word *words, size_t count) {
    put_on_wire(adapter, BG_TX, words, count);
}

static void *open_emulated(const bg_adapter_setup *setup) {
    emulated *e = bg_alloc(1, sizeof *e);
    e->host = setup->host;
    e->type = setup->protocol->terminals;
    bg_engine_host host = setup->engine_host;
    host.counters = &e->counters;
    e->terminals = e->type->create(setup->bus, &host);
    e->terminals_due = setup->start;
    e->host.link(e->host.context, true, "emulated");
    return e;
}

static void close_emulated(void *adapter) {
    emulated *e = adapter;
    e->type->restart(e->terminals, e->now);
    e->type->destroy(e->terminals);
    free(e->wires[BG_RX].words);
    free(e->wires[BG_TX].words);
    free(e);
}

static int64_t bit_rate(const void *settings) {
    return ((const emulated_settings *)settings)->baud;
}

static const bg_field fields[] = {BG_BAUD_FIELD(emulated_settings, "speed of the emulated line")};
static const bg_record record = {BG_RECORD_OF(emulated_settings, fields)};

const bg_adapter_type bg_adapter_emulated = {
    .name = "emulated",
    .settings = &record,
    .bit_rate = bit_rate,
    .open = open_emulated,
    .transmit = transmit,
    .close = close_emulated,
    .next_event = next_event,
    .run_to = run_to,
    .wake = wake,
};
