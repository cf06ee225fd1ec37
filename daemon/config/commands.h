/* A bus's `commands:`. */
#pragma once

#include "daemon/config/sections.h"

/* Once the parameters of every bus are read, since guards may name any. `map` may be NULL. */
int bg_read_commands(bg_binder *binder, const bg_node *map, const bg_config *config,
                     bg_bus_config *bus);

/* For the JSON Schema: one entry of `commands:`, and one of its `arguments:`. */
extern const bg_record bg_command_record, bg_argument_record;
