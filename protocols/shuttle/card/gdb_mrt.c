/* GDB_MRT: 256 terminals, each channel answering from its entry in a lookup table. */
#include "protocols/shuttle/card/firmware.h"

#define POINTER_BITS 0x1FFFFFU
#define LAST_UNLOCKED_CHANNEL 7
#define SECOND_RESPONSE_GAP (5 * BG_MICROSECOND)
#define ANSWERED 0x0001
#define NOT_ANSWERED 0xFFFF

/* The entry of a terminal's channel, or 0 if the way to it is disabled. */
static uint32_t find_channel(sbiib_card *card, uint32_t terminal, unsigned channel) {
    uint32_t pointer = card_get_long(card, terminal);
    if (pointer >> 16 & SBIIB_GDB_ENABLED && card->receiver.bits > SHUTTLE_SHORT_BITS)
        pointer =
            card_get_long(card, card_aligned(card, pointer & POINTER_BITS, 2) + 4 * (channel >> 8));
    if (!(pointer >> 16 & SBIIB_GDB_ENABLED))
        return 0;
    uint32_t entry =
        card_aligned(card, pointer & POINTER_BITS, 2) + (channel & 0xFF) * SBIIB_GDB_ENTRY_BYTES;
    return card_get(card, entry) & SBIIB_GDB_ENABLED ? entry : 0;
}

/* Each pair of bits that is 01 or 10 replaces the discrete's pair. */
static unsigned switch_discretes(unsigned previous, unsigned command) {
    unsigned changes = ((command ^ command >> 1) & 0x5555) * 3;
    return (previous & ~changes) | (command & changes);
}

static void store(sbiib_card *card, uint32_t entry, unsigned data) {
    if (card->receiver.bits > SHUTTLE_SHORT_BITS)
        card_put(card, entry + 4, data);
    else
        card_put(card, entry + 2, (card_get(card, entry + 2) & 0xFF00U) | (data & 0xFF));
}

static gdb_channel_type type_of(sbiib_card *card, uint32_t terminal, uint32_t entry,
                                const shuttle_word *word) {
    gdb_channel_type type = card_get(card, entry) >> SBIIB_GDB_TYPE_SHIFT & 7;
    bool is_locked = card_get(card, terminal) & SBIIB_GDB_LOCKED &&
                     gdb_channel_of(card->receiver.bits, word->value) > LAST_UNLOCKED_CHANNEL;
    if (type > GDB_ERROR)
        card_halt(card, "the channel at 0x%X has an illegal type", entry);
    if ((type <= GDB_DISCRETE && !word->is_command) || (is_locked && type != GDB_ANALOG))
        return GDB_MEASUREMENT;
    return type;
}

static unsigned response_data(sbiib_card *card, uint32_t terminal, uint32_t entry,
                              const shuttle_word *word, unsigned held) {
    unsigned bits = card->receiver.bits, data = gdb_data_of(bits, word->value);
    unsigned clear = card_get(card, entry + SBIIB_GDB_CLEAR_MASK);
    unsigned set = card_get(card, entry + SBIIB_GDB_SET_MASK);
    gdb_channel_type type = type_of(card, terminal, entry, word);
    if (type == GDB_MEASUREMENT)
        return (held & ~clear) | set;
    if (type == GDB_ANALOG)
        return data == SBIIB_GDB_LOW_CALIBRATION    ? clear
               : data == SBIIB_GDB_HIGH_CALIBRATION ? set
                                                    : held;
    if (type == GDB_ERROR) {
        uint32_t status = find_channel(card, terminal, 0);
        if (status)
            store(card, status, gdb_data_of(bits, card_get_word(card, status)) | data);
        return data;
    }
    if (type != GDB_WRAP)
        data = ((type == GDB_DISCRETE ? switch_discretes(held, data) : data) & ~clear) | set;
    store(card, entry, data);
    return data;
}

static void answer(sbiib_card *card, uint32_t terminal, uint32_t entry, const shuttle_word *word) {
    unsigned bits = card->receiver.bits, options = card_get(card, entry);
    unsigned connectors = 1U << card_connector(card, SBIIB_TX_CONNECTOR, 0);
    unsigned injection = card_get(card, terminal + SBIIB_GDB_INJECTION) |
                         ((options | card_get(card, terminal)) & SBIIB_NO_INJECTION);
    uint64_t response = card_get_word(card, entry);
    unsigned held = gdb_data_of(bits, response);
    response ^= held ^ gdb_data_of(bits, response_data(card, terminal, entry, word, held));
    bg_time end =
        card_send(card, connectors, response, options & SBIIB_COMMAND_SYNC, injection,
                  word->ended + card_get(card, entry + SBIIB_GDB_RESPONSE_TIME) * BG_MICROSECOND);
    if (options & SBIIB_GDB_SENDS_SECOND)
        card_send(card, connectors, card_get_word(card, terminal + SBIIB_GDB_SECOND),
                  card_get(card, terminal + SBIIB_GDB_SECOND) & SBIIB_COMMAND_SYNC,
                  SHUTTLE_INJECT_NOTHING, end + SECOND_RESPONSE_GAP);
}

static void hear(sbiib_card *card, const shuttle_word *word) {
    if (word->connector != card_connector(card, SBIIB_RX_CONNECTOR, 0))
        return;
    unsigned bits = card->receiver.bits;
    uint32_t table =
        card_aligned(card, card_register(card, SBIIB_TERMINAL_TABLE), SBIIB_GDB_TABLE_BYTES);
    uint32_t terminal = table + gdb_terminal_of(bits, word->value) * SBIIB_GDB_ENTRY_BYTES;
    uint32_t entry =
        word->errors ? 0 : find_channel(card, terminal, gdb_channel_of(bits, word->value));
    unsigned global = card_get(card, table);
    if (entry)
        answer(card, terminal, entry, word);
    if (entry || global & SBIIB_GDB_KEEP_DISABLED) {
        uint16_t kept[4];
        sbiib_split(word->value, bits, card_word_flags(word), kept);
        kept[3] = entry ? ANSWERED : NOT_ANSWERED;
        card_push(card, CARD_UPLINK, kept, 4);
    }
    if (global & SBIIB_GDB_IRQS &&
        (entry ? card_get(card, entry) & SBIIB_GDB_CHANNEL_IRQ : global & SBIIB_GDB_DISABLED_IRQ))
        card_interrupt(card, entry ? CARD_HI : CARD_LO);
}

static bg_time run(sbiib_card *card) {
    (void)card;
    return BG_NEVER;
}

const sbiib_firmware sbiib_gdb_mrt = {0, true, NULL, hear, run};
