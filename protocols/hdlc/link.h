/* The procedure between two stations: normal response mode or asynchronous balanced mode. */
#pragma once

#include "protocols/hdlc/hdlc.h"

/* The most information fields that wait for one link. */
#define HDLC_MAX_WAITING 256

/* Something to send: an information field, or with `is_whole` a frame. */
typedef struct hdlc_item {
    struct hdlc_item *next;
    bg_job *job; /* NULL for played equipment's */
    bool is_whole, is_sent, is_announced;
    uint32_t address; /* of a UI frame */
    hdlc_ending ending;
    unsigned last_bits;
    bg_time taken;
    uint64_t first_mark, last_mark; /* see hdlc_port_mark */
    size_t size;
    uint8_t data[];
} hdlc_item;

typedef struct {
    hdlc_item *first, *last;
    size_t count;
} hdlc_queue;

typedef struct hdlc_link hdlc_link;

/* What the links of one engine share. */
typedef struct {
    const hdlc_settings *settings;
    bg_engine_host host;
    hdlc_port port;
    bool is_controller;
    size_t jobs_in_hand;
    uint8_t *plain, *packed; /* the frame being queued */
    /* Gets each information field that a link has accepted, once and in order. */
    void (*deliver)(hdlc_link *link, const hdlc_frame *frame);
} hdlc_station;

typedef enum { HDLC_DOWN, HDLC_CONNECTING, HDLC_UP, HDLC_REJECTING, HDLC_CLOSING } hdlc_link_state;

struct hdlc_link {
    hdlc_station *station;
    uint32_t address;             /* of the secondary station, or of the played one */
    uint32_t commands, responses; /* the address in each kind of frame that we send */
    hdlc_link_state state;
    hdlc_counts counts;
    hdlc_queue numbered, unnumbered;
    hdlc_item *next_item; /* of `numbered`; it is `position` after the oldest */
    unsigned position;
    bg_job *mode_job; /* a connect or disconnect in progress */
    bool stays_down, mode_job_is_sent;
    uint64_t mode_job_mark; /* of its first word, until that has left; else 0 */

    /* What we owe the other end. */
    bool owes_final, owes_answer, owes_reject, has_rejected;
    hdlc_kind answer;
    bg_time owes_ack_at;
    uint8_t rejection[5];
    size_t rejection_size;

    /* Until then our receiver has no buffer, we send and hear nothing, or spoil the FCS. */
    bg_time busy_until, silent_until, garbles_until;
    bool said_busy, has_discarded, peer_is_busy;

    bool awaits_final, must_poll, is_timing, times_this_turn;
    int64_t failures;
    bg_time timed_from, heard_at, progress_at, connect_at;
};

static inline bool hdlc_is_balanced(const hdlc_link *link) {
    return link->station->settings->procedure == HDLC_BALANCED;
}

/* queue.c */

hdlc_item *hdlc_item_new(size_t size, bg_time now) __attribute__((returns_nonnull));
void hdlc_link_add(hdlc_link *link, hdlc_item *item, bool is_numbered);
/* Ends a job that the station has taken. `reason` may be NULL. */
void hdlc_job_end(hdlc_station *station, bg_job *job, bg_outcome outcome, const char *reason,
                  bg_time now);
/* Ends the first of a queue as completed. */
void hdlc_queue_complete(hdlc_station *station, hdlc_queue *queue, bg_time now);
/* Ends the items that have been sent, as unknown; and with `all` the others, as failed. */
void hdlc_queue_fail(hdlc_station *station, hdlc_queue *queue, bool all, const char *cause,
                     bg_time now);
/* Reports the words that have left, and drops cancelled and expired items. */
void hdlc_link_review(hdlc_link *link, bg_time now);

/* link.c */

void hdlc_link_start(hdlc_link *link, hdlc_station *station, uint32_t address, bg_time now);
/* The counts begin again, so what is not acknowledged may or may not have arrived. */
void hdlc_link_enter(hdlc_link *link, hdlc_link_state state, const char *cause, bg_time now);
/* Goes down, and gives up all that waits. */
void hdlc_link_abandon(hdlc_link *link, const char *cause, bg_time now);
void hdlc_link_set_mode(hdlc_link *link, bg_job *job, bool connect, bg_time now);
void hdlc_link_receive(hdlc_link *link, const hdlc_frame *frame);
/* Acts on the timers that have run out, and returns when the next will. */
bg_time hdlc_link_run_timers(hdlc_link *link, bg_time now);

/* turn.c */

/* When it next has something to send; BG_NEVER while it waits for the other end. */
bg_time hdlc_link_speaks_at(const hdlc_link *link, bg_time now);
/* Queues one transmission on the clear port. */
void hdlc_link_speak(hdlc_link *link, bg_time now);

static inline hdlc_kind hdlc_mode_command(const hdlc_settings *settings) {
    return (settings->procedure == HDLC_BALANCED ? HDLC_SABM : HDLC_SNRM) + settings->modulo;
}
