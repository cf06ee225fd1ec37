#include "protocols/shuttle/clock.h"

#include <time.h>

#define MINUTE (60 * BG_SECOND)
#define TICK 500

bg_time sbiib_time_of_year(bg_time utc, unsigned *leap) {
    time_t seconds = utc / BG_SECOND;
    struct tm date;
    gmtime_r(&seconds, &date);
    *leap = (unsigned)date.tm_year % 4;
    return (date.tm_yday + 1) * SBIIB_DAY + utc % SBIIB_DAY;
}

void sbiib_stamp(bg_time time, bool is_locked, uint16_t stamp[4]) {
    int64_t day = time / SBIIB_DAY;
    stamp[0] = (uint16_t)((is_locked ? 0 : SBIIB_NOT_LOCKED) | (day / 100 & 3) << 12 |
                          day % 100 << 5 | time / BG_HOUR % 24);
    stamp[1] = (uint16_t)(time / MINUTE % 60 << 6 | time / BG_SECOND % 60);
    stamp[2] = (uint16_t)(time / BG_MILLISECOND % 1000);
    stamp[3] = (uint16_t)(time % BG_MILLISECOND / TICK);
}

bg_time sbiib_stamp_time(const uint16_t stamp[4]) {
    int64_t day = (stamp[0] >> 12 & 3) * 100 + (stamp[0] >> 5 & 127);
    return day * SBIIB_DAY + (stamp[0] & 31) * BG_HOUR + (stamp[1] >> 6 & 63) * MINUTE +
           (stamp[1] & 63) * BG_SECOND + (stamp[2] & 1023) * BG_MILLISECOND +
           (bg_time)(stamp[3] & 2047) * TICK;
}

static uint32_t to_bcd(int64_t number) {
    return (uint32_t)(number / 100 << 8 | number / 10 % 10 << 4 | number % 10);
}

static int64_t from_bcd(uint32_t digits) {
    return (digits >> 8) * 100 + (digits >> 4 & 15) * 10 + (digits & 15);
}

uint32_t sbiib_load_value(bg_time time, unsigned leap) {
    return leap << 30 | to_bcd(time / SBIIB_DAY) << 20 | to_bcd(time / BG_HOUR % 24) << 14 |
           to_bcd(time / MINUTE % 60) << 7 | to_bcd(time / BG_SECOND % 60);
}

bg_time sbiib_loaded_time(uint32_t value) {
    return from_bcd(value >> 20 & 0x3FF) * SBIIB_DAY + from_bcd(value >> 14 & 0x3F) * BG_HOUR +
           from_bcd(value >> 7 & 0x7F) * MINUTE + from_bcd(value & 0x7F) * BG_SECOND;
}
