/* Text from users and lines, made safe for JSON and for terminals. */
#pragma once

#include "protocols/word.h"

#include <jansson.h>
#include <stdio.h>

/* Invalid UTF-8 becomes U+FFFD; NULL becomes null. */
json_t *bg_json_text(const char *text);

/* A decimal string: nanoseconds pass 2^53, where JSON numbers lose digits. */
json_t *bg_json_time(bg_time time);
bg_time bg_time_of_json(const json_t *time);

/* Whole numbers as integers; NaN and infinity as null. */
json_t *bg_json_number(double value);

json_t *bg_json_hex(const uint8_t *octets, size_t count);

/* `text` has room for 2 * count + 1. */
void bg_hex(const uint8_t *octets, size_t count, char *text);

/* Control characters are written as \xNN, so that they cannot forge lines or drive a terminal. */
void bg_print_text(FILE *stream, const char *text);

/* One line on stderr, behind the program's name; in the journal, with the priority of `severity`.
 */
void bg_report(const char *severity, const char *format, ...) __attribute__((format(printf, 2, 3)));

#define bg_complain(...) bg_report("error", __VA_ARGS__)

/* Finds the known name nearest to a misspelt one. Start it as {.typed = name}. */
typedef struct {
    const char *typed;
    const char *nearest;
    size_t distance;
    char known[320];
} bg_suggestion;

void bg_suggest(bg_suggestion *suggestion, const char *candidate);

/* `did you mean "x"?`, or else the names that are known. */
const char *bg_suggestion_text(bg_suggestion *suggestion);
