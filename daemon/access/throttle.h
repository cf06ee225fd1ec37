/* Limits how often something may happen: a burst at once, and then one for each period. */
#pragma once

#include "daemon/access/secrets.h"

#define BG_THROTTLE_KEYS 1024

typedef struct {
    int burst;
    bg_time period;
} bg_rate;

/* `paid_until` starts as 0. Returns how long to wait, or 0 having counted this time. */
bg_time bg_rate_take(bg_rate rate, bg_time *paid_until, bg_time now);

/* The same for each of many keys. A zeroed one is empty. */
typedef struct {
    struct {
        bg_digest key;
        bg_time paid_until;
    } slots[BG_THROTTLE_KEYS];
} bg_throttle;

/* The key's `paid_until`. A new key takes the place of the one that has been tried least. */
bg_time *bg_throttle_account(bg_throttle *throttle, const char *key);
