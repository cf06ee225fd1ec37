/* CAL_MDE: test words on all four connectors, and the EEPROM. */
#include "protocols/shuttle/card/firmware.h"

#define LEVEL_PERIOD (13 * BG_MILLISECOND)
#define ALL_CONNECTORS 15

typedef struct {
    bool is_sending, is_command;
    uint64_t value;
    unsigned injection, left; /* with 0 left at the start, it sends for ever */
    bg_time gap, next;
} calibration;

static uint16_t argument(const sbiib_card *card, unsigned number) {
    return card_register(card, SBIIB_CAL_ARGUMENTS + 2 * number);
}

static void obey(sbiib_card *card, calibration *c, unsigned command) {
    uint16_t *cell = &card->eeprom[argument(card, 0) % SBIIB_EEPROM_WORDS];
    *c = (calibration){.injection = SHUTTLE_INJECT_NOTHING, .next = card->now};
    if (command == SBIIB_CAL_WRITE) {
        *cell = argument(card, 1);
    } else if (command == SBIIB_CAL_READ) {
        card_set_register(card, SBIIB_CAL_ARGUMENTS + 2, *cell);
    } else if (command == SBIIB_CAL_LEVEL) {
        c->is_sending = true;
        c->gap = LEVEL_PERIOD - shuttle_word_time(SHUTTLE_SHORT_BITS);
        card->panel->dac = argument(card, 0) & 0xFF;
    } else {
        const uint16_t pattern[] = {argument(card, 1), argument(card, 2)};
        c->is_sending = true;
        c->injection = argument(card, 0);
        c->value = sbiib_join(pattern, SHUTTLE_SHORT_BITS);
        c->is_command = pattern[0] & SBIIB_COMMAND_SYNC;
        c->gap = BG_MAX(argument(card, 3), 1) * BG_MICROSECOND;
        c->left = argument(card, 4);
        card->panel->dac = argument(card, 5) & 0xFF;
    }
}

static bg_time run(sbiib_card *card) {
    calibration *c = card->state;
    unsigned command = card_register(card, SBIIB_COMMAND);
    bool is_new = command >= SBIIB_CAL_LEVEL && command <= SBIIB_CAL_PATTERN;
    if (is_new) {
        obey(card, c, command);
        card_set_register(card, SBIIB_COMMAND, 0);
    }
    if (c->is_sending && card->now >= c->next) {
        c->next = card_send(card, ALL_CONNECTORS, c->value, c->is_command, c->injection, c->next) +
                  c->gap;
        c->is_sending = !c->left || --c->left;
    }
    return c->is_sending ? c->next : BG_NEVER;
}

static void hear(sbiib_card *card, const shuttle_word *word) {
    (void)card;
    (void)word;
}

const sbiib_firmware sbiib_cal_mde = {sizeof(calibration), false, NULL, hear, run};
