#include "protocols/hdlc/port.h"

#include <stdlib.h>

#define TIME_FRACTION_BITS 20
#define MAX_BURST ((size_t)4096)
/* A frame waits at most this long for the fill before it. */
#define FILL_SPAN (5 * BG_MILLISECOND)
/* Fill makes up for a host that was late, so that the line's mean rate is right. */
#define MAX_FILL_LAG (100 * BG_MILLISECOND)

static void make_room(hdlc_port *port, size_t octets) {
    size_t used = (size_t)(port->framer.out - port->buffer);
    port->buffer = bg_grow(port->buffer, &port->capacity, used + octets, 1);
    port->framer.out = port->buffer + used;
}

void hdlc_port_start(hdlc_port *port, const hdlc_wire *wire, const hdlc_manner *manner,
                     hdlc_frame_handler *handler, void *context) {
    *port = (hdlc_port){.manner = *manner};
    hdlc_receiver_start(&port->receiver, wire, handler, context);
    port->octet_time = (uint64_t)hdlc_line_time(wire, (size_t)1 << TIME_FRACTION_BITS) + 1;
    port->buffer = bg_grow(NULL, &port->capacity, 1, 1);
    hdlc_port_restart(port);
}

void hdlc_port_free(hdlc_port *port) {
    hdlc_receiver_free(&port->receiver);
    free(port->buffer);
}

void hdlc_port_restart(hdlc_port *port) {
    hdlc_receiver_break(&port->receiver);
    hdlc_framer_start(&port->framer, port->receiver.wire.line, port->buffer);
    port->framer.escapes_controls = port->manner.escapes_controls;
    port->taken = 0;
    port->is_open = false;
    port->confirmed = port->handed;
    port->free_at = 0;
}

void hdlc_port_observe(hdlc_port *port, const bg_word *words, size_t count) {
    for (size_t at = 0, end = 0; at < count; at = end) {
        uint8_t direction = words[at].direction;
        while (end < count && words[end].direction == direction)
            end++;
        if (direction == BG_TX)
            port->confirmed = BG_MIN(port->confirmed + (end - at), port->handed);
        else
            hdlc_receiver_feed(&port->receiver, words + at, end - at);
    }
}

void hdlc_port_queue(hdlc_port *port, const uint8_t *frame, size_t bits, hdlc_ending ending) {
    const hdlc_manner *manner = &port->manner;
    hdlc_framer *framer = &port->framer;
    make_room(port, manner->sync_zeros / 8 + manner->opening_flags + 4 +
                        HDLC_MAX_LINE_OCTETS(bits / 8 + 1));
    for (unsigned done = 0; !port->is_open && done < manner->sync_zeros; done += 32)
        hdlc_framer_raw(framer, 0, BG_MIN(manner->sync_zeros - done, 32));
    for (unsigned i = 0; i < (port->is_open ? 1 : manner->opening_flags); i++)
        hdlc_framer_flag(framer);
    port->is_open = true;

    hdlc_framer_octets(framer, frame, bits / 8);
    if (bits % 8)
        hdlc_framer_bits(framer, frame[bits / 8], bits % 8);
    framer->remainder ^= ending == HDLC_END_BAD_FCS;
    if (ending == HDLC_END_FCS || ending == HDLC_END_BAD_FCS)
        hdlc_framer_fcs(framer);
    if (ending == HDLC_END_ABORT)
        hdlc_framer_abort(framer);
    else
        hdlc_framer_flag(framer);
    hdlc_receiver_expect_echo(&port->receiver, frame, (bits + 7) / 8);
}

static bg_time start_time(const hdlc_port *port, bg_time now) {
    bool is_steady = port->manner.fill != HDLC_NO_FILL && now - port->free_at < MAX_FILL_LAG;
    return is_steady ? port->free_at : now;
}

static bg_time span_of(const hdlc_port *port, size_t octets) {
    /* In two parts, since the product of a long transmission on a slow line passes 64 bits. */
    uint64_t fraction = port->octet_time & ((1U << TIME_FRACTION_BITS) - 1);
    return (bg_time)((port->octet_time >> TIME_FRACTION_BITS) * octets +
                     (fraction * octets >> TIME_FRACTION_BITS));
}

bg_time hdlc_port_close(hdlc_port *port, bg_time now) {
    if (port->manner.fill == HDLC_FLAG_FILL) {
        hdlc_framer_flag(&port->framer);
    } else {
        /* Without seven ones, the next transmission could complete a frame whose flag was hit. */
        hdlc_framer_raw(&port->framer, 0xFF, HDLC_ABORT_ONES);
        hdlc_framer_pad(&port->framer);
    }
    port->is_open = false;
    return start_time(port, now) + span_of(port, (size_t)(port->framer.out - port->buffer));
}

static void queue_fill(hdlc_port *port) {
    size_t count = ((uint64_t)FILL_SPAN << TIME_FRACTION_BITS) / port->octet_time + 1;
    make_room(port, count);
    for (size_t i = 0; i < count; i++) {
        if (port->manner.fill == HDLC_FLAG_FILL)
            hdlc_framer_flag(&port->framer);
        else
            hdlc_framer_raw(&port->framer, 0xFF, 8);
    }
}

bg_time hdlc_port_flush(hdlc_port *port, bg_time now, bg_burst *out) {
    if (now < port->free_at)
        return port->free_at;
    if (port->confirmed < port->handed)
        return BG_NEVER;
    if (port->manner.fill != HDLC_NO_FILL && port->framer.out == port->buffer)
        queue_fill(port);
    size_t left = (size_t)(port->framer.out - port->buffer) - port->taken;
    size_t count = BG_MIN(left, MAX_BURST);
    if (count == 0)
        return BG_NEVER;
    bg_time start = start_time(port, now);
    const uint8_t *octets = port->buffer + port->taken;
    uint64_t step = port->octet_time;
    static const bg_word blank = {.width = 8, .direction = BG_TX};
    for (size_t i = 0; i < count; i++) {
        out->words[i] = blank;
        out->words[i].time = start + (bg_time)((i + 1) * step >> TIME_FRACTION_BITS);
        out->words[i].value = octets[i];
    }
    out->count = count;
    port->handed += count;
    port->free_at = out->words[count - 1].time;
    port->taken = count < left ? port->taken + count : 0;
    if (count == left)
        port->framer.out = port->buffer;
    return port->free_at;
}
