#include "raw_card.h"

#include "protocols/memory.h"

#include <stdlib.h>

raw_card raw;

int raw_set_up(void **state) {
    (void)state;
    raw = (raw_card){
        .build = {.has_irig_signal = true, .has_wrap_cables = true},
        .assumed = {15,
                    0,
                    LDB_CHECKSUM_SUM,
                    0x1000,
                    0x4000,
                    {1, 2, 8, 9, 10, 11, 12, 14, 4, 5, 6, 7},
                    1,
                    3,
                    16,
                    0x4000,
                    0x2000,
                    0x1000,
                    0x0100,
                    0x0080,
                    3,
                    0xAAAA,
                    0x5555,
                    BG_SECOND},
        .memory = bg_alloc(0x200000, 1),
        .now = RAW_START,
    };
    raw.card = sbiib_card_new(&raw.build, &raw.assumed, raw.memory, &raw.panel, raw.now);
    raw_put(0x0C, 0x0400, 0x0600, 0x0800);         /* the HI, LO and BIN queues */
    raw_put(0x14, 0x0140, 0x1241, 0x0016);         /* HI and BIN on IRQ1, LO on IRQ2 */
    raw_put(0x1A, 10, 12, 50, 0x0003);             /* gap, response time and time-out, buses */
    raw_put(0x30, 16, 0x8000, 0, 0x8000);          /* inter-word, watchdog, polling */
    raw_put(0x3A, 0x1000, 0x1800, 8, 2, 4, 1, 17); /* queues, connectors, address */
    return 0;
}

int raw_tear_down(void **state) {
    (void)state;
    sbiib_card_free(raw.card);
    free(raw.memory);
    free(raw.sent);
    return 0;
}

uint16_t raw_get(uint32_t offset) {
    return sbiib_card_read(raw.card, offset);
}

void raw_put_words(uint32_t offset, const uint16_t *words, size_t count) {
    for (uint32_t i = 0; i < count; i++)
        sbiib_card_write(raw.card, offset + 2 * i, words[i]);
}

void raw_check_words(uint32_t offset, const uint16_t *words, size_t count, const char *file,
                     int line) {
    for (uint32_t i = 0; i < count; i++)
        if (raw_get(offset + 2 * i) != words[i])
            fail_msg("%s:%d: 0x%X holds %04X, not %04X", file, line, offset + 2 * i,
                     raw_get(offset + 2 * i), words[i]);
}

void raw_command(uint16_t code) {
    raw_put(0x04, code);
    raw_put(0x00, 0x0302);
}

void raw_start(uint16_t mode) {
    raw_command(mode);
    raw_command(0x000A);
    raw_run(0);
}

void raw_run(bg_time duration) {
    static bg_burst burst;
    bg_time end = raw.now + duration;
    for (;;) {
        while (raw.echoed < raw.count && raw.sent[raw.echoed].time <= raw.now)
            sbiib_card_hear(raw.card, &raw.sent[raw.echoed++]);
        burst.count = 0;
        bg_time due = sbiib_card_run(raw.card, raw.now, &burst);
        assert_true(due > raw.now);
        raw.sent = bg_grow(raw.sent, &raw.capacity, raw.count + burst.count, sizeof *raw.sent);
        memcpy(&raw.sent[raw.count], burst.words, burst.count * sizeof *raw.sent);
        raw.count += burst.count;
        if (raw.now == end)
            return;
        if (raw.echoed < raw.count)
            due = BG_MIN(due, raw.sent[raw.echoed].time);
        raw.now = BG_MIN(due, end);
    }
}

static void hear(bg_time duration, bg_word word) {
    raw_run(duration - 1);
    word.time = ++raw.now;
    sbiib_card_hear(raw.card, &word);
    raw_run(0);
}

void raw_hear(bg_time gap, int connector, int sync, uint64_t value) {
    hear(gap + 28 * US, (bg_word){0, value, 0, 24, (uint8_t)connector, BG_RX, (uint8_t)sync});
}

void raw_hear_long(bg_time gap, int connector, int sync, uint64_t value) {
    hear(gap + 44 * US, (bg_word){0, value, 0, 40, (uint8_t)connector, BG_RX, (uint8_t)sync});
}

void raw_hear_levels(bg_time gap, int connector, const char *levels) {
    size_t left = 0;
    for (const char *at = levels; *at; at++)
        left += *at != ' ';
    while (left) {
        bg_word piece = {.width = (uint8_t)(left > 40 ? 19 : left), .channel = (uint8_t)connector};
        for (unsigned taken = 0; taken < piece.width; levels++) {
            piece.value = *levels == ' ' ? piece.value : piece.value << 1 | (*levels == '1');
            taken += *levels != ' ';
        }
        hear(gap + piece.width * INT64_C(500), piece);
        left -= piece.width;
        gap = 0;
    }
}

const char *raw_levels(size_t first) {
    static char text[256];
    size_t length = 0;
    for (size_t i = first; i < raw.count; i++) {
        assert_int_equal(raw.sent[i].sync, BG_SYNC_NONE);
        assert_int_equal(raw.sent[i].errors, 0);
        for (unsigned bit = raw.sent[i].width; bit-- > 0 && length + 1 < sizeof text;)
            text[length++] = raw.sent[i].value >> bit & 1 ? '1' : '0';
    }
    text[length] = '\0';
    return text;
}
