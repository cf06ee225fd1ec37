/* Passwords by scrypt. Hashing takes a tenth of a second or more, so it belongs on the pool. */
#pragma once

#include "protocols/word.h"

#define BG_MIN_PASSWORD 8
#define BG_MAX_PASSWORD 256

/* "scrypt$N$r$p$SALT$KEY". The salt is used as the text that it is; the key is hex. */
typedef struct {
    char text[160];
} bg_password_hash;

bg_password_hash bg_password_hash_of(const char *password);

/* An empty hash matches nothing, and takes as long as any other to say so. */
bool bg_password_matches(const bg_password_hash *hash, const char *password);
