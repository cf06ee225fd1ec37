/* How a UART frames each character, for a port here or on a device server. */
#pragma once

#include "protocols/record.h"

typedef enum { BG_PARITY_NONE, BG_PARITY_ODD, BG_PARITY_EVEN } bg_parity;

typedef struct {
    int64_t data_bits, stop_bits;
    int parity;
} bg_character;

extern const char *const bg_parity_names[];

/* For settings with a bg_character `character`. */
#define BG_CHARACTER_FIELDS(owner)                                                                 \
    {"data_bits",     offsetof(owner, character.data_bits),                                        \
     BG_INTEGER,      "bits in a character",                                                       \
     .fallback = "8", .min = 7,                                                                    \
     .max = 8},                                                                                    \
        {"parity",           offsetof(owner, character.parity), BG_CHOICE, "the parity bit",       \
         .fallback = "none", .choices = bg_parity_names},                                          \
    {                                                                                              \
        "stop_bits", offsetof(owner, character.stop_bits), BG_INTEGER, "stop bits",                \
            .fallback = "1", .min = 1, .max = 2                                                    \
    }

/* A UART samples mid-bit, and a character of ten bits survives about 3% of error. */
static inline bool bg_baud_is_near(int64_t actual, int64_t wanted) {
    return BG_MAX(actual - wanted, wanted - actual) * 100 <= wanted * 3;
}
