/* An adapter carries a bus's words to and from a line. All its calls are made on the bus loop. */
#pragma once

#include "protocols/protocol.h"

#include <uv.h>

typedef struct {
    void *context;
    /* Words that crossed the line, ours included. */
    void (*words)(void *context, bg_word *words, size_t count);
    void (*link)(void *context, bool up, const char *detail);
    /* Something to record that does not change the link's state. */
    void (*notice)(void *context, const char *name, const char *text);
    bg_time (*now)(void);
} bg_adapter_host;

typedef struct {
    uv_loop_t *loop; /* NULL in a simulation */
    const void *settings;
    const bg_protocol *protocol;
    const bg_bus_setup *bus;
    bg_adapter_host host;
    bg_time start;
    uint64_t seed;
    /* The host of the engine that the adapter runs itself: played terminals, or a card's driver. */
    bg_engine_host engine_host;
} bg_adapter_setup;

typedef struct {
    const char *name;
    const bg_record *settings;
    /* The line's speed; 0 for the protocol's default. */
    int64_t (*bit_rate)(const void *settings);
    /* Cannot fail: a line that does not open is a link that is down, and is tried again. */
    void *(*open)(const bg_adapter_setup *setup);
    /* Only while the link is up. The words come back through the host, or the link goes down. */
    void (*transmit)(void *adapter, const bg_word *words, size_t count);
    /* Frees it. The loop must run once more to release its handles. */
    void (*close)(void *adapter);

    /* Set by adapters that run in virtual time and play the terminals themselves. */
    bg_time (*next_event)(const void *adapter);
    void (*run_to)(void *adapter, bg_time time); /* never past next_event */
    void (*wake)(void *adapter, bg_time now);    /* a job is waiting for the terminals */

    /* Set by an adapter whose hardware is the engine. Returns when to call it again. */
    bg_time (*drive)(void *adapter, bg_time now);
    /* Refuses a bus that it cannot carry; optional. */
    int (*check)(const void *settings, const bg_protocol *protocol, const bg_bus_setup *bus,
                 bg_error *error);
} bg_adapter_type;

/* Both end with NULL and are in the same order. */
extern const bg_adapter_type *const bg_adapters[];
extern const char *const bg_adapter_names[];

static inline bool bg_adapter_is_virtual(const bg_adapter_type *type) {
    return type->run_to != NULL;
}

/* For settings with an int64_t `baud`. */
#define BG_BAUD_FIELD(owner, text)                                                                 \
    { BG_MEMBER(owner, baud), BG_INTEGER, text, .min = 50, .max = 100000000 }
