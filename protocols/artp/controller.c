/* The ARTP master: one dialogue at a time, polls first and commands in the time left. */
#include "protocols/artp/dialogue.h"
#include "protocols/schedule.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

typedef enum { IDLE, READY, SENDING, WAITING } exchange_state;

typedef struct {
    const bg_bus_setup *setup;
    const artp_settings *settings;
    bg_engine_host host;
    bg_schedule_cursor cursor;
    bool frame_had_job;
    exchange_state state;
    bg_time quiet_until;
    bg_job *job; /* NULL during a poll */
    int64_t attempts;
    artp_counter fault;
    const char *cause;
    artp_packet question;
    artp_dialogue dialogue;
} controller;

static void finish(controller *c, bg_outcome outcome, bg_time time) {
    bg_job *job = c->job;
    c->state = IDLE;
    c->job = NULL;
    if (job) {
        job->outcome = outcome;
        c->host.job_done(c->host.context, job, time);
    }
}

static bg_outcome outcome_without_answer(const controller *c) {
    return c->job && c->job->operation->acts && c->attempts > 0 ? BG_UNKNOWN : BG_FAILED;
}

static bg_outcome fill_reply(bg_job *job, const artp_packet *answer) {
    const artp_header *header = &answer->header;
    job->has_reply = true;
    if (header->kind == ARTP_ASSERT) {
        artp_read_reply *reply = job->reply;
        reply->values = (bg_list){reply->value_store, artp_value_count(header)};
        reply->flags = (bg_list){reply->flag_store, artp_value_count(header)};
        for (size_t i = 0; i < reply->values.count; i++) {
            reply->value_store[i] = answer->values[i].value;
            reply->flag_store[i] = (int)answer->values[i].flags;
        }
        return BG_COMPLETED;
    }
    *(artp_write_reply *)job->reply = (artp_write_reply){header->at.reg, header->count};
    if (header->count == 0)
        return BG_COMPLETED;
    snprintf(job->reason, sizeof job->reason,
             "the device refused register %" PRId64 " with error %" PRId64, header->at.reg,
             header->count);
    return BG_FAILED;
}

static void on_answer(controller *c, const artp_event *event) {
    const artp_parser *parser = event->parser;
    /* As revision 1 we stop at LF, while a revision 2 slave still has its checkword to send. */
    if (parser->text[parser->length - 1] == '\n')
        c->quiet_until = event->time + artp_line_time(c->setup, ARTP_CHECKWORD_TEXT);
    finish(c, c->job ? fill_reply(c->job, &parser->packet) : BG_COMPLETED, event->time);
}

static void on_no_answer(controller *c, bg_time time) {
    bool is_write = c->question.header.kind == ARTP_COMMAND;
    /* Packets carry no sequence number: let a late acknowledge pass before the next write. */
    if (is_write)
        c->quiet_until = time + c->settings->timeout;
    if (c->attempts <= c->settings->retries && (!is_write || c->settings->repeat_writes)) {
        c->host.counters->retries++;
        c->state = READY;
        return;
    }
    if (c->job)
        snprintf(c->job->reason, sizeof c->job->reason, "%s: %s (sent %" PRId64 " time%s)",
                 artp_counters[c->fault].name, c->cause, c->attempts, c->attempts == 1 ? "" : "s");
    finish(c, outcome_without_answer(c), time);
}

static void on_event(void *context, const artp_event *event) {
    controller *c = context;
    if (c->state == SENDING && event->parser && event->direction == BG_TX) {
        c->state = WAITING;
        if (c->job && c->attempts == 1)
            c->host.job_sent(c->host.context, c->job, event->time);
        return;
    }
    if (c->state != WAITING)
        return;
    if (event->fault != ARTP_NO_FAULT) {
        c->fault = event->fault;
        c->cause = event->cause;
    }
    if (!event->ends_dialogue)
        return;
    if (event->parser && event->fault == ARTP_NO_FAULT)
        on_answer(c, event);
    else
        on_no_answer(c, event->time);
}

static void make_ready(controller *c) {
    c->attempts = 0;
    c->state = READY;
}

void artp_job_packet(const bg_job *job, artp_packet *packet) {
    const artp_arguments *arguments = job->arguments;
    const double *values = arguments->values.items;
    packet->header =
        job->operation == &artp_operations[ARTP_READ]
            ? (artp_header){ARTP_REQUEST, arguments->at, arguments->count}
            : (artp_header){ARTP_COMMAND, arguments->at, (int64_t)arguments->values.count};
    for (size_t i = 0; i < arguments->values.count; i++)
        packet->values[i] = (artp_number){.value = values[i]};
}

static bool prepare_job(controller *c) {
    c->job = c->host.take_job(c->host.context);
    if (!c->job)
        return false;
    c->frame_had_job = true;
    artp_job_packet(c->job, &c->question);
    make_ready(c);
    return true;
}

static void choose_exchange(controller *c, bg_time now) {
    for (;;) {
        const bg_poll *poll = bg_schedule_next_poll(&c->cursor);
        if (poll && bg_schedule_is_stopped(&c->host))
            continue;
        if (poll) {
            c->question.header = (artp_header){
                ARTP_REQUEST, *(const artp_address *)poll->addresses[0], (int64_t)poll->count};
            make_ready(c);
            return;
        }
        /* Each frame admits one command however late it runs, so neither can starve the other. */
        if ((now < c->cursor.next_start || !c->frame_had_job) && prepare_job(c))
            return;
        if (!bg_schedule_next_frame(&c->cursor, now, &c->host.counters->overruns))
            return;
        c->frame_had_job = false;
    }
}

static bg_time advance(void *engine, bg_time now, bg_burst *out) {
    controller *c = engine;
    bg_time due = artp_dialogue_advance(&c->dialogue, now);
    if (c->state == SENDING || c->state == WAITING)
        return due;
    if (now < c->quiet_until)
        return c->quiet_until;
    if (c->state == IDLE)
        choose_exchange(c, now);
    if (c->state == IDLE)
        return c->cursor.next_start;
    c->attempts++;
    c->state = SENDING;
    artp_transmit(c->setup, &c->question, now, out);
    return BG_NEVER;
}

static void observe(void *engine, const bg_word *words, size_t count) {
    controller *c = engine;
    for (size_t i = 0; i < count; i++)
        artp_dialogue_feed(&c->dialogue, &words[i]);
}

static void restart(void *engine, bg_time now) {
    controller *c = engine;
    if (c->job)
        snprintf(c->job->reason, sizeof c->job->reason, "the link closed before an answer came");
    finish(c, outcome_without_answer(c), now);
    artp_dialogue_forget(&c->dialogue);
    bg_schedule_start(&c->cursor, c->setup->schedule, now);
}

static void *create(const bg_bus_setup *setup, const bg_engine_host *host) {
    controller *c = bg_alloc(1, sizeof *c);
    c->setup = setup;
    c->settings = setup->settings;
    c->host = *host;
    c->question.has_checkword = c->settings->revision >= 2;
    artp_dialogue_start(&c->dialogue, setup, BG_CONTROLLER, c->settings->revision, on_event, c);
    bg_schedule_start(&c->cursor, setup->schedule, host->start);
    return c;
}

const bg_engine_type artp_controller = {create, free, observe, advance, restart};
