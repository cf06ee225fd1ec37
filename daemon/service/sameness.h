#pragma once

#include "daemon/config/config.h"

/*
 * Whether a running bus can go on under the other's configuration. Names, calibrations, limits and
 * commands may differ, since no adapter, engine or decoder knows them.
 */
bool bg_bus_runs_alike(const bg_bus_config *a, const bg_bus_config *b);
