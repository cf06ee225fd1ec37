/* The played terminals of a bus: who hears each word, and when their own words go out. */
#include "protocols/obdh/obdh.h"
#include "protocols/obdh/terminal.h"

#include <stdlib.h>
#include <string.h>

#define MAX_OUTGOING ((size_t)4 * BG_BURST_WORDS)
#define BLOCK_STEP BG_MILLISECOND
#define WATCHED 64

/* A proceed whose response other terminals may be listening for. */
typedef struct {
    bg_time time;
    uint8_t sender;
    obdh_instruction instruction;
} proceed;

typedef struct {
    const obdh_settings *settings;
    bg_engine_host host;
    obdh_terminal *at[OBDH_ADDRESSES];
    /* Sets of terminals by their first address. Those in `may_listen`, by sender, once did. */
    uint64_t played, on_block_bus, may_listen[OBDH_ADDRESSES];
    bool keeps_time;
    obdh_ctms_receiver time;
    proceed watched[WATCHED]; /* to terminals that are not played here */
    size_t watched_count;
    bg_word *outgoing; /* by time */
    size_t outgoing_count, outgoing_capacity;
} terminals;

static void send_word(terminals *e, bg_word word) {
    if (e->outgoing_count == MAX_OUTGOING) {
        e->host.counters->overruns++;
        return;
    }
    if (e->outgoing_count == e->outgoing_capacity)
        e->outgoing =
            bg_grow(e->outgoing, &e->outgoing_capacity, e->outgoing_count + 1, sizeof word);
    size_t at = e->outgoing_count++;
    for (; at && e->outgoing[at - 1].time > word.time; at--)
        e->outgoing[at] = e->outgoing[at - 1];
    e->outgoing[at] = word;
}

static bool is_talking(const obdh_terminal *t) {
    return t->rbi.flags & OBDH_BTB_BUSY && t->rbi.mode & OBDH_TALKER;
}

static void spread_block_word(terminals *e, const bg_word *word) {
    for (uint64_t rest = e->on_block_bus; rest;) {
        obdh_terminal *t = e->at[obdh_take_lowest(&rest)];
        obdh_terminal_run_to(t, word->time);
        obdh_rbi_hear_block(t, word);
    }
}

/* The talker whose word is next, or NULL. Two at once spoil each other's words. */
static obdh_terminal *next_talker(terminals *e, bool *collides) {
    obdh_terminal *next = NULL;
    *collides = false;
    for (uint64_t rest = e->on_block_bus; rest;) {
        uint8_t address = obdh_take_lowest(&rest);
        obdh_terminal *t = e->at[address];
        if (!(t->rbi.flags & OBDH_BTB_BUSY))
            e->on_block_bus &= ~obdh_bit(address);
        if (!is_talking(t))
            continue;
        *collides = next != NULL;
        if (!next || t->rbi.block_time < next->rbi.block_time)
            next = t;
    }
    return next;
}

/* Sends the block words before `end`, and returns the time of the next. */
static bg_time run_block_bus(terminals *e, bg_time end) {
    bool collides;
    for (obdh_terminal *t; (t = next_talker(e, &collides));) {
        bg_time time = t->rbi.block_time;
        if (time >= end)
            return time;
        t->rbi.block_time = obdh_half_slots_after(time, 1);
        obdh_terminal_run_to(t, time);
        uint16_t data = 0;
        if (!obdh_rbi_talk(t, &data))
            continue;
        bg_word word = obdh_block_word(time, data);
        word.errors = collides ? BG_ERROR_MANCHESTER : 0;
        send_word(e, word);
        spread_block_word(e, &word);
    }
    return BG_NEVER;
}

static void spread_response(terminals *e, const proceed *p, const bg_word *word) {
    obdh_entity entity = p->instruction.entity;
    obdh_response r = obdh_response_of(word);
    for (uint64_t rest = e->may_listen[p->sender]; rest;) {
        obdh_terminal *t = e->at[obdh_take_lowest(&rest)];
        if (!obdh_terminal_serves(t, obdh_extension_of[entity]) ||
            obdh_judge(word, obdh_has_even_parity(&t->profile, entity)) != OBDH_DONE)
            continue;
        obdh_terminal_run_to(t, p->time);
        if (entity == OBDH_RBI)
            obdh_rbi_overhear(t, p->sender, r.data);
        else
            obdh_circuits_overhear(t, (obdh_circuit_word){r.data, r.report, p->sender,
                                                          (uint8_t)p->instruction.operand});
    }
}

static bool execute(terminals *e, uint8_t address, uint32_t bits, bg_time time, bg_word *response) {
    obdh_terminal *t = e->at[address];
    int64_t first = t->config->equipment.address;
    obdh_instruction instruction = obdh_parse_for(&t->profile, bits);
    obdh_terminal_run_to(t, time);
    bool responds = obdh_terminal_execute(t, instruction, address - first, response);
    if (instruction.kind == OBDH_RBIMODE)
        e->may_listen[instruction.operand % OBDH_ADDRESSES] |= obdh_bit(first);
    if (instruction.kind == OBDH_VC_CONNECT)
        e->may_listen[instruction.operand >> OBDH_SENDER_SHIFT] |= obdh_bit(first);
    if (t->rbi.flags & OBDH_BTB_BUSY) {
        e->on_block_bus |= obdh_bit(first);
        /* A block begins in the slot after the talker's response. */
        if (is_talking(t) && !t->rbi.block_time)
            t->rbi.block_time = obdh_half_slots_after(time, 2 * (e->settings->response_delay + 1));
    }
    return responds;
}

static void keep_time(terminals *e, bg_time time, bool level) {
    if (!obdh_ctms_receive(&e->time, time, level) || e->time.fault)
        return;
    for (uint64_t rest = e->played; rest;) {
        obdh_terminal *t = e->at[obdh_take_lowest(&rest)];
        if (obdh_terminal_serves(t, OBDH_TIME_EXTENSION))
            obdh_clock_take(t, &e->time.message, e->time.instant);
    }
}

static void on_interrogation(terminals *e, const bg_word *word) {
    if (!obdh_interrogation_is_sound(word, e->settings->interrogation_parity == OBDH_ODD))
        return;
    obdh_interrogation i = obdh_interrogation_of(word);
    uint32_t bits = obdh_from_wire(e->settings, i.instruction);
    if (e->keeps_time)
        keep_time(e, word->time, i.pulses & OBDH_TIME_PULSE);
    bg_word response;
    if (i.address == e->settings->broadcast_address) {
        for (uint64_t rest = e->played; rest;) {
            uint8_t address = obdh_take_lowest(&rest);
            if (e->at[address]->status & OBDH_BROADCASTS_ENABLED)
                execute(e, address, bits, word->time, &response);
        }
        return;
    }
    bool responds = e->at[i.address] && execute(e, i.address, bits, word->time, &response);
    if (responds) {
        response.time = obdh_half_slots_after(word->time, 2 * e->settings->response_delay);
        send_word(e, response);
    }
    if (!e->may_listen[i.address])
        return;
    proceed p = {word->time, i.address, obdh_parse(bits, false)};
    if (p.instruction.kind != OBDH_PROC && p.instruction.kind != OBDH_VC_PROCEED)
        return;
    if (responds)
        spread_response(e, &p, &response);
    else if (!e->at[i.address])
        e->watched[e->watched_count++ % WATCHED] = p;
}

static void on_foreign_response(terminals *e, const bg_word *word) {
    for (size_t back = 1; back <= BG_MIN(e->watched_count, WATCHED); back++) {
        const proceed *p = &e->watched[(e->watched_count - back) % WATCHED];
        int64_t delay = obdh_slots_between(p->time, word->time);
        if (delay == e->settings->response_delay)
            spread_response(e, p, word);
        if (delay >= e->settings->response_delay)
            return;
    }
}

static void observe(void *engine, const bg_word *words, size_t count) {
    terminals *e = engine;
    for (const bg_word *word = words; word < words + count; word++) {
        if (word->direction == BG_TX || !obdh_is_well_formed(word))
            continue;
        if (e->on_block_bus)
            run_block_bus(e, word->time + 1);
        if (word->channel == OBDH_INTERROGATION_BUS)
            on_interrogation(e, word);
        else if (word->channel == OBDH_RESPONSE_BUS)
            on_foreign_response(e, word);
        else
            spread_block_word(e, word);
    }
}

static void run_jobs(terminals *e, bg_time now) {
    for (bg_job *job; (job = e->host.take_job(e->host.context));) {
        obdh_terminal *t = e->at[((const obdh_arguments *)job->arguments)->terminal];
        if (t)
            obdh_terminal_run_to(t, now);
        obdh_terminal_run_job(t, job);
        if (job->outcome == BG_COMPLETED)
            e->host.job_sent(e->host.context, job, now);
        e->host.job_done(e->host.context, job, now);
    }
}

static bg_time advance(void *engine, bg_time now, bg_burst *out) {
    terminals *e = engine;
    bg_time next_block_word = run_block_bus(e, now + 1);
    run_jobs(e, now);
    /* A block can be aborted, so it is never sent ahead, and the responses among it wait too. */
    size_t count = 0;
    while (count < BG_MIN(e->outgoing_count, BG_BURST_WORDS) &&
           e->outgoing[count].time <= next_block_word)
        count++;
    if (count) {
        memcpy(out->words, e->outgoing, count * sizeof *e->outgoing);
        out->count = count;
        e->outgoing_count -= count;
        memmove(e->outgoing, e->outgoing + count, e->outgoing_count * sizeof *e->outgoing);
    }
    if (e->outgoing_count)
        return e->outgoing[0].time;
    if (next_block_word == BG_NEVER)
        return BG_NEVER;
    bool collides;
    const obdh_rbi *talker = &next_talker(e, &collides)->rbi;
    bg_time last_word = obdh_half_slots_after(next_block_word, talker->length - 1);
    return BG_MIN(last_word, next_block_word - next_block_word % BLOCK_STEP + BLOCK_STEP);
}

/* The terminals keep their state, as real ones do when a cable is pulled. */
static void restart(void *engine, bg_time now) {
    terminals *e = engine;
    run_block_bus(e, now + 1);
    e->outgoing_count = e->watched_count = 0;
    e->time = (obdh_ctms_receiver){0};
}

static void *create(const bg_bus_setup *setup, const bg_engine_host *host) {
    terminals *e = bg_alloc(1, sizeof *e);
    e->settings = setup->settings;
    e->host = *host;
    for (size_t i = 0; i < setup->terminals.count; i++) {
        const obdh_terminal_config *config = (obdh_terminal_config *)setup->terminals.items + i;
        obdh_terminal *t = bg_alloc(1, sizeof *t);
        obdh_terminal_start(t, config, host->start, bg_random_next(&e->host.seed));
        e->played |= obdh_bit(config->equipment.address);
        e->keeps_time |= obdh_has(&t->profile, OBDH_TIME_EXTENSION);
        for (int64_t extra = 0; extra < obdh_addresses_taken(&config->equipment); extra++)
            e->at[config->equipment.address + extra] = t;
    }
    return e;
}

static void destroy(void *engine) {
    terminals *e = engine;
    while (e->played) {
        obdh_terminal *t = e->at[obdh_take_lowest(&e->played)];
        obdh_terminal_free(t);
        free(t);
    }
    free(e->outgoing);
    free(e);
}

const bg_engine_type obdh_terminals = {create, destroy, observe, advance, restart};
