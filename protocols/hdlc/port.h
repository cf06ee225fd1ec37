/* An engine's end of the line: it queues frames as one transmission, paced at the line's rate. */
#pragma once

#include "protocols/hdlc/framer.h"
#include "protocols/hdlc/receiver.h"

typedef enum { HDLC_NO_FILL, HDLC_FLAG_FILL, HDLC_MARK_FILL } hdlc_fill;
typedef enum { HDLC_END_FCS, HDLC_END_ABORT, HDLC_END_BAD_FCS, HDLC_END_NO_FCS } hdlc_ending;

/* What surrounds the frames of a transmission. */
typedef struct {
    hdlc_fill fill;
    unsigned sync_zeros, opening_flags;
    bool escapes_controls;
} hdlc_manner;

typedef struct {
    hdlc_receiver receiver;
    hdlc_manner manner;
    hdlc_framer framer;
    uint8_t *buffer;
    size_t capacity, taken;
    uint64_t octet_time; /* in 2^-20 ns */
    bool is_open;        /* frames have been queued, and the transmission is not closed */
    /* Words given to the line, and those of them that have come back as sent. */
    uint64_t handed, confirmed;
    bg_time free_at; /* when the last of them has left */
} hdlc_port;

/* The handler gets the other end's frames, bad ones and echoes too. */
void hdlc_port_start(hdlc_port *port, const hdlc_wire *wire, const hdlc_manner *manner,
                     hdlc_frame_handler *handler, void *context);
void hdlc_port_free(hdlc_port *port);
/* Forgets what was on its way, in both directions. */
void hdlc_port_restart(hdlc_port *port);

void hdlc_port_observe(hdlc_port *port, const bg_word *words, size_t count);

/* Whether all that was queued has left, so that a transmission may begin. */
static inline bool hdlc_port_is_clear(const hdlc_port *port, bg_time now) {
    return port->framer.out == port->buffer && port->confirmed >= port->handed &&
           now >= port->free_at;
}

/* The value of `confirmed` at which everything queued so far has been sent. */
static inline uint64_t hdlc_port_mark(const hdlc_port *port) {
    return port->handed + (size_t)(port->framer.out - port->buffer) - port->taken +
           (port->framer.held_count > 0);
}

void hdlc_port_queue(hdlc_port *port, const uint8_t *frame, size_t bits, hdlc_ending ending);

/* Ends the transmission. Returns when its last word will have left. */
bg_time hdlc_port_close(hdlc_port *port, bg_time now);

/* Gives the line what is due, or fill. Returns when to call again: BG_NEVER once it is clear. */
bg_time hdlc_port_flush(hdlc_port *port, bg_time now, bg_burst *out);
