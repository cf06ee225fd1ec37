/* ARTP numerics (specification, section 4). */
#pragma once

#include "protocols/word.h"

#define ARTP_MAX_INTEGER 0xFFFFFF
#define ARTP_MAX_MAGNITUDE 0xFFFFp127
#define ARTP_MIN_MAGNITUDE 0x1p-128
#define ARTP_MAX_NUMBER_TEXT 8

/* The X and O flags, as bits of a sample's flags. */
enum { ARTP_EDGE = 1, ARTP_OVERFLOW = 2 };

typedef struct {
    double value;
    unsigned flags;
} artp_number;

/* The hex digits that follow this character, or -1 if it is no numeric sentinel. */
int artp_digits_after(uint8_t sentinel);

/* Returns why sentinel and digits make no number, or NULL. */
const char *artp_number_decode(uint8_t sentinel, uint32_t digits, artp_number *number);

/* Returns why the format cannot hold the value, or NULL. Only an integer must fit exactly. */
const char *artp_number_refuse(double value, bool written_as_integer);

/* Writes the shortest form of a value that is not refused, and returns its length. */
size_t artp_number_encode(artp_number number, uint8_t *text);

void artp_put_hex(uint32_t value, int digits, uint8_t *text);
