#include "protocols/level6/byte_size.h"

uint8_t pac_size_code(unsigned bits) {
    return (uint8_t)((bits > 4 ? 2 * (bits - 5) : 2 * bits - 1) << PAC_SIZE_SHIFT);
}

unsigned pac_size_of(uint8_t code) {
    static const uint8_t sizes[] = {5, 1, 6, 2, 7, 3, 8, 4};
    return sizes[(code & PAC_SIZE_MASK) >> PAC_SIZE_SHIFT];
}

/* No whole byte has fewer than four bits: those codes are reserved, and mean eight. */
unsigned pac_full_size_of(uint8_t code) {
    return pac_size_of(code) < 4 ? 8 : pac_size_of(code);
}

hdlc_layout pac_layout_of(uint8_t format) {
    return (hdlc_layout){
        .extended_address = format & PAC_EXTENDED_ADDRESS,
        .control = format & PAC_EXTENDED_CONTROL ? HDLC_TWO_OCTETS : HDLC_ONE_OCTET,
        .logical_control = format & (PAC_LOGICAL_CONTROL | PAC_TEXT_CONTROL_BYTE),
        .text_control_byte = format & PAC_TEXT_CONTROL_BYTE,
        .text_bits = pac_full_size_of(format),
        .bit_stream = (format & PAC_SIZE_MASK) == PAC_BIT_STREAM,
    };
}

uint8_t pac_format_of(const hdlc_layout *layout) {
    return (uint8_t)((layout->extended_address ? PAC_EXTENDED_ADDRESS : 0) |
                     (layout->control != HDLC_ONE_OCTET ? PAC_EXTENDED_CONTROL : 0) |
                     (layout->logical_control ? PAC_LOGICAL_CONTROL : 0) |
                     (layout->text_control_byte ? PAC_TEXT_CONTROL_BYTE : 0) |
                     (layout->bit_stream ? PAC_BIT_STREAM : pac_size_code(layout->text_bits)));
}
