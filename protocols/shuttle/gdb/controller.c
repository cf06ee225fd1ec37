/* The driver of a GDB controller: its sets of tables, its commands, and the words in its queues. */
#include "protocols/shuttle/driver/services.h"
#include "protocols/shuttle/gdb/gdb.h"

#include <string.h>

#define MAX_HELD 512U
#define LONGEST_HOLD (50 * BG_MILLISECOND)
#define COMMAND_BYTES 8

enum { SCHEDULED, COMMANDS_ONLY, FIRST_WRITTEN };

typedef struct {
    shuttle_word word;
    bg_time seen;
} held_word;

typedef struct {
    uint32_t first_block;
    driver_queue up, down;
    uint32_t command_queues[2], command_places[2]; /* low priority, then high */
    uint64_t asked;
    bg_time deadline;
    bool is_withdrawn;
    /* The queues have no times, so a word that went up is held until its answer can follow it. */
    held_word held[MAX_HELD];
    unsigned oldest, newest;
} controller;

bool gdb_job_word(const shuttle_settings *settings, size_t operation,
                  const shuttle_arguments *arguments, uint64_t *word) {
    static const int64_t calibrations[] = {0, SBIIB_GDB_LOW_CALIBRATION,
                                           SBIIB_GDB_HIGH_CALIBRATION};
    int64_t data = arguments->value;
    if (operation == GDB_READ && arguments->choice)
        data = calibrations[arguments->choice];
    if (operation == GDB_SWITCH)
        data = (arguments->on ? INT64_C(1) : 2) << 2 * (arguments->count - 1);
    *word = gdb_word(shuttle_bits(settings), (uint64_t)arguments->terminal,
                     (uint64_t)arguments->channel, (uint64_t)data);
    return BG_MAX(data, arguments->channel) <= gdb_field_max(settings);
}

/* -1 if there is none of that name. */
static int set_named(const shuttle_settings *settings, const char *name) {
    const gdb_table_set *sets = settings->tables.items;
    for (size_t i = 0; i < settings->tables.count; i++)
        if (strcmp(sets[i].name, name) == 0)
            return FIRST_WRITTEN + (int)i;
    return strcmp(name, GDB_SCHEDULE) == 0 ? SCHEDULED : -1;
}

static void choose_tables(const sbiib_driver *d) {
    const controller *c = d->state;
    int set = bg_schedule_is_stopped(&d->host) ? COMMANDS_ONLY : set_named(d->settings, d->table);
    driver_put(d, SBIIB_PROGRAM, c->first_block / SBIIB_BLOCK + (unsigned)set);
}

static void write_modes(const sbiib_driver *d) {
    const controller *c = d->state;
    unsigned mode = SBIIB_GDB_UP_IRQS | SBIIB_GDB_DOWN_IRQS | SBIIB_GDB_PASSIVE_UP_IRQ |
                    SBIIB_GDB_PASSIVE_DOWN_IRQ | SBIIB_GDB_KEEP_UNSOLICITED |
                    SBIIB_GDB_UNSOLICITED_IRQ | (d->is_passive ? SBIIB_GDB_PASSIVE : 0) |
                    (d->settings->halt_when_full ? SBIIB_GDB_HALT_IF_FULL : 0) |
                    (d->settings->inject_errors ? 0 : SBIIB_NO_INJECTION);
    for (uint32_t set = 0; set < FIRST_WRITTEN + d->settings->tables.count; set++)
        driver_put(d, c->first_block + set * SBIIB_BLOCK + SBIIB_TABLE_MODE, mode);
}

static void load(sbiib_driver *d) {
    controller *c = d->state;
    const shuttle_settings *s = d->settings;
    const gdb_table_set *sets = s->tables.items;
    driver_put(d, SBIIB_GAP,
               (uint64_t)(s->slot / BG_MICROSECOND) | (s->word_bits ? SBIIB_TOP_BIT : 0));
    driver_put(d, SBIIB_RESPONSE_TIMEOUT, (uint64_t)s->timeout_slots);
    driver_queue_open(d, &c->up, SBIIB_UPLINK_QUEUE, SBIIB_LONG_QUEUE, 4);
    driver_queue_open(d, &c->down, SBIIB_DOWNLINK_QUEUE, SBIIB_LONG_QUEUE, 4);
    for (size_t i = 0; i < 2; i++) {
        c->command_queues[i] = driver_take_low(d, SBIIB_SHORT_QUEUE, SBIIB_SHORT_QUEUE);
        driver_put(d, i ? SBIIB_HI_QUEUE : SBIIB_LO_QUEUE, c->command_queues[i]);
    }
    c->first_block =
        driver_take_high(d, (FIRST_WRITTEN + (uint32_t)s->tables.count) * SBIIB_BLOCK, SBIIB_BLOCK);
    gdb_compile_schedule(d, c->first_block);
    gdb_write_tables(d, c->first_block + COMMANDS_ONLY * SBIIB_BLOCK, &(gdb_table_set){0});
    for (uint32_t i = 0; i < s->tables.count; i++)
        gdb_write_tables(d, c->first_block + (FIRST_WRITTEN + i) * SBIIB_BLOCK, &sets[i]);
    write_modes(d);
    choose_tables(d);
}

static void report_held(sbiib_driver *d, controller *c) {
    driver_report(d, c->held[c->oldest++ % MAX_HELD].word, d->is_passive ? BG_RX : BG_TX,
                  driver_connector(d, BG_TX, 0),
                  d->now - shuttle_word_time(shuttle_bits(d->settings)));
}

static bool is_from_queue(const uint16_t *entry) {
    unsigned source = entry[0] & SBIIB_GDB_SOURCE;
    return source && source != SBIIB_GDB_SOURCE;
}

static void take_up(sbiib_driver *d, const uint16_t *entry) {
    controller *c = d->state;
    if (is_from_queue(entry))
        driver_sent(d);
    if (!driver_reports(d))
        return;
    if (c->newest - c->oldest == MAX_HELD)
        report_held(d, c);
    c->held[c->newest++ % MAX_HELD] = (held_word){driver_word_of(d, entry), d->now};
}

static void end_job(sbiib_driver *d, const uint16_t *entry, uint64_t value) {
    const shuttle_arguments *a = d->arguments;
    driver_sent(d);
    if (entry[0] & SBIIB_GDB_UNANSWERED) {
        driver_give_up(d, "no_response: no good answer within %d slots",
                       (int)d->settings->timeout_slots);
        return;
    }
    d->reply->value = gdb_data_of(shuttle_bits(d->settings), value);
    d->job->has_reply = true;
    if (shuttle_operation_of(d->family, d->job) == GDB_SWITCH &&
        (d->reply->value >> 2 * (a->count - 1) & 3) != (a->on ? 1 : 2))
        driver_fail(d, "the terminal did not switch the discrete");
    else
        driver_complete(d);
}

static void report_down(sbiib_driver *d, const uint16_t *entry, shuttle_word word) {
    controller *c = d->state;
    unsigned bits = shuttle_bits(d->settings), asked = c->oldest;
    bool is_unsolicited = (entry[0] & SBIIB_GDB_SOURCE) == SBIIB_GDB_SOURCE;
    for (int attempt = 0; attempt < 2; attempt++) {
        for (asked = c->oldest; asked != c->newest; asked++)
            if (gdb_address_of(bits, c->held[asked % MAX_HELD].word.value) ==
                gdb_address_of(bits, word.value))
                break;
        /* It may have gone up since that queue was read. */
        if (asked != c->newest || attempt || !driver_drain(d, &c->up, take_up))
            break;
    }
    while (asked != c->newest && c->oldest != asked + 1 && (!is_unsolicited || word.errors))
        report_held(d, c);
    if (!(entry[0] & SBIIB_GDB_UNANSWERED))
        driver_report(d, word, BG_RX, driver_connector(d, BG_RX, 0),
                      d->now - shuttle_word_time(bits));
}

static void take_down(sbiib_driver *d, const uint16_t *entry) {
    const controller *c = d->state;
    unsigned bits = shuttle_bits(d->settings);
    shuttle_word word = driver_word_of(d, entry);
    if (driver_reports(d))
        report_down(d, entry, word);
    if (d->job && is_from_queue(entry) &&
        gdb_address_of(bits, word.value) == gdb_address_of(bits, c->asked))
        end_job(d, entry, word.value);
}

static uint32_t command_entry(const controller *c, bool is_high, int back) {
    uint32_t place = c->command_places[is_high] - (uint32_t)back;
    return c->command_queues[is_high] + place * COMMAND_BYTES % SBIIB_SHORT_QUEUE;
}

/* The card clears an entry that it has sent; one that we clear stays at the head of its queue. */
static void on_deadline(sbiib_driver *d, controller *c) {
    bool is_high = d->arguments->is_urgent;
    uint32_t entry = command_entry(c, is_high, 1);
    if (!c->is_withdrawn && driver_get(d, entry)) {
        driver_put(d, entry, 0);
        c->is_withdrawn = true;
        c->deadline = d->now + DRIVER_GRACE;
    } else if (c->is_withdrawn && !d->has_sent) {
        c->command_places[is_high]--;
        driver_fail(d, "not sent: the tables in use came to no CMND");
    } else {
        driver_give_up(d, "the card's report of the answer was lost");
    }
}

static bg_time poll(sbiib_driver *d) {
    controller *c = d->state;
    choose_tables(d);
    bool is_whole = driver_drain(d, &c->up, take_up);
    if (!driver_drain(d, &c->down, take_down) || !is_whole) {
        c->oldest = c->newest;
        d->has_gap = true;
    }
    while (c->oldest != c->newest &&
           (d->is_leaving || d->now - c->held[c->oldest % MAX_HELD].seen > LONGEST_HOLD))
        report_held(d, c);
    if (d->job && d->now >= c->deadline)
        on_deadline(d, c);
    return d->job ? c->deadline : BG_NEVER;
}

static void queue_command(sbiib_driver *d, size_t operation) {
    controller *c = d->state;
    bool is_high = d->arguments->is_urgent;
    if (!gdb_job_word(d->settings, operation, d->arguments, &c->asked)) {
        driver_fail(d,
                    "not sent: words of 24 bits have channels and data up to 255, and 4 discretes");
        return;
    }
    if (d->is_passive) {
        driver_fail(d, "not sent: the controller is passive");
        return;
    }
    uint32_t entry = command_entry(c, is_high, 0);
    c->command_places[is_high]++;
    c->deadline = d->now + DRIVER_PATIENCE;
    c->is_withdrawn = false;
    d->may_have_acted = true;
    driver_put_word(d, entry + 2, c->asked,
                    (is_high ? SBIIB_GDB_FROM_HI : SBIIB_GDB_FROM_LO) | SBIIB_GDB_KEEP_UP |
                        SBIIB_GDB_UP_IRQ | SBIIB_GDB_KEEP_DOWN | SBIIB_GDB_DOWN_IRQ |
                        (operation == GDB_READ ? 0 : SBIIB_GDB_COMMAND_SYNC));
    driver_put(d, entry, SBIIB_MSRE << 12 | shuttle_injection(&d->arguments->fault));
}

static void use_table(sbiib_driver *d) {
    const gdb_table_set *sets = d->settings->tables.items;
    int set = set_named(d->settings, d->arguments->name);
    if (set < 0) {
        driver_fail(d, "settings.tables has none named \"%.64s\"", d->arguments->name);
        return;
    }
    d->table = set == SCHEDULED ? GDB_SCHEDULE : sets[set - FIRST_WRITTEN].name;
    choose_tables(d);
    driver_complete(d);
}

static void begin(sbiib_driver *d, size_t operation) {
    if (operation == GDB_USE_TABLE) {
        use_table(d);
    } else if (operation == GDB_PASSIVE) {
        for (controller *c = d->state; c->oldest != c->newest;)
            report_held(d, c);
        d->is_passive = d->arguments->on;
        write_modes(d);
        driver_complete(d);
    } else {
        queue_command(d, operation);
    }
}

const sbiib_mode gdb_controller_mode = {SBIIB_GDB_BCT, sizeof(controller), load, poll, begin};
