#include "daemon/cli/client.h"

#include "daemon/cli/output.h"
#include "daemon/cli/target.h"
#include "daemon/server/rpc.h"
#include "daemon/support/text.h"

#include <stdlib.h>
#include <string.h>

#define MAX_MESSAGE_BYTES ((size_t)64 << 20)

typedef enum { CONNECTING, OPEN, CLOSED } client_state;

struct bg_client {
    bg_target target;
    struct lws_context *context;
    struct lws *wsi;
    client_state state;
    char cause[256]; /* of its closing */
    char *request;   /* with LWS_PRE in front */
    json_t *response;
    char *received;
    size_t received_size, received_capacity;
    bg_client_listener listener;
};

static void take_message(bg_client *client, bool is_binary) {
    const bg_client_listener *listener = &client->listener;
    if (is_binary) {
        if (listener->binary)
            listener->binary(listener->context, (uint8_t *)client->received, client->received_size);
        return;
    }
    json_t *message = json_loadb(client->received, client->received_size, 0, NULL);
    const char *method = json_string_value(json_object_get(message, "method"));
    if (method && listener->notification)
        listener->notification(listener->context, method, json_object_get(message, "params"));
    else if (!method && !client->response)
        client->response = json_incref(message);
    json_decref(message);
}

static int receive(bg_client *client, struct lws *wsi, const void *bytes, size_t size) {
    if (client->received_size + size > MAX_MESSAGE_BYTES)
        return -1;
    client->received =
        bg_grow(client->received, &client->received_capacity, client->received_size + size, 1);
    if (size)
        memcpy(client->received + client->received_size, bytes, size);
    client->received_size += size;
    if (lws_is_final_fragment(wsi)) {
        take_message(client, lws_frame_is_binary(wsi));
        client->received_size = 0;
    }
    return 0;
}

static int add_token(const bg_client *client, struct lws *wsi, unsigned char **at, size_t room) {
    char value[BG_MAX_TOKEN + 8];
    int length = snprintf(value, sizeof value, "Bearer %s", client->target.token);
    if (!client->target.was_verified)
        return -1;
    return lws_add_http_header_by_token(wsi, WSI_TOKEN_HTTP_AUTHORIZATION, (unsigned char *)value,
                                        length, at, *at + room);
}

static int write_request(bg_client *client, struct lws *wsi) {
    if (!client->request)
        return 0;
    char *text = client->request + LWS_PRE;
    int written = lws_write(wsi, (unsigned char *)text, strlen(text), LWS_WRITE_TEXT);
    free(client->request);
    client->request = NULL;
    return written < 0 ? -1 : 0;
}

static void explain_failure(bg_client *client, struct lws *wsi, const char *detail) {
    unsigned status = lws_http_client_http_response(wsi);
    if (client->target.distrust)
        snprintf(client->cause, sizeof client->cause,
                 "its certificate is not trusted (%s); give its tls/cert.pem with --ca",
                 client->target.distrust);
    else if (status == HTTP_STATUS_UNAUTHORIZED)
        snprintf(client->cause, sizeof client->cause, "the token was refused");
    else if (status == HTTP_STATUS_SERVICE_UNAVAILABLE)
        snprintf(client->cause, sizeof client->cause,
                 "it answered with HTTP status %u: it is stopping, or at its server.max_websockets",
                 status);
    else if (status)
        snprintf(client->cause, sizeof client->cause, "it answered with HTTP status %u", status);
    else if (lws_get_ssl(wsi))
        snprintf(client->cause, sizeof client->cause,
                 "no daemon answers there (%s); the port is open, so it may have too many clients",
                 detail ? detail : "no detail");
    else
        snprintf(client->cause, sizeof client->cause, "no daemon answers there (%s)",
                 detail ? detail : "no detail");
}

static int on_event(struct lws *wsi, enum lws_callback_reasons reason, void *user, void *in,
                    size_t size) {
    bg_client *client = user;
    switch (reason) {
    case LWS_CALLBACK_CLIENT_APPEND_HANDSHAKE_HEADER:
        return add_token(client, wsi, in, size);
    case LWS_CALLBACK_CLIENT_ESTABLISHED:
        client->state = OPEN;
        snprintf(client->cause, sizeof client->cause, "the connection was lost");
        return 0;
    case LWS_CALLBACK_CLIENT_WRITEABLE:
        return write_request(client, wsi);
    case LWS_CALLBACK_CLIENT_RECEIVE:
        return receive(client, wsi, in, size);
    case LWS_CALLBACK_WS_PEER_INITIATED_CLOSE:
        if (size > 2)
            snprintf(client->cause, sizeof client->cause, "%.*s", (int)size - 2, (char *)in + 2);
        return 0;
    case LWS_CALLBACK_CLIENT_CONNECTION_ERROR:
    case LWS_CALLBACK_CLIENT_CLOSED:
        if (client->state == CONNECTING)
            explain_failure(client, wsi, in);
        client->state = CLOSED;
        lws_cancel_service(client->context); /* or the service call would sleep on */
        return 0;
    default:
        return 0;
    }
}

static int report_closed(const bg_client *client) {
    bg_complain("%s: %s", bg_endpoint_format(&client->target.endpoint).text, client->cause);
    return BG_EXIT_FAILED;
}

static void service(bg_client *client) {
    if (lws_service(client->context, 0) < 0)
        client->state = CLOSED;
}

static int connect_client(bg_client *client) {
    static const struct lws_protocols protocols[] = {
        {.name = "busgate", .callback = on_event, .rx_buffer_size = 65536}, {0}};
    static const lws_retry_bo_t keep_alive = {.secs_since_valid_ping = 15,
                                              .secs_since_valid_hangup = 45};
    /* libwebsockets would send even TLS through this proxy, which is meant for plain HTTP. */
    unsetenv("http_proxy");
    lws_set_log_level(0, NULL);
    client->state = CONNECTING;
    snprintf(client->cause, sizeof client->cause, "no daemon answers there");
    client->context = lws_create_context(
        &(struct lws_context_creation_info){.options = LWS_SERVER_OPTION_DO_SSL_GLOBAL_INIT,
                                            .port = CONTEXT_PORT_NO_LISTEN,
                                            .protocols = protocols,
                                            .provided_client_ssl_ctx = client->target.tls,
                                            .fd_limit_per_thread = 16,
                                            .timeout_secs = 10,
                                            .gid = -1,
                                            .uid = -1});
    const bg_endpoint *endpoint = &client->target.endpoint;
    bg_endpoint_text host = bg_endpoint_format(endpoint);
    struct lws_client_connect_info info = {
        .context = client->context,
        .address = endpoint->host,
        .port = endpoint->port,
        .ssl_connection = LCCSCF_USE_SSL | LCCSCF_SKIP_SERVER_CERT_HOSTNAME_CHECK |
                          LCCSCF_HTTP_NO_FOLLOW_REDIRECT, /* the target checks the name */
        .path = BG_API_PATH,
        .host = host.text,
        .alpn = "http/1.1",
        .userdata = client,
        .pwsi = &client->wsi,
        .retry_and_idle_policy = &keep_alive,
    };
    if (!client->context || !lws_client_connect_via_info(&info))
        client->state = CLOSED;
    while (client->state == CONNECTING)
        service(client);
    return client->state == OPEN ? BG_EXIT_OK : report_closed(client);
}

int bg_client_open(const bg_arguments *arguments, bg_client **client) {
    *client = bg_alloc(1, sizeof **client);
    (*client)->state = CLOSED;
    bg_error error;
    int status = bg_target_open(arguments, &(*client)->target, &error);
    return status ? bg_exit_with(status, &error) : connect_client(*client);
}

void bg_client_close(bg_client *client) {
    client->listener = (bg_client_listener){0};
    if (client->context)
        lws_context_destroy(client->context);
    bg_target_free(&client->target);
    json_decref(client->response);
    free(client->request);
    free(client->received);
    free(client);
}

int bg_with_client(const bg_arguments *arguments,
                   int (*work)(bg_client *client, const bg_arguments *arguments)) {
    bg_client *client = NULL;
    int status = bg_client_open(arguments, &client);
    if (status == BG_EXIT_OK)
        status = work(client, arguments);
    bg_client_close(client);
    return status;
}

int bg_client_try(bg_client *client, const char *method, json_t *params, json_t **result,
                  bg_error *error) {
    json_t *request = json_pack("{s:s, s:i, s:s, s:o*}", "jsonrpc", "2.0", "id", 1, "method",
                                method, "params", params);
    char *text = json_dumps(request, JSON_COMPACT);
    free(client->request);
    client->request = bg_format("%*s%s", (int)LWS_PRE, "", text);
    free(text);
    json_decref(request);
    if (client->state == OPEN)
        lws_callback_on_writable(client->wsi);
    while (client->state == OPEN && !client->response)
        service(client);
    *result = json_incref(json_object_get(client->response, "result"));
    json_t *refusal = json_object_get(client->response, "error");
    const char *message = json_string_value(json_object_get(refusal, "message"));
    int code = (int)json_integer_value(json_object_get(refusal, "code"));
    if (!client->response)
        bg_error_set(error, NULL, "%s: %s", bg_endpoint_format(&client->target.endpoint).text,
                     client->cause);
    else if (!*result)
        bg_error_set(error, NULL, "%s", message ? message : "the answer is not JSON-RPC");
    json_decref(client->response);
    client->response = NULL;
    return *result ? 0 : code ? code : BG_NO_ANSWER;
}

int bg_client_call(bg_client *client, const char *method, json_t *params, json_t **result) {
    bg_error error;
    int code = bg_client_try(client, method, params, result, &error);
    if (code == 0)
        return BG_EXIT_OK;
    return bg_exit_with(code == BG_RPC_INVALID_PARAMS ? BG_EXIT_USAGE : BG_EXIT_FAILED, &error);
}

int bg_call_and_print(const bg_arguments *arguments, const char *method, json_t *params,
                      const char *list, const char *format) {
    bg_client *client = NULL;
    json_t *result = NULL, *item = NULL;
    int status = bg_client_open(arguments, &client);
    if (status == BG_EXIT_OK)
        status = bg_client_call(client, method, json_incref(params), &result);
    bg_client_close(client);
    json_t *items = list ? json_incref(json_object_get(result, list)) : json_pack("[O*]", result);
    size_t i = 0;
    json_array_foreach(items, i, item) {
        if (bg_wants_json(arguments))
            bg_print_json_line(item);
        else
            bg_print_fields(format, item);
    }
    json_decref(items);
    json_decref(result);
    json_decref(params);
    return status;
}

void bg_client_listen(bg_client *client, const bg_client_listener *listener) {
    client->listener = *listener;
}

int bg_client_wait(bg_client *client) {
    if (client->state != OPEN)
        return report_closed(client);
    service(client);
    return BG_EXIT_OK;
}

const bg_endpoint *bg_client_endpoint(const bg_client *client) {
    return &client->target.endpoint;
}
