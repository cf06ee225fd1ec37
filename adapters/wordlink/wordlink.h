/* The word link: an adapter for timed words, on top of one that carries octets. */
#pragma once

#include "adapters/wordlink/carrier.h"

typedef enum { WORDLINK_IN_LOCKSTEP, WORDLINK_FREE } wordlink_timing;

typedef struct {
    int timing;
    int64_t bit_rate;
    bg_time retry, timeout, latency;
    const void *monitor; /* unread; it becomes `copy` */
    /* Filled in by the reader of the configuration. */
    wordlink_way way, copy;
} wordlink_settings;

/* Not in the table of adapters: users name the one underneath. */
extern const bg_adapter_type wordlink_adapter;
