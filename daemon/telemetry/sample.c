#include "daemon/telemetry/sample.h"

#include "daemon/config/record_json.h"
#include "daemon/support/text.h"
#include "daemon/telemetry/expression.h"

#include <math.h>
#include <string.h>

static int64_t sign_extended(uint64_t field, int64_t width) {
    uint64_t sign = UINT64_C(1) << (width - 1);
    return (int64_t)(field ^ sign) - (int64_t)sign;
}

static double bcd_value(uint64_t field) {
    uint64_t value = 0;
    for (uint64_t weight = 1; field; field >>= 4, weight *= 10) {
        if ((field & 15) > 9)
            return NAN;
        value += (field & 15) * weight;
    }
    return (double)value;
}

static double ieee_value(uint64_t field, int exponent_bits, int fraction_bits) {
    int all_ones = (1 << exponent_bits) - 1, exponent = (int)(field >> fraction_bits) & all_ones;
    uint64_t one = UINT64_C(1) << fraction_bits, fraction = field & (one - 1);
    double size = fraction ? NAN : INFINITY;
    if (exponent != all_ones)
        size = ldexp((double)(exponent ? one + fraction : fraction),
                     BG_MAX(exponent, 1) - all_ones / 2 - fraction_bits);
    return field >> (exponent_bits + fraction_bits) ? -size : size;
}

/* 24 bits of mantissa and 8 of exponent; the extended form has 16 more of mantissa behind them. */
static double mil1750a_value(uint64_t field, int64_t width) {
    field <<= 48 - width;
    int64_t mantissa = sign_extended((field >> 24) << 16 | (field & 0xFFFF), 40);
    return ldexp((double)mantissa, (int)sign_extended(field >> 16 & 0xFF, 8) - 39);
}

double bg_bits_value(const bg_bits *bits, bg_bits_type type, double number) {
    if (!(fabs(number) <= 0x1p53) || (double)(int64_t)number != number)
        return NAN;
    uint64_t field = (uint64_t)(int64_t)number >> bits->shift & ((UINT64_C(1) << bits->width) - 1);
    switch (type) {
    case BG_SIGNED:
        return (double)sign_extended(field, bits->width);
    case BG_BCD:
        return bcd_value(field);
    case BG_FLOAT:
        return bits->width == 16 ? ieee_value(field, 5, 10) : ieee_value(field, 8, 23);
    case BG_MIL1750A:
        return mil1750a_value(field, bits->width);
    default:
        return (double)field;
    }
}

const char *bg_sample_defect(const bg_sample *sample) {
    const char *defect = isfinite(sample->value) ? NULL : "invalid";
    const bg_protocol *protocol = sample->parameter->bus->protocol;
    for (size_t i = 0; sample->flags >> i && i < protocol->sample_flag_count; i++)
        if (sample->flags >> i & 1 && protocol->sample_flags[i].degrades)
            defect = protocol->sample_flags[i].name;
    return defect;
}

bg_value_text bg_sample_text(const bg_sample *sample) {
    bg_value_text result;
    const char *unit = sample->parameter->unit;
    const bg_state_name *state = bg_state_of(sample->parameter->calibration, sample->value);
    if (state || isnan(sample->value))
        snprintf(result.text, sizeof result.text, "%s", state ? state->name : "not a number");
    else
        snprintf(result.text, sizeof result.text, "%.10g%s%s", sample->value, unit ? " " : "",
                 unit ? unit : "");
    return result;
}

json_t *bg_sample_json(const bg_sample *sample, bool is_stale) {
    const bg_parameter *parameter = sample->parameter;
    const bg_protocol *protocol = parameter->bus->protocol;
    const char *quality = is_stale ? "stale" : bg_sample_defect(sample);
    json_t *flags = json_array();
    for (size_t i = 0; i < protocol->sample_flag_count; i++)
        if (sample->flags >> i & 1)
            json_array_append_new(flags, json_string(protocol->sample_flags[i].name));
    json_t *json = json_pack("{s:s, s:o, s:o, s:s?, s:o, s:s, s:o, s:s?}", "name", parameter->name,
                             "value", bg_json_number(sample->value), "raw",
                             bg_json_number(sample->raw), "unit", parameter->unit, "time",
                             bg_json_time(sample->time), "quality", quality ? quality : "good",
                             "flags", flags, "limit", bg_limit_names[sample->limit]);
    if (bg_parameter_has_states(parameter)) {
        const bg_state_name *state = bg_state_of(parameter->calibration, sample->value);
        json_object_set_new(json, "state", bg_json_text(state ? state->name : NULL));
    }
    return json;
}

json_t *bg_sample_json_at(const bg_sample *sample, bg_time now) {
    bool is_stale = bg_sample_is_stale(sample, now);
    json_t *json = bg_sample_json(sample, is_stale);
    if (is_stale)
        json_object_set_new(json, "age", bg_json_time(now - sample->time));
    return json;
}

json_t *bg_missing_sample_json(const bg_parameter *parameter) {
    return json_pack("{s:s, s:n, s:n, s:s?, s:n, s:s, s:[], s:n, s:o*}", "name", parameter->name,
                     "value", "raw", "unit", parameter->unit, "time", "quality", "missing", "flags",
                     "limit", "state", bg_parameter_has_states(parameter) ? json_null() : NULL);
}

static json_t *range_json(const bg_range *range) {
    return range ? json_pack("[o, o]", bg_json_number(range->low), bg_json_number(range->high))
                 : json_null();
}

static json_t *limits_json(const bg_limits *limits) {
    if (!limits)
        return json_null();
    json_t *expected = limits->expected_count ? json_array() : json_null();
    for (size_t i = 0; i < limits->expected_count; i++)
        json_array_append_new(expected, bg_json_text(limits->expected[i]->name));
    return json_pack("{s:o, s:o, s:o, s:s?, s:I, s:o}", "warning", range_json(limits->warning),
                     "critical", range_json(limits->critical), "expected", expected, "severity",
                     limits->expected_count ? bg_limit_names[limits->severity] : NULL,
                     "persistence", (json_int_t)limits->persistence, "hysteresis",
                     bg_json_number(limits->hysteresis));
}

json_t *bg_parameter_json(const bg_parameter *parameter) {
    const bg_parameter *p = parameter;
    const char *source = p->address ? "bus" : p->counter ? "counter" : "expression";
    json_t *bits = p->bits ? json_pack("{s:I, s:I}", "shift", (json_int_t)p->bits->shift, "width",
                                       (json_int_t)p->bits->width)
                           : NULL;
    return json_pack(
        "{s:s, s:s, s:s?, s:s?, s:s, s:o?, s:s?, s:s?, s:o?, s:o, s:o?, s:s?, s:o, s:o, s:o}",
        "name", p->name, "bus", p->bus->name, "description", p->description, "unit", p->unit,
        "source", source, "at",
        p->address ? bg_record_values(p->bus->protocol->address, p->address) : NULL, "expression",
        p->expression ? p->expression->text : NULL, "counter", p->counter, "every",
        p->every ? bg_json_time(p->every) : NULL, "stale_after", bg_json_time(p->stale_after),
        "bits", bits, "type", bits ? bg_bits_type_names[p->type] : NULL, "calibration",
        bg_calibration_json(p->calibration), "states", bg_states_json(p->calibration), "limits",
        limits_json(p->limits));
}

json_t *bg_message_json(const bg_message *message) {
    return json_pack("{s:b, s:s, s:s?, s:o, s:o}", "ok", !message->error, "kind", message->kind,
                     "error", message->error, "summary", bg_json_text(message->summary), "data",
                     bg_json_hex(message->data, message->size));
}

json_t *bg_timed_message_json(const bg_protocol *protocol, const bg_message *message) {
    char terminal[BG_TERMINAL_NAME];
    if (message->has_terminal)
        bg_terminal_name(protocol, message->terminal, terminal);
    json_t *json = bg_message_json(message);
    json_object_update_new(
        json, json_pack("{s:o, s:o, s:s, s:o}", "time", bg_json_time(message->time), "began",
                        bg_json_time(message->began ? message->began : message->time), "direction",
                        bg_direction_name(message->direction), "terminal",
                        bg_json_text(message->has_terminal ? terminal : NULL)));
    return json;
}
