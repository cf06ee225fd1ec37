/* A blocking client of the API, for the commands that talk to a daemon. */
#pragma once

#include "adapters/endpoint.h"
#include "daemon/cli/cli.h"

typedef struct bg_client bg_client;

typedef struct {
    void *context;
    void (*notification)(void *context, const char *method, const json_t *params);
    void (*binary)(void *context, const uint8_t *frame, size_t size);
} bg_client_listener;

/* The functions that give an exit status have printed the error, if it is not 0. */

/* Connects, runs `work` and disconnects. */
int bg_with_client(const bg_arguments *arguments,
                   int (*work)(bg_client *client, const bg_arguments *arguments));

/* Takes the reference to `params`, which may be NULL. The caller owns *result. */
int bg_client_call(bg_client *client, const char *method, json_t *params, json_t **result);

void bg_client_listen(bg_client *client, const bg_client_listener *listener);

/* Waits for the next thing to arrive. */
int bg_client_wait(bg_client *client);

bool bg_client_is_connected(const bg_client *client);
const bg_endpoint *bg_client_endpoint(const bg_client *client);
