/* The commands that read a log. */
#pragma once

#include "daemon/cli/cli.h"

int bg_cli_replay(const bg_arguments *arguments);
int bg_cli_log_info(const bg_arguments *arguments);
int bg_cli_log_verify(const bg_arguments *arguments);
int bg_cli_log_sql(const bg_arguments *arguments);
