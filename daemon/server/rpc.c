#include "daemon/server/rpc.h"

#include "daemon/config/binder.h"
#include "daemon/support/clock.h"
#include "daemon/support/text.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#define MAX_BATCH 32

/* One message from a client, until all its calls are answered. */
typedef struct bg_exchange {
    bg_server *server;
    bg_peer *peer; /* NULL once it has gone */
    bool is_batch;
    json_t *responses;
    size_t holders;
    struct bg_exchange *next;
} bg_exchange;

struct bg_deferred_call {
    bg_exchange *exchange;
    json_t *id;
};

/* In the order of the OpenRPC document. */
#define EACH_METHOD_TABLE(X)                                                                       \
    X(gateway)                                                                                     \
    X(telemetry)                                                                                   \
    X(alarm)                                                                                       \
    X(command)                                                                                     \
    X(tracking)                                                                                    \
    X(control)                                                                                     \
    X(route)                                                                                       \
    X(history)                                                                                     \
    X(log)                                                                                         \
    X(replay)                                                                                      \
    X(user)                                                                                        \
    X(view)                                                                                        \
    X(layout)                                                                                      \
    X(openrpc)

#define DECLARE(name) extern const bg_method bg_##name##_methods[];
#define ADDRESS(name) bg_##name##_methods,

EACH_METHOD_TABLE(DECLARE)

static const bg_method *const method_tables[] = {EACH_METHOD_TABLE(ADDRESS)};
static const bg_record no_params = {0};
static const bg_rate call_rate = {10000, BG_SECOND / 5000};

/* A call without an id is a notification, which gets no response. */
static void respond(bg_exchange *exchange, json_t *id, const char *key, json_t *value) {
    if (id)
        json_array_append_new(exchange->responses,
                              json_pack("{s:s, s:O, s:O}", "jsonrpc", "2.0", "id", id, key, value));
    json_decref(value);
}

static void respond_error(bg_exchange *exchange, json_t *id, int code, const char *message) {
    respond(exchange, id, "error",
            json_pack("{s:i, s:o}", "code", code, "message", bg_json_text(message)));
}

static void release(bg_exchange *exchange) {
    if (--exchange->holders)
        return;
    bg_peer *peer = exchange->peer;
    json_t *first = json_array_get(exchange->responses, 0);
    if (peer && first)
        bg_peer_send_json(peer, json_incref(exchange->is_batch ? exchange->responses : first));
    else if (peer && !peer->is_socket)
        bg_http_respond(peer, &(bg_response){.status = HTTP_STATUS_NO_CONTENT});
    bg_exchange **link = &exchange->server->exchanges;
    while (*link != exchange)
        link = &(*link)->next;
    *link = exchange->next;
    json_decref(exchange->responses);
    free(exchange);
}

bg_deferred_call *bg_rpc_defer(bg_call *call) {
    bg_deferred_call *deferred = bg_alloc(1, sizeof *deferred);
    *deferred = (bg_deferred_call){call->exchange, json_incref(call->id)};
    call->exchange->holders++;
    call->is_deferred = true;
    return deferred;
}

static void end_deferred(bg_deferred_call *call) {
    release(call->exchange);
    json_decref(call->id);
    free(call);
}

void bg_rpc_answer(bg_deferred_call *call, json_t *result) {
    respond(call->exchange, call->id, "result", result);
    end_deferred(call);
}

void bg_rpc_refuse(bg_deferred_call *call, int code, const char *message) {
    respond_error(call->exchange, call->id, code, message);
    end_deferred(call);
}

void bg_rpc_notify(const bg_deferred_call *call, const char *method, json_t *params) {
    bg_peer *peer = call->exchange->peer;
    if (peer && peer->is_socket)
        bg_peer_send_json(peer, json_pack("{s:s, s:s, s:O}", "jsonrpc", "2.0", "method", method,
                                          "params", params));
    json_decref(params);
}

bool bg_call_is_live(bg_call *call) {
    if (call->peer->gateway->replay)
        bg_call_fail(call, BG_RPC_UNAVAILABLE, "this is a replay, which cannot transmit");
    return !call->peer->gateway->replay;
}

json_t *bg_call_fail(bg_call *call, int code, const char *format, ...) {
    char text[sizeof call->error.text];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    call->error_code = code;
    bg_error_set(&call->error, NULL, "%s", text);
    return NULL;
}

bool bg_peer_sees_bus(const bg_peer *peer, const char *bus) {
    return !bus || bg_users_allow_bus(peer->server->users, peer->identity.user, bus);
}

size_t bg_call_bus(bg_call *call, const char *name) {
    if (bg_peer_sees_bus(call->peer, name))
        return bg_catalogue_bus(&call->peer->gateway->catalogue, name, &call->error);
    bg_call_fail(call, BG_RPC_FORBIDDEN, "\"%.80s\" is not one of %s's buses", name,
                 call->peer->identity.user);
    return BG_NOT_FOUND;
}

void bg_call_audit(const bg_call *call, const char *bus, const char *what, const char *format,
                   ...) {
    bg_event event;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(event.text, sizeof event.text, format, arguments);
    va_end(arguments);
    snprintf(event.name, sizeof event.name, "audit.%s", what);
    bg_gateway_event(call->server->gateway, bg_clock_now(), bus, "info", event.name, "%s %s",
                     call->peer->identity.user, event.text);
}

void bg_rpc_forget_peer(const bg_peer *peer) {
    for (bg_exchange *exchange = peer->server->exchanges; exchange; exchange = exchange->next)
        if (exchange->peer == peer)
            exchange->peer = NULL;
}

const bg_method *bg_method_at(size_t index) {
    for (size_t i = 0; i < BG_COUNT(method_tables); i++)
        for (const bg_method *method = method_tables[i]; method->name; method++)
            if (index-- == 0)
                return method;
    return NULL;
}

static const bg_method *find_method(const char *name, bg_error *error) {
    for (size_t i = 0; i < BG_COUNT(method_tables); i++)
        for (const bg_method *method = method_tables[i]; method->name; method++)
            if (strcmp(method->name, name) == 0)
                return method;
    bg_suggestion suggestion = {.typed = name};
    const bg_method *method = NULL;
    for (size_t i = 0; (method = bg_method_at(i)); i++)
        bg_suggest(&suggestion, method->name);
    bg_error_set(error, NULL, "unknown method \"%.80s\"; %s", name,
                 bg_suggestion_text(&suggestion));
    return NULL;
}

static bool is_allowed(bg_call *call, const bg_method *method) {
    const bg_grant *caller = &call->peer->identity;
    if (!bg_access_holds(call->peer)) {
        bg_call_fail(call, BG_RPC_FORBIDDEN, "your access has ended");
        return false;
    }
    if (caller->role < method->role && !method->checks_role)
        bg_call_fail(call, BG_RPC_FORBIDDEN, "%s needs the role %s, and %s has the role %s",
                     method->name, bg_user_role_names[method->role], caller->user,
                     bg_user_role_names[caller->role]);
    else if (method->needs_every_bus && bg_users_is_limited(call->server->users, caller->user))
        bg_call_fail(call, BG_RPC_FORBIDDEN, "%s is not for users who are limited to some buses",
                     method->name);
    else
        return true;
    bg_call_audit(call, NULL, "denied", "was denied %s", method->name);
    return false;
}

static json_t *invoke(bg_call *call, const char *name, bg_arena *arena) {
    if (bg_rate_take(call_rate, &call->peer->calls_paid_until, bg_clock_now()))
        return bg_call_fail(call, BG_RPC_UNAVAILABLE,
                            "a connection may make 10,000 calls at once, and then 5,000 a second");
    const bg_method *method = find_method(name, &call->error);
    if (!method) {
        call->error_code = BG_RPC_NO_METHOD;
        return NULL;
    }
    if (call->server->is_closing && method->role > BG_VIEWER && !method->checks_role)
        return bg_call_fail(call, BG_RPC_UNAVAILABLE, "the gateway is stopping");
    if (!is_allowed(call, method))
        return NULL;
    /* Updates must not overtake the response that tells their subscription's number. */
    if (method->subscribes && (!call->peer->is_socket || call->exchange->is_batch)) {
        call->error_code = BG_RPC_UNAVAILABLE;
        bg_error_set(&call->error, NULL, "%s needs a websocket, and a message of its own", name);
        return NULL;
    }
    if (json_is_array(call->json_params) && json_array_size(call->json_params) == 0)
        call->json_params = NULL;
    call->params = bg_bind_json(method->params ? method->params : &no_params, call->json_params,
                                arena, &call->error);
    return call->params ? method->run(call) : NULL;
}

static void serve(bg_exchange *exchange, json_t *request) {
    json_t *id = json_object_get(request, "id");
    const char *version = json_string_value(json_object_get(request, "jsonrpc"));
    const char *method = json_string_value(json_object_get(request, "method"));
    bool id_is_valid = json_is_string(id) || json_is_number(id) || json_is_null(id);
    if (!version || strcmp(version, "2.0") != 0 || !method || (id && !id_is_valid)) {
        respond_error(exchange, id_is_valid ? id : json_null(), BG_RPC_INVALID_REQUEST,
                      "a request is {\"jsonrpc\": \"2.0\", \"id\": ..., \"method\": \"...\", "
                      "\"params\": {...}}");
        return;
    }
    bg_call call = {.server = exchange->server,
                    .peer = exchange->peer,
                    .json_params = json_object_get(request, "params"),
                    .error_code = BG_RPC_INVALID_PARAMS,
                    .exchange = exchange,
                    .id = id};
    bg_arena arena = {0};
    json_t *result = invoke(&call, method, &arena);
    bg_arena_free(&arena);
    if (result)
        respond(exchange, id, "result", result);
    else if (!call.is_deferred)
        respond_error(exchange, id, call.error_code, call.error.text);
}

static void serve_message(bg_exchange *exchange, json_t *message) {
    size_t count = json_array_size(message);
    if (!json_is_array(message)) {
        serve(exchange, message);
    } else if (count == 0 || count > MAX_BATCH) {
        respond_error(exchange, json_null(), BG_RPC_INVALID_REQUEST, "a batch has 1 to 32 calls");
    } else {
        exchange->is_batch = true;
        for (size_t i = 0; i < count; i++)
            serve(exchange, json_array_get(message, i));
    }
}

void bg_rpc_handle(bg_peer *peer) {
    bg_server *server = peer->server;
    if (peer->is_socket && !bg_access_holds(peer)) {
        bg_access_close_ended(server, NULL);
        return;
    }
    bg_exchange *exchange = bg_alloc(1, sizeof *exchange);
    *exchange = (bg_exchange){server, peer, false, json_array(), 1, server->exchanges};
    server->exchanges = exchange;

    /* Jansson checks the UTF-8; libwebsockets' own check misses a truncated last character. */
    json_error_t problem;
    json_t *message = json_loadb(peer->received, peer->received_size,
                                 JSON_REJECT_DUPLICATES | JSON_DECODE_ANY, &problem);
    if (message) {
        serve_message(exchange, message);
    } else {
        char *text = bg_format("%d:%d: %s", problem.line, problem.column, problem.text);
        respond_error(exchange, json_null(), BG_RPC_PARSE_ERROR, text);
        free(text);
    }
    json_decref(message);
    release(exchange);
}
