/* In place of relay.c and its threads in a build without libnats, which refuses what needs them. */
#include "daemon/forward/relay.h"

#pragma GCC diagnostic ignored "-Wunused-parameter"
/* NOLINTBEGIN(misc-unused-parameters) */

bg_relay *bg_relay_new(const char *folder) {
    return NULL;
}

void bg_relay_review(bg_relay *relay) {
}

bool bg_relay_has_offers(const bg_relay *relay) {
    return false;
}

bg_rack_offers bg_relay_offers(const bg_relay *relay) {
    return (bg_rack_offers){0};
}

void bg_relay_refuse(bg_relay *relay, const bg_rack_offer *offer, const char *why) {
}

void bg_relay_close_changed(bg_relay *relay, const bg_config *next, const bool *unchanged) {
}

void bg_relay_move(bg_relay *relay, const bg_gateway *gateway, const bg_config *config,
                   bool reconnects) {
}

bool bg_relay_uses(bg_relay *relay, const bg_config *config) {
    return false;
}

void bg_relay_stop(bg_relay *relay) {
}

void bg_relay_free(bg_relay *relay) {
}

bool bg_relay_forward_status(const bg_relay *relay, bg_relay_status *status) {
    return false;
}

bool bg_relay_rack_status(const bg_relay *relay, size_t rack, bg_relay_status *status) {
    return false;
}
/* NOLINTEND(misc-unused-parameters) */
