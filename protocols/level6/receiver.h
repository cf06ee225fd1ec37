/* The receive half of the Pac: line octets and line register 6 in, registers 1 and 7 out. */
#pragma once

#include "protocols/hdlc/deframer.h"
#include "protocols/level6/byte_size.h"
#include "protocols/level6/fifo.h"

typedef struct {
    uint64_t overruns; /* frames that lost characters, the missed ones among them */
    uint64_t missed;
} pac_receive_counts;

typedef struct {
    pac_fifo fifo;
    uint8_t format; /* line register 6 */
    uint8_t revision;
    bool is_initialised, tests_crc, is_resynchronising;
    hdlc_deframer deframer;
    /* The frame that is arriving, from its 32nd bit. */
    bool in_frame, has_overrun, passes_fcs;
    size_t loaded_bits;
    hdlc_walk walk;
    /* Statuses that wait for room in the FIFO, in this order; 0 for none. */
    uint8_t late_end, late_between;
    pac_receive_counts counts;
} pac_receiver;

void pac_receiver_start(pac_receiver *r, hdlc_line line, uint8_t revision);
void pac_receiver_free(pac_receiver *r);

/* As after a master clear. */
void pac_receiver_clear(pac_receiver *r);
void pac_receiver_resynchronise(pac_receiver *r);

void pac_receiver_write_format(pac_receiver *r, uint8_t format);
uint8_t pac_receiver_read_data(pac_receiver *r);

void pac_receiver_clock(pac_receiver *r, uint8_t octet);

/* Octets were lost before they reached the Pac: a frame that is arriving ends as aborted. */
void pac_receiver_break(pac_receiver *r);

static inline bool pac_receiver_is_between_frames(const pac_receiver *r) {
    return !r->deframer.in_frame || r->deframer.bits == 0;
}
