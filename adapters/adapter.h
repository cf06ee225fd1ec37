/* An adapter carries a bus's words to and from a line. All its calls are made on the bus loop. */
#pragma once

#include "adapters/link_counters.h"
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
    bg_link_tally *tally;
    /* The two halves of `words`, for terminals whose answers fall among the words they hear. */
    void (*observe)(void *context, bg_word *words, size_t count);
    void (*record)(void *context, bg_word *words, size_t count);
    /* The bus has something to do, though no word has crossed. */
    void (*stir)(void *context);
    /* The engine is not to be advanced before this bus time. */
    void (*hold)(void *context, bg_time until);
} bg_adapter_host;

/* Counts a fault, and records it as the event "link.COUNTER" unless it did so in the last 10 s. */
void bg_link_fault(const bg_adapter_host *host, bg_link_counter counter, uint64_t amount,
                   const char *format, ...) __attribute__((format(printf, 4, 5)));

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

typedef enum {
    BG_CARRIES_OWN,        /* whatever its `check` lets through */
    BG_CARRIES_OCTETS,     /* any octets, and so the word link too */
    BG_CARRIES_CHARACTERS, /* the same through a UART, which adds start and stop bits */
} bg_adapter_cargo;

typedef struct {
    const char *name;
    const bg_record *settings;
    bg_adapter_cargo carries;
    /* The line's speed; 0 for the protocol's default. */
    int64_t (*bit_rate)(const void *settings);
    /* Cannot fail: a line that does not open is a link that is down, and is tried again. */
    void *(*open)(const bg_adapter_setup *setup);
    /* Only while the link is up. The words come back through the host, or the link goes down. */
    void (*transmit)(void *adapter, const bg_word *words, size_t count);
    /* Frees it. The loop must run once more to release its handles. */
    void (*close)(void *adapter);

    /* It comes into use at this bus time, or goes out of use and must send nothing more. */
    void (*switch_over)(void *adapter, bool is_active, bg_time time);

    /* Set by adapters that run in virtual time. */
    bg_time (*next_event)(const void *adapter);
    void (*run_to)(void *adapter, bg_time time); /* never past next_event */
    /* Set by one that plays the terminals itself: a job is waiting for them. */
    void (*wake)(void *adapter, bg_time now);
    /* Set by one that shares its time with a far end. How far the bus may run; 0 for not at all. */
    bg_time (*reach)(void *adapter, bg_time now);
    /* The bus has run as far as it may. Returns the time on the clock at which to run it again. */
    bg_time (*settle)(void *adapter, bg_time next_event, bg_time now);

    /* Set by an adapter whose hardware is the engine. Returns when to call it again. */
    bg_time (*drive)(void *adapter, bg_time now);
    /* Refuses a bus that it cannot carry; optional. */
    int (*check)(const void *settings, const bg_protocol *protocol, const bg_bus_setup *bus,
                 bg_error *error);
} bg_adapter_type;

/* It ends with NULL. */
extern const bg_adapter_type *const bg_adapters[];

/* Whether it is a whole bus in itself, with played terminals and no line. */
static inline bool bg_adapter_is_virtual(const bg_adapter_type *type) {
    return type->wake != NULL;
}

/* For settings with an int64_t `baud`. */
#define BG_BAUD_FIELD(owner, text)                                                                 \
    { BG_MEMBER(owner, baud), BG_INTEGER, text, .min = 50, .max = 100000000 }
