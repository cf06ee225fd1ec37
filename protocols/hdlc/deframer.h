/* Finds HDLC frames in line bits, or in an octet-stuffed stream (RFC 1662). */
#pragma once

#include "protocols/hdlc/line.h"
#include "protocols/word.h"

typedef enum {
    HDLC_GOOD,
    HDLC_BAD_FCS,
    HDLC_ABORTED,
    HDLC_TOO_SHORT,
    HDLC_TOO_LONG,
    HDLC_MISALIGNED,
    HDLC_TRUNCATED,
    HDLC_IDLE, /* fifteen ones: a state of the line, with no octets */
    HDLC_RESULTS,
} hdlc_result;

/* `octets` is without the FCS where the frame reached it, and valid during the call only. */
typedef void hdlc_report(void *context, hdlc_result result, const uint8_t *octets, size_t count);

typedef struct {
    hdlc_line line;
    hdlc_report *report;
    void *context;
    uint8_t *buffer;
    size_t max_octets; /* with the FCS */
    /* May be set after the start: a frame of any number of bits is checked, not HDLC_MISALIGNED. */
    bool takes_any_length;
    /* During a report: the length of `octets` in bits. A partial last octet has them lowest. */
    size_t reported_bits;
    /* Line octets are numbered from 0: the one being read, and the one that ended the last flag. */
    uint64_t position, opened_at;
    bool in_frame;
    size_t bits;    /* in `buffer`, since the flag */
    unsigned ones;  /* held back until the next zero shows what they are */
    bool held_zero; /* likewise: the zero before them may be the start of a flag */
    int level;      /* NRZI; -1 before the first bit */
    bool escaped;
} hdlc_deframer;

/* `max_frame` counts the octets between the opening flag and the FCS. */
void hdlc_deframer_start(hdlc_deframer *deframer, hdlc_line line, size_t max_frame,
                         hdlc_report *report, void *context);
void hdlc_deframer_free(hdlc_deframer *deframer);

/* Eight line bits, the earliest in the least significant place; or one asynchronous octet. */
void hdlc_deframer_feed(hdlc_deframer *deframer, uint8_t octet);

/* The same for many, 64 line bits at a step. */
void hdlc_deframer_feed_all(hdlc_deframer *deframer, const uint8_t *octets, size_t count);

/* One line bit. Not for HDLC_ASYNC, and `position` does not count it. */
void hdlc_deframer_feed_bit(hdlc_deframer *deframer, bool bit);

/* The stream broke off: reports an unfinished frame and hunts for a flag again. */
void hdlc_deframer_break(hdlc_deframer *deframer);
