/* Where a frame's address, control and logical control fields end, and how its text is packed. */
#pragma once

#include "protocols/word.h"

/* With modulo 128, ISO's unnumbered frames keep one control octet; the Level 6 has two in all. */
typedef enum { HDLC_ONE_OCTET, HDLC_TWO_OCTETS, HDLC_TWO_IF_NUMBERED } hdlc_control_size;

typedef struct {
    bool extended_address;
    hdlc_control_size control;
    bool logical_control, text_control_byte;
    unsigned text_bits; /* 4 to 8; a text control byte overrides it */
    bool bit_stream;    /* overrides the three above */
} hdlc_layout;

typedef enum {
    HDLC_IN_ADDRESS,
    HDLC_IN_CONTROL,
    HDLC_IN_SECOND_CONTROL,
    HDLC_IN_TEXT_CONTROL,
    HDLC_IN_LOGICAL_CONTROL,
    HDLC_IN_TEXT,
} hdlc_field;

/* Follows a frame character by character. The first three members describe the next one. */
typedef struct {
    hdlc_field field;
    unsigned width;
    bool is_highest_first;
    hdlc_layout layout; /* as the frame has changed it so far */
} hdlc_walk;

void hdlc_walk_start(hdlc_walk *walk, const hdlc_layout *layout);
void hdlc_walk_take(hdlc_walk *walk, uint8_t character);

/* Between a character and its line bits, the earliest lowest; the same in both directions. */
uint8_t hdlc_walk_reorder(const hdlc_walk *walk, uint8_t character);

/*
 * Packs a frame given as one character in each octet, of which the last has only `last_bits` unless
 * that is 0. `out` takes `count` + 1 octets. Returns the frame's length in bits.
 */
size_t hdlc_pack(const hdlc_layout *layout, const uint8_t *characters, size_t count,
                 unsigned last_bits, uint8_t *out);

typedef struct {
    size_t count, text_at; /* characters in all, and before the text */
    unsigned width;        /* of the text's characters */
    unsigned last_bits;    /* 0 if the last is whole */
    bool is_highest_first;
} hdlc_unpacked;

/* The reverse. `characters` takes `bits` / 4 + 1 octets. */
hdlc_unpacked hdlc_unpack(const hdlc_layout *layout, const uint8_t *frame, size_t bits,
                          uint8_t *characters);
