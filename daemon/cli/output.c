#include "daemon/cli/output.h"

#include "daemon/cli/cli.h"
#include "daemon/support/clock.h"
#include "daemon/support/text.h"
#include "protocols/units.h"

#include <stdlib.h>
#include <string.h>

int bg_exit_with(int status, const bg_error *error) {
    bg_complain("%s", error->text);
    return status;
}

int bg_exit_with_config_error(const bg_error *error) {
    bg_print_text(stderr, error->text);
    fputc('\n', stderr);
    return BG_EXIT_USAGE;
}

void bg_print_json_line(const json_t *json) {
    json_dumpf(json, stdout, JSON_COMPACT);
    putchar('\n');
}

int bg_print_value(const json_t *value) {
    if (json_is_string(value)) {
        bg_print_text(stdout, json_string_value(value));
        int characters = 0;
        for (const char *at = json_string_value(value); *at; at++)
            characters += (*at & 0xC0) != 0x80;
        return characters;
    }
    if (json_is_real(value))
        return printf("%.10g", json_real_value(value));
    if (json_is_integer(value))
        return printf("%" JSON_INTEGER_FORMAT, json_integer_value(value));
    if (!json_is_array(value) && !json_is_object(value))
        return printf("%s", json_is_true(value) ? "true" : json_is_false(value) ? "false" : "-");

    int length = 0;
    json_t *item = NULL;
    size_t index = 0;
    const char *key = NULL;
    json_array_foreach(value, index, item) {
        length += printf("%s", index ? "," : "");
        length += bg_print_value(item);
    }
    json_object_foreach((json_t *)value, key, item) {
        length += printf("%s", length ? " " : "") + (int)strlen(key);
        bg_print_text(stdout, key);
        length += printf("=");
        length += bg_print_value(item);
    }
    return length;
}

/* `field` is just past the brace. */
static void print_field(const char *field, const json_t *value) {
    for (bool descends = true; descends; field += descends) {
        size_t length = strcspn(field, ".:@?}");
        value = json_object_getn(value, field, length);
        field += length;
        descends = *field == '.';
    }
    int printed = 0;
    if (*field == '@' && json_is_string(value))
        printed = printf("%s", bg_time_format(bg_time_of_json(value)).text);
    else if (*field != '?' || (value && !json_is_null(value)))
        printed = bg_print_value(value);
    field += strcspn(field, ":}");
    if (*field == ':')
        printf("%*s", BG_MAX((int)strtol(field + 1, NULL, 10) - printed, 0), "");
}

void bg_print_fields(const char *format, const json_t *object) {
    for (; *format; format++) {
        if (*format != '{') {
            putchar(*format);
            continue;
        }
        print_field(format + 1, object);
        format += strcspn(format, "}");
    }
}

void bg_print_message(const json_t *message) {
    bg_print_fields(json_is_true(json_object_get(message, "ok")) ? "ok         " : "{error:10} ",
                    message);
    bg_print_fields("{kind:11} {summary}  {data}\n", message);
}

void bg_print_sample(const json_t *sample) {
    bg_print_fields(json_is_string(json_object_get(sample, "state"))
                        ? "{time@:30}  {name:28} {state:14} {unit?:6} {quality}"
                        : "{time@:30}  {name:28} {value:14} {unit?:6} {quality}",
                    sample);
    if (json_is_string(json_object_get(sample, "age")))
        printf(", %s old", bg_duration_text(bg_time_of_json(json_object_get(sample, "age"))).text);
    if (json_array_size(json_object_get(sample, "flags")))
        bg_print_fields(" ({flags})", sample);
    bg_print_fields(json_is_string(json_object_get(sample, "limit")) ? ", limits {limit}\n" : "\n",
                    sample);
}

void bg_print_alarm(const json_t *alarm) {
    bg_print_fields("{raised@:30}  {severity:8} {state:12} {name}: {text}; now {current}\n", alarm);
    const json_t *acknowledged = json_object_get(alarm, "acknowledged");
    if (json_is_object(acknowledged))
        bg_print_fields("  acknowledged by {user} at {time@}  {comment?}\n", acknowledged);
    if (json_is_object(json_object_get(alarm, "shelved")))
        bg_print_fields("  shelved by {shelved.user} until {shelved.until@}  {shelved.comment}\n",
                        alarm);
}
