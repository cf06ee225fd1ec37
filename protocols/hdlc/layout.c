#include "protocols/hdlc/layout.h"

#include <string.h>

enum { LAST_LOGICAL_CONTROL = 0x80, BIT_STREAM_CODE = 3 };

static void enter_text(hdlc_walk *walk) {
    walk->field = HDLC_IN_TEXT;
    walk->is_highest_first = walk->layout.bit_stream;
    walk->width = walk->layout.bit_stream ? 8 : walk->layout.text_bits;
}

static void leave_control(hdlc_walk *walk) {
    if (walk->layout.bit_stream || !walk->layout.logical_control)
        enter_text(walk);
    else
        walk->field =
            walk->layout.text_control_byte ? HDLC_IN_TEXT_CONTROL : HDLC_IN_LOGICAL_CONTROL;
}

static void take_control(hdlc_walk *walk, uint8_t control) {
    hdlc_control_size size = walk->layout.control;
    /* Only information frames have anything but plain octets. */
    if (control & 1)
        walk->layout = (hdlc_layout){.text_bits = 8};
    if (size == HDLC_TWO_OCTETS || (size == HDLC_TWO_IF_NUMBERED && (control & 3) != 3))
        walk->field = HDLC_IN_SECOND_CONTROL;
    else
        leave_control(walk);
}

void hdlc_walk_start(hdlc_walk *walk, const hdlc_layout *layout) {
    *walk = (hdlc_walk){.field = HDLC_IN_ADDRESS, .width = 8, .layout = *layout};
}

void hdlc_walk_take(hdlc_walk *walk, uint8_t character) {
    if (walk->field == HDLC_IN_TEXT_CONTROL) {
        unsigned code = character & 7;
        walk->layout.text_bits = code >= 4 ? code : 8;
        walk->layout.bit_stream = code == BIT_STREAM_CODE;
        walk->field = HDLC_IN_LOGICAL_CONTROL;
    }
    if (walk->field == HDLC_IN_ADDRESS && (!walk->layout.extended_address || character & 1))
        walk->field = HDLC_IN_CONTROL;
    else if (walk->field == HDLC_IN_CONTROL)
        take_control(walk, character);
    else if (walk->field == HDLC_IN_SECOND_CONTROL)
        leave_control(walk);
    else if (walk->field == HDLC_IN_LOGICAL_CONTROL && character & LAST_LOGICAL_CONTROL)
        enter_text(walk);
}

uint8_t hdlc_walk_reorder(const hdlc_walk *walk, uint8_t character) {
    if (!walk->is_highest_first)
        return character;
    unsigned bits = (character & 0x0FU) << 4 | character >> 4;
    bits = (bits & 0x33) << 2 | (bits >> 2 & 0x33);
    return (uint8_t)((bits & 0x55) << 1 | (bits >> 1 & 0x55));
}

size_t hdlc_pack(const hdlc_layout *layout, const uint8_t *characters, size_t count,
                 unsigned last_bits, uint8_t *out) {
    hdlc_walk walk;
    hdlc_walk_start(&walk, layout);
    memset(out, 0, count + 1);
    size_t bits = 0;
    for (size_t i = 0; i < count; i++) {
        unsigned width = i + 1 == count && last_bits ? last_bits : walk.width;
        unsigned value = hdlc_walk_reorder(&walk, characters[i]) & ((1U << width) - 1);
        out[bits / 8] |= (uint8_t)(value << bits % 8);
        out[bits / 8 + 1] = (uint8_t)(value << bits % 8 >> 8);
        bits += width;
        hdlc_walk_take(&walk, characters[i]);
    }
    return bits;
}

hdlc_unpacked hdlc_unpack(const hdlc_layout *layout, const uint8_t *frame, size_t bits,
                          uint8_t *characters) {
    hdlc_walk walk;
    hdlc_walk_start(&walk, layout);
    hdlc_unpacked result = {0};
    for (size_t at = 0; at < bits; result.count++) {
        unsigned width = (unsigned)BG_MIN(walk.width, bits - at);
        uint64_t value = bg_get_little(frame + at / 8, (at % 8 + width + 7) / 8) >> at % 8;
        characters[result.count] = hdlc_walk_reorder(&walk, (uint8_t)(value & ((1U << width) - 1)));
        result.last_bits = width < walk.width ? width : 0;
        result.text_at += walk.field != HDLC_IN_TEXT;
        hdlc_walk_take(&walk, characters[result.count]);
        at += width;
    }
    result.width = walk.width;
    result.is_highest_first = walk.is_highest_first;
    return result;
}
