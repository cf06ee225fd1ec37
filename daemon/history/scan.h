/* Decodes a stretch of a log, run by run, and gives its messages or its samples in order of time.
 */
#pragma once

#include "daemon/history/table.h"
#include "daemon/telemetry/sample.h"

typedef struct {
    bg_time time;
    uint64_t order;
    const bg_bus_config *bus;
    union {
        bg_sample sample;
        bg_message message;
    };
} bg_scan_item;

typedef enum { BG_SCAN_MESSAGES, BG_SCAN_SAMPLES } bg_scan_kind;

typedef struct bg_scan bg_scan;

/* The view and the filter's texts outlive it. It gives up at `deadline`, on the gateway's clock. */
bg_scan *bg_scan_new(const bg_log_view *view, bg_scan_kind kind, const bg_table_filter *filter,
                     bg_time deadline);
void bg_scan_free(bg_scan *scan);

/* Valid until the next call. NULL at the end. */
const bg_scan_item *bg_scan_next(bg_scan *scan);

/* From now on, nothing at or after `to` is wanted. */
void bg_scan_shorten(bg_scan *scan, bg_time to);

bool bg_scan_gave_up(const bg_scan *scan);

bool bg_scan_is_of_terminal(const bg_scan_item *item, const char *terminal);
bool bg_filter_takes_parameter(const bg_table_filter *filter, const bg_parameter *parameter);

/* The configuration of a run, or NULL, which is reported. Give it back to the archive. */
const bg_config *bg_run_config(const bg_log_view *run);
