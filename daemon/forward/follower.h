/* A centre's side: reads one rack's stream and decodes it, on a thread of its own. */
#pragma once

#include "daemon/forward/intake.h"
#include "daemon/forward/offers.h"
#include "daemon/forward/worker.h"

/* Each parcel takes one of `turns`, which bounds what all racks put into the log's queue at once.
 */
bg_worker *bg_follower_start(const char *folder, uv_sem_t *turns, const bg_gateway *gateway,
                             const bg_rack_config *rack);

/* The rest is for the server loop. */

/* Waits at most for the decoding of one parcel. The intake is the caller's until it lets go. */
bg_intake *bg_follower_hold(bg_worker *worker);
void bg_follower_let_go(bg_worker *worker);

/* While held: notes its position, and leaves the gateway for good. */
void bg_follower_detach(bg_worker *worker);

/* Whether it waits for a configuration other than `rack`'s. If so, and `offer` is set, a copy. */
bool bg_follower_offers(bg_worker *worker, const bg_rack_config *rack, bg_rack_offer *offer);

/* NULL lets it offer that again. */
void bg_follower_refuse(bg_worker *worker, const char *why);
