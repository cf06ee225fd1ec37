/* The bus loop: the thread that owns every adapter and engine. */
#pragma once

#include "daemon/gateway.h"

typedef struct bg_bus_loop bg_bus_loop;

/* Each port has been tried once when this returns. NULL on an error. */
bg_bus_loop *bg_bus_loop_start(const bg_gateway *gateway, const bg_config *config, bg_error *error);

/* Lets answers on their way arrive, gives every command an outcome, and frees the loop. */
void bg_bus_loop_stop(bg_bus_loop *loop);
