#pragma once

#include <stddef.h>

/* `octets` (at most 32) of cryptographic randomness as hex; `text` has room for 2 * octets + 1. */
void bg_random_hex(char *text, size_t octets);
