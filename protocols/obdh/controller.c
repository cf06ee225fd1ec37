/* The bus controller: it plans a burst of slots, and gives each response to whoever asked. */
#include "protocols/obdh/controller.h"

#include <stdlib.h>

/* How often it looks whether a stopped schedule has been started, or a circuit is due a retry. */
#define IDLE_SLOTS 256

typedef obdh_bus_controller controller;

/* Polls */

static void start_schedule(controller *c, bg_time now) {
    bg_schedule_start(&c->cursor, c->setup->schedule, now);
    c->frame_slot = c->cursor.next_start == BG_NEVER ? OBDH_NO_SLOT : obdh_slot_from(now);
    c->poll = NULL;
    c->frame_had_spare = true;
}

/* A poll of memory first selects its page, so that its words can be decoded by themselves. */
static void continue_poll(controller *c, obdh_exchange *x) {
    const obdh_address *first = c->poll->addresses[0];
    uint8_t terminal = (uint8_t)first->terminal;
    size_t step = c->poll_step++;
    x->purpose = OBDH_FOR_POLL;
    x->step = (obdh_step){terminal};
    if (first->memory && step == 0) {
        x->step.instruction = obdh_encode(OBDH_LOAD_MPS, first->memory->page);
        if (first->memory->page != c->tasks.pages[terminal])
            c->tasks.borrowed |= obdh_bit(terminal);
    } else {
        x->step.instruction = obdh_address_instruction(c->poll->addresses[step - !!first->memory]);
    }
    if ((int64_t)c->poll_step == c->poll->cost)
        c->poll = NULL;
}

/* Attention */

static bool fill_attention(controller *c, obdh_exchange *x) {
    obdh_attention *attention = &c->attention;
    bool clears = attention->to_clear;
    uint64_t *terminals = clears ? &attention->to_clear : &attention->to_ask;
    if (!*terminals || c->was_stopped)
        return false;
    x->purpose = OBDH_FOR_ATTENTION;
    x->step = (obdh_step){obdh_take_lowest(terminals),
                          obdh_encode(clears ? OBDH_RT_ATTN_CLEAR : OBDH_RT_STATUS, 0)};
    return true;
}

/* The request is cleared only once its status, which says what it is for, has been read. */
static void note_attention(controller *c, const obdh_exchange *x, obdh_verdict verdict) {
    obdh_attention *attention = &c->attention;
    uint8_t terminal = x->step.terminal;
    if (x->purpose == OBDH_FOR_ATTENTION) {
        if (verdict == OBDH_DONE && x->step.instruction == obdh_encode(OBDH_RT_STATUS, 0))
            attention->to_clear |= obdh_bit(terminal);
        return;
    }
    const obdh_profile *profile = &c->directory[terminal];
    if (!obdh_is_readable(verdict) || !obdh_response_of(&x->answer).attention ||
        !c->settings->service_attention || x->slot < attention->quiet_until[terminal] ||
        (profile->equipment && !obdh_has(profile, 3)))
        return;
    attention->to_ask |= obdh_bit(terminal);
    attention->quiet_until[terminal] =
        x->slot + bg_slots_in(c->settings->attention_holdoff, OBDH_SLOTS_PER_SECOND);
}

/* Slots */

static bool fill_unscheduled(controller *c, obdh_exchange *x) {
    c->frame_had_spare = true;
    return obdh_fill_disarming(&c->tasks, x) || fill_attention(c, x) ||
           (c->tasks.running && obdh_fill_task(c, x));
}

static bool fill_scheduled(controller *c, obdh_exchange *x) {
    if (!c->was_stopped && obdh_fill_periodic(&c->circuits, x))
        return true;
    while (!c->poll && !c->was_stopped) {
        c->poll = bg_schedule_next_poll(&c->cursor);
        c->poll_step = 0;
        if (c->poll) {
            c->poll = c->poll->cost ? c->poll : NULL;
            continue;
        }
        if (x->slot < c->frame_slot)
            return false;
        /* Each frame admits one other word however full it is, so nothing can starve. */
        if (!c->frame_had_spare && fill_unscheduled(c, x))
            return true;
        bg_schedule_next_frame(&c->cursor, obdh_slot_time(x->slot), &c->host.counters->overruns);
        c->frame_slot = obdh_slot_from(c->cursor.next_start);
        c->frame_had_spare = false;
    }
    if (!c->poll)
        return false;
    continue_poll(c, x);
    return true;
}

static bool sends_in_every_slot(const controller *c) {
    return c->settings->time || c->settings->fill_idle_slots;
}

static void send_interrogation(controller *c, int64_t slot, obdh_interrogation i, bg_burst *out) {
    if (c->settings->time)
        i.pulses = (i.pulses & ~OBDH_TIME_PULSE) | (obdh_time_level(c, slot) ? OBDH_TIME_PULSE : 0);
    out->words[out->count++] = obdh_interrogation_word(
        obdh_slot_time(slot), i, c->settings->interrogation_parity == OBDH_ODD);
}

/* Returns false if the slot is better planned in the next burst, when more answers are in. */
static bool plan_slot(controller *c, int64_t slot, bool can_wait, bg_burst *out) {
    obdh_exchange *x = &c->exchanges[slot % OBDH_OPEN_SLOTS];
    x->slot = slot;
    x->task = NULL;
    x->pulses = 0;
    x->is_answered = false;
    c->wants_answers = false;
    bool is_used = fill_scheduled(c, x) || fill_unscheduled(c, x);
    bool waits = !is_used && c->wants_answers && can_wait;
    is_used = is_used || (!waits && !c->was_stopped && obdh_fill_spare(&c->circuits, x));
    if (!is_used)
        x->slot = OBDH_NO_SLOT;
    if (waits)
        return false;
    size_t count = out->count;
    if (is_used) {
        uint32_t bits = x->task ? obdh_step_bits(x->task, &x->step)
                                : obdh_to_wire(c->settings, x->step.instruction);
        send_interrogation(c, slot, (obdh_interrogation){x->pulses, x->step.terminal, bits}, out);
        c->oldest = BG_MIN(c->oldest, slot);
    } else if (sends_in_every_slot(c)) {
        send_interrogation(c, slot, (obdh_interrogation){0, (uint8_t)c->settings->idle_address},
                           out);
    }
    if (c->tasks.block_words_left)
        obdh_tasks_talk(&c->tasks, slot, out);
    if (out->count > count)
        c->slot = slot + 1;
    return true;
}

/* The first slot from `slot` on that may have something to carry. */
static int64_t next_busy_slot(const controller *c, int64_t slot) {
    if (sends_in_every_slot(c) || c->tasks.running || c->tasks.to_abort || c->tasks.to_empty ||
        c->poll)
        return slot;
    if (c->was_stopped)
        return OBDH_NO_SLOT;
    if (c->circuits.spare || c->attention.to_ask || c->attention.to_clear ||
        c->cursor.next_poll < c->setup->schedule->poll_count)
        return slot;
    return BG_MAX(slot, BG_MIN(c->frame_slot, c->circuits.next_due));
}

static void settle(controller *c, const obdh_exchange *x) {
    if (x->task)
        obdh_tasks_answered(&c->tasks, x);
    if (!x->is_answered || x->step.terminal == c->settings->broadcast_address)
        return;
    obdh_response response = obdh_response_of(&x->answer);
    if (!response.attention && x->purpose != OBDH_FOR_ATTENTION && x->purpose != OBDH_FOR_CIRCUIT)
        return;
    const obdh_profile *profile = &c->directory[x->step.terminal];
    obdh_entity entity = obdh_parse_for(profile, x->step.instruction).entity;
    obdh_verdict verdict = obdh_judge(&x->answer, obdh_has_even_parity(profile, entity));
    note_attention(c, x, verdict);
    if (x->purpose == OBDH_FOR_CIRCUIT)
        obdh_circuit_answered(&c->circuits, x, verdict);
}

/* The slot from which the response to that of `slot` can be used, or is missing. */
static int64_t answered_by(const controller *c, int64_t slot) {
    return slot + c->settings->response_delay + 1;
}

static void settle_until(controller *c, int64_t slot) {
    for (; c->oldest < c->slot; c->oldest++) {
        const obdh_exchange *x = &c->exchanges[c->oldest % OBDH_OPEN_SLOTS];
        if (x->slot != c->oldest)
            continue;
        if (answered_by(c, c->oldest) > slot)
            return;
        settle(c, x);
    }
    c->oldest = OBDH_NO_SLOT;
}

static bg_time advance(void *engine, bg_time now, bg_burst *out) {
    controller *c = engine;
    if (now < obdh_slot_time(c->slot))
        return obdh_slot_time(c->slot);
    int64_t first = obdh_slot_from(now);
    settle_until(c, first - (obdh_slot_time(first) > now));
    if (c->was_stopped && !bg_schedule_is_stopped(&c->host) && !c->poll)
        start_schedule(c, now);
    c->was_stopped = bg_schedule_is_stopped(&c->host);
    obdh_tasks_tend(c, first, now);

    int64_t slot = next_busy_slot(c, first);
    while (slot < first + OBDH_BURST_SLOTS && plan_slot(c, slot, slot > first, out))
        slot = next_busy_slot(c, slot + 1);
    if (c->oldest != OBDH_NO_SLOT)
        slot = BG_MIN(slot, BG_MAX(answered_by(c, c->slot - 1), first + 1));
    if (c->was_stopped || c->circuits.unconnected)
        slot = BG_MIN(slot, first + IDLE_SLOTS);
    return slot == OBDH_NO_SLOT ? BG_NEVER : obdh_slot_time(slot);
}

static void on_response(controller *c, const bg_word *word) {
    int64_t slot = bg_slots_in(word->time + OBDH_SLOT / 2, OBDH_SLOTS_PER_SECOND) -
                   c->settings->response_delay;
    if (slot < c->oldest)
        return;
    obdh_exchange *x = &c->exchanges[slot % OBDH_OPEN_SLOTS];
    if (x->slot != slot)
        return;
    x->answer = *word;
    if (x->is_answered)
        x->answer.errors |= BG_ERROR_OVERRUN; /* two terminals spoke at once */
    x->is_answered = true;
}

static void observe(void *engine, const bg_word *words, size_t count) {
    controller *c = engine;
    for (const bg_word *word = words; word < words + count; word++) {
        if (word->direction == BG_TX) {
            if (c->tasks.unsent)
                obdh_tasks_word_sent(c, word);
        } else if (!obdh_is_well_formed(word)) {
            continue;
        } else if (word->channel == OBDH_RESPONSE_BUS) {
            on_response(c, word);
        } else if (word->channel == OBDH_BLOCK_BUS && c->tasks.on_block_bus &&
                   c->tasks.on_block_bus->keeps_words) {
            obdh_task_hear_block(c->tasks.on_block_bus, word);
        }
    }
}

static void restart(void *engine, bg_time now) {
    controller *c = engine;
    obdh_tasks_abandon(c, now);
    obdh_circuits_restart(&c->circuits);
    c->attention = (obdh_attention){0};
    c->oldest = OBDH_NO_SLOT;
    c->slot = c->time.next_slot = 0;
    start_schedule(c, now);
}

static void *create(const bg_bus_setup *setup, const bg_engine_host *host) {
    controller *c = bg_alloc(1, sizeof *c);
    c->setup = setup;
    c->settings = setup->settings;
    c->host = *host;
    c->oldest = OBDH_NO_SLOT;
    obdh_fill_directory(setup, c->directory);
    obdh_circuits_begin(c);
    start_schedule(c, host->start);
    return c;
}

const bg_engine_type obdh_controller = {create, free, observe, advance, restart};
