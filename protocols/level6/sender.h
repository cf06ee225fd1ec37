/* The main memory program's transmit side: it hands one frame to the channel, block by block. */
#pragma once

#include "protocols/level6/programs.h"

typedef enum { LEVEL6_END_WITH_FCS, LEVEL6_END_WITH_ABORT, LEVEL6_END_WITHOUT_FCS } level6_ending;

typedef struct {
    bg_bytes data; /* a character in each octet */
    int64_t last_bits, block_size;
    int ending; /* level6_ending */
    bool resynchronise, loop_back;
} level6_order;

typedef struct {
    mlcp_processor *mlcp;
    bg_time patience;
    uint8_t control; /* of each block */
    bool is_active, has_begun;
    level6_order order;
    size_t given, completed, loaded; /* characters */
    bg_time deadline;
    pac_transmit_counts before;
    uint64_t looped_before;
    /* The result, once it is no longer active. */
    bg_outcome outcome;
    char reason[160];
    uint64_t blocks, frames;
    uint16_t block_status; /* of them all, ORed */
} level6_sender;

/* The order's data must last until the sender is no longer active. */
void level6_sender_begin(level6_sender *sender, const level6_order *order, bg_time now);
void level6_sender_poll(level6_sender *sender, bg_time now);

/* Takes the frame back, so that it cannot go out later. The channel program begins afresh. */
void level6_sender_give_up(level6_sender *sender, const char *cause);
