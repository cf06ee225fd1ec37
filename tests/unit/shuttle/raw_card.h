/* One model card with no driver. Tests work it by the offsets and codes of its manual. */
#pragma once

#include "../unit.h"
#include "protocols/shuttle/card/card.h"

#include <string.h>

#define US BG_MICROSECOND
#define MS BG_MILLISECOND
#define RAW_START (1700000000 * BG_SECOND) /* day 318 of 2023, 22:13:20 */

enum { J1, J2, J3, J4 };
enum { CMD = BG_SYNC_COMMAND, DAT = BG_SYNC_DATA };

typedef struct {
    sbiib_build build;
    shuttle_assumed assumed;
    sbiib_panel panel;
    uint16_t *memory;
    sbiib_card *card;
    bg_time now;
    bg_word *sent; /* all that it has sent */
    size_t count, echoed, capacity;
} raw_card;

extern raw_card raw;

/* For cmocka: a card whose time-outs are off, that sends on J1 and J3 and hears on J2 and J4. */
int raw_set_up(void **state);
int raw_tear_down(void **state);
#define RAW_TEST(name) cmocka_unit_test_setup_teardown(name, raw_set_up, raw_tear_down)

uint16_t raw_get(uint32_t offset);
void raw_put_words(uint32_t offset, const uint16_t *words, size_t count);
void raw_check_words(uint32_t offset, const uint16_t *words, size_t count, const char *file,
                     int line);

#define RAW_WORDS(...) (const uint16_t[]){__VA_ARGS__}, BG_COUNT(((const uint16_t[]){__VA_ARGS__}))
#define raw_put(offset, ...) raw_put_words(offset, RAW_WORDS(__VA_ARGS__))
#define assert_memory(offset, ...)                                                                 \
    raw_check_words(offset, RAW_WORDS(__VA_ARGS__), __FILE__, __LINE__)

void raw_command(uint16_t code);
/* Goes to the mode and starts it. */
void raw_start(uint16_t mode);
void raw_run(bg_time duration);

/* A word that begins after `gap`. It ends at raw.now. */
void raw_hear(bg_time gap, int connector, int sync, uint64_t value);
void raw_hear_long(bg_time gap, int connector, int sync, uint64_t value);
/* The same from its half-bit levels, written as 0 and 1 with any spaces. */
void raw_hear_levels(bg_time gap, int connector, const char *levels);

/* 0x880000 with a command sync, and with a data sync; each has even parity, which is wrong. */
#define RAW_ZEROS "01 01 01 01 01 01 01 01 01 01 01 01 01 01 01 01 01 01 01"
#define RAW_BAD_COMMAND "111000 10 01 01 01 10" RAW_ZEROS "01"
#define RAW_BAD_DATA "000111 10 01 01 01 10" RAW_ZEROS "01"

/* All that was sent from word `first` on, which must be levels. It lasts until the next call. */
const char *raw_levels(size_t first);

#define assert_sent(index, connector, kind, bits)                                                  \
    do {                                                                                           \
        assert_true((size_t)(index) < raw.count);                                                  \
        assert_int_equal(raw.sent[index].value, bits);                                             \
        assert_int_equal(raw.sent[index].channel, connector);                                      \
        assert_int_equal(raw.sent[index].sync, kind);                                              \
    } while (0)

#define assert_halted(status, cause)                                                               \
    do {                                                                                           \
        assert_int_equal(raw_get(0x06), status);                                                   \
        if (!strstr(raw.panel.halt_cause, cause))                                                  \
            fail_msg("it halted as \"%s\"", raw.panel.halt_cause);                                 \
    } while (0)
