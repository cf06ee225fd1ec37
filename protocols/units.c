#include "protocols/units.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    const char *name;
    int64_t factor;
} unit;

/* Largest first; the first of equal factors is the one printed. */
static const unit duration_units[] = {
    {"d", 24 * BG_HOUR},
    {"h", BG_HOUR},
    {"min", 60 * BG_SECOND},
    {"m", 60 * BG_SECOND},
    {"s", BG_SECOND},
    {"ms", BG_MILLISECOND},
    {"us", BG_MICROSECOND},
    {"µs", BG_MICROSECOND},
    {"ns", 1},
    {NULL, 0},
};
static const unit size_units[] = {
    {"GiB", 1 << 30},   {"MiB", 1 << 20}, {"KiB", 1 << 10}, {"B", 1},
    {"GB", 1000000000}, {"MB", 1000000},  {"kB", 1000},     {NULL, 0},
};

static bool parse_quantity(const char *text, const unit *units, int64_t *result) {
    size_t digits = strspn(text, "0123456789.");
    char *end = NULL;
    long double amount = strtold(text, &end);
    if (digits == 0 || end != text + digits)
        return false;
    end += strspn(end, " ");
    for (; units->name; units++) {
        long double scaled = amount * (long double)units->factor;
        if (strcmp(end, units->name) == 0 && scaled < 9e18L) {
            *result = llroundl(scaled);
            return true;
        }
    }
    return false;
}

static bg_quantity_text quantity_text(int64_t amount, const unit *units) {
    while (units->factor > 1 && units->factor > llabs(amount))
        units++;
    bg_quantity_text result;
    snprintf(result.text, sizeof result.text, "%.6g%s", (double)amount / (double)units->factor,
             units->name);
    return result;
}

bool bg_parse_duration(const char *text, bg_time *duration) {
    return parse_quantity(text, duration_units, duration);
}

bool bg_parse_size(const char *text, int64_t *bytes) {
    return parse_quantity(text, size_units, bytes);
}

bg_quantity_text bg_duration_text(bg_time duration) {
    return duration ? quantity_text(duration, duration_units) : (bg_quantity_text){"0s"};
}

bg_quantity_text bg_size_text(int64_t bytes) {
    return quantity_text(bytes, size_units);
}
