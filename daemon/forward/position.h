/* How far a centre has followed a rack. It is a state in the centre's log, behind what it covers.
 */
#pragma once

#include "daemon/forward/parcel.h"

typedef struct {
    char log[64];      /* the id of the rack's log; empty before its first parcel */
    uint64_t sequence; /* of the last message taken */
    bg_time sent;      /* of that parcel */
    /* These two never go back, though the stream may be read again. */
    bg_time newest_sent;
    bg_parcel_place place;
} bg_rack_position;

typedef struct {
    char text[320];
} bg_position_text;

bg_position_text bg_position_key(const char *rack);
bg_position_text bg_position_state(const bg_rack_position *position);

/* The last that is durable; a zeroed one if there is none. */
int bg_position_find(const char *folder, const char *rack, bg_rack_position *position,
                     bg_error *error);

bg_rack_position bg_position_behind(const bg_rack_position *position, const bg_parcel *parcel);
