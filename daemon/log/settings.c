#include "daemon/log/settings.h"

static const bg_field log_fields[] = {
    {BG_MEMBER(bg_log_config, roll_size), BG_SIZE, "start a new file at this size",
     .fallback = "256MiB", .min = 64 << 10, .max = INT64_C(64) << 30},
    {BG_MEMBER(bg_log_config, roll_age), BG_DURATION, "start a new file at this age",
     .fallback = "1h", .min = BG_SECOND, .max = BG_HOUR * 24 * 366},
    {BG_MEMBER(bg_log_config, keep_size), BG_SIZE, "delete the oldest files beyond this size",
     .min = 256 << 10, .max = INT64_C(1) << 50},
    {BG_MEMBER(bg_log_config, keep_age), BG_DURATION, "delete files that ended this long ago",
     .min = BG_SECOND, .max = BG_HOUR * 24 * 36600},
    {BG_MEMBER(bg_log_config, keep_free), BG_SIZE,
     "delete the oldest files while the disk has less room than this", .min = 1 << 20,
     .max = INT64_C(1) << 50},
};
const bg_record bg_log_config_record = {BG_RECORD_OF(bg_log_config, log_fields)};
