#include "daemon/telemetry/sample_encoder.h"

#include "daemon/support/digits.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#ifdef __SIZEOF_INT128__
/* The text of "%.17g" without libc's long arithmetic. `value` is not whole, and 0.001 or more. */
static char *put_fraction(char *at, double value) {
    uint64_t whole = (uint64_t)value, scale = UINT64_C(100000000000000000);
    int places = 17;
    for (uint64_t rest = whole; rest; rest /= 10, places--)
        scale /= 10;
    /* Each of these doubles is the first above its power of ten. */
    for (int zeros = (value < 0.1) + (value < 0.01); zeros; zeros--, places++)
        scale *= 10;
    /* No bit of such a value is below 2^-62, so all this is exact. */
    __uint128_t scaled = (__uint128_t)((uint64_t)((value - (double)whole) * 0x1p62) << 2) * scale;
    uint64_t digits = (uint64_t)(scaled >> 64), rest = (uint64_t)scaled, half = UINT64_C(1) << 63;
    digits += rest > half || (rest == half && digits % 2);

    at = bg_put_integer(at, (int64_t)whole);
    *at = '.';
    bg_put_digits(at + 1, digits, places);
    while (at[places] == '0')
        places--;
    return at + places + 1;
}
#endif

/* As bg_json_number. */
static char *put_number(char *at, double value) {
    if (!isfinite(value))
        return stpcpy(at, "null");
    if (fabs(value) < 0x1p53 && value == (double)(int64_t)value)
        return bg_put_integer(at, (int64_t)value);
#ifdef __SIZEOF_INT128__
    if (fabs(value) >= 0.001 && fabs(value) < 0x1p53)
        return put_fraction(value < 0 ? stpcpy(at, "-") : at, fabs(value));
#endif
    return at + strfromd(at, 32, fabs(value) < 0x1p53 ? "%.17g" : "%.16e", value);
}

static void encode_fixed(bg_sample_encoder *encoder, const bg_sample *sample, bool is_stale) {
    json_t *json = bg_sample_json(sample, is_stale);
    json_object_del(json, "value");
    json_object_del(json, "raw");
    json_object_del(json, "time");
    free(encoder->text);
    encoder->text = json_dumps(json, JSON_COMPACT);
    if (!encoder->text)
        abort();
    size_t size = strlen(encoder->text);
    encoder->text = realloc(encoder->text, size + BG_SAMPLE_NUMBERS);
    if (!encoder->text)
        abort();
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
    at = bg_put_integer(stpcpy(at, ",\"time\":\""), sample->time);
    if (is_stale)
        at = bg_put_integer(stpcpy(at, "\",\"age\":\""), stale_age);
    at = stpcpy(at, "\"}");
    return (size_t)(at - encoder->text);
}

void bg_sample_encoder_free(bg_sample_encoder *encoder) {
    free(encoder->text);
    *encoder = (bg_sample_encoder){0};
}
