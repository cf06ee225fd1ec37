/* Which of a bus's adapters is in use, and what they have counted. */
#pragma once

#include "adapters/link_counters.h"
#include "daemon/config/config.h"

#include <jansson.h>

/* "primary" and "standby"; it ends with NULL. */
extern const char *const bg_route_names[];

typedef struct {
    bool is_on_standby;
    bool spare_is_up; /* the one that is not in use */
    char spare_detail[256];
    uint64_t counters[BG_LINK_COUNTERS];
} bg_route_status;

/* Adds `counters` to a bus's `link` object, and `active` and `spare` if it has a standby. */
void bg_route_status_add(json_t *link, const bg_bus_config *bus, const bg_route_status *status);
