#include "daemon/log/when.h"

#include "protocols/units.h"

#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <time.h>

#define DAY (24 * BG_HOUR)
#define LATEST_SECOND (BG_ALL_TIME.to / BG_SECOND)
/* A number with more digits is nanoseconds. */
#define MAX_SECOND_DIGITS 10

/* Each of these moves *at past what it took. */

static bool take(const char **at, const char *choices) {
    bool is_there = **at && strchr(choices, **at);
    *at += is_there;
    return is_there;
}

static bool take_number(const char **at, int most_digits, int limit, int *value) {
    int digits = 0;
    for (*value = 0; digits < most_digits && isdigit((unsigned char)**at); digits++)
        *value = *value * 10 + *(*at)++ - '0';
    return digits > 0 && *value <= limit;
}

static bg_time take_fraction(const char **at) {
    bg_time fraction = 0, unit = BG_SECOND;
    if (take(at, ".,"))
        for (; isdigit((unsigned char)**at); ++*at)
            fraction += (unit /= 10) * (**at - '0');
    return fraction;
}

static bool take_date(const char **at, bg_time *time) {
    int year = 0, month = 0, day = 0;
    if (!take_number(at, 4, 2257, &year) || year < 1970 || !take(at, "-/") ||
        !take_number(at, 2, 12, &month) || !take(at, "-/") || !take_number(at, 2, 31, &day))
        return false;
    struct tm calendar = {.tm_year = year - 1900, .tm_mon = month - 1, .tm_mday = day};
    *time = timegm(&calendar) * BG_SECOND;
    return calendar.tm_mday == day && calendar.tm_mon == month - 1;
}

/* With its zone, so the result can be negative or more than a day. */
static bool take_clock(const char **at, bg_time *time) {
    int hour = 0, minute = 0, second = 0;
    if (!take_number(at, 2, 23, &hour) || !take(at, ":") || !take_number(at, 2, 59, &minute))
        return false;
    bool has_seconds = take(at, ":");
    if (has_seconds && !take_number(at, 2, 60, &second))
        return false;
    *time =
        ((hour * 60 + minute) * 60 + second) * BG_SECOND + (has_seconds ? take_fraction(at) : 0);
    take(at, " ");
    if (strncasecmp(*at, "UTC", 3) == 0 || strncasecmp(*at, "GMT", 3) == 0)
        *at += 3;
    int sign = **at == '-' ? -1 : 1;
    if (take(at, "Zz") || !take(at, "+-"))
        return true;
    minute = 0;
    if (!take_number(at, 2, 23, &hour) ||
        ((take(at, ":") || **at) && !take_number(at, 2, 59, &minute)))
        return false;
    *time -= (bg_time)sign * (hour * 60 + minute) * 60 * BG_SECOND;
    return true;
}

static bool parse_calendar(const char *text, bg_span log, bg_time *time) {
    const char *at = text;
    bg_time clock = 0;
    if (take_clock(&at, &clock) && !*at) {
        /* The last such moment that the log holds, or else that on its last day. */
        *time = log.to - log.to % DAY + clock;
        *time -= *time > log.to && *time - DAY >= log.from ? DAY : 0;
        return true;
    }
    at = text;
    clock = 0;
    if (!take_date(&at, time) || (take(&at, "Tt _") && !take_clock(&at, &clock)))
        return false;
    *time += clock;
    return !*at;
}

static bool parse_number(const char *text, bg_time *time) {
    size_t digits = strspn(text, "0123456789");
    const char *at = text + digits;
    errno = 0;
    *time = strtoll(text, NULL, 10);
    if (digits == 0 || errno)
        return false;
    if (digits <= MAX_SECOND_DIGITS)
        *time = BG_MIN(*time, LATEST_SECOND) * BG_SECOND + take_fraction(&at);
    return !*at;
}

static bool parse_relative(const char *text, bg_span log, bg_time *time) {
    bg_time duration = 0;
    if ((text[0] != '-' && text[0] != '+') || !bg_parse_duration(text + 1, &duration))
        return false;
    *time =
        text[0] == '-' ? log.to - duration : log.from + BG_MIN(duration, BG_ALL_TIME.to - log.from);
    return true;
}

int bg_when_parse(const char *text, bg_span log, bg_time *time, bg_error *error) {
    char trimmed[64];
    text += strspn(text, " \t");
    size_t length = strlen(text);
    while (length && isspace((unsigned char)text[length - 1]))
        length--;
    snprintf(trimmed, sizeof trimmed, "%.*s", length < sizeof trimmed ? (int)length : 0, text);
    if (strcasecmp(trimmed, "start") == 0)
        *time = log.from;
    else if (strcasecmp(trimmed, "end") == 0 || strcasecmp(trimmed, "now") == 0)
        *time = log.to;
    else if (!parse_number(trimmed, time) && !parse_relative(trimmed, log, time) &&
             !parse_calendar(trimmed, log, time))
        return bg_fail(error,
                       "\"%.80s\" is no time: write 2026-03-01T14:30:00Z, \"2026-03-01 14:30\" "
                       "(UTC), 14:30, -10m (before the end) or +10m (after the start)",
                       text);
    *time = BG_MAX(0, BG_MIN(*time, BG_ALL_TIME.to));
    return 0;
}

int bg_span_parse(const char *from, const char *to, const char *prefix, bg_span log, bg_span *span,
                  bg_error *error) {
    *span = BG_ALL_TIME;
    if (from && bg_when_parse(from, log, &span->from, error) < 0)
        return bg_fail(error, "%sfrom: %s", prefix, error->text);
    if (to && bg_when_parse(to, log, &span->to, error) < 0)
        return bg_fail(error, "%sto: %s", prefix, error->text);
    return span->from <= span->to ? 0 : bg_fail(error, "%sfrom is after %sto", prefix, prefix);
}
