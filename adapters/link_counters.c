#include "adapters/link_counters.h"

const char *const bg_link_counter_names[BG_LINK_COUNTERS] = {
    [BG_LINK_BAD_OCTETS] = "bad_octets", [BG_LINK_LOST_RECORDS] = "lost_records",
    [BG_LINK_REPEATS] = "repeats",       [BG_LINK_LATE_WORDS] = "late_words",
    [BG_LINK_SLIPS] = "slips",           [BG_LINK_ECHO_FAULTS] = "echo_faults",
    [BG_LINK_DROPPED] = "dropped",
};
