/* What the card has kept: its queues, its time stamps, and the words in them. */
#include "protocols/shuttle/clock.h"
#include "protocols/shuttle/driver/services.h"

#include <stdlib.h>

#define MAX_ENTRY_WORDS 8
/* A smaller difference is the delay of reading the clock, and must not make time stamps jitter. */
#define CLOCK_TOLERANCE (5 * BG_MILLISECOND)

void driver_queue_open(sbiib_driver *d, driver_queue *queue, uint32_t pointer, uint32_t bytes,
                       unsigned words) {
    *queue = (driver_queue){driver_take_low(d, bytes, bytes), bytes / 2 / words, words, 2 * words};
    driver_put(d, pointer, queue->base);
}

static uint32_t mark_of(const driver_queue *queue, unsigned entry) {
    return queue->base + entry % queue->entries * queue->stride + 2 * (queue->words - 1);
}

static bool find_place(const sbiib_driver *d, driver_queue *queue) {
    for (unsigned i = 0; i < queue->entries; i++) {
        if (!driver_get(d, mark_of(queue, i)) && driver_get(d, mark_of(queue, i + 1))) {
            queue->next = (i + 1) % queue->entries;
            queue->is_lost = false;
            return true;
        }
    }
    return false;
}

void driver_report_loss(sbiib_driver *d) {
    d->has_gap = true;
    driver_notice(d, "card.overrun",
                  "the card wrote over entries before they were read; their number is unknown");
}

/* Once the entry behind ours is in use again, the card may have gone round any number of times. */
bool driver_drain(sbiib_driver *d, driver_queue *queue,
                  void (*take)(sbiib_driver *d, const uint16_t *entry)) {
    if (queue->is_lost && !find_place(d, queue) && !driver_get(d, mark_of(queue, 0)))
        return true;
    for (unsigned taken = 0; taken < queue->entries; taken++) {
        uint32_t mark = mark_of(queue, queue->next);
        if (!driver_get(d, mark))
            break;
        uint16_t entry[MAX_ENTRY_WORDS];
        for (unsigned i = 0; i < queue->words; i++)
            entry[i] = driver_get(d, mark - 2 * (queue->words - 1 - i));
        if (driver_get(d, mark_of(queue, queue->next + queue->entries - 1))) {
            for (unsigned i = 0; i < queue->entries; i++)
                driver_put(d, mark_of(queue, i), 0);
            queue->is_lost = true;
            driver_report_loss(d);
            return false;
        }
        driver_put(d, mark, 0);
        queue->next = (queue->next + 1) % queue->entries;
        take(d, entry);
    }
    return true;
}

bg_time driver_read_clock(sbiib_driver *d, bool *is_locked) {
    uint16_t stamp[4];
    driver_get(d, SBIIB_CLOCK_LATCH);
    /* Latching takes 0.5 us, and a cycle on the VME bus takes at least a quarter of that. */
    for (unsigned i = 0; i < 4; i++)
        driver_get(d, SBIIB_STATUS);
    for (unsigned i = 0; i < 4; i++)
        stamp[i] = driver_get(d, SBIIB_CLOCK);
    *is_locked = !(stamp[0] & SBIIB_NOT_LOCKED);
    bg_time time = sbiib_stamp_time(stamp);
    if (!d->clock_checked || llabs(d->now - time - d->clock_offset) > CLOCK_TOLERANCE)
        d->clock_offset = d->now - time;
    return time;
}

/* A stamp from before the clock was set, or from last year, says nothing. */
static bg_time host_time(const sbiib_driver *d, const uint16_t *stamp) {
    bg_time time = sbiib_stamp_time(stamp) + d->clock_offset;
    return time > d->now + BG_SECOND || time < d->now - 2 * BG_HOUR ? d->now : time;
}

bg_time driver_stamp_at(const sbiib_driver *d, uint32_t offset) {
    uint16_t stamp[4];
    for (unsigned i = 0; i < 4; i++)
        stamp[i] = driver_get(d, offset + 2 * i);
    return host_time(d, stamp);
}

shuttle_word driver_word_of(const sbiib_driver *d, const uint16_t *parts) {
    return (shuttle_word){.value = sbiib_join(parts, shuttle_bits(d->settings)),
                          .errors = parts[0] >> 8 & 15,
                          .is_command = parts[0] & SBIIB_HEARD_COMMAND};
}

shuttle_word driver_word_at(const sbiib_driver *d, uint32_t offset) {
    uint16_t parts[3] = {0};
    for (unsigned i = 0; i < sbiib_parts(shuttle_bits(d->settings)); i++)
        parts[i] = driver_get(d, offset + 2 * i);
    return driver_word_of(d, parts);
}

bg_time driver_report(sbiib_driver *d, shuttle_word word, unsigned direction, unsigned connector,
                      bg_time began) {
    unsigned bits = shuttle_bits(d->settings);
    bg_time ended = began + shuttle_word_time(bits);
    if (driver_reports(d)) {
        word.direction = (uint8_t)direction;
        word.connector = (uint8_t)connector;
        d->last_reported = word.ended = BG_MAX(ended, d->last_reported);
        bg_word whole = shuttle_whole_word(&word, bits);
        whole.restart = d->has_gap;
        d->has_gap = false;
        d->port.report(d->port.context, &whole);
    }
    return ended + d->settings->word_gap;
}

bg_time driver_report_buffer(sbiib_driver *d, uint32_t buffer, unsigned direction,
                             unsigned connector, bg_time began) {
    unsigned count = driver_reports(d) ? driver_get(d, buffer + SBIIB_BUFFER_COUNT) : 0;
    for (unsigned i = 0; i < BG_MIN(count, LDB_MAX_COUNT + 1); i++)
        began = driver_report(d, driver_word_at(d, buffer + driver_buffer_bytes(i)), direction,
                              connector, began);
    return began;
}

void driver_report_bin(sbiib_driver *d, const uint16_t *entry) {
    unsigned where = entry[4] >> 14;
    driver_report(d, driver_word_of(d, &entry[4]), BG_RX,
                  driver_connector(d, where & 2 ? BG_RX : BG_TX, where & 1), host_time(d, entry));
}

shuttle_heard_word driver_heard_word(const sbiib_driver *d, const shuttle_word *word,
                                     bg_time origin) {
    return (shuttle_heard_word){(double)(word->began - origin) / BG_MICROSECOND, word->connector,
                                word->is_command, (int64_t)word->value,
                                shuttle_error_text(word->errors, d->job->arena)};
}
