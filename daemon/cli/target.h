/* The daemon that a client command talks to, and how it is recognised. */
#pragma once

#include "adapters/endpoint.h"
#include "daemon/cli/cli.h"
#include "daemon/server/state.h"

#include <openssl/ssl.h>

typedef struct {
    bg_endpoint endpoint;
    char token[BG_MAX_TOKEN + 1];
    SSL_CTX *tls;
    X509 *pinned; /* the one certificate that a daemon found by its state folder may show */
    bool was_verified;
    const char *distrust; /* why its certificate was refused */
} bg_target;

/* Returns the exit status. `target` must not move until it is freed. */
int bg_target_open(const bg_arguments *arguments, bg_target *target, bg_error *error);
void bg_target_free(bg_target *target);
