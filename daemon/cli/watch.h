#pragma once

#include "daemon/cli/cli.h"

int bg_cli_watch_alarms(const bg_arguments *arguments);
