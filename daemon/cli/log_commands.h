/* The commands that read a log. */
#pragma once

#include "daemon/cli/cli.h"
#include "daemon/log/archive.h"

/* The log that a command's first argument names, with the configuration of its --config. */
typedef struct {
    bg_config *corrected;
    bg_log_view view;
    json_t *damage; /* what was skipped, and named on stderr, as its keys */
} bg_opened_log;

/* Returns the exit status, having printed any error. `log` must not move until it is closed. */
int bg_cli_open_log(const bg_arguments *arguments, const char *config, bg_opened_log *log);

/* Returns `status`, or a failure if that is a success and the log was damaged. */
int bg_cli_close_log(bg_opened_log *log, int status);

/* Of --from and --to. */
int bg_cli_span(const bg_arguments *arguments, const bg_opened_log *log, bg_span *span,
                bg_error *error);

#define BG_CONFIG_OPTION                                                                           \
    { "--config", "FILE", "decode with this configuration, not the log's own" }
#define BG_FROM_OPTION                                                                             \
    { "--from", "TIME", "such as \"2026-03-01 14:30\" (UTC), or -10m from the end" }
#define BG_TO_OPTION                                                                               \
    { "--to", "TIME", "up to, but without, this time" }
