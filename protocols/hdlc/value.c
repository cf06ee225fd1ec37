#include "protocols/hdlc/value.h"

#include <errno.h>
#include <float.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

const char *const hdlc_type_names[] = {"unsigned", "signed", "float", NULL};
const char *const hdlc_byte_order_names[] = {"big", "little", NULL};

int hdlc_number_check(const hdlc_number *number, bg_error *error) {
    if (number->type == HDLC_FLOAT && number->width != 32 && number->width != 64)
        return bg_fail_at(error, &number->type, "a float needs a width of 32 or 64");
    if (number->byte_order == HDLC_LITTLE_ENDIAN && number->width % 8)
        return bg_fail_at(error, &number->byte_order, "little needs a width of whole octets");
    return 0;
}

static uint64_t all_ones(const hdlc_number *number) {
    return UINT64_MAX >> (64 - number->width);
}

static uint64_t in_byte_order(const hdlc_number *number, uint64_t bits) {
    if (number->byte_order == HDLC_BIG_ENDIAN)
        return bits;
    return __builtin_bswap64(bits) >> (64 - number->width);
}

uint64_t hdlc_number_get(const hdlc_number *number, const uint8_t *octets, size_t offset) {
    uint64_t bits = 0;
    for (size_t left = (size_t)number->width, take; left; left -= take, offset += take) {
        size_t room = 8 - offset % 8;
        take = BG_MIN(left, room);
        bits = bits << take | (octets[offset / 8] >> (room - take) & ((1U << take) - 1));
    }
    return in_byte_order(number, bits);
}

void hdlc_number_put(const hdlc_number *number, uint8_t *octets, size_t offset, uint64_t bits) {
    bits = in_byte_order(number, bits & all_ones(number));
    for (size_t left = (size_t)number->width, take; left; left -= take, offset += take) {
        size_t room = 8 - offset % 8;
        take = BG_MIN(left, room);
        unsigned mask = ((1U << take) - 1) << (room - take);
        unsigned part = (unsigned)(bits >> (left - take) << (room - take));
        octets[offset / 8] = (uint8_t)((octets[offset / 8] & ~mask) | (part & mask));
    }
}

typedef union {
    uint32_t bits;
    float value;
} single_float;

typedef union {
    uint64_t bits;
    double value;
} double_float;

double hdlc_number_value(const hdlc_number *number, uint64_t bits) {
    if (number->type == HDLC_FLOAT)
        return number->width == 32 ? (single_float){(uint32_t)bits}.value
                                   : (double_float){bits}.value;
    if (number->type == HDLC_SIGNED && bits >> (number->width - 1))
        return (double)(int64_t)(bits | ~all_ones(number));
    return (double)bits;
}

uint64_t hdlc_number_nearest(const hdlc_number *number, double value) {
    if (number->type == HDLC_FLOAT)
        return number->width == 32 ? (single_float){.value = (float)value}.bits
                                   : (double_float){.value = value}.bits;
    bool is_signed = number->type == HDLC_SIGNED;
    uint64_t largest = all_ones(number) >> is_signed;
    double limit = (double)largest + 1;
    value = isnan(value) ? 0 : rint(value);
    if (value >= limit)
        return largest;
    if (value >= 0)
        return (uint64_t)value;
    return is_signed ? (uint64_t)(int64_t)fmax(value, -limit) & all_ones(number) : 0;
}

static int parse_float(const hdlc_number *number, const char *text, uint64_t *bits,
                       bg_error *error) {
    char *end = NULL;
    double value = strtod(text, &end);
    if (end == text || *end || !(fabs(value) <= (number->width == 32 ? FLT_MAX : DBL_MAX)))
        return bg_fail(error,
                       "expected a number that a float of %" PRId64 " bits holds, not "
                       "\"%.80s\"",
                       number->width, text);
    *bits = hdlc_number_nearest(number, value);
    return 0;
}

int hdlc_number_parse(const hdlc_number *number, const char *text, uint64_t *bits,
                      bg_error *error) {
    if (strcasecmp(text, "true") == 0 || strcasecmp(text, "false") == 0)
        text = strlen(text) == 4 ? "1" : "0";
    if (number->type == HDLC_FLOAT)
        return parse_float(number, text, bits, error);
    bool is_negative = *text == '-', is_signed = number->type == HDLC_SIGNED;
    const char *digits = text + (is_negative || *text == '+');
    bool is_hex = strncasecmp(digits, "0x", 2) == 0;
    digits += is_hex ? 2 : 0;
    if (!*digits || digits[strspn(digits, is_hex ? "0123456789abcdefABCDEF" : "0123456789")])
        return bg_fail(error, "expected a whole number, not \"%.80s\"", text);
    errno = 0;
    uint64_t size = strtoull(digits, NULL, is_hex ? 16 : 10);
    uint64_t largest = all_ones(number) >> is_signed, lowest = is_signed ? largest + 1 : 0;
    if (errno || size > (is_negative ? lowest : largest))
        return bg_fail(error, "%.80s is not in the range %s%" PRIu64 " to %" PRIu64, text,
                       is_signed ? "-" : "", lowest, largest);
    *bits = (is_negative ? -size : size) & all_ones(number);
    return 0;
}
