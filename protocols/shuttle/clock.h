/* The card's clock. Its time is in nanoseconds from day 0 of the year, as IRIG-B counts days. */
#pragma once

#include "protocols/word.h"

#define SBIIB_DAY (24 * BG_HOUR)
#define SBIIB_NOT_LOCKED 0x8000
#define SBIIB_FOLLOW_IRIG 0x3FFF

/* Also gives the years since the last leap year. */
bg_time sbiib_time_of_year(bg_time utc, unsigned *leap);

/* The four words of a time stamp. */
void sbiib_stamp(bg_time time, bool is_locked, uint16_t stamp[4]);
bg_time sbiib_stamp_time(const uint16_t stamp[4]);

/* The Load Clock registers, which hold whole seconds in BCD. */
uint32_t sbiib_load_value(bg_time time, unsigned leap);
bg_time sbiib_loaded_time(uint32_t value);
