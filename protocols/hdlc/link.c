/* What a link does about the frames that it receives, and about those that it does not. */
#include "protocols/hdlc/link.h"

#include <string.h>

/* The reasons in a frame reject, W to Z. */
enum { UNDEFINED_CONTROL = 1, FORBIDDEN_INFORMATION = 2, TOO_LONG = 4, INVALID_NR = 8 };

void hdlc_link_start(hdlc_link *link, hdlc_station *station, uint32_t address, bg_time now) {
    *link = (hdlc_link){station, address, address, address, .connect_at = now};
    if (hdlc_is_balanced(link))
        *(station->is_controller ? &link->responses : &link->commands) =
            (uint32_t)station->settings->address;
    hdlc_link_enter(link, HDLC_DOWN, NULL, now);
}

static void send_again(hdlc_link *link) {
    link->next_item = link->numbered.first;
    link->position = 0;
}

void hdlc_link_enter(hdlc_link *link, hdlc_link_state state, const char *cause, bg_time now) {
    hdlc_queue_fail(link->station, &link->numbered, false, cause, now);
    send_again(link);
    link->state = state;
    link->counts = (hdlc_counts){.mask = link->station->settings->modulo ? 127 : 7};
    link->owes_reject = link->has_rejected = link->said_busy = link->has_discarded = false;
    link->peer_is_busy = link->awaits_final = link->must_poll = link->is_timing = false;
    link->owes_ack_at = BG_NEVER;
    link->failures = 0;
    link->heard_at = link->progress_at = now;
}

static void end_mode_job(hdlc_link *link, bool succeeded, const char *cause, bg_time now) {
    bg_job *job = link->mode_job;
    bg_outcome failure = link->mode_job_is_sent ? BG_UNKNOWN : BG_FAILED;
    link->mode_job = NULL;
    if (job && succeeded && link->mode_job_mark)
        link->station->host.job_sent(link->station->host.context, job, now);
    link->mode_job_mark = 0;
    if (job)
        hdlc_job_end(link->station, job, succeeded ? BG_COMPLETED : failure, cause, now);
}

void hdlc_link_abandon(hdlc_link *link, const char *cause, bg_time now) {
    hdlc_queue_fail(link->station, &link->numbered, true, cause, now);
    end_mode_job(link, false, cause, now);
    hdlc_link_enter(link, HDLC_DOWN, cause, now);
    link->connect_at = now + link->station->settings->reconnect;
}

void hdlc_link_set_mode(hdlc_link *link, bg_job *job, bool connect, bg_time now) {
    const char *cause = connect ? "the link was set up anew" : "the link was disconnected";
    end_mode_job(link, false, cause, now);
    hdlc_queue_fail(link->station, &link->numbered, !connect, cause, now);
    hdlc_link_enter(link, connect ? HDLC_CONNECTING : HDLC_CLOSING, cause, now);
    link->stays_down = !connect;
    link->mode_job = job;
    link->mode_job_is_sent = false;
}

static void answer(hdlc_link *link, hdlc_kind kind) {
    link->owes_answer = true;
    link->answer = kind;
}

/* Only the controller sets a link up; the other end of a balanced one asks it to. */
static void recover(hdlc_link *link, const char *cause, bg_time now) {
    hdlc_link_enter(link, link->station->is_controller ? HDLC_CONNECTING : HDLC_DOWN, cause, now);
    if (!link->station->is_controller && hdlc_is_balanced(link))
        answer(link, HDLC_DM);
}

static void reject(hdlc_link *link, const hdlc_frame *frame, bool is_command, uint8_t reasons) {
    const hdlc_counts *counts = &link->counts;
    const uint8_t *control = frame->octets + frame->header.control_at;
    unsigned next = (counts->oldest + link->position) & counts->mask;
    bool has_two = frame->header.size - frame->header.control_at == 2;
    uint8_t basic[] = {control[0], (uint8_t)(counts->expected << 5 | !is_command << 4 | next << 1),
                       reasons};
    uint8_t extended[] = {control[0], has_two ? control[1] : 0, (uint8_t)(next << 1),
                          (uint8_t)(counts->expected << 1 | !is_command), reasons};
    link->rejection_size = counts->mask == 7 ? sizeof basic : sizeof extended;
    memcpy(link->rejection, counts->mask == 7 ? basic : extended, link->rejection_size);

    bool is_controller = link->station->is_controller;
    hdlc_link_enter(link, is_controller ? HDLC_CONNECTING : HDLC_REJECTING,
                    "the other end broke the procedure", frame->time);
    if (!is_controller || hdlc_is_balanced(link))
        answer(link, HDLC_FRMR);
}

/* Why a frame may not be used on a link that is up; 0 if it may. */
static uint8_t faults_of(const hdlc_link *link, const hdlc_frame *frame, bool is_command) {
    hdlc_kind kind = frame->header.kind;
    size_t information = frame->size - frame->header.size;
    bool is_response = kind == HDLC_UA || kind == HDLC_DM || kind == HDLC_FRMR;
    bool sets_mode = kind == HDLC_DISC || kind == hdlc_mode_command(link->station->settings);
    if (kind == HDLC_I)
        return information > (size_t)link->station->settings->max_information ? TOO_LONG : 0;
    if (kind > HDLC_REJ && !(is_command ? sets_mode : is_response))
        return UNDEFINED_CONTROL;
    return information && kind != HDLC_FRMR ? UNDEFINED_CONTROL | FORBIDDEN_INFORMATION : 0;
}

static void take_information(hdlc_link *link, const hdlc_frame *frame) {
    bg_time now = frame->time;
    if (now < link->busy_until) {
        link->has_discarded = true;
        link->owes_ack_at = now;
    } else if (hdlc_behind(&link->counts, frame->header.ns)) {
        /* One REJ for each gap: the frames that were already on their way need no more. */
        link->owes_reject |= !link->has_rejected;
        link->has_rejected = true;
    } else {
        hdlc_accept(&link->counts);
        link->owes_reject = link->has_rejected = false;
        link->owes_ack_at = BG_MIN(link->owes_ack_at, now + link->station->settings->ack_delay);
        link->station->deliver(link, frame);
    }
}

static void take_acknowledgement(hdlc_link *link, unsigned count, bg_time now) {
    for (unsigned i = 0; i < count; i++)
        hdlc_queue_complete(link->station, &link->numbered, now);
    if (count >= link->position)
        send_again(link);
    else
        link->position -= count;
    if (count)
        link->progress_at = BG_MAX(now, link->progress_at);
    if (count && !link->awaits_final) {
        link->is_timing = hdlc_is_balanced(link) && link->counts.outstanding;
        link->timed_from = BG_MAX(now, link->timed_from);
    }
}

static void take_numbered(hdlc_link *link, const hdlc_frame *frame, bool is_command) {
    const hdlc_header *header = &frame->header;
    int count = hdlc_acknowledge(&link->counts, header->nr);
    if (count < 0) {
        reject(link, frame, is_command, INVALID_NR);
        return;
    }
    take_acknowledgement(link, (unsigned)count, frame->time);
    if (header->kind != HDLC_I || (header->poll_final && !hdlc_is_balanced(link)))
        link->peer_is_busy = header->kind == HDLC_RNR;
    /* A checkpoint: the other end has seen all that we sent before it, or never will. */
    bool answers_poll = header->poll_final && !is_command && link->awaits_final;
    if (answers_poll) {
        link->awaits_final = link->must_poll = link->is_timing = false;
        link->failures = 0;
    }
    if (answers_poll || header->kind == HDLC_REJ || (header->poll_final && !hdlc_is_balanced(link)))
        send_again(link);
    if (link->peer_is_busy && hdlc_is_balanced(link) && !link->is_timing) {
        link->is_timing = true;
        link->timed_from = frame->time;
    }
    if (header->kind == HDLC_I)
        take_information(link, frame);
}

static void take_mode_command(hdlc_link *link, hdlc_kind kind, bg_time now) {
    bool connects = kind != HDLC_DISC;
    if (link->state == HDLC_CONNECTING || link->state == HDLC_CLOSING) {
        /* The commands have crossed. If they agree, each end still waits for its own UA. */
        answer(link, connects == (link->state == HDLC_CONNECTING) ? HDLC_UA : HDLC_DM);
    } else if (link->state == HDLC_DOWN && (!connects || link->stays_down)) {
        answer(link, HDLC_DM);
    } else {
        if (connects)
            hdlc_link_enter(link, HDLC_UP, "the other end set the link up anew", now);
        else
            hdlc_link_abandon(link, "the other end disconnected", now);
        answer(link, HDLC_UA);
    }
}

static void take_mode_response(hdlc_link *link, const hdlc_header *header, bg_time now) {
    if (!header->poll_final || !link->awaits_final ||
        (header->kind != HDLC_UA && header->kind != HDLC_DM))
        return;
    if (link->state == HDLC_CONNECTING && header->kind == HDLC_DM) {
        link->mode_job_is_sent = false; /* its outcome is known */
        hdlc_link_abandon(link, "the station refused the connection (DM)", now);
        return;
    }
    hdlc_link_enter(link, link->state == HDLC_CONNECTING ? HDLC_UP : HDLC_DOWN, NULL, now);
    end_mode_job(link, true, NULL, now);
}

static void take_while_up(hdlc_link *link, const hdlc_frame *frame, bool is_command) {
    hdlc_kind kind = frame->header.kind;
    uint8_t faults = faults_of(link, frame, is_command);
    if (faults)
        reject(link, frame, is_command, faults);
    else if (hdlc_is_numbered(kind))
        take_numbered(link, frame, is_command);
    else
        recover(link,
                kind == HDLC_FRMR ? "the other end rejected a frame (FRMR)"
                                  : "the other end has lost the connection",
                frame->time);
}

static void take_unnumbered_information(hdlc_link *link, const hdlc_frame *frame, bool is_command) {
    link->station->deliver(link, frame);
    if (frame->header.poll_final && !is_command && link->state == HDLC_UP && link->awaits_final &&
        !hdlc_is_balanced(link))
        link->awaits_final = link->is_timing = false;
    if (link->owes_final && link->state != HDLC_UP)
        answer(link, link->state == HDLC_REJECTING ? HDLC_FRMR : HDLC_DM);
}

void hdlc_link_receive(hdlc_link *link, const hdlc_frame *frame) {
    const hdlc_header *header = &frame->header;
    const hdlc_settings *settings = link->station->settings;
    bg_time now = frame->time;
    if (now < link->silent_until)
        return;
    if (settings->procedure == HDLC_UNNUMBERED) {
        if (header->kind == HDLC_UI)
            link->station->deliver(link, frame);
        return;
    }
    bool is_command =
        hdlc_is_balanced(link) ? header->address == link->responses : !link->station->is_controller;
    link->heard_at = now;
    link->owes_final |= is_command && header->poll_final;
    /* A secondary's turn may be many frames long. */
    if (!hdlc_is_balanced(link))
        link->timed_from = BG_MAX(now, link->timed_from);

    if (header->kind == HDLC_UI)
        take_unnumbered_information(link, frame, is_command);
    else if (is_command && !hdlc_is_numbered(header->kind) && !faults_of(link, frame, true))
        take_mode_command(link, header->kind, now);
    else if (link->state == HDLC_UP)
        take_while_up(link, frame, is_command);
    else if (is_command && header->poll_final)
        answer(link, link->state == HDLC_REJECTING ? HDLC_FRMR : HDLC_DM);
    else if (!is_command && link->state == HDLC_DOWN && header->kind == HDLC_DM)
        link->connect_at = header->poll_final ? link->connect_at : now;
    else if (!is_command && (link->state == HDLC_CONNECTING || link->state == HDLC_CLOSING))
        take_mode_response(link, header, now);
}

static void on_timeout(hdlc_link *link, bg_time now) {
    /* While nobody waits for a station, one try now and then keeps the line free for others. */
    bool is_wanted = link->state != HDLC_CONNECTING || link->numbered.first || link->mode_job;
    link->is_timing = link->awaits_final = false;
    if (is_wanted && link->failures++ < link->station->settings->retries) {
        link->must_poll = true;
        link->station->host.counters->retries += !link->peer_is_busy;
    } else if (link->state == HDLC_UP) {
        recover(link, "the other end does not answer", now);
    } else {
        hdlc_link_abandon(link, "the station does not answer", now);
    }
}

static bg_time timeout_at(const hdlc_link *link) {
    if (!link->is_timing)
        return BG_NEVER;
    return hdlc_receiver_deadline(&link->station->port.receiver, BG_RX, link->timed_from,
                                  link->station->settings->timeout);
}

static bg_time gives_up_at(const hdlc_link *link) {
    return link->numbered.first ? link->progress_at + link->station->settings->give_up : BG_NEVER;
}

static bg_time connects_at(const hdlc_link *link, bg_time now) {
    if (link->state != HDLC_DOWN || link->stays_down || !link->station->is_controller ||
        link->station->settings->procedure == HDLC_UNNUMBERED)
        return BG_NEVER;
    return link->numbered.first ? now : link->connect_at;
}

bg_time hdlc_link_run_timers(hdlc_link *link, bg_time now) {
    if (now >= timeout_at(link))
        on_timeout(link, now);
    if (now >= gives_up_at(link)) {
        const char *cause = "the other end took nothing within give_up";
        hdlc_queue_fail(link->station, &link->numbered, true, cause, now);
        if (link->state == HDLC_UP)
            recover(link, cause, now);
        send_again(link);
    }
    if (now >= connects_at(link, now))
        hdlc_link_enter(link, HDLC_CONNECTING, NULL, now);
    bg_time due = BG_MIN(timeout_at(link), gives_up_at(link));
    if (link->unnumbered.first && !link->unnumbered.first->is_sent)
        due = BG_MIN(due, link->unnumbered.first->taken + link->station->settings->give_up);
    return BG_MIN(due, connects_at(link, now));
}
