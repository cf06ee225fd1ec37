/* Durations and sizes as people write them: 100ms, 1.5s, 256MiB. */
#pragma once

#include "protocols/word.h"

typedef struct {
    char text[32];
} bg_quantity_text;

bool bg_parse_duration(const char *text, bg_time *duration);
bool bg_parse_size(const char *text, int64_t *bytes);

/* To six significant digits. */
bg_quantity_text bg_duration_text(bg_time duration);
bg_quantity_text bg_size_text(int64_t bytes);
