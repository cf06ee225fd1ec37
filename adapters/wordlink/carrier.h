/* Numbered records over an adapter that carries octets. */
#pragma once

#include "adapters/adapter.h"
#include "adapters/wordlink/record.h"

/* The most records that wait for a carrier, and the most words that wait for their time. */
#define WORDLINK_MAX_WAITING 131072

typedef struct {
    const bg_adapter_type *type;
    const void *settings;
} wordlink_way;

typedef struct {
    /* Its owner fills these in before it is opened. */
    void *owner;
    void (*on_record)(void *owner, wordlink_record *record);
    void (*on_change)(void *owner); /* of is_up or detail */

    bool is_up;
    char detail[320];
    bg_time heard_at; /* of the last octet, sound or not */
    uint32_t session, sequence;

    const bg_adapter_type *type;
    void *adapter;
    bg_adapter_host host;
    bg_bus_setup line;
    wordlink_scanner scanner;
    uint8_t *outbox;
    size_t handed, count, capacity; /* in octets */
    size_t unconfirmed;             /* handed to the adapter, but not yet taken by the kernel */
    size_t unsent_words;            /* put since the kernel last took anything */
    uint64_t random;
} wordlink_carrier;

void wordlink_carrier_open(wordlink_carrier *carrier, const wordlink_way *way,
                           const bg_adapter_setup *setup);
void wordlink_carrier_close(wordlink_carrier *carrier);

/* Empties the outbox and numbers from 0 again, in a session of its own choice. */
void wordlink_carrier_new_session(wordlink_carrier *carrier);

/* Numbers a record and keeps it in the outbox. If that is full, the number is used up anyway. */
void wordlink_carrier_put(wordlink_carrier *carrier, wordlink_record record);
void wordlink_carrier_put_words(wordlink_carrier *carrier, const bg_word *words, size_t count,
                                bg_time shift);

/* Sends as much of the outbox as the line takes. The link may go down in this call. */
void wordlink_carrier_flush(wordlink_carrier *carrier);

static inline bool wordlink_carrier_is_drained(const wordlink_carrier *carrier) {
    return carrier->handed == carrier->count && carrier->unconfirmed == 0;
}

/* What was sent stays in the outbox until it is forgotten, so that it can be repeated. */
void wordlink_carrier_repeat(wordlink_carrier *carrier);
void wordlink_carrier_forget_sent(wordlink_carrier *carrier);
void wordlink_carrier_forget_all(wordlink_carrier *carrier);

/* How long the outbox takes on the line. */
bg_time wordlink_carrier_line_time(const wordlink_carrier *carrier);
