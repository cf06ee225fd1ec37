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

static bool find_session(bg_peer *peer) {
    char cookies[8192], name[32], *rest = NULL;
    if (read_header(peer->wsi, WSI_TOKEN_HTTP_COOKIE, cookies, sizeof cookies) != PRESENT)
        return false;
    size_t length = (size_t)snprintf(name, sizeof name, COOKIE_NAME "=", peer->server->bound.port);
    for (char *pair = strtok_r(cookies, "; ", &rest); pair; pair = strtok_r(NULL, "; ", &rest)) {
        if (strncmp(pair, name, length) != 0)
            continue;
        peer->session = bg_digest_of(pair + length);
        const bg_secret *session =
            bg_secrets_find(&peer->server->sessions, &peer->session, bg_clock_now());
        if (!session || !bg_users_uphold(peer->server->users, &session->grant, bg_clock_now()))
            return false;
        peer->identity = session->grant;
        return true;
    }
    return false;
}

int bg_access_check(bg_peer *peer) {
    if (!origin_is_allowed(peer->server, peer->wsi))
        return HTTP_STATUS_FORBIDDEN;
    char header[BG_MAX_TOKEN + 32];
    header_state state =
        read_header(peer->wsi, WSI_TOKEN_HTTP_AUTHORIZATION, header, sizeof header);
    peer->has_session = state == ABSENT && find_session(peer);
    bool has_token =
        state == PRESENT && strncasecmp(header, "Bearer ", 7) == 0 &&
        bg_users_grant_by_token(peer->server->users, header + 7, bg_clock_now(), &peer->identity);
    return peer->has_session || has_token ? 0 : HTTP_STATUS_UNAUTHORIZED;
}

bool bg_access_holds(bg_peer *peer) {
    bg_time now = bg_clock_now();
    return bg_users_uphold(peer->server->users, &peer->identity, now) &&
           (!peer->has_session || bg_secrets_find(&peer->server->sessions, &peer->session, now));
}

void bg_access_close_ended(bg_server *server, const bg_peer *spared) {
    for (bg_peer *peer = server->peers; peer; peer = peer->next)
        if (peer->is_socket && peer != spared && !bg_access_holds(peer))
            bg_peer_close(peer, LWS_CLOSE_STATUS_POLICY_VIOLATION,
                          peer->has_session ? "the session has ended"
                                            : "the token has ended, or its user has changed");
}

char *bg_access_cookie(bg_server *server, const bg_grant *grant) {
    char secret[BG_SECRET_TEXT] = "";
    if (grant)
        bg_secrets_issue(&server->sessions, grant,
                         bg_clock_now() + BG_SECOND * (int64_t)SESSION_SECONDS, secret);
    return bg_format("Set-Cookie: " COOKIE_NAME
                     "=%s; Max-Age=%d; Path=/; Secure; HttpOnly; SameSite=Strict\r\n",
                     server->bound.port, secret, grant ? SESSION_SECONDS : 0);
}

char *bg_access_login_path(bg_server *server, const bg_grant *grant) {
    char code[BG_SECRET_TEXT];
    bg_secrets_issue(&server->login_codes, grant, bg_clock_now() + LOGIN_CODE_LIFE, code);
    return bg_format("/login?code=%s", code);
}
