/* What the parts of BITBUS share: the structs behind its records, its engines and its decoder. */
#pragma once

#include "protocols/bitbus/message.h"
#include "protocols/hdlc/fault.h"
#include "protocols/hdlc/port.h"
#include "protocols/hdlc/value.h"
#include "protocols/input.h"

/* After the values of hdlc_line. */
enum { BITBUS_LINE_BY_RATE = HDLC_ASYNC + 1 };

typedef struct {
    int line;
    int64_t max_data, preframe_sync;
    bool escape_controls;
    bg_time timeout, turnaround, reply_timeout, poll_interval, probe_interval, reset_wait;
} bitbus_settings;

typedef enum { BITBUS_IO, BITBUS_STATUS, BITBUS_IN_MEMORY, BITBUS_SPACES } bitbus_space;

typedef struct {
    int64_t node;
    bool extension;
    int64_t first[BITBUS_SPACES]; /* -1 in all but one */
    hdlc_number number;
    int64_t bit; /* -1 for the whole number */
} bitbus_address;

static inline bitbus_space bitbus_space_of(const bitbus_address *address) {
    return address->first[BITBUS_IO] >= 0       ? BITBUS_IO
           : address->first[BITBUS_STATUS] >= 0 ? BITBUS_STATUS
                                                : BITBUS_IN_MEMORY;
}

static inline size_t bitbus_first_of(const bitbus_address *address) {
    return (size_t)address->first[bitbus_space_of(address)];
}

static inline size_t bitbus_end_of(const bitbus_address *address) {
    return bitbus_first_of(address) + (size_t)address->number.width / 8;
}

/* One number for a place on the bus, which sorts by node, extension, space and address. */
static inline uint32_t bitbus_key(unsigned node, bool extension, bitbus_space space, size_t at) {
    return node << 19 | (unsigned)extension << 18 | (unsigned)space << 16 | (uint32_t)at;
}

static inline uint32_t bitbus_key_of(const bitbus_address *address) {
    return bitbus_key((unsigned)address->node, address->extension, bitbus_space_of(address),
                      bitbus_first_of(address));
}

/* Played slaves */

/* A number in one or more ports, or locations of the status area. */
typedef struct {
    int64_t at;
    hdlc_number number;
    double value;
    const bg_input *input;
} bitbus_cell_config;

typedef struct {
    int64_t address;
    bg_bytes data;
} bitbus_block_config;

enum { BITBUS_ECHO, BITBUS_RECORD, BITBUS_IGNORE };

typedef struct {
    int64_t task, function_id, response;
    int action;
    bg_time delay;
} bitbus_task_config;

/* A slave device or its extension. */
typedef struct {
    bg_list cells[2]; /* bitbus_cell_config, by bitbus_space */
    bg_list memory;   /* bitbus_block_config */
    bg_list tasks;    /* bitbus_task_config */
    int64_t memory_size, max_tasks, register_banks, task_buffers, malformed_response;
    bool rac;
    bg_time delay;
} bitbus_device_config;

typedef struct {
    bitbus_device_config device; /* first, so that both have the same fields */
    int64_t address, buffers, max_data;
    const bitbus_device_config *extension;
} bitbus_terminal_config;

/* Operations. The RAC commands come first, each at its own code. */

enum { BITBUS_OP_ORDER = RAC_COMMANDS, BITBUS_OP_SCAN, BITBUS_OP_FAULT, BITBUS_OPERATIONS };

typedef struct {
    int64_t node;
    bool extension, from_extension, enabled;
    int64_t task, source, command; /* a source of -1 is the master's choice */
    bg_bytes data;
    bg_list ports, values; /* int64_t */
    int64_t address, count, first, last;
    hdlc_fault fault;
} bitbus_arguments;

typedef struct {
    int64_t response, count;
    bg_bytes data;
    bg_list values;              /* int64_t */
    bg_list nodes, function_ids; /* int64_t, bg_bytes */
} bitbus_reply;

hdlc_wire bitbus_wire_of(const bg_bus_setup *setup);
void bitbus_port_start(hdlc_port *port, const bg_bus_setup *setup, hdlc_frame_handler *handler,
                       void *context);

/* The order that reads a run of addresses. */
void bitbus_poll_message(const void *const *run, size_t count, bitbus_message *message);

extern const bg_record bitbus_address_record, bitbus_terminal_record;
extern const bg_polling bitbus_polling;
extern const bg_operation bitbus_operations[BITBUS_OPERATIONS];
extern const bg_engine_type bitbus_controller, bitbus_slaves;
extern const bg_decoder_type bitbus_decoder;

enum {
    BITBUS_ORDERS = HDLC_RESULTS,
    BITBUS_REPLIES,
    BITBUS_REFUSALS,
    BITBUS_DUPLICATES,
    BITBUS_BUSY,
    BITBUS_SYNCS,
    BITBUS_ECHOES,
    BITBUS_TIMEOUTS,
    BITBUS_REJECTS,
    BITBUS_MALFORMED,
    BITBUS_COUNTERS,
};

extern const bg_counter bitbus_counters[BITBUS_COUNTERS];

#define BITBUS_NODE_FIELD(owner, member)                                                           \
    {                                                                                              \
        BG_MEMBER(owner, member), BG_INTEGER, "the slave's address", .required = true, .min = 1,   \
                                                                     .max = BITBUS_MAX_NODE        \
    }
#define BITBUS_EXTENSION_FIELD(owner)                                                              \
    { BG_MEMBER(owner, extension), BG_BOOLEAN, "the slave's extension", .fallback = "false" }

/* That the number is of whole octets, and fits in `size` of them from `*first` on. */
int bitbus_check_span(const hdlc_number *number, const int64_t *first, int64_t size,
                      bg_error *error);
