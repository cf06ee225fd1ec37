/* Decimal digits where printf would be most of the work. Each returns its end, and writes no NUL.
 */
#pragma once

#include <stdint.h>
#include <string.h>

#define BG_INTEGER_DIGITS 20 /* with the sign */

/* The last `count` digits, with zeros in front. */
static inline char *bg_put_digits(char *at, uint64_t value, int count) {
    for (int place = count; place-- > 0; value /= 10)
        at[place] = (char)('0' + value % 10);
    return at + count;
}

static inline char *bg_put_integer(char *at, int64_t value) {
    char digits[BG_INTEGER_DIGITS], *first = digits + sizeof digits;
    uint64_t rest = value < 0 ? -(uint64_t)value : (uint64_t)value;
    do
        *--first = (char)('0' + rest % 10);
    while (rest /= 10);
    if (value < 0)
        *at++ = '-';
    return mempcpy(at, first, (size_t)(digits + sizeof digits - first));
}
