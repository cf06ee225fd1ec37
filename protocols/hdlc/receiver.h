/* From a bus's words to timed frames, for engines and decoders alike. */
#pragma once

#include "protocols/hdlc/control.h"
#include "protocols/hdlc/deframer.h"
#include "protocols/protocol.h"

#define HDLC_MAX_ECHOES 256

/* How frames cross one bus. */
typedef struct {
    hdlc_line line;
    int64_t bit_rate;
    size_t max_frame;
    hdlc_layout layout;
    bool takes_any_length;
    /* The ends take turns, so that one pair of wires may carry both and return what we send. */
    bool is_half_duplex;
} hdlc_wire;

/* The time of so many line octets; a start-stop one has ten bits. */
static inline bg_time hdlc_line_time(const hdlc_wire *wire, size_t octets) {
    return bg_slot_time((int64_t)octets * (wire->line == HDLC_ASYNC ? 10 : 8), wire->bit_rate);
}

typedef struct {
    hdlc_result result;
    uint8_t direction;
    bg_time began, time;
    const uint8_t *octets;
    size_t size, bits;
    bool has_header; /* it is good, and long enough */
    hdlc_header header;
    bool is_echo;
} hdlc_frame;

typedef void hdlc_frame_handler(void *context, const hdlc_frame *frame);

typedef struct {
    struct hdlc_receiver *receiver;
    uint8_t direction;
    hdlc_deframer deframer;
    const bg_word *words; /* those being fed, of which the first has position `first` */
    uint64_t first;
    bg_time latest, opened; /* of the last word before them, and of the last flag before them */
} hdlc_stream;

typedef struct {
    uint64_t start; /* the first eight octets */
    size_t size;
} hdlc_signature;

/* Whether the line returns what we send. It takes two signs to go from one end to the other. */
typedef enum { HDLC_NO_ECHO, HDLC_ECHO_UNKNOWN, HDLC_ECHO } hdlc_echo;

typedef struct hdlc_receiver {
    hdlc_wire wire;
    hdlc_frame_handler *handler;
    void *context;
    hdlc_stream streams[2]; /* by direction */
    /* The frames of our last turn. Once one that only we would send has come back, all do. */
    hdlc_echo echo;
    bool turn_is_over;
    size_t next_echo, echo_count;
    hdlc_signature echoes[HDLC_MAX_ECHOES];
} hdlc_receiver;

void hdlc_receiver_start(hdlc_receiver *receiver, const hdlc_wire *wire,
                         hdlc_frame_handler *handler, void *context);
void hdlc_receiver_free(hdlc_receiver *receiver);

void hdlc_receiver_feed(hdlc_receiver *receiver, const bg_word *words, size_t count);
void hdlc_receiver_break(hdlc_receiver *receiver);

/* For a frame of ours whose words are not fed. */
void hdlc_receiver_expect_echo(hdlc_receiver *receiver, const uint8_t *frame, size_t size);

/* When its last bit was on the line: a port stamps our words as it takes them, which is earlier. */
static inline bg_time hdlc_frame_end(const hdlc_receiver *receiver, const hdlc_frame *frame) {
    if (frame->direction == BG_RX || frame->time > frame->began)
        return frame->time;
    return frame->time + hdlc_line_time(&receiver->wire, frame->size + 4);
}

/* A wait for an answer goes on while a frame is arriving, for as long as the longest would take. */
bg_time hdlc_receiver_deadline(const hdlc_receiver *receiver, uint8_t direction, bg_time since,
                               bg_time timeout);

/* The counters of both protocols begin with one for each hdlc_result. */
#define HDLC_FRAME_COUNTERS                                                                        \
    [HDLC_GOOD] = {"frames", false}, [HDLC_BAD_FCS] = {"fcs", true},                               \
    [HDLC_ABORTED] = {"abort", true}, [HDLC_TOO_SHORT] = {"short", true},                          \
    [HDLC_TOO_LONG] = {"long", true}, [HDLC_MISALIGNED] = {"misaligned", true},                    \
    [HDLC_TRUNCATED] = {"truncated", true}, [HDLC_IDLE] = {"idle", false}

extern const bg_counter hdlc_counters[HDLC_RESULTS];

/* Its message. That of a bad frame or an echo is complete; a good one still needs its summary. */
bg_message hdlc_frame_message(const hdlc_frame *frame);
