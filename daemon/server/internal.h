/* What the server's files share. All of it belongs to the server loop. */
#pragma once

#include "adapters/endpoint.h"
#include "daemon/access/throttle.h"
#include "daemon/access/users.h"
#include "daemon/server/server.h"

#include <libwebsockets.h>

#define BG_API_PATH "/api/v1"
#define BG_MAX_REQUEST_BYTES ((size_t)1 << 20)
#define BG_MAX_CONNECTIONS 512
#define BG_RECENT_EVENTS 200
#define BG_HTML "text/html; charset=utf-8"
#define BG_MAX_HEAD 192

/* Bytes that any number of peers' queues may hold, each with a head of its own to go in front. */
typedef struct bg_payload bg_payload;

/* One websocket, or one HTTP request. */
typedef struct bg_peer {
    bg_server *server;
    struct lws *wsi;
    bg_grant identity;
    bool has_session;
    bg_digest session;
    bool is_socket;
    /* What it looks at: the server's own, unless it views a replay of its own. */
    const bg_gateway *gateway;
    struct bg_hub *hub;
    struct bg_viewer *viewer;
    void (*on_free)(struct bg_peer *peer); /* once its subscriptions are cancelled; optional */
    /* HTTP: called with the whole body. */
    void (*on_body)(struct bg_peer *peer);
    void *pending; /* HTTP: the work that its response waits for */
    bool was_answered;
    bg_time calls_paid_until;
    char *received;
    size_t received_size, received_capacity;
    struct bg_chunk *first, *last;
    size_t queued;
    enum lws_close_status close_status; /* set once it is to be closed */
    const char *close_reason;
    struct bg_peer *next;
} bg_peer;

struct bg_server {
    const bg_gateway *gateway;
    const bg_server_config *config;
    const bg_state *state;
    uv_loop_t loop;
    struct lws_context *context;
    uv_timer_t *tick;
    uv_idle_t pump; /* active while the hub has a round to finish */
    bool is_reviewing;
    uv_signal_t signals[3];
    int stop_signal;
    void (*on_hangup)(void *context); /* without it, SIGHUP stops the server */
    void *hangup_context;
    SSL_CTX *identity; /* only holds the certificate and key that handshakes use */
    uv_work_t pool_start;
    bool is_closing;
    bool is_closed; /* the peers are freed, though the library's connections still point to them */
    bg_time close_deadline, next_review, next_trim, next_full_report;
    bg_endpoint bound;
    char host[sizeof(bg_endpoint)]; /* as it was named */
    char url[300], local_url[300];  /* the second is one that this machine can connect to */
    bg_users *users;
    bg_throttle tried_from, tried_as; /* logins, by address and by name */
    struct bg_hashing *hashings;
    bg_secrets login_codes, sessions;
    bg_peer *peers;
    int connection_count; /* signed, since the listening socket is only counted off */
    size_t socket_count;
    struct bg_hub *hub;
    struct bg_exchange *exchanges;
    struct bg_commander *commander; /* only once the buses run */
};

/* listener.c */

int bg_listener_open(bg_server *server, lws_callback_function *callback, bg_error *error);

/* Reads the certificate and key that the server's configuration names. On an error the old ones
 * stay. */
int bg_listener_load_certificate(bg_server *server, bg_error *error);

/* For LWS_CALLBACK_OPENSSL_LOAD_EXTRA_SERVER_VERIFY_CERTS. */
void bg_listener_adopt_tls(bg_server *server, SSL_CTX *tls);

/* capacity.c: whether there is room for one more. */

bool bg_capacity_takes_connection(bg_server *server, const struct sockaddr *from);
bool bg_capacity_takes_socket(const bg_peer *peer);

/* peer.c */

bg_peer *bg_peer_new(bg_server *server, struct lws *wsi);
void bg_peer_free(bg_peer *peer);

typedef struct {
    char text[64];
} bg_address;

bg_address bg_peer_address(const bg_peer *peer);

/* Returns false if that would pass BG_MAX_REQUEST_BYTES. */
bool bg_peer_receive(bg_peer *peer, const void *bytes, size_t size);

/* It copies the bytes. Release it once it is queued. */
bg_payload *bg_payload_new(const void *bytes, size_t size);
void bg_payload_release(bg_payload *payload);

/* `head` is shorter than BG_MAX_HEAD. */
void bg_peer_queue_shared(bg_peer *peer, enum lws_write_protocol kind, const char *head,
                          bg_payload *payload);
void bg_peer_queue(bg_peer *peer, enum lws_write_protocol kind, const void *bytes, size_t size);

/* As a websocket message, or as the HTTP response. Takes the reference. */
void bg_peer_send_json(bg_peer *peer, json_t *json);

/* Writes one chunk, if there is one. Returns -1 if the connection is lost. */
int bg_peer_write(bg_peer *peer);

/* Closes a websocket once what is queued has gone out. */
void bg_peer_close(bg_peer *peer, enum lws_close_status status, const char *reason);

/* access.c */

/* Fills in who the peer is. Returns 0, or the HTTP status with which to refuse. */
int bg_access_check(bg_peer *peer);

/* False once its session or token has ended, or its user has changed. */
bool bg_access_holds(bg_peer *peer);

/* Closes the websockets whose access has ended, but for one that is still to get its answer. */
void bg_access_close_ended(bg_server *server, const bg_peer *spared);

/* The Set-Cookie line for a new session, or for none if `grant` is NULL. The caller frees it. */
char *bg_access_cookie(bg_server *server, const bg_grant *grant);

/* A path that logs a browser in once. The caller frees it. */
char *bg_access_login_path(bg_server *server, const bg_grant *grant);

/* login.c */

void bg_login_get(bg_peer *peer);
void bg_login_post(bg_peer *peer);
void bg_logout_post(bg_peer *peer);

/* metrics.c */

void bg_metrics_get(bg_peer *peer);

/* http.c and socket.c: the two halves of libwebsockets' callback. */

int bg_http_event(bg_server *server, struct lws *wsi, enum lws_callback_reasons reason,
                  bg_peer **peer, void *in, size_t size);
int bg_socket_event(bg_server *server, struct lws *wsi, enum lws_callback_reasons reason,
                    bg_peer **peer, void *in, size_t size);

/* response.c */

typedef struct {
    int status;
    const char *type;
    const void *body;
    size_t size;
    const char *headers; /* further lines, each ended by CRLF; may be NULL */
} bg_response;

/* The connection closes after it. */
void bg_http_respond(bg_peer *peer, const bg_response *response);

/* Frees `cookie`, which may be NULL. */
void bg_http_redirect(bg_peer *peer, const char *location, char *cookie);

/* A status with its standard explanation as plain text. */
void bg_http_refuse(bg_peer *peer, int status);

/* The same at once, for an upgrade. Returns -1, for the callback to return. */
int bg_http_refuse_upgrade(struct lws *wsi, int status);
