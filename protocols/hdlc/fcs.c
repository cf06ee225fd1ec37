#include "protocols/hdlc/fcs.h"

uint16_t hdlc_fcs(const uint8_t *octets, size_t count) {
    unsigned remainder = 0xFFFF;
    for (size_t i = 0; i < count; i++) {
        /* Eight steps of division by x^16 + x^12 + x^5 + 1 at once, bits reflected. */
        unsigned quotient = (remainder ^ octets[i]) & 0xFF;
        quotient = (quotient ^ quotient << 4) & 0xFF;
        remainder = remainder >> 8 ^ quotient << 8 ^ quotient << 3 ^ quotient >> 4;
    }
    return (uint16_t)~remainder;
}
