/* BUS_MON: every word onto a stack that wraps round, until a count after the trigger. */
#include "protocols/shuttle/card/firmware.h"

#define RESERVED_END (2 * SBIIB_BLOCK)

typedef struct {
    uint32_t setup, start, end, current, left;
    bool is_triggered;
} monitor;

static void publish(sbiib_card *card, uint32_t offset, uint32_t address) {
    card_set_register(card, offset, address >> 16);
    card_set_register(card, offset + 2, address & 0xFFFF);
}

static bool is_selected(sbiib_card *card, const monitor *m, const shuttle_word *word) {
    uint32_t table = card_get(card, m->setup + SBIIB_MONITOR_SELECTION);
    unsigned address = gdb_terminal_of(card->receiver.bits, word->value);
    if (!(card_get(card, m->setup + SBIIB_MONITOR_MODE) & 1))
        address >>= 3;
    return !table || card_get(card, table + 2 * address);
}

static bool is_trigger(sbiib_card *card, const monitor *m, const shuttle_word *word) {
    unsigned other_bus = card_get(card, m->setup + SBIIB_MONITOR_BUS) ^ word->connector << 14U;
    return !(other_bus & ~card_get(card, m->setup + SBIIB_MONITOR_ANY_BUS) & 0xC000) &&
           !((word->value ^ card_get_word(card, m->setup + SBIIB_MONITOR_PATTERN)) &
             ~card_get_word(card, m->setup + SBIIB_MONITOR_MASK)) &&
           card_word_is_event(word, card_get(card, m->setup + SBIIB_MONITOR_EVENTS));
}

static void hear(sbiib_card *card, const shuttle_word *word) {
    monitor *m = card->state;
    if (!(card_register(card, SBIIB_BUS_SELECT) >> word->connector & 1) ||
        !is_selected(card, m, word))
        return;
    card_put_stamp(card, m->current, word->began);
    card_put_word(card, m->current + 8, word->value,
                  word->connector << 14U | card_word_flags(word));
    unsigned events = card_register(card, SBIIB_TRIGGER_EVENTS);
    bool pulses = card_word_is_event(word, events);
    bool is_last = m->is_triggered && m->left && --m->left == 0;
    if (!m->is_triggered && is_trigger(card, m, word)) {
        m->is_triggered = true;
        publish(card, SBIIB_MONITOR_TRIGGERED, m->current);
        card_interrupt(card, CARD_HI);
        pulses |= (events & SBIIB_ON_MONITOR) != 0;
    }
    if (pulses)
        card_pulse(card, 2);
    m->current += SBIIB_MONITOR_ENTRY_BYTES;
    if (m->current == m->end)
        m->current = m->start;
    publish(card, SBIIB_MONITOR_CURRENT, m->current);
    if (is_last || m->current == m->start)
        card_interrupt(card, CARD_LO);
    if (is_last)
        card_halt(card, "its capture is complete");
}

static bg_time run(sbiib_card *card) {
    (void)card;
    return BG_NEVER;
}

static void start(sbiib_card *card) {
    monitor *m = card->state;
    m->setup = card_aligned(card, card_register(card, SBIIB_MONITOR_SETUP), 2);
    m->left = card_get_long(card, m->setup + SBIIB_MONITOR_AFTER);
    m->current = m->start = card_get_long(card, m->setup + SBIIB_MONITOR_START);
    m->end = card_get_long(card, m->setup + SBIIB_MONITOR_END);
    if (m->end <= m->start || m->end > SBIIB_BYTES ||
        (m->end - m->start) % SBIIB_MONITOR_ENTRY_BYTES ||
        (m->start < RESERVED_END && m->end > SBIIB_BLOCK))
        card_halt(card, "0x%X to 0x%X cannot be its stack", m->start, m->end);
    publish(card, SBIIB_MONITOR_CURRENT, m->current);
    publish(card, SBIIB_MONITOR_TRIGGERED, 0);
}

const sbiib_firmware sbiib_bus_mon = {sizeof(monitor), false, start, hear, run};
