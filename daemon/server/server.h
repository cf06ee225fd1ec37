/* The server loop: TLS, the API and the dashboard. It runs on the calling thread. */
#pragma once

#include "daemon/gateway.h"
#include "daemon/server/state.h"

typedef struct bg_server bg_server;

typedef struct {
    const bg_gateway *gateway;
    const bg_state *state;
    const bg_server_config *config;
} bg_server_options;

/*
 * Binds the port, but answers nobody until bg_server_run. NULL on an error. Call it before any
 * thread starts: it blocks the stop signals, which they must inherit.
 */
bg_server *bg_server_open(const bg_server_options *options, bg_error *error);

/* For a live gateway, once it has its desk: keeps alarms, and takes commands. */
int bg_server_go_live(bg_server *server, bg_error *error);

void bg_server_on_hangup(bg_server *server, void (*on_hangup)(void *context), void *context);

/* Goes on with a reloaded gateway, while its buses are paused. */
void bg_server_move(bg_server *server, const bg_gateway *gateway);

/* Takes the origins in any case, and the certificate if it is sound. The address stays. */
int bg_server_reconfigure(bg_server *server, const bg_server_config *config, bg_error *error);

const char *bg_server_url(const bg_server *server);

/* A link that logs a browser in once. The caller frees it. */
char *bg_server_login_link(bg_server *server);

/* Returns the signal that ended it. */
int bg_server_run(bg_server *server);

/* Once the buses have stopped: sends what is left, closes each client, and waits for the pool. */
void bg_server_close(bg_server *server);

/*
 * After bg_server_close, and only once no other thread is at work. libwebsockets closes its eventfd
 * twice here, and the second time would close a file that another thread had just opened.
 */
void bg_server_free(bg_server *server);
