#include "adapters/adapter.h"

#include <stdarg.h>
#include <stdio.h>

#define EVENT_PERIOD (10 * BG_SECOND)

const char *const bg_link_counter_names[BG_LINK_COUNTERS] = {
    [BG_LINK_BAD_OCTETS] = "bad_octets", [BG_LINK_LOST_RECORDS] = "lost_records",
    [BG_LINK_REPEATS] = "repeats",       [BG_LINK_LATE_WORDS] = "late_words",
    [BG_LINK_SLIPS] = "slips",           [BG_LINK_ECHO_FAULTS] = "echo_faults",
    [BG_LINK_DROPPED] = "dropped",       [BG_LINK_THROTTLED] = "throttled",
};

void bg_link_fault(const bg_adapter_host *host, bg_link_counter counter, uint64_t amount,
                   const char *format, ...) {
    bg_time now = host->now();
    host->tally->counts[counter] += amount;
    if (now < host->tally->quiet_until[counter])
        return;
    host->tally->quiet_until[counter] = now + EVENT_PERIOD;
    char name[32], text[320];
    snprintf(name, sizeof name, "link.%s", bg_link_counter_names[counter]);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    host->notice(host->context, name, text);
}
