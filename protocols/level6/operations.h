/* The operations' arguments and replies. Registers and statuses are replied as hex. */
#pragma once

#include "protocols/level6/level6.h"
#include "protocols/level6/sender.h"

#define LEVEL6_MAX_STEPS 1000
#define LEVEL6_MAX_BLOCKS_SHOWN ((size_t)MLCP_CHANNELS * MLCP_RING_BLOCKS)

typedef enum {
    LEVEL6_SEND,
    LEVEL6_RECEIVE,
    LEVEL6_STATUS,
    LEVEL6_LOAD,
    LEVEL6_START,
    LEVEL6_STOP,
    LEVEL6_TRACE,
    LEVEL6_READ_REGISTER,
    LEVEL6_WRITE_REGISTER,
    LEVEL6_READ_TABLE,
    LEVEL6_WRITE_TABLE,
    LEVEL6_INITIALISE,
    LEVEL6_MODEM,
    LEVEL6_FAULT,
    LEVEL6_OPERATIONS,
} level6_operation;

extern const bg_operation level6_operations[LEVEL6_OPERATIONS];

enum { LEVEL6_SOFT, LEVEL6_HARD, LEVEL6_BOOT };
enum { LEVEL6_SIGNAL_AUTO, LEVEL6_SIGNAL_ON, LEVEL6_SIGNAL_OFF };

typedef struct {
    level6_order order; /* whose data follows the fields */
    bg_list fields;     /* hdlc_typed_field */
} level6_send_arguments;

/* Of all but `send`. */
typedef struct {
    int channel; /* mlcp_side; MLCP_CHANNELS for both */
    const char *program;
    bool start, afresh;
    int64_t number, value, count, line;
    bg_list values; /* int64_t */
    bg_time duration;
    int kind;
    int signals[4]; /* in the order of line register 5 */
} level6_arguments;

typedef struct {
    bg_bytes data, status, block_status;
    int64_t last_bits, blocks, frames, skipped;
} level6_frame_reply;

typedef struct {
    bg_bytes data, address;
} level6_data_reply;

typedef struct {
    int channel;
    double microseconds;
    int64_t line;
    bg_bytes address, r;
    const char *instruction;
} level6_step_reply;

typedef struct {
    int channel;
    int64_t size, range;
    bg_bytes control, status;
} level6_block_reply;

typedef struct {
    int channel, state; /* mlcp_side, mlcp_state */
    const char *fault;
    bg_bytes pointer, r, line_status;
    int64_t line, fifo, interrupts;
} level6_channel_reply;

typedef struct {
    bg_bytes device_id, extended_id, line_control;
    const char *firmware;
    bg_list channels, blocks; /* level6_channel_reply, level6_block_reply */
    int64_t frames_sent, aborts, underruns, frames_received, overruns, missed, idle, dropped;
} level6_status_reply;

/* The whole frame of a `send`, kept in `arena`. */
bg_bytes level6_frame_of(const level6_send_arguments *arguments, bg_arena *arena);

void level6_preview(const bg_bus_setup *setup, const bg_job *job, const bg_preview *preview);
