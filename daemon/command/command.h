/* One request to run an operation on a bus, and the record of its life. */
#pragma once

#include "daemon/access/secrets.h"
#include "daemon/command/definition.h"
#include "daemon/gateway.h"

#include <stdatomic.h>

#define BG_MAX_COMMAND_ID 64

typedef enum { BG_OWN_ENGINE, BG_PLAYED_TERMINALS, BG_COMMAND_TARGETS } bg_command_target;

/* Who has it. On the bus, its job and its arena are the bus loop's. */
typedef enum { BG_NEW, BG_AWAITING_APPROVAL, BG_ON_BUS, BG_VERIFYING, BG_ENDED } bg_command_stage;

typedef enum { BG_WANTED, BG_DROP_IF_WAITING, BG_STOP } bg_withdrawal;

/* As a client gave it. Either `command` is set, or `bus` and `operation` are. */
typedef struct {
    const char *command, *bus, *operation, *id, *user;
    json_t *arguments; /* may be NULL */
} bg_command_request;

typedef struct bg_command {
    bg_job job; /* first, so that an engine's job leads back to its command */
    bg_arena arena;

    /* These do not change once it goes to its bus. */
    char id[BG_MAX_COMMAND_ID + 1];
    bool has_callers_id, is_named;
    bg_digest fingerprint; /* of who asked for what */
    const char *bus_name, *user;
    const char *name;            /* BUS.COMMAND, or the operation's */
    const char *brief_arguments; /* JSON */
    const bg_bus_config *bus_config;
    const bg_named_command *definition; /* NULL for a raw operation */
    bg_variable *variables;
    size_t bus;
    bg_command_target target;
    int64_t priority;
    bg_time expiry, accepted, released;
    uint64_t log_ticket, ledger_ticket;
    bg_time goes_unrecorded_at; /* BG_NEVER unless it is safing */

    /* Between the threads. A time is 0 until it has come. */
    _Atomic bg_time queued, sent;
    _Atomic uint64_t done, total;
    _Atomic bg_withdrawal withdrawal;

    /* The bus loop's, until it gives the command back. */
    bg_time finished;
    bool was_dropped; /* unsent, by its withdrawal */
    struct bg_command *next;

    /* The server loop's. */
    bg_command_stage stage;
    json_t *arguments;
    const char *outcome; /* once it has ended: refused, completed, failed or unknown */
    char reason[sizeof(bg_error)], withdrawn_for[sizeof(bg_error)];
    char approver[BG_MAX_USER_NAME + 1];
    bg_time verify_by, ended;
} bg_command;

/* Takes any request, so that a wrong one can be recorded too. */
bg_command *bg_command_new(const bg_command_request *request);
void bg_command_free(bg_command *command);

void bg_command_make_id(bg_command *command);

static inline bool bg_command_is_safing(const bg_command *command) {
    return command->definition && command->definition->safing;
}

/* Finds its bus and its operation, and reads its arguments. */
int bg_command_resolve(bg_command *command, const bg_catalogue *catalogue, bg_error *error);

/* Its row in the log for a state. `reason` and `reply` are left for the caller. */
bg_command_entry bg_command_entry_of(const bg_command *command, const char *state, bg_time time);

/* The rest is for the server loop. */

const char *bg_command_state(const bg_command *command);

/* Its latest time. An emulated bus's clock lags the server's, so this keeps states in order. */
bg_time bg_command_changed(const bg_command *command);

json_t *bg_command_json(const bg_command *command);

/* A copy with long texts and lists cut, to show among many. */
json_t *bg_json_brief(json_t *json);
