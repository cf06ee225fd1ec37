#include "protocols/obdh/ctms.h"

#include <string.h>

#define MARKER 0x07U /* low low, low high, high high */
#define OCTET_BITS 9 /* with its parity */

enum { PULSE_FLAG = 0x4000, WAVEFORM_FLAG = 0x2000, INITIALISATION_FLAG = 0x1000 };
enum { TIME_OCTETS = 6, PULSE_OCTETS = 3, WAVEFORM_OCTETS = 7, NEGATIVE = 0x8000 };

static void put(obdh_ctms_frame *frame, uint64_t value, size_t octets) {
    while (octets--)
        frame->octets[frame->size++] = (uint8_t)(value >> 8 * octets);
}

static uint64_t take(const uint8_t **at, size_t octets) {
    uint64_t value = 0;
    while (octets--)
        value = value << 8 | *(*at)++;
    return value;
}

void obdh_ctms_pack(const obdh_time_message *message, obdh_ctms_frame *frame) {
    frame->size = 0;
    put(frame,
        (message->has_pulse ? PULSE_FLAG : 0) | (message->has_waveform ? WAVEFORM_FLAG : 0) |
            (message->is_initialisation ? INITIALISATION_FLAG : 0) | message->flags,
        2);
    put(frame, message->coarse, 4);
    if (message->has_pulse)
        put(frame, message->pulse, PULSE_OCTETS);
    if (message->has_waveform) {
        put(frame, message->waveform.length, 5);
        put(frame, (message->waveform.is_negative ? NEGATIVE : 0) | message->waveform.ratio, 2);
    }
    if (message->mission_size)
        memcpy(&frame->octets[frame->size], message->mission, message->mission_size);
    frame->size += message->mission_size;
}

bool obdh_ctms_level(const obdh_ctms_frame *frame, int64_t position) {
    int64_t remaining = OBDH_SLOTS_PER_SECOND - 1 - position;
    if (remaining < OBDH_MARKER_SLOTS)
        return MARKER >> remaining & 1;
    size_t index = (size_t)position / 2 / OCTET_BITS, place = (size_t)position / 2 % OCTET_BITS;
    unsigned octet = index < frame->size ? frame->octets[index] : 0;
    bool bit = (octet << 1 | obdh_parity(octet)) >> (8 - place) & 1;
    return bit != (position & 1);
}

/* Returns what is wrong with it, or NULL. */
static const char *unpack(const obdh_ctms_frame *frame, obdh_time_message *message) {
    const uint8_t *at = frame->octets, *end = at + frame->size;
    uint64_t status = take(&at, 2);
    *message = (obdh_time_message){.is_initialisation = status & INITIALISATION_FLAG,
                                   .has_pulse = status & PULSE_FLAG,
                                   .has_waveform = status & WAVEFORM_FLAG,
                                   .flags = (uint8_t)status};
    if (frame->size < (size_t)TIME_OCTETS + (message->has_pulse ? PULSE_OCTETS : 0) +
                          (message->has_waveform ? WAVEFORM_OCTETS : 0))
        return "the marker came before the end of its fields";
    if (status >> 15)
        return "its first bit is not zero";
    message->coarse = (uint32_t)take(&at, 4);
    if (message->has_pulse)
        message->pulse = (uint32_t)take(&at, PULSE_OCTETS);
    if (message->has_waveform) {
        uint64_t length = take(&at, 5), shape = take(&at, 2);
        message->waveform = (obdh_waveform){length, shape & NEGATIVE, shape & (NEGATIVE - 1)};
    }
    while (end > at && end[-1] == 0)
        end--;
    message->mission = at;
    message->mission_size = (size_t)(end - at);
    return NULL;
}

static void note_damage(obdh_ctms_receiver *r, const char *damage, int64_t segment) {
    if (!r->damage) {
        r->damage = damage;
        r->damaged_at = segment;
    }
}

static void take_segment(obdh_ctms_receiver *r) {
    if (++r->segments & 1)
        return;
    bool bit = r->window >> 1 & 1;
    if (bit == (r->window & 1))
        note_damage(r, "a bit has no transition", r->segments);
    r->shift = r->shift << 1 | bit;
    if (r->segments / 2 % OCTET_BITS != 0 || r->damage)
        return;
    if (obdh_parity(r->shift & 0x1FF))
        note_damage(r, "an octet has the wrong parity", r->segments);
    else if (r->frame.size < OBDH_MAX_CTMS_OCTETS)
        r->frame.octets[r->frame.size++] = (uint8_t)(r->shift >> 1);
}

static bool take_marker(obdh_ctms_receiver *r, bg_time time) {
    bool ends_message = r->is_in_message;
    if (ends_message) {
        /* The marker breaks the coding itself. */
        bool is_damaged = r->damage && r->damaged_at <= r->segments - OBDH_MARKER_SLOTS;
        r->fault = is_damaged ? r->damage : unpack(&r->frame, &r->message);
        r->instant = obdh_half_slots_after(time, 4);
    }
    r->is_in_message = true;
    r->segments = 0;
    r->damage = NULL;
    r->frame.size = 0;
    return ends_message;
}

bool obdh_ctms_receive(obdh_ctms_receiver *r, bg_time time, bool level) {
    if (obdh_slots_between(r->last_time, time) != 1) {
        r->unbroken = 0;
        note_damage(r, "an interrogation is missing", 0);
    }
    r->last_time = time;
    r->unbroken++;
    r->window = r->window << 1 | level;
    if (r->is_in_message)
        take_segment(r);
    if (r->unbroken >= OBDH_MARKER_SLOTS && (r->window & 0x3F) == MARKER)
        return take_marker(r, time);
    if (!r->is_in_message || r->segments < OBDH_SLOTS_PER_SECOND)
        return false;
    r->is_in_message = false;
    r->fault = "no marker came within a second";
    r->instant = time;
    return true;
}
