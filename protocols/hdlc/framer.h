/*
 * Turns frames into line bits, or into an octet-stuffed stream (RFC 1662). A frame is
 * flag, then bits or octets, then FCS and flag; or it ends early with an abort.
 */
#pragma once

#include "protocols/hdlc/line.h"
#include "protocols/word.h"

/* The most line octets that a frame of so many octets takes, with its FCS and both flags. */
#define HDLC_MAX_LINE_OCTETS(octets) (2 * (octets) + 8)

typedef struct {
    hdlc_line line;
    /* Each call writes the line octets that it completes here, and moves it on. Set it at will. */
    uint8_t *out;
    bool escapes_controls; /* HDLC_ASYNC: octets below 0x20 too. True at the start. */
    uint64_t held;         /* bits short of an octet, before line coding */
    unsigned held_count;
    unsigned ones, level;
    uint16_t remainder;
} hdlc_framer;

void hdlc_framer_start(hdlc_framer *framer, hdlc_line line, uint8_t *out);

/* Opens a frame, closes one, or fills. */
void hdlc_framer_flag(hdlc_framer *framer);

/* Contents, with zeros inserted and counted into the FCS. */
void hdlc_framer_octets(hdlc_framer *framer, const uint8_t *octets, size_t count);
/* The low `count` bits of `value`, at most 32, the lowest first. Not for HDLC_ASYNC. */
void hdlc_framer_bits(hdlc_framer *framer, uint32_t value, unsigned count);

/* The FCS of the contents since the last flag. */
void hdlc_framer_fcs(hdlc_framer *framer);

/* Eight ones, or 7D 7E. */
void hdlc_framer_abort(hdlc_framer *framer);

/* Up to 32 bits with nothing inserted, for mark fill or preframe sync. HDLC_ASYNC has none. */
void hdlc_framer_raw(hdlc_framer *framer, uint32_t value, unsigned count);

/* Completes the last line octet with ones. */
void hdlc_framer_pad(hdlc_framer *framer);

/* One whole frame, from flag to flag and padded. Returns how many line octets it made. */
size_t hdlc_frame_encode(hdlc_line line, const uint8_t *frame, size_t size, uint8_t *out);
