#include "daemon/telemetry/limit_check.h"

/* NaN is within no range. */
static bool is_within(const bg_range *range, double margin, double value) {
    return !range || (value >= range->low + margin && value <= range->high - margin);
}

static bg_limit_state judge(const bg_limits *limits, double margin, double value) {
    for (size_t i = 0; i < limits->expected_count; i++)
        if (limits->expected[i]->value == value)
            return BG_LIMIT_OK;
    if (limits->expected_count)
        return limits->severity;
    if (!is_within(limits->critical, margin, value))
        return BG_LIMIT_CRITICAL;
    return is_within(limits->warning, margin, value) ? BG_LIMIT_OK : BG_LIMIT_WARNING;
}

/* Returns whether the run is long enough. */
static bool extend(uint16_t *run, bool goes_on, int64_t needed) {
    *run = goes_on ? (uint16_t)BG_MIN(*run + 1, needed) : 0;
    return *run == needed;
}

bg_limit_state bg_limit_check_next(bg_limit_check *check, const bg_sample *sample) {
    const bg_limits *limits = sample->parameter->limits;
    if (sample->time - check->last > sample->parameter->stale_after)
        *check = (bg_limit_check){.state = check->state};
    check->last = sample->time;
    bg_limit_state plain = judge(limits, 0, sample->value);
    bg_limit_state strict =
        limits->hysteresis > 0 ? judge(limits, limits->hysteresis, sample->value) : plain;

    bg_limit_state at_least = BG_LIMIT_NONE, at_most = BG_LIMIT_CRITICAL;
    if (extend(&check->seen, true, limits->persistence))
        at_least = BG_LIMIT_OK;
    for (bg_limit_state level = BG_LIMIT_WARNING; level <= BG_LIMIT_CRITICAL; level++) {
        size_t i = level - BG_LIMIT_WARNING;
        if (extend(&check->beyond[i], plain >= level, limits->persistence))
            at_least = level;
        if (extend(&check->within[i], strict < level, limits->persistence))
            at_most = BG_MIN(at_most, level - 1);
    }
    return BG_MAX(at_least, BG_MIN((bg_limit_state)check->state, at_most));
}
