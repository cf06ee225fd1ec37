/* Who is asking, and from which site. */
#include "daemon/server/internal.h"

#include "daemon/support/clock.h"

#include <string.h>
#include <strings.h>

#define LOGIN_CODE_LIFE (600 * BG_SECOND)
#define SESSION_SECONDS (12 * 3600)
/* Browsers share cookies between ports, and a replay may run beside the live gateway. */
#define COOKIE_NAME "__Host-busgate-%d"

typedef enum { ABSENT, PRESENT, TOO_LONG } header_state;

static header_state read_header(struct lws *wsi, enum lws_token_indexes name, char *text,
                                int size) {
    /* -1 is a header that does not fit, which must not pass for one that is absent. */
    int length = lws_hdr_copy(wsi, text, size, name);
    return length < 0 ? TOO_LONG : length ? PRESENT : ABSENT;
}

static bool origin_is_allowed(const bg_server *server, struct lws *wsi) {
    char origin[300], host[300];
    header_state state = read_header(wsi, WSI_TOKEN_ORIGIN, origin, sizeof origin);
    if (state != PRESENT)
        return state == ABSENT;
    const char *const *others = server->config->origins.items;
    for (size_t i = 0; i < server->config->origins.count; i++)
        if (strcasecmp(origin, others[i]) == 0)
            return true;
    return read_header(wsi, WSI_TOKEN_HOST, host, sizeof host) == PRESENT &&
           strncmp(origin, "https://", 8) == 0 && strcasecmp(origin + 8, host) == 0;
}

bool bg_access_is_token(const bg_server *server, const char *text) {
    bg_digest digest = bg_digest_of(text);
    return bg_digest_equal(&digest, &server->token);
}

static bool find_session(const bg_server *server, struct lws *wsi, bg_digest *session) {
    char cookies[8192], name[32], *rest = NULL;
    if (read_header(wsi, WSI_TOKEN_HTTP_COOKIE, cookies, sizeof cookies) != PRESENT)
        return false;
    size_t length = (size_t)snprintf(name, sizeof name, COOKIE_NAME "=", server->bound.port);
    for (char *pair = strtok_r(cookies, "; ", &rest); pair; pair = strtok_r(NULL, "; ", &rest)) {
        if (strncmp(pair, name, length) == 0) {
            *session = bg_digest_of(pair + length);
            return bg_secrets_has(&server->sessions, session, bg_clock_now());
        }
    }
    return false;
}

int bg_access_check(bg_server *server, struct lws *wsi, bg_identity *identity) {
    *identity = (bg_identity){0};
    if (!origin_is_allowed(server, wsi))
        return HTTP_STATUS_FORBIDDEN;
    char header[BG_MAX_TOKEN + 32];
    header_state state = read_header(wsi, WSI_TOKEN_HTTP_AUTHORIZATION, header, sizeof header);
    identity->has_session = state == ABSENT && find_session(server, wsi, &identity->session);
    if (!identity->has_session && (state != PRESENT || strncasecmp(header, "Bearer ", 7) != 0 ||
                                   !bg_access_is_token(server, header + 7)))
        return HTTP_STATUS_UNAUTHORIZED;
    identity->user = "admin";
    return 0;
}

bool bg_access_close_if_ended(bg_peer *socket, bg_time now) {
    bool has_ended = socket->identity.has_session &&
                     !bg_secrets_has(&socket->server->sessions, &socket->identity.session, now);
    if (has_ended)
        bg_peer_close(socket, LWS_CLOSE_STATUS_POLICY_VIOLATION, "the session has ended");
    return has_ended;
}

char *bg_access_cookie(bg_server *server, bool logs_in) {
    char secret[BG_SECRET_TEXT] = "";
    if (logs_in)
        bg_secrets_issue(&server->sessions, bg_clock_now() + BG_SECOND * (int64_t)SESSION_SECONDS,
                         secret);
    return bg_format("Set-Cookie: " COOKIE_NAME
                     "=%s; Max-Age=%d; Path=/; Secure; HttpOnly; SameSite=Strict\r\n",
                     server->bound.port, secret, logs_in ? SESSION_SECONDS : 0);
}

char *bg_access_login_path(bg_server *server) {
    char code[BG_SECRET_TEXT];
    bg_secrets_issue(&server->login_codes, bg_clock_now() + LOGIN_CODE_LIFE, code);
    return bg_format("/login?code=%s", code);
}
