/* A parameter as configured. */
#pragma once

#include "protocols/record.h"

typedef struct {
    bg_list polynomial; /* double, the constant term first */
} bg_calibration;

/* Each is empty, or the lowest and highest values that are within it. */
typedef struct {
    bg_list warning, critical;
} bg_limits;

typedef struct {
    const char *name; /* BUS.NAME */
    const char *description, *unit;
    const void *address;
    bg_time every; /* 0 if it is not polled by period */
    bg_time stale_after;
    const bg_calibration *calibration;
    const bg_limits *limits;
    const struct bg_bus_config *bus;
} bg_parameter;
