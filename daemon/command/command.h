/* One request to run an operation on a bus, and the record of its life. */
#pragma once

#include "daemon/gateway.h"

typedef enum { BG_OWN_ENGINE, BG_PLAYED_TERMINALS, BG_COMMAND_TARGETS } bg_command_target;

typedef struct bg_command {
    bg_job job; /* first, so that an engine's job leads back to its command */
    bg_arena arena;
    char id[33];
    size_t bus;
    bg_command_target target;
    _Atomic uint64_t done, total;
    const char *bus_name, *operation_name, *arguments_json, *user;
    /* accepted, queued, sent; then completed, failed or unknown. Or refused, and nothing else. */
    const char *state;
    bg_time accepted, changed;
    uint64_t ticket;
    bool is_durable;
    void *waiter; /* the server's */
    struct bg_command *next;
} bg_command;

/*
 * Checks the request and records it as accepted; it may go to its bus once that is durable. A
 * request that cannot be run is recorded as refused, and gives NULL.
 */
bg_command *bg_command_accept(const bg_gateway *gateway, const char *user, const char *bus,
                              const char *operation, json_t *arguments, const char *refusal,
                              bg_error *error);

void bg_command_free(bg_command *command);

/* Moves it to a state and records that. */
void bg_command_enter(bg_command *command, bg_log *log, const char *state, bg_time time);

json_t *bg_command_json(const bg_command *command);
