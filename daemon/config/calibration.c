#include "daemon/config/calibration.h"

#include "daemon/support/text.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define MAX_POLYNOMIAL_TERMS 16
#define MAX_POINTS 1024
#define MAX_STATES 1024
#define MAX_STATE_NAME 63
#define MAX_EXACT (INT64_C(1) << 53)

typedef struct {
    bg_list polynomial, points; /* double; const bg_node * */
    const bg_node *states;
} calibration_section;

static int check_section(const void *record, bg_error *error) {
    const calibration_section *section = record;
    if (!!section->polynomial.count + !!section->points.count + !!section->states != 1)
        return bg_fail(error, "give one of polynomial, points and states");
    return section->points.count == 1 ? bg_fail_at(error, &section->points, "give at least two")
                                      : 0;
}

static const bg_field calibration_fields[] = {
    {BG_MEMBER(calibration_section, polynomial), BG_NUMBER, "coefficients, the constant first",
     .max_items = MAX_POLYNOMIAL_TERMS},
    {BG_MEMBER(calibration_section, points), BG_DEFERRED, "[RAW, VALUE] pairs, joined by lines",
     .max_items = MAX_POINTS},
    {BG_MEMBER(calibration_section, states), BG_DEFERRED, "names, by raw value"},
};
const bg_record bg_calibration_record = {BG_RECORD_OF(calibration_section, calibration_fields),
                                         check_section};

static int read_points(bg_binder *binder, const bg_list *list, bg_calibration *calibration) {
    static const bg_field pair_field = {"points", 0, BG_NUMBER, .max_items = 2};
    const bg_node *const *nodes = list->items;
    bg_point *points = bg_arena_alloc(binder->arena, list->count, sizeof *points);
    bool falls = false;
    for (size_t i = 0; i < list->count; i++) {
        bg_list *pair = bg_arena_alloc(binder->arena, 1, sizeof *pair);
        if (bg_bind_field(binder, &pair_field, nodes[i], pair) < 0)
            return -1;
        if (pair->count != 2)
            return bg_binder_fail(binder, nodes[i], "points", "expected [RAW, VALUE]");
        memcpy(&points[i], pair->items, sizeof *points);
        falls |= i == 1 && points[1].raw < points[0].raw;
        if (i && (falls ? points[i].raw >= points[i - 1].raw : points[i].raw <= points[i - 1].raw))
            return bg_binder_fail(binder, nodes[i], "points",
                                  "the raw values must keep rising or keep falling");
    }
    for (size_t i = 0, j = list->count - 1; falls && i < j; i++, j--) {
        bg_point first = points[i];
        points[i] = points[j];
        points[j] = first;
    }
    calibration->points = points;
    calibration->point_count = list->count;
    return 0;
}

static int compare_states(const void *a, const void *b) {
    double left = ((const bg_state_name *)a)->value, right = ((const bg_state_name *)b)->value;
    return (left > right) - (left < right);
}

static int read_states(bg_binder *binder, const bg_node *node, bg_calibration *calibration) {
    static const bg_field value_field = {"states", 0, BG_INTEGER, .min = -MAX_EXACT,
                                         .max = MAX_EXACT};
    static const bg_field name_field = {"states", offsetof(bg_state_name, name), BG_TEXT,
                                        .required = true, .max = MAX_STATE_NAME};
    if (node->count == 0 || node->count > MAX_STATES)
        return bg_binder_fail(binder, node, "states",
                              "expected 1 to %d, as {0: SHUT, 1: OPEN} or [SHUT, OPEN]",
                              MAX_STATES);
    bg_state_name *states = bg_arena_alloc(binder->arena, node->count, sizeof *states);
    int64_t *values = bg_arena_alloc(binder->arena, node->count, sizeof *values);
    for (size_t i = 0; i < node->count; i++) {
        const bg_entry *entry = &node->entries[i];
        values[i] = (int64_t)i;
        if ((entry->key && bg_bind_field(binder, &value_field, entry->key, &values[i]) < 0) ||
            bg_bind_field(binder, &name_field, entry->value, &states[i]) < 0)
            return -1;
        states[i].value = (double)values[i];
        for (size_t j = 0; j < i; j++)
            if (values[j] == values[i] || strcmp(states[j].name, states[i].name) == 0)
                return bg_binder_fail(binder, entry->value, "states",
                                      "%s repeats the name or the value of %s", states[i].name,
                                      states[j].name);
    }
    qsort(states, node->count, sizeof *states, compare_states);
    calibration->states = states;
    calibration->state_count = node->count;
    return 0;
}

const bg_calibration *bg_read_calibration(bg_binder *binder, const bg_node *node) {
    const calibration_section *section =
        bg_bind_new(binder, &bg_calibration_record, node, "calibration");
    if (!section)
        return NULL;
    bg_calibration *calibration = bg_arena_alloc(binder->arena, 1, sizeof *calibration);
    calibration->polynomial = section->polynomial;
    if ((section->points.count && read_points(binder, &section->points, calibration) < 0) ||
        (section->states && read_states(binder, section->states, calibration) < 0))
        return NULL;
    return calibration;
}

/* Exact at both ends. */
static double interpolate(double x, double x0, double x1, double y0, double y1) {
    return x == x1 ? y1 : y0 + (x - x0) * (y1 - y0) / (x1 - x0);
}

static double follow_points(const bg_calibration *calibration, double raw) {
    const bg_point *points = calibration->points;
    size_t low = 0, high = calibration->point_count - 1;
    while (high - low > 1) {
        size_t middle = low + (high - low) / 2;
        *(raw < points[middle].raw ? &high : &low) = middle;
    }
    return interpolate(raw, points[low].raw, points[high].raw, points[low].value,
                       points[high].value);
}

double bg_calibrate(const bg_calibration *calibration, double raw) {
    if (!calibration || calibration->state_count)
        return raw;
    if (calibration->point_count)
        return follow_points(calibration, raw);
    const double *terms = calibration->polynomial.items;
    double value = 0;
    for (size_t i = calibration->polynomial.count; i-- > 0;)
        value = value * raw + terms[i];
    return value;
}

int bg_calibration_check_inverse(const bg_calibration *calibration, bg_error *error) {
    if (!calibration || calibration->state_count)
        return 0;
    const bg_point *points = calibration->points;
    for (size_t i = 1; i < calibration->point_count; i++)
        if (points[i].value == points[i - 1].value ||
            (points[i].value > points[i - 1].value) != (points[1].value > points[0].value))
            return bg_fail(error, "it has no inverse: the values must keep rising or keep falling");
    const double *terms = calibration->polynomial.items;
    size_t count = calibration->polynomial.count;
    while (count && terms[count - 1] == 0)
        count--;
    if (!points && count != 2)
        return bg_fail(error, "it has no inverse: use a polynomial of the first degree, or points");
    return 0;
}

int bg_calibration_invert(const bg_calibration *calibration, double value, double *raw,
                          bg_error *error) {
    *raw = value;
    if (!calibration || calibration->state_count)
        return 0;
    if (!calibration->point_count) {
        const double *terms = calibration->polynomial.items;
        *raw = (value - terms[0]) / terms[1];
        return isfinite(*raw) ? 0 : bg_fail(error, "%.10g has no raw value", value);
    }
    const bg_point *first = calibration->points, *last = first + calibration->point_count - 1;
    for (const bg_point *p = first; p < last; p++) {
        if (value >= fmin(p[0].value, p[1].value) && value <= fmax(p[0].value, p[1].value)) {
            *raw = interpolate(value, p[0].value, p[1].value, p[0].raw, p[1].raw);
            return 0;
        }
    }
    return bg_fail(error, "%.10g is outside the calibration, which runs from %.10g to %.10g", value,
                   first->value, last->value);
}

const bg_state_name *bg_state_of(const bg_calibration *calibration, double value) {
    if (!calibration || !calibration->state_count || isnan(value))
        return NULL;
    return bsearch(&(bg_state_name){value}, calibration->states, calibration->state_count,
                   sizeof *calibration->states, compare_states);
}

const bg_state_name *bg_state_named(const bg_calibration *calibration, const char *name,
                                    bg_error *error) {
    size_t count = calibration ? calibration->state_count : 0;
    for (size_t i = 0; i < count; i++)
        if (strcmp(calibration->states[i].name, name) == 0)
            return &calibration->states[i];
    if (error) {
        bg_suggestion suggestion = {.typed = name};
        for (size_t i = 0; i < count; i++)
            bg_suggest(&suggestion, calibration->states[i].name);
        bg_error_set(error, NULL, "unknown state \"%.80s\"; %s", name,
                     bg_suggestion_text(&suggestion));
    }
    return NULL;
}

json_t *bg_states_json(const bg_calibration *calibration) {
    if (!calibration || !calibration->state_count)
        return json_null();
    json_t *states = json_array();
    for (size_t i = 0; i < calibration->state_count; i++)
        json_array_append_new(states, json_pack("{s:o, s:o}", "value",
                                                bg_json_number(calibration->states[i].value),
                                                "name", bg_json_text(calibration->states[i].name)));
    return states;
}

json_t *bg_calibration_json(const bg_calibration *calibration) {
    if (!calibration)
        return json_null();
    if (calibration->state_count)
        return json_pack("{s:o}", "states", bg_states_json(calibration));
    json_t *items = json_array();
    for (size_t i = 0; i < calibration->polynomial.count; i++)
        json_array_append_new(items, bg_json_number(((double *)calibration->polynomial.items)[i]));
    for (size_t i = 0; i < calibration->point_count; i++)
        json_array_append_new(items, json_pack("[o, o]", bg_json_number(calibration->points[i].raw),
                                               bg_json_number(calibration->points[i].value)));
    return json_pack("{s:o}", calibration->point_count ? "points" : "polynomial", items);
}
