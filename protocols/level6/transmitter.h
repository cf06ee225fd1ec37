/* The transmit half of the Pac: line registers 1, 6 and 7 in, line octets out. */
#pragma once

#include "protocols/hdlc/framer.h"
#include "protocols/level6/byte_size.h"
#include "protocols/level6/fifo.h"

/* In place of a line octet, where an asynchronous line rests. */
#define PAC_SILENCE (-1)

typedef enum {
    PAC_BETWEEN_FRAMES,
    PAC_IN_FRAME,
    PAC_DISCARDING, /* the rest of a frame that underran */
    PAC_CLOSING,    /* its last flag or abort is still on the way out */
} pac_transmit_state;

typedef struct {
    uint64_t frames, aborts, underruns;
    uint64_t lost; /* characters written to a full FIFO */
} pac_transmit_counts;

typedef struct {
    pac_fifo fifo;
    uint8_t fill_mode, format; /* line registers 6 and 7 */
    bool is_initialised;
    bool follows_start; /* so TEOF now means the end of a frame, and not a wait between two */
    bool has_underrun, underrun_was_shown;
    unsigned fills_left; /* until line register 7 is cleared; 0 if it is not to be */
    unsigned revision, revision_left;
    pac_transmit_state state;
    hdlc_walk walk;
    bool is_information;
    uint8_t ending;
    bool ends_in_underrun;
    int closing_bits;
    bool wants_resynchronisation; /* for the Pac to act on and reset */
    hdlc_framer framer;
    uint8_t octets[16]; /* those that the framer has completed */
    pac_transmit_counts counts;
} pac_transmitter;

void pac_transmitter_start(pac_transmitter *t, hdlc_line line, uint8_t revision);

/* As after a master clear. A frame on its way out is aborted. */
void pac_transmitter_clear(pac_transmitter *t);

void pac_transmitter_write_format(pac_transmitter *t, uint8_t format);
void pac_transmitter_write_data(pac_transmitter *t, uint8_t character);

/* The next octet for the line, or PAC_SILENCE. */
int pac_transmitter_clock(pac_transmitter *t);

static inline bool pac_transmitter_wants_data(const pac_transmitter *t) {
    return t->is_initialised && !(t->format & PAC_END_OF_FRAME) && t->fifo.count < PAC_FIFO_ENTRIES;
}

static inline bool pac_transmitter_is_drained(const pac_transmitter *t) {
    return t->state == PAC_BETWEEN_FRAMES && t->fifo.count == 0;
}
