#include "daemon/config/scalar.h"

#include "daemon/support/text.h"
#include "protocols/units.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

static const struct {
    const char *expects;
    size_t size;
} types[] = {
    [BG_INTEGER] = {"a whole number", sizeof(int64_t)},
    [BG_NUMBER] = {"a number", sizeof(double)},
    [BG_BOOLEAN] = {"true or false", sizeof(bool)},
    [BG_DURATION] = {"a time with its unit, such as 100ms or 2s", sizeof(bg_time)},
    [BG_SIZE] = {"a size with its unit, such as 64MiB", sizeof(int64_t)},
    [BG_TEXT] = {"text", sizeof(char *)},
    [BG_CHOICE] = {"a name", sizeof(int)},
    [BG_RECORD] = {"a mapping", 0},
    [BG_DEFERRED] = {"a value", sizeof(void *)},
    [BG_BYTES] = {"hex digits, two for each octet", sizeof(bg_bytes)},
};

const char *bg_field_expects(const bg_field *field) {
    return types[field->type].expects;
}

size_t bg_field_item_size(const bg_field *field) {
    return field->type == BG_RECORD ? field->record->size : types[field->type].size;
}

static int wrong_type(const bg_field *field, const char *text, bg_error *error) {
    return bg_fail(error, "expected %s, not \"%.80s\"", bg_field_expects(field), text);
}

/* 10 or 16 if the text is an integer, else 0. A leading zero never means octal. */
static int integer_base(const char *text) {
    text += *text == '-' || *text == '+';
    bool is_hex = strncasecmp(text, "0x", 2) == 0;
    text += is_hex ? 2 : 0;
    size_t digits = strspn(text, is_hex ? "0123456789abcdefABCDEF" : "0123456789");
    if (digits == 0 || text[digits])
        return 0;
    return is_hex ? 16 : 10;
}

static int parse_integer(const bg_field *field, const char *text, int64_t *value, bg_error *error) {
    int base = integer_base(text);
    if (!base)
        return wrong_type(field, text, error);
    errno = 0;
    *value = strtoll(text, NULL, base);
    if (errno || *value < field->min || *value > field->max)
        return bg_fail(error, "%.80s is not in the range %" PRId64 " to %" PRId64, text, field->min,
                       field->max);
    return 0;
}

/* Whether the double is the integer that was written, and not merely the nearest to it. */
static bool is_exact(const char *text, int base, double value) {
    if (fabs(value) < 0x1p53)
        return true;
    text += strspn(text, "+-0xX");
    if (base == 16) {
        size_t digits = strlen(text);
        while (digits && text[digits - 1] == '0')
            digits--;
        return digits <= 13;
    }
    char exact[320];
    snprintf(exact, sizeof exact, "%.0f", fabs(value));
    return strcmp(text, exact) == 0;
}

static int parse_number(const bg_field *field, const char *text, double *value, bg_error *error) {
    int base = integer_base(text);
    char *end = NULL;
    errno = 0;
    *value = strtod(text, &end);
    if (end == text || *end || (!base && text[strspn(text, "0123456789+-.eE")]))
        return wrong_type(field, text, error);
    const char *refusal = errno           ? "it is beyond the range of numbers"
                          : field->refuse ? field->refuse(*value, base != 0)
                                          : NULL;
    if (!refusal && field->refuse && base && !is_exact(text, base, *value))
        refusal = "it cannot be held exactly";
    return refusal ? bg_fail(error, "%.80s is refused: %s", text, refusal) : 0;
}

static int parse_quantity(const bg_field *field, const char *text, int64_t *value,
                          bg_error *error) {
    bool is_time = field->type == BG_DURATION;
    if (!(is_time ? bg_parse_duration : bg_parse_size)(text, value))
        return wrong_type(field, text, error);
    bg_quantity_text (*format)(int64_t) = is_time ? bg_duration_text : bg_size_text;
    if (*value < field->min || *value > field->max)
        return bg_fail(error, "%.80s is not in the range %s to %s", text, format(field->min).text,
                       format(field->max).text);
    return 0;
}

static int parse_choice(const bg_field *field, const char *text, int *index, bg_error *error) {
    bg_suggestion suggestion = {.typed = text};
    for (*index = 0; field->choices[*index]; ++*index)
        if (strcmp(field->choices[*index], text) == 0)
            return 0;
    for (const char *const *choice = field->choices; *choice; choice++)
        bg_suggest(&suggestion, *choice);
    return bg_fail(error, "unknown value \"%.80s\"; %s", text, bg_suggestion_text(&suggestion));
}

int bg_scalar_parse(const bg_field *field, const char *text, void *target, bg_error *error) {
    switch (field->type) {
    case BG_INTEGER:
        return parse_integer(field, text, target, error);
    case BG_NUMBER:
        return parse_number(field, text, target, error);
    case BG_DURATION:
    case BG_SIZE:
        return parse_quantity(field, text, target, error);
    case BG_CHOICE:
        return parse_choice(field, text, target, error);
    case BG_BOOLEAN:
        *(bool *)target = strcasecmp(text, "true") == 0;
        return *(bool *)target || strcasecmp(text, "false") == 0 ? 0
                                                                 : wrong_type(field, text, error);
    case BG_TEXT:
        *(const char **)target = text;
        if (strlen(text) > (size_t)field->max)
            return bg_fail(error, "longer than the limit of %" PRId64 " bytes", field->max);
        return field->required && !*text ? bg_fail(error, "may not be empty") : 0;
    default:
        return wrong_type(field, text, error);
    }
}

static unsigned hex_digit(char digit) {
    return digit <= '9' ? (unsigned)(digit - '0') : (unsigned)((digit | 0x20) - 'a' + 10);
}

int bg_bytes_parse(const bg_field *field, const char *text, bg_arena *arena, bg_bytes *bytes,
                   bg_error *error) {
    uint8_t *octets = bg_arena_alloc(arena, strlen(text) / 2 + 1, 1);
    *bytes = (bg_bytes){octets, 0};
    for (const char *at = text; *(at += strspn(at, " \t\r\n:_,")); at += 2) {
        at += strncasecmp(at, "0x", 2) == 0 ? 2 : 0;
        if (!isxdigit((unsigned char)at[0]) || !isxdigit((unsigned char)at[1]))
            return wrong_type(field, text, error);
        octets[bytes->size++] = (uint8_t)(hex_digit(at[0]) << 4 | hex_digit(at[1]));
    }
    if ((int64_t)bytes->size < field->min || (int64_t)bytes->size > field->max)
        return bg_fail(error, "has %zu octets; it takes %" PRId64 " to %" PRId64, bytes->size,
                       field->min, field->max);
    return 0;
}
