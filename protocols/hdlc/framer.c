#include "protocols/hdlc/framer.h"

#include "protocols/hdlc/fcs.h"

void hdlc_framer_start(hdlc_framer *framer, hdlc_line line, uint8_t *out) {
    *framer = (hdlc_framer){
        .line = line, .out = out, .escapes_controls = true, .remainder = HDLC_FCS_START};
}

static uint64_t low_bits(uint64_t value, unsigned count) {
    return value & ((UINT64_C(1) << count) - 1);
}

/* Each zero changes the level, so a bit's level is the parity of the zeros up to it. */
static uint8_t to_nrzi(uint8_t bits, unsigned level) {
    unsigned changes = ~bits & 0xFFU;
    changes ^= changes << 1;
    changes ^= changes << 2;
    changes ^= changes << 4;
    return (uint8_t)(changes ^ -level);
}

static void emit(hdlc_framer *f, uint64_t value, unsigned count) {
    uint64_t held = f->held | low_bits(value, count) << f->held_count;
    unsigned left = f->held_count + count, level = f->level;
    bool is_nrzi = f->line == HDLC_NRZI;
    uint8_t *out = f->out;
    for (; left >= 8; left -= 8, held >>= 8) {
        uint8_t octet = is_nrzi ? to_nrzi((uint8_t)held, level) : (uint8_t)held;
        level = octet >> 7;
        *out++ = octet;
    }
    f->out = out;
    f->held = held;
    f->held_count = left;
    f->level = level;
}

static void emit_stuffed(hdlc_framer *f, uint64_t value, unsigned count) {
    for (;;) {
        uint64_t run = (value + 1) * (UINT64_C(1) << f->ones) - 1; /* after the ones so far */
        uint64_t five = run & run >> 1 & run >> 2 & run >> 3 & run >> 4;
        if (!five) {
            emit(f, value, count);
            f->ones = (unsigned)__builtin_clzll(~(run << 1 << (63 - count - f->ones)));
            return;
        }
        unsigned taken = (unsigned)__builtin_ctzll(five) + HDLC_STUFFING_ONES - f->ones;
        emit(f, low_bits(value, taken), taken + 1);
        f->ones = 0;
        value >>= taken;
        count -= taken;
    }
}

static void emit_escaped(hdlc_framer *f, uint8_t octet) {
    if (octet == HDLC_FLAG || octet == HDLC_ESCAPE || (octet < 0x20 && f->escapes_controls)) {
        *f->out++ = HDLC_ESCAPE;
        octet ^= HDLC_ESCAPE_FLIP;
    }
    *f->out++ = octet;
}

void hdlc_framer_raw(hdlc_framer *framer, uint32_t value, unsigned count) {
    if (framer->line != HDLC_ASYNC)
        emit(framer, value, count);
    framer->ones = 0;
}

void hdlc_framer_flag(hdlc_framer *framer) {
    emit(framer, HDLC_FLAG, 8);
    framer->ones = 0;
    framer->remainder = HDLC_FCS_START;
}

void hdlc_framer_octets(hdlc_framer *framer, const uint8_t *octets, size_t count) {
    framer->remainder = hdlc_fcs_add(framer->remainder, octets, count);
    if (framer->line == HDLC_ASYNC) {
        for (size_t i = 0; i < count; i++)
            emit_escaped(framer, octets[i]);
        return;
    }
    for (size_t at = 0; at < count; at += 6) {
        size_t step = BG_MIN(count - at, 6);
        emit_stuffed(framer, bg_get_little(octets + at, step), (unsigned)step * 8);
    }
}

void hdlc_framer_bits(hdlc_framer *framer, uint32_t value, unsigned count) {
    framer->remainder = hdlc_fcs_add_bits(framer->remainder, value, count);
    emit_stuffed(framer, low_bits(value, count), count);
}

void hdlc_framer_fcs(hdlc_framer *framer) {
    uint8_t fcs[HDLC_FCS_OCTETS];
    bg_put_little(fcs, (uint16_t)~framer->remainder, sizeof fcs);
    hdlc_framer_octets(framer, fcs, sizeof fcs);
}

void hdlc_framer_abort(hdlc_framer *framer) {
    if (framer->line == HDLC_ASYNC)
        emit(framer, HDLC_ESCAPE | HDLC_FLAG << 8, 16);
    else
        hdlc_framer_raw(framer, 0xFF, 8);
}

void hdlc_framer_pad(hdlc_framer *framer) {
    hdlc_framer_raw(framer, 0xFF, -framer->held_count % 8);
}

size_t hdlc_frame_encode(hdlc_line line, const uint8_t *frame, size_t size, uint8_t *out) {
    hdlc_framer framer;
    hdlc_framer_start(&framer, line, out);
    hdlc_framer_flag(&framer);
    hdlc_framer_octets(&framer, frame, size);
    hdlc_framer_fcs(&framer);
    hdlc_framer_flag(&framer);
    hdlc_framer_pad(&framer);
    return (size_t)(framer.out - out);
}
