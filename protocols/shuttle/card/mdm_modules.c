/* What the twelve MDM commands do to modules, PROMs, locks and the BITE status register. */
#include "protocols/shuttle/card/mdm_message.h"
#include "protocols/shuttle/clock.h"

#define MODULE_BYTES (2 * MDM_CHANNELS)
#define LOCK_BYTES 8
#define POWER_INTERRUPT_BIT 0x8000
#define ANALOG_SHIFT 6

enum { LOCKED, HALF_UNLOCKED, UNLOCKED };

typedef struct {
    unsigned number, channel, count;
    mdm_module_type type;
    uint32_t values;
} module;

static uint32_t status_register(const mdm_message *m) {
    return m->terminal + SBIIB_MDM_BSR + 2 * m->bus;
}

void mdm_flag(sbiib_card *card, const mdm_message *message, int64_t bits) {
    card_put(card, status_register(message),
             card_get(card, status_register(message)) | (unsigned)bits);
}

static uint32_t prom(sbiib_card *card, const mdm_message *m) {
    return card_aligned(card, card_get(card, m->terminal + SBIIB_MDM_PROM), 2);
}

static uint16_t bite(sbiib_card *card, const mdm_message *m, uint32_t offset) {
    return card_get(card,
                    card_aligned(card, card_get(card, m->terminal + SBIIB_MDM_BITE), 2) + offset);
}

/* A word of the local PROM, whose top bit must give the parity of the actual one. */
static unsigned prom_word(sbiib_card *card, mdm_message *m, unsigned address) {
    uint32_t at = prom(card, m) + 2 * (address % MDM_PROM_WORDS);
    unsigned word = card_get(card, at);
    if (word >> 15 != (unsigned)__builtin_parity(card_get(card, at + SBIIB_BLOCK)))
        m->errors |= SBIIB_PROM_PARITY;
    return word;
}

static module find_module(sbiib_card *card, mdm_message *m, unsigned place, unsigned count) {
    uint32_t table = card_aligned(card, card_get_long(card, m->terminal + SBIIB_MDM_CHANNELS),
                                  MDM_MODULES * MODULE_BYTES);
    unsigned number = place / MDM_CHANNELS;
    return (module){number, place % MDM_CHANNELS, count, prom_word(card, m, number) & 7,
                    table + number * MODULE_BYTES};
}

/* All the words of a serial transfer go through one channel. */
static bool has_channels(sbiib_card *card, mdm_message *m, const module *at, unsigned channels) {
    if (at->channel + (at->type == MDM_SIO ? 1 : channels) >
        mdm_channel_count(card->assumed, at->type))
        m->errors |= SBIIB_NO_CHANNEL;
    return !m->errors;
}

static uint32_t serial_buffer(sbiib_card *card, const module *at) {
    return card_aligned(card, card_get_long(card, at->values + 4 * at->channel), SBIIB_SIO_BYTES);
}

static void answer(mdm_message *m, unsigned data, unsigned status) {
    if (m->answered < MDM_MAX_SEQUENCE_WORDS)
        m->answer[m->answered++] =
            (shuttle_data_word(shuttle_address_of(m->word.value), (uint16_t)data) & ~7U) |
            (status & 7);
}

static void input(sbiib_card *card, mdm_message *m, const module *at) {
    if (!has_channels(card, m, at, at->count))
        return;
    bool is_serial = at->type == MDM_SIO;
    uint32_t from =
        is_serial ? serial_buffer(card, at) + SBIIB_SIO_TX : at->values + 2 * at->channel;
    unsigned status = is_serial ? card_get(card, at->values + SBIIB_SIO_STATUS + 4 * at->channel)
                                : SHUTTLE_GOOD_STATUS;
    for (unsigned i = 0; i < at->count; i++)
        answer(m, card_get(card, from + 2 * i), status);
}

/* 0 unless the module is the discrete output of a booster's MDM. */
static uint32_t lock_of(sbiib_card *card, const mdm_message *m, const module *at) {
    if (at->type != MDM_DO || !(card_get(card, m->terminal) & SBIIB_MDM_SRB))
        return 0;
    return card_aligned(card, card_register(card, SBIIB_MDM_LOCK_TABLE), 2) +
           (shuttle_address_of(m->word.value) * MDM_MODULES + at->number) * LOCK_BYTES;
}

static void turn_lock(sbiib_card *card, const mdm_message *m, uint32_t lock, uint16_t key) {
    uint16_t now[4], first[4] = {0};
    card_clock(card, m->word.began, now);
    for (unsigned i = 0; i < 3; i++)
        first[i] = card_get(card, lock + 2 + 2 * i);
    now[3] = 0;
    bg_time waited = sbiib_stamp_time(now) - sbiib_stamp_time(first);
    bool opens = card_get(card, lock) == HALF_UNLOCKED && key == card->assumed->unlock_second &&
                 waited >= 0 && waited <= card->assumed->unlock_window;
    unsigned state = opens ? UNLOCKED : key == card->assumed->unlock_first ? HALF_UNLOCKED : LOCKED;
    card_put(card, lock, state);
    for (unsigned i = 0; state == HALF_UNLOCKED && i < 3; i++)
        card_put(card, lock + 2 + 2 * i, now[i]);
}

static void output(sbiib_card *card, mdm_message *m, const module *at) {
    const uint16_t *data = &m->data[m->used];
    uint32_t lock = lock_of(card, m, at);
    /* The host may have changed the PROM since the words were counted. */
    if ((m->used += at->count) > m->heard)
        m->errors |= SBIIB_WORD_COUNT;
    if (!m->errors && lock && at->channel == card->assumed->unlock_channel && at->count == 1) {
        turn_lock(card, m, lock, data[0]);
        return;
    }
    if (at->type != MDM_DO && at->type != MDM_AO && at->type != MDM_SIO && at->type != MDM_TAC)
        m->errors |= SBIIB_NO_CHANNEL;
    if (!has_channels(card, m, at, at->count))
        return;
    unsigned first_free = 0;
    if (lock && card_get(card, lock) != UNLOCKED)
        first_free = card_get(card, m->terminal) & SBIIB_MDM_ENHANCED ? 3 : 2;
    uint32_t to = at->type == MDM_SIO ? serial_buffer(card, at) : at->values + 2 * at->channel;
    for (unsigned i = 0; i < at->count; i++) {
        if (at->channel + i < first_free)
            mdm_flag(card, m, card->assumed->bsr_locked);
        else
            card_put(card, to + 2 * i, data[i]);
    }
}

/* Inputs and serial channels give two test words each, the others one. */
static void test_module(sbiib_card *card, mdm_message *m, const module *at) {
    bool is_analog = at->type == MDM_AI16 || at->type == MDM_AI32;
    unsigned each = is_analog || at->type == MDM_DI ? 2 : 1;
    if (!has_channels(card, m, at, (at->count + each - 1) / each))
        return;
    for (unsigned i = 0; i < at->count; i++) {
        unsigned channel = at->channel + i / each, half = i % 2;
        unsigned data = card_get(card, at->values + 2 * channel);
        if (at->type == MDM_DI)
            data = bite(card, m, SBIIB_BITE_DI + 4 * (channel % 3) + 2 * half);
        else if (at->type == MDM_SIO)
            data = bite(card, m, SBIIB_BITE_SIO + 2 * half);
        else if (at->type == MDM_TAC)
            data = bite(card, m, SBIIB_BITE_TAC + (channel == 7 ? 2 : 0));
        else if (is_analog)
            data = (unsigned)bite(card, m, SBIIB_BITE_PLUS + 2 * half) << ANALOG_SHIFT;
        answer(m, data, SHUTTLE_GOOD_STATUS);
    }
}

static void return_status(sbiib_card *card, mdm_message *m) {
    unsigned mode = card_get(card, m->terminal);
    unsigned power = mode & SBIIB_MDM_POWER_INTERRUPT ? POWER_INTERRUPT_BIT : 0;
    answer(m, card_get(card, status_register(m)) | power, SHUTTLE_GOOD_STATUS);
    card_put(card, status_register(m), 0);
    if (power)
        card_put(card, m->terminal, mode & ~(unsigned)SBIIB_MDM_POWER_INTERRUPT);
}

/* An enhanced MDM resets only the named module if the lowest bit of the command is set. */
static void reset(sbiib_card *card, mdm_message *m) {
    bool is_one = card_get(card, m->terminal) & SBIIB_MDM_ENHANCED && m->word.value & 1;
    for (unsigned number = 0; number < MDM_MODULES; number++) {
        if (is_one && number != mdm_place_of(m->word.value) / MDM_CHANNELS)
            continue;
        module at = find_module(card, m, number * MDM_CHANNELS, 0);
        for (unsigned i = 0; (at.type == MDM_DO || at.type == MDM_AO) && i < MDM_CHANNELS; i++)
            card_put(card, at.values + 2 * i, 0);
        if (lock_of(card, m, &at))
            card_put(card, lock_of(card, m, &at), LOCKED);
    }
}

static unsigned instruction_count(unsigned instruction) {
    return (instruction >> 4 & 15) + 1;
}

static void run_sequence(sbiib_card *card, mdm_message *m, unsigned first, unsigned count) {
    for (unsigned i = 0; i < count && !m->errors; i++) {
        unsigned instruction = prom_word(card, m, first + i), action = instruction >> 13 & 3;
        module at =
            find_module(card, m, (instruction & 15) * MDM_CHANNELS + (instruction >> 8 & 31),
                        instruction_count(instruction));
        if (action == MDM_PROM_OUTPUT)
            output(card, m, &at);
        else if (action == MDM_PROM_INPUT)
            input(card, m, &at);
        else if (action == MDM_PROM_STATUS)
            return_status(card, m);
        else
            test_module(card, m, &at);
    }
}

unsigned mdm_data_wanted(sbiib_card *card, mdm_message *m) {
    if (m->command != MDM_EPS)
        return mdm_words_sent(card->assumed, m->word.value);
    unsigned first = mdm_place_of(m->word.value), wanted = 0;
    unsigned count = mdm_count_of(card->assumed, m->word.value);
    if (first < MDM_MODULES || first + count > MDM_PROM_WORDS)
        m->errors |= SBIIB_NO_CHANNEL;
    for (unsigned i = 0; i < count && !m->errors; i++) {
        unsigned instruction = prom_word(card, m, first + i);
        wanted += (instruction >> 13 & 3) == MDM_PROM_OUTPUT ? instruction_count(instruction) : 0;
    }
    return wanted;
}

static void return_prom(sbiib_card *card, mdm_message *m, unsigned first, unsigned count) {
    for (unsigned address = first; address < first + count; address++) {
        if (address >= MDM_PROM_WORDS)
            m->errors |= SBIIB_NO_CHANNEL;
        prom_word(card, m, address);
        answer(m, card_get(card, prom(card, m) + SBIIB_BLOCK + 2 * address), SHUTTLE_GOOD_STATUS);
    }
}

static void use_module(sbiib_card *card, mdm_message *m, unsigned place, unsigned count) {
    module at = find_module(card, m, place, count);
    (m->command == MDM_OTI ? output : m->command == MDM_IFI ? input : test_module)(card, m, &at);
}

void mdm_carry_out(sbiib_card *card, mdm_message *m) {
    unsigned place = mdm_place_of(m->word.value);
    unsigned count = mdm_count_of(card->assumed, m->word.value);
    switch (m->command) {
    case MDM_RCP:
        return_prom(card, m, place, count);
        break;
    case MDM_EPS:
        run_sequence(card, m, place, count);
        break;
    case MDM_OTI:
    case MDM_IFI:
    case MDM_BT4:
        use_module(card, m, place, count);
        break;
    case MDM_RBT:
        return_status(card, m);
        break;
    case MDM_MRS:
        reset(card, m);
        break;
    case MDM_RCW: {
        unsigned forced = bite(card, m, SBIIB_BITE_RCW);
        answer(m, forced & 1 ? forced & ~3U : (unsigned)m->word.value << 2, SHUTTLE_GOOD_STATUS);
        break;
    }
    case MDM_LBT:
        card_put(card, status_register(m), m->data[0]);
        break;
    case MDM_BT2:
        for (unsigned i = 0; i < mdm_words_answered(card->assumed, m->word.value); i++)
            answer(m, bite(card, m, SBIIB_BITE_2_WORDS + 2 * i), SHUTTLE_GOOD_STATUS);
        mdm_flag(card, m, bite(card, m, SBIIB_BITE_2_BSR));
        break;
    case MDM_BT1:
    case MDM_BT3:
        mdm_flag(card, m,
                 bite(card, m, m->command == MDM_BT1 ? SBIIB_BITE_1_BSR : SBIIB_BITE_3_BSR));
        break;
    case MDM_ILLEGAL:
        m->errors |= SBIIB_ILLEGAL_COMMAND;
        break;
    }
}
