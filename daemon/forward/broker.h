/* A connection to JetStream for one rack's streams. Every call may wait for the settings' timeout.
 */
#pragma once

#include "daemon/config/racks.h"

typedef struct bg_broker bg_broker;

/* Before the first connection and after the last, with none being made. */
void bg_broker_start_library(void);
void bg_broker_stop_library(void);

/* The last thing that a thread with connections does. */
void bg_broker_leave_thread(void);

/* To the server at that place in the settings, which outlive it. NULL on an error. */
bg_broker *bg_broker_connect(const bg_nats_settings *settings, size_t server, const char *rack,
                             bg_error *error);
void bg_broker_close(bg_broker *broker);

/* After an error: whether another server might do better. */
bool bg_broker_is_lost(const bg_broker *broker);

/* Those that exist stay as they are. */
int bg_broker_make_streams(bg_broker *broker, const bg_forward_config *forward, bg_error *error);

/* The numbers of the stream's messages; `first` is above `last` or 0 if it has none. */
int bg_broker_extent(bg_broker *broker, uint64_t *first, uint64_t *last, bg_error *error);

/*
 * Returns 1 with a message that is the broker's until its next call, or 0 if there is none. Unless
 * `from_leader`, any replica answers, which is cheaper and may be behind.
 */
int bg_broker_get(bg_broker *broker, uint64_t sequence, bool from_leader, bg_bytes *message,
                  bg_error *error);

/* Fails unless *last is still the stream's last message. Then it is this one. */
int bg_broker_append(bg_broker *broker, uint64_t *last, bg_bytes message, bg_error *error);

int bg_broker_put_config(bg_broker *broker, const char *id, bg_bytes message, bg_error *error);

/* The message is the broker's until its next call. */
int bg_broker_get_config(bg_broker *broker, const char *id, bg_bytes *message, bg_error *error);
