#include "daemon/access/throttle.h"

bg_time bg_rate_take(bg_rate rate, bg_time *paid_until, bg_time now) {
    bg_time next = BG_MAX(*paid_until, now) + rate.period;
    bg_time wait = next - now - rate.burst * rate.period;
    if (wait > 0)
        return wait;
    *paid_until = next;
    return 0;
}

bg_time *bg_throttle_account(bg_throttle *throttle, const char *key) {
    bg_digest digest = bg_digest_of(key);
    size_t least = 0;
    for (size_t i = 0; i < BG_THROTTLE_KEYS; i++) {
        if (bg_digest_equal(&throttle->slots[i].key, &digest))
            return &throttle->slots[i].paid_until;
        if (throttle->slots[i].paid_until < throttle->slots[least].paid_until)
            least = i;
    }
    throttle->slots[least].key = digest;
    throttle->slots[least].paid_until = 0;
    return &throttle->slots[least].paid_until;
}
