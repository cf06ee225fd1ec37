/* The driver of an LDB controller. It leads each dialogue, a message at a time. */
#include "protocols/shuttle/ldb/ldb.h"

#define NOBODY (-1)
#define LONGEST_RETRY (40 * BG_MILLISECOND)

typedef struct {
    sequencer sequencer;
    ldb_inbox inbox;
    int terminal;  /* of the dialogue under way */
    unsigned code; /* of its last command; 0 for a job's single message */
    int bus;
    bool is_for_job;
    size_t next_poll;
    bg_time next_round, job_due;
    int64_t silences, refusals;
    bool was_answered;
    const char *obstacle; /* why the job has not yet succeeded */
} controller;

static size_t operation(const sbiib_driver *d) {
    return shuttle_operation_of(d->family, d->job);
}

static void command(sbiib_driver *d, unsigned code, unsigned count) {
    controller *c = d->state;
    bool has_answer = code == LDB_IND || code == LDB_IWD || code == LDB_SRQ;
    c->code = code;
    sequencer_send(
        d, &(sequencer_message){ldb_word(d->settings->assumed, (unsigned)c->terminal, code, count),
                                c->bus, code == LDB_GAH ? count : has_answer,
                                .checks_status = code == LDB_GAH});
}

/* An injected error damages the first attempt only. */
static void send_block(sbiib_driver *d) {
    controller *c = d->state;
    const shuttle_arguments *a = d->arguments;
    const shuttle_assumed *assumed = d->settings->assumed;
    uint32_t words[LDB_MAX_COUNT];
    unsigned count = (unsigned)ldb_block_words(assumed, (unsigned)c->terminal, a->data.items,
                                               a->data.count, words);
    c->code = LDB_HCD;
    c->silences = 0;
    d->may_have_acted = true;
    sequencer_send(d, &(sequencer_message){ldb_word(assumed, (unsigned)c->terminal, LDB_HCD, count),
                                           c->bus, count, words,
                                           .fault = c->refusals ? (shuttle_fault){0} : a->fault});
}

/* The code of a good answer, or 0. */
static unsigned answer(const sbiib_driver *d) {
    const sequencer *s = d->state;
    return s->errors || s->count != 1 ? 0 : ldb_code_of(d->settings->assumed, s->words[0]);
}

static bool after_interrogate(sbiib_driver *d, controller *c) {
    unsigned code = answer(d), count = ldb_count_of(d->settings->assumed, c->sequencer.words[0]);
    if (c->is_for_job) {
        c->was_answered |= code != 0;
        c->silences = code ? 0 : c->silences + 1;
        c->obstacle = code ? "the terminal was not ready" : "no good answer from the terminal";
        d->host.counters->retries += !code && c->silences <= d->settings->retries;
    }
    if (code == LDB_DTT && count)
        command(d, LDB_GAH, count);
    else if (code == LDB_TXD && c->code == LDB_IWD && !d->job->is_cancelled)
        send_block(d);
    else
        return false;
    return true;
}

/* A bad block gets no status, which tells the terminal that it did not arrive. */
static bool after_go_ahead(sbiib_driver *d, controller *c) {
    const sequencer *s = &c->sequencer;
    uint16_t fields[LDB_MAX_COUNT + 1];
    for (unsigned i = 0; i < s->count; i++)
        fields[i] = shuttle_data_of(s->words[i]);
    int size = s->errors ? -1 : ldb_block_size(d->settings->assumed, fields, s->count);
    if (size < 0) {
        driver_notice(d, "ldb.block_lost", "a block from terminal %d came damaged", c->terminal);
        return false;
    }
    ldb_inbox_put(&c->inbox, (unsigned)c->terminal, fields, (size_t)size);
    command(d, LDB_STA, 0);
    return true;
}

/* Only TXD says that the terminal has thrown the block away, and makes it safe to send again. */
static bool after_status_request(sbiib_driver *d, controller *c) {
    unsigned code = answer(d);
    if (code == LDB_GTX) {
        driver_complete(d);
    } else if (code == LDB_TXD && (c->refusals++ >= d->settings->retries || d->job->is_cancelled)) {
        driver_fail(d, "the terminal found the block damaged (sent %d time%s)", (int)c->refusals,
                    c->refusals == 1 ? "" : "s");
    } else if (code == LDB_TXD) {
        d->host.counters->retries++;
        send_block(d);
    } else if (c->silences++ < d->settings->retries) {
        d->host.counters->retries++;
        command(d, LDB_SRQ, 0);
    } else {
        driver_give_up(d, "no_response: the terminal did not say whether it has the block");
    }
    return d->job != NULL;
}

/* Returns whether the dialogue goes on. */
static bool after_message(sbiib_driver *d, controller *c) {
    if (c->is_for_job && (c->code == 0 || c->sequencer.errors == SEQUENCER_NOT_SERVED)) {
        sequencer_end_job(d, true);
        return false;
    }
    if (c->is_for_job)
        driver_sent(d);
    if (c->code == LDB_HCD)
        command(d, LDB_SRQ, 0);
    else if (c->code == LDB_GAH)
        return after_go_ahead(d, c);
    else if (c->code == LDB_SRQ)
        return after_status_request(d, c);
    else if (c->code != LDB_STA)
        return after_interrogate(d, c);
    return c->code == LDB_SRQ;
}

/* Between dialogues. Returns whether the job has ended. */
static bool end_job_if_due(sbiib_driver *d, controller *c) {
    bool is_receive = operation(d) == LDB_RECEIVE;
    bool is_late = c->obstacle && c->job_due > d->job_began + d->arguments->time;
    if (is_receive && (ldb_inbox_give(&c->inbox, d) || (is_late && c->was_answered)))
        driver_complete(d);
    else if (d->job->is_cancelled)
        driver_fail(d, "cancelled");
    else if (is_late || c->silences > d->settings->retries)
        driver_fail(d, "%s%s", is_receive ? "" : "not sent: ", c->obstacle);
    return !d->job;
}

static void open_job_dialogue(sbiib_driver *d, controller *c) {
    c->terminal = (int)BG_MAX(d->arguments->terminal, 0);
    c->bus = d->arguments->bus;
    c->is_for_job = true;
    c->job_due = d->now + BG_MIN(d->settings->poll_interval, LONGEST_RETRY);
    if (operation(d) != LDB_MESSAGE) {
        command(d, operation(d) == LDB_SEND ? LDB_IWD : LDB_IND, 0);
        return;
    }
    sequencer_message message =
        ldb_make_message(d->settings->assumed, d->job->arguments, d->job->arena);
    c->code = 0;
    d->may_have_acted = true;
    sequencer_send(d, &message);
}

static bg_time open_dialogue(sbiib_driver *d, controller *c) {
    const bg_list *polled = &d->settings->poll;
    if (d->job && !end_job_if_due(d, c) && d->now >= c->job_due) {
        open_job_dialogue(d, c);
        return BG_NEVER;
    }
    bg_time due = d->job ? c->job_due : BG_NEVER;
    if (polled->count == 0 || bg_schedule_is_stopped(&d->host))
        return due;
    if (c->next_poll == polled->count && d->now >= c->next_round) {
        bg_time interval = d->settings->poll_interval;
        c->next_round += ((d->now - c->next_round) / interval + 1) * interval;
        c->next_poll = 0;
    }
    if (c->next_poll == polled->count)
        return BG_MIN(due, c->next_round);
    c->terminal = (int)((const int64_t *)polled->items)[c->next_poll++];
    c->bus = d->settings->bus;
    c->is_for_job = false;
    command(d, LDB_IND, 0);
    return BG_NEVER;
}

static bg_time poll(sbiib_driver *d) {
    controller *c = d->state;
    bg_time due = BG_NEVER;
    if (sequencer_poll(d) && !after_message(d, c))
        c->terminal = NOBODY;
    if (d->halt_cause[0])
        return BG_NEVER;
    if (c->terminal == NOBODY && !c->sequencer.is_armed)
        due = open_dialogue(d, c);
    bg_time rest = sequencer_rest(d);
    return BG_MIN(due, rest);
}

static void begin(sbiib_driver *d, size_t number) {
    controller *c = d->state;
    c->job_due = d->now;
    c->silences = c->refusals = 0;
    c->was_answered = false;
    c->obstacle = NULL;
    if (!ldb_program_serves(&d->settings->program))
        driver_fail(d, "not sent: the program has no serve");
    else if (number == LDB_SEND && d->arguments->on)
        driver_fail(d, "not sent: only a terminal's block can be critical");
}

static void load(sbiib_driver *d) {
    controller *c = d->state;
    ldb_load_program(d);
    c->terminal = NOBODY;
    c->next_poll = d->settings->poll.count;
    c->next_round = d->now;
}

const sbiib_mode ldb_controller_mode = {SBIIB_LDB_BCT, sizeof(controller), load, poll, begin};
