/* The driver of one played LDB terminal: the block that it offers, and those that it is sent. */
#include "protocols/shuttle/ldb/ldb.h"

#include <math.h>

#define IN_BUFFERS 32U
#define INJECTIONS 5
#define ALWAYS_TO_LO 0x36DB /* each group of three bits is 011 */
#define LAST_BYTES 0x10

typedef enum { NO_OFFER, OFFERED, WITHDRAWN, AWAITING_STATUS } offer_state;

typedef struct {
    const ldb_terminal_config *config;
    uint32_t table, out, empty, first_in;
    unsigned next_in;
    driver_queue hi, lo, bin;
    offer_state offer;
    bool offers_job, is_forced, is_ready, is_unpolled;
    bg_time offer_deadline, next_block;
    bg_input_state *inputs;
    ldb_inbox inbox;
} terminal;

static bool job_is(const sbiib_driver *d, size_t own, size_t played) {
    return d->job && (shuttle_operation_of(d->family, d->job) == own ||
                      shuttle_operation_of(d->family, d->job) == played);
}

static void set_mode(const sbiib_driver *d, unsigned bits) {
    static const uint16_t modes[] = {SBIIB_LDB_SIMULATED, 0, SBIIB_LDB_DISABLED};
    const terminal *t = d->state;
    unsigned disabled = driver_get(d, t->table + SBIIB_LDB_MODE) & SBIIB_LDB_DISABLED;
    bool is_critical = bits & SBIIB_LDB_HAS_DATA && !(bits & SBIIB_LDB_NOT_CRITICAL);
    if (!t->is_ready && !t->is_forced && !is_critical)
        bits |= SBIIB_LDB_NOT_READY;
    driver_put(d, t->table + SBIIB_LDB_MODE, modes[t->config->mode] | disabled | bits);
}

static unsigned fill_out(const sbiib_driver *d, const int64_t *data, size_t size, uint32_t next) {
    const terminal *t = d->state;
    uint32_t words[LDB_MAX_COUNT];
    unsigned count = (unsigned)ldb_block_words(d->settings->assumed, (unsigned)t->config->address,
                                               data, size, words);
    driver_make_buffer(d, t->out, count, next);
    driver_fill_buffer(d, t->out, words, count);
    driver_put_long(d, t->table + SBIIB_LDB_TX_BUFFER, t->out);
    return count;
}

/* The buffer leads to an empty one, so the block cannot go twice however late the host is. */
static void offer(sbiib_driver *d, const int64_t *data, size_t size, bool is_critical) {
    terminal *t = d->state;
    set_mode(d, SBIIB_LDB_HAS_DATA | (is_critical ? 0 : SBIIB_LDB_NOT_CRITICAL) |
                    fill_out(d, data, size, t->empty));
    t->offer = OFFERED;
}

static void end_offer(const sbiib_driver *d, offer_state next) {
    terminal *t = d->state;
    set_mode(d, 0);
    driver_put_long(d, t->table + SBIIB_LDB_TX_BUFFER, t->empty);
    t->offer = next;
    t->offer_deadline = d->now + (next == WITHDRAWN ? DRIVER_GRACE : DRIVER_PATIENCE);
}

static bool is_complete(const sbiib_driver *d, uint32_t buffer) {
    return !(driver_get(d, buffer + SBIIB_BUFFER_STATUS) & SBIIB_BUFFER_BUSY);
}

static void keep_block(sbiib_driver *d, terminal *t, uint32_t buffer) {
    uint16_t fields[LDB_MAX_COUNT];
    unsigned count = BG_MIN(driver_get(d, buffer + SBIIB_BUFFER_COUNT), LDB_MAX_COUNT);
    for (unsigned i = 0; i < count; i++)
        fields[i] = shuttle_data_of(driver_get_long(d, buffer + driver_buffer_bytes(i)));
    int size = ldb_block_size(d->settings->assumed, fields, count);
    if (size < 0)
        return;
    ldb_inbox_put(&t->inbox, (unsigned)t->config->address, fields, (size_t)size);
    const bg_input *inputs = t->config->block.items;
    for (size_t i = 0; i < t->config->block.count; i++)
        if (inputs[i].follow && inputs[i].follow->output < size)
            bg_input_output_changed(&t->inputs[i], d->now - d->host.start,
                                    fields[inputs[i].follow->output]);
}

static uint32_t in_buffer(const terminal *t, unsigned number) {
    return t->first_in + number % IN_BUFFERS * driver_buffer_bytes(LDB_MAX_COUNT);
}

/* Returns whether the next receive buffer had been filled. */
static bool take_in_buffer(sbiib_driver *d, terminal *t, unsigned bus, bg_time began) {
    uint32_t buffer = in_buffer(t, t->next_in);
    if (!is_complete(d, buffer))
        return false;
    t->next_in++;
    driver_report_buffer(d, buffer, BG_RX, driver_connector(d, BG_RX, bus), began);
    if (!(driver_get(d, buffer + SBIIB_BUFFER_STATUS) & ~SBIIB_WRONG_BUS))
        keep_block(d, t, buffer);
    driver_put(d, buffer + SBIIB_BUFFER_STATUS, DRIVER_BUFFER_UNUSED);
    return true;
}

/* The card keeps only the last command's time and answer. */
static bg_time report_command(sbiib_driver *d, const terminal *t, uint64_t command, unsigned bus) {
    uint32_t last = t->table + SBIIB_LDB_LAST + LAST_BYTES * bus;
    uint32_t response = driver_get_long(d, last + 12);
    bool is_last = driver_get_long(d, last + 8) == command;
    bg_time next = driver_report(d, (shuttle_word){.value = command, .is_command = true}, BG_RX,
                                 driver_connector(d, BG_RX, bus),
                                 is_last ? driver_stamp_at(d, last) : d->last_reported);
    if (is_last && response <= 0xFFFFFF)
        driver_report(d, (shuttle_word){.value = response},
                      t->config->mode == LDB_SIMULATED ? BG_TX : BG_RX,
                      driver_connector(d, BG_TX, bus), next);
    return BG_MAX(next, d->last_reported);
}

static void follow_offer(sbiib_driver *d, terminal *t, unsigned code, unsigned errors) {
    if (t->offer == AWAITING_STATUS) {
        t->offer = NO_OFFER;
        if (t->offers_job && code == LDB_STA && !errors)
            driver_complete(d);
        else if (t->offers_job)
            driver_give_up(d, "the controller did not confirm the block");
    } else if (t->offer != NO_OFFER && code == LDB_GAH && is_complete(d, t->out)) {
        end_offer(d, AWAITING_STATUS);
        if (t->offers_job)
            driver_sent(d);
    }
}

static void take_message(sbiib_driver *d, const uint16_t *entry) {
    terminal *t = d->state;
    if (entry[2] & SBIIB_NOT_POLLED) {
        if (!t->is_unpolled)
            driver_notice(d, "ldb.not_polled", "terminal %d is not being polled",
                          (int)t->config->address);
        t->is_unpolled = true;
        return;
    }
    uint64_t command = sbiib_join(entry, SHUTTLE_SHORT_BITS);
    unsigned bus = entry[0] >> 15, code = ldb_code_of(d->settings->assumed, command);
    bool was_obeyed = !(entry[2] & SBIIB_OUT_OF_TURN), is_watched = t->config->mode == LDB_WATCHED;
    bg_time next = driver_reports(d) ? report_command(d, t, command, bus) : 0;
    t->is_unpolled = false;
    bool has_received =
        (t->is_forced || (code == LDB_HCD && was_obeyed)) && take_in_buffer(d, t, bus, next);
    bool may_have_sent = t->is_forced || (code == LDB_GAH && was_obeyed);
    if (!has_received && may_have_sent && is_complete(d, t->out) &&
        (t->offer != NO_OFFER || t->is_forced || is_watched))
        driver_report_buffer(d, t->out, is_watched ? BG_RX : BG_TX, driver_connector(d, BG_TX, bus),
                             next);
    follow_offer(d, t, code, entry[2] & ~(unsigned)SBIIB_WRONG_BUS);
}

static void offer_inputs(sbiib_driver *d, terminal *t) {
    int64_t data[LDB_MAX_BLOCK];
    for (size_t i = 0; i < t->config->block.count; i++) {
        double value = bg_input_read(&t->inputs[i], d->now - d->host.start);
        data[i] = lround(fmax(fmin(value, UINT16_MAX), INT16_MIN));
    }
    offer(d, data, t->config->block.count, false);
    t->offers_job = false;
    t->next_block += ((d->now - t->next_block) / t->config->every + 1) * t->config->every;
}

static void tend_offer(sbiib_driver *d, terminal *t) {
    bool is_sending = job_is(d, LDB_SEND, LDB_PLAYED_SEND);
    bool is_over =
        is_sending && (d->job->is_cancelled || d->now >= d->job_began + d->arguments->time);
    /* A critical block does not wait behind the periodic one. */
    if (t->offer == OFFERED && (t->offers_job ? is_over : is_sending && d->arguments->on))
        end_offer(d, WITHDRAWN);
    if (t->offer >= WITHDRAWN && d->now >= t->offer_deadline) {
        d->may_have_acted &= driver_get(d, t->out + SBIIB_BUFFER_STATUS) != DRIVER_BUFFER_UNUSED;
        t->offer = NO_OFFER;
        if (t->offers_job && d->may_have_acted)
            driver_give_up(d, "the controller did not confirm the block");
    }
    if (is_sending && d->job && is_over && (t->offer == NO_OFFER || !t->offers_job)) {
        driver_fail(d, "not sent: %s",
                    d->job->is_cancelled ? "cancelled"
                                         : "the controller did not ask for it in time");
    } else if (is_sending && d->job && t->offer == NO_OFFER) {
        d->may_have_acted = t->offers_job = true;
        offer(d, d->arguments->data.items, d->arguments->data.count, d->arguments->on);
    }
    if (t->offer == NO_OFFER && !t->is_forced && d->now >= t->next_block)
        offer_inputs(d, t);
}

static bg_time poll(sbiib_driver *d) {
    terminal *t = d->state;
    driver_drain(d, &t->hi, take_message);
    if (!driver_drain(d, &t->lo, take_message)) {
        for (unsigned i = 0; i < IN_BUFFERS && take_in_buffer(d, t, 0, d->now); i++)
            continue;
        if (t->offer == OFFERED && is_complete(d, t->out))
            end_offer(d, AWAITING_STATUS);
    }
    if (driver_reports(d))
        driver_drain(d, &t->bin, driver_report_bin);
    tend_offer(d, t);
    if (job_is(d, LDB_RECEIVE, LDB_PLAYED_RECEIVE) &&
        (ldb_inbox_give(&t->inbox, d) || d->job->is_cancelled ||
         d->now >= d->job_began + d->arguments->time))
        driver_complete(d);
    return t->offer == NO_OFFER && !t->is_forced ? t->next_block : BG_NEVER;
}

static void force(sbiib_driver *d, terminal *t) {
    const shuttle_arguments *a = d->arguments;
    end_offer(d, NO_OFFER);
    t->is_forced = a->choice != LDB_FORCE_OFF;
    if (a->choice == LDB_FORCE_SEND)
        set_mode(d, SBIIB_LDB_HAS_DATA | fill_out(d, a->data.items, a->data.count, t->out));
    else if (a->choice == LDB_FORCE_RECEIVE)
        set_mode(d, (unsigned)a->count);
    else
        set_mode(d, a->choice == LDB_FORCE_IGNORE ? SBIIB_LDB_NOT_CRITICAL : 0);
    driver_put(d, t->table + SBIIB_LDB_STATE, t->is_forced ? SBIIB_FORCED : SBIIB_WFI);
}

static void inject(const sbiib_driver *d, const terminal *t, int answer, shuttle_fault fault) {
    driver_put_bits(d, t->table + SBIIB_LDB_MODE, SBIIB_LDB_DISABLED,
                    fault.kind == SHUTTLE_FAULT_SILENCE || t->config->mode == LDB_DISABLED);
    if (fault.kind == SHUTTLE_FAULT_SILENCE)
        return;
    for (int i = 0; i < INJECTIONS; i++)
        if (answer == i || answer == INJECTIONS)
            driver_put_fault(d, t->table + SBIIB_LDB_INJECTION + 4 * (uint32_t)i, &fault);
}

static void begin(sbiib_driver *d, size_t operation) {
    terminal *t = d->state;
    bool needs_transmitter = operation == LDB_FORCE || job_is(d, LDB_SEND, LDB_PLAYED_SEND);
    if (d->arguments->terminal != t->config->address) {
        driver_fail(d, "no such terminal is played");
    } else if (needs_transmitter && t->config->mode != LDB_SIMULATED) {
        driver_fail(d, "not sent: this terminal is not simulated");
    } else if (job_is(d, LDB_SEND, LDB_PLAYED_SEND) && t->is_forced) {
        driver_fail(d, "not sent: the terminal is in forced mode");
    } else if (operation == LDB_SEND && d->arguments->fault.kind) {
        driver_fail(d, "not sent: a terminal's errors are injected by fault");
    } else if (operation >= LDB_READY) {
        if (operation == LDB_READY) {
            t->is_ready = d->arguments->on;
            set_mode(d, driver_get(d, t->table + SBIIB_LDB_MODE) & (SBIIB_LDB_NOT_READY - 1));
        } else if (operation == LDB_FORCE) {
            force(d, t);
        } else {
            inject(d, t, d->arguments->choice, d->arguments->fault);
        }
        driver_complete(d);
    }
}

static void load_buffers(sbiib_driver *d, terminal *t) {
    uint32_t bytes = driver_buffer_bytes(LDB_MAX_COUNT);
    /* Both lie low, so that a change of pointer is one write. */
    t->out = driver_take_low(d, bytes, 2);
    t->empty = driver_take_low(d, driver_buffer_bytes(0), 2);
    t->first_in = driver_take_high(d, IN_BUFFERS * bytes, 2);
    driver_make_buffer(d, t->out, LDB_MAX_COUNT, t->out);
    driver_make_buffer(d, t->empty, 0, t->empty);
    for (unsigned i = 0; i < IN_BUFFERS; i++)
        driver_make_buffer(d, in_buffer(t, i), LDB_MAX_COUNT, in_buffer(t, i + 1));
    driver_put_long(d, t->table + SBIIB_LDB_TX_BUFFER,
                    t->config->mode == LDB_WATCHED ? t->out : t->empty);
    driver_put_long(d, t->table + SBIIB_LDB_RX_BUFFER, t->first_in);
}

static void load(sbiib_driver *d) {
    terminal *t = d->state;
    const ldb_terminal_config *config = t->config =
        &((const ldb_terminal_config *)d->setup->terminals.items)[d->number];
    driver_queue_open(d, &t->hi, SBIIB_HI_QUEUE, SBIIB_SHORT_QUEUE, 4);
    driver_queue_open(d, &t->lo, SBIIB_LO_QUEUE, SBIIB_SHORT_QUEUE, 4);
    driver_queue_open(d, &t->bin, SBIIB_BIN_QUEUE, SBIIB_SHORT_QUEUE, 8);
    t->table = driver_take_low(d, SBIIB_LDB_TABLE_BYTES, 2);
    driver_put(d, SBIIB_TERMINAL_TABLE, t->table);
    driver_put(d, SBIIB_TERMINAL_ADDRESS, (uint64_t)config->address);
    driver_put(
        d, SBIIB_BUS_SELECT,
        (driver_get(d, SBIIB_BUS_SELECT) & ~3U) | (unsigned)(config->listen + 1) |
            (d->settings->assumed->ldb_checksum == LDB_CHECKSUM_NONE ? SBIIB_NO_CHECKSUM : 0));
    driver_put(d, SBIIB_POLLING_TIMEOUT,
               config->polling_timeout ? (uint64_t)(config->polling_timeout / BG_MILLISECOND) |
                                             (config->halt_on_timeout ? SBIIB_STOP_ON_SILENCE : 0)
                                       : SBIIB_TOP_BIT);
    driver_put(d, t->table + SBIIB_LDB_STATE, SBIIB_WFI);
    driver_put_long(d, t->table + SBIIB_LDB_IRQ, ALWAYS_TO_LO << 16 | (ALWAYS_TO_LO & 0x1FF));
    load_buffers(d, t);
    t->is_ready = config->ready;
    set_mode(d, 0);
    inject(d, t, INJECTIONS, (shuttle_fault){0});

    uint64_t seed = d->host.seed + (uint64_t)config->address;
    t->inputs = bg_arena_alloc(&d->arena, config->block.count, sizeof *t->inputs);
    for (size_t i = 0; i < config->block.count; i++)
        bg_input_start(&t->inputs[i], &((const bg_input *)config->block.items)[i],
                       bg_random_next(&seed), 0);
    t->next_block = config->block.count ? d->now : BG_NEVER;
}

const sbiib_mode ldb_terminal_mode = {SBIIB_LDB_MRT, sizeof(terminal), load, poll, begin};
