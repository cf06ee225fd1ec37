/* The users and their tokens, kept in the state folder's users.json. It belongs to the server loop.
 */
#pragma once

#include "daemon/access/password.h"
#include "daemon/access/secrets.h"
#include "protocols/error.h"

#include <jansson.h>

#define BG_MAX_USERS 256
#define BG_MAX_TOKENS 1024

typedef struct bg_users bg_users;

/* `admin_token` is the first user's, which is not in the file. NULL on an error. */
bg_users *bg_users_open(const char *path, const char *admin_token, bg_error *error);
void bg_users_free(bg_users *users);

/* Each returns whether it could fill in the grant. */
bool bg_users_grant(const bg_users *users, const char *name, bg_grant *grant);
bool bg_users_grant_by_token(const bg_users *users, const char *token, bg_time now,
                             bg_grant *grant);

/* False once its user has changed, or its token has expired or was revoked. */
bool bg_users_uphold(const bg_users *users, const bg_grant *grant, bg_time now);

bool bg_users_is_limited(const bg_users *users, const char *name);
bool bg_users_allow_bus(const bg_users *users, const char *name, const char *bus);

/* Empty if there is no such user, or no password. */
bg_password_hash bg_users_password(const bg_users *users, const char *name);

/* For the API. None of them holds a secret. */
json_t *bg_users_describe(const bg_users *users, const char *name);
json_t *bg_users_list(const bg_users *users);
json_t *bg_users_list_tokens(const bg_users *users, bg_time now);

/* What is NULL stays as it is. */
typedef struct {
    const bg_user_role *role;
    json_t *buses; /* an array of names; an empty one is all */
    const bg_password_hash *password;
} bg_user_change;

/* A change is on the disk when these return, or has not been made. */
int bg_users_add(bg_users *users, const char *name, const bg_user_change *change, bg_error *error);
int bg_users_change(bg_users *users, const char *name, const bg_user_change *change,
                    bg_error *error);
int bg_users_remove(bg_users *users, const char *name, bg_error *error);
int bg_users_revoke_token(bg_users *users, const char *id, bg_error *error);

/* The token's description with the token itself, which cannot be had again. NULL on an error. */
json_t *bg_users_issue_token(bg_users *users, const char *name, const char *label, bg_time life,
                             bg_error *error);
