/* What `log info` and `log verify` report. The caller owns the JSON. */
#pragma once

#include "daemon/log/folder.h"

#include <jansson.h>

/* From the tables alone, without reading a block. `problems` lists the files that cannot be
 * read; NULL if that is all of them. */
json_t *bg_log_info(const bg_log_files *files, bg_error *error);

/* Reads every block. The result's `problems` lists what is damaged or missing. */
json_t *bg_log_verify(const char *log, const bg_log_files *files);
