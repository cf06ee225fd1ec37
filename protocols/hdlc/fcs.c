#include "protocols/hdlc/fcs.h"

/* x^16 + x^12 + x^5 + 1, bits reflected. */
#define POLYNOMIAL 0x8408
#define SLICES 8

/* slices[n][octet] is the remainder of the octet followed by n octets of zeros. */
static uint16_t slices[SLICES][256];

uint16_t hdlc_fcs_add_bits(uint16_t remainder, uint32_t value, unsigned count) {
    for (unsigned i = 0; i < count; i++, value >>= 1)
        remainder = (uint16_t)(remainder >> 1 ^ ((remainder ^ value) & 1 ? POLYNOMIAL : 0));
    return remainder;
}

/* Before main, so that no thread has to check. */
__attribute__((constructor)) static void fill_slices(void) {
    for (unsigned octet = 0; octet < 256; octet++) {
        slices[0][octet] = hdlc_fcs_add_bits(0, octet, 8);
        for (size_t n = 1; n < SLICES; n++)
            slices[n][octet] = hdlc_fcs_add_bits(slices[n - 1][octet], 0, 8);
    }
}

uint16_t hdlc_fcs_add(uint16_t remainder, const uint8_t *octets, size_t count) {
    for (; count >= SLICES; count -= SLICES, octets += SLICES)
        remainder = slices[0][octets[7]] ^ slices[1][octets[6]] ^ slices[2][octets[5]] ^
                    slices[3][octets[4]] ^ slices[4][octets[3]] ^ slices[5][octets[2]] ^
                    slices[6][octets[1] ^ remainder >> 8] ^
                    slices[7][octets[0] ^ (remainder & 0xFF)];
    for (size_t i = 0; i < count; i++)
        remainder = remainder >> 8 ^ slices[0][octets[i] ^ (remainder & 0xFF)];
    return remainder;
}

uint16_t hdlc_fcs(const uint8_t *octets, size_t count) {
    return (uint16_t)~hdlc_fcs_add(HDLC_FCS_START, octets, count);
}
