/* One argument of a named command, from what a user gave to what the operation gets. */
#include "daemon/command/definition.h"

#include "daemon/config/calibration.h"
#include "daemon/config/scalar.h"
#include "daemon/support/text.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define MAX_TEXT 65536

const char *const bg_argument_type_names[] = {"number", "integer", "choice", "boolean",
                                              "text",   "bytes",   NULL};

/* Both signed and unsigned 64-bit integers fit it exactly. */
typedef struct {
    bool is_negative;
    uint64_t magnitude;
    double value;
} quantity;

static int parse_integer(const char *text, quantity *q, bg_error *error) {
    const char *digits = text + (*text == '-' || *text == '+');
    char *end = NULL;
    errno = 0;
    q->magnitude = strtoull(digits, &end, strncasecmp(digits, "0x", 2) == 0 ? 16 : 10);
    if (!isdigit((unsigned char)*digits) || *end)
        return bg_fail(error, "expected a whole number, not \"%.80s\"", text);
    if (errno)
        return bg_fail(error, "%.80s does not fit in 64 bits", text);
    q->is_negative = *text == '-' && q->magnitude;
    q->value = q->is_negative ? -(double)q->magnitude : (double)q->magnitude;
    return 0;
}

static int parse_quantity(const bg_argument *argument, const char *text, quantity *q,
                          bg_error *error) {
    *q = (quantity){0};
    return argument->type == BG_ARGUMENT_INTEGER
               ? parse_integer(text, q, error)
               : bg_scalar_parse(&(bg_field){.type = BG_NUMBER}, text, &q->value, error);
}

static bool is_less(const quantity *a, const quantity *b) {
    if (a->value != b->value)
        return a->value < b->value;
    return a->is_negative ? a->magnitude > b->magnitude : a->magnitude < b->magnitude;
}

static int check_range(const bg_argument *argument, const char *text, const quantity *q,
                       bg_error *error) {
    const char *unit = argument->unit ? argument->unit : "", *space = *unit ? " " : "";
    quantity min, max;
    if ((argument->min && parse_quantity(argument, argument->min, &min, error) < 0) ||
        (argument->max && parse_quantity(argument, argument->max, &max, error) < 0))
        return -1;
    if (argument->min && is_less(q, &min))
        return bg_fail(error, "%.80s is below the minimum of %s%s%s", text, argument->min, space,
                       unit);
    if (argument->max && is_less(&max, q))
        return bg_fail(error, "%.80s is above the maximum of %s%s%s", text, argument->max, space,
                       unit);
    return 0;
}

static int convert_quantity(const bg_argument *argument, const char *text, bg_arena *arena,
                            bg_argument_value *value, bg_error *error) {
    quantity q;
    if (parse_quantity(argument, text, &q, error) < 0 || check_range(argument, text, &q, error) < 0)
        return -1;
    double raw = value->variable.value = q.value;
    if (argument->calibration) {
        if (bg_calibration_invert(argument->calibration, q.value, &raw, error) < 0)
            return -1;
        raw = argument->round ? round(raw) : raw;
    } else if (argument->type == BG_ARGUMENT_INTEGER) {
        value->raw = bg_arena_format(arena, "%s%" PRIu64, q.is_negative ? "-" : "", q.magnitude);
        return 0;
    } else if (fabs(raw) >= 0x1p53) {
        return 0; /* as it was written, for the operation to take exactly or refuse */
    }
    value->raw = bg_arena_format(arena, "%.17g", raw == 0 ? 0 : raw);
    return 0;
}

static int convert_choice(const bg_argument *argument, const char *text, bg_argument_value *value,
                          bg_error *error) {
    bg_suggestion suggestion = {.typed = text};
    for (size_t i = 0; i < argument->choices->count; i++) {
        const bg_entry *choice = &argument->choices->entries[i];
        if (strcmp(choice->key->text, text) == 0) {
            *value = (bg_argument_value){choice->value->text,
                                         {strtod(choice->value->text, NULL), choice->key->text}};
            return 0;
        }
        bg_suggest(&suggestion, choice->key->text);
    }
    return bg_fail(error, "unknown value \"%.80s\"; %s", text, bg_suggestion_text(&suggestion));
}

int bg_argument_parse(const bg_argument *argument, const char *text, bg_arena *arena,
                      bg_argument_value *value, bg_error *error) {
    *value = (bg_argument_value){text, {NAN}};
    bool is_true = false;
    bg_bytes bytes;
    switch (argument->type) {
    case BG_ARGUMENT_CHOICE:
        return convert_choice(argument, text, value, error);
    case BG_ARGUMENT_BOOLEAN:
        if (bg_scalar_parse(&(bg_field){.type = BG_BOOLEAN}, text, &is_true, error) < 0)
            return -1;
        value->variable.value = is_true;
        return 0;
    case BG_ARGUMENT_TEXT:
        return bg_scalar_parse(&(bg_field){.type = BG_TEXT, .max = MAX_TEXT}, text, &value->raw,
                               error);
    case BG_ARGUMENT_BYTES:
        return bg_bytes_parse(&(bg_field){.type = BG_BYTES, .max = BG_MAX_IMAGE}, text, arena,
                              &bytes, error);
    default:
        return convert_quantity(argument, text, arena, value, error);
    }
}
