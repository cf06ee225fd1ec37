/* The methods about users, their passwords and their tokens. */
#include "daemon/server/hashing.h"
#include "daemon/server/rpc.h"
#include "daemon/support/clock.h"
#include "daemon/support/document.h"
#include "daemon/support/text.h"

#include <stdlib.h>
#include <string.h>

typedef struct {
    const char *name, *password, *old_password, *label, *id;
    int role;
    bg_list buses;
    bg_time life;
} arguments;

static int check_password(const void *record, bg_error *error) {
    const arguments *given = record;
    if (given->password && strlen(given->password) < BG_MIN_PASSWORD)
        return bg_fail_at(error, &given->password, "needs at least %d characters", BG_MIN_PASSWORD);
    return 0;
}

#define NAME_FIELD(key)                                                                            \
    { key, offsetof(arguments, name), BG_TEXT, "the user", .required = true, .max = 128 }
#define BUSES_FIELD                                                                                \
    {                                                                                              \
        BG_MEMBER(arguments, buses), BG_TEXT, "the only buses for this user; none is all",         \
            .max = BG_MAX_NAME, .max_items = BG_MAX_BUSES                                          \
    }
#define PASSWORD_FIELD(is_required)                                                                \
    {                                                                                              \
        BG_MEMBER(arguments, password), BG_TEXT, "for the dashboard's login",                      \
            .required = (is_required), .max = BG_MAX_PASSWORD                                      \
    }

static const bg_field add_fields[] = {
    NAME_FIELD("name"),
    {BG_MEMBER(arguments, role), BG_CHOICE, "viewer, operator or admin", .required = true,
     .choices = bg_user_role_names},
    BUSES_FIELD,
    PASSWORD_FIELD(false),
};
static const bg_field update_fields[] = {
    NAME_FIELD("name"),
    {BG_MEMBER(arguments, role), BG_CHOICE, "a new role", .choices = bg_user_role_names},
    BUSES_FIELD,
    PASSWORD_FIELD(false),
};
static const bg_field password_fields[] = {
    {BG_MEMBER(arguments, old_password), BG_TEXT, "the present one", .required = true,
     .max = BG_MAX_PASSWORD},
    PASSWORD_FIELD(true),
};
static const bg_field remove_fields[] = {NAME_FIELD("name")};
static const bg_field create_fields[] = {
    NAME_FIELD("user"),
    {BG_MEMBER(arguments, label), BG_TEXT, "what it is for", .max = 200},
    {"expires", offsetof(arguments, life), BG_DURATION, "how long it lasts", .fallback = "90d",
     .min = BG_SECOND, .max = BG_HOUR * 24 * 3660},
};
static const bg_field revoke_fields[] = {
    {BG_MEMBER(arguments, id), BG_TEXT, "the token's id", .required = true, .max = 128},
};
static const bg_record add_record = {BG_RECORD_OF(arguments, add_fields), check_password};
static const bg_record update_record = {BG_RECORD_OF(arguments, update_fields), check_password};
static const bg_record password_record = {BG_RECORD_OF(arguments, password_fields), check_password};
static const bg_record remove_record = {BG_RECORD_OF(arguments, remove_fields)};
static const bg_record create_record = {BG_RECORD_OF(arguments, create_fields)};
static const bg_record revoke_record = {BG_RECORD_OF(arguments, revoke_fields)};

/* An edit of a user, which may have to wait for a password's hash. */
typedef struct {
    bg_hashing hashing;
    bg_deferred_call *call;
    bg_grant editor;
    bg_address address;
    bool adds, has_role, has_password;
    char name[129];
    bg_user_role role;
    json_t *buses;
} user_edit;

static void audit_edit(const user_edit *edit, const json_t *user) {
    char *buses = json_dumps(json_object_get(user, "buses"), JSON_COMPACT);
    bg_gateway_event(edit->hashing.server->gateway, bg_clock_now(), NULL, "info",
                     edit->adds ? "audit.user_added" : "audit.user_changed", "%s %s %s: %s%s of %s",
                     edit->editor.user, edit->adds ? "added" : "changed", edit->name,
                     edit->has_password ? "a new password, " : "",
                     bg_json_member_text(user, "role"),
                     strcmp(buses, "[]") == 0 ? "every bus" : buses);
    free(buses);
}

static void finish_edit(bg_hashing *hashing) {
    user_edit *edit = (user_edit *)hashing;
    bg_server *server = hashing->server;
    bg_user_change change = {edit->has_role ? &edit->role : NULL, edit->buses,
                             edit->has_password ? &hashing->hash : NULL};
    bg_error error;
    if (!hashing->matches) {
        bg_gateway_event(server->gateway, bg_clock_now(), NULL, "warning", "audit.login_failed",
                         "%s gave a wrong password from %s", edit->name, edit->address.text);
        bg_rpc_refuse(edit->call, BG_RPC_FORBIDDEN, "old_password: that is not the password");
    } else if (!bg_users_uphold(server->users, &edit->editor, bg_clock_now())) {
        bg_rpc_refuse(edit->call, BG_RPC_FORBIDDEN, "your access has ended");
    } else if ((edit->adds ? bg_users_add : bg_users_change)(server->users, edit->name, &change,
                                                             &error) < 0) {
        bg_rpc_refuse(edit->call, BG_RPC_INVALID_PARAMS, error.text);
    } else {
        json_t *user = bg_users_describe(server->users, edit->name);
        if (hashing->checks)
            bg_login_succeeded(server, edit->address.text, edit->name);
        audit_edit(edit, user);
        bg_rpc_answer(edit->call, user);
    }
    json_decref(edit->buses);
    free(edit);
}

static json_t *begin_edit(bg_call *call, const char *name, bool adds) {
    const arguments *given = call->params;
    bg_server *server = call->server;
    const char *const *names = given->buses.items;
    for (size_t i = 0; i < given->buses.count; i++)
        if (bg_catalogue_bus(&server->gateway->catalogue, names[i], &call->error) == BG_NOT_FOUND)
            return NULL;
    user_edit *edit = bg_alloc(1, sizeof *edit);
    *edit = (user_edit){.hashing = {.checks = given->old_password != NULL,
                                    .hash = bg_users_password(server->users, name),
                                    .done = finish_edit},
                        .editor = call->peer->identity,
                        .address = bg_peer_address(call->peer),
                        .adds = adds,
                        .has_role = json_object_get(call->json_params, "role") != NULL,
                        .has_password = given->password != NULL,
                        .role = given->role};
    snprintf(edit->name, sizeof edit->name, "%s", name);
    snprintf(edit->hashing.chosen, sizeof edit->hashing.chosen, "%s",
             given->password ? given->password : "");
    snprintf(edit->hashing.tried, sizeof edit->hashing.tried, "%s",
             given->old_password ? given->old_password : "");
    if (!bg_hashing_begin(server, &edit->hashing)) {
        free(edit);
        return bg_call_fail(call, BG_RPC_UNAVAILABLE,
                            "%d logins or changes of users are waiting already", BG_MAX_HASHINGS);
    }
    edit->call = bg_rpc_defer(call);
    /* A null must not pass for the empty list, which is every bus. */
    edit->buses = json_is_array(json_object_get(call->json_params, "buses")) ? json_array() : NULL;
    for (size_t i = 0; i < given->buses.count; i++)
        json_array_append_new(edit->buses, json_string(names[i]));
    return NULL;
}

static json_t *user_add(bg_call *call) {
    return begin_edit(call, ((const arguments *)call->params)->name, true);
}

static json_t *user_update(bg_call *call) {
    if (json_object_size(call->json_params) == 1)
        return bg_call_fail(call, BG_RPC_INVALID_PARAMS,
                            "give a role, buses or a password to change");
    return begin_edit(call, ((const arguments *)call->params)->name, false);
}

static json_t *password_change(bg_call *call) {
    const char *name = call->peer->identity.user;
    bg_time wait = bg_login_attempt(call->server, bg_peer_address(call->peer).text, name);
    if (wait)
        return bg_call_fail(call, BG_RPC_UNAVAILABLE, "too many attempts; try again in %d s",
                            (int)(wait / BG_SECOND) + 1);
    return begin_edit(call, name, false);
}

static json_t *user_remove(bg_call *call) {
    const char *name = ((const arguments *)call->params)->name;
    if (bg_users_remove(call->server->users, name, &call->error) < 0)
        return NULL;
    bg_call_audit(call, NULL, "user_removed", "removed %s", name);
    bg_access_close_ended(call->server, call->peer);
    return json_object();
}

static json_t *user_list(bg_call *call) {
    return json_pack("{s:o}", "users", bg_users_list(call->server->users));
}

static json_t *session_get(bg_call *call) {
    return bg_users_describe(call->server->users, call->peer->identity.user);
}

static json_t *login_create(bg_call *call) {
    char *path = bg_access_login_path(call->server, &call->peer->identity);
    json_t *result = json_pack("{s:s}", "path", path);
    free(path);
    return result;
}

static json_t *token_create(bg_call *call) {
    const arguments *given = call->params;
    json_t *token = bg_users_issue_token(call->server->users, given->name, given->label,
                                         given->life, &call->error);
    if (token)
        bg_call_audit(call, NULL, "token_created", "made the token %s for %s",
                      bg_json_member_text(token, "id"), given->name);
    return token;
}

static json_t *token_list(bg_call *call) {
    return json_pack("{s:o}", "tokens", bg_users_list_tokens(call->server->users, bg_clock_now()));
}

static json_t *token_revoke(bg_call *call) {
    const char *id = ((const arguments *)call->params)->id;
    if (bg_users_revoke_token(call->server->users, id, &call->error) < 0)
        return NULL;
    bg_call_audit(call, NULL, "token_revoked", "revoked the token %s", id);
    bg_access_close_ended(call->server, call->peer);
    return json_object();
}

/* An admin of some buses could otherwise make an admin of all. */
#define FOR_ADMINS BG_ADMIN, .needs_every_bus = true

const bg_method bg_user_methods[] = {
    {"session.get", NULL, session_get, "the caller's name, role and buses"},
    {"login.create", NULL, login_create, "a path that logs a browser in once, as the caller"},
    {"password.change", &password_record, password_change, "change the caller's own password"},
    {"user.list", NULL, user_list, "all users", FOR_ADMINS},
    {"user.add", &add_record, user_add, "add a user", FOR_ADMINS},
    {"user.update", &update_record, user_update, "change a role, buses or password", FOR_ADMINS},
    {"user.remove", &remove_record, user_remove, "remove a user and their tokens", FOR_ADMINS},
    {"token.list", NULL, token_list, "all issued tokens, without their secrets", FOR_ADMINS},
    {"token.create", &create_record, token_create, "issue a token", FOR_ADMINS},
    {"token.revoke", &revoke_record, token_revoke, "end a token and its connections", FOR_ADMINS},
    {NULL},
};
