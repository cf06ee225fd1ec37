/* The master's data link and message protocol: it takes orders, and gives each back once. */
#pragma once

#include "protocols/bitbus/bitbus.h"

typedef struct bitbus_order {
    bitbus_message message;
    bool has_source; /* else the master chooses a source task that is not in use at the node */
    bool is_poll;    /* nobody waits for it, so it does not hurry an absent node's next probe */
    bool is_pending; /* the master has it */
    /* The master's own. */
    struct bitbus_order *next;
    bg_time deadline;
    unsigned answers; /* frames from the node since the order first went out */
    bool is_in_doubt; /* the slave may have taken it */
} bitbus_order;

/* How an order ended. Without a `cause` the reply is the slave's; with one, it is the master's. */
typedef struct {
    const bitbus_message *reply; /* NULL for a reset, which has none, and for a withdrawn order */
    const char *cause;
    bg_time time;
} bitbus_result;

typedef struct {
    void *context;
    bool (*is_wanted)(void *context, const bitbus_order *order);
    void (*sent)(void *context, bitbus_order *order, bg_time time);
    /* It may submit orders. */
    void (*done)(void *context, bitbus_order *order, const bitbus_result *result);
    bg_engine_counters *counters;
} bitbus_client;

typedef struct bitbus_master bitbus_master;

bitbus_master *bitbus_master_new(const bg_bus_setup *setup, const bitbus_client *client);
void bitbus_master_free(bitbus_master *master);

/* Orders for one node go out in this order. */
void bitbus_master_submit(bitbus_master *master, bitbus_order *order);
bool bitbus_master_is_in_contact(const bitbus_master *master, unsigned node);

void bitbus_master_observe(bitbus_master *master, const bg_word *words, size_t count);
bg_time bitbus_master_advance(bitbus_master *master, bg_time now, bg_burst *out);
/* Ends every order. `done` must then submit none. */
void bitbus_master_restart(bitbus_master *master, bg_time now);
