/* Taking jobs, and the three that take time: send, receive and trace. */
#include "protocols/level6/station.h"

#include <stdio.h>

static void conclude(bg_job *job, bg_outcome outcome, const char *reason) {
    job->outcome = outcome;
    snprintf(job->reason, sizeof job->reason, "%s", reason);
}

static void hand_back(level6_station *s, bg_job **slot, bg_time now) {
    bg_job *job = *slot;
    *slot = NULL;
    if (job)
        s->host.job_done(s->host.context, job, now);
}

static void fail(level6_station *s, bg_job **slot, bg_time now, const char *reason) {
    if (*slot)
        conclude(*slot, BG_FAILED, reason);
    hand_back(s, slot, now);
}

/* send */

void level6_follow_send(level6_station *station) {
    level6_sender *sender = &station->sender;
    bg_job *job = station->sending.job;
    if (station->send_phase == LEVEL6_QUEUED && !sender->is_active) {
        level6_order order = *(const level6_order *)job->arguments;
        order.data = level6_frame_of(job->arguments, job->arena);
        order.block_size = order.block_size ? order.block_size : station->settings->block_size;
        level6_sender_begin(sender, &order, station->line.time);
        station->send_phase = LEVEL6_LOADING;
    }
    if (station->send_phase != LEVEL6_LOADING)
        return;
    if (sender->has_begun && !station->first_word && !pac_is_looped_back(&station->mlcp.pac))
        station->first_word = station->line.sent;
    if (sender->is_active)
        return;
    station->send_phase = LEVEL6_LEAVING;
    station->last_word = station->line.sent;
    conclude(job, sender->outcome, sender->reason);
    job->has_reply = true;
    *(level6_frame_reply *)job->reply =
        (level6_frame_reply){.frames = (int64_t)sender->frames,
                             .blocks = (int64_t)sender->blocks,
                             .block_status = level6_hex(job, sender->block_status, 2)};
}

static void report_sent(level6_station *s, bg_time time) {
    if (!s->is_reported_sent)
        s->host.job_sent(s->host.context, s->sending.job, time);
    s->is_reported_sent = true;
}

void level6_word_returned(level6_station *station, bg_time time) {
    if (station->first_word && station->line.returned >= station->first_word)
        report_sent(station, time);
}

static void withdraw_send(level6_station *s, const char *cause) {
    if (s->send_phase == LEVEL6_QUEUED) {
        conclude(s->sending.job, BG_FAILED, cause);
        s->send_phase = LEVEL6_LEAVING;
    } else if (s->send_phase == LEVEL6_LOADING) {
        level6_sender_give_up(&s->sender, cause);
        level6_follow_send(s);
    }
}

static void serve_send(level6_station *s, bg_time now) {
    bg_job *job = s->sending.job;
    /* A frame whose closing flag is on its way can no longer be taken back. */
    if (job->is_cancelled && s->mlcp.pac.transmitter.state != PAC_CLOSING)
        withdraw_send(s, "cancelled");
    level6_follow_send(s);
    if (s->send_phase == LEVEL6_LOADING)
        s->host.job_progress(s->host.context, job, s->sender.loaded, s->sender.order.data.size);
    if (s->send_phase != LEVEL6_LEAVING || s->line.returned < s->last_word)
        return;
    if (job->outcome == BG_COMPLETED)
        report_sent(s, now);
    hand_back(s, &s->sending.job, now);
}

/* receive */

static void serve_receive(level6_station *s, bg_time now) {
    bg_job *job = s->receiving.job;
    uint64_t wanted = s->received;
    const level6_frame *frame = level6_collector_next(&s->collector, &s->received);
    if (!frame) {
        if (job->is_cancelled || now >= s->receiving.deadline)
            fail(s, &s->receiving.job, now, job->is_cancelled ? "cancelled" : "no frame came");
        return;
    }
    job->has_reply = true;
    *(level6_frame_reply *)job->reply =
        (level6_frame_reply){.data = level6_copy(job, frame->data, frame->size),
                             .status = level6_hex(job, frame->status, frame->has_status),
                             .block_status = level6_hex(job, frame->block_status, 2),
                             .last_bits = level6_frame_last_bits(frame),
                             .blocks = (int64_t)frame->blocks,
                             .skipped = (int64_t)(s->received - 1 - wanted)};
    const char *fault = level6_frame_fault(frame);
    conclude(job, fault ? BG_FAILED : BG_COMPLETED, fault ? fault : "");
    hand_back(s, &s->receiving.job, now);
}

/* trace */

static void note_step(void *context, const mlcp_step *step) {
    level6_station *s = context;
    const level6_arguments *arguments = s->tracing.job->arguments;
    if (arguments->channel != MLCP_CHANNELS && arguments->channel != (int)step->side)
        return;
    if (s->step_count == 0 && arguments->line && arguments->line != step->line)
        return;
    if (s->step_count < (size_t)arguments->count)
        s->steps[s->step_count++] = *step;
}

static void begin_trace(level6_station *s) {
    bg_job *job = s->tracing.job;
    const level6_arguments *arguments = job->arguments;
    s->steps = bg_arena_alloc(job->arena, (size_t)arguments->count, sizeof *s->steps);
    s->step_count = 0;
    s->mlcp.trace = note_step;
    s->mlcp.trace_context = s;
}

static void end_trace(level6_station *s, bg_time now) {
    bg_job *job = s->tracing.job;
    level6_step_reply *replies = bg_arena_alloc(job->arena, s->step_count, sizeof *replies);
    for (size_t i = 0; i < s->step_count; i++) {
        const mlcp_step *step = &s->steps[i];
        char *text = bg_arena_alloc(job->arena, MLCP_INSTRUCTION_TEXT, 1);
        mlcp_disassemble(step->code, step->address, step->side, text);
        replies[i] = (level6_step_reply){(int)step->side,
                                         (double)(step->time - s->steps[0].time) / BG_MICROSECOND,
                                         step->line,
                                         level6_hex(job, step->address, 2),
                                         level6_hex(job, step->r, 1),
                                         text};
    }
    *(bg_list *)job->reply = (bg_list){replies, s->step_count};
    job->has_reply = true;
    s->mlcp.trace = NULL;
    if (job->is_cancelled)
        conclude(job, BG_FAILED, "cancelled");
    else if (s->step_count == 0)
        conclude(job, BG_FAILED,
                 ((const level6_arguments *)job->arguments)->line ? "that line did not run"
                                                                  : "no instruction ran");
    hand_back(s, &s->tracing.job, now);
}

static void serve_trace(level6_station *s, bg_time now) {
    const bg_job *job = s->tracing.job;
    const level6_arguments *arguments = job->arguments;
    if (s->step_count == (size_t)arguments->count || job->is_cancelled ||
        now >= s->tracing.deadline)
        end_trace(s, now);
}

/* Taking jobs */

/* Returns false if the held job has to wait for another of its kind. */
static bool begin_held(level6_station *s, bg_time now) {
    bg_job *job = s->held;
    level6_operation operation = (level6_operation)(job->operation - level6_operations);
    level6_slot *slot = operation == LEVEL6_SEND      ? &s->sending
                        : operation == LEVEL6_RECEIVE ? &s->receiving
                        : operation == LEVEL6_TRACE   ? &s->tracing
                                                      : NULL;
    if (job->is_cancelled) {
        fail(s, &s->held, now, "cancelled");
        return true;
    }
    if (slot && slot->job)
        return false;
    job->outcome = BG_COMPLETED;
    if (operation != LEVEL6_SEND)
        s->host.job_sent(s->host.context, job, now);
    if (!slot) {
        level6_run_at_once(s, job);
        hand_back(s, &s->held, now);
        return true;
    }
    s->held = NULL;
    slot->job = job;
    if (operation == LEVEL6_SEND) {
        s->send_phase = LEVEL6_QUEUED;
        s->first_word = s->last_word = 0;
        s->is_reported_sent = false;
    } else {
        slot->deadline = now + ((const level6_arguments *)job->arguments)->duration;
    }
    if (operation == LEVEL6_TRACE)
        begin_trace(s);
    return true;
}

void level6_serve_jobs(level6_station *station, bg_time now) {
    do {
        if (station->sending.job)
            serve_send(station, now);
        if (station->receiving.job)
            serve_receive(station, now);
        if (station->tracing.job)
            serve_trace(station, now);
        if (!station->held)
            station->held = station->host.take_job(station->host.context);
    } while (station->held && begin_held(station, now));
}

void level6_refuse_jobs(level6_station *station, bg_time now) {
    while ((station->held = station->host.take_job(station->host.context)))
        fail(station, &station->held, now, "the bus has no played terminal");
}

void level6_drop_jobs(level6_station *station, bg_time now) {
    static const char cause[] = "the link closed";
    bg_job *sending = station->sending.job;
    if (sending) {
        withdraw_send(station, cause);
        if (sending->outcome == BG_COMPLETED && station->line.returned < station->last_word)
            conclude(sending, BG_UNKNOWN, "the link closed as the frame ended");
    }
    level6_sender_give_up(&station->sender, cause);
    station->mlcp.trace = NULL;
    hand_back(station, &station->sending.job, now);
    fail(station, &station->receiving.job, now, cause);
    fail(station, &station->tracing.job, now, cause);
    fail(station, &station->held, now, cause);
}
