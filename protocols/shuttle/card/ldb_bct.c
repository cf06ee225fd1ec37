/* LDB_BCT: the background program and its messages. */
#include "protocols/shuttle/card/firmware.h"

#define MAX_CALL_DEPTH 16
/* After so many instructions that took no time, the processor lets time pass. */
#define MAX_FREE_STEPS 256
#define BUSY_LOOP_TIME BG_MILLISECOND

typedef enum { EXECUTING, IN_MESSAGE, AWAITING_TRIGGER } activity;

typedef struct {
    uint32_t block, jump;
    unsigned buses; /* bit 0 is the primary */
    unsigned address, control, expected, heard, errors;
    bool has_pattern;
    bg_time last_word, deadline;
    card_buffer buffer;
} message;

typedef struct {
    uint32_t counter, returns[MAX_CALL_DEPTH];
    unsigned depth, free_steps;
    uint16_t loops;
    bg_time resume, frame, next_frame;
    activity activity;
    unsigned trigger, trigger_levels;
    message message;
} controller;

static void set_status(sbiib_card *card, unsigned pause) {
    if (card->firmware)
        card_set_register(card, SBIIB_STATUS, pause | SBIIB_LDB_BCT << 4 | SBIIB_RUNNING);
}

static void begin_message(sbiib_card *card, controller *c, uint32_t block, uint32_t jump) {
    message *m = &c->message;
    unsigned high = card_get(card, block + SBIIB_MDB_COMMAND), connectors = 0;
    uint64_t command = card_get_word(card, block + SBIIB_MDB_COMMAND);
    *m = (message){block, jump, .address = shuttle_address_of(command),
                   .control = card_get(card, block + SBIIB_MDB_COUNT)};
    for (unsigned bus = 0; bus < 2; bus++) {
        if (high & SBIIB_MDB_PRIMARY >> bus) {
            m->buses |= 1U << bus;
            connectors |= 1U << card_connector(card, SBIIB_TX_CONNECTOR, bus);
        }
    }
    bg_time start = BG_MAX(card->now, card->sent_until);
    unsigned count = m->control & LDB_MAX_COUNT;
    card_buffer_open(card, &m->buffer, block + SBIIB_MDB_BUFFER, start);
    m->last_word = card_send(card, connectors, command, true,
                             card_injection(card, block + SBIIB_MDB_INJECTION, 0), start);
    if (!(m->control & SBIIB_MDB_SENDS))
        m->expected = count;
    else if (count)
        m->last_word =
            card_buffer_send(card, &m->buffer, count, connectors, block + SBIIB_MDB_INJECTION, 1,
                             m->last_word + card_word_gap(card));
    m->deadline = m->last_word + card_microseconds(card, SBIIB_RESPONSE_TIMEOUT);
    c->activity = IN_MESSAGE;
}

static void end_message(sbiib_card *card, controller *c) {
    message *m = &c->message;
    m->errors |= m->buffer.errors;
    if (m->heard != m->expected)
        m->errors |= m->heard ? SBIIB_WORD_COUNT : SBIIB_NO_RESPONSE;
    card_buffer_close(card, &m->buffer, m->errors);
    const uint16_t entry[] = {(uint16_t)m->errors, card_get(card, m->block + SBIIB_MDB_NUMBER)};
    card_report(card, card_get(card, m->block + SBIIB_MDB_IRQ), m->errors, entry, 2);
    unsigned events = m->errors | (m->has_pattern ? SBIIB_PATTERN_SEEN : 0);
    if (events & card_get(card, m->block + SBIIB_MDB_EVENTS))
        c->counter = m->jump;
    c->resume = m->last_word + card_get_long(card, m->block + SBIIB_MDB_GAP) * SHUTTLE_HALF_BIT;
    c->activity = EXECUTING;
    c->free_steps = 0;
}

static bg_time message_end(const sbiib_card *card, const message *m) {
    return m->expected ? card_silence_known(card, m->deadline) : m->last_word;
}

static void take_response(sbiib_card *card, message *m, const shuttle_word *word, unsigned bus) {
    m->errors |= word->errors | (word->is_command ? SHUTTLE_SYNC : 0);
    if (!(m->buses >> bus & 1) || m->buses == 3)
        m->errors |= SBIIB_WRONG_BUS;
    if (shuttle_address_of(word->value) != m->address)
        m->errors |= SBIIB_WRONG_ADDRESS;
    if (m->control & SBIIB_MDB_CHECKS_STATUS &&
        shuttle_status_of(word->value) != SHUTTLE_GOOD_STATUS)
        m->errors |= SBIIB_BAD_STATUS;
    if (card_get(card, m->block + SBIIB_MDB_EVENTS) & SBIIB_PATTERN_SEEN)
        m->has_pattern |= !((word->value ^ card_get_word(card, m->block + SBIIB_MDB_PATTERN)) &
                            ~card_get_word(card, m->block + SBIIB_MDB_MASK));
    card_buffer_store(card, &m->buffer, word);
    m->heard++;
    m->last_word = word->ended;
    m->deadline = word->ended + card_word_timeout(card);
}

static int bus_of(sbiib_card *card, uint32_t registers, const shuttle_word *word) {
    for (int bus = 0; bus < 2; bus++)
        if (card_connector(card, registers, (unsigned)bus) == word->connector)
            return bus;
    return -1;
}

static void hear(sbiib_card *card, const shuttle_word *word) {
    controller *c = card->state;
    message *m = &c->message;
    int bus = bus_of(card, SBIIB_RX_CONNECTOR, word);
    /* A terminal that never stops must not hold the program for ever. */
    if (bus >= 0 && c->activity == IN_MESSAGE && m->expected && word->began <= m->deadline &&
        m->heard <= 2 * LDB_MAX_COUNT) {
        take_response(card, m, word, (unsigned)bus);
        return;
    }
    int where = bus >= 0 ? 2 + bus : bus_of(card, SBIIB_TX_CONNECTOR, word);
    if (where < 0)
        return;
    card_bin(card, word, (unsigned)where, 0);
    if (bus >= 0 && word->is_command && card_register(card, SBIIB_BUS_SELECT) & 2U >> bus) {
        card_report(card, SBIIB_TO_HI | SBIIB_IF_GOOD, 0, (const uint16_t[]){0xFFFF, 0xFFFF}, 2);
        card_halt(card, "another controller sent a command");
    }
}

static void call(sbiib_card *card, controller *c, uint32_t target) {
    if (c->depth == MAX_CALL_DEPTH) {
        card_halt(card, "its program nests more than %d calls", MAX_CALL_DEPTH);
        return;
    }
    c->returns[c->depth++] = c->counter;
    c->counter = target;
}

/* Each microsecond earns one step, or the shortest wait would buy a whole loop. */
static void wait_until(sbiib_card *card, controller *c, bg_time time) {
    bg_time earned = BG_MAX(time - card->now, 0) / BG_MICROSECOND;
    c->resume = time;
    c->free_steps -= (unsigned)BG_MIN(earned, (bg_time)c->free_steps);
}

/* The frame timer keeps its phase. A program that comes late goes straight on, once. */
static void await_frame(sbiib_card *card, controller *c) {
    if (!c->frame)
        return;
    wait_until(card, c, c->next_frame);
    c->next_frame += (BG_MAX(card->now - c->next_frame, 0) / c->frame + 1) * c->frame;
    set_status(card, SBIIB_PAUSED);
}

/* Branches count bytes from the next instruction. */
static bool change_flow(sbiib_card *card, controller *c, sbiib_opcode opcode, uint16_t operand) {
    uint32_t branch = (c->counter + operand) & 0xFFFF;
    if (opcode == SBIIB_BSR || opcode == SBIIB_JSP)
        call(card, c, opcode == SBIIB_BSR ? branch : operand);
    else if (opcode == SBIIB_BRA || opcode == SBIIB_JMP)
        c->counter = opcode == SBIIB_BRA ? branch : operand;
    else if (opcode == SBIIB_DBNE)
        c->counter = --c->loops ? branch : c->counter;
    else if (opcode != SBIIB_RTS)
        return false;
    else if (c->depth)
        c->counter = c->returns[--c->depth];
    else
        card_halt(card, "its program returns without a call");
    return true;
}

static void execute(sbiib_card *card, controller *c, sbiib_opcode opcode,
                    const uint16_t operands[2]) {
    switch (opcode) {
    case SBIIB_DELAY:
        wait_until(card, c, card->now + operands[0] * BG_MICROSECOND);
        break;
    case SBIIB_LOOP:
        c->loops = operands[0];
        break;
    case SBIIB_INITF:
        c->frame = ((bg_time)operands[0] << 16 | operands[1]) * SHUTTLE_HALF_BIT;
        c->next_frame = card->now + c->frame;
        break;
    case SBIIB_SWPSE:
        await_frame(card, c);
        break;
    case SBIIB_HALT:
        card_halt(card, "its program came to HALT");
        break;
    case SBIIB_TRIGOUT:
        if (operands[0] & SBIIB_TOP_BIT)
            card_pulse(card, 3);
        else
            card_set_trigger(card, 3, operands[0] & 1);
        break;
    case SBIIB_SMB:
        begin_message(card, c, operands[0], operands[1]);
        break;
    case SBIIB_SITH:
    case SBIIB_SITL:
        card_report(card, SBIIB_IF_GOOD | (opcode == SBIIB_SITH ? SBIIB_TO_HI : 0), 0, operands, 2);
        break;
    case SBIIB_HWPSE:
        c->activity = AWAITING_TRIGGER;
        c->trigger = operands[0];
        c->trigger_levels = card->panel->triggers_in;
        set_status(card, SBIIB_AWAITS_TRIGGER);
        break;
    default:
        break;
    }
}

static void step(sbiib_card *card, controller *c) {
    uint32_t at = c->counter;
    unsigned opcode = card_get(card, at);
    if (opcode >= SBIIB_OPCODES) {
        card_halt(card, "0x%04X at 0x%X is no instruction", opcode, at);
        return;
    }
    uint16_t operands[2] = {0};
    c->counter += sbiib_instruction_bytes(opcode);
    for (uint32_t i = 0; at + 2 + 2 * i < c->counter; i++)
        operands[i] = card_get(card, at + 2 + 2 * i);
    if (c->counter > SBIIB_BLOCK)
        card_bad_pointer(card, c->counter);
    if (card->firmware && !change_flow(card, c, opcode, operands[0]))
        execute(card, c, opcode, operands);
}

static bool trigger_has_come(sbiib_card *card, controller *c) {
    unsigned levels = card->panel->triggers_in;
    unsigned edges = (levels ^ c->trigger_levels) & (c->trigger & SBIIB_TOP_BIT ? levels : ~levels);
    c->trigger_levels = levels;
    return edges & c->trigger & 15;
}

static bg_time run(sbiib_card *card) {
    controller *c = card->state;
    while (card->firmware) {
        if (c->activity == IN_MESSAGE) {
            bg_time end = message_end(card, &c->message);
            if (card->now < end)
                return end;
            end_message(card, c);
        } else if (c->activity == AWAITING_TRIGGER) {
            if (!trigger_has_come(card, c))
                return BG_NEVER;
            c->activity = EXECUTING;
        } else if (card->now < c->resume) {
            return c->resume;
        } else if (++c->free_steps > MAX_FREE_STEPS) {
            wait_until(card, c, card->now + BUSY_LOOP_TIME);
        } else {
            set_status(card, 0);
            step(card, c);
        }
    }
    return BG_NEVER;
}

static void start(sbiib_card *card) {
    ((controller *)card->state)->counter = card_register(card, SBIIB_PROGRAM);
}

const sbiib_firmware sbiib_ldb_bct = {sizeof(controller), true, start, hear, run};
