/* The MLCP's own parity and block checks, for SEND, RECV and CCH. `half` is a channel's LCT. */
#pragma once

#include "protocols/word.h"

/* The character with its leftmost bit set so that its parity is right. */
uint8_t mlcp_with_parity(const uint8_t *half, uint8_t character);

bool mlcp_has_parity(const uint8_t *half, uint8_t character);

void mlcp_add_to_residue(uint8_t *half, uint8_t character);
