/* Secrets that expire: one-time login codes and dashboard sessions. Only their hashes are kept. */
#pragma once

#include "protocols/word.h"

#define BG_SECRET_TEXT 65
#define BG_MAX_SECRETS 64

typedef struct {
    uint8_t octets[32];
} bg_digest;

bg_digest bg_digest_of(const char *secret);

/* In constant time. */
bool bg_digest_equal(const bg_digest *a, const bg_digest *b);

/* A zeroed one is empty. */
typedef struct {
    struct {
        bg_digest digest;
        bg_time expires;
    } slots[BG_MAX_SECRETS];
} bg_secrets;

/* When all slots are taken, the one that would expire first gives way. */
void bg_secrets_issue(bg_secrets *secrets, bg_time expires, char text[BG_SECRET_TEXT]);

bool bg_secrets_has(const bg_secrets *secrets, const bg_digest *digest, bg_time now);
void bg_secrets_revoke(bg_secrets *secrets, const bg_digest *digest);
