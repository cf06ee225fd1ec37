/*
 * Numbers for the buses and parameters that clients can see. A replayed log may span several
 * configurations: a name then keeps its number, and is described by the last one that has it.
 */
#pragma once

#include "daemon/config/config.h"

#include <jansson.h>

/* A zeroed one is empty. Complete it before other threads read it. */
typedef struct {
    const bg_bus_config **buses;
    const bg_parameter **parameters;
    size_t bus_count, parameter_count;
    size_t bus_capacity, parameter_capacity;
    json_t *bus_numbers, *parameter_numbers;
    struct bg_tap **taps; /* the head of a list of the open ones, for their own thread alone */
} bg_catalogue;

#define BG_NOT_FOUND SIZE_MAX

/* The configuration outlives the catalogue. */
void bg_catalogue_add(bg_catalogue *catalogue, const bg_config *config);
void bg_catalogue_free(bg_catalogue *catalogue);

/* BG_NOT_FOUND with an error, unless that is NULL, which suggests the nearest name. */
size_t bg_catalogue_bus(const bg_catalogue *catalogue, const char *name, bg_error *error);
size_t bg_catalogue_parameter(const bg_catalogue *catalogue, const char *name, bg_error *error);
