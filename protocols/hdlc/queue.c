/* What waits to be sent on a link, and how its jobs end. */
#include "protocols/hdlc/link.h"

#include <stdio.h>
#include <stdlib.h>

hdlc_item *hdlc_item_new(size_t size, bg_time now) {
    hdlc_item *item = bg_alloc(1, sizeof *item + size);
    item->size = size;
    item->taken = now;
    return item;
}

void hdlc_link_add(hdlc_link *link, hdlc_item *item, bool is_numbered) {
    hdlc_queue *queue = is_numbered ? &link->numbered : &link->unnumbered;
    if (is_numbered && !queue->first)
        link->progress_at = item->taken;
    if (is_numbered && !link->next_item)
        link->next_item = item;
    *(queue->first ? &queue->last->next : &queue->first) = item;
    queue->last = item;
    queue->count++;
}

void hdlc_job_end(hdlc_station *station, bg_job *job, bg_outcome outcome, const char *reason,
                  bg_time now) {
    job->outcome = outcome;
    if (reason)
        snprintf(job->reason, sizeof job->reason, "%s", reason);
    station->jobs_in_hand--;
    station->host.job_done(station->host.context, job, now);
}

static void announce(const hdlc_station *station, hdlc_item *item, bg_time now) {
    if (item->job && !item->is_announced)
        station->host.job_sent(station->host.context, item->job, now);
    item->is_announced = true;
}

/* Removes the item after `before`, or the first. Without a cause it has arrived. */
static void end_item(hdlc_station *station, hdlc_queue *queue, hdlc_item *before, const char *cause,
                     bg_time now) {
    hdlc_item **place = before ? &before->next : &queue->first, *item = *place;
    *place = item->next;
    if (queue->last == item)
        queue->last = before;
    queue->count--;
    if (!cause && item->job) {
        announce(station, item, now);
        hdlc_job_end(station, item->job, BG_COMPLETED, NULL, now);
    } else if (item->job) {
        snprintf(item->job->reason, sizeof item->job->reason, "%s: %s",
                 item->is_sent ? "not acknowledged" : "not sent", cause);
        hdlc_job_end(station, item->job, item->is_sent ? BG_UNKNOWN : BG_FAILED, NULL, now);
    }
    free(item);
}

void hdlc_queue_complete(hdlc_station *station, hdlc_queue *queue, bg_time now) {
    end_item(station, queue, NULL, NULL, now);
}

void hdlc_queue_fail(hdlc_station *station, hdlc_queue *queue, bool all, const char *cause,
                     bg_time now) {
    while (queue->first && (all || queue->first->is_sent))
        end_item(station, queue, NULL, cause, now);
}

static void review_queue(hdlc_link *link, hdlc_queue *queue, bg_time now) {
    hdlc_station *station = link->station;
    for (hdlc_item *item = queue->first, *before = NULL, *next; item; item = next) {
        next = item->next;
        const char *cause = NULL;
        if (item->is_sent && station->port.confirmed > item->first_mark)
            announce(station, item, now);
        else if (!item->is_sent && item->job && item->job->is_cancelled)
            cause = "it was cancelled";
        else if (!item->is_sent && now - item->taken >= station->settings->give_up)
            cause = "the link had no room for it within give_up";
        if (cause && link->next_item == item)
            link->next_item = next;
        if (cause)
            end_item(station, queue, before, cause, now);
        else
            before = item;
    }
}

void hdlc_link_review(hdlc_link *link, bg_time now) {
    hdlc_station *station = link->station;
    if (link->mode_job_mark && station->port.confirmed >= link->mode_job_mark) {
        link->mode_job_mark = 0;
        station->host.job_sent(station->host.context, link->mode_job, now);
    }
    review_queue(link, &link->numbered, now);
    review_queue(link, &link->unnumbered, now);
    for (const hdlc_item *item; (item = link->unnumbered.first) && item->is_sent &&
                                station->port.confirmed >= item->last_mark;)
        hdlc_queue_complete(station, &link->unnumbered, now);
}
