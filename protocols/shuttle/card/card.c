/* The card's base registers: its commands, resets, tests, clock and watchdog. */
#include "protocols/memory.h"
#include "protocols/shuttle/card/firmware.h"
#include "protocols/shuttle/clock.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define TEST_TIME BG_MILLISECOND
#define RELEASE_ON_ACKNOWLEDGE 0x1000
#define MODEL_REVISION 1

static const sbiib_firmware *const firmwares[] = {
    [SBIIB_LDB_BCT] = &sbiib_ldb_bct, [SBIIB_LDB_MRT] = &sbiib_ldb_mrt,
    [SBIIB_BUS_MON] = &sbiib_bus_mon, [SBIIB_GDB_BCT] = &sbiib_gdb_bct,
    [SBIIB_GDB_MRT] = &sbiib_gdb_mrt, [SBIIB_MDM_MRT] = &sbiib_mdm_mrt,
    [SBIIB_PRM_MDE] = &sbiib_prm_mde, [SBIIB_CAL_MDE] = &sbiib_cal_mde,
};

static void go_idle(sbiib_card *card) {
    card->firmware = NULL;
    card_set_register(card, SBIIB_STATUS, card->mode << 4);
}

void card_halt(sbiib_card *card, const char *format, ...) {
    if (!card->firmware)
        return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(card->panel->halt_cause, sizeof card->panel->halt_cause, format, arguments);
    va_end(arguments);
    go_idle(card);
}

void card_bad_pointer(sbiib_card *card, uint32_t address) {
    card_halt(card, "a bad pointer in its memory leads to 0x%X", address);
}

void card_clock(const sbiib_card *card, bg_time time, uint16_t stamp[4]) {
    bool is_locked = card->follows_irig && card->build->has_irig_signal;
    unsigned leap = card->leap;
    time = is_locked ? sbiib_time_of_year(time, &leap) : BG_MAX(time + card->clock_offset, 0);
    for (bg_time year; time >= (year = (leap ? 365 : 366) * SBIIB_DAY) + SBIIB_DAY;) {
        time -= year;
        leap = (leap + 1) % 4;
    }
    sbiib_stamp(time, is_locked, stamp);
}

static void load_clock(sbiib_card *card) {
    uint32_t high = card_register(card, SBIIB_LOAD_CLOCK);
    uint32_t value = high << 16 | card_register(card, SBIIB_LOAD_CLOCK + 2);
    card->leap = high >> 14;
    card->follows_irig = (high & SBIIB_FOLLOW_IRIG) == SBIIB_FOLLOW_IRIG;
    if (!card->follows_irig)
        card->clock_offset = sbiib_loaded_time(value) + BG_SECOND - card->now;
}

static void begin_test(sbiib_card *card, unsigned status, unsigned failures) {
    card->firmware = NULL;
    card->mode = SBIIB_NO_MODE;
    card->test_ends = card->now + TEST_TIME;
    card->test_result = (uint16_t)(SBIIB_TEST_DONE | failures << 4 | status);
    card_set_register(card, SBIIB_STATUS, status);
}

static void begin_self_test(sbiib_card *card) {
    begin_test(card, SBIIB_SELF_TESTING, (unsigned)card->build->self_test_failures);
}

/* Four paths run through the cables and four stay on the board. None reaches the bus. */
static unsigned wrap_failures(const sbiib_card *card) {
    const uint16_t pattern[] = {card_register(card, SBIIB_WRAP_PATTERN),
                                card_register(card, SBIIB_WRAP_PATTERN + 2)};
    shuttle_word heard, sent = {.value = sbiib_join(pattern, SHUTTLE_SHORT_BITS),
                                .is_command = pattern[0] & SBIIB_COMMAND_SYNC};
    unsigned failures = 0;
    for (unsigned path = 0; path < 8; path++) {
        shuttle_signal signal = {0};
        if (path >= 4 || card->build->has_wrap_cables)
            shuttle_encode(&sent, SHUTTLE_SHORT_BITS, SHUTTLE_INJECT_NOTHING, &signal);
        shuttle_decode(&signal, SHUTTLE_SHORT_BITS, &heard);
        if (heard.errors || heard.value != sent.value || heard.is_command != sent.is_command)
            failures |= 1U << path;
    }
    return failures;
}

static void start(sbiib_card *card) {
    bool has_long_words = card->mode == SBIIB_BUS_MON || card->mode == SBIIB_GDB_BCT ||
                          card->mode == SBIIB_GDB_MRT || card->mode == SBIIB_PRM_MDE;
    bool is_long = has_long_words && card_register(card, SBIIB_GAP) & SBIIB_TOP_BIT;
    card->receiver = (shuttle_receiver){.bits = is_long ? BG_WORD_MAX_BITS : SHUTTLE_SHORT_BITS};
    card->firmware = firmwares[card->mode];
    free(card->state);
    card->state = bg_alloc(1, card->firmware->state_size);
    memset(card->queue_places, 0, sizeof card->queue_places);
    card->watchdog_changed = card->now;
    card->panel->halt_cause[0] = '\0';
    if (card->mode != SBIIB_CAL_MDE) {
        card->panel->dac = card_register(card, SBIIB_AMPLITUDE) & 0xFF;
        card_set_register(card, SBIIB_STATUS, card->mode << 4 | SBIIB_RUNNING);
    }
    if (card->firmware->start)
        card->firmware->start(card);
}

static void obey(sbiib_card *card, unsigned command) {
    bool is_idle = !card->firmware;
    bool may_test = is_idle && (card->mode == SBIIB_NO_MODE || card->mode == SBIIB_LDB_BCT);
    if (command == SBIIB_SET_CLOCK) {
        load_clock(card);
    } else if (command == SBIIB_STOP && card->mode) {
        go_idle(card);
    } else if (command == SBIIB_START && card->mode && is_idle) {
        start(card);
    } else if (command == SBIIB_SELF_TEST && may_test) {
        begin_self_test(card);
    } else if (command == SBIIB_WRAP_TEST && may_test) {
        begin_test(card, SBIIB_WRAP_TESTING, wrap_failures(card));
    } else if (command == SBIIB_CAL_MDE && is_idle && card->mode == SBIIB_LDB_BCT) {
        card->mode = SBIIB_CAL_MDE;
        start(card);
    } else if (command >= SBIIB_LDB_BCT && command <= SBIIB_PRM_MDE && is_idle) {
        card->mode = command;
        go_idle(card);
    }
}

static void write_control(sbiib_card *card, unsigned value) {
    card->interrupts &= ~(value / SBIIB_RELEASE_IRQ & 3);
    if ((value & SBIIB_NO_RESET) != SBIIB_NO_RESET) {
        card->is_in_reset = true;
        card->firmware = NULL;
        card->test_ends = BG_NEVER;
        card->interrupts = card->panel->triggers_out = 0;
    } else if (card->is_in_reset) {
        card->is_in_reset = false;
        begin_self_test(card);
    } else if (!(value & SBIIB_NO_REQUEST) && card->test_ends == BG_NEVER &&
               card->mode != SBIIB_CAL_MDE) {
        obey(card, card_register(card, SBIIB_COMMAND));
    }
}

uint16_t sbiib_card_read(sbiib_card *card, uint32_t offset) {
    if (offset == SBIIB_CLOCK_LATCH) {
        card_clock(card, card->now, card->latch);
        card->latch_place = 0;
        return 0;
    }
    if (offset == SBIIB_CLOCK)
        return card->latch[card->latch_place++ % 4];
    return offset < SBIIB_BYTES ? card_register(card, offset) : 0xFFFF;
}

void sbiib_card_write(sbiib_card *card, uint32_t offset, uint16_t value) {
    if (offset == SBIIB_CONTROL)
        write_control(card, value);
    else if (offset >= SBIIB_COMMAND && offset < SBIIB_BYTES)
        card_set_register(card, offset, value);
}

unsigned sbiib_card_interrupts(const sbiib_card *card) {
    return card->interrupts;
}

int sbiib_card_acknowledge(sbiib_card *card, unsigned level) {
    for (unsigned line = 0; line < 2; line++) {
        unsigned definition = card_register(card, SBIIB_IRQ_DEFINITION + 2 * line);
        if (!(card->interrupts >> line & 1) || (definition >> 8 & 7) != level)
            continue;
        if (definition & RELEASE_ON_ACKNOWLEDGE)
            card->interrupts &= ~(1U << line);
        return (int)(definition & 0xFF);
    }
    return -1;
}

static bg_time run_watchdog(sbiib_card *card) {
    unsigned timeout = card_register(card, SBIIB_WATCHDOG_TIMEOUT);
    uint16_t value = card_register(card, SBIIB_WATCHDOG_CHANGE);
    if (value != card->watchdog_value || timeout & SBIIB_TOP_BIT)
        card->watchdog_changed = card->now;
    card->watchdog_value = value;
    if (timeout & SBIIB_TOP_BIT)
        return BG_NEVER;
    bg_time due = card->watchdog_changed + timeout * BG_MILLISECOND;
    if (card->now >= due)
        card_halt(card, "its watchdog was not served within %u ms", timeout);
    return due;
}

void sbiib_card_set_time(sbiib_card *card, bg_time now) {
    card->now = BG_MAX(card->now, now);
    if (card->now >= card->test_ends) {
        card->test_ends = BG_NEVER;
        card_set_register(card, SBIIB_STATUS, card->test_result);
    }
}

static void empty_outbox(sbiib_card *card, bg_burst *out) {
    size_t count = BG_MIN(card->outbox_count, BG_BURST_WORDS - out->count);
    memcpy(&out->words[out->count], card->outbox, count * sizeof(bg_word));
    out->count += count;
    card->echoes_due += count;
    card->outbox_count -= count;
    memmove(card->outbox, card->outbox + count, card->outbox_count * sizeof(bg_word));
}

bg_time sbiib_card_run(sbiib_card *card, bg_time now, bg_burst *out) {
    sbiib_card_set_time(card, now);
    bg_time due = BG_NEVER;
    if (card->firmware && card->firmware->is_watched)
        due = run_watchdog(card);
    if (card->firmware) {
        bg_time next = card->firmware->run(card);
        due = BG_MIN(due, next);
    }
    if (card->outbox_count)
        empty_outbox(card, out);
    if (card->outbox_count)
        return card->now + BG_MICROSECOND;
    return card->firmware ? due : card->test_ends;
}

void sbiib_card_hear(sbiib_card *card, const bg_word *word) {
    bool is_own = word->direction == BG_TX && card->echoes_due;
    card->echoes_due -= is_own;
    shuttle_word heard;
    if (!card->firmware || (is_own && !card->firmware->hear_own) ||
        !shuttle_receive(&card->receiver, word, &heard))
        return;
    sbiib_card_set_time(card, word->time);
    (is_own ? card->firmware->hear_own : card->firmware->hear)(card, &heard);
}

void sbiib_card_lose_wire(sbiib_card *card) {
    card->echoes_due = card->outbox_count = 0;
}

sbiib_card *sbiib_card_new(const sbiib_build *build, const shuttle_assumed *assumed,
                           uint16_t *memory, sbiib_panel *panel, bg_time now) {
    sbiib_card *card = bg_alloc(1, sizeof *card);
    *card = (sbiib_card){memory, panel, build, assumed, now, .clock_offset = SBIIB_DAY - now};
    *panel = (sbiib_panel){0};
    memset(card->eeprom, 0xFF, sizeof card->eeprom);
    card_set_register(card, SBIIB_FIRMWARE_REVISION, MODEL_REVISION);
    begin_self_test(card);
    card->test_ends = now;
    sbiib_card_set_time(card, now);
    return card;
}

void sbiib_card_free(sbiib_card *card) {
    free(card->state);
    free(card->outbox);
    free(card);
}
