#include "protocols/hdlc/deframer.h"

#include "protocols/hdlc/fcs.h"
#include "protocols/memory.h"

#include <endian.h>
#include <stdlib.h>
#include <string.h>

/* Address, control and FCS. */
#define MIN_FRAME_BITS 32
#define FCS_BITS ((size_t)HDLC_FCS_OCTETS * 8)
/* A wide step stores two words, of which the second may lie past the frame's end. */
#define SPARE_OCTETS 16

void hdlc_deframer_start(hdlc_deframer *deframer, hdlc_line line, size_t max_frame,
                         hdlc_report *report, void *context) {
    *deframer = (hdlc_deframer){.line = line,
                                .report = report,
                                .context = context,
                                .buffer = bg_alloc(max_frame + HDLC_FCS_OCTETS + SPARE_OCTETS, 1),
                                .max_octets = max_frame + HDLC_FCS_OCTETS,
                                .level = -1};
}

void hdlc_deframer_free(hdlc_deframer *deframer) {
    free(deframer->buffer);
}

static void announce(hdlc_deframer *d, hdlc_result result, size_t bits) {
    d->reported_bits = bits;
    d->report(d->context, result, d->buffer, (bits + 7) / 8);
}

/* Less than an octet after a flag is fill or noise, and not the beginning of a frame. */
static void abandon_frame(hdlc_deframer *d, hdlc_result result) {
    if (d->in_frame && d->bits >= 8)
        announce(d, result, d->bits / 8 * 8);
    d->in_frame = false;
}

static void close_frame(hdlc_deframer *d) {
    unsigned odd_bits = d->bits % 8;
    if (d->bits < MIN_FRAME_BITS) {
        abandon_frame(d, HDLC_TOO_SHORT);
    } else if (odd_bits && !d->takes_any_length) {
        abandon_frame(d, HDLC_MISALIGNED);
    } else if (d->in_frame) {
        uint16_t remainder = hdlc_fcs_add(HDLC_FCS_START, d->buffer, d->bits / 8);
        if (odd_bits) {
            remainder = hdlc_fcs_add_bits(remainder, d->buffer[d->bits / 8], odd_bits);
            d->buffer[(d->bits - FCS_BITS) / 8] &= (1U << odd_bits) - 1;
        }
        announce(d, remainder == HDLC_FCS_RESIDUE ? HDLC_GOOD : HDLC_BAD_FCS, d->bits - FCS_BITS);
    }
}

/* A flag closes one frame and opens the next. */
static void on_flag(hdlc_deframer *d) {
    close_frame(d);
    d->in_frame = true;
    d->bits = 0;
    d->opened_at = d->position;
}

/* Appends up to eight bits, the earliest lowest. */
static void append(hdlc_deframer *d, unsigned value, unsigned count) {
    if (!d->in_frame || count == 0)
        return;
    uint8_t *octet = &d->buffer[d->bits / 8];
    unsigned used = d->bits % 8;
    unsigned merged = (*octet & ((1U << used) - 1)) | value << used;
    octet[0] = (uint8_t)merged;
    if (used + count > 8)
        octet[1] = (uint8_t)(merged >> 8);
    d->bits += count;
    if (d->bits > d->max_octets * 8) {
        d->bits = d->max_octets * 8;
        abandon_frame(d, HDLC_TOO_LONG);
    }
}

static void on_one(hdlc_deframer *d) {
    if (d->ones == HDLC_IDLE_ONES)
        return;
    d->ones++;
    if (d->ones == HDLC_ABORT_ONES) {
        append(d, 0, d->held_zero);
        abandon_frame(d, HDLC_ABORTED);
    } else if (d->ones == HDLC_IDLE_ONES) {
        announce(d, HDLC_IDLE, 0);
    }
}

static void on_zero(hdlc_deframer *d) {
    if (d->ones == HDLC_FLAG_ONES)
        on_flag(d);
    else if (d->ones <= HDLC_STUFFING_ONES)
        append(d, ((1U << d->ones) - 1) << d->held_zero, d->ones + d->held_zero);
    /* After five ones the zero was inserted; after six it belongs to the flag. */
    d->held_zero = d->ones < HDLC_STUFFING_ONES;
    d->ones = 0;
}

static void feed_async(hdlc_deframer *d, uint8_t octet) {
    bool escaped = d->escaped;
    d->escaped = octet == HDLC_ESCAPE && !escaped;
    if (octet == HDLC_FLAG) {
        if (escaped)
            abandon_frame(d, HDLC_ABORTED);
        on_flag(d);
    } else if (!d->escaped) {
        append(d, escaped ? octet ^ HDLC_ESCAPE_FLIP : octet, 8);
    }
}

/* Up to 64 line bits as data bits. */
static uint64_t decode_levels(hdlc_deframer *d, uint64_t levels, unsigned count) {
    if (d->line != HDLC_NRZI)
        return levels;
    /* With no level before it, the first bit counts as a zero: it may open a flag. */
    uint64_t before = d->level < 0 ? ~levels & 1 : (uint64_t)d->level;
    d->level = (int)(levels >> (count - 1) & 1);
    return ~(levels ^ (levels << 1 | before));
}

void hdlc_deframer_feed_bit(hdlc_deframer *deframer, bool bit) {
    if (decode_levels(deframer, bit, 1) & 1)
        on_one(deframer);
    else
        on_zero(deframer);
}

void hdlc_deframer_feed(hdlc_deframer *deframer, uint8_t octet) {
    if (deframer->line == HDLC_ASYNC)
        feed_async(deframer, octet);
    else
        for (int i = 0; i < 8; i++)
            hdlc_deframer_feed_bit(deframer, octet >> i & 1);
    deframer->position++;
}

/*
 * The wide path. Where the path above holds bits back until it knows what they are, this one
 * stores them at once, and takes them out again if they turn out to be a flag or an abort.
 */

/* The last 64 bits, the latest highest, and which of them came after five ones. */
typedef struct {
    uint64_t bits, after_five;
} history;

/* For each place in `now`, the bit that came `distance` places before it. */
static inline uint64_t earlier(uint64_t now, uint64_t before, unsigned distance) {
    return now << distance | before >> (64 - distance);
}

static inline uint64_t after_five_ones(uint64_t now, uint64_t before) {
    return earlier(now, before, 1) & earlier(now, before, 2) & earlier(now, before, 3) &
           earlier(now, before, 4) & earlier(now, before, 5);
}

static inline uint64_t below(unsigned place) {
    return place < 64 ? (UINT64_C(1) << place) - 1 : UINT64_MAX;
}

/* Appends places `from` up to `to`, without the inserted zeros. */
static inline void store(hdlc_deframer *d, uint64_t bits, uint64_t inserted, unsigned from,
                         unsigned to) {
    if (!d->in_frame || from >= to)
        return;
    unsigned count = to - from, used = d->bits % 64;
    bits >>= from;
    for (inserted = inserted >> from & below(count); inserted; count--) {
        uint64_t kept = ~inserted & (inserted - 1);
        bits = (bits & kept) | (bits >> 1 & ~kept);
        inserted = (inserted & (inserted - 1)) >> 1;
    }
    uint8_t *at = d->buffer + d->bits / 64 * 8;
    uint64_t first = 0, second = htole64(bits >> 1 >> (63 - used));
    memcpy(&first, at, 8);
    first = htole64((le64toh(first) & below(used)) | bits << used);
    memcpy(at, &first, 8);
    memcpy(at + 8, &second, 8);
    d->bits += count;
}

/* A step that has six ones in a row. Returns the place after its last flag, abort or idle. */
static unsigned take_events(hdlc_deframer *d, history h, uint64_t bits, uint64_t five,
                            unsigned count) {
    uint64_t first_octet = d->position;
    uint64_t just_six = five & earlier(bits, h.bits, 6) & ~earlier(bits, h.bits, 7);
    uint64_t ten = five & earlier(five, h.after_five, 5);
    uint64_t idle = bits & ten & earlier(five, h.after_five, 9) & ~earlier(five, h.after_five, 10);
    uint64_t zero_was_stored = ~earlier(five, h.after_five, 7);
    unsigned from = 0;
    for (uint64_t events = (just_six | idle) & below(count); events; events &= events - 1) {
        unsigned place = (unsigned)__builtin_ctzll(events);
        store(d, bits, five & ~bits, from, place);
        from = place + 1;
        d->position = first_octet + place / 8;
        bool is_flag = !(bits >> place & 1);
        if (d->in_frame)
            d->bits -= HDLC_FLAG_ONES + (is_flag & zero_was_stored >> place);
        if (is_flag)
            on_flag(d);
        else if (idle >> place & 1)
            announce(d, HDLC_IDLE, 0);
        else
            abandon_frame(d, HDLC_ABORTED);
    }
    d->position = first_octet;
    return from;
}

static inline history step(hdlc_deframer *d, history h, uint64_t levels, unsigned count) {
    uint64_t bits = decode_levels(d, levels, count), five = after_five_ones(bits, h.bits);
    unsigned from = five & earlier(bits, h.bits, 6) ? take_events(d, h, bits, five, count) : 0;
    store(d, bits, five & ~bits, from, count);
    d->position += count / 8;
    if (count == 64)
        return (history){bits, five};
    return (history){earlier(bits, h.bits, 64 - count), earlier(five, h.after_five, 64 - count)};
}

static history store_held_bits(hdlc_deframer *d) {
    history h = {.bits = ~(UINT64_MAX >> d->ones)};
    h.after_five = after_five_ones(h.bits, 0) | (uint64_t)!d->held_zero << (63 - d->ones);
    store(d, UINT64_MAX << d->held_zero, 0, 0, d->ones + d->held_zero);
    return h;
}

static void hold_back_bits(hdlc_deframer *d, history h) {
    d->ones = (unsigned)__builtin_clzll(~h.bits | UINT64_C(1) << (63 - HDLC_IDLE_ONES));
    d->held_zero = !(h.after_five >> (63 - d->ones) & 1);
    if (d->in_frame)
        d->bits -= d->ones + d->held_zero;
}

/* Only the plain path finds the very bit at which a frame becomes too long. */
static bool has_room_for_step(const hdlc_deframer *d) {
    return (d->in_frame ? d->bits : 0) + 72 <= d->max_octets * 8;
}

static size_t feed_wide(hdlc_deframer *d, const uint8_t *octets, size_t count) {
    history h = store_held_bits(d);
    size_t at = 0;
    for (; count - at >= 8 && has_room_for_step(d); at += 8) {
        uint64_t levels = 0;
        memcpy(&levels, octets + at, 8);
        h = step(d, h, le64toh(levels), 64);
    }
    if (at < count && has_room_for_step(d)) {
        h = step(d, h, bg_get_little(octets + at, count - at), (unsigned)(count - at) * 8);
        at = count;
    }
    hold_back_bits(d, h);
    return at;
}

void hdlc_deframer_feed_all(hdlc_deframer *deframer, const uint8_t *octets, size_t count) {
    for (size_t at = 0; at < count;) {
        if (deframer->line != HDLC_ASYNC && has_room_for_step(deframer))
            at += feed_wide(deframer, octets + at, count - at);
        if (at < count)
            hdlc_deframer_feed(deframer, octets[at++]);
    }
}

void hdlc_deframer_break(hdlc_deframer *deframer) {
    abandon_frame(deframer, HDLC_TRUNCATED);
    deframer->ones = 0;
    deframer->level = -1;
    deframer->escaped = false;
}
