#include "daemon/access/secrets.h"

#include "daemon/support/random.h"

#include <openssl/crypto.h>
#include <openssl/sha.h>
#include <stdlib.h>
#include <string.h>

bg_digest bg_digest_of(const char *text) {
    bg_digest digest;
    if (!SHA256((const unsigned char *)text, strlen(text), digest.octets))
        abort();
    return digest;
}

bool bg_digest_equal(const bg_digest *a, const bg_digest *b) {
    return CRYPTO_memcmp(a->octets, b->octets, sizeof a->octets) == 0;
}

bg_secret *bg_secrets_issue(bg_secrets *secrets, const bg_grant *grant, bg_time expires,
                            char text[BG_SECRET_TEXT]) {
    bg_secret *oldest = secrets->slots, *oldest_own = oldest;
    size_t own = 0;
    for (bg_secret *slot = secrets->slots; slot < secrets->slots + BG_MAX_SECRETS; slot++) {
        if (slot->expires < oldest->expires)
            oldest = slot;
        if (strcmp(slot->grant.user, grant->user) == 0) {
            if (own++ == 0 || slot->expires < oldest_own->expires)
                oldest_own = slot;
        }
    }
    bg_secret *secret = own >= BG_MAX_SECRETS_OF_USER ? oldest_own : oldest;
    bg_random_hex(text, BG_SECRET_TEXT / 2);
    *secret = (bg_secret){bg_digest_of(text), expires, *grant};
    return secret;
}

bg_secret *bg_secrets_find(bg_secrets *secrets, const bg_digest *digest, bg_time now) {
    for (bg_secret *slot = secrets->slots; slot < secrets->slots + BG_MAX_SECRETS; slot++)
        if (slot->expires > now && bg_digest_equal(&slot->digest, digest))
            return slot;
    return NULL;
}
