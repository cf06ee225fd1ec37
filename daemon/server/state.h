/* The state folder: certificate, token, log, and the address of the daemon that holds it. */
#pragma once

#include "protocols/error.h"
#include "protocols/memory.h"

#include <stdbool.h>

#define BG_MAX_TOKEN 256

typedef struct {
    bg_arena arena;
    const char *folder, *certificate, *key, *token, *users, *control, *ledger, *log, *address;
    int lock; /* -1 unless claimed */
} bg_state;

/* Only works out the paths. Without `folder`, it is `name` in the user's state folder. */
void bg_state_locate(bg_state *state, const char *folder, const char *name);

/* Creates what is missing, but for the certificate, and keeps other daemons out. */
int bg_state_claim(bg_state *state, bg_error *error);

/* Also withdraws the announcement. */
void bg_state_free(bg_state *state);

/* Tells clients on this machine where the daemon listens, and which certificate it shows. */
int bg_state_announce(const bg_state *state, const char *url, const char *certificate,
                      bg_error *error);
int bg_state_find_daemon(bg_state *state, const char **url, const char **certificate,
                         bg_error *error);

int bg_read_token(const char *path, char token[BG_MAX_TOKEN + 1], bg_error *error);
