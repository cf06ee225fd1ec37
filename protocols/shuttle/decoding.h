/* What the three decoders share. */
#pragma once

#include "protocols/shuttle/shuttle.h"

/* A card's words reach the decoder this much later than their time, at worst. */
#define SHUTTLE_LATENESS (200 * BG_MILLISECOND)
#define SHUTTLE_NO_POINT UINT32_MAX

/* Each protocol has those up to its mark. The errors of a word are in the order of their bits. */
typedef enum {
    SHUTTLE_GOOD = -1,
    SHUTTLE_COUNT_SHORT,
    SHUTTLE_COUNT_LONG,
    SHUTTLE_COUNT_MANCHESTER,
    SHUTTLE_COUNT_PARITY,
    SHUTTLE_COUNT_SYNC,
    SHUTTLE_NO_RESPONSE,
    SHUTTLE_UNEXPECTED,
    SHUTTLE_COMMANDS,
    SHUTTLE_RESPONSES,
    GDB_COUNTERS,
    SHUTTLE_WORD_COUNT = GDB_COUNTERS,
    SHUTTLE_WRONG_ADDRESS,
    SHUTTLE_BAD_STATUS,
    SHUTTLE_ILLEGAL_CODE,
    MDM_COUNTERS,
    SHUTTLE_CHECKSUM = MDM_COUNTERS,
    SHUTTLE_BLOCKS,
    LDB_COUNTERS,
} shuttle_counter;

extern const bg_counter shuttle_counters[LDB_COUNTERS];

typedef struct {
    uint32_t key, first;
} shuttle_bucket;

/* The first member of each decoder. */
typedef struct {
    const bg_bus_setup *setup;
    const shuttle_settings *settings;
    bg_decoder_output *output;
    shuttle_receiver receiver;
    bool is_in_step; /* it has seen a command since the last break */
    shuttle_bucket *buckets;
    uint32_t *next_point; /* by parameter: the next with the same key */
    unsigned hash_shift;
} shuttle_decoder;

void *shuttle_decoder_new(size_t size, const bg_bus_setup *setup, bg_decoder_output *output,
                          uint32_t (*key_of)(const shuttle_settings *, const void *address));
void shuttle_decoder_free(void *decoder);

/* The first parameter with that key, or SHUTTLE_NO_POINT. */
uint32_t shuttle_first_point(const shuttle_decoder *d, uint32_t key);

/* The counter of the worst thing wrong with the word itself. */
static inline shuttle_counter shuttle_damage(const shuttle_word *word) {
    if (word->errors & SHUTTLE_SYNC)
        return SHUTTLE_COUNT_SYNC;
    return word->errors ? (shuttle_counter)__builtin_ctz(word->errors) : SHUTTLE_GOOD;
}

/* Counts the error, and returns whether a message is wanted. */
static inline bool shuttle_note(const shuttle_decoder *d, shuttle_counter error) {
    if (error != SHUTTLE_GOOD)
        d->output->counters[error]++;
    return d->output->wants_messages;
}

/* The message for one word. Its summary is put behind the connector and the terminal. */
void shuttle_say(const shuttle_decoder *d, const shuttle_word *word, unsigned terminal,
                 const char *kind, shuttle_counter error, const char *format, ...)
    __attribute__((format(printf, 6, 7)));

/* A played terminal need not hear the others, so their silence there is no error. */
void shuttle_unanswered(const shuttle_decoder *d, const shuttle_word *command, unsigned terminal,
                        bg_time time);

/* LDB and MDM: a command, and the words that belong to it */

typedef struct {
    shuttle_word command;
    const char *name;
    unsigned expected, heard;
    bool is_open, is_answer, is_uncounted, is_spoiled;
    bg_time deadline;
    uint16_t fields[LDB_MAX_COUNT + 1];
} shuttle_exchange;

typedef struct shuttle_exchanges shuttle_exchanges;
struct shuttle_exchanges {
    shuttle_decoder common;
    /* Names the command, says so, and sets what is to follow. */
    void (*begin)(shuttle_exchanges *d, shuttle_exchange *exchange);
    /* Takes a good word, unless it is plain data; optional. */
    bool (*take)(shuttle_exchanges *d, const shuttle_exchange *exchange, const shuttle_word *word);
    /* All the words have come, and were good. */
    void (*end)(shuttle_exchanges *d, const shuttle_exchange *exchange, const shuttle_word *last);
    shuttle_exchange buses[2];
};

void shuttle_feed_exchanges(void *decoder, const bg_word *words, size_t count);
void shuttle_advance_exchanges(void *decoder, bg_time now);

size_t shuttle_data_word_fields(const bg_word *word, bg_word_field *fields);

/* Dry runs: words go through a decoder of their own */

typedef struct {
    const bg_decoder_type *type;
    const shuttle_settings *settings;
    const bg_preview *preview;
    bg_decoder_output output;
    void *decoder;
    bg_time time;
    unsigned connector;
    bool has_enough;
} shuttle_dry_run;

/* Shows the words of the card's own operations. Returns whether the job is the protocol's. */
bool shuttle_dry_run_open(shuttle_dry_run *run, const shuttle_family *family,
                          const bg_bus_setup *setup, const bg_job *job, const bg_preview *preview);
void shuttle_dry_run_word(shuttle_dry_run *run, uint64_t value, bool is_command);
/* `words` is NULL if none follow the command. */
void shuttle_dry_run_message(shuttle_dry_run *run, uint32_t command, const uint32_t *words,
                             size_t count);
void shuttle_dry_run_close(shuttle_dry_run *run);
