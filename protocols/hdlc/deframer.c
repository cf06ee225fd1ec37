#include "protocols/hdlc/deframer.h"

#include "protocols/hdlc/fcs.h"
#include "protocols/memory.h"

#include <stdlib.h>

enum { STUFFING_ONES = 5, FLAG_ONES = 6, ABORT_ONES = 7, IDLE_ONES = 15 };
enum { ASYNC_FLAG = 0x7E, ASYNC_ESCAPE = 0x7D, ASYNC_FLIP = 0x20 };

/* Address, control and FCS. */
#define MIN_FRAME_BITS 32

void hdlc_deframer_start(hdlc_deframer *deframer, hdlc_line line, size_t max_frame,
                         hdlc_report *report, void *context) {
    *deframer = (hdlc_deframer){.line = line,
                                .report = report,
                                .context = context,
                                .buffer = bg_alloc(max_frame + HDLC_FCS_OCTETS + 1, 1),
                                .max_octets = max_frame + HDLC_FCS_OCTETS,
                                .level = -1};
}

void hdlc_deframer_free(hdlc_deframer *deframer) {
    free(deframer->buffer);
}

/* Less than an octet after a flag is fill or noise, and not the beginning of a frame. */
static void abandon_frame(hdlc_deframer *d, hdlc_result result) {
    if (d->in_frame && d->bits >= 8)
        d->report(d->context, result, d->buffer, d->bits / 8);
    d->in_frame = false;
}

static void close_frame(hdlc_deframer *d) {
    if (d->bits < MIN_FRAME_BITS) {
        abandon_frame(d, HDLC_TOO_SHORT);
    } else if (d->bits % 8) {
        abandon_frame(d, HDLC_MISALIGNED);
    } else if (d->in_frame) {
        size_t count = d->bits / 8 - HDLC_FCS_OCTETS;
        bool good = hdlc_fcs(d->buffer, count) == (d->buffer[count] | d->buffer[count + 1] << 8);
        d->report(d->context, good ? HDLC_GOOD : HDLC_BAD_FCS, d->buffer, count);
    }
}

/* A flag closes one frame and opens the next. */
static void on_flag(hdlc_deframer *d) {
    close_frame(d);
    d->in_frame = true;
    d->bits = 0;
}

/* Appends up to eight bits, the earliest lowest. */
static void append(hdlc_deframer *d, unsigned value, unsigned count) {
    if (!d->in_frame || count == 0)
        return;
    uint8_t *octet = &d->buffer[d->bits / 8];
    unsigned used = d->bits % 8;
    unsigned merged = (*octet & ((1U << used) - 1)) | value << used;
    octet[0] = (uint8_t)merged;
    if (used + count > 8)
        octet[1] = (uint8_t)(merged >> 8);
    d->bits += count;
    if (d->bits > d->max_octets * 8) {
        d->bits = d->max_octets * 8;
        abandon_frame(d, HDLC_TOO_LONG);
    }
}

static void on_one(hdlc_deframer *d) {
    if (d->ones == IDLE_ONES)
        return;
    d->ones++;
    if (d->ones == ABORT_ONES) {
        append(d, 0, d->held_zero);
        abandon_frame(d, HDLC_ABORTED);
    } else if (d->ones == IDLE_ONES) {
        d->report(d->context, HDLC_IDLE, d->buffer, 0);
    }
}

static void on_zero(hdlc_deframer *d) {
    if (d->ones == FLAG_ONES)
        on_flag(d);
    else if (d->ones <= STUFFING_ONES)
        append(d, ((1U << d->ones) - 1) << d->held_zero, d->ones + d->held_zero);
    /* After five ones the zero was inserted; after six it belongs to the flag. */
    d->held_zero = d->ones < STUFFING_ONES;
    d->ones = 0;
}

static void feed_async(hdlc_deframer *d, uint8_t octet) {
    bool escaped = d->escaped;
    d->escaped = octet == ASYNC_ESCAPE && !escaped;
    if (octet == ASYNC_FLAG) {
        if (escaped)
            abandon_frame(d, HDLC_ABORTED);
        on_flag(d);
    } else if (!d->escaped) {
        append(d, escaped ? octet ^ ASYNC_FLIP : octet, 8);
    }
}

void hdlc_deframer_feed(hdlc_deframer *deframer, uint8_t octet) {
    if (deframer->line == HDLC_ASYNC) {
        feed_async(deframer, octet);
        return;
    }
    unsigned bits = octet;
    if (deframer->line == HDLC_NRZI) {
        /* With no level before it, the first bit counts as a zero: it may open a flag. */
        unsigned before = deframer->level < 0 ? ~bits & 1 : (unsigned)deframer->level;
        deframer->level = octet >> 7;
        bits = ~(bits ^ (bits << 1 | before));
    }
    for (int i = 0; i < 8; i++, bits >>= 1) {
        if (bits & 1)
            on_one(deframer);
        else
            on_zero(deframer);
    }
}

void hdlc_deframer_break(hdlc_deframer *deframer) {
    abandon_frame(deframer, HDLC_TRUNCATED);
    deframer->ones = 0;
    deframer->level = -1;
    deframer->escaped = false;
}
