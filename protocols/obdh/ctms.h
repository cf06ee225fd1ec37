/* PE5: the time message, Manchester-coded on one bit of consecutive interrogations. */
#pragma once

#include "protocols/obdh/words.h"

#define OBDH_MAX_MISSION_OCTETS 893
#define OBDH_MAX_CTMS_OCTETS (16 + OBDH_MAX_MISSION_OCTETS)
#define OBDH_MARKER_SLOTS 6
#define OBDH_FINE_PER_SECOND (INT64_C(1) << 24)

typedef struct {
    uint64_t length; /* of a pulse, in fine time */
    bool is_negative;
    uint16_t ratio; /* 0 stops the generator */
} obdh_waveform;

typedef struct {
    bool is_initialisation, has_pulse, has_waveform;
    uint8_t flags;
    uint32_t coarse, pulse;
    obdh_waveform waveform;
    const uint8_t *mission;
    size_t mission_size;
} obdh_time_message;

typedef struct {
    uint8_t octets[OBDH_MAX_CTMS_OCTETS];
    size_t size;
} obdh_ctms_frame;

static inline int64_t obdh_to_fine(bg_time span) {
    return bg_slots_in(span + BG_SECOND / OBDH_FINE_PER_SECOND / 2, OBDH_FINE_PER_SECOND);
}

static inline bg_time obdh_from_fine(uint64_t fine) {
    return bg_slot_time((int64_t)fine, OBDH_FINE_PER_SECOND);
}

/* A bit is valid in the slot after its own, so a message begins one slot before its second. */
static inline int64_t obdh_ctms_position(int64_t slot) {
    return (slot + 1) % OBDH_SLOTS_PER_SECOND;
}

void obdh_ctms_pack(const obdh_time_message *message, obdh_ctms_frame *frame);

/* The level of a segment: the message, then zeroes, and the marker at the end. */
bool obdh_ctms_level(const obdh_ctms_frame *frame, int64_t position);

/* Zeroed, it waits for a marker. */
typedef struct {
    bg_time last_time;
    unsigned window; /* the latest levels, the newest lowest */
    int64_t unbroken;
    bool is_in_message;
    int64_t segments;
    unsigned shift;
    const char *damage;
    int64_t damaged_at; /* the segment */
    obdh_ctms_frame frame;
    /* The result: what was wrong, or the message and the instant at which it becomes valid. */
    const char *fault;
    obdh_time_message message;
    bg_time instant;
} obdh_ctms_receiver;

/*
 * Takes the level of each sound interrogation. True when a message has ended; the result lasts
 * until the next call. Nothing marks the end of a mission field, so its trailing zeroes are lost.
 */
bool obdh_ctms_receive(obdh_ctms_receiver *receiver, bg_time time, bool level);
