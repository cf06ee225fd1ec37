/* A blocking client of the API, for the commands that talk to a daemon. */
#pragma once

#include "adapters/endpoint.h"
#include "daemon/cli/cli.h"

/* In place of a JSON-RPC code: the connection was lost before the answer came. */
#define BG_NO_ANSWER 1

typedef struct bg_client bg_client;

typedef struct {
    void *context;
    void (*notification)(void *context, const char *method, const json_t *params);
    void (*binary)(void *context, const uint8_t *frame, size_t size);
} bg_client_listener;

/* The functions that give an exit status have printed the error, if it is not 0. */

/* bg_client_close frees *client, whatever the status. */
int bg_client_open(const bg_arguments *arguments, bg_client **client);
void bg_client_close(bg_client *client);

/* Connects, runs `work` and disconnects. */
int bg_with_client(const bg_arguments *arguments,
                   int (*work)(bg_client *client, const bg_arguments *arguments));

/* Takes the reference to `params`, which may be NULL. The caller owns *result. */
int bg_client_call(bg_client *client, const char *method, json_t *params, json_t **result);

/* The same, but leaves a refusal to the caller: its JSON-RPC code, or 0, and its message. */
int bg_client_try(bg_client *client, const char *method, json_t *params, json_t **result,
                  bg_error *error);

/*
 * Connects for one call, and prints its result, or each item of its member `list`, as JSON or by
 * `format`. Takes the reference to `params`.
 */
int bg_call_and_print(const bg_arguments *arguments, const char *method, json_t *params,
                      const char *list, const char *format);

void bg_client_listen(bg_client *client, const bg_client_listener *listener);

/* Waits for the next thing to arrive. */
int bg_client_wait(bg_client *client);

const bg_endpoint *bg_client_endpoint(const bg_client *client);
