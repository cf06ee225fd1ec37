/* Takes in the feed: keeps the latest values and events, and serves the subscriptions. */
#pragma once

#include "daemon/server/internal.h"

#define BG_MAX_SUBSCRIPTIONS 32 /* for each client */
#define BG_ALL_SUBSCRIPTIONS 0

typedef struct bg_hub bg_hub;

bg_hub *bg_hub_new(const bg_gateway *gateway);
void bg_hub_free(bg_hub *hub);

/* Brings everything up to date and sends the batches. */
void bg_hub_pump(bg_hub *hub, bool checks_staleness);

/* The gateway's time at the last pump; in a replay, the log's. */
bg_time bg_hub_time(const bg_hub *hub);

json_t *bg_hub_value(const bg_hub *hub, size_t parameter);
json_t *bg_hub_events(const bg_hub *hub);

/* Takes over `selected`. Returns the subscription's number, or 0 if the client has too many. */
uint32_t bg_hub_subscribe(bg_hub *hub, bg_peer *peer, bg_feed_type topic, size_t bus,
                          bool *selected);

/* Returns whether the client had it. */
bool bg_hub_cancel(bg_hub *hub, const bg_peer *peer, uint32_t id);
