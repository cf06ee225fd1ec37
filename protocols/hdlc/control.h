/* The address and control fields, and the counts that number information frames. */
#pragma once

#include "protocols/hdlc/layout.h"

typedef enum {
    HDLC_I,
    HDLC_RR,
    HDLC_RNR,
    HDLC_REJ,
    HDLC_SREJ,
    HDLC_UI,
    HDLC_SNRM,
    HDLC_SNRME,
    HDLC_SABM,
    HDLC_SABME,
    HDLC_DISC,
    HDLC_UA,
    HDLC_DM,
    HDLC_FRMR,
    HDLC_UNDEFINED,
} hdlc_kind;

/* An extended address has seven bits in each of up to four octets, the highest first. */
#define HDLC_MAX_ADDRESS 0xFFFFFFF
#define HDLC_MAX_HEADER 6
#define HDLC_HEADER_TEXT 48

typedef struct {
    uint32_t address; /* above HDLC_MAX_ADDRESS for one that is longer */
    hdlc_kind kind;
    unsigned ns, nr;
    bool poll_final;
    size_t control_at, size; /* set by reading */
} hdlc_header;

static inline bool hdlc_is_numbered(hdlc_kind kind) {
    return kind < HDLC_UI;
}

/* False if the frame ends inside its header. */
bool hdlc_header_read(const hdlc_layout *layout, const uint8_t *frame, size_t size,
                      hdlc_header *header);
/* Returns its size. */
size_t hdlc_header_write(const hdlc_layout *layout, const hdlc_header *header, uint8_t *out);
/* Such as "I ns=2 nr=5 P/F". */
void hdlc_header_text(const hdlc_header *header, char text[HDLC_HEADER_TEXT]);

typedef struct {
    unsigned mask;        /* the modulus less one */
    unsigned oldest;      /* the first of our frames that is not acknowledged */
    unsigned outstanding; /* how many have been sent from it on */
    unsigned expected;    /* the next from the other end */
} hdlc_counts;

/* Takes an N(R). Returns how many frames it acknowledges, or -1 if it names one never sent. */
static inline int hdlc_acknowledge(hdlc_counts *counts, unsigned nr) {
    unsigned count = (nr - counts->oldest) & counts->mask;
    if (count > counts->outstanding)
        return -1;
    counts->oldest = nr;
    counts->outstanding -= count;
    return (int)count;
}

/* How far an N(S) lies behind the expected one: 0 for the next frame, 1 for the last again. */
static inline unsigned hdlc_behind(const hdlc_counts *counts, unsigned ns) {
    return (counts->expected - ns) & counts->mask;
}

static inline void hdlc_accept(hdlc_counts *counts) {
    counts->expected = (counts->expected + 1) & counts->mask;
}
