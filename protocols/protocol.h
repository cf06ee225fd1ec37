/* The descriptor: all that the rest of the program knows about a protocol. */
#pragma once

#include "protocols/record.h"

typedef enum { BG_CONTROLLER, BG_TERMINAL, BG_MONITOR } bg_role;

extern const char *const bg_role_names[];

/* One bus as configured. It outlives every engine and decoder made from it. */
typedef struct {
    bg_role role;
    int64_t bit_rate;
    const void *settings;
    bg_list terminals;
    /* The parameters' addresses. A sample names its parameter by the index here. */
    const void **addresses;
    size_t address_count;
    const struct bg_schedule *schedule;
} bg_bus_setup;

/* Operations */

typedef struct {
    const char *name;
    const char *help;
    const bg_record *arguments;
    const bg_record *reply;
    /* Whether it can change the equipment, so that a missing answer leaves its outcome unknown. */
    bool acts;
} bg_operation;

typedef enum { BG_COMPLETED, BG_FAILED, BG_UNKNOWN } bg_outcome;

/* One call of an operation. The host owns it; the engine fills in all from `reply` on. */
typedef struct {
    const bg_operation *operation;
    const void *arguments;
    void *reply; /* zeroed, of the size of the reply's record */
    bool has_reply;
    bg_outcome outcome;
    char reason[200];
} bg_job;

/* Engines: controllers and played terminals. They do no I/O and read no clock. */

typedef struct {
    uint64_t retries;
    uint64_t overruns; /* minor frames that could not begin within their own time */
} bg_engine_counters;

typedef struct {
    void *context;
    /* For controllers. Each job taken is given back by job_done, exactly once. */
    bg_job *(*take_job)(void *context);
    void (*job_sent)(void *context, bg_job *job, bg_time time);
    void (*job_done)(void *context, bg_job *job, bg_time time);
    bg_engine_counters *counters;
    bg_time start;
    uint64_t seed;
} bg_engine_host;

typedef struct {
    void *(*create)(const bg_bus_setup *setup, const bg_engine_host *host);
    void (*destroy)(void *engine);
    /* Every word that crossed the line. The engine's own come back as BG_TX once they are out. */
    void (*observe)(void *engine, const bg_word *words, size_t count);
    /* Does what is due and fills the empty `out`. Returns when to call again at the latest. */
    bg_time (*advance)(void *engine, bg_time now, bg_burst *out);
    /* The link went down or came up: give up the exchange in progress. */
    void (*restart)(void *engine, bg_time now);
} bg_engine_type;

/* Decoders: the only source of messages, values and error counts. */

#define BG_MAX_COUNTERS 16
#define BG_MAX_MESSAGE_BYTES 65536

/* Its pointers are valid during the call only. */
typedef struct {
    bg_time time;
    uint8_t direction;
    const char *kind;
    const char *error; /* the name of a counter; NULL for a good message */
    const char *summary;
    const uint8_t *data;
    size_t size;
} bg_message;

typedef struct {
    void *context;
    void (*message)(void *context, const bg_message *message);
    void (*sample)(void *context, size_t parameter, bg_time time, double raw, unsigned flags);
    /* While false, the decoder saves itself the work of making messages. */
    bool wants_messages;
    uint64_t counters[BG_MAX_COUNTERS];
} bg_decoder_output;

typedef struct {
    void *(*create)(const bg_bus_setup *setup, bg_decoder_output *output);
    void (*destroy)(void *decoder);
    void (*feed)(void *decoder, const bg_word *words, size_t count);
    /* Every word up to `now` has been fed; BG_NEVER ends the stream. */
    void (*advance)(void *decoder, bg_time now);
} bg_decoder_type;

typedef struct {
    const char *name;
    bool is_error;
} bg_counter;

/* The meaning of one bit of a sample's flags. */
typedef struct {
    const char *name;
    bool degrades; /* the value's quality is this name, not "good" */
} bg_sample_flag;

/* What the schedule compiler needs to know. `run` is the addresses that one poll reads. */
typedef struct {
    int64_t slots_per_second;
    /* Orders addresses so that neighbours are adjacent; 0 for the same address. */
    int (*compare)(const void *a, const void *b);
    bool (*can_extend)(const bg_bus_setup *setup, const void *const *run, size_t count,
                       const void *next);
    /* The most slots that the poll takes when it is answered. */
    int64_t (*cost)(const bg_bus_setup *setup, const void *const *run, size_t count);
} bg_polling;

/* What a protocol does not have is NULL: a role's engine, addresses, terminals, polling. */
typedef struct {
    const char *name;
    const char *help;
    int64_t default_bit_rate;
    const bg_record *settings;
    const bg_record *address;
    const bg_record *terminal;
    /* Rules that span the records of a bus; optional. */
    int (*check)(const bg_bus_setup *setup, bg_error *error);
    const bg_operation *operations;
    size_t operation_count;
    const bg_counter *counters;
    size_t counter_count;
    const bg_sample_flag *sample_flags;
    size_t sample_flag_count;
    const bg_polling *polling;
    const bg_engine_type *controller;
    const bg_engine_type *terminals;
    const bg_decoder_type *decoder;
} bg_protocol;

/* Both end with NULL and are in the same order. */
extern const bg_protocol *const bg_protocols[];
extern const char *const bg_protocol_names[];

/* NULL for a monitor, and for a role that the protocol lacks. */
const bg_engine_type *bg_protocol_engine(const bg_protocol *protocol, bg_role role);
