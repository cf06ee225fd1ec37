/* One engine that speaks HDLC frames, with the test at the other end of its line. */
#pragma once

#include "protocols/hdlc/receiver.h"
#include "rig.h"

typedef struct {
    rig_bus *rig; /* holds the configuration and the jobs; its own engines never run */
    const bg_engine_type *type;
    void *engine;
    void *decoder; /* optional: it too is given what the test says */
    bg_time now, due;
    bg_engine_counters counters;
    bg_job *waiting[16];
    size_t taken, job_count;
    bool echoes;   /* the line returns what the engine sends */
    bool is_stuck; /* the line takes no words */
    hdlc_receiver receiver;
    bg_time sent_at; /* the end of the engine's last frame */
    char heard[65536];
    bg_burst burst;
} frame_peer;

/* The bus is as for rig_open, and `role` says which of its engines to run. */
frame_peer *frame_peer_open(bg_role role, const char *yaml);
void frame_peer_close(frame_peer *peer);

/* The frames that the engine sends in that time: hex, without FCS, with "; " between them. */
const char *frame_peer_listen(frame_peer *peer, bg_time duration);
/* The same until it has sent one transmission, for at most a minute. */
const char *frame_peer_next(frame_peer *peer);
/* Gives the engine frames written that way, all at once, and does not run it. */
void frame_peer_say(frame_peer *peer, const char *frames);

rig_job *frame_peer_begin(frame_peer *peer, const char *operation, const char *arguments);

/* Says the frames, and expects those in answer within 5 ms. */
#define assert_answers(peer, frames, expected)                                                     \
    (frame_peer_say((peer), (frames)),                                                             \
     assert_string_equal(frame_peer_listen((peer), 5 * BG_MILLISECOND), (expected)))

#define assert_outcome(begun, expected)                                                            \
    do {                                                                                           \
        const rig_job *ended = (begun);                                                            \
        assert_true(ended->is_done);                                                               \
        if (ended->job.outcome != (expected))                                                      \
            fail_msg("outcome %d: %s", ended->job.outcome, ended->job.reason);                     \
    } while (0)

/* The text lasts until the next call. */
const char *frame_hex(bg_bytes octets);
/* A rig's good frames so far, written as above. */
const char *frames_of(const rig_bus *rig);

/* Fails the test unless the bus, with those further lines, is refused for that cause. */
void frame_bus_is_refused(const char *bus, const char *lines, const char *cause);
