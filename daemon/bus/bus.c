#include "daemon/bus/bus.h"

#include "daemon/command/line.h"
#include "daemon/support/clock.h"
#include "daemon/telemetry/tap.h"

#include <stdlib.h>

/* Waking every 100 us would cost ten times the processor time, and change no time stamp. */
#define VIRTUAL_STEP BG_MILLISECOND
/* A bus that has fallen behind catches up in turns, so that the others keep running. */
#define MAX_CATCH_UP (100 * BG_MILLISECOND)
#define MAX_SLEEP (20 * BG_MILLISECOND)

struct bg_bus {
    const bg_gateway *gateway;
    const bg_bus_config *config;
    bg_tap *tap;
    bg_command_line *commands;
    void *adapter;
    const bg_engine_type *engine_type;
    void *engine;
    bool is_virtual, is_silent, link_up, after_break;
    bg_time virtual_now, engine_due, due;
    bg_burst burst;
};

static bg_time bus_time(const bg_bus *bus) {
    return bus->is_virtual ? bus->virtual_now : bg_clock_now();
}

static void on_words(void *context, bg_word *words, size_t count) {
    bg_bus *bus = context;
    words[0].restart |= bus->after_break;
    bus->after_break = false;
    bg_tap_words(bus->tap, words, count);
    if (bus->engine)
        bus->engine_type->observe(bus->engine, words, count);
    bus->due = 0;
}

static void on_link(void *context, bool up, const char *detail) {
    bg_bus *bus = context;
    bg_time now = bus_time(bus);
    if (bg_tap_set_link(bus->tap, now, up, detail))
        bg_gateway_event(bus->gateway, now, bus->config->name, up ? "info" : "warning",
                         up ? "link.up" : "link.down", "%s", detail);
    if (up != bus->link_up && bus->engine)
        bus->engine_type->restart(bus->engine, now);
    if (!up)
        bg_command_line_clear(bus->commands, now, "the link went down");
    bus->link_up = up;
    bus->after_break = true;
    bus->due = 0;
}

static void on_notice(void *context, const char *name, const char *text) {
    const bg_bus *bus = context;
    bg_gateway_event(bus->gateway, bus_time(bus), bus->config->name, "warning", name, "%s", text);
}

/* Returns whether the engine sent anything. */
static bool step_engine(bg_bus *bus, bg_time now) {
    bus->engine_due = BG_NEVER;
    if (bus->config->adapter->drive)
        bus->engine_due = bus->config->adapter->drive(bus->adapter, now);
    if (!bus->engine || !bus->link_up || bus->is_silent)
        return false;
    bus->burst.count = 0;
    bus->engine_due = bus->engine_type->advance(bus->engine, now, &bus->burst);
    if (bus->config->setup.role == BG_MONITOR)
        return false;
    if (bus->burst.count)
        bus->config->adapter->transmit(bus->adapter, bus->burst.words, bus->burst.count);
    return bus->burst.count > 0;
}

static bg_time next_virtual_event(const bg_bus *bus) {
    return BG_MIN(bus->engine_due, bus->config->adapter->next_event(bus->adapter));
}

static void run_virtual(bg_bus *bus, bg_time now) {
    bg_time until = BG_MIN(now, bus->virtual_now + MAX_CATCH_UP);
    for (bg_time event; (event = next_virtual_event(bus)) <= until;) {
        bus->virtual_now = BG_MAX(event, bus->virtual_now);
        bus->config->adapter->run_to(bus->adapter, bus->virtual_now);
        step_engine(bus, bus->virtual_now);
    }
    bus->config->adapter->run_to(bus->adapter, until);
    bus->virtual_now = until;
    if (until == now && bg_command_line_review(bus->commands, now)) {
        bus->config->adapter->wake(bus->adapter, now);
        step_engine(bus, now);
    }
    bg_tap_flush(bus->tap, until);
    bus->due = until < now ? until : BG_MAX(next_virtual_event(bus), now + VIRTUAL_STEP);
}

static void run_real(bg_bus *bus, bg_time now) {
    bg_command_line_review(bus->commands, now);
    /* What it sent has come back as words by now, and gives it a new deadline. */
    while (step_engine(bus, now))
        continue;
    bg_tap_flush(bus->tap, now);
    bus->due = bus->engine_due;
}

void bg_bus_run(bg_bus *bus, bg_time now) {
    if (bus->is_virtual)
        run_virtual(bus, now);
    else
        run_real(bus, now);
    /* For the decoder's timeouts and the commands' expiry. */
    bus->due = BG_MIN(bus->due, now + MAX_SLEEP);
}

bg_time bg_bus_due(const bg_bus *bus) {
    return bus->due;
}

void bg_bus_submit(bg_bus *bus, bg_command *command, bg_time now) {
    bg_command_line_submit(bus->commands, command);
    if (bus->is_silent || !bus->link_up)
        bg_command_line_clear(bus->commands, now,
                              bus->is_silent ? "the gateway is stopping" : "the link is down");
}

void bg_bus_check_commands(bg_bus *bus) {
    if (bg_command_line_is_waiting(bus->commands))
        bus->due = 0;
}

void bg_bus_fall_silent(bg_bus *bus, bg_time now) {
    bus->is_silent = true;
    bg_command_line_clear(bus->commands, now, "the gateway is stopping");
}

bg_bus *bg_bus_open(const bg_gateway *gateway, const bg_bus_config *config, uv_loop_t *loop,
                    bg_time start, uint64_t seed) {
    bg_bus *bus = bg_alloc(1, sizeof *bus);
    bus->gateway = gateway;
    bus->commands = bg_command_line_new(gateway, config);
    bus->config = config;
    bus->is_virtual = bg_adapter_is_virtual(config->adapter);
    bus->virtual_now = bus->engine_due = start;
    bus->tap = bg_tap_new(gateway, config, start);
    bus->engine_type = bg_protocol_engine(config->protocol, config->setup.role);
    bg_engine_counters *counters = &bg_tap_status(bus->tap)->engine;
    bg_engine_host own = bg_command_line_host(bus->commands, BG_OWN_ENGINE, counters, start, seed);
    if (bus->engine_type && !config->adapter->drive)
        bus->engine = bus->engine_type->create(&config->setup, &own);
    bus->adapter = config->adapter->open(&(bg_adapter_setup){
        .loop = loop,
        .settings = config->adapter_settings,
        .protocol = config->protocol,
        .bus = &config->setup,
        .host = {bus, on_words, on_link, on_notice, bg_clock_now},
        .start = start,
        .seed = seed,
        .engine_host =
            config->adapter->drive
                ? own
                : bg_command_line_host(bus->commands, BG_PLAYED_TERMINALS, NULL, start, seed),
    });
    bg_tap_flush(bus->tap, start);
    return bus;
}

uint64_t bg_bus_close(bg_bus *bus, bg_time now) {
    bg_bus_fall_silent(bus, now);
    bus->config->adapter->close(bus->adapter);
    if (bus->engine) {
        bus->engine_type->restart(bus->engine, now);
        bus->engine_type->destroy(bus->engine);
    }
    bg_tap_flush(bus->tap, now);
    const bg_bus_status *status = bg_tap_status(bus->tap);
    uint64_t words = status->words[BG_RX] + status->words[BG_TX];
    bg_tap_free(bus->tap);
    bg_command_line_free(bus->commands);
    free(bus);
    return words;
}
