#include "daemon/log/settings.h"

static const bg_field log_fields[] = {
    {BG_MEMBER(bg_log_config, roll_size), BG_SIZE, "start a new file at this size",
     .fallback = "256MiB", .min = 64 << 10, .max = INT64_C(64) << 30},
    {BG_MEMBER(bg_log_config, roll_age), BG_DURATION, "start a new file at this age",
     .fallback = "1h", .min = BG_SECOND, .max = BG_HOUR * 24 * 366},
};
const bg_record bg_log_config_record = {BG_RECORD_OF(bg_log_config, log_fields)};
