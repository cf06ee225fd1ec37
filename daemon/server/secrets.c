#include "daemon/server/secrets.h"

#include "daemon/support/random.h"

#include <openssl/crypto.h>
#include <openssl/sha.h>
#include <stdlib.h>
#include <string.h>

bg_digest bg_digest_of(const char *secret) {
    bg_digest digest;
    if (!SHA256((const unsigned char *)secret, strlen(secret), digest.octets))
        abort();
    return digest;
}

bool bg_digest_equal(const bg_digest *a, const bg_digest *b) {
    return CRYPTO_memcmp(a->octets, b->octets, sizeof a->octets) == 0;
}

void bg_secrets_issue(bg_secrets *secrets, bg_time expires, char text[BG_SECRET_TEXT]) {
    size_t oldest = 0;
    for (size_t i = 1; i < BG_MAX_SECRETS; i++)
        if (secrets->slots[i].expires < secrets->slots[oldest].expires)
            oldest = i;
    bg_random_hex(text, BG_SECRET_TEXT / 2);
    secrets->slots[oldest].digest = bg_digest_of(text);
    secrets->slots[oldest].expires = expires;
}

bool bg_secrets_has(const bg_secrets *secrets, const bg_digest *digest, bg_time now) {
    for (size_t i = 0; i < BG_MAX_SECRETS; i++)
        if (secrets->slots[i].expires > now && bg_digest_equal(&secrets->slots[i].digest, digest))
            return true;
    return false;
}

void bg_secrets_revoke(bg_secrets *secrets, const bg_digest *digest) {
    for (size_t i = 0; i < BG_MAX_SECRETS; i++)
        if (bg_digest_equal(&secrets->slots[i].digest, digest))
            secrets->slots[i].expires = 0;
}
