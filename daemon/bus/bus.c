#include "daemon/bus/bus.h"

#include "daemon/bus/route.h"
#include "daemon/command/line.h"
#include "daemon/support/clock.h"
#include "daemon/telemetry/tap.h"

#include <stdlib.h>
#include <string.h>

/* Waking every 100 us would cost ten times the processor time, and change no time stamp. */
#define VIRTUAL_STEP BG_MILLISECOND
/* A bus that has fallen behind catches up in turns, so that the others keep running. */
#define MAX_CATCH_UP (100 * BG_MILLISECOND)
/* An engine that never stops sending must not keep the loop either. */
#define MAX_BURSTS 64
#define MAX_SLEEP (20 * BG_MILLISECOND)

struct bg_bus {
    const bg_gateway *gateway;
    const bg_bus_config *config;
    bg_tap *tap;
    bg_command_line *commands;
    bg_route *route;
    const bg_route_end *line; /* the adapter in use */
    const bg_engine_type *engine_type;
    void *engine;
    bool is_virtual, is_silent, link_up, after_break;
    bg_time virtual_now, engine_due, held_until, flush_due, due;
    bg_burst burst;
};

static bg_time bus_time(const bg_bus *bus) {
    return bus->is_virtual ? bus->virtual_now : bg_clock_now();
}

static void on_record(void *context, bg_word *words, size_t count) {
    bg_bus *bus = context;
    words[0].restart |= bus->after_break;
    bus->after_break = false;
    bg_tap_words(bus->tap, words, count);
    bus->due = 0;
}

static void on_observe(void *context, bg_word *words, size_t count) {
    const bg_bus *bus = context;
    if (bus->engine)
        bus->engine_type->observe(bus->engine, words, count);
}

static void on_words(void *context, bg_word *words, size_t count) {
    on_record(context, words, count);
    on_observe(context, words, count);
}

static void on_link(void *context, bool up, const char *detail) {
    bg_bus *bus = context;
    bg_time now = bus_time(bus);
    if (bg_tap_set_link(bus->tap, now, up, detail))
        bg_gateway_event(bus->gateway, now, bus->config->name, up ? "info" : "warning",
                         up ? "link.up" : "link.down", "%s", detail);
    if (up != bus->link_up && bus->engine) {
        bus->engine_type->restart(bus->engine, now);
        bus->engine_due = now;
    }
    if (!up)
        bg_command_line_clear(bus->commands, now, "the link went down");
    bus->link_up = up;
    bus->after_break = true;
    bus->due = 0;
}

static void on_notice(void *context, const char *name, const char *text) {
    const bg_bus *bus = context;
    const char *ending = strrchr(name, '.');
    bg_gateway_event(bus->gateway, bus_time(bus), bus->config->name,
                     ending && strcmp(ending, ".up") == 0 ? "info" : "warning", name, "%s", text);
}

static void on_stir(void *context) {
    ((bg_bus *)context)->due = 0;
}

static void on_hold(void *context, bg_time until) {
    ((bg_bus *)context)->held_until = until;
}

/* Returns whether the engine sent anything. */
static bool step_engine(bg_bus *bus, bg_time now) {
    bus->engine_due = BG_NEVER;
    if (bus->line->type->drive)
        bus->engine_due = bus->line->type->drive(bus->line->adapter, now);
    if (!bus->engine || !bus->link_up || bus->is_silent)
        return false;
    if (now < bus->held_until) {
        bus->engine_due = bus->held_until;
        return false;
    }
    bus->burst.count = 0;
    bus->engine_due = bus->engine_type->advance(bus->engine, now, &bus->burst);
    if (bus->config->setup.role == BG_MONITOR)
        return false;
    if (bus->burst.count)
        bus->line->type->transmit(bus->line->adapter, bus->burst.words, bus->burst.count);
    return bus->burst.count > 0;
}

static bg_time next_virtual_event(const bg_bus *bus) {
    return BG_MIN(bus->engine_due, bus->line->type->next_event(bus->line->adapter));
}

static void flush(bg_bus *bus, bg_time time) {
    bg_route_get_status(bus->route, &bg_tap_status(bus->tap)->route);
    bg_tap_flush(bus->tap, time);
}

/* On a grid, so that all virtual buses share each waking. */
static bg_time next_step(const bg_bus *bus, bg_time now) {
    bg_time wanted = BG_MIN(next_virtual_event(bus), now + MAX_SLEEP - VIRTUAL_STEP);
    return (BG_MAX(wanted - 1, now) / VIRTUAL_STEP + 1) * VIRTUAL_STEP;
}

static void run_virtual(bg_bus *bus, bg_time now) {
    bg_time until = BG_MIN(now, bus->virtual_now + MAX_CATCH_UP);
    for (bg_time event; (event = next_virtual_event(bus)) <= until;) {
        bus->virtual_now = BG_MAX(event, bus->virtual_now);
        bus->line->type->run_to(bus->line->adapter, bus->virtual_now);
        step_engine(bus, bus->virtual_now);
    }
    bus->line->type->run_to(bus->line->adapter, until);
    bus->virtual_now = until;
    if (until == now && bg_command_line_review(bus->commands, now)) {
        bus->line->type->wake(bus->line->adapter, now);
        step_engine(bus, now);
    }
    flush(bus, until);
    bus->due = until < now ? until : next_step(bus, now);
}

/* Returns false if it stopped short of where it may go, to give the other buses their turn. */
static bool run_to_reach(bg_bus *bus, bg_time now) {
    const bg_route_end *line = bus->line;
    bg_time began = bus->virtual_now;
    for (bg_time reach; (reach = line->type->reach(line->adapter, now)) >= bus->virtual_now;) {
        bg_time event = next_virtual_event(bus);
        if (event > bus->virtual_now && bus->virtual_now - began > MAX_CATCH_UP) {
            /* For answers that are timed before the step that gave them. */
            line->type->run_to(line->adapter, bus->virtual_now);
            return false;
        }
        bus->virtual_now = BG_MAX(BG_MIN(event, reach), bus->virtual_now);
        line->type->run_to(line->adapter, bus->virtual_now);
        if (event > reach)
            break;
        step_engine(bus, bus->virtual_now);
    }
    return true;
}

/* Virtual time that is shared with a far end. */
static void run_shared(bg_bus *bus, bg_time now) {
    if (bg_command_line_review(bus->commands, now) && bus->link_up)
        bus->engine_due = BG_MIN(bus->engine_due, bus->virtual_now);
    bool is_there = run_to_reach(bus, now);
    bg_time due = bus->line->type->settle(bus->line->adapter, next_virtual_event(bus), now);
    bus->due = is_there ? due : now;
    /* Turns can be microseconds apart, and the log and the feed want batches. */
    if (now < bus->flush_due) {
        bus->due = BG_MIN(bus->due, bus->flush_due);
        return;
    }
    bus->flush_due = now + VIRTUAL_STEP;
    flush(bus, bus->virtual_now);
}

static void run_real(bg_bus *bus, bg_time now) {
    bg_command_line_review(bus->commands, now);
    /* What it sent has come back as words by now, and gives it a new deadline. */
    int bursts = 0;
    while (bursts < MAX_BURSTS && step_engine(bus, now))
        bursts++;
    flush(bus, now);
    bus->due = bursts < MAX_BURSTS ? bus->engine_due : now;
}

void bg_bus_run(bg_bus *bus, bg_time now) {
    bg_time spare_due = bg_route_run(bus->route, bus_time(bus), now);
    if (bus->line->type->reach)
        run_shared(bus, now);
    else if (bus->is_virtual)
        run_virtual(bus, now);
    else
        run_real(bus, now);
    if (bg_route_wants_to_switch(bus->route, now))
        spare_due = now;
    /* For the decoder's timeouts and the commands' expiry. */
    bus->due = BG_MIN(BG_MIN(bus->due, spare_due), now + MAX_SLEEP);
}

bg_time bg_bus_due(const bg_bus *bus) {
    return bus->due;
}

void bg_bus_submit(bg_bus *bus, bg_command *command, bg_time now) {
    bg_command_line_submit(bus->commands, command);
    if (bus->is_silent || !bus->link_up)
        bg_command_line_clear(bus->commands, now,
                              bus->is_silent ? BG_STOPPING : "the link is down");
}

void bg_bus_check_commands(bg_bus *bus) {
    if (bg_command_line_is_waiting(bus->commands))
        bus->due = 0;
}

int bg_bus_switch(bg_bus *bus, bool to_standby, bg_error *error) {
    int result = bg_route_switch(bus->route, to_standby, bus_time(bus), error);
    bg_bus_flush(bus);
    return result;
}

void bg_bus_fall_silent(bg_bus *bus, bg_time now, const char *cause) {
    bus->is_silent = true;
    bg_command_line_clear(bus->commands, now, cause);
}

void bg_bus_flush(bg_bus *bus) {
    flush(bus, bus_time(bus));
}

void bg_bus_move(bg_bus *bus, const bg_gateway *gateway, const bg_bus_config *config) {
    bus->gateway = gateway;
    bg_tap_move(bus->tap, gateway, config);
    bg_command_line_move(bus->commands, gateway, config);
    bg_bus_flush(bus);
}

const bg_bus_config *bg_bus_opened_with(const bg_bus *bus) {
    return bus->config;
}

bg_bus *bg_bus_open(const bg_gateway *gateway, const bg_bus_config *config, uv_loop_t *loop,
                    bg_time start, uint64_t seed) {
    bg_bus *bus = bg_alloc(1, sizeof *bus);
    bus->gateway = gateway;
    bus->commands = bg_command_line_new(gateway, config);
    bus->config = config;
    bus->is_virtual = config->adapter->run_to != NULL;
    bus->virtual_now = bus->engine_due = start;
    bus->tap = bg_tap_new(gateway, config, start);
    bus->engine_type = bg_protocol_engine(config->protocol, config->setup.role);
    bg_engine_counters *counters = &bg_tap_status(bus->tap)->engine;
    bg_engine_host own = bg_command_line_host(bus->commands, BG_OWN_ENGINE, counters, start, seed);
    if (bus->engine_type && !config->adapter->drive)
        bus->engine = bus->engine_type->create(&config->setup, &own);
    bus->route = bg_route_open(
        config, &(bg_adapter_setup){
                    .loop = loop,
                    .protocol = config->protocol,
                    .bus = &config->setup,
                    .host = {bus, on_words, on_link, on_notice, bg_clock_now, NULL, on_observe,
                             on_record, on_stir, on_hold},
                    .start = start,
                    .seed = seed,
                    .engine_host = config->adapter->drive
                                       ? own
                                       : bg_command_line_host(bus->commands, BG_PLAYED_TERMINALS,
                                                              NULL, start, seed),
                });
    bus->line = bg_route_active(bus->route);
    flush(bus, start);
    return bus;
}

uint64_t bg_bus_close(bg_bus *bus, bg_time now) {
    bg_bus_fall_silent(bus, now, BG_STOPPING);
    bg_route_close(bus->route);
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
