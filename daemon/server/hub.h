/* Takes in the feed: keeps the latest values, events and alarms, and serves the subscriptions. */
#pragma once

#include "daemon/server/rpc.h"

#define BG_MAX_SUBSCRIPTIONS 32 /* for each client */
#define BG_ALL_SUBSCRIPTIONS 0

typedef struct bg_hub bg_hub;

/* A stream of JSON items: the notification that carries them, and its member that holds them. */
typedef struct {
    const char *method, *key;
} bg_topic;

bg_hub *bg_hub_new(const bg_gateway *gateway);

/* After its clients have gone and the loop has ended. */
void bg_hub_free(bg_hub *hub);

/* Restores the alarms from the state folder, and keeps them there from now on. */
int bg_hub_keep_alarms(bg_hub *hub, uv_loop_t *loop, const char *folder, bg_error *error);

/* Brings everything up to date and sends the batches. */
void bg_hub_pump(bg_hub *hub, bool checks_staleness);

/*
 * The same in slices, with a turn of the loop between them: a backlog queued at once would make
 * clients look slow that have had no chance to read. Returns whether the round has ended.
 */
bool bg_hub_pump_slice(bg_hub *hub, bool checks_staleness);

/*
 * For a replay that jumps, while nothing is pushed: forgets the feed, values, events and alarms,
 * and takes the alarms from the log's `states`, which may be NULL. Subscriptions stay.
 */
void bg_hub_reset(bg_hub *hub, const json_t *states);

/*
 * Goes on with another gateway, keeping values, alarms and subscriptions by name. Call it when the
 * taps have moved and before they push again. The old gateway must be unchanged until it returns.
 */
void bg_hub_move(bg_hub *hub, const bg_gateway *gateway);

/* The gateway's time at the last pump; in a replay, the log's. */
bg_time bg_hub_time(const bg_hub *hub);

/* As of the last pump; NULL if there is none. It finds the parameter by name. */
const bg_sample *bg_hub_latest(void *hub, const bg_parameter *parameter);

json_t *bg_hub_value(const bg_hub *hub, size_t parameter);
json_t *bg_hub_events(const bg_hub *hub);

/* To the topic's subscribers who may see `bus`, which may be NULL. Takes the reference. */
void bg_hub_publish(bg_hub *hub, const bg_topic *topic, const char *bus, json_t *item);

/* The whole of a NOUN.subscribe method. The topic's address is its identity. */
json_t *bg_subscribe_to_topic(bg_call *call, const bg_topic *topic);

/* Returns whether the client had it. */
bool bg_hub_cancel(bg_hub *hub, const bg_peer *peer, uint32_t id);
