/* MDM_MRT: 32 multiplexer-demultiplexers on the wire. */
#include "protocols/shuttle/card/mdm_message.h"

#define TABLE_BYTES 0x800
#define DATA_ERRORS                                                                                \
    (0x1F | SBIIB_WORD_COUNT | SBIIB_WRONG_ADDRESS | SBIIB_BAD_STATUS | SBIIB_WRONG_BUS)

typedef enum { IDLE, RECEIVING, SENDING } activity;

typedef struct {
    activity activity;
    mdm_message message;
    unsigned wanted;
    bg_time last_word, deadline;
    uint32_t next_buffers[2]; /* without and with an interrupt */
    uint32_t kept[SBIIB_MDM_BUFFER_WORDS];
} terminals;

static uint32_t kept_form(const shuttle_word *word, unsigned flags) {
    return ((card_word_flags(word) & 0x0F00) | flags) << 16 | (uint32_t)word->value;
}

static void keep(sbiib_card *card, terminals *t, uint32_t *next) {
    uint32_t buffer = *next;
    unsigned count = BG_MIN(t->message.heard, SBIIB_MDM_BUFFER_WORDS - 1);
    if (!buffer)
        return;
    for (unsigned i = 0; i <= count; i++)
        card_put_long(card, buffer + 4 + 4 * i, t->kept[i]);
    card_put(card, buffer + 2, SBIIB_TOP_BIT | count);
    *next = card_get(card, buffer);
}

static void finish(sbiib_card *card, terminals *t) {
    const mdm_message *m = &t->message;
    unsigned word = BG_MIN(m->command / 4, 2);
    unsigned control =
        card_get(card, m->terminal + SBIIB_MDM_IRQ + 2 * word) >> 3 * (m->command - 4 * word);
    uint16_t entry[4];
    sbiib_split(m->word.value, SHUTTLE_SHORT_BITS, m->bus ? SBIIB_TOP_BIT : 0, entry);
    entry[2] = (uint16_t)m->errors;
    entry[3] = 0xFFFF;
    keep(card, t, &t->next_buffers[(control & (m->errors ? SBIIB_IF_BAD : SBIIB_IF_GOOD)) != 0]);
    card_report(card, control, m->errors, entry, 4);
    t->activity = IDLE;
}

static bg_time send_answer(sbiib_card *card, const mdm_message *m, bg_time start) {
    static const uint8_t places[] = {[MDM_RCP] = 0, [MDM_EPS] = 1, [MDM_BT2] = 2, [MDM_BT4] = 3,
                                     [MDM_IFI] = 4, [MDM_RBT] = 5, [MDM_RCW] = 6};
    uint32_t at = m->terminal + SBIIB_MDM_INJECTION + 4U * places[m->command];
    unsigned injection = card_register(card, SBIIB_BUS_SELECT) & SBIIB_NO_INJECTION
                             ? SHUTTLE_INJECT_NOTHING
                             : card_get(card, at);
    unsigned detail = injection & SHUTTLE_INJECT_DETAIL, kind = injection - detail;
    unsigned count = kind == SBIIB_MDM_SILENT        ? 0
                     : kind == SBIIB_MDM_MORE_WORDS  ? m->answered + detail
                     : kind == SBIIB_MDM_FEWER_WORDS ? m->answered - BG_MIN(detail, m->answered)
                                                     : m->answered;
    unsigned connectors = 1U << card_connector(card, SBIIB_TX_CONNECTOR, m->bus);
    unsigned damaged = card_get(card, at + 2) & 0x3FFU;
    bg_time end = start;
    for (unsigned i = 0; i < count; i++) {
        uint32_t value = m->answer[BG_MIN(i, m->answered - 1)];
        if (i == damaged && kind == SBIIB_MDM_STATUS_BITS)
            value = (value & ~7U) | (detail & 7);
        if (i == damaged && kind == SBIIB_MDM_ADDRESS_BITS)
            value = (value & 0x7FFFF) | (detail & 31) << 19;
        end = card_send(card, connectors, value, false,
                        i == damaged ? injection : SHUTTLE_INJECT_NOTHING, start);
        start = end + card_word_gap(card);
    }
    return end;
}

/* A command with anything wrong is not answered; the BITE status register then says why. */
static void conclude(sbiib_card *card, terminals *t) {
    mdm_message *m = &t->message;
    const shuttle_assumed *assumed = card->assumed;
    if (m->heard != t->wanted)
        m->errors |= SBIIB_WORD_COUNT;
    if (!m->errors)
        mdm_carry_out(card, m);
    if (m->errors)
        mdm_flag(card, m,
                 (m->errors & DATA_ERRORS ? assumed->bsr_data_error : 0) |
                     (m->errors & SBIIB_NO_CHANNEL ? assumed->bsr_no_channel : 0) |
                     (m->errors & SBIIB_ILLEGAL_COMMAND ? assumed->bsr_illegal_mode : 0) |
                     (m->errors & SBIIB_PROM_PARITY ? assumed->bsr_prom_parity : 0));
    if (m->errors || !m->answered) {
        finish(card, t);
        return;
    }
    t->activity = SENDING;
    t->deadline = send_answer(card, m, t->last_word + card_microseconds(card, SBIIB_RESPONSE_TIME));
}

static void await_data(sbiib_card *card, terminals *t, const shuttle_word *word) {
    t->last_word = word->ended;
    t->deadline = word->ended + card_word_timeout(card);
    /* Where no answer is due, there is time to see whether too many words come. */
    if (t->message.heard == t->wanted && (t->wanted == 0 || t->message.command == MDM_EPS))
        conclude(card, t);
}

static void begin(sbiib_card *card, terminals *t, const shuttle_word *word, unsigned bus,
                  uint32_t terminal) {
    mdm_message *m = &t->message;
    m->word = *word;
    m->command = mdm_command_of(card->assumed, word->value);
    m->terminal = terminal;
    m->bus = bus;
    m->errors = m->heard = m->used = m->answered = 0;
    t->kept[0] = kept_form(word, bus ? SBIIB_TOP_BIT : 0);
    card_put_stamp(card, terminal + SBIIB_MDM_LAST, word->began);
    card_put_word(card, terminal + SBIIB_MDM_LAST + 8, word->value, bus ? SBIIB_TOP_BIT : 0);
    t->wanted = mdm_data_wanted(card, m);
    t->activity = RECEIVING;
    await_data(card, t, word);
}

static void take_data(sbiib_card *card, terminals *t, const shuttle_word *word) {
    mdm_message *m = &t->message;
    m->errors |= word->errors;
    if (shuttle_address_of(word->value) != shuttle_address_of(m->word.value))
        m->errors |= SBIIB_WRONG_ADDRESS;
    if (shuttle_status_of(word->value) != SHUTTLE_GOOD_STATUS)
        m->errors |= SBIIB_BAD_STATUS;
    if (m->heard < MDM_MAX_SEQUENCE_WORDS)
        m->data[m->heard] = shuttle_data_of(word->value);
    if (++m->heard < SBIIB_MDM_BUFFER_WORDS)
        t->kept[m->heard] = kept_form(word, 0);
    await_data(card, t, word);
}

static void end_activity(sbiib_card *card, terminals *t) {
    if (t->activity == RECEIVING)
        conclude(card, t);
    if (t->activity == SENDING)
        finish(card, t);
}

static void hear(sbiib_card *card, const shuttle_word *word) {
    terminals *t = card->state;
    int bus = card_listening_bus(card, word);
    if (bus < 0)
        return;
    bool is_same_bus = (unsigned)bus == t->message.bus;
    if (word->began > t->deadline || (word->is_command && is_same_bus))
        end_activity(card, t);
    if (!word->is_command) {
        if (t->activity == RECEIVING && is_same_bus)
            take_data(card, t, word);
        return;
    }
    uint32_t terminal = card_aligned(card, card_register(card, SBIIB_TERMINAL_TABLE), TABLE_BYTES) +
                        shuttle_address_of(word->value) * SBIIB_MDM_ENTRY_BYTES;
    if (word->errors || (card_get(card, terminal) & 0xE000) != SBIIB_MDM_SIMULATED)
        return;
    if (t->activity == IDLE)
        begin(card, t, word, (unsigned)bus, terminal);
    else
        t->message.errors |= SBIIB_WRONG_BUS;
}

static bg_time run(sbiib_card *card) {
    terminals *t = card->state;
    if (t->activity == IDLE)
        return BG_NEVER;
    bg_time end = t->activity == SENDING ? t->deadline : card_silence_known(card, t->deadline);
    if (card->now < end)
        return end;
    end_activity(card, t);
    return BG_NEVER;
}

static void start(sbiib_card *card) {
    terminals *t = card->state;
    t->next_buffers[0] = card_register(card, SBIIB_MDM_QUIET_BUFFER);
    t->next_buffers[1] = card_register(card, SBIIB_MDM_IRQ_BUFFER);
}

const sbiib_firmware sbiib_mdm_mrt = {sizeof(terminals), true, start, hear, run};
