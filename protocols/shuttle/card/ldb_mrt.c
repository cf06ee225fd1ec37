/* LDB_MRT: one terminal, simulated or watched. */
#include "protocols/shuttle/card/firmware.h"

#define NO_RESPONSE 0xFFFFFFFFU
#define DATA_RESPONSE 0xDABFDABFU
#define LAST_BYTES 0x10
#define GOOD_COMMAND_EVENT 0x8000U
#define BAD_COMMAND_EVENT 0x2000U

/* In the order of the IRQ control words, which hold five each. */
typedef enum { HCD, GAH, IND, SRQ, FORCED, STA, IWD, ILLEGAL } message_kind;
typedef enum { IDLE, SENDING, RECEIVING_DATA, WATCHING_RESPONSE } activity;

typedef struct {
    activity activity;
    message_kind kind;
    shuttle_word command;
    unsigned bus, connector, errors, events, next_state;
    unsigned expected, heard;
    uint16_t checksum, last_data;
    uint32_t response;
    bg_time deadline; /* for the next word to begin; while SENDING, the end */
    bool has_buffer;
    card_buffer buffer;
} message;

typedef struct {
    message message;
    bg_time last_polled;
} terminal;

static uint32_t table(sbiib_card *card) {
    return card_aligned(card, card_register(card, SBIIB_TERMINAL_TABLE), 2);
}

static unsigned own_address(const sbiib_card *card) {
    return card_register(card, SBIIB_TERMINAL_ADDRESS) & 31;
}

static message_kind kind_of(unsigned code) {
    static const unsigned codes[] = {
        [HCD] = LDB_HCD, [GAH] = LDB_GAH, [IND] = LDB_IND, [SRQ] = LDB_SRQ,
        [FORCED] = 16,   [STA] = LDB_STA, [IWD] = LDB_IWD};
    message_kind kind = HCD;
    while (kind < ILLEGAL && codes[kind] != code)
        kind++;
    return kind;
}

static void check_data(sbiib_card *card, message *m) {
    if (m->heard != m->expected)
        m->errors |= m->heard || m->kind != GAH ? SBIIB_WORD_COUNT : SBIIB_NO_RESPONSE;
    card_put(card, m->buffer.address + SBIIB_BUFFER_CHECKSUM, m->checksum);
    if (m->heard && m->checksum != m->last_data &&
        !(card_register(card, SBIIB_BUS_SELECT) & SBIIB_NO_CHECKSUM))
        m->errors |= SBIIB_CHECKSUM;
    if (m->kind == HCD)
        m->next_state = m->errors | m->buffer.errors ? SBIIB_WFSRE : SBIIB_WFSR;
}

static void finish(sbiib_card *card, message *m) {
    uint32_t at = table(card), last = at + SBIIB_LDB_LAST + LAST_BYTES * m->bus;
    if (m->activity == RECEIVING_DATA)
        check_data(card, m);
    if (m->activity == WATCHING_RESPONSE && m->response == NO_RESPONSE)
        m->errors |= SBIIB_NO_RESPONSE;
    m->activity = IDLE;
    m->errors |= m->buffer.errors | (m->events ? SBIIB_WRONG_BUS : 0);
    if (m->has_buffer)
        card_buffer_close(card, &m->buffer, m->errors);
    if (m->kind != FORCED && card_get(card, at + SBIIB_LDB_STATE) != SBIIB_FORCED)
        card_put(card, at + SBIIB_LDB_STATE, m->next_state);
    card_put(card, at + SBIIB_LDB_NEW_STATE + 2 * m->bus, m->next_state);
    card_put_stamp(card, last, m->command.began);
    card_put_word(card, last + 8, m->command.value, 0);
    card_put_long(card, last + 12, m->response);

    unsigned control = card_get(card, at + SBIIB_LDB_IRQ + 2 * (m->kind / 5)) >> 3 * (m->kind % 5);
    if (m->kind == ILLEGAL && control & SBIIB_IF_GOOD)
        control |= SBIIB_IF_BAD;
    uint16_t entry[4];
    sbiib_split(m->command.value, SHUTTLE_SHORT_BITS, m->bus ? SBIIB_TOP_BIT : 0, entry);
    entry[2] = (uint16_t)m->errors;
    entry[3] = (uint16_t)(m->events | 0xFF);
    card_report(card, control, m->errors, entry, 4);
}

static uint32_t injection_for(sbiib_card *card, message_kind kind) {
    static const uint8_t places[] = {[GAH] = 0, [IND] = 1, [IWD] = 2, [SRQ] = 3, [FORCED] = 4};
    return table(card) + SBIIB_LDB_INJECTION + 4U * places[kind];
}

static bool is_simulated(sbiib_card *card) {
    return card_get(card, table(card) + SBIIB_LDB_MODE) & SBIIB_LDB_SIMULATED;
}

/* Our own transmitter, or that of the terminal which we watch. */
static bg_time turn_to_answer(sbiib_card *card, message *m, activity watching) {
    m->connector = card_connector(card, SBIIB_TX_CONNECTOR, m->bus);
    m->activity = is_simulated(card) ? SENDING : watching;
    m->deadline = m->command.ended + card_microseconds(card, SBIIB_RESPONSE_TIMEOUT);
    return m->command.ended + card_microseconds(card, SBIIB_RESPONSE_TIME);
}

static unsigned state_after(unsigned response) {
    return response == LDB_DTT ? SBIIB_WFGAH : response == LDB_TXD ? SBIIB_WFHCD : SBIIB_WFI;
}

static void respond(sbiib_card *card, message *m, unsigned code, unsigned count) {
    bg_time start = turn_to_answer(card, m, WATCHING_RESPONSE);
    if (m->activity != SENDING)
        return;
    m->response = ldb_word(card->assumed, own_address(card), code, code == LDB_DTT ? count : 0);
    m->next_state = state_after(code);
    m->deadline = card_send(card, 1U << m->connector, m->response, false,
                            card_injection(card, injection_for(card, m->kind), 0), start);
}

static void open_buffer(sbiib_card *card, message *m, uint32_t pointer, unsigned count) {
    card_buffer_open(card, &m->buffer, table(card) + pointer, m->command.began);
    m->has_buffer = true;
    m->expected = count;
}

static void send_data(sbiib_card *card, message *m, unsigned count) {
    bg_time start = turn_to_answer(card, m, RECEIVING_DATA);
    open_buffer(card, m, SBIIB_LDB_TX_BUFFER, count);
    m->response = DATA_RESPONSE;
    if (m->activity == SENDING)
        m->deadline = card_buffer_send(card, &m->buffer, count, 1U << m->connector,
                                       injection_for(card, m->kind), 0, start);
}

static void receive_data(sbiib_card *card, message *m, unsigned count) {
    open_buffer(card, m, SBIIB_LDB_RX_BUFFER, count);
    m->activity = RECEIVING_DATA;
    m->deadline = m->command.ended + card_word_timeout(card);
}

static unsigned answer_to_interrogate(message_kind kind, unsigned mode) {
    if (mode & SBIIB_LDB_HAS_DATA && (kind == IND || !(mode & SBIIB_LDB_NOT_CRITICAL)))
        return LDB_DTT;
    return kind == IWD && !(mode & SBIIB_LDB_NOT_READY) ? LDB_TXD : LDB_NNB;
}

static void follow_dialogue(sbiib_card *card, message *m, unsigned mode, unsigned state) {
    if (m->kind == IND || m->kind == IWD) {
        respond(card, m, answer_to_interrogate(m->kind, mode), mode & LDB_MAX_COUNT);
    } else if (m->kind == GAH && state == SBIIB_WFGAH) {
        send_data(card, m, ldb_count_of(card->assumed, m->command.value));
        m->next_state = SBIIB_WFS;
    } else if (m->kind == HCD && state == SBIIB_WFHCD) {
        receive_data(card, m, ldb_count_of(card->assumed, m->command.value));
    } else if (m->kind == SRQ && (state == SBIIB_WFSR || state == SBIIB_WFSRE)) {
        respond(card, m, state == SBIIB_WFSR ? LDB_GTX : LDB_TXD, 0);
    } else if (m->kind != STA || state != SBIIB_WFS) {
        m->errors |= m->kind == ILLEGAL ? SBIIB_ILLEGAL_COMMAND : SBIIB_OUT_OF_TURN;
    }
}

static void begin(sbiib_card *card, terminal *t, const shuttle_word *word, unsigned bus) {
    unsigned mode = card_get(card, table(card) + SBIIB_LDB_MODE);
    unsigned state = card_get(card, table(card) + SBIIB_LDB_STATE);
    message *m = &t->message;
    *m = (message){.kind = kind_of(ldb_code_of(card->assumed, word->value)),
                   .command = *word,
                   .bus = bus,
                   .connector = word->connector,
                   .next_state = SBIIB_WFI,
                   .response = NO_RESPONSE};
    t->last_polled = word->ended;
    if (state != SBIIB_FORCED) {
        follow_dialogue(card, m, mode, state);
    } else {
        m->kind = FORCED;
        m->next_state = SBIIB_FORCED;
        if (mode & SBIIB_LDB_HAS_DATA)
            send_data(card, m, mode & LDB_MAX_COUNT);
        else if (!(mode & SBIIB_LDB_NOT_CRITICAL))
            receive_data(card, m, mode & LDB_MAX_COUNT);
    }
    if (m->activity == IDLE)
        finish(card, m);
}

static void take_word(sbiib_card *card, message *m, const shuttle_word *word) {
    m->errors |= word->errors;
    if (shuttle_address_of(word->value) != own_address(card))
        m->errors |= SBIIB_WRONG_ADDRESS;
    if (m->activity == WATCHING_RESPONSE) {
        unsigned code = ldb_code_of(card->assumed, word->value);
        m->errors |= ldb_response_name(code) ? 0 : SBIIB_ILLEGAL_RESPONSE;
        m->response = (uint32_t)word->value;
        m->next_state = state_after(code);
        finish(card, m);
        return;
    }
    if (m->kind == HCD && shuttle_status_of(word->value) != SHUTTLE_GOOD_STATUS)
        m->errors |= SBIIB_BAD_STATUS;
    card_buffer_store(card, &m->buffer, word);
    m->checksum = ldb_checksum_add(card->assumed, m->checksum, m->last_data);
    m->last_data = shuttle_data_of(word->value);
    m->heard++;
    m->deadline = word->ended + card_word_timeout(card);
}

static unsigned other_bus_event(const shuttle_word *word) {
    unsigned event = word->errors ? BAD_COMMAND_EVENT : GOOD_COMMAND_EVENT;
    return (word->is_command ? event : event >> 1) | (card_word_flags(word) & 0x0F00);
}

static void hear(sbiib_card *card, const shuttle_word *word) {
    terminal *t = card->state;
    message *m = &t->message;
    if (m->activity != IDLE && word->began > m->deadline)
        finish(card, m);
    if (m->activity > SENDING && word->connector == m->connector && !word->is_command) {
        take_word(card, m, word);
        return;
    }
    int bus = card_listening_bus(card, word);
    bool is_ours = shuttle_address_of(word->value) == own_address(card);
    if (bus < 0 || card_get(card, table(card) + SBIIB_LDB_MODE) & SBIIB_LDB_DISABLED)
        return;
    if (m->activity != IDLE && (unsigned)bus != m->bus) {
        m->events |= is_ours || word->errors ? other_bus_event(word) : 0;
        return;
    }
    if (m->activity != IDLE && word->is_command)
        finish(card, m);
    if (word->errors || (is_ours && !word->is_command))
        card_bin(card, word, 2 + (unsigned)bus, 0);
    else if (is_ours)
        begin(card, t, word, (unsigned)bus);
}

static bg_time run_polling_timeout(sbiib_card *card, terminal *t) {
    unsigned setting = card_register(card, SBIIB_POLLING_TIMEOUT);
    bg_time timeout = BG_MAX(setting & 0x3FFF, 1) * BG_MILLISECOND;
    if (setting & SBIIB_TOP_BIT)
        return BG_NEVER;
    if (card->now >= t->last_polled + timeout) {
        static const uint16_t entry[] = {0xFFFF, 0xFFFF, SBIIB_NOT_POLLED, 0xFFFF};
        card_report(card, SBIIB_TO_HI | SBIIB_IF_GOOD, 0, entry, 4);
        if (card_get(card, table(card) + SBIIB_LDB_STATE) != SBIIB_FORCED)
            card_put(card, table(card) + SBIIB_LDB_STATE, SBIIB_WFI);
        if (card_register(card, SBIIB_TRIGGER_EVENTS) & SBIIB_ON_SILENCE)
            card_pulse(card, 2);
        if (setting & SBIIB_STOP_ON_SILENCE)
            card_halt(card, "it was not polled for %u ms", setting & 0x3FFF);
        t->last_polled = card->now;
    }
    return t->last_polled + timeout;
}

static bg_time run(sbiib_card *card) {
    terminal *t = card->state;
    message *m = &t->message;
    if (m->activity != IDLE) {
        bg_time end = m->activity == SENDING ? m->deadline : card_silence_known(card, m->deadline);
        if (card->now < end)
            return end;
        finish(card, m);
    }
    return run_polling_timeout(card, t);
}

static void start(sbiib_card *card) {
    ((terminal *)card->state)->last_polled = card->now;
}

const sbiib_firmware sbiib_ldb_mrt = {sizeof(terminal), true, start, hear, run};
