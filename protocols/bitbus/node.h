/* What the master knows of one slave, and what it makes of that slave's frames. */
#pragma once

#include "protocols/bitbus/master.h"

typedef enum { BITBUS_NEEDS_DISC, BITBUS_NEEDS_SNRM, BITBUS_IN_STEP } bitbus_sync;

typedef struct bitbus_node {
    const bitbus_settings *settings;
    const bitbus_client *client;
    uint8_t address;
    bitbus_sync sync;
    unsigned failed_syncs;
    hdlc_counts counts;
    bitbus_order *first, *last; /* waiting */
    size_t waiting_jobs;
    bitbus_order *unacknowledged;
    bitbus_order *outstanding[BITBUS_MAX_OUTSTANDING];
    size_t outstanding_count;
    unsigned sources_in_use; /* a bit for each task */
    bool is_resetting;
    /* A reply may still come for an order that was given up, so its source task is avoided. */
    bg_time avoid_until[BITBUS_TASKS];
    bg_time poll_at;

    /* The master's. */
    struct bitbus_node *next;
    bool is_listed, has_answered, is_absent;
    bg_time probe_at;
} bitbus_node;

static inline bool bitbus_node_has_work(const bitbus_node *node) {
    return node->first || node->unacknowledged || node->outstanding_count;
}

void bitbus_node_add(bitbus_node *node, bitbus_order *order);
void bitbus_node_drop_unwanted(bitbus_node *node, bg_time now);
bool bitbus_node_can_take_order(const bitbus_node *node);

/* The next frame for it. Returns its size, and in `fresh` an order that goes out for the first
 * time. */
size_t bitbus_node_next_frame(bitbus_node *node, bg_time now, uint8_t frame[BITBUS_MAX_FRAME],
                              bitbus_order **fresh);
/* `tries` is how often the frame that this one answers was sent. */
void bitbus_node_take_answer(bitbus_node *node, const hdlc_frame *frame, unsigned tries);

/* The counts are lost, and with them the orders that have gone out. */
void bitbus_node_lose_link(bitbus_node *node, const char *cause, bg_time now);
/* Ends the orders that have not gone out. */
void bitbus_node_return_waiting(bitbus_node *node, uint8_t response, const char *cause,
                                bg_time now);
