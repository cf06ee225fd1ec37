/* The routes: health, login, the dashboard's files, and single calls by POST. */
#include "daemon/server/internal.h"

#include "daemon/server/rpc.h"
#include "daemon/support/embedded.h"

#include <stdlib.h>
#include <string.h>

#define CSS "text/css; charset=utf-8"
#define MAX_FORM_BYTES 8192

static const struct {
    const char *path, *file, *type;
    bool is_open;
} pages[] = {
    {"/", "index.html", BG_HTML, false},
    {"/app.js", "app.js", "text/javascript; charset=utf-8", false},
    {"/app.css", "app.css", CSS, false},
    {"/login.css", "login.css", CSS, true},
};

static void get_health(bg_peer *peer) {
    bg_log *log = peer->server->gateway->log;
    bool is_failing = log && bg_log_get_status(log).failure[0];
    const char *text = is_failing ? "the log cannot be written\n" : "ok\n";
    bg_http_respond(peer,
                    &(bg_response){is_failing ? HTTP_STATUS_SERVICE_UNAVAILABLE : HTTP_STATUS_OK,
                                   NULL, text, strlen(text)});
}

static void route_get(bg_peer *peer, const char *path, int refusal) {
    for (size_t i = 0; i < BG_COUNT(pages); i++) {
        if (strcmp(path, pages[i].path) == 0 && (pages[i].is_open || !refusal)) {
            const bg_embedded_file *file = bg_embedded_find(bg_dashboard_files, pages[i].file);
            bg_http_respond(
                peer, &(bg_response){HTTP_STATUS_OK, pages[i].type, file->content, file->size});
            return;
        }
    }
    if (strcmp(path, "/healthz") == 0)
        get_health(peer);
    else if (strcmp(path, "/login") == 0)
        bg_login_get(peer);
    else if (strcmp(path, "/") == 0)
        bg_http_redirect(peer, "/login", NULL);
    else if (refusal)
        bg_http_refuse(peer, refusal);
    else if (strcmp(path, "/metrics") == 0)
        bg_metrics_get(peer);
    else
        bg_http_refuse(peer, strcmp(path, BG_API_PATH) == 0 ? HTTP_STATUS_METHOD_NOT_ALLOWED
                                                            : HTTP_STATUS_NOT_FOUND);
}

static void finish_body(bg_peer *peer) {
    void (*on_body)(bg_peer *) = peer->on_body;
    peer->on_body = NULL;
    if (!on_body)
        return;
    /* A command is answered when it has an outcome, which has limits of its own. */
    lws_set_timeout(peer->wsi, NO_PENDING_TIMEOUT, 0);
    bg_peer_receive(peer, "", 0);
    on_body(peer);
}

static void route_post(bg_peer *peer, const char *path, int refusal) {
    bool is_open = strcmp(path, "/login") == 0 || strcmp(path, "/logout") == 0;
    char length_text[32];
    /* Without a length, libwebsockets would wait for the end of the body for ever. */
    bool has_length =
        lws_hdr_copy(peer->wsi, length_text, sizeof length_text, WSI_TOKEN_HTTP_CONTENT_LENGTH) > 0;
    unsigned long long length = has_length ? strtoull(length_text, NULL, 10) : 0;
    if (refusal == HTTP_STATUS_FORBIDDEN || (refusal && !is_open))
        bg_http_refuse(peer, refusal);
    else if (!is_open && strcmp(path, BG_API_PATH) != 0)
        bg_http_refuse(peer, HTTP_STATUS_NOT_FOUND);
    else if (!has_length)
        bg_http_refuse(peer, HTTP_STATUS_LENGTH_REQUIRED);
    else if (length > (is_open ? MAX_FORM_BYTES : BG_MAX_REQUEST_BYTES))
        bg_http_refuse(peer, HTTP_STATUS_REQ_ENTITY_TOO_LARGE);
    else if (is_open)
        peer->on_body = strcmp(path, "/login") == 0 ? bg_login_post : bg_logout_post;
    else
        peer->on_body = bg_rpc_handle;
    if (length == 0)
        finish_body(peer);
}

static void route(bg_peer *peer, const char *path) {
    int refusal = bg_access_check(peer);
    if (lws_hdr_total_length(peer->wsi, WSI_TOKEN_GET_URI))
        route_get(peer, path, refusal);
    else if (lws_hdr_total_length(peer->wsi, WSI_TOKEN_POST_URI))
        route_post(peer, path, refusal);
    else
        bg_http_refuse(peer, refusal ? refusal : HTTP_STATUS_METHOD_NOT_ALLOWED);
}

int bg_http_event(bg_server *server, struct lws *wsi, enum lws_callback_reasons reason,
                  bg_peer **peer, void *in, size_t size) {
    switch (reason) {
    case LWS_CALLBACK_HTTP:
        if (*peer)
            return -1;
        *peer = bg_peer_new(server, wsi);
        route(*peer, in);
        return 0;
    case LWS_CALLBACK_HTTP_BODY:
        return *peer && (!(*peer)->on_body || bg_peer_receive(*peer, in, size)) ? 0 : -1;
    case LWS_CALLBACK_HTTP_BODY_COMPLETION:
        if (*peer)
            finish_body(*peer);
        return 0;
    case LWS_CALLBACK_HTTP_WRITEABLE:
        if (!*peer || (!(*peer)->first && (*peer)->was_answered))
            return -1;
        return bg_peer_write(*peer);
    case LWS_CALLBACK_HTTP_DROP_PROTOCOL:
    case LWS_CALLBACK_CLOSED_HTTP:
        bg_peer_free(*peer);
        *peer = NULL;
        return 0;
    default:
        return 0;
    }
}
