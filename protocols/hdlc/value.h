/* A number inside a run of octets. Bit 0 is the most significant of the first octet. */
#pragma once

#include "protocols/record.h"

typedef enum { HDLC_UNSIGNED, HDLC_SIGNED, HDLC_FLOAT } hdlc_number_type;
typedef enum { HDLC_BIG_ENDIAN, HDLC_LITTLE_ENDIAN } hdlc_byte_order;

typedef struct {
    int64_t width;
    int type, byte_order;
} hdlc_number;

extern const char *const hdlc_type_names[], *const hdlc_byte_order_names[];

/* For structs with an hdlc_number called `number`. */
#define HDLC_WIDTH_FIELD(owner, bits)                                                              \
    {                                                                                              \
        "width", offsetof(owner, number.width), BG_INTEGER, "its bits", .fallback = (bits),        \
                                                                        .min = 1, .max = 64        \
    }
#define HDLC_TYPE_FIELD(owner, names)                                                              \
    {                                                                                              \
        "type", offsetof(owner, number.type), BG_CHOICE, "what its bits mean",                     \
            .fallback = "unsigned", .choices = (names)                                             \
    }
#define HDLC_BYTE_ORDER_FIELD(owner)                                                               \
    {                                                                                              \
        "byte_order", offsetof(owner, number.byte_order), BG_CHOICE, "which octet comes first",    \
            .fallback = "big", .choices = hdlc_byte_order_names                                    \
    }
#define HDLC_NUMBER_FIELDS(owner)                                                                  \
    HDLC_WIDTH_FIELD(owner, "8"), HDLC_TYPE_FIELD(owner, hdlc_type_names),                         \
        HDLC_BYTE_ORDER_FIELD(owner)

int hdlc_number_check(const hdlc_number *number, bg_error *error);

/* Its bits, in the order of significance. The octets must reach to its end. */
uint64_t hdlc_number_get(const hdlc_number *number, const uint8_t *octets, size_t offset);
void hdlc_number_put(const hdlc_number *number, uint8_t *octets, size_t offset, uint64_t bits);

double hdlc_number_value(const hdlc_number *number, uint64_t bits);
/* The nearest that it can hold. */
uint64_t hdlc_number_nearest(const hdlc_number *number, double value);
/* An integer is taken exactly or not at all. */
int hdlc_number_parse(const hdlc_number *number, const char *text, uint64_t *bits, bg_error *error);
