/* What LDB, GDB and MDM share: the structs behind their records, and the card's own operations. */
#pragma once

#include "protocols/protocol.h"
#include "protocols/shuttle/card/card.h"

#define SHUTTLE_MAX_HEARD 4096
#define SHUTTLE_MAX_RAW 1024
#define SHUTTLE_ALL_ONES INT64_C(0xFFFFFFFFFF)

enum { SHUTTLE_PRIMARY, SHUTTLE_SECONDARY, SHUTTLE_BOTH };
enum { SHUTTLE_DATA_SYNC, SHUTTLE_COMMAND_SYNC, SHUTTLE_ANY_SYNC };

/* The words' own errors come first; the rest only a played terminal can make. */
typedef enum {
    SHUTTLE_NO_FAULT,
    SHUTTLE_FAULT_PARITY,
    SHUTTLE_FAULT_SYNC,
    SHUTTLE_FAULT_MANCHESTER,
    SHUTTLE_FAULT_BIT_COUNT,
    SHUTTLE_FAULT_SILENCE,
    SHUTTLE_FAULT_MORE_WORDS,
    SHUTTLE_FAULT_FEWER_WORDS,
    SHUTTLE_FAULT_STATUS,
    SHUTTLE_FAULT_ADDRESS,
} shuttle_fault_kind;

typedef struct {
    int kind;
    int64_t detail, word;
} shuttle_fault;

typedef struct {
    int uplink[2], downlink[2]; /* connectors, by bus */
    int bus, word_bits, clock, halt_on;
    bg_time response_time, response_timeout, word_gap, word_timeout, message_gap;
    bg_time watchdog, input_interval;
    double amplitude;
    bool inject_errors;
    bg_list trigger_on; /* int */
    const sbiib_build *model;
    const shuttle_assumed *assumed;

    bg_list poll; /* int64_t; from here, LDB */
    bg_time poll_interval;
    int64_t retries;
    bg_list program; /* ldb_instruction */

    bg_time slot; /* from here, GDB */
    int64_t timeout_slots;
    bool passive, halt_when_full;
    bg_list tables; /* gdb_table_set */
    const char *table;
} shuttle_settings;

static inline unsigned shuttle_bits(const shuttle_settings *settings) {
    return settings->word_bits ? BG_WORD_MAX_BITS : SHUTTLE_SHORT_BITS;
}

/* Of every operation: each has a record for the members that it uses. */
typedef struct {
    int64_t terminal, module, channel, count, address, value, expect;
    bg_list data; /* int64_t */
    int bus, choice, sync;
    bool on, is_urgent;
    shuttle_fault fault;
    bg_time time;
    const char *name;
    int64_t pattern, before, after;
    bg_list terminals; /* int64_t */
} shuttle_arguments;

typedef struct {
    double microseconds;
    int connector, sync;
    int64_t value;
    const char *errors;
} shuttle_heard_word;

typedef struct {
    int64_t value, count;
    bg_list data, items;
    const char *text, *state, *clock;
    bool on;
} shuttle_reply;

/* These follow a protocol's own operations, in this order. */
typedef enum {
    SHUTTLE_CARD,
    SHUTTLE_RESTART,
    SHUTTLE_PLAYED_RESTART,
    SHUTTLE_SELF_TEST,
    SHUTTLE_WRAP_TEST,
    SHUTTLE_SET_CLOCK,
    SHUTTLE_TRIGGER,
    SHUTTLE_CAPTURE,
    SHUTTLE_RAW,
    SHUTTLE_PEEK,
    SHUTTLE_POKE,
    SHUTTLE_READ_EEPROM,
    SHUTTLE_WRITE_EEPROM,
    SHUTTLE_SEND_LEVEL,
    SHUTTLE_SEND_PATTERN,
} shuttle_card_operation;

typedef struct sbiib_mode sbiib_mode;

/* How one of the three protocols uses the card. */
typedef struct {
    const bg_protocol *protocol;
    size_t own_operations;
    const sbiib_mode *controller, *terminals;
    /* NULL if one card plays all the terminals; else the address of the one that card N plays. */
    int64_t (*address_of_card)(const bg_bus_setup *setup, size_t card);
} shuttle_family;

extern const shuttle_family ldb_family, gdb_family, mdm_family;

/* NULL for any other protocol. */
const shuttle_family *shuttle_family_of(const bg_protocol *protocol);

/* The job's place among the protocol's own operations, or, from there on, among the card's. */
static inline size_t shuttle_operation_of(const shuttle_family *family, const bg_job *job) {
    return (size_t)(job->operation - family->protocol->operations);
}

static inline bool shuttle_job_is(const shuttle_family *family, const bg_job *job,
                                  shuttle_card_operation operation) {
    return shuttle_operation_of(family, job) == family->own_operations + operation;
}

/* The card's TX error word. */
unsigned shuttle_injection(const shuttle_fault *fault);

/* The names of an LDB controller's message errors, such as "parity, no_response". */
const char *shuttle_error_text(unsigned errors, bg_arena *arena);
extern const char *const shuttle_error_names[];

/* Engines: model cards on one wire, each with its driver. */
void *shuttle_engine_create(const shuttle_family *family, bg_role role, const bg_bus_setup *setup,
                            const bg_engine_host *host);
void shuttle_engine_destroy(void *context);
void shuttle_engine_observe(void *context, const bg_word *words, size_t count);
bg_time shuttle_engine_advance(void *context, bg_time now, bg_burst *out);
void shuttle_engine_restart(void *context, bg_time now);
