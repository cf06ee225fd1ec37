/*
 * The engine of both roles. It runs a step ahead of `now`, so what it hears reaches the Pac one
 * step late, as if through a modem.
 */
#include "protocols/level6/station.h"

#include <stdio.h>
#include <stdlib.h>

/* What the transmit FIFO and the longest interframe wait can hold, with zeros inserted. */
#define DRAIN_OCTETS 160
#define MAX_STEPS_AT_ONCE 128

int level6_assemble(const char *source, mlcp_side side, mlcp_program *program, bg_error *error) {
    return mlcp_assemble(source ? source : level6_programs[side].text, side, program, error);
}

static void fill_table(level6_station *s) {
    const level6_settings *settings = s->settings;
    hdlc_layout layout = hdlc_layout_of(&settings->hdlc);
    uint8_t *table = s->mlcp.ram, format = pac_format_of(&layout);
    table[MLCP_LINE_CONTROL] = PAC_DTR | PAC_RTS | PAC_RECEIVE_ON | PAC_TRANSMIT_ON;
    table[LEVEL6_START_FORMAT] = format;
    table[LEVEL6_FILL_MODE] = settings->fill == LEVEL6_FILL_FLAGS ? PAC_FLAG_FILL : 0;
    table[LEVEL6_RECEIVE_FORMAT] =
        format | (settings->receive_fcs == LEVEL6_FCS_INPUT ? PAC_FCS_INPUT : 0);
    table[LEVEL6_RECEIVE_MODE] = PAC_INITIALISE | PAC_REPORT_FIRMWARE |
                                 (settings->receive_fcs == LEVEL6_FCS_CRC_TEST ? PAC_CRC_TEST : 0);
    const level6_preset *presets = s->programming->table.items;
    for (size_t i = 0; i < s->programming->table.count; i++)
        table[presets[i].byte] = (uint8_t)presets[i].value;
}

void level6_boot(level6_station *station) {
    mlcp_hard_initialise(&station->mlcp);
    for (mlcp_side side = 0; side < MLCP_CHANNELS; side++) {
        mlcp_program program;
        bg_error error;
        /* The configuration's check has assembled it once already. */
        if (level6_assemble(station->programming->programs[side], side, &program, &error) == 0)
            mlcp_load(&station->mlcp, side, &program);
        mlcp_start_channel(&station->mlcp, side);
    }
    fill_table(station);
}

static void play(level6_station *s) {
    level6_player_obey(&s->player, s->line.time);
    if (s->sender.is_active || s->sending.job)
        return;
    level6_order order = {.block_size = s->settings->block_size};
    if (level6_player_next(&s->player, s->line.time, &order))
        level6_sender_begin(&s->sender, &order, s->line.time);
}

/* The main memory program looks at its blocks once in each octet's time. */
static void run_octet(level6_station *s, bg_burst *out) {
    bg_time from = s->line.time;
    level6_line_clock(&s->line, &s->mlcp.pac, out);
    mlcp_scan(&s->mlcp);
    level6_collector_poll(&s->collector);
    if (s->sender.is_active)
        level6_sender_poll(&s->sender, from);
    if (s->sending.job)
        level6_follow_send(s);
    if (s->player.terminal)
        play(s);
    mlcp_run(&s->mlcp, from, s->line.time);
}

static void notice_fault(level6_station *s, mlcp_side side, bg_time now) {
    const mlcp_channel *channel = &s->mlcp.channels[side];
    bool is_new = channel->fault && channel->fault != s->noticed[side];
    s->noticed[side] = channel->fault;
    if (!is_new || !s->host.notice)
        return;
    char text[128];
    snprintf(text, sizeof text, "the %s%s channel stopped at address %03X: %s",
             s->player.terminal ? "played station's " : "", mlcp_side_names[side],
             mlcp_pointer(&s->mlcp, side), channel->fault);
    s->host.notice(s->host.context, now, "level6.stopped", text);
}

static bg_time advance(void *engine, bg_time now, bg_burst *out) {
    level6_station *s = engine;
    if (s->is_absent) {
        level6_refuse_jobs(s, now);
        return BG_NEVER;
    }
    level6_serve_jobs(s, now);
    for (mlcp_side side = 0; side < MLCP_CHANNELS; side++)
        notice_fault(s, side, now);
    for (int steps = 0; steps < MAX_STEPS_AT_ONCE && level6_line_is_due(&s->line, now); steps++)
        for (size_t i = 0; i < s->line.step_octets; i++)
            run_octet(s, out);
    return s->line.time;
}

static void observe(void *engine, const bg_word *words, size_t count) {
    level6_station *s = engine;
    for (size_t i = 0; i < count && !s->is_absent; i++) {
        level6_line_take(&s->line, &words[i]);
        if (s->sending.job && words[i].direction == BG_TX)
            level6_word_returned(s, words[i].time);
    }
}

static void restart(void *engine, bg_time now) {
    level6_station *s = engine;
    level6_drop_jobs(s, now);
    level6_line_restart(&s->line, now);
}

static level6_station *create(const bg_bus_setup *setup, const bg_engine_host *host,
                              const level6_programming *programming) {
    const level6_settings *settings = setup->settings;
    level6_station *s = bg_alloc(1, sizeof *s);
    s->settings = settings;
    s->programming = programming;
    s->host = *host;
    bg_time octet = level6_octets_time(settings->hdlc.line, setup->bit_rate, 1);
    uint8_t revision = (uint8_t)settings->firmware_revision;
    mlcp_start(&s->mlcp,
               &(mlcp_setup){*settings->timings, (size_t)settings->control_blocks,
                             settings->pause_after, revision},
               &(pac_setup){programming->model, settings->hdlc.line == HDLC_ASYNC, revision,
                            (uint8_t)settings->undefined_read,
                            (settings->cts_delay + octet - 1) / octet});
    level6_line_start(&s->line, settings->hdlc.line, setup->bit_rate, host->start);
    s->sender =
        (level6_sender){.mlcp = &s->mlcp, .patience = settings->timeout + DRAIN_OCTETS * octet};
    /* Characters of four bits, and the four more of the CRC test mode. */
    level6_collector_start(&s->collector, &s->mlcp, (size_t)settings->block_size,
                           2 * (size_t)settings->hdlc.max_frame + 4);
    s->sender.control = s->collector.control = settings->interrupts ? MLCP_INTERRUPTS : 0;
    level6_boot(s);
    return s;
}

static void *create_controller(const bg_bus_setup *setup, const bg_engine_host *host) {
    return create(setup, host, &((const level6_settings *)setup->settings)->programming);
}

static void *create_terminal(const bg_bus_setup *setup, const bg_engine_host *host) {
    static const level6_terminal nobody;
    const level6_terminal *terminal = setup->terminals.count ? setup->terminals.items : &nobody;
    level6_station *s = create(setup, host, &terminal->programming);
    s->is_absent = terminal == &nobody;
    level6_player_start(&s->player, &terminal->hdlc, &s->settings->hdlc, &s->collector, host);
    return s;
}

static void destroy(void *engine) {
    level6_station *s = engine;
    level6_player_free(&s->player);
    level6_collector_free(&s->collector);
    level6_line_free(&s->line);
    mlcp_free(&s->mlcp);
    free(s);
}

const bg_engine_type level6_controller = {create_controller, destroy, observe, advance, restart};
const bg_engine_type level6_terminals = {create_terminal, destroy, observe, advance, restart};
