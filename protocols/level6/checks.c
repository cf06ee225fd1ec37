#include "protocols/level6/checks.h"

#include "protocols/level6/mlcp.h"

/* LCT byte 2: the length less five in bits 0 and 1, even parity in 3, the polynomial in 5 and 6. */
enum { LENGTH_SHIFT = 6, EVEN_PARITY = LEVEL6_BIT(3), POLYNOMIAL_SHIFT = 1 };

/* CRC-16, HDLC, CRC-12 and LRC, reflected. The LRC's is x^8 + 1. */
static const uint16_t polynomials[] = {0xA001, 0x8408, 0x0F01, 0x0080};
#define LRC 3

static unsigned length_of(const uint8_t *half) {
    return 5U + (half[MLCP_CHARACTER_FORMAT] >> LENGTH_SHIFT);
}

bool mlcp_has_parity(const uint8_t *half, uint8_t character) {
    bool is_odd = __builtin_parity(character & ((1U << length_of(half)) - 1));
    return is_odd != (bool)(half[MLCP_CHARACTER_FORMAT] & EVEN_PARITY);
}

uint8_t mlcp_with_parity(const uint8_t *half, uint8_t character) {
    return mlcp_has_parity(half, character) ? character
                                            : (uint8_t)(character ^ 1U << (length_of(half) - 1));
}

void mlcp_add_to_residue(uint8_t *half, uint8_t character) {
    unsigned code = half[MLCP_CHARACTER_FORMAT] >> POLYNOMIAL_SHIFT & 3;
    unsigned residue = (unsigned)bg_get_little(&half[MLCP_RESIDUE], 2);
    residue ^= character & ((1U << length_of(half)) - 1);
    for (unsigned steps = code == LRC ? 8 : length_of(half); steps > 0; steps--)
        residue = residue >> 1 ^ (residue & 1 ? polynomials[code] : 0);
    bg_put_little(&half[MLCP_RESIDUE], residue, 2);
}
