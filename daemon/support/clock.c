#include "daemon/support/clock.h"

#include "daemon/support/digits.h"

#include <time.h>

static bg_time utc_minus_monotonic;

static bg_time read_clock(clockid_t clock) {
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec * BG_SECOND + now.tv_nsec;
}

/* The tightest of a few readings, so that being preempted between two is not taken for a step. */
static bg_time wall_minus_monotonic(void) {
    bg_time best = 0, tightest = BG_NEVER;
    for (int i = 0; i < 3; i++) {
        bg_time before = read_clock(CLOCK_MONOTONIC);
        bg_time wall = read_clock(CLOCK_REALTIME);
        bg_time spread = read_clock(CLOCK_MONOTONIC) - before;
        if (spread < tightest) {
            tightest = spread;
            best = wall - before;
        }
    }
    return best;
}

void bg_clock_start(void) {
    utc_minus_monotonic = wall_minus_monotonic();
}

bg_time bg_clock_now(void) {
    return read_clock(CLOCK_MONOTONIC) + utc_minus_monotonic;
}

bg_time bg_clock_monotonic_at(bg_time time) {
    return time - utc_minus_monotonic;
}

bg_time bg_clock_wall_offset(void) {
    return wall_minus_monotonic() - utc_minus_monotonic;
}

void bg_sleep(bg_time duration) {
    nanosleep(&(struct timespec){duration / BG_SECOND, duration % BG_SECOND}, NULL);
}

bg_time_text bg_time_format(bg_time time) {
    bg_time fraction = (time % BG_SECOND + BG_SECOND) % BG_SECOND;
    time_t seconds = time / BG_SECOND - (time % BG_SECOND < 0);
    struct tm calendar;
    gmtime_r(&seconds, &calendar);
    const struct {
        int64_t value;
        int digits;
        char behind;
    } parts[] = {{calendar.tm_year + 1900, 4, '-'},
                 {calendar.tm_mon + 1, 2, '-'},
                 {calendar.tm_mday, 2, 'T'},
                 {calendar.tm_hour, 2, ':'},
                 {calendar.tm_min, 2, ':'},
                 {calendar.tm_sec, 2, '.'},
                 {fraction, 9, 'Z'}};
    bg_time_text result;
    char *at = result.text;
    for (size_t i = 0; i < BG_COUNT(parts); i++) {
        at = bg_put_digits(at, (uint64_t)parts[i].value, parts[i].digits);
        *at++ = parts[i].behind;
    }
    *at = '\0';
    return result;
}
