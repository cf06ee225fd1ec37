/* A configuration's parameters as a whole: by name, and what derives from what. */
#pragma once

#include "daemon/config/config.h"
#include "daemon/telemetry/expression.h"

/* Derived parameters that read derived parameters. */
#define BG_MAX_DERIVATION_DEPTH 16

typedef struct bg_database {
    bg_parameter **by_name;
    size_t count;
} bg_database;

/* By BUS.NAME. NULL with an error, unless that is NULL, which suggests the nearest name. */
const bg_parameter *bg_config_parameter(const bg_config *config, const char *name, bg_error *error);

/* For expressions over its parameters. `bus` may be NULL. */
bg_expression_scope bg_config_scope(const bg_config *config, const char *bus);

/* Marks, by their place in its configuration, the buses that its samples need: its own too. */
void bg_parameter_sources(const bg_parameter *parameter, bool *buses);
