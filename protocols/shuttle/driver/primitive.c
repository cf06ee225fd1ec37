/* The `raw` operation: one transmission in primitive mode, and whatever is heard after it. */
#include "protocols/shuttle/driver/services.h"

#define WORD_BYTES 6
#define IN_BUFFERS 8
#define IN_WORDS 1024
#define IN_BYTES (SBIIB_PRM_WORDS + WORD_BYTES * IN_WORDS)
#define OPTIONS (SBIIB_PRM_ENABLED | SBIIB_PRM_ONCE | SBIIB_PRM_IRQ)
#define PRIMARY_ONLY 0x0002

typedef struct {
    uint32_t out, in;
    unsigned next_in;
    bg_time deadline; /* 0 until the words have gone */
    driver_queue sent, received;
    bool has_lost;
    shuttle_heard_word *heard;
    size_t count;
} primitive;

static void load(sbiib_driver *d) {
    primitive *p = d->state;
    const shuttle_arguments *a = d->arguments;
    const int64_t *words = a->data.items;
    driver_queue_open(d, &p->sent, SBIIB_HI_QUEUE, SBIIB_SHORT_QUEUE, 1);
    driver_queue_open(d, &p->received, SBIIB_LO_QUEUE, SBIIB_SHORT_QUEUE, 1);
    if (d->family == &gdb_family)
        driver_put(d, SBIIB_BUS_SELECT, (driver_get(d, SBIIB_BUS_SELECT) & ~3U) | PRIMARY_ONLY);

    p->out = driver_take_low(d, SBIIB_PRM_WORDS + WORD_BYTES * (uint32_t)a->data.count, 2);
    driver_put(d, SBIIB_UPLINK_QUEUE, p->out);
    driver_put(d, p->out, OPTIONS | SBIIB_PRM_PULSE | (a->on ? SBIIB_PRM_SECONDARY : 0));
    driver_put(d, p->out + SBIIB_PRM_ID, 1);
    driver_put(d, p->out + SBIIB_PRM_NEXT, p->out);
    driver_put(d, p->out + SBIIB_PRM_COUNT, a->data.count);
    driver_put_fault(d, p->out + SBIIB_PRM_INJECTION, &a->fault);
    for (uint32_t i = 0; i < a->data.count; i++)
        driver_put_word(d, p->out + SBIIB_PRM_WORDS + WORD_BYTES * i, (uint64_t)words[i],
                        i == 0 && a->sync ? SBIIB_COMMAND_SYNC : 0);

    p->in = driver_take_low(d, IN_BUFFERS * IN_BYTES, 2);
    driver_put(d, SBIIB_DOWNLINK_QUEUE, p->in);
    for (uint32_t i = 0, at = p->in; i < IN_BUFFERS; i++, at += IN_BYTES) {
        driver_put(d, at, OPTIONS);
        driver_put(d, at + SBIIB_PRM_ID, 2 + i);
        driver_put(d, at + SBIIB_PRM_NEXT, p->in + (i + 1) % IN_BUFFERS * IN_BYTES);
        driver_put(d, at + SBIIB_PRM_SIZE, IN_WORDS);
        driver_put(d, at + SBIIB_PRM_MASK + 4, 0xFFFF);
        driver_put_word(d, at + SBIIB_PRM_PATTERN, (uint64_t)a->pattern, 0);
        driver_put_word(d, at + SBIIB_PRM_MASK, ~(uint64_t)a->value, 0);
    }
    p->heard = bg_arena_alloc(d->job->arena, SHUTTLE_MAX_HEARD, sizeof *p->heard);
    d->may_have_acted = true;
}

static void on_sent(sbiib_driver *d, const uint16_t *entry) {
    (void)entry;
    primitive *p = d->state;
    const shuttle_arguments *a = d->arguments;
    const int64_t *words = a->data.items;
    bg_time time = driver_stamp_at(d, p->out + SBIIB_PRM_STAMP);
    for (size_t i = 0; i < a->data.count; i++)
        time = driver_report(
            d, (shuttle_word){.value = (uint64_t)words[i], .is_command = i == 0 && a->sync}, BG_TX,
            driver_connector(d, BG_TX, a->on), time);
    p->deadline = d->now + a->time;
    driver_sent(d);
}

static void take_buffer(sbiib_driver *d, const uint16_t *entry) {
    (void)entry;
    primitive *p = d->state;
    uint32_t buffer = p->in + p->next_in++ % IN_BUFFERS * IN_BYTES;
    unsigned count = BG_MIN(driver_get(d, buffer + SBIIB_PRM_COUNT), IN_WORDS);
    bg_time time = driver_stamp_at(d, buffer + SBIIB_PRM_STAMP);
    bg_time origin = driver_stamp_at(d, p->out + SBIIB_PRM_STAMP);
    for (uint32_t i = 0, at = buffer + SBIIB_PRM_WORDS; i < count; i++, at += WORD_BYTES) {
        shuttle_word word = driver_word_at(d, at);
        word.connector = (uint8_t)driver_connector(d, BG_RX, driver_get(d, at) >> 15);
        word.began = time;
        time = driver_report(d, word, BG_RX, word.connector, time);
        p->has_lost |= p->count == SHUTTLE_MAX_HEARD;
        if (p->count < SHUTTLE_MAX_HEARD)
            p->heard[p->count++] = driver_heard_word(d, &word, origin);
    }
    uint32_t previous = p->in + (p->next_in + IN_BUFFERS - 2) % IN_BUFFERS * IN_BYTES;
    p->has_lost |= driver_get(d, buffer) & SBIIB_PRM_OVERFLOW ||
                   !(driver_get(d, previous) & SBIIB_PRM_ENABLED);
    driver_put(d, buffer, OPTIONS);
}

static bg_time poll(sbiib_driver *d) {
    primitive *p = d->state;
    driver_drain(d, &p->sent, on_sent);
    driver_drain(d, &p->received, take_buffer);
    bg_time deadline = p->deadline ? p->deadline : d->job_began + 2 * DRIVER_PATIENCE;
    if (d->now < deadline && !(p->deadline && d->job->is_cancelled))
        return deadline;
    if (driver_get(d, p->in + p->next_in % IN_BUFFERS * IN_BYTES) & SBIIB_PRM_BUSY)
        take_buffer(d, NULL);
    if (p->has_lost)
        driver_notice(d, "card.overrun", "raw heard more words than it could keep");
    d->reply->items = (bg_list){p->heard, p->count};
    if (p->deadline)
        driver_complete(d);
    else
        driver_give_up(d, "the card did not say that it had sent the words");
    driver_resume(d);
    return d->now;
}

const sbiib_mode sbiib_primitive_mode = {SBIIB_PRM_MDE, sizeof(primitive), load, poll};
