/* An SBIIB card on a memory-mapped window. The card is the bus's engine, and we are its host. */
#include "adapters/sbiib.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define BATCH_WORDS 256
#define CHECK_PERIOD (100 * BG_MILLISECOND)

typedef struct {
    sbiib_window window; /* first, as it is the port's context */
    bg_adapter_setup setup;
    const sbiib_window_settings *settings;
    sbiib_driver *driver;
    bg_time next_check;
    bool is_up;
    char detail[700];
    size_t count;
    bg_word words[BATCH_WORDS];
} card;

static void flush(card *c) {
    if (c->count)
        c->setup.host.words(c->setup.host.context, c->words, c->count);
    c->count = 0;
}

static void on_word(void *context, const bg_word *word) {
    card *c = context;
    c->words[c->count++] = *word;
    if (c->count == BATCH_WORDS)
        flush(c);
}

static void set_link(card *c, bool is_up, const char *detail) {
    if (is_up == c->is_up && strcmp(detail, c->detail) == 0)
        return;
    c->is_up = is_up;
    snprintf(c->detail, sizeof c->detail, "%s", detail);
    c->setup.host.link(c->setup.host.context, is_up, c->detail);
}

static void attach(card *c, bg_time now) {
    bg_error error;
    c->next_check = now + SBIIB_REOPEN_DELAY;
    if (sbiib_window_open(&c->window, c->settings, false, &error) < 0)
        set_link(c, false, error.text);
    else
        c->driver->port.panel = c->window.trailer ? &c->window.trailer->panel : NULL;
}

static void detach(card *c, bg_time now, const char *cause) {
    sbiib_driver_lose(c->driver, now, cause);
    c->driver->port.panel = NULL;
    sbiib_window_close(&c->window);
    c->next_check = now + SBIIB_REOPEN_DELAY;
}

static bg_time drive(void *adapter, bg_time now) {
    card *c = adapter;
    sbiib_driver *d = c->driver;
    bool is_check = now >= c->next_check;
    if (is_check && !c->window.memory)
        attach(c, now);
    if (!c->window.memory)
        return c->next_check;
    if (is_check)
        c->next_check = now + CHECK_PERIOD;
    const char *trouble = sbiib_window_trouble(&c->window, is_check);
    if (trouble) {
        detach(c, now, trouble);
        set_link(c, false, trouble);
        return c->next_check;
    }
    sbiib_driver_poll(d, now);
    for (bg_job *job; sbiib_driver_is_free(d) && (job = d->host.take_job(d->host.context));) {
        sbiib_driver_begin(d, job, now);
        sbiib_driver_poll(d, now);
    }
    flush(c);
    if (d->has_answered)
        set_link(c, true, c->settings->path);
    else
        set_link(c, false, d->trouble[0] ? d->trouble : "resetting the card");
    return now + c->settings->poll;
}

static void *open_card(const bg_adapter_setup *setup) {
    card *c = bg_alloc(1, sizeof *c);
    c->setup = *setup;
    c->settings = setup->settings;
    const sbiib_port port = {c, sbiib_window_read, sbiib_window_write, sbiib_window_is_busy,
                             on_word};
    c->driver = sbiib_driver_new(shuttle_family_of(setup->protocol), setup->bus->role, 0,
                                 setup->bus, &setup->engine_host, &port);
    return c;
}

static void close_card(void *adapter) {
    card *c = adapter;
    bg_time now = c->setup.host.now();
    if (c->window.memory) {
        sbiib_driver_leave(c->driver, now);
        flush(c);
        detach(c, now, "the bus was closed");
    }
    sbiib_driver_free(c->driver);
    free(c);
}

int64_t sbiib_bit_rate(const void *settings) {
    (void)settings;
    return 0;
}

int sbiib_check_protocol(const void *settings, const bg_protocol *protocol, const bg_bus_setup *bus,
                         bg_error *error) {
    (void)settings, (void)bus;
    if (!shuttle_family_of(protocol))
        return bg_fail(error, "an SBIIB card carries ldb, gdb or mdm, not %s", protocol->name);
    return 0;
}

static int check_bus(const void *settings, const bg_protocol *protocol, const bg_bus_setup *bus,
                     bg_error *error) {
    if (sbiib_check_protocol(settings, protocol, bus, error) < 0)
        return -1;
    if (shuttle_family_of(protocol)->address_of_card && bus->terminals.count > 1)
        return bg_fail(error, "one card plays one %s terminal", protocol->name);
    return 0;
}

static int check_settings(const void *record, bg_error *error) {
    const sbiib_window_settings *settings = record;
    if (settings->offset % sysconf(_SC_PAGESIZE))
        return bg_fail_at(error, &settings->offset, "must be a whole number of pages");
    if (settings->vme_address && !settings->vme_space)
        return bg_fail_at(error, &settings->vme_address, "needs a vme_space");
    if (settings->vme_address % SBIIB_BYTES ||
        (settings->vme_space == 1 && settings->vme_address >> 24))
        return bg_fail_at(error, &settings->vme_address,
                          "must be a multiple of 0x200000 within the address space");
    return 0;
}

static const bg_field fields[] = {
    {"device", offsetof(sbiib_window_settings, path), BG_TEXT,
     "a VME master window, a UIO device or a model card's file", .required = true, .max = 512},
    {BG_MEMBER(sbiib_window_settings, offset), BG_INTEGER, "where in the device the card begins",
     .fallback = "0", .max = INT64_C(1) << 48},
    {BG_MEMBER(sbiib_window_settings, vme_space), BG_CHOICE, "places a vme_user master window",
     .fallback = "none", .choices = (const char *const[]){"none", "a24", "a32", NULL}},
    {BG_MEMBER(sbiib_window_settings, vme_address), BG_INTEGER, "as on the card's switches",
     .fallback = "0", .max = UINT32_MAX},
    SBIIB_POLL_FIELD,
};
static const bg_record record = {BG_RECORD_OF(sbiib_window_settings, fields), check_settings};

const bg_adapter_type bg_adapter_sbiib = {
    .name = "sbiib",
    .settings = &record,
    .bit_rate = sbiib_bit_rate,
    .open = open_card,
    .close = close_card,
    .drive = drive,
    .check = check_bus,
};
