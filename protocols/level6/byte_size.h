/* The byte sizes in the line registers (tables H-2 to H-4). */
#pragma once

#include "protocols/hdlc/layout.h"
#include "protocols/level6/registers.h"

/* Bits 4 to 6 for a size of 1 to 8. */
uint8_t pac_size_code(unsigned bits);

/* The reverse. */
unsigned pac_size_of(uint8_t code);

/* The same where the byte is a whole one. */
unsigned pac_full_size_of(uint8_t code);

/* Between a frame's format, T7-2 or R6-2, and what it says. */
hdlc_layout pac_layout_of(uint8_t format);
uint8_t pac_format_of(const hdlc_layout *layout);
