#include "protocols/artp/number.h"

#include <math.h>

enum { MINUS = 8, NONZERO = 4, SIZE_MASK = 3 };                 /* the sentinel's MYSS */
enum { FLAG_F = 8, FLAG_O = 4, FLAG_X = 2, FLAG_RESERVED = 1 }; /* size 3's FOXx */

static const int digits_of_size[] = {0, 2, 4, 7};

int artp_digits_after(uint8_t sentinel) {
    return sentinel >= 'j' && sentinel <= 'y' ? digits_of_size[(sentinel - 'j') & SIZE_MASK] : -1;
}

const char *artp_number_decode(uint8_t sentinel, uint32_t digits, artp_number *number) {
    unsigned myss = (unsigned)(sentinel - 'j');
    unsigned foxx = digits >> 24;
    double magnitude = digits & ARTP_MAX_INTEGER;
    if ((myss & SIZE_MASK) == 0)
        magnitude = myss & NONZERO ? 1 : 0;
    else if (foxx & FLAG_F)
        magnitude = ldexp(digits & 0xFFFF, (int8_t)(digits >> 16));

    if (foxx & FLAG_RESERVED)
        return "a number has its reserved flag set";
    /* One flipped bit turns 'o' into 'k'; reading that as zero would hide the damage. */
    if (!(myss & NONZERO) && magnitude != 0)
        return "a zero sentinel is followed by digits that are not zero";
    number->value = myss & MINUS && magnitude != 0 ? -magnitude : magnitude;
    number->flags = (foxx & FLAG_X ? ARTP_EDGE : 0U) | (foxx & FLAG_O ? ARTP_OVERFLOW : 0U);
    return NULL;
}

static bool fits_integer(double magnitude) {
    return magnitude <= ARTP_MAX_INTEGER && magnitude == floor(magnitude);
}

/* The nearest mantissa x 2^exponent, with the mantissa's top bit set where the range allows. */
static uint32_t nearest_float(double magnitude, int *exponent) {
    frexp(magnitude, exponent);
    *exponent = BG_MAX(*exponent - 16, INT8_MIN);
    uint32_t mantissa = (uint32_t)lrint(ldexp(magnitude, -*exponent));
    if (mantissa > 0xFFFF) {
        mantissa >>= 1;
        ++*exponent;
    }
    return mantissa;
}

const char *artp_number_refuse(double value, bool written_as_integer) {
    double magnitude = fabs(value);
    if (fits_integer(magnitude))
        return NULL;
    if (!(magnitude <= ARTP_MAX_MAGNITUDE))
        return "it is too large for ARTP, whose numbers end at 1.115e43";
    if (magnitude < ARTP_MIN_MAGNITUDE)
        return "it is too small for ARTP, whose numbers begin at 2.94e-39";
    int exponent = 0;
    uint32_t mantissa = nearest_float(magnitude, &exponent);
    if (written_as_integer && ldexp(mantissa, exponent) != magnitude)
        return "ARTP cannot hold it exactly: its integers end at 16777215 (write a decimal point "
               "to have it rounded to a 16-bit mantissa)";
    return NULL;
}

void artp_put_hex(uint32_t value, int digits, uint8_t *text) {
    for (int i = digits - 1; i >= 0; i--, value >>= 4)
        text[i] = (uint8_t) "0123456789ABCDEF"[value & 15];
}

size_t artp_number_encode(artp_number number, uint8_t *text) {
    double magnitude = fabs(number.value);
    unsigned foxx =
        (number.flags & ARTP_EDGE ? FLAG_X : 0U) | (number.flags & ARTP_OVERFLOW ? FLAG_O : 0U);
    uint32_t digits = 0;
    if (fits_integer(magnitude)) {
        digits = (uint32_t)magnitude;
    } else {
        int exponent = 0;
        digits = nearest_float(magnitude, &exponent);
        digits |= (uint32_t)(uint8_t)exponent << 16;
        foxx |= FLAG_F;
    }
    digits |= foxx << 24;
    unsigned size = digits > 0xFFFF ? 3 : digits > 0xFF ? 2 : digits > 1 ? 1 : 0;
    unsigned myss = (number.value < 0 ? MINUS : 0U) | (magnitude != 0 ? NONZERO : 0U) | size;
    text[0] = (uint8_t)('j' + myss);
    artp_put_hex(digits, digits_of_size[size], text + 1);
    return 1 + (size_t)digits_of_size[size];
}
