#pragma once

#include "daemon/config/node.h"

/* Every single value becomes a string, so that no number loses a digit on its way. */
json_t *bg_node_json(const bg_node *node);
