/* Secrets that expire: login codes, sessions and confirmations. Only their hashes are kept. */
#pragma once

#include "daemon/access/grant.h"

#define BG_SECRET_TEXT 65
#define BG_MAX_SECRETS 512
#define BG_MAX_SECRETS_OF_USER 64

typedef struct {
    uint8_t octets[32];
} bg_digest;

bg_digest bg_digest_of(const char *text);

/* In constant time. */
bool bg_digest_equal(const bg_digest *a, const bg_digest *b);

typedef struct {
    bg_digest digest;
    bg_time expires;
    bg_grant grant;
    bg_digest subject; /* of a confirmation: what it confirms */
} bg_secret;

/* A zeroed one is empty. */
typedef struct {
    bg_secret slots[BG_MAX_SECRETS];
} bg_secrets;

/* Past either limit, the one that would expire first gives way: the user's own before another's. */
bg_secret *bg_secrets_issue(bg_secrets *secrets, const bg_grant *grant, bg_time expires,
                            char text[BG_SECRET_TEXT]);

/* NULL if it is unknown or has expired. Setting `expires` to 0 revokes it. */
bg_secret *bg_secrets_find(bg_secrets *secrets, const bg_digest *digest, bg_time now);
