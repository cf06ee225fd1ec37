/* A parameter's `limits:`. */
#include "daemon/config/sections.h"

#include <math.h>
#include <string.h>

#define MAX_PERSISTENCE 10000
#define MAX_EXPECTED 1024

const char *const bg_limit_names[] = {NULL, "ok", "warning", "critical"};

bg_limit_state bg_limit_named(const char *name) {
    for (bg_limit_state state = BG_LIMIT_OK; name && state <= BG_LIMIT_CRITICAL; state++)
        if (strcmp(bg_limit_names[state], name) == 0)
            return state;
    return BG_LIMIT_NONE;
}

typedef struct {
    bg_list warning, critical; /* const bg_node * */
    bg_list expected;          /* const char * */
    int severity;
    int64_t persistence;
    double hysteresis;
} limits_section;

static const char *const severities[] = {"warning", "critical", NULL};

static const char *refuse_negative(double value, bool written_as_integer) {
    (void)written_as_integer;
    return value < 0 ? "it is below 0" : NULL;
}

static const bg_field limits_fields[] = {
    {BG_MEMBER(limits_section, warning), BG_DEFERRED, "[LOW, HIGH]; null leaves an end open",
     .max_items = 2},
    {BG_MEMBER(limits_section, critical), BG_DEFERRED, "[LOW, HIGH]; null leaves an end open",
     .max_items = 2},
    {BG_MEMBER(limits_section, expected), BG_TEXT, "the states that raise no alarm",
     .max = BG_MAX_NAME, .max_items = MAX_EXPECTED},
    {BG_MEMBER(limits_section, severity), BG_CHOICE, "of a state that is not expected",
     .fallback = "critical", .choices = severities},
    {BG_MEMBER(limits_section, persistence), BG_INTEGER, "samples in a row that make a change",
     .fallback = "1", .min = 1, .max = MAX_PERSISTENCE},
    {BG_MEMBER(limits_section, hysteresis), BG_NUMBER, "how far inside a limit it must return",
     .fallback = "0", .refuse = refuse_negative},
};
const bg_record bg_limits_record = {BG_RECORD_OF(limits_section, limits_fields)};

static int read_range(bg_binder *binder, const limits_section *section, const bg_list *list,
                      const bg_range **result) {
    if (!list->items)
        return 0;
    const bg_node *const *ends = list->items;
    bg_range *range = bg_arena_alloc(binder->arena, 1, sizeof *range);
    *range = (bg_range){-INFINITY, INFINITY};
    for (size_t i = 0; i < list->count; i++) {
        const bg_field end = {list == &section->warning ? "warning" : "critical",
                              i ? offsetof(bg_range, high) : offsetof(bg_range, low), BG_NUMBER};
        if (ends[i]->kind != BG_NODE_NULL && bg_bind_field(binder, &end, ends[i], range) < 0)
            return -1;
    }
    if (list->count != 2 || range->low > range->high || (isinf(range->low) && isinf(range->high)))
        return bg_binder_fail_at(binder, list, NULL, "expected [LOW, HIGH], the lower first");
    if (range->low + section->hysteresis > range->high - section->hysteresis)
        return bg_binder_fail_at(binder, &section->hysteresis, NULL,
                                 "is more than half the range, so no value could return into it");
    *result = range;
    return 0;
}

static int read_expected(bg_binder *binder, const limits_section *section,
                         const bg_calibration *calibration, bg_limits *limits) {
    const char *const *names = section->expected.items;
    if (limits->warning || limits->critical || section->hysteresis > 0)
        return bg_binder_fail_at(binder, &section->expected, NULL,
                                 "goes with neither ranges nor hysteresis");
    if (!calibration || !calibration->state_count || !section->expected.count)
        return bg_binder_fail_at(binder, &section->expected, NULL,
                                 "takes one or more of the states in the calibration");
    limits->expected_count = section->expected.count;
    limits->expected = bg_arena_alloc(binder->arena, limits->expected_count, sizeof(void *));
    for (size_t i = 0; i < limits->expected_count; i++) {
        limits->expected[i] = bg_state_named(calibration, names[i], binder->error);
        if (!limits->expected[i])
            return bg_binder_fail_at(binder, &names[i], NULL, "%s", binder->error->text);
    }
    return 0;
}

int bg_read_limits(bg_binder *binder, const bg_node *node, bg_parameter *parameter) {
    const limits_section *section = bg_bind_new(binder, &bg_limits_record, node, "limits");
    if (!section)
        return -1;
    bg_limits *limits = bg_arena_alloc(binder->arena, 1, sizeof *limits);
    *limits = (bg_limits){.severity = BG_LIMIT_WARNING + section->severity,
                          .persistence = section->persistence,
                          .hysteresis = section->hysteresis};
    parameter->limits = limits;
    if (read_range(binder, section, &section->warning, &limits->warning) < 0 ||
        read_range(binder, section, &section->critical, &limits->critical) < 0)
        return -1;
    const bg_range *warning = limits->warning, *critical = limits->critical;
    if (warning && critical &&
        ((isfinite(warning->low) && warning->low < critical->low) ||
         (isfinite(warning->high) && warning->high > critical->high)))
        return bg_binder_fail_at(binder, &section->warning, NULL,
                                 "must lie within the critical limits");
    if (section->expected.items)
        return read_expected(binder, section, parameter->calibration, limits);
    const bg_node *severity = bg_node_get(node, "severity");
    return severity ? bg_binder_fail(binder, severity, "severity", "goes with expected") : 0;
}
