/* Line bits spelt out as 0 and 1, earliest first. This shares no code with the framer. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define FLAG "01111110"
#define ONES "11111111"

/* Results last for the next sixty calls. Spaces in bits are skipped. */
const char *bits_join(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Octets written as hex, each from its lowest bit. */
const char *bits_of_hex(const char *hex);

/* The FCS by long division, as the handbook describes it, behind the contents. */
const char *bits_with_fcs(const char *contents);

const char *bits_stuffed(const char *bits);

/* A whole frame, from flag to flag. */
const char *bits_framed(const char *contents);

const char *hex_of(const uint8_t *octets, size_t count);

/* `count` octets that count up from `first`. */
const char *hex_counting(unsigned first, size_t count);

void assert_holds(const char *text, const char *part);
