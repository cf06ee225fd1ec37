/* The way of a rack's parcels into a centre: its log, its decoders, its clients. Never two threads
 * at once. */
#pragma once

#include "daemon/config/racks.h"
#include "daemon/forward/parcel.h"
#include "daemon/gateway.h"

typedef struct bg_intake bg_intake;

bg_intake *bg_intake_new(const bg_gateway *gateway, const bg_rack_config *rack);
void bg_intake_free(bg_intake *intake);

const bg_rack_config *bg_intake_rack(const bg_intake *intake);
bg_log *bg_intake_log(const bg_intake *intake);

/*
 * Of a parcel with the rack's configuration in force. Words keep their numbers, so those that the
 * log has already are left out, and those that never came are a gap.
 */
void bg_intake_words(bg_intake *intake, const bg_parcel *parcel);

/* How the link to the rack is. A bus's link is up if the rack's own is too. */
void bg_intake_show(bg_intake *intake, bool is_up, const char *detail);

/*
 * Logs the parcel's rows behind `place`, and with them a state that says so. `parcel` may be NULL.
 * False if the log has no room, and has taken nothing.
 */
bool bg_intake_rows(bg_intake *intake, const bg_parcel *parcel, const bg_parcel_place *place,
                    const char *key, const char *state);

/* A reload, in the two steps of the bus loop's. */
void bg_intake_close_changed(bg_intake *intake, const bg_config *next, const bool *unchanged);
void bg_intake_move(bg_intake *intake, const bg_gateway *gateway, const bg_rack_config *rack);

/* A decoder that stayed still points into the configuration that it was made with. */
bool bg_intake_uses(const bg_intake *intake, const bg_config *config);
