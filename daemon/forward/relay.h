/* A gateway's forwarder or followers, as the server loop sees them. No call here waits for NATS,
 * but the last. */
#pragma once

#include "daemon/forward/offers.h"
#include "daemon/gateway.h"

typedef struct bg_relay bg_relay;

/* `folder` is the log's, and outlives it. It does nothing before bg_relay_move. */
bg_relay *bg_relay_new(const char *folder);

/* A few times a second: turns what its threads report into events. */
void bg_relay_review(bg_relay *relay);

/* The configurations that racks wait for. The caller frees them. */
bool bg_relay_has_offers(const bg_relay *relay);
bg_rack_offers bg_relay_offers(const bg_relay *relay);
void bg_relay_refuse(bg_relay *relay, const bg_rack_offer *offer, const char *why);

/*
 * A reload, in the two steps of the bus loop's; no rack's words are logged between them. With
 * `reconnects`, the credentials are read again, and refused configurations are offered again.
 */
void bg_relay_close_changed(bg_relay *relay, const bg_config *next, const bool *unchanged);
void bg_relay_move(bg_relay *relay, const bg_gateway *gateway, const bg_config *config,
                   bool reconnects);
bool bg_relay_uses(bg_relay *relay, const bg_config *config);

/* Before the log is closed: nothing more is written to it. */
void bg_relay_stop(bg_relay *relay);

/* After the log is closed: forwards its end, if that is quickly done. */
void bg_relay_free(bg_relay *relay);

typedef struct {
    const char *rack;
    bool is_up;
    bool is_overdue; /* down for longer than a change of NATS's leader explains: past max_lag */
    bg_error detail;
    bg_time time; /* the rack's, up to which its log has come through; 0 if that is not known */
} bg_relay_status;

/* `relay` may be NULL. False if it does not forward, or follows fewer racks. */
bool bg_relay_forward_status(const bg_relay *relay, bg_relay_status *status);
bool bg_relay_rack_status(const bg_relay *relay, size_t rack, bg_relay_status *status);
