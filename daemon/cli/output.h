/* Printing results, which the commands hold as JSON. */
#pragma once

#include "protocols/error.h"

#include <jansson.h>

/* Prints the error on stderr, and returns `status`. */
int bg_exit_with(int status, const bg_error *error);

void bg_print_json_line(const json_t *json);

/*
 * Prints `format` with each {key} replaced by that member of the object, as safe text. A key may be
 * a.b; {key:12} pads to 12 characters; {key@} is a time; {key?} is nothing where null would be "-".
 */
void bg_print_fields(const char *format, const json_t *object);

/* One value as safe text. Returns about how many characters that took. */
int bg_print_value(const json_t *value);

/* Without the program's name in front, so that editors find the FILE:LINE:COLUMN. */
int bg_exit_with_config_error(const bg_error *error);

void bg_print_message(const json_t *message);
void bg_print_sample(const json_t *sample);
void bg_print_alarm(const json_t *alarm);
