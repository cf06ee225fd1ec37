/* What `serve` and `replay` share: a gateway with its state folder and its server. */
#pragma once

#include "daemon/cli/cli.h"
#include "daemon/server/server.h"

typedef struct {
    const bg_arguments *arguments;
    bg_gateway gateway;
    bg_server_config server_config;
    bg_state state;
    bg_server *server;
    bg_error error;
} bg_service;

int bg_service_take_listen(bg_service *s);

/* `state_name` is the folder's name where --state gives none. */
int bg_service_open(bg_service *s, const char *state_name, bg_queue_policy policy);

/* Returns the signal that ended it. */
int bg_service_run(bg_service *s);

void bg_service_free(bg_service *s);
