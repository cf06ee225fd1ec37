/* The configuration's `log:`. */
#pragma once

#include "protocols/record.h"

typedef struct {
    int64_t roll_size;
    bg_time roll_age;
    /* Retention; each is 0 if it is not set. */
    int64_t keep_size, keep_free;
    bg_time keep_age;
} bg_log_config;

extern const bg_record bg_log_config_record;
