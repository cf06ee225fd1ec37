/* Checks and makes password hashes on the pool, and limits how often passwords may be tried. */
#pragma once

#include "daemon/server/internal.h"

#define BG_MAX_HASHINGS 8

/* The first member of its caller's struct. */
typedef struct bg_hashing {
    uv_work_t work;
    bg_server *server;
    /* In: `tried` is checked against `hash`, if `checks`. Then `chosen`, unless empty, is hashed.
     */
    bool checks;
    char tried[BG_MAX_PASSWORD + 1], chosen[BG_MAX_PASSWORD + 1];
    bg_password_hash hash;
    bool matches;                             /* out, as is the new `hash` */
    void (*done)(struct bg_hashing *hashing); /* frees it */
    struct bg_hashing *next;
} bg_hashing;

/* False if too many are waiting; it is then still the caller's. */
bool bg_hashing_begin(bg_server *server, bg_hashing *hashing);

/* Counts an attempt to log in, as `user` if that is not NULL. Returns how long to wait, or 0. */
bg_time bg_login_attempt(bg_server *server, const char *address, const char *user);

/* Attempts that succeed are not held against anyone. */
void bg_login_succeeded(bg_server *server, const char *address, const char *user);
