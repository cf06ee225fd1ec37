/* Making a centre's configuration of its own files and those that its racks send. */
#pragma once

#include "daemon/config/racks.h"

/* A rack's configuration that is not in force yet. */
typedef struct {
    bg_config_file file; /* its bundle, under the path that it has in a centre's files */
    bg_error refusal;    /* empty unless it could not be taken */
} bg_rack_offer;

typedef struct {
    bg_rack_offer *items;
    size_t count;
} bg_rack_offers;

/* It copies the bundle. */
bg_rack_offer bg_rack_offer_of(const char *rack, const char *bundle, size_t size);
const char *bg_rack_offer_name(const bg_rack_offer *offer);
void bg_rack_offers_free(bg_rack_offers *offers);

/* Those that were in force when the log in this folder was last written. */
bg_rack_offers bg_rack_offers_in_log(const char *folder);

/*
 * A configuration of `base`'s own files, with the racks' that `in_force` has, and in their place
 * each offer that fits. NULL on an error, which no offer causes. It reads no disk.
 */
bg_config *bg_config_with_racks(const bg_config *base, const bg_config *in_force,
                                bg_rack_offers *offers, bg_error *error);
