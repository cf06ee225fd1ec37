#include "frames.h"

#include "protocols/hdlc/coding.h"
#include "protocols/hdlc/framer.h"
#include "unit.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define LONGEST 600

const char *frame_hex(bg_bytes octets) {
    static char text[3 * LONGEST];
    assert_true(octets.size < LONGEST);
    text[0] = '\0';
    for (size_t i = 0, at = 0; i < octets.size; i++)
        at += (size_t)sprintf(text + at, "%s%02x", i ? " " : "", octets.data[i]);
    return text;
}

static void append(char *text, size_t size, const char *frame) {
    size_t used = strlen(text);
    assert_true(used + strlen(frame) + 3 < size);
    sprintf(text + used, "%s%s", used ? "; " : "", frame);
}

const char *frames_of(const rig_bus *rig) {
    static char text[8192];
    text[0] = '\0';
    for (const bg_message *m = rig->messages; m < rig->messages + rig->message_count; m++)
        if (!m->error && strcmp(m->kind, "frame") == 0)
            append(text, sizeof text, frame_hex((bg_bytes){m->data, m->size}));
    return text;
}

static void on_frame(void *context, const hdlc_frame *frame) {
    frame_peer *peer = context;
    peer->sent_at = frame->time;
    if (frame->result != HDLC_IDLE)
        append(peer->heard, sizeof peer->heard,
               frame->result == HDLC_GOOD ? frame_hex((bg_bytes){frame->octets, frame->size})
                                          : hdlc_counters[frame->result].name);
}

static bg_job *take_job(void *context) {
    frame_peer *peer = context;
    return peer->taken < peer->job_count ? peer->waiting[peer->taken++ % BG_COUNT(peer->waiting)]
                                         : NULL;
}

static void job_sent(void *context, bg_job *job, bg_time time) {
    (void)context, (void)time;
    assert_int_equal(((rig_job *)job)->times_sent++, 0);
}

static void job_done(void *context, bg_job *job, bg_time time) {
    (void)context, (void)time;
    assert_false(((rig_job *)job)->is_done);
    ((rig_job *)job)->is_done = true;
}

static void job_progress(void *context, bg_job *job, uint64_t done, uint64_t total) {
    (void)context, (void)job;
    assert_true(done <= total);
}

frame_peer *frame_peer_open(bg_role role, const char *yaml) {
    frame_peer *peer = bg_alloc(1, sizeof *peer);
    peer->rig = rig_open("%s", yaml);
    const bg_bus_config *bus = peer->rig->bus;
    peer->type = bg_protocol_engine(bus->protocol, role);
    peer->now = peer->due = RIG_START;
    peer->engine = peer->type->create(&bus->setup, &(bg_engine_host){peer, take_job, job_sent,
                                                                     job_done, &peer->counters,
                                                                     RIG_START, 1, job_progress});
    hdlc_wire wire = {hdlc_line_of(bus->protocol, &bus->setup), bus->setup.bit_rate, LONGEST};
    hdlc_receiver_start(&peer->receiver, &wire, on_frame, peer);
    return peer;
}

void frame_peer_close(frame_peer *peer) {
    peer->type->restart(peer->engine, peer->now);
    peer->type->destroy(peer->engine);
    hdlc_receiver_free(&peer->receiver);
    rig_close(peer->rig);
    free(peer);
}

static void transmit(frame_peer *peer) {
    bg_burst *burst = &peer->burst;
    hdlc_receiver_feed(&peer->receiver, burst->words, burst->count);
    peer->type->observe(peer->engine, burst->words, burst->count);
    peer->now = peer->due = burst->words[burst->count - 1].time;
    for (size_t i = 0; i < burst->count; i++)
        burst->words[i].direction = BG_RX;
    if (peer->echoes)
        peer->type->observe(peer->engine, burst->words, burst->count);
}

static const char *run(frame_peer *peer, bg_time end, bool stops_at_frame) {
    peer->heard[0] = '\0';
    while (peer->due <= end) {
        peer->now = BG_MAX(peer->now, peer->due);
        peer->burst.count = 0;
        peer->due = peer->type->advance(peer->engine, peer->now, &peer->burst);
        if (peer->burst.count && !peer->is_stuck)
            transmit(peer);
        if (stops_at_frame && peer->heard[0])
            return peer->heard;
    }
    peer->now = BG_MAX(peer->now, end);
    return peer->heard;
}

const char *frame_peer_listen(frame_peer *peer, bg_time duration) {
    return run(peer, peer->now + duration, false);
}

const char *frame_peer_next(frame_peer *peer) {
    return run(peer, peer->now + 60 * BG_SECOND, true);
}

void frame_peer_say(frame_peer *peer, const char *frames) {
    for (char *at = (char *)frames; *at; at += *at == ';') {
        uint8_t frame[LONGEST], line[HDLC_MAX_LINE_OCTETS(LONGEST) + 2];
        size_t size = 0;
        while (*at && *at != ';')
            frame[size++] = (uint8_t)strtoul(at, &at, 16);
        hdlc_framer framer;
        hdlc_framer_start(&framer, peer->receiver.wire.line, line);
        hdlc_framer_raw(&framer, 0, 8);
        hdlc_framer_flag(&framer);
        hdlc_framer_octets(&framer, frame, size);
        hdlc_framer_fcs(&framer);
        hdlc_framer_flag(&framer);
        hdlc_framer_raw(&framer, 0xFFFF, 16);
        for (const uint8_t *octet = line; octet < framer.out; octet++) {
            bg_word word = bg_octet_word(peer->now, *octet, BG_RX);
            peer->type->observe(peer->engine, &word, 1);
            if (peer->decoder)
                peer->rig->bus->protocol->decoder->feed(peer->decoder, &word, 1);
        }
    }
    peer->due = peer->now;
}

rig_job *frame_peer_begin(frame_peer *peer, const char *operation, const char *arguments) {
    rig_job *job = rig_begin(peer->rig, operation, "%s", arguments);
    assert_true(peer->job_count - peer->taken < BG_COUNT(peer->waiting));
    peer->waiting[peer->job_count++ % BG_COUNT(peer->waiting)] = &job->job;
    peer->due = peer->now;
    return job;
}

void frame_bus_is_refused(const char *bus, const char *lines, const char *cause) {
    char yaml[512];
    snprintf(yaml, sizeof yaml, "%s%s", bus, lines);
    const char *refusal = rig_refusal(yaml);
    if (!strstr(refusal, cause))
        fail_msg("\"%s\" lacks \"%s\"", refusal, cause);
}
