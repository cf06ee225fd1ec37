/* The 16-bit frame check sequence: CRC-16/IBM-SDLC, sent low octet first. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define HDLC_FCS_OCTETS 2
#define HDLC_FCS_START 0xFFFF
/* The remainder over a good frame and its FCS. */
#define HDLC_FCS_RESIDUE 0xF0B8

uint16_t hdlc_fcs(const uint8_t *octets, size_t count);

/* The running remainder, from HDLC_FCS_START. Its complement is the FCS. */
uint16_t hdlc_fcs_add(uint16_t remainder, const uint8_t *octets, size_t count);
/* The same for the low `count` bits of `value`, the lowest first. */
uint16_t hdlc_fcs_add_bits(uint16_t remainder, uint32_t value, unsigned count);
