/* ESA's 4-255 data bus with the protocol extensions of PSS-04-256: operations and engines. */
#pragma once

#include "protocols/obdh/config.h"

/* Each instruction is an operation, under the number of its obdh_kind. These follow. */
typedef enum {
    OBDH_INTERROGATE = OBDH_UNASSIGNED,
    OBDH_INIT_BLOCK,
    OBDH_CONFIRM_BLOCK,
    OBDH_READ_BLOCK,
    OBDH_WRITE_BLOCK,
    OBDH_RELAY_BLOCK,
    OBDH_DIRECT_BLOCK,
    OBDH_BTB_BLOCK,
    OBDH_BTB_READ,
    OBDH_BTB_WRITE,
    OBDH_OPEN_CIRCUIT,
    OBDH_CLOSE_CIRCUIT,
    OBDH_LOAD_MEMORY,
    OBDH_DUMP_MEMORY,
    OBDH_COMPARE_MEMORY,
    OBDH_READ_MEMORY,
    OBDH_WRITE_MEMORY,
    OBDH_SEMAPHORE,
    OBDH_SET_TIME,
    OBDH_TIME_PULSE_FIELD,
    OBDH_TIME_WAVEFORM,
    OBDH_TIME_MISSION,
    /* On played terminals */
    OBDH_FAULT,
    OBDH_REQUEST_ATTENTION,
    OBDH_QUEUE_CIRCUIT,
    OBDH_TAKE_CIRCUIT,
    OBDH_INSPECT,
    OBDH_OPERATIONS,
} obdh_operation_id;

extern const bg_operation obdh_operations[OBDH_OPERATIONS];

static inline int obdh_operation_of(const bg_job *job) {
    return (int)(job->operation - obdh_operations);
}

enum { OBDH_AS_PACKET, OBDH_AS_STREAM, OBDH_AS_CONTROL };
enum { OBDH_UP, OBDH_DOWN };

/* The arguments of most operations. What one does not have is 0. */
typedef struct {
    obdh_fault_config fault;
    int64_t terminal;
    /* The parts of an instruction's operand, `operand` and `choice` in its lowest bits. */
    int64_t operand, set, sender;
    int choice, direction, bus;
    int64_t pulses, reg;
    int addressing;
    /* Blocks and memory */
    int64_t page, address, count, to_page, to_address;
    bg_list to; /* int64_t */
    bg_bytes data;
    bool confirm, verify;
    int64_t coarse, flags, vci;
} obdh_arguments;

typedef struct {
    int64_t error, attention, report, data, parity;
    const char *meaning;
} obdh_response_reply;

typedef struct {
    bg_bytes data;
    int64_t words, interrogations, differences;
    const obdh_location *first_difference;
    const obdh_response_reply *refusal;
} obdh_transfer_reply;

typedef struct {
    int64_t coarse, utc_second;
} obdh_time_reply;

typedef struct {
    int64_t sender, vci, data;
    int place;
} obdh_received_word;

typedef struct {
    bg_list words; /* obdh_received_word */
    int64_t dropped;
} obdh_received_reply;

typedef struct {
    double seconds;
    int64_t disagreements, pulses, flags;
    const obdh_waveform_config *waveform;
    bg_bytes mission;
} obdh_clock_reply;

typedef struct {
    int state;
    bool attention, broadcasts;
    int64_t pulses, user_control, queued, dropped;
    bg_list registers; /* int64_t */
    const obdh_clock_reply *clock;
} obdh_inspect_reply;

extern const bg_record obdh_response_record, obdh_read_record, obdh_written_record,
    obdh_compared_record, obdh_time_reply_record, obdh_received_record, obdh_inspect_record;

typedef enum {
    OBDH_COUNT_NO_RESPONSE,
    OBDH_COUNT_PARITY,
    OBDH_COUNT_GARBLED,
    OBDH_COUNT_LATE,
    OBDH_COUNT_UNDELIVERABLE,
    OBDH_COUNT_REFUSED,
    OBDH_COUNT_STRAY,
    OBDH_COUNT_BAD_INTERROGATION,
    OBDH_COUNT_BROKEN_BLOCK,
    OBDH_COUNT_BAD_TIME,
    OBDH_COUNT_MALFORMED,
    OBDH_COUNT_INTERROGATIONS,
    OBDH_COUNT_RESPONSES,
    OBDH_COUNT_BROADCASTS,
    OBDH_COUNT_IDLE,
    OBDH_COUNT_ATTENTION,
    OBDH_COUNT_NO_DATA,
    OBDH_COUNT_BLOCK_WORDS,
    OBDH_COUNT_TIME_MESSAGES,
    OBDH_COUNTERS,
} obdh_counter;

extern const bg_counter obdh_counters[OBDH_COUNTERS];

#define OBDH_SAMPLE_ATTENTION 1U

extern const bg_engine_type obdh_controller, obdh_terminals;
extern const bg_decoder_type obdh_decoder;

void obdh_preview(const bg_bus_setup *setup, const bg_job *job, const bg_preview *preview);
size_t obdh_word_fields(const bg_bus_setup *setup, const bg_word *word, bg_word_field *fields);

/* Images are 16-bit words, the high octet first. */
static inline uint16_t obdh_image_word(const uint8_t *image, size_t index) {
    return (uint16_t)(image[2 * index] << 8 | image[2 * index + 1]);
}

static inline void obdh_set_image_word(uint8_t *image, size_t index, uint16_t word) {
    image[2 * index] = (uint8_t)(word >> 8);
    image[2 * index + 1] = (uint8_t)word;
}
