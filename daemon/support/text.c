#include "daemon/support/text.h"

#include "protocols/memory.h"

#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

#define MAX_COMPARED 128

/* The length of the UTF-8 character at `text`, or 0 if there is none. */
static size_t character_length(const char *text) {
    for (size_t length = 1; length <= 4 && text[length - 1]; length++) {
        json_t *valid = json_stringn(text, length);
        json_decref(valid);
        if (valid)
            return length;
    }
    return 0;
}

json_t *bg_json_text(const char *text) {
    json_t *result = text ? json_string(text) : json_null();
    if (result || !text)
        return result;
    char *repaired = bg_alloc(strlen(text) + 1, 3), *end = repaired;
    while (*text) {
        size_t length = character_length(text);
        end = length ? mempcpy(end, text, length) : stpcpy(end, "\xEF\xBF\xBD");
        text += length ? length : 1;
    }
    result = json_string(repaired);
    free(repaired);
    return result;
}

json_t *bg_json_time(bg_time time) {
    char text[24];
    snprintf(text, sizeof text, "%" PRId64, time);
    return json_string_nocheck(text);
}

bg_time bg_time_of_json(const json_t *time) {
    return json_is_string(time) ? strtoll(json_string_value(time), NULL, 10) : 0;
}

json_t *bg_json_number(double value) {
    if (!isfinite(value))
        return json_null();
    return value == floor(value) && fabs(value) < 0x1p53 ? json_integer((json_int_t)value)
                                                         : json_real(value);
}

void bg_hex(const uint8_t *octets, size_t count, char *text) {
    for (size_t i = 0; i < count; i++) {
        *text++ = "0123456789abcdef"[octets[i] >> 4];
        *text++ = "0123456789abcdef"[octets[i] & 15];
    }
    *text = '\0';
}

json_t *bg_json_hex(const uint8_t *octets, size_t count) {
    char *text = bg_alloc(2 * count + 1, 1);
    bg_hex(octets, count, text);
    json_t *result = json_string_nocheck(text);
    free(text);
    return result;
}

void bg_print_text(FILE *stream, const char *text) {
    for (const unsigned char *at = (const unsigned char *)text; at && *at; at++) {
        bool is_c1_control = at[0] == 0xC2 && at[1] >= 0x80 && at[1] < 0xA0;
        at += is_c1_control;
        if (is_c1_control || *at < ' ' || *at == 0x7F)
            fprintf(stream, "\\x%02x", *at);
        else
            fputc(*at, stream);
    }
}

/* systemd names the stream that leads to its journal. */
static bool stderr_is_journal(void) {
    const char *stream = getenv("JOURNAL_STREAM");
    struct stat status;
    char ours[48];
    if (!stream || fstat(STDERR_FILENO, &status) < 0)
        return false;
    snprintf(ours, sizeof ours, "%ju:%ju", (uintmax_t)status.st_dev, (uintmax_t)status.st_ino);
    return strcmp(stream, ours) == 0;
}

void bg_report(const char *severity, const char *format, ...) {
    char text[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    flockfile(stderr);
    if (stderr_is_journal())
        fputs(strcmp(severity, "info") == 0      ? "<6>"
              : strcmp(severity, "warning") == 0 ? "<4>"
                                                 : "<3>",
              stderr);
    else
        fputs("busgate: ", stderr);
    bg_print_text(stderr, text);
    fputc('\n', stderr);
    funlockfile(stderr);
}

/* Insertions, deletions, changes and swaps of neighbours, whatever the letter case. */
static size_t edit_distance(const char *a, const char *b) {
    size_t a_length = strnlen(a, MAX_COMPARED), b_length = strnlen(b, MAX_COMPARED);
    size_t rows[3][MAX_COMPARED + 1] = {{0}};
    for (size_t i = 0; i <= a_length; i++) {
        size_t *row = rows[i % 3], *above = rows[(i + 2) % 3], *two_above = rows[(i + 1) % 3];
        for (size_t j = 0; j <= b_length; j++) {
            if (i == 0 || j == 0) {
                row[j] = i + j;
                continue;
            }
            size_t change = above[j - 1] + (strncasecmp(&a[i - 1], &b[j - 1], 1) != 0);
            row[j] = BG_MIN(change, BG_MIN(above[j], row[j - 1]) + 1);
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
                row[j] = BG_MIN(row[j], two_above[j - 2] + 1);
        }
    }
    return rows[a_length % 3][b_length];
}

void bg_suggest(bg_suggestion *suggestion, const char *candidate) {
    size_t distance = edit_distance(suggestion->typed, candidate);
    if (strstr(suggestion->typed, candidate))
        distance = BG_MIN(distance, 1);
    if (!suggestion->nearest || distance < suggestion->distance) {
        suggestion->nearest = candidate;
        suggestion->distance = distance;
    }
    size_t used = strlen(suggestion->known), room = sizeof suggestion->known - used;
    if (strlen(candidate) + sizeof "expected , ..." <= room)
        snprintf(suggestion->known + used, room, "%s%s", used ? ", " : "expected ", candidate);
    else if (!strstr(suggestion->known, "..."))
        snprintf(suggestion->known + used, room, ", ...");
}

const char *bg_suggestion_text(bg_suggestion *suggestion) {
    if (!suggestion->nearest)
        return "there are none";
    if (suggestion->distance <= 1 + BG_MIN(strlen(suggestion->typed) / 4, 3))
        snprintf(suggestion->known, sizeof suggestion->known, "did you mean \"%s\"?",
                 suggestion->nearest);
    return suggestion->known;
}
