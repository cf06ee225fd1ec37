/* Times as people type them. */
#pragma once

#include "protocols/error.h"
#include "protocols/word.h"

/* From `from` up to, but without, `to`. */
typedef struct {
    bg_time from, to;
} bg_span;

#define BG_ALL_TIME ((bg_span){0, INT64_C(9100000000000000000)})

static inline bool bg_span_holds(bg_span span, bg_time time) {
    return time >= span.from && time < span.to;
}

/* "-10m" counts back from the end of `log`, and "+10m" on from its start. */
int bg_when_parse(const char *text, bg_span log, bg_time *time, bg_error *error);

/* Either text may be NULL for no bound. Errors name them as `prefix` and "from" or "to". */
int bg_span_parse(const char *from, const char *to, const char *prefix, bg_span log, bg_span *span,
                  bg_error *error);
