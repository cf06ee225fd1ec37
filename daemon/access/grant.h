/* What a client has proved: who it is, and by what. */
#pragma once

#include "protocols/word.h"

#define BG_MAX_USER_NAME 63
#define BG_TOKEN_ID 12
#define BG_FIRST_USER "admin"

/* Each may do what those before it may. */
typedef enum { BG_VIEWER, BG_OPERATOR, BG_ADMIN } bg_user_role;

extern const char *const bg_user_role_names[];

typedef struct {
    char user[BG_MAX_USER_NAME + 1]; /* empty if nobody is logged in */
    bg_user_role role;
    bg_time revision;            /* of the user: any change to the user ends the grant */
    char token[BG_TOKEN_ID + 1]; /* the issued token that it ends with; empty for none */
} bg_grant;
