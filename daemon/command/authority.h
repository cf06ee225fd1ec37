/* Who has taken control of a bus, and who has inhibited it. Both outlast a restart. */
#pragma once

#include "protocols/error.h"
#include "protocols/word.h"

#include <jansson.h>

typedef enum { BG_CONTROL, BG_INHIBIT } bg_hold;

typedef struct bg_authority bg_authority;

/* NULL on an error. */
bg_authority *bg_authority_open(const char *path, bg_error *error);
void bg_authority_free(bg_authority *authority);

/* Its `user`, `time` and `comment`, borrowed; NULL if nobody holds it. */
json_t *bg_authority_get(const bg_authority *authority, bg_hold hold, const char *bus);

/* A NULL user ends it. It takes effect even where it fails to be stored. */
int bg_authority_set(bg_authority *authority, bg_hold hold, const char *bus, const char *user,
                     const char *comment, bg_error *error);

/* Fails if another user has control of the bus. */
int bg_authority_check_control(const bg_authority *authority, const char *bus, const char *user,
                               bg_error *error);

/* Fails for that too, and if it is inhibited. */
int bg_authority_check(const bg_authority *authority, const char *bus, const char *user,
                       bg_error *error);
