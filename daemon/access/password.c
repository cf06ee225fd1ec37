#include "daemon/access/password.h"

#include "daemon/support/random.h"
#include "daemon/support/text.h"

#include <inttypes.h>
#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <stdlib.h>
#include <string.h>

/* As costly in time as N = 2^17 with p = 1, in 16 MiB instead of 128. */
#define COST "scrypt$16384$8$5$"
#define MAX_MEMORY (UINT64_C(256) << 20)
#define SALT_OCTETS 16
#define KEY_OCTETS 32

/* `recipe` is a hash, or its part before the key. Gives an empty hash if it is neither. */
static bg_password_hash derive(const char *recipe, const char *password) {
    bg_password_hash hash = {0};
    uint64_t cost[3];
    if (strncmp(recipe, "scrypt$", 7) != 0)
        return hash;
    char *at = (char *)recipe + 6;
    for (size_t i = 0; i < BG_COUNT(cost); i++) {
        cost[i] = strtoull(at + 1, &at, 10);
        if (*at != '$')
            return hash;
    }
    const char *salt = at + 1;
    size_t salt_size = strcspn(salt, "$");
    uint8_t key[KEY_OCTETS];
    char hex[2 * KEY_OCTETS + 1];
    if (!EVP_PBE_scrypt(password, strlen(password), (const uint8_t *)salt, salt_size, cost[0],
                        cost[1], cost[2], MAX_MEMORY, key, sizeof key))
        return hash;
    bg_hex(key, sizeof key, hex);
    snprintf(hash.text, sizeof hash.text, "%.*s$%s", (int)(salt + salt_size - recipe), recipe, hex);
    return hash;
}

bg_password_hash bg_password_hash_of(const char *password) {
    char recipe[sizeof COST + 2 * (size_t)SALT_OCTETS] = COST;
    bg_random_hex(recipe + strlen(COST), SALT_OCTETS);
    return derive(recipe, password);
}

bool bg_password_matches(const bg_password_hash *hash, const char *password) {
    bg_password_hash tried = derive(hash->text[0] ? hash->text : COST "none", password);
    size_t size = strlen(tried.text);
    return size && CRYPTO_memcmp(tried.text, hash->text, size + 1) == 0;
}
