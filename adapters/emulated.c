/* A wire in virtual time, with the bus's played terminals at its far end. */
#include "adapters/adapter.h"
#include "adapters/noise.h"
#include "adapters/wire.h"

#include <stdlib.h>

typedef struct {
    int64_t baud;
    const bg_noise_settings *noise;
} emulated_settings;

/* The arrays go by direction, as the controller sees it. */
typedef struct {
    bg_adapter_host host;
    const bg_engine_type *type;
    void *terminals;
    bg_time now, terminals_due;
    bg_engine_counters counters;
    bool is_noisy, has_timed_words;
    bg_wire near[2];
    bg_wire far[2]; /* the terminals' own view, where it can differ from the controller's */
    bg_noise noise[2];
    bg_burst burst;
} emulated;

/* Each side gets its own words as it sent them, and cannot know what became of them. */
static void put_on_wire(emulated *e, uint8_t direction, const bg_word *words, size_t count) {
    if (count == 0)
        return;
    bg_word *near = bg_wire_put(&e->near[direction], direction, words, count);
    if (!e->is_noisy && !e->has_timed_words)
        return;
    bg_word *far = bg_wire_put(&e->far[direction], direction, words, count);
    if (e->is_noisy)
        bg_noise_apply(&e->noise[direction], direction == BG_TX ? far : near, count);
}

/* Engines act when a transmission ends, so the host's pace cannot change what happens. */
static bg_time next_event(const void *adapter) {
    const emulated *e = adapter;
    bg_time clear = BG_MIN(bg_wire_clear_at(&e->near[BG_RX]), bg_wire_clear_at(&e->near[BG_TX]));
    return BG_MIN(e->terminals_due, clear);
}

static void show_terminals(const emulated *e, bg_word *words, size_t count) {
    for (size_t i = 0; i < count; i++)
        words[i].direction = words[i].direction == BG_TX ? BG_RX : BG_TX;
    e->type->observe(e->terminals, words, count);
}

static size_t without_lost(const emulated *e, bg_word *words, size_t count) {
    if (!e->is_noisy)
        return count;
    size_t kept = 0;
    for (size_t i = 0; i < count; i++)
        if (words[i].width)
            words[kept++] = words[i];
    return kept;
}

static void deliver_near(emulated *e, bg_time time) {
    bg_word words[BG_DELIVERY_WORDS];
    for (size_t count; (count = bg_wires_take(&e->near[BG_TX], &e->near[BG_RX], time, words));) {
        if ((count = without_lost(e, words, count)))
            e->host.words(e->host.context, words, count);
        if (!e->is_noisy && !e->has_timed_words)
            show_terminals(e, words, count);
    }
}

static void deliver_far(emulated *e, bg_time time) {
    bg_word words[BG_DELIVERY_WORDS];
    for (size_t count; (count = bg_wires_take(&e->far[BG_TX], &e->far[BG_RX], time, words));)
        if ((count = without_lost(e, words, count)))
            show_terminals(e, words, count);
}

static void advance_terminals(emulated *e, bg_time time) {
    e->burst.count = 0;
    e->terminals_due = e->type->advance(e->terminals, time, &e->burst);
    put_on_wire(e, BG_RX, e->burst.words, e->burst.count);
}

/* Timed words are answered within a burst, so the terminals go first and the host gets the merge.
 */
static void run_to(void *adapter, bg_time time) {
    emulated *e = adapter;
    e->now = time;
    bool is_event = time >= next_event(e);
    size_t unheard = bg_wire_waiting(&e->far[BG_TX]);
    deliver_far(e, time);
    if (e->has_timed_words && (is_event || bg_wire_waiting(&e->far[BG_TX]) < unheard)) {
        advance_terminals(e, time);
        deliver_far(e, time);
    }
    deliver_near(e, time);
    if (is_event && !e->has_timed_words)
        advance_terminals(e, time);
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
    const bg_noise_settings *noise = ((const emulated_settings *)setup->settings)->noise;
    bg_line_kind line = bg_protocol_line(setup->protocol, setup->bus);
    e->has_timed_words = line == BG_LINE_WORDS;
    e->is_noisy = noise && (noise->flip > 0 || noise->drop > 0);
    for (uint8_t direction = BG_RX; e->is_noisy && direction <= BG_TX; direction++)
        bg_noise_start(&e->noise[direction], noise, line, direction, setup->seed);
    e->host.link(e->host.context, true, "emulated");
    return e;
}

static void close_emulated(void *adapter) {
    emulated *e = adapter;
    e->type->restart(e->terminals, e->now);
    e->type->destroy(e->terminals);
    for (size_t i = 0; i < BG_COUNT(e->near); i++) {
        bg_wire_free(&e->near[i]);
        bg_wire_free(&e->far[i]);
    }
    free(e);
}

static int64_t bit_rate(const void *settings) {
    return ((const emulated_settings *)settings)->baud;
}

static const bg_field fields[] = {
    BG_BAUD_FIELD(emulated_settings, "speed of the emulated line"),
    {BG_MEMBER(emulated_settings, noise), BG_RECORD, "bits that the line inverts or loses",
     .record = &bg_noise_record},
};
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
