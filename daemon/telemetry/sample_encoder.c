#include "daemon/telemetry/sample_encoder.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static char *put_integer(char *at, int64_t value) {
    char digits[20], *first = digits + sizeof digits;
    uint64_t rest = value < 0 ? -(uint64_t)value : (uint64_t)value;
    do
        *--first = (char)('0' + rest % 10);
    while (rest /= 10);
    if (value < 0)
        *at++ = '-';
    return mempcpy(at, first, (size_t)(digits + sizeof digits - first));
}

/* As bg_json_number. */
static char *put_number(char *at, double value) {
    if (!isfinite(value))
        return stpcpy(at, "null");
    if (fabs(value) < 0x1p53 && value == (double)(int64_t)value)
        return put_integer(at, (int64_t)value);
    return at + strfromd(at, 32, fabs(value) < 0x1p53 ? "%.17g" : "%.16e", value);
}

static void encode_fixed(bg_sample_encoder *encoder, const bg_sample *sample, bool is_stale) {
    json_t *json = bg_sample_json(sample, is_stale);
    json_object_del(json, "value");
    json_object_del(json, "raw");
    json_object_del(json, "time");
    size_t size = json_dumpb(json, NULL, 0, JSON_COMPACT);
    free(encoder->text);
    encoder->text = bg_alloc(size + BG_SAMPLE_NUMBERS, 1);
    json_dumpb(json, encoder->text, size, JSON_COMPACT);
    encoder->fixed_size = (uint32_t)size - 1; /* without its closing brace */
    json_decref(json);
}

size_t bg_sample_encode(bg_sample_encoder *encoder, const bg_sample *sample, bg_time stale_age) {
    bool is_stale = stale_age != 0;
    const bg_state_name *state = bg_state_of(sample->parameter->calibration, sample->value);
    uint32_t marks = (uint32_t)sample->flags << 16 | (uint32_t)sample->limit << 8 |
                     (isfinite(sample->value) ? 2 : 0) | is_stale;
    if (encoder->parameter != sample->parameter || encoder->state != state ||
        encoder->marks != marks) {
        encode_fixed(encoder, sample, is_stale);
        encoder->parameter = sample->parameter;
        encoder->state = state;
        encoder->marks = marks;
    }
    char *value = stpcpy(encoder->text + encoder->fixed_size, ",\"value\":");
    char *value_end = put_number(value, sample->value);
    char *at = stpcpy(value_end, ",\"raw\":");
    at = sample->raw == sample->value ? mempcpy(at, value, (size_t)(value_end - value))
                                      : put_number(at, sample->raw);
    at = put_integer(stpcpy(at, ",\"time\":\""), sample->time);
    if (is_stale)
        at = put_integer(stpcpy(at, "\",\"age\":\""), stale_age);
    at = stpcpy(at, "\"}");
    return (size_t)(at - encoder->text);
}

void bg_sample_encoder_free(bg_sample_encoder *encoder) {
    free(encoder->text);
    *encoder = (bg_sample_encoder){0};
}
