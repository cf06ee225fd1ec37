/* What a link sends when the line is its own. */
#include "protocols/hdlc/link.h"

#include <string.h>

static void queue_frame(hdlc_link *link, const hdlc_header *header, const uint8_t *data,
                        size_t size, const hdlc_item *item, bg_time now) {
    hdlc_station *station = link->station;
    const hdlc_layout *layout = &station->port.receiver.wire.layout;
    size_t count = header ? hdlc_header_write(layout, header, station->plain) : 0;
    if (size)
        memcpy(station->plain + count, data, size);
    size_t bits = hdlc_pack(layout, station->plain, count + size, item ? item->last_bits : 0,
                            station->packed);
    hdlc_ending ending = item ? item->ending : HDLC_END_FCS;
    hdlc_port_queue(&station->port, station->packed, bits,
                    now < link->garbles_until ? HDLC_END_BAD_FCS : ending);
}

static void queue_item(hdlc_link *link, const hdlc_header *header, hdlc_item *item, bg_time now) {
    const hdlc_port *port = &link->station->port;
    if (item->is_sent)
        link->station->host.counters->retries++;
    else
        item->first_mark = hdlc_port_mark(port);
    item->is_sent = true;
    queue_frame(link, item->is_whole ? NULL : header, item->data, item->size, item, now);
    item->last_mark = hdlc_port_mark(port);
}

static hdlc_item *next_unnumbered(const hdlc_link *link) {
    hdlc_item *item = link->unnumbered.first;
    while (item && item->is_sent)
        item = item->next;
    return item;
}

static bool send_unnumbered(hdlc_link *link, bg_time now) {
    hdlc_item *item = next_unnumbered(link);
    if (item)
        queue_item(link, &(hdlc_header){item->address, HDLC_UI}, item, now);
    return item;
}

static hdlc_header header_for(hdlc_link *link, hdlc_kind kind, bool is_command, bool poll_final) {
    if (poll_final && is_command)
        link->awaits_final = link->times_this_turn = true;
    if (poll_final && !is_command)
        link->owes_final = false;
    if (hdlc_is_numbered(kind))
        link->owes_ack_at = BG_NEVER;
    return (hdlc_header){is_command ? link->commands : link->responses, kind,
                         (link->counts.oldest + link->position) & link->counts.mask,
                         link->counts.expected, poll_final};
}

static void send_answer(hdlc_link *link, bg_time now) {
    hdlc_header header = header_for(link, link->answer, false, link->owes_final);
    link->owes_answer = false;
    queue_frame(link, &header, link->rejection,
                link->answer == HDLC_FRMR ? link->rejection_size : 0, NULL, now);
}

static void send_mode_command(hdlc_link *link, bg_time now) {
    const hdlc_station *station = link->station;
    hdlc_kind kind = link->state == HDLC_CLOSING ? HDLC_DISC : hdlc_mode_command(station->settings);
    hdlc_header header = header_for(link, kind, true, true);
    if (link->mode_job && !link->mode_job_is_sent)
        link->mode_job_mark = hdlc_port_mark(&station->port) + 1;
    link->mode_job_is_sent = true;
    queue_frame(link, &header, NULL, 0, NULL, now);
}

static void send_status(hdlc_link *link, bool is_command, bool poll_final, bg_time now) {
    hdlc_kind kind = HDLC_RNR;
    link->said_busy = now < link->busy_until;
    if (!link->said_busy) {
        kind = link->owes_reject || link->has_discarded ? HDLC_REJ : HDLC_RR;
        link->has_rejected |= kind == HDLC_REJ;
        link->has_discarded = false;
    }
    link->owes_reject = false;
    hdlc_header header = header_for(link, kind, is_command, poll_final);
    queue_frame(link, &header, NULL, 0, NULL, now);
}

static bool has_news(const hdlc_link *link, bg_time now) {
    return link->owes_reject || link->said_busy != (now < link->busy_until);
}

static bool may_send(const hdlc_link *link, const hdlc_item *item, unsigned position) {
    return item && position < link->station->settings->window && !link->peer_is_busy &&
           !link->must_poll && !link->awaits_final;
}

static void send_information(hdlc_link *link, bool is_command, bool poll_final, bg_time now) {
    hdlc_header header = header_for(link, HDLC_I, is_command, poll_final);
    queue_item(link, &header, link->next_item, now);
    link->next_item = link->next_item->next;
    link->position++;
    link->counts.outstanding = BG_MAX(link->counts.outstanding, link->position);
}

static bool owes_mode_command(const hdlc_link *link) {
    return (link->state == HDLC_CONNECTING || link->state == HDLC_CLOSING) && !link->awaits_final;
}

static bg_time balanced_poll_at(const hdlc_link *link, bg_time now) {
    if (link->awaits_final || (link->is_timing && !link->must_poll))
        return BG_NEVER;
    return link->must_poll ? now : link->heard_at + link->station->settings->keepalive;
}

/* A frame at a time, so that an answer never waits behind a whole window. */
static void speak_balanced(hdlc_link *link, bg_time now) {
    bool is_up = link->state == HDLC_UP;
    if (link->owes_answer) {
        send_answer(link, now);
    } else if (is_up && (link->owes_final || has_news(link, now))) {
        send_status(link, false, link->owes_final, now);
    } else if (owes_mode_command(link)) {
        send_mode_command(link, now);
    } else if (is_up && now >= balanced_poll_at(link, now)) {
        send_status(link, true, true, now);
    } else if (is_up && may_send(link, link->next_item, link->position)) {
        link->times_this_turn = true;
        send_information(link, true, false, now);
    } else if (is_up && now >= link->owes_ack_at) {
        send_status(link, false, false, now);
    } else {
        send_unnumbered(link, now);
    }
}

/* All that the window allows. The last frame hands the line over. */
static void speak_in_turn(hdlc_link *link, bg_time now) {
    bool is_primary = link->station->is_controller;
    while (send_unnumbered(link, now))
        continue;
    if (link->owes_answer) {
        send_answer(link, now);
    } else if (owes_mode_command(link)) {
        send_mode_command(link, now);
    } else if (link->state == HDLC_UP) {
        /* An I frame that ends a turn would say that we are ready. */
        bool more = may_send(link, link->next_item, link->position),
             is_busy = now < link->busy_until;
        if (!is_busy && (!more || has_news(link, now)))
            send_status(link, is_primary, !more, now);
        while (more) {
            more = may_send(link, link->next_item->next, link->position + 1);
            send_information(link, is_primary, !more && !is_busy, now);
        }
        if (is_busy)
            send_status(link, is_primary, true, now);
    }
}

static bg_time balanced_speaks_at(const hdlc_link *link, bg_time now) {
    if (link->owes_answer || owes_mode_command(link) || next_unnumbered(link))
        return now;
    if (link->state != HDLC_UP)
        return BG_NEVER;
    if (link->owes_final || has_news(link, now) || may_send(link, link->next_item, link->position))
        return now;
    bg_time at = BG_MIN(link->owes_ack_at, balanced_poll_at(link, now));
    return link->said_busy ? BG_MIN(at, link->busy_until) : at;
}

bg_time hdlc_link_speaks_at(const hdlc_link *link, bg_time now) {
    const hdlc_settings *settings = link->station->settings;
    if (now < link->silent_until)
        return link->silent_until;
    if (settings->procedure != HDLC_NORMAL_RESPONSE)
        return balanced_speaks_at(link, now);
    bg_time earliest = link->heard_at + settings->turnaround;
    if (!link->station->is_controller)
        return link->owes_final ? earliest : BG_NEVER;
    if (link->awaits_final)
        return BG_NEVER;
    if (owes_mode_command(link) || next_unnumbered(link))
        return earliest;
    if (link->state != HDLC_UP)
        return BG_NEVER;
    bool is_pressing = link->must_poll || link->owes_ack_at != BG_NEVER || link->owes_reject ||
                       may_send(link, link->next_item, link->position);
    return is_pressing ? earliest : BG_MAX(earliest, link->heard_at + settings->poll_interval);
}

void hdlc_link_speak(hdlc_link *link, bg_time now) {
    unsigned outstanding = link->counts.outstanding;
    link->times_this_turn = false;
    if (link->station->settings->procedure == HDLC_NORMAL_RESPONSE) {
        speak_in_turn(link, now);
        link->owes_final = false;
    } else {
        speak_balanced(link, now);
    }
    if (!link->station->port.is_open)
        return;
    bg_time end = hdlc_port_close(&link->station->port, now);
    /* A window of long frames on a slow line may itself take longer than give_up. */
    if (link->counts.outstanding > outstanding)
        link->progress_at = end;
    if (link->times_this_turn) {
        link->is_timing = true;
        link->timed_from = end;
    }
}
