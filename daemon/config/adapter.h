/* Comparing the adapters of two configurations, for a reload. */
#pragma once

#include "daemon/config/config.h"

/* The primary and the standby, with the adapters underneath a word link. */
bool bg_bus_adapters_are_alike(const bg_bus_config *a, const bg_bus_config *b);
