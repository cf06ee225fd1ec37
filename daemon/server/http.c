/* The routes: health, login, the dashboard's files, and single calls by POST. */
#include "daemon/server/internal.h"

#include "daemon/server/rpc.h"
#include "daemon/support/clock.h"
#include "daemon/support/embedded.h"

#include <stdlib.h>
#include <string.h>

#define HTML "text/html; charset=utf-8"
#define CSS "text/css; charset=utf-8"
#define PROBLEM_MARK "<!--problem-->"

static const struct {
    const char *path, *file, *type;
    bool is_open;
} pages[] = {
    {"/", "index.html", HTML, false},
    {"/app.js", "app.js", "text/javascript; charset=utf-8", false},
    {"/app.css", "app.css", CSS, false},
    {"/login.css", "login.css", CSS, true},
};

static const bg_embedded_file *dashboard_file(const char *name) {
    return bg_embedded_find(bg_dashboard_files, name);
}

static void redirect(bg_peer *peer, const char *location, char *cookie) {
    char *headers = bg_format("Location: %s\r\n%s", location, cookie ? cookie : "");
    bg_http_respond(peer, &(bg_response){.status = HTTP_STATUS_SEE_OTHER, .headers = headers});
    free(headers);
    free(cookie);
}

/* `problem` is our own text, never the client's. */
static void show_login(bg_peer *peer, const char *problem) {
    const char *page = (const char *)dashboard_file("login.html")->content;
    const char *mark = strstr(page, PROBLEM_MARK);
    char *body = bg_format("%.*s%s%s", (int)(mark - page), page, problem ? problem : "",
                           mark + strlen(PROBLEM_MARK));
    bg_http_respond(peer, &(bg_response){problem ? HTTP_STATUS_UNAUTHORIZED : HTTP_STATUS_OK, HTML,
                                         body, strlen(body)});
    free(body);
}

static void get_login(bg_peer *peer) {
    bg_server *server = peer->server;
    char argument[128];
    const char *code = lws_get_urlarg_by_name(peer->wsi, "code=", argument, sizeof argument);
    bg_digest digest = bg_digest_of(code ? code : "");
    if (code && bg_secrets_has(&server->login_codes, &digest, bg_clock_now())) {
        bg_secrets_revoke(&server->login_codes, &digest);
        redirect(peer, "/", bg_access_cookie(server, true));
    } else if (peer->identity.user) {
        redirect(peer, "/", NULL);
    } else {
        show_login(peer, code ? "This link has been used or has expired." : NULL);
    }
}

static void post_login(bg_peer *peer) {
    char token[BG_MAX_TOKEN + 16] = "", *rest = NULL;
    if (strncmp(peer->received, "token=", 6) == 0 &&
        lws_urldecode(token, peer->received + 6, sizeof token - 1) < 0)
        token[0] = '\0';
    const char *trimmed = strtok_r(token, " \r\n", &rest);
    if (trimmed && bg_access_is_token(peer->server, trimmed))
        redirect(peer, "/", bg_access_cookie(peer->server, true));
    else
        show_login(peer, "That is not the token.");
}

static void post_logout(bg_peer *peer) {
    if (peer->identity.has_session)
        bg_secrets_revoke(&peer->server->sessions, &peer->identity.session);
    redirect(peer, "/login", bg_access_cookie(peer->server, false));
}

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
            const bg_embedded_file *file = dashboard_file(pages[i].file);
            bg_http_respond(
                peer, &(bg_response){HTTP_STATUS_OK, pages[i].type, file->content, file->size});
            return;
        }
    }
    if (strcmp(path, "/healthz") == 0)
        get_health(peer);
    else if (strcmp(path, "/login") == 0)
        get_login(peer);
    else if (strcmp(path, "/") == 0)
        redirect(peer, "/login", NULL);
    else if (refusal)
        bg_http_refuse(peer, refusal);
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
    else if (length > BG_MAX_REQUEST_BYTES)
        bg_http_refuse(peer, HTTP_STATUS_REQ_ENTITY_TOO_LARGE);
    else if (is_open)
        peer->on_body = strcmp(path, "/login") == 0 ? post_login : post_logout;
    else
        peer->on_body = bg_rpc_handle;
    if (length == 0)
        finish_body(peer);
}

static void route(bg_peer *peer, const char *path) {
    int refusal = bg_access_check(peer->server, peer->wsi, &peer->identity);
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
