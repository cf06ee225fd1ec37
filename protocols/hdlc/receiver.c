#include "protocols/hdlc/receiver.h"

#include "protocols/hdlc/framer.h"

#define GATHERED_OCTETS 512

const bg_counter hdlc_counters[HDLC_RESULTS] = {HDLC_FRAME_COUNTERS};

static const char *const causes[HDLC_RESULTS] = {
    [HDLC_BAD_FCS] = "the FCS does not match",
    [HDLC_ABORTED] = "the frame was aborted",
    [HDLC_TOO_SHORT] = "fewer than 32 bits between flags",
    [HDLC_TOO_LONG] = "no closing flag within max_frame octets",
    [HDLC_MISALIGNED] = "not a whole number of octets",
    [HDLC_TRUNCATED] = "the stream ended inside the frame",
};

bg_message hdlc_frame_message(const hdlc_frame *frame) {
    return (bg_message){
        .time = frame->time,
        .began = frame->began,
        .direction = frame->direction,
        .kind = frame->is_echo ? "echo" : "frame",
        .error = frame->result == HDLC_GOOD ? NULL : hdlc_counters[frame->result].name,
        .summary = frame->is_echo ? "our own frame, returned by the line" : causes[frame->result],
        .data = frame->octets,
        .size = frame->size,
    };
}

static hdlc_signature signature_of(const uint8_t *frame, size_t size) {
    return (hdlc_signature){bg_get_little(frame, BG_MIN(size, 8)), size};
}

/* Both ends send RR and I frames, which may be alike; but none answers SNRM or UA with the same. */
static bool is_one_sided(const hdlc_header *header) {
    return header->kind > HDLC_UI;
}

void hdlc_receiver_expect_echo(hdlc_receiver *receiver, const uint8_t *frame, size_t size) {
    hdlc_header header;
    if (!receiver->wire.is_half_duplex ||
        !hdlc_header_read(&receiver->wire.layout, frame, size, &header))
        return;
    if (receiver->turn_is_over || receiver->echo_count == HDLC_MAX_ECHOES)
        receiver->next_echo = receiver->echo_count = 0;
    receiver->turn_is_over = header.poll_final;
    if (receiver->echo == HDLC_ECHO || is_one_sided(&header))
        receiver->echoes[receiver->echo_count++] = signature_of(frame, size);
}

static bool take_echo(hdlc_receiver *r, const hdlc_frame *frame) {
    for (size_t i = r->next_echo; i < r->echo_count; i++) {
        if (r->echoes[i].size == frame->size &&
            r->echoes[i].start == signature_of(frame->octets, frame->size).start) {
            r->next_echo = i + 1;
            r->echo = r->echo == HDLC_NO_ECHO ? HDLC_ECHO_UNKNOWN : HDLC_ECHO;
            return r->echo == HDLC_ECHO;
        }
    }
    /* An answer with no echo before it. One that is numbered may merely be late. */
    if (r->next_echo < r->echo_count && r->echo != HDLC_ECHO) {
        r->echo = HDLC_NO_ECHO;
        r->next_echo = r->echo_count;
    } else if (r->next_echo < r->echo_count && is_one_sided(&frame->header)) {
        r->echo = HDLC_ECHO_UNKNOWN;
    }
    return false;
}

static bg_time time_at(const hdlc_stream *s, uint64_t position, bg_time before) {
    return s->words && position >= s->first ? s->words[position - s->first].time : before;
}

static void on_report(void *context, hdlc_result result, const uint8_t *octets, size_t count) {
    const hdlc_stream *s = context;
    hdlc_receiver *r = s->receiver;
    hdlc_frame frame = {.result = result,
                        .direction = s->direction,
                        .began = time_at(s, s->deframer.opened_at, s->opened),
                        .time = time_at(s, s->deframer.position, s->latest),
                        .octets = octets,
                        .size = count,
                        .bits = s->deframer.reported_bits};
    frame.has_header =
        result == HDLC_GOOD && hdlc_header_read(&r->wire.layout, octets, count, &frame.header);
    if (frame.has_header && s->direction == BG_TX)
        hdlc_receiver_expect_echo(r, octets, count);
    else if (frame.has_header)
        frame.is_echo = take_echo(r, &frame);
    r->handler(r->context, &frame);
}

void hdlc_receiver_start(hdlc_receiver *receiver, const hdlc_wire *wire,
                         hdlc_frame_handler *handler, void *context) {
    *receiver = (hdlc_receiver){
        .wire = *wire, .handler = handler, .context = context, .echo = HDLC_ECHO_UNKNOWN};
    for (size_t i = 0; i < BG_COUNT(receiver->streams); i++) {
        hdlc_stream *s = &receiver->streams[i];
        s->receiver = receiver;
        s->direction = (uint8_t)i;
        hdlc_deframer_start(&s->deframer, wire->line, wire->max_frame, on_report, s);
        s->deframer.takes_any_length = wire->takes_any_length;
    }
}

void hdlc_receiver_free(hdlc_receiver *receiver) {
    for (size_t i = 0; i < BG_COUNT(receiver->streams); i++)
        hdlc_deframer_free(&receiver->streams[i].deframer);
}

void hdlc_receiver_break(hdlc_receiver *receiver) {
    for (size_t i = 0; i < BG_COUNT(receiver->streams); i++)
        hdlc_deframer_break(&receiver->streams[i].deframer);
    receiver->next_echo = receiver->echo_count = 0;
}

/* Feeds the first words that belong together, and returns how many. */
static size_t feed_run(hdlc_stream *s, const bg_word *words, size_t count) {
    uint8_t octets[GATHERED_OCTETS];
    size_t taken = 0;
    do {
        octets[taken] = (uint8_t)words[taken].value;
    } while (++taken < BG_MIN(count, sizeof octets) && words[taken].direction == s->direction &&
             !words[taken].restart);
    s->words = words;
    s->first = s->deframer.position;
    hdlc_deframer_feed_all(&s->deframer, octets, taken);
    s->opened = time_at(s, s->deframer.opened_at, s->opened);
    s->latest = words[taken - 1].time;
    s->words = NULL;
    return taken;
}

void hdlc_receiver_feed(hdlc_receiver *receiver, const bg_word *words, size_t count) {
    for (size_t at = 0; at < count;) {
        if (words[at].restart)
            hdlc_receiver_break(receiver);
        at += feed_run(&receiver->streams[words[at].direction == BG_TX], words + at, count - at);
    }
}

bg_time hdlc_receiver_deadline(const hdlc_receiver *receiver, uint8_t direction, bg_time since,
                               bg_time timeout) {
    const hdlc_stream *s = &receiver->streams[direction];
    if (!s->deframer.in_frame || s->deframer.bits < 8 || s->latest <= since)
        return since + timeout;
    size_t longest = HDLC_MAX_LINE_OCTETS(receiver->wire.max_frame);
    return BG_MIN(s->latest, since + hdlc_line_time(&receiver->wire, longest)) + timeout;
}
