#include "daemon/telemetry/sample.h"

#include "daemon/config/record_json.h"
#include "daemon/support/text.h"

#include <math.h>

static const char *const limit_names[] = {NULL, "ok", "warning", "critical"};

static double calibrate(const bg_calibration *calibration, double raw) {
    if (!calibration)
        return raw;
    const double *terms = calibration->polynomial.items;
    double value = 0;
    for (size_t i = calibration->polynomial.count; i-- > 0;)
        value = value * raw + terms[i];
    return value;
}

static bool is_outside(const bg_list *range, double value) {
    const double *ends = range->items;
    return range->count && !(value >= ends[0] && value <= ends[1]);
}

static bg_limit_state limit_state(const bg_limits *limits, double value) {
    if (!limits)
        return BG_LIMIT_NONE;
    if (is_outside(&limits->critical, value))
        return BG_LIMIT_CRITICAL;
    return is_outside(&limits->warning, value) ? BG_LIMIT_WARNING : BG_LIMIT_OK;
}

bg_sample bg_sample_make(const bg_parameter *parameter, uint32_t number, bg_time time, double raw,
                         unsigned flags) {
    double value = calibrate(parameter->calibration, raw);
    return (bg_sample){.parameter = parameter,
                       .time = time,
                       .raw = raw,
                       .value = value,
                       .number = number,
                       .flags = (uint16_t)flags,
                       .limit = (uint8_t)limit_state(parameter->limits, value)};
}

bool bg_sample_is_stale(const bg_sample *sample, bg_time now) {
    return sample->parameter && now - sample->time > sample->parameter->stale_after;
}

json_t *bg_sample_json(const bg_sample *sample, bool is_stale) {
    const bg_protocol *protocol = sample->parameter->bus->protocol;
    const char *quality = isfinite(sample->value) ? "good" : "invalid";
    json_t *flags = json_array();
    for (size_t i = 0; i < protocol->sample_flag_count; i++) {
        if (!(sample->flags >> i & 1))
            continue;
        json_array_append_new(flags, json_string(protocol->sample_flags[i].name));
        if (protocol->sample_flags[i].degrades)
            quality = protocol->sample_flags[i].name;
    }
    return json_pack("{s:s, s:o, s:o, s:s?, s:o, s:s, s:o, s:s?}", "name", sample->parameter->name,
                     "value", bg_json_number(sample->value), "raw", bg_json_number(sample->raw),
                     "unit", sample->parameter->unit, "time", bg_json_time(sample->time), "quality",
                     is_stale ? "stale" : quality, "flags", flags, "limit",
                     limit_names[sample->limit]);
}

json_t *bg_missing_sample_json(const bg_parameter *parameter) {
    return json_pack("{s:s, s:n, s:n, s:s?, s:n, s:s, s:[], s:n}", "name", parameter->name, "value",
                     "raw", "unit", parameter->unit, "time", "quality", "missing", "flags",
                     "limit");
}

static json_t *range_json(const bg_list *range) {
    const double *ends = range->items;
    return range->count ? json_pack("[o, o]", bg_json_number(ends[0]), bg_json_number(ends[1]))
                        : json_null();
}

json_t *bg_parameter_json(const bg_parameter *parameter) {
    const bg_limits *limits = parameter->limits;
    return json_pack("{s:s, s:s, s:s?, s:s?, s:o, s:o?, s:o, s:o?}", "name", parameter->name, "bus",
                     parameter->bus->name, "description", parameter->description, "unit",
                     parameter->unit, "at",
                     bg_record_values(parameter->bus->protocol->address, parameter->address),
                     "every", parameter->every ? bg_json_time(parameter->every) : NULL,
                     "stale_after", bg_json_time(parameter->stale_after), "limits",
                     limits ? json_pack("{s:o, s:o}", "warning", range_json(&limits->warning),
                                        "critical", range_json(&limits->critical))
                            : NULL);
}

json_t *bg_message_json(const bg_message *message) {
    return json_pack("{s:b, s:s, s:s?, s:o, s:o}", "ok", !message->error, "kind", message->kind,
                     "error", message->error, "summary", bg_json_text(message->summary), "data",
                     bg_json_hex(message->data, message->size));
}
