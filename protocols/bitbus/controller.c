/* The master as an engine: the schedule's polls and the host's jobs become orders. */
#include "protocols/bitbus/errand.h"
#include "protocols/schedule.h"

#include <stdlib.h>

/* Jobs in hand, and those of them not yet sent. Others wait with the host, where priorities count.
 */
#define MAX_ERRANDS 64
#define MAX_UNSENT 8

typedef struct {
    const bg_bus_setup *setup;
    bg_engine_host host;
    bitbus_master *master;
    bg_schedule_cursor cursor;
    bitbus_order *polls; /* by their place in the schedule */
    bool is_restarting, has_ended_job;
    size_t idle_count, unsent_count;
    bitbus_errand *idle[MAX_ERRANDS];
    bitbus_errand errands[MAX_ERRANDS];
} controller;

static bool is_wanted(void *context, const bitbus_order *order) {
    const controller *c = context;
    if (order->is_poll)
        return !bg_schedule_is_stopped(&c->host);
    return !((const bitbus_errand *)order)->job->is_cancelled;
}

static void on_sent(void *context, bitbus_order *order, bg_time time) {
    controller *c = context;
    bitbus_errand *errand = (bitbus_errand *)order;
    if (order->is_poll || errand->is_announced)
        return;
    errand->is_announced = true;
    c->unsent_count--;
    c->host.job_sent(c->host.context, errand->job, time);
}

static void end_errand(controller *c, bitbus_errand *errand, bg_time time) {
    c->idle[c->idle_count++] = errand;
    c->unsent_count -= !errand->is_announced;
    c->has_ended_job = true;
    c->host.job_done(c->host.context, errand->job, time);
}

/* A poll's values come from the decoder. */
static void on_done(void *context, bitbus_order *order, const bitbus_result *result) {
    controller *c = context;
    if (order->is_poll)
        return;
    bitbus_errand *errand = (bitbus_errand *)order;
    bitbus_result outcome = *result;
    /* To a scan, silence is an answer; but a line that has closed is none. */
    if (errand->job->operation == &bitbus_operations[BITBUS_OP_SCAN]) {
        outcome.reply = c->is_restarting ? NULL : result->reply;
        if (outcome.reply)
            on_sent(c, order, result->time);
    }
    bool has_more = bitbus_errand_take_result(errand, &outcome);
    if (errand->total > 1)
        c->host.job_progress(c->host.context, errand->job, errand->done, errand->total);
    if (has_more)
        bitbus_master_submit(c->master, order);
    else
        end_errand(c, errand, result->time);
}

static void take_jobs(controller *c, bg_time now) {
    for (bg_job *job; c->idle_count && c->unsent_count < MAX_UNSENT &&
                      (job = c->host.take_job(c->host.context));) {
        bitbus_errand *errand = c->idle[--c->idle_count];
        c->unsent_count++;
        if (bitbus_errand_start(errand, c->setup->settings, job))
            bitbus_master_submit(c->master, &errand->order);
        else
            end_errand(c, errand, now);
    }
    c->has_ended_job = false;
}

/* A poll that is still on its way is not made twice, so a slow node delays only its own. */
static void submit_polls(controller *c, bg_time now) {
    bg_engine_counters *counters = c->host.counters;
    if (!bg_schedule_next_frame(&c->cursor, now, &counters->overruns) ||
        bg_schedule_is_stopped(&c->host))
        return;
    bool is_overrun = false;
    for (const bg_poll *poll; (poll = bg_schedule_next_poll(&c->cursor));) {
        bitbus_order *order = &c->polls[poll - c->setup->schedule->polls];
        if (order->is_pending)
            is_overrun |= bitbus_master_is_in_contact(c->master, order->message.node);
        else
            bitbus_master_submit(c->master, order);
    }
    counters->overruns += is_overrun;
}

static bg_time advance(void *engine, bg_time now, bg_burst *out) {
    controller *c = engine;
    submit_polls(c, now);
    take_jobs(c, now);
    bg_time due = bitbus_master_advance(c->master, now, out);
    /* A job that has timed out has made room for the next. */
    return c->has_ended_job && !out->count ? now : BG_MIN(due, c->cursor.next_start);
}

static void observe(void *engine, const bg_word *words, size_t count) {
    bitbus_master_observe(((controller *)engine)->master, words, count);
}

static void restart(void *engine, bg_time now) {
    controller *c = engine;
    c->is_restarting = true;
    bitbus_master_restart(c->master, now);
    c->is_restarting = false;
    bg_schedule_start(&c->cursor, c->setup->schedule, now);
}

static void *create(const bg_bus_setup *setup, const bg_engine_host *host) {
    const bg_schedule *schedule = setup->schedule;
    controller *c = bg_alloc(1, sizeof *c);
    c->setup = setup;
    c->host = *host;
    c->master =
        bitbus_master_new(setup, &(bitbus_client){c, is_wanted, on_sent, on_done, host->counters});
    c->polls = bg_alloc(schedule->poll_count, sizeof *c->polls);
    for (size_t i = 0; i < schedule->poll_count; i++) {
        c->polls[i].is_poll = true;
        bitbus_poll_message(schedule->polls[i].addresses, schedule->polls[i].count,
                            &c->polls[i].message);
    }
    for (; c->idle_count < MAX_ERRANDS; c->idle_count++)
        c->idle[c->idle_count] = &c->errands[c->idle_count];
    bg_schedule_start(&c->cursor, schedule, host->start);
    return c;
}

static void destroy(void *engine) {
    controller *c = engine;
    bitbus_master_free(c->master);
    free(c->polls);
    free(c);
}

const bg_engine_type bitbus_controller = {create, destroy, observe, advance, restart};
