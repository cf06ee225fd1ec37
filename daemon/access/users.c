#include "daemon/access/users.h"

#include "daemon/support/clock.h"
#include "daemon/support/document.h"
#include "daemon/support/random.h"
#include "daemon/support/text.h"
#include "protocols/memory.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define FORMAT 1
/* A token is this, its id, an underscore and a secret. The prefix lets scanners find a leaked one.
 */
#define TOKEN_PREFIX "bgt_"

const char *const bg_user_role_names[] = {"viewer", "operator", "admin", NULL};

struct bg_users {
    char *path;
    bg_digest admin_token;
    json_t *document;
};

static json_t *find_in(const json_t *document, const char *section, const char *key) {
    return json_object_get(json_object_get(document, section), key);
}

static json_t *find_user(const bg_users *users, const char *name) {
    return find_in(users->document, "users", name);
}

static bg_time time_in(const json_t *entry, const char *key) {
    return bg_time_of_json(json_object_get(entry, key));
}

bg_users *bg_users_open(const char *path, const char *admin_token, bg_error *error) {
    json_t *document = bg_document_read(path, FORMAT, error);
    if (!document)
        return NULL;
    bg_json_section(document, "tokens");
    json_t *first = bg_json_section(bg_json_section(document, "users"), BG_FIRST_USER);
    json_object_update_new(first, json_pack("{s:s, s:[]}", "role", "admin", "buses"));
    bg_users *users = bg_alloc(1, sizeof *users);
    *users = (bg_users){bg_format("%s", path), bg_digest_of(admin_token), document};
    return users;
}

void bg_users_free(bg_users *users) {
    if (!users)
        return;
    json_decref(users->document);
    free(users->path);
    free(users);
}

bool bg_users_grant(const bg_users *users, const char *name, bg_grant *grant) {
    const json_t *user = find_user(users, name);
    if (!user)
        return false;
    *grant = (bg_grant){.revision = time_in(user, "changed")};
    snprintf(grant->user, sizeof grant->user, "%s", name);
    for (bg_user_role role = BG_VIEWER; role <= BG_ADMIN; role++)
        if (strcmp(bg_json_member_text(user, "role"), bg_user_role_names[role]) == 0)
            grant->role = role;
    return true;
}

static json_t *digest_json(const char *token) {
    bg_digest digest = bg_digest_of(token);
    return bg_json_hex(digest.octets, sizeof digest.octets);
}

bool bg_users_grant_by_token(const bg_users *users, const char *token, bg_time now,
                             bg_grant *grant) {
    bg_digest digest = bg_digest_of(token);
    if (bg_digest_equal(&digest, &users->admin_token))
        return bg_users_grant(users, BG_FIRST_USER, grant);
    if (strncmp(token, TOKEN_PREFIX, strlen(TOKEN_PREFIX)) != 0)
        return false;
    char id[BG_TOKEN_ID + 1];
    snprintf(id, sizeof id, "%s", token + strlen(TOKEN_PREFIX));
    const json_t *entry = find_in(users->document, "tokens", id);
    /* How long this takes tells of the hash at most, which is no way to the token. */
    json_t *presented = digest_json(token);
    bool matches = json_equal(presented, json_object_get(entry, "sha256"));
    json_decref(presented);
    if (!matches || time_in(entry, "expires") <= now ||
        !bg_users_grant(users, bg_json_member_text(entry, "user"), grant))
        return false;
    memcpy(grant->token, id, sizeof id);
    return true;
}

bool bg_users_uphold(const bg_users *users, const bg_grant *grant, bg_time now) {
    const json_t *user = find_user(users, grant->user);
    return user && time_in(user, "changed") == grant->revision &&
           (!grant->token[0] ||
            time_in(find_in(users->document, "tokens", grant->token), "expires") > now);
}

bool bg_users_is_limited(const bg_users *users, const char *name) {
    const json_t *user = find_user(users, name);
    return !user || json_array_size(json_object_get(user, "buses"));
}

bool bg_users_allow_bus(const bg_users *users, const char *name, const char *bus) {
    size_t i = 0;
    json_t *allowed = NULL;
    json_array_foreach(json_object_get(find_user(users, name), "buses"), i, allowed) {
        if (json_is_string(allowed) && strcmp(json_string_value(allowed), bus) == 0)
            return true;
    }
    return !bg_users_is_limited(users, name);
}

bg_password_hash bg_users_password(const bg_users *users, const char *name) {
    bg_password_hash hash = {0};
    snprintf(hash.text, sizeof hash.text, "%s",
             bg_json_member_text(find_user(users, name), "password"));
    return hash;
}

json_t *bg_users_describe(const bg_users *users, const char *name) {
    const json_t *user = find_user(users, name);
    json_t *buses = json_object_get(user, "buses");
    return json_pack("{s:s, s:s, s:o, s:b}", "name", name, "role",
                     bg_json_member_text(user, "role"), "buses",
                     json_is_array(buses) ? json_deep_copy(buses) : json_array(), "has_password",
                     json_object_get(user, "password") != NULL);
}

json_t *bg_users_list(const bg_users *users) {
    json_t *list = json_array(), *user = NULL;
    const char *name = NULL;
    json_object_foreach(json_object_get(users->document, "users"), name, user) {
        json_array_append_new(list, bg_users_describe(users, name));
    }
    return list;
}

static json_t *describe_token(const char *id, const json_t *entry, bg_time now) {
    return json_pack(
        "{s:s, s:s, s:s, s:o, s:o, s:b}", "id", id, "user", bg_json_member_text(entry, "user"),
        "label", bg_json_member_text(entry, "label"), "created",
        bg_json_time(time_in(entry, "created")), "expires", bg_json_time(time_in(entry, "expires")),
        "expired", time_in(entry, "expires") <= now);
}

json_t *bg_users_list_tokens(const bg_users *users, bg_time now) {
    json_t *list = json_array(), *entry = NULL;
    const char *id = NULL;
    json_object_foreach(json_object_get(users->document, "tokens"), id, entry) {
        json_array_append_new(list, describe_token(id, entry, now));
    }
    return list;
}

/* Takes the reference. */
static int commit(bg_users *users, json_t *draft, bg_error *error) {
    int result = bg_document_write(users->path, draft, error);
    json_decref(result < 0 ? draft : users->document);
    if (result == 0)
        users->document = draft;
    return result;
}

static int store_user(bg_users *users, const char *name, const bg_user_change *change,
                      bg_error *error) {
    json_t *draft = json_deep_copy(users->document);
    json_t *user = bg_json_section(json_object_get(draft, "users"), name);
    if (change->role)
        json_object_set_new(user, "role", json_string(bg_user_role_names[*change->role]));
    if (change->buses)
        json_object_set(user, "buses", change->buses);
    if (change->password)
        json_object_set_new(user, "password", json_string(change->password->text));
    json_object_set_new(user, "changed", bg_json_time(bg_clock_now()));
    return commit(users, draft, error);
}

static int check_new_name(const bg_users *users, const char *name, bg_error *error) {
    size_t length = 0;
    while (isalnum((unsigned char)name[length]) ||
           (length && name[length] && strchr("._-@", name[length])))
        length++;
    if (length == 0 || length > BG_MAX_USER_NAME || name[length])
        return bg_fail(error, "\"%.80s\" is no name: use up to %d letters, digits and . _ - @",
                       name, BG_MAX_USER_NAME);
    json_t *all = json_object_get(users->document, "users"), *user = NULL;
    const char *other = NULL;
    /* In an audit, Ada and ada would read as one person. */
    json_object_foreach(all, other, user) {
        if (strcasecmp(other, name) == 0)
            return bg_fail(error, "there is a user %s already", other);
    }
    return json_object_size(all) < BG_MAX_USERS
               ? 0
               : bg_fail(error, "the limit is %d users", BG_MAX_USERS);
}

static int check_known(const bg_users *users, const char *name, bg_error *error) {
    if (find_user(users, name))
        return 0;
    bg_suggestion suggestion = {.typed = name};
    json_t *user = NULL;
    const char *other = NULL;
    json_object_foreach(json_object_get(users->document, "users"), other, user) {
        bg_suggest(&suggestion, other);
    }
    return bg_fail(error, "unknown user \"%.80s\"; %s", name, bg_suggestion_text(&suggestion));
}

int bg_users_add(bg_users *users, const char *name, const bg_user_change *change, bg_error *error) {
    return check_new_name(users, name, error) < 0 ? -1 : store_user(users, name, change, error);
}

int bg_users_change(bg_users *users, const char *name, const bg_user_change *change,
                    bg_error *error) {
    if (strcmp(name, BG_FIRST_USER) == 0 && (change->role || change->buses))
        return bg_fail(error, BG_FIRST_USER " is always an admin of every bus");
    return check_known(users, name, error) < 0 ? -1 : store_user(users, name, change, error);
}

/* Those of `name`, or if that is NULL, those that have expired. */
static void drop_tokens(json_t *draft, const char *name) {
    json_t *tokens = json_object_get(draft, "tokens"), *entry = NULL;
    const char *id = NULL;
    void *next = NULL;
    json_object_foreach_safe(tokens, next, id, entry) {
        if (name ? strcmp(bg_json_member_text(entry, "user"), name) == 0
                 : time_in(entry, "expires") <= bg_clock_now())
            json_object_del(tokens, id);
    }
}

int bg_users_remove(bg_users *users, const char *name, bg_error *error) {
    if (strcmp(name, BG_FIRST_USER) == 0)
        return bg_fail(error, BG_FIRST_USER " cannot be removed");
    if (check_known(users, name, error) < 0)
        return -1;
    json_t *draft = json_deep_copy(users->document);
    json_object_del(json_object_get(draft, "users"), name);
    drop_tokens(draft, name);
    return commit(users, draft, error);
}

int bg_users_revoke_token(bg_users *users, const char *id, bg_error *error) {
    if (!find_in(users->document, "tokens", id))
        return bg_fail(error, "there is no token with the id \"%.*s\"", BG_TOKEN_ID, id);
    json_t *draft = json_deep_copy(users->document);
    json_object_del(json_object_get(draft, "tokens"), id);
    return commit(users, draft, error);
}

json_t *bg_users_issue_token(bg_users *users, const char *name, const char *label, bg_time life,
                             bg_error *error) {
    if (check_known(users, name, error) < 0)
        return NULL;
    json_t *draft = json_deep_copy(users->document), *tokens = json_object_get(draft, "tokens");
    if (json_object_size(tokens) >= BG_MAX_TOKENS)
        drop_tokens(draft, NULL);
    if (json_object_size(tokens) >= BG_MAX_TOKENS) {
        json_decref(draft);
        bg_error_set(error, NULL, "the limit is %d tokens; revoke one", BG_MAX_TOKENS);
        return NULL;
    }
    char id[BG_TOKEN_ID + 1], secret[BG_SECRET_TEXT],
        token[sizeof TOKEN_PREFIX + sizeof id + sizeof secret];
    bg_random_hex(id, BG_TOKEN_ID / 2);
    bg_random_hex(secret, BG_SECRET_TEXT / 2);
    snprintf(token, sizeof token, TOKEN_PREFIX "%s_%s", id, secret);
    bg_time now = bg_clock_now();
    json_t *entry = json_pack("{s:s, s:o, s:o, s:o, s:o}", "user", name, "label",
                              bg_json_text(label ? label : ""), "sha256", digest_json(token),
                              "created", bg_json_time(now), "expires", bg_json_time(now + life));
    json_object_set_new(tokens, id, entry);
    if (commit(users, draft, error) < 0)
        return NULL;
    json_t *result = describe_token(id, entry, now);
    json_object_set_new(result, "token", json_string(token));
    return result;
}
