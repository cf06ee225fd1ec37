#include "daemon/server/hashing.h"

#include "daemon/support/clock.h"

#include <openssl/crypto.h>

static const bg_rate for_address = {20, 3 * BG_SECOND}, for_user = {5, 12 * BG_SECOND};

static void hash(uv_work_t *work) {
    bg_hashing *h = (bg_hashing *)work;
    h->matches = !h->checks || bg_password_matches(&h->hash, h->tried);
    if (h->matches && h->chosen[0])
        h->hash = bg_password_hash_of(h->chosen);
    OPENSSL_cleanse(h->tried, sizeof h->tried);
    OPENSSL_cleanse(h->chosen, sizeof h->chosen);
}

/* One at a time, so that logins take one core and 16 MiB, and leave the pool to queries. */
static void on_hashed(uv_work_t *work, int status) {
    (void)status;
    bg_hashing *h = (bg_hashing *)work;
    bg_server *server = h->server;
    server->hashings = h->next;
    if (h->next)
        uv_queue_work(&server->loop, &h->next->work, hash, on_hashed);
    h->done(h);
}

bool bg_hashing_begin(bg_server *server, bg_hashing *hashing) {
    size_t waiting = 0;
    bg_hashing **link = &server->hashings;
    for (; *link; link = &(*link)->next)
        waiting++;
    if (waiting >= BG_MAX_HASHINGS)
        return false;
    hashing->server = server;
    *link = hashing;
    if (waiting == 0)
        uv_queue_work(&server->loop, &hashing->work, hash, on_hashed);
    return true;
}

bg_time bg_login_attempt(bg_server *server, const char *address, const char *user) {
    bg_time now = bg_clock_now();
    bg_time wait =
        bg_rate_take(for_address, bg_throttle_account(&server->tried_from, address), now);
    return wait || !user
               ? wait
               : bg_rate_take(for_user, bg_throttle_account(&server->tried_as, user), now);
}

void bg_login_succeeded(bg_server *server, const char *address, const char *user) {
    *bg_throttle_account(&server->tried_from, address) -= for_address.period;
    if (user)
        *bg_throttle_account(&server->tried_as, user) = 0;
}
