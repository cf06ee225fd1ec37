/* The alarms `forward` and `rack/NAME`, for a log that does not come through NATS. */
#pragma once

#include "daemon/server/hub.h"

void bg_hub_watch_racks(bg_hub *hub);

/* Those of racks that the configuration does not name are back to normal. */
void bg_hub_forget_racks(bg_hub *hub, const bg_config *config);
