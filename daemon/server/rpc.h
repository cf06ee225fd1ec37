/* JSON-RPC 2.0, and the API's methods. */
#pragma once

#include "daemon/server/internal.h"

enum {
    BG_RPC_PARSE_ERROR = -32700,
    BG_RPC_INVALID_REQUEST = -32600,
    BG_RPC_NO_METHOD = -32601,
    BG_RPC_INVALID_PARAMS = -32602,
    BG_RPC_UNAVAILABLE = -32000, /* a sound request that cannot be served here or now */
    BG_RPC_FORBIDDEN = -32001,   /* not for this user */
    BG_RPC_UNCONFIRMED = -32002, /* a hazardous command without its confirmation */
};

typedef struct bg_call {
    bg_server *server;
    bg_peer *peer;
    json_t *json_params;
    const void *params; /* the struct of the method's record */
    /* For a method that returns NULL; the code starts as BG_RPC_INVALID_PARAMS. */
    bg_error error;
    int error_code;
    struct bg_exchange *exchange;
    json_t *id;
    bool is_deferred;
} bg_call;

typedef struct {
    const char *name;
    const bg_record *params; /* NULL for none */
    json_t *(*run)(bg_call *call);
    const char *help;
    bg_user_role role;    /* the least that may call it */
    bool needs_every_bus; /* not for users who are limited to some */
    bool checks_role;     /* itself, so as to record the refusal in its own way */
    bool subscribes;
} bg_method;

/* A file of methods defines the table bg_NAME_methods, which ends with a NULL name, and is listed
 * in rpc.c. */

/* Through all the tables; NULL past the last. */
const bg_method *bg_method_at(size_t index);

/* Sets the call's error and its code, and gives NULL for the method to return. */
json_t *bg_call_fail(bg_call *call, int code, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Whether the caller is not limited to other buses. NULL, which is no bus, is open to all. */
bool bg_peer_sees_bus(const bg_peer *peer, const char *bus);

/* The catalogue's number of a bus that the caller may use; else BG_NOT_FOUND, with the error set.
 */
size_t bg_call_bus(bg_call *call, const char *name);

/* False, with the error set, for a caller who views a replay. */
bool bg_call_is_live(bg_call *call);

/* Records a change as the event "audit.WHAT", with the caller's name in front of the text. */
void bg_call_audit(const bg_call *call, const char *bus, const char *what, const char *format, ...)
    __attribute__((format(printf, 4, 5)));

/* Serves the message in the peer's `received`. */
void bg_rpc_handle(bg_peer *peer);

/* For a method that answers later, and so returns NULL. The peer may be gone by then. */
typedef struct bg_deferred_call bg_deferred_call;
bg_deferred_call *bg_rpc_defer(bg_call *call);
void bg_rpc_answer(bg_deferred_call *call, json_t *result);

void bg_rpc_refuse(bg_deferred_call *call, int code, const char *message);

/* Tells the caller something meanwhile, if it is on a websocket. Takes the reference. */
void bg_rpc_notify(const bg_deferred_call *call, const char *method, json_t *params);

void bg_rpc_forget_peer(const bg_peer *peer);
