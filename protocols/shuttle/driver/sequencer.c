#include "protocols/shuttle/driver/sequencer.h"

#define BOX_DONE 0xFFFE
#define ANOTHER_CONTROLLER 0xFFFF
#define HOLD_MICROSECONDS 250
#define MAX_DEPTH 128U
#define RING_BYTES 0x180000U

/* A mailbox: SMB, SITH, then JMP to its wait or onwards; the wait is DELAY and JMP back. */
enum { BOX_REPORT = 6, BOX_HOLD = 12, BOX_WAIT = 16, BOX_BYTES = 24 };

void sequencer_emit(const sbiib_driver *d, uint32_t *at, sbiib_opcode opcode, uint64_t first,
                    uint64_t second) {
    unsigned bytes = sbiib_instruction_bytes(opcode);
    driver_put(d, *at, opcode);
    if (bytes > 2)
        driver_put(d, *at + 2, first);
    if (bytes > 4)
        driver_put(d, *at + 4, second);
    *at += bytes;
}

static void describe(sbiib_driver *d, sequencer_block *block, const sequencer_message *message) {
    static const uint16_t bus_bits[] = {SBIIB_MDB_PRIMARY, SBIIB_MDB_SECONDARY,
                                        SBIIB_MDB_PRIMARY | SBIIB_MDB_SECONDARY};
    uint32_t at = block->address;
    bg_time gap = message->gap ? message->gap : d->settings->message_gap;
    block->command = message->command;
    block->bus = (unsigned)(message->bus > SHUTTLE_BOTH ? d->settings->bus : message->bus);
    block->sends = message->words || message->count == 0;
    driver_put_word(d, at + SBIIB_MDB_COMMAND, message->command, bus_bits[block->bus]);
    driver_put_fault(d, at + SBIIB_MDB_INJECTION, &message->fault);
    driver_put_long(d, at + SBIIB_MDB_BUFFER, block->first_buffer);
    driver_put(d, at + SBIIB_MDB_COUNT,
               message->count | (block->sends ? SBIIB_MDB_SENDS : 0) |
                   (message->checks_status ? SBIIB_MDB_CHECKS_STATUS : 0));
    driver_put(d, at + SBIIB_MDB_EVENTS, message->jump_events);
    driver_put_long(d, at + SBIIB_MDB_PATTERN, message->pattern);
    driver_put_long(d, at + SBIIB_MDB_MASK, ~message->mask & 0xFFFFFF);
    driver_put_long(d, at + SBIIB_MDB_GAP, (uint32_t)(gap / SHUTTLE_HALF_BIT));
    /* A word of room to spare shows the first of too many. */
    for (uint32_t i = 0; i < block->depth && !d->misfit.text[0]; i++) {
        uint32_t buffer = block->first_buffer + i * block->buffer_bytes;
        driver_make_buffer(d, buffer, message->count + !block->sends,
                           block->first_buffer + (i + 1) % block->depth * block->buffer_bytes);
        if (message->words)
            driver_fill_buffer(d, buffer,
                               message->words + i % BG_MAX(message->turns, 1) * message->count,
                               message->count);
    }
}

static sequencer_block *new_block(sbiib_driver *d, unsigned words, unsigned depth) {
    sequencer *s = d->state;
    sequencer_block *block = &s->blocks[s->block_count++];
    *block = (sequencer_block){driver_take_low(d, SBIIB_MDB_BYTES, 2),
                               .buffer_bytes = driver_buffer_bytes(words + 1), .depth = depth};
    block->first_buffer = driver_take_high(d, depth * block->buffer_bytes, 2);
    driver_put(d, block->address + SBIIB_MDB_NUMBER, s->block_count);
    driver_put(d, block->address + SBIIB_MDB_IRQ,
               driver_reports(d) ? SBIIB_IF_GOOD | SBIIB_IF_BAD : 0);
    return block;
}

/* Answers go round a ring of buffers, so that the host may read them late. */
uint32_t sequencer_add_block(sbiib_driver *d, const sequencer_message *message) {
    const sequencer *s = d->state;
    unsigned turns = (unsigned)BG_MAX(message->turns, 1), depth = 1;
    if (driver_reports(d))
        depth = RING_BYTES / (unsigned)s->block_capacity / driver_buffer_bytes(message->count + 1);
    sequencer_block *block =
        new_block(d, message->count, BG_MAX(BG_MIN(depth, MAX_DEPTH) / turns, 1) * turns);
    describe(d, block, message);
    return block->address;
}

void sequencer_load(sbiib_driver *d, size_t most_blocks) {
    sequencer *s = d->state;
    driver_queue_open(d, &s->hi, SBIIB_HI_QUEUE, SBIIB_SHORT_QUEUE, 2);
    driver_queue_open(d, &s->lo, SBIIB_LO_QUEUE, SBIIB_SHORT_QUEUE, 2);
    driver_queue_open(d, &s->bin, SBIIB_BIN_QUEUE, SBIIB_SHORT_QUEUE, 8);
    driver_put(d, SBIIB_BUS_SELECT,
               (driver_get(d, SBIIB_BUS_SELECT) & ~3U) | (unsigned)d->settings->halt_on);
    s->block_capacity = 2 + most_blocks;
    s->blocks = bg_arena_alloc(&d->arena, s->block_capacity, sizeof *s->blocks);

    uint32_t at = s->serve = driver_take_low(d, 6 + 2 * BOX_BYTES, 2);
    s->leave = s->serve + 4;
    sequencer_emit(d, &at, SBIIB_JMP, s->leave, 0);
    sequencer_emit(d, &at, SBIIB_RTS, 0, 0);
    for (size_t i = 0; i < 2; i++) {
        uint32_t box = s->boxes[i] = at;
        sequencer_emit(d, &at, SBIIB_SMB, new_block(d, LDB_MAX_COUNT, 1)->address,
                       box + BOX_REPORT);
        sequencer_emit(d, &at, SBIIB_SITH, 0, BOX_DONE);
        sequencer_emit(d, &at, SBIIB_JMP, box + BOX_WAIT, 0);
        sequencer_emit(d, &at, SBIIB_DELAY, HOLD_MICROSECONDS, 0);
        sequencer_emit(d, &at, SBIIB_JMP, box + BOX_HOLD, 0);
    }
}

/* The card has left this box, since it has been seen in the other. */
void sequencer_send(sbiib_driver *d, const sequencer_message *message) {
    sequencer *s = d->state;
    uint32_t way_in = s->is_held ? s->boxes[s->box] + BOX_HOLD + 2 : s->serve + 2;
    uint32_t box = s->boxes[s->box ^= 1];
    if (message)
        describe(d, &s->blocks[s->box], message);
    driver_put(d, box, message ? SBIIB_SMB : SBIIB_NOP3);
    driver_put(d, box + BOX_HOLD + 2, box + BOX_WAIT);
    driver_put(d, way_in, box);
    s->deadline = message && !s->is_held ? d->now + DRIVER_PATIENCE : BG_NEVER;
    s->armed_at = d->now;
    s->carries_message = message != NULL;
    s->is_armed = true;
    s->is_held = s->is_withdrawn = false;
}

static void report_message(sbiib_driver *d, sequencer_block *block) {
    sequencer *s = d->state;
    uint32_t buffer = block->first_buffer + block->next++ % block->depth * block->buffer_bytes;
    block->uses = block->drain == s->drain ? block->uses + 1 : 1;
    block->drain = s->drain;
    if (block->uses > block->depth) {
        driver_report_loss(d);
        return;
    }
    unsigned bus = block->bus % SHUTTLE_BOTH, direction = block->sends ? BG_TX : BG_RX;
    bg_time next =
        driver_report(d, (shuttle_word){.value = block->command, .is_command = true}, BG_TX,
                      driver_connector(d, BG_TX, bus), driver_stamp_at(d, buffer));
    driver_report_buffer(d, buffer, direction, driver_connector(d, direction, bus), next);
}

static void take_entry(sbiib_driver *d, const uint16_t *entry) {
    sequencer *s = d->state;
    if (entry[1] == BOX_DONE)
        s->has_arrived = true;
    else if (entry[1] == SEQUENCER_REPORT)
        driver_notice(d, "program.report", "the program reports %u", entry[0]);
    else if (entry[1] == ANOTHER_CONTROLLER && !d->port.panel)
        driver_halt(d, "another controller sent a command");
    else if (entry[1] <= s->block_count)
        report_message(d, &s->blocks[entry[1] - 1]);
}

/* After an overrun, each ring goes on from where the card now is. */
static void find_buffers(const sbiib_driver *d, sequencer *s) {
    for (size_t i = 0; i < s->block_count; i++) {
        sequencer_block *block = &s->blocks[i];
        block->next =
            (driver_get_long(d, block->address + SBIIB_MDB_BUFFER) - block->first_buffer) /
            block->buffer_bytes;
    }
}

static void read_result(const sbiib_driver *d, sequencer *s) {
    const sequencer_block *block = &s->blocks[s->box];
    unsigned count = driver_get(d, block->first_buffer + SBIIB_BUFFER_COUNT);
    s->errors = driver_get(d, block->first_buffer + SBIIB_BUFFER_STATUS) & 0x07FFU;
    s->count = block->sends ? 0 : BG_MIN(count, LDB_MAX_COUNT + 1);
    for (unsigned i = 0; i < s->count; i++)
        s->words[i] = driver_get_long(d, block->first_buffer + driver_buffer_bytes(i)) & 0xFFFFFF;
}

/* Returns true once it is sure that the card has not taken the message, and never will. */
static bool withdraw(sbiib_driver *d, sequencer *s) {
    uint32_t status = s->blocks[s->box].first_buffer + SBIIB_BUFFER_STATUS;
    driver_put(d, s->serve + 2, s->leave);
    s->deadline = d->now + DRIVER_GRACE;
    if (!s->is_withdrawn || driver_get(d, status) != DRIVER_BUFFER_UNUSED) {
        s->is_withdrawn = true;
        return false;
    }
    s->is_armed = false;
    s->box ^= 1;
    s->errors = SEQUENCER_NOT_SERVED;
    s->count = 0;
    return true;
}

bool sequencer_poll(sbiib_driver *d) {
    sequencer *s = d->state;
    s->drain++;
    bool is_whole = driver_drain(d, &s->hi, take_entry);
    if (!driver_drain(d, &s->lo, take_entry))
        find_buffers(d, s);
    if (driver_reports(d))
        driver_drain(d, &s->bin, driver_report_bin);
    if (!is_whole && s->is_armed) {
        sbiib_driver_stop(d);
        driver_halt(d, "its program reported so fast that the end of a message was lost");
    }
    if (d->halt_cause[0])
        return false;
    if (!s->has_arrived)
        return s->is_armed && d->now >= s->deadline && withdraw(d, s);
    bool has_result = s->is_armed && s->carries_message;
    driver_put(d, s->serve + 2, s->leave);
    s->has_arrived = s->is_armed = false;
    s->is_held = true;
    if (has_result)
        read_result(d, s);
    return has_result;
}

bg_time sequencer_rest(sbiib_driver *d) {
    sequencer *s = d->state;
    bool is_stopped = bg_schedule_is_stopped(&d->host);
    if (s->is_held && !is_stopped) {
        driver_put(d, s->boxes[s->box] + BOX_HOLD + 2, s->leave);
        s->is_held = false;
    } else if (is_stopped && !s->is_held && !s->is_armed) {
        sequencer_send(d, NULL);
    }
    if (d->job && s->is_armed && !s->carries_message &&
        d->now - BG_MAX(d->job_began, s->armed_at) > DRIVER_PATIENCE)
        driver_fail(d, "not sent: the program did not come to a serve");
    return s->is_armed ? s->deadline : BG_NEVER;
}

void sequencer_end_job(sbiib_driver *d, bool replies_whole_words) {
    const sequencer *s = d->state;
    if (s->errors == SEQUENCER_NOT_SERVED) {
        driver_fail(d, "not sent: the program did not come to a serve");
        return;
    }
    driver_sent(d);
    if (d->reply && s->count) {
        int64_t *data = driver_reply_data(d, s->count);
        for (unsigned i = 0; i < s->count; i++)
            data[i] = replies_whole_words ? s->words[i] : shuttle_data_of(s->words[i]);
        d->job->has_reply = true;
    }
    const char *errors = shuttle_error_text(s->errors, d->job->arena);
    if (s->errors == SBIIB_BAD_STATUS)
        driver_fail(d, "the terminal's status bits are not 101");
    else if (s->errors)
        driver_give_up(d, "%s", errors);
    else
        driver_complete(d);
}
