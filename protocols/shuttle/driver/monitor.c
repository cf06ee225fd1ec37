/* The bus monitor: it follows the card's stack, and during a capture waits for the trigger. */
#include "protocols/shuttle/driver/services.h"

#define STACK_START (2 * SBIIB_BLOCK)
#define STACK_BYTES (SBIIB_BYTES - STACK_START)
#define ENTRY SBIIB_MONITOR_ENTRY_BYTES
#define ALL_CONNECTORS 15
#define ANY_CONNECTOR 4
#define NO_BUS_DEFINITION 0xC000

enum { ERROR_ANY = 4, ERROR_NONE, ERROR_IGNORED };

typedef struct {
    bool is_capture;
    uint32_t cursor, last_stamp;
    uint64_t heard, heard_before_trigger;
    uint32_t trigger;
} monitor;

static unsigned trigger_events(const shuttle_arguments *a) {
    unsigned syncs = (a->sync != SHUTTLE_COMMAND_SYNC ? SBIIB_ON_DATA : 0) |
                     (a->sync != SHUTTLE_DATA_SYNC ? SBIIB_ON_COMMAND : 0);
    if (a->choice >= ERROR_NONE)
        return syncs | (a->choice == ERROR_IGNORED ? SBIIB_TOP_BIT : 0);
    return syncs | (a->choice == ERROR_ANY ? 15U : 1U << a->choice);
}

static void load_trigger(sbiib_driver *d, uint32_t setup) {
    const shuttle_arguments *a = d->arguments;
    const int64_t *terminals = a->terminals.items;
    driver_put(d, setup + SBIIB_MONITOR_BUS, (uint64_t)a->bus % ANY_CONNECTOR << 14);
    driver_put(d, setup + SBIIB_MONITOR_ANY_BUS, a->bus == ANY_CONNECTOR ? NO_BUS_DEFINITION : 0);
    driver_put_word(d, setup + SBIIB_MONITOR_PATTERN, (uint64_t)a->pattern, 0);
    driver_put_word(d, setup + SBIIB_MONITOR_MASK, ~(uint64_t)a->value, 0);
    driver_put(d, setup + SBIIB_MONITOR_EVENTS, trigger_events(a));
    driver_put_long(d, setup + SBIIB_MONITOR_AFTER, (uint32_t)a->after);
    if (a->terminals.count == 0)
        return;
    uint32_t table = driver_take_low(d, 2 * 256, 2);
    for (size_t i = 0; i < a->terminals.count; i++)
        driver_put(d, table + 2 * (uint32_t)terminals[i], 1);
    driver_put(d, setup + SBIIB_MONITOR_SELECTION, table);
}

static void load(sbiib_driver *d) {
    monitor *m = d->state;
    uint32_t setup = driver_take_low(d, SBIIB_MONITOR_SETUP_BYTES, 2);
    driver_put(d, SBIIB_MONITOR_SETUP, setup);
    driver_put(d, SBIIB_BUS_SELECT, ALL_CONNECTORS);
    driver_put(d, setup + SBIIB_MONITOR_MODE, d->family == &gdb_family);
    driver_put(d, setup + SBIIB_MONITOR_MASK + 4, 0xFFFF);
    driver_put(d, setup + SBIIB_MONITOR_EVENTS, SBIIB_ON_DATA | SBIIB_ON_COMMAND);
    driver_put_long(d, setup + SBIIB_MONITOR_START, STACK_START);
    driver_put_long(d, setup + SBIIB_MONITOR_END, SBIIB_BYTES);
    driver_put_long(d, SBIIB_MONITOR_CURRENT, m->cursor = STACK_START);
    driver_put_long(d, SBIIB_MONITOR_TRIGGERED, 0);
    m->is_capture = d->job && shuttle_job_is(d->family, d->job, SHUTTLE_CAPTURE);
    if (m->is_capture)
        load_trigger(d, setup);
}

static uint32_t entry_after(uint32_t entry, int64_t count) {
    return STACK_START +
           (uint32_t)((entry - STACK_START + STACK_BYTES + count * ENTRY) % STACK_BYTES);
}

static bool is_entry(uint32_t address) {
    return address >= STACK_START && address < SBIIB_BYTES && address % ENTRY == 0;
}

/* The two halves are not written together, so at a block's last entry the upper is in doubt. */
static uint32_t current_entry(const sbiib_driver *d, const monitor *m) {
    uint32_t current = driver_get_long(d, SBIIB_MONITOR_CURRENT);
    if (current >> 16 != driver_get(d, SBIIB_MONITOR_CURRENT) || !is_entry(current))
        return m->cursor;
    return (current & 0xFFFF) == SBIIB_BLOCK - ENTRY ? m->cursor | (SBIIB_BLOCK - ENTRY) : current;
}

static shuttle_word word_at(const sbiib_driver *d, uint32_t entry) {
    shuttle_word word = driver_word_at(d, entry + 8);
    word.connector = (uint8_t)(driver_get(d, entry + 8) >> 14);
    word.began = driver_stamp_at(d, entry);
    return word;
}

static void follow_stack(sbiib_driver *d, monitor *m) {
    uint32_t current = current_entry(d, m), last = entry_after(m->cursor, -1);
    uint32_t trigger = m->is_capture ? driver_get_long(d, SBIIB_MONITOR_TRIGGERED) : 0;
    if (m->heard && driver_get_long(d, last + 4) != m->last_stamp)
        driver_report_loss(d);
    for (; m->cursor != current; m->cursor = entry_after(m->cursor, 1), m->heard++) {
        last = m->cursor;
        if (!m->trigger && m->cursor == trigger) {
            m->trigger = trigger;
            m->heard_before_trigger = m->heard;
        }
        if (driver_reports(d)) {
            shuttle_word word = word_at(d, m->cursor);
            driver_report(d, word, BG_RX, word.connector, word.began);
        }
    }
    m->last_stamp = driver_get_long(d, last + 4);
}

static void give_capture(sbiib_driver *d, const monitor *m) {
    int64_t before = (int64_t)BG_MIN(m->heard_before_trigger, (uint64_t)d->arguments->before);
    size_t count = (size_t)before +
                   BG_MIN(m->heard - m->heard_before_trigger, (uint64_t)d->arguments->after + 1);
    shuttle_heard_word *words = bg_arena_alloc(d->job->arena, count, sizeof *words);
    bg_time origin = driver_stamp_at(d, m->trigger);
    for (size_t i = 0; i < count; i++) {
        shuttle_word word = word_at(d, entry_after(m->trigger, (int64_t)i - before));
        words[i] = driver_heard_word(d, &word, origin);
    }
    d->reply->items = (bg_list){words, count};
    d->reply->value = before;
    driver_complete(d);
}

static bg_time poll(sbiib_driver *d) {
    monitor *m = d->state;
    bool has_stopped = !(driver_get(d, SBIIB_STATUS) & SBIIB_RUNNING);
    follow_stack(d, m);
    if (has_stopped)
        follow_stack(d, m);
    if (!m->is_capture)
        return BG_NEVER;
    driver_sent(d);
    bg_time deadline = d->job_began + d->arguments->time;
    if (!has_stopped && d->now < deadline && !d->job->is_cancelled)
        return deadline;
    if (m->trigger)
        give_capture(d, m);
    else
        driver_fail(d, "%s", d->job->is_cancelled ? "cancelled" : "no such word came in time");
    if (driver_reports(d))
        driver_notice(d, "card.gap",
                      "the card stops before and after a capture, and skips the terminals that it "
                      "leaves out: words may be missing");
    driver_switch(d, &sbiib_monitor_mode);
    return d->now;
}

const sbiib_mode sbiib_monitor_mode = {SBIIB_BUS_MON, sizeof(monitor), load, poll};
