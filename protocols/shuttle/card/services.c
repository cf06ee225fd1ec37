/* What the modes share: queues, interrupts, triggers, the transmitter and data buffers. */
#include "protocols/memory.h"
#include "protocols/shuttle/card/firmware.h"

/* A terminal that is asked faster than it can answer drops what lies further ahead. */
#define MAX_SEND_AHEAD BG_SECOND
#define LEAST_WORD_TIMEOUT (5 * BG_MICROSECOND)
#define WORD_ERRORS (SHUTTLE_SHORT | SHUTTLE_LONG | SHUTTLE_MANCHESTER | SHUTTLE_PARITY)

static const struct {
    uint32_t pointer, bytes;
} queues[CARD_QUEUES] = {
    [CARD_LO] = {SBIIB_LO_QUEUE, SBIIB_SHORT_QUEUE},
    [CARD_HI] = {SBIIB_HI_QUEUE, SBIIB_SHORT_QUEUE},
    [CARD_BIN] = {SBIIB_BIN_QUEUE, SBIIB_SHORT_QUEUE},
    [CARD_UPLINK] = {SBIIB_UPLINK_QUEUE, SBIIB_LONG_QUEUE},
    [CARD_DOWNLINK] = {SBIIB_DOWNLINK_QUEUE, SBIIB_LONG_QUEUE},
};

uint32_t card_aligned(sbiib_card *card, uint32_t address, uint32_t boundary) {
    if (address & (boundary - 1) || address < SBIIB_BASE_REGISTERS || address >= SBIIB_BYTES)
        card_bad_pointer(card, address);
    return address;
}

uint64_t card_get_word(sbiib_card *card, uint32_t address) {
    uint16_t parts[3] = {0};
    for (unsigned i = 0; i < sbiib_parts(card->receiver.bits); i++)
        parts[i] = card_get(card, address + 2 * i);
    return sbiib_join(parts, card->receiver.bits);
}

void card_put_word(sbiib_card *card, uint32_t address, uint64_t value, unsigned flags) {
    uint16_t parts[3];
    unsigned count = sbiib_parts(card->receiver.bits);
    sbiib_split(value, card->receiver.bits, flags, parts);
    for (unsigned i = 0; i < count; i++)
        card_put(card, address + 2 * i, parts[i]);
}

/* There is no bit for a sync of neither type, which breaks the code as a flat bit does. */
unsigned card_word_flags(const shuttle_word *word) {
    unsigned errors = word->errors & WORD_ERRORS;
    if (word->errors & SHUTTLE_SYNC)
        errors |= SHUTTLE_MANCHESTER;
    return errors << 8 | (word->is_command ? SBIIB_HEARD_COMMAND : 0);
}

void card_put_stamp(sbiib_card *card, uint32_t address, bg_time time) {
    uint16_t stamp[4];
    card_clock(card, time, stamp);
    for (unsigned i = 0; i < 4; i++)
        card_put(card, address + 2 * i, stamp[i]);
}

uint32_t card_queue_head(sbiib_card *card, card_queue queue) {
    return card_aligned(card, card_register(card, queues[queue].pointer), queues[queue].bytes) +
           card->queue_places[queue];
}

void card_pass_entry(sbiib_card *card, card_queue queue, size_t words) {
    card->queue_places[queue] =
        (card->queue_places[queue] + 2 * (uint32_t)words) & (queues[queue].bytes - 1);
}

void card_push(sbiib_card *card, card_queue queue, const uint16_t *entry, size_t words) {
    uint32_t head = card_queue_head(card, queue);
    for (uint32_t i = 0; i < words; i++)
        card_put(card, head + 2 * i, entry[i]);
    card_pass_entry(card, queue, words);
}

void card_interrupt(sbiib_card *card, card_queue source) {
    unsigned lines = card_register(card, SBIIB_IRQ_SELECTION) >> 2 * source;
    for (unsigned line = 0; line < 2; line++)
        if (lines >> line & 1 && card_register(card, SBIIB_IRQ_DEFINITION + 2 * line) & 0x0700)
            card->interrupts |= 1U << line;
}

bool card_report(sbiib_card *card, unsigned control, unsigned errors, const uint16_t *entry,
                 size_t words) {
    if (!(control & (errors ? SBIIB_IF_BAD : SBIIB_IF_GOOD)))
        return false;
    card_queue queue = control & SBIIB_TO_HI ? CARD_HI : CARD_LO;
    card_push(card, queue, entry, words);
    card_interrupt(card, queue);
    return true;
}

void card_bin(sbiib_card *card, const shuttle_word *word, unsigned bus, unsigned events) {
    uint16_t entry[8];
    card_clock(card, word->began, entry);
    sbiib_split(word->value, SHUTTLE_SHORT_BITS, bus << 14 | card_word_flags(word), &entry[4]);
    entry[6] = (uint16_t)(events | 0xFF);
    entry[7] = 0xFFFF;
    card_push(card, CARD_BIN, entry, BG_COUNT(entry));
    card_interrupt(card, CARD_BIN);
    if (card_word_is_event(word, card_register(card, SBIIB_TRIGGER_EVENTS)))
        card_pulse(card, 2);
}

void card_pulse(sbiib_card *card, unsigned trigger) {
    card->panel->pulses[trigger]++;
}

void card_set_trigger(sbiib_card *card, unsigned trigger, bool level) {
    uint32_t bit = 1U << trigger, levels = card->panel->triggers_out;
    card->panel->pulses[trigger] += level && !(levels & bit);
    card->panel->triggers_out = level ? levels | bit : levels & ~bit;
}

bool card_word_is_event(const shuttle_word *word, unsigned events) {
    unsigned errors = card_word_flags(word) >> 8 & WORD_ERRORS;
    if (!(events & (word->is_command ? SBIIB_ON_COMMAND : SBIIB_ON_DATA)))
        return false;
    if (events & SBIIB_TOP_BIT)
        return true;
    return events & WORD_ERRORS ? events & errors : !errors;
}

unsigned card_connector(sbiib_card *card, uint32_t registers, unsigned bus) {
    unsigned value = card_register(card, registers + 2 * bus);
    if (value != 1 && value != 2 && value != 4 && value != 8) {
        card_halt(card, "register 0x%02X names no connector", registers + 2 * bus);
        return 0;
    }
    return 3 - (unsigned)__builtin_ctz(value);
}

int card_listening_bus(sbiib_card *card, const shuttle_word *word) {
    unsigned selected = card_register(card, SBIIB_BUS_SELECT);
    for (unsigned bus = 0; bus < 2; bus++)
        if (selected & 2U >> bus &&
            card_connector(card, SBIIB_RX_CONNECTOR, bus) == word->connector)
            return (int)bus;
    return -1;
}

unsigned card_injection(sbiib_card *card, uint32_t address, unsigned number) {
    unsigned injection = card_get(card, address);
    if (injection & SHUTTLE_INJECT_NOTHING ||
        card_register(card, SBIIB_BUS_SELECT) & SBIIB_NO_INJECTION ||
        (card_get(card, address + 2) & 0x3FFU) != number)
        return SHUTTLE_INJECT_NOTHING;
    return injection;
}

/* The same word leaves several connectors together, so their pieces take turns. */
bg_time card_send(sbiib_card *card, unsigned connectors, uint64_t value, bool is_command,
                  unsigned injection, bg_time start) {
    unsigned bits = card->receiver.bits;
    shuttle_word word = {.value = value, .direction = BG_TX, .is_command = is_command};
    word.began = BG_MAX(start, BG_MAX(card->now, card->sent_until));
    word.ended = word.began + shuttle_word_time(bits);
    if (!card->firmware || word.began > card->now + MAX_SEND_AHEAD)
        return word.ended;
    bg_word pieces[SHUTTLE_MAX_PIECES];
    size_t count = 1;
    if (injection & SHUTTLE_INJECT_NOTHING && !card->build->sends_levels)
        pieces[0] = shuttle_whole_word(&word, bits);
    else
        count = shuttle_word_pieces(&word, bits, injection, pieces);
    card->outbox = bg_grow(card->outbox, &card->outbox_capacity,
                           card->outbox_count + count * SHUTTLE_CONNECTORS, sizeof(bg_word));
    for (size_t i = 0; i < count; i++) {
        for (unsigned left = connectors; left; left &= left - 1) {
            pieces[i].channel = (uint8_t)__builtin_ctz(left);
            card->outbox[card->outbox_count++] = pieces[i];
        }
    }
    return card->sent_until = word.ended;
}

bg_time card_word_gap(const sbiib_card *card) {
    return (card_register(card, SBIIB_GAP) & 31) * SHUTTLE_HALF_BIT;
}

bg_time card_word_timeout(const sbiib_card *card) {
    return BG_MAX(card_microseconds(card, SBIIB_WORD_TIMEOUT), LEAST_WORD_TIMEOUT);
}

bg_time card_silence_known(const sbiib_card *card, bg_time deadline) {
    return deadline + (shuttle_is_mid_word(&card->receiver)
                           ? SHUTTLE_MAX_LEVELS * SHUTTLE_HALF_BIT
                           : shuttle_word_time(card->receiver.bits));
}

void card_buffer_open(sbiib_card *card, card_buffer *buffer, uint32_t pointer, bg_time time) {
    uint32_t address = card_aligned(card, card_get_long(card, pointer), 2);
    *buffer = (card_buffer){pointer, address, card_get(card, address + SBIIB_BUFFER_SIZE)};
    card_put(card, address + SBIIB_BUFFER_STATUS, SBIIB_BUFFER_BUSY);
    card_put_stamp(card, address, time);
}

void card_buffer_store(sbiib_card *card, card_buffer *buffer, const shuttle_word *word) {
    if (word->errors) {
        card_pulse(card, 1);
        card_pulse(card, 2);
    }
    if (buffer->count == buffer->size)
        buffer->errors |= SBIIB_OVERFLOW;
    else
        card_put_word(card, buffer->address + SBIIB_BUFFER_WORDS + 4 * buffer->count++, word->value,
                      card_word_flags(word));
}

bg_time card_buffer_send(sbiib_card *card, card_buffer *buffer, unsigned count, unsigned connectors,
                         uint32_t injection, unsigned number, bg_time start) {
    bg_time end = start;
    if (count > buffer->size)
        buffer->errors |= SBIIB_OVERFLOW;
    for (; buffer->count < BG_MIN(count, buffer->size); buffer->count++) {
        uint64_t value =
            card_get_word(card, buffer->address + SBIIB_BUFFER_WORDS + 4 * buffer->count);
        end = card_send(card, connectors, value, false,
                        card_injection(card, injection, number + buffer->count), start);
        start = end + card_word_gap(card);
    }
    return end;
}

void card_buffer_close(sbiib_card *card, const card_buffer *buffer, unsigned errors) {
    card_put(card, buffer->address + SBIIB_BUFFER_COUNT, buffer->count);
    card_put(card, buffer->address + SBIIB_BUFFER_STATUS, errors & ~(unsigned)SBIIB_BUFFER_BUSY);
    card_put_long(card, buffer->pointer, card_get_long(card, buffer->address + SBIIB_BUFFER_NEXT));
}
