/* The descriptor: all that the rest of the program knows about a protocol. */
#pragma once

#include "protocols/memory.h"
#include "protocols/record.h"

typedef enum { BG_CONTROLLER, BG_TERMINAL, BG_MONITOR } bg_role;

#define BG_ROLE(role) (1U << (role))

extern const char *const bg_role_names[];

/* What a bus's words are, which decides the adapters that can carry it. */
typedef enum {
    BG_LINE_ASYNC, /* start-stop octets */
    BG_LINE_BITS,  /* a synchronous line's bits, eight in a word, the earliest in bit 0 */
    BG_LINE_WORDS, /* timed words of any width; the word link carries them between machines */
} bg_line_kind;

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
    const bg_record *arguments, *reply; /* NULL for none */
    /* Whether it can change the equipment, so that a missing answer leaves its outcome unknown. */
    bool acts;
    /*
     * BG_ROLE of each role whose engine runs it; 0 is the controller's alone. On an emulated bus,
     * one that only terminals run goes to the played terminals.
     */
    unsigned roles;
    bool is_fault; /* it makes played equipment misbehave */
} bg_operation;

static inline bool bg_operation_runs_on(const bg_operation *operation, bg_role role) {
    return (operation->roles ? operation->roles : BG_ROLE(BG_CONTROLLER)) & BG_ROLE(role);
}

/* The most octets in one argument or reply: as hex, it then fits a websocket message of 1 MiB. */
#define BG_MAX_IMAGE (256 << 10)

typedef enum { BG_COMPLETED, BG_FAILED, BG_UNKNOWN } bg_outcome;

/* One call of an operation. The host owns it; the engine fills in `reply` to `reason`. */
typedef struct {
    const bg_operation *operation;
    const void *arguments;
    void *reply; /* zeroed, of the size of the reply's record */
    bool has_reply;
    bg_outcome outcome;
    char reason[200];
    bg_arena *arena; /* for what the reply points to */
    /* Set by the host. A job not yet sent then fails, as does a transfer at its next safe step. */
    bool is_cancelled;
} bg_job;

/* Engines: controllers and played terminals. They do no I/O and read no clock. */

typedef struct {
    uint64_t retries;
    uint64_t overruns; /* minor frames that could not begin within their own time */
} bg_engine_counters;

typedef struct {
    void *context;
    /* Each job taken is given back by job_done, exactly once. */
    bg_job *(*take_job)(void *context);
    void (*job_sent)(void *context, bg_job *job, bg_time time);
    void (*job_done)(void *context, bg_job *job, bg_time time);
    bg_engine_counters *counters;
    bg_time start;
    uint64_t seed;
    /* How far a long job has come, in any one unit. It is cheap to call. */
    void (*job_progress)(void *context, bg_job *job, uint64_t done, uint64_t total);
    const bool *schedule_is_stopped; /* NULL if it never is */
    /* Something to record, such as a card that has halted; optional. */
    void (*notice)(void *context, bg_time time, const char *name, const char *text);
    /* The job that take_job would give now, or NULL. It stays the host's, which may drop it. */
    const bg_job *(*peek_job)(void *context);
} bg_engine_host;

/* While an operator has stopped the schedule, a controller begins no poll but still takes jobs. */
static inline bool bg_schedule_is_stopped(const bg_engine_host *host) {
    return host->schedule_is_stopped && *host->schedule_is_stopped;
}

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

#define BG_MAX_COUNTERS 32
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
    bg_time began; /* the time of its first word; 0 if that is `time`, which is its last word's */
    bool has_terminal;
    uint64_t terminal; /* the one that it is to or from */
} bg_message;

typedef struct {
    void *context;
    void (*message)(void *context, const bg_message *message);
    void (*sample)(void *context, size_t parameter, bg_time time, double raw, unsigned flags);
    /* While false, the decoder saves itself the work of making messages. */
    bool wants_messages;
    uint64_t counters[BG_MAX_COUNTERS];
    void (*heard)(void *context, uint64_t terminal, bg_time time, bool answered); /* optional */
} bg_decoder_output;

/* A terminal has answered, or has stayed silent where it should have. */
static inline void bg_decoder_heard(const bg_decoder_output *output, uint64_t terminal,
                                    bg_time time, bool answered) {
    if (output->heard)
        output->heard(output->context, terminal, time, answered);
}

/*
 * A replay starts a decoder anywhere in a log. It must then fall into step within a major frame,
 * and until it has, give no sample rather than a wrong one.
 */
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
    /* The share of the bus that is taken besides the polls; optional. */
    double (*standing_load)(const bg_bus_setup *setup);
} bg_polling;

#define BG_MAX_WORD_FIELDS 16
#define BG_TERMINAL_NAME 32

/* Named bits of a word's value. `shift` is the place of the lowest, from the least significant. */
typedef struct {
    const char *name;
    uint8_t shift, width;
    const char *meaning; /* of the value that they hold, such as a mnemonic; may be NULL */
} bg_word_field;

/* Takes the messages of a dry run, until it returns false. */
typedef struct {
    void *context;
    bool (*show)(void *context, const bg_message *message);
} bg_preview;

/* A text that ships in the binary for users to start from. */
typedef struct {
    const char *name, *help, *text;
} bg_shipped_text;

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
    const bg_engine_type *monitor; /* one that takes jobs; what it sends is discarded */
    const bg_decoder_type *decoder;
    bg_line_kind (*line)(const void *settings); /* NULL for BG_LINE_ASYNC */
    /* What the job would send if all went well. */
    void (*preview)(const bg_bus_setup *setup, const bg_job *job, const bg_preview *preview);
    /* Fills in up to BG_MAX_WORD_FIELDS from the word alone, and returns how many. */
    size_t (*word_fields)(const bg_bus_setup *setup, const bg_word *word, bg_word_field *fields);
    /* NULL if a terminal's name is its number. */
    void (*terminal_name)(uint64_t terminal, char name[BG_TERMINAL_NAME]);
    const bg_shipped_text *texts; /* ends with a NULL name */
    uint16_t pcap_link_type;      /* of its messages' data; 0 if they have none */
    /* Rules on the compiled schedule. */
    int (*check_schedule)(const bg_bus_setup *setup, bg_error *error);
} bg_protocol;

/* Both end with NULL and are in the same order. */
extern const bg_protocol *const bg_protocols[];
extern const char *const bg_protocol_names[];

/* NULL for a role that the protocol lacks, and for most monitors. */
const bg_engine_type *bg_protocol_engine(const bg_protocol *protocol, bg_role role);

bg_line_kind bg_protocol_line(const bg_protocol *protocol, const bg_bus_setup *setup);
void bg_terminal_name(const bg_protocol *protocol, uint64_t terminal, char name[BG_TERMINAL_NAME]);
