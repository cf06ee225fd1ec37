/* The 16-bit frame check sequence: CRC-16/IBM-SDLC, sent low octet first. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define HDLC_FCS_OCTETS 2

uint16_t hdlc_fcs(const uint8_t *octets, size_t count);
