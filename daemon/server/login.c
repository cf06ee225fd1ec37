/* The routes /login and /logout. */
#include "daemon/server/hashing.h"
#include "daemon/support/clock.h"
#include "daemon/support/embedded.h"

#include <stdlib.h>
#include <string.h>

#define PROBLEM_MARK "<!--problem-->"
#define TOO_MANY_REQUESTS 429

typedef struct {
    bg_hashing hashing;
    bg_peer *peer; /* NULL once it has gone */
    char user[BG_MAX_USER_NAME + 2];
    bg_grant grant; /* as the user was when the password was read */
    bg_address address;
} password_login;

/* `problem` is our own text, never the client's. */
static void show_page(bg_peer *peer, int status, const char *problem, const char *headers) {
    const char *page = (const char *)bg_embedded_find(bg_dashboard_files, "login.html")->content;
    const char *mark = strstr(page, PROBLEM_MARK);
    char *body =
        bg_format("%.*s%s%s", (int)(mark - page), page, problem, mark + strlen(PROBLEM_MARK));
    bg_http_respond(peer, &(bg_response){status, BG_HTML, body, strlen(body), headers});
    free(body);
}

static void ask_to_wait(bg_peer *peer, bg_time wait) {
    int seconds = (int)((wait + BG_SECOND - 1) / BG_SECOND);
    char problem[80], header[40];
    snprintf(problem, sizeof problem, "Too many attempts. Try again in %d s.", seconds);
    snprintf(header, sizeof header, "Retry-After: %d\r\n", seconds);
    show_page(peer, TOO_MANY_REQUESTS, problem, header);
}

static void let_in(bg_peer *peer, const bg_grant *grant, const char *means) {
    bg_gateway_event(peer->server->gateway, bg_clock_now(), NULL, "info", "audit.login",
                     "%s logged in from %s by %s", grant->user, bg_peer_address(peer).text, means);
    bg_http_redirect(peer, "/", bg_access_cookie(peer->server, grant));
}

static void record_failure(const bg_server *server, const char *who, const bg_address *address,
                           const char *means) {
    bg_gateway_event(server->gateway, bg_clock_now(), NULL, "warning", "audit.login_failed",
                     "%s gave a wrong %s from %s", who, means, address->text);
}

void bg_login_get(bg_peer *peer) {
    bg_server *server = peer->server;
    char argument[128];
    const char *text = lws_get_urlarg_by_name(peer->wsi, "code=", argument, sizeof argument);
    bg_digest digest = bg_digest_of(text ? text : "");
    bg_secret *code = text ? bg_secrets_find(&server->login_codes, &digest, bg_clock_now()) : NULL;
    if (code && bg_users_uphold(server->users, &code->grant, bg_clock_now())) {
        code->expires = 0;
        let_in(peer, &code->grant, "a link");
    } else if (peer->identity.user[0]) {
        bg_http_redirect(peer, "/", NULL);
    } else if (text) {
        show_page(peer, HTTP_STATUS_UNAUTHORIZED, "This link has been used or has expired.", NULL);
    } else {
        show_page(peer, HTTP_STATUS_OK, "", NULL);
    }
}

/* Empty if the form lacks it, or it is malformed or does not fit. */
static void read_field(const char *form, const char *name, char *value, size_t size) {
    size_t length = strlen(name);
    value[0] = '\0';
    for (; *form; form += strspn(form, "&")) {
        size_t pair = strcspn(form, "&");
        if (strncmp(form, name, length) == 0 && form[length] == '=') {
            char *text = bg_format("%.*s", (int)(pair - length - 1), form + length + 1);
            if (lws_urldecode(text, text, (int)strlen(text) + 1) == 0 && strlen(text) < size)
                memcpy(value, text, strlen(text) + 1);
            free(text);
            return;
        }
        form += pair;
    }
}

static void try_token(bg_peer *peer, char *typed) {
    bg_server *server = peer->server;
    bg_address address = bg_peer_address(peer);
    char *rest = NULL;
    const char *token = strtok_r(typed, " \r\n", &rest);
    bg_grant grant;
    /* A token cannot be guessed, so a right one gets in however often its address has failed. */
    if (token && bg_users_grant_by_token(server->users, token, bg_clock_now(), &grant)) {
        let_in(peer, &grant, "token");
        return;
    }
    bg_time wait = bg_login_attempt(server, address.text, NULL);
    if (wait) {
        ask_to_wait(peer, wait);
        return;
    }
    record_failure(server, "somebody", &address, "token");
    show_page(peer, HTTP_STATUS_UNAUTHORIZED, "That is not the token.", NULL);
}

static void forget_peer(bg_peer *peer) {
    ((password_login *)peer->pending)->peer = NULL;
}

static void on_checked(bg_hashing *hashing) {
    password_login *login = (password_login *)hashing;
    bg_server *server = hashing->server;
    bool is_right =
        hashing->matches && bg_users_uphold(server->users, &login->grant, bg_clock_now());
    /* An unknown name is not recorded: it may be a password in the wrong field. */
    if (is_right)
        bg_login_succeeded(server, login->address.text, login->user);
    else
        record_failure(server, login->grant.user[0] ? login->user : "an unknown user",
                       &login->address, "password");
    if (login->peer) {
        login->peer->on_free = NULL;
        if (is_right)
            let_in(login->peer, &login->grant, "password");
        else
            show_page(login->peer, HTTP_STATUS_UNAUTHORIZED, "The name or the password is wrong.",
                      NULL);
    }
    free(login);
}

static void try_password(bg_peer *peer, const char *user) {
    bg_server *server = peer->server;
    password_login *login = bg_alloc(1, sizeof *login);
    *login = (password_login){.hashing = {.checks = true,
                                          .hash = bg_users_password(server->users, user),
                                          .done = on_checked},
                              .peer = peer,
                              .address = bg_peer_address(peer)};
    snprintf(login->user, sizeof login->user, "%s", user);
    bg_users_grant(server->users, user, &login->grant);
    read_field(peer->received, "password", login->hashing.tried, sizeof login->hashing.tried);
    bg_time wait = bg_login_attempt(server, login->address.text, user);
    if (wait || !bg_hashing_begin(server, &login->hashing)) {
        ask_to_wait(peer, wait ? wait : BG_SECOND);
        free(login);
        return;
    }
    peer->pending = login;
    peer->on_free = forget_peer;
}

void bg_login_post(bg_peer *peer) {
    char token[BG_MAX_TOKEN + 16], user[BG_MAX_USER_NAME + 2];
    read_field(peer->received, "token", token, sizeof token);
    read_field(peer->received, "user", user, sizeof user);
    if (user[0] && !token[0])
        try_password(peer, user);
    else
        try_token(peer, token);
}

void bg_logout_post(bg_peer *peer) {
    bg_server *server = peer->server;
    bg_secret *session = peer->has_session
                             ? bg_secrets_find(&server->sessions, &peer->session, bg_clock_now())
                             : NULL;
    if (session) {
        session->expires = 0;
        bg_gateway_event(server->gateway, bg_clock_now(), NULL, "info", "audit.logout",
                         "%s logged out", peer->identity.user);
        bg_access_close_ended(server, NULL);
    }
    bg_http_redirect(peer, "/login", bg_access_cookie(server, NULL));
}
