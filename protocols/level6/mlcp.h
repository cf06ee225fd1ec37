/* The Multiline Communications Processor, as far as one line's two channels see it. */
#pragma once

#include "protocols/level6/assembler.h"
#include "protocols/level6/pac.h"

#define MLCP_RAM_BYTES 4096
#define MLCP_MAX_BLOCKS 16
/* Longer, so that the last completed blocks can still be looked at. */
#define MLCP_RING_BLOCKS 32

/* Line control table bytes of the receive channel. The transmit channel's are 32 higher. */
enum {
    MLCP_CHARACTER_FORMAT = 2,
    MLCP_RESIDUE = 3, /* and 4 */
    MLCP_POINTER = 6, /* and 7 */
    MLCP_SCAN = 8,
    MLCP_SCANNED = 14,
    MLCP_SCAN_MASK = 15,
    MLCP_STATUS_1 = 16,
    MLCP_STATUS_2 = 17,
    MLCP_TRANSMIT_HALF = 32,
};

/* These are not doubled. */
enum { MLCP_FIRMWARE_REVISION = 1, MLCP_LINE_CONTROL = 20 };

/* A block's control byte */
enum { MLCP_INTERRUPTS = LEVEL6_BIT(0), MLCP_VALID = LEVEL6_BIT(1), MLCP_LAST = LEVEL6_BIT(2) };

/* A block's status as a word: status byte 1 is the high half. */
enum {
    MLCP_INTERRUPTED_BY_PROGRAM = LEVEL6_BIT(0) << 8,
    MLCP_INTERRUPTED = LEVEL6_BIT(1) << 8,
    MLCP_DATA_SERVICE_ERROR = LEVEL6_BIT(2) << 8,
    MLCP_COMPLETE = LEVEL6_BIT(3) << 8,
    MLCP_BLOCK_SERVICE_ERROR = LEVEL6_BIT(4) << 8,
    MLCP_PROGRAM_BIT_5 = LEVEL6_BIT(5) << 8,
    MLCP_DATA_CHECK_ERROR = LEVEL6_BIT(1),
    MLCP_RESIDUAL_RANGE = LEVEL6_BIT(2), /* receive */
    MLCP_WAS_LAST = LEVEL6_BIT(2),       /* transmit */
    MLCP_DATA_SET_CHANGE = LEVEL6_BIT(3),
};

/* A communications control block. The data is in main memory, and stays the host's. */
typedef struct {
    const uint8_t *source; /* transmit */
    uint8_t *target;       /* receive */
    size_t size, range;
    uint8_t control;
    uint16_t status;
    bool was_ended_by_scan;
} mlcp_block;

typedef enum { MLCP_STOPPED, MLCP_WAITING, MLCP_RUNNING } mlcp_state;

typedef struct {
    mlcp_side side;
    mlcp_state state;
    const char *fault; /* why it stopped by itself */
    uint8_t *half;     /* of the line control table */
    uint16_t p, return_address;
    uint16_t waited_at; /* its pointer, if it was stopped while it waited */
    uint8_t r;
    bool is_equal, is_last_character;
    bool begins_afresh; /* when it is next started, since its frame was taken from it */
    /* The blocks are a ring, and these count along it: status <= active <= next. */
    mlcp_block blocks[MLCP_RING_BLOCKS];
    uint64_t status_block, active_block, next_block;
    uint64_t interrupts; /* of the main memory program */
    size_t program_size;
    uint16_t lines[MLCP_PROGRAM_BYTES];
} mlcp_channel;

/* Those that the addendum does not give. */
typedef struct {
    bg_time branch, block, table, immediate, input_output, send_receive;
} mlcp_timings;

typedef struct {
    mlcp_timings timings;
    size_t block_count;  /* of each channel */
    int64_t pause_after; /* instructions */
    uint8_t revision;
} mlcp_setup;

/* One instruction, as it was run. */
typedef struct {
    mlcp_side side;
    bg_time time, duration;
    uint16_t address, line;
    uint8_t code[3];
    uint8_t r; /* afterwards */
} mlcp_step;

typedef struct {
    mlcp_setup setup;
    pac_board pac;
    uint8_t ram[MLCP_RAM_BYTES]; /* begins with the line control table */
    mlcp_channel channels[MLCP_CHANNELS];
    mlcp_channel *current; /* NULL between two services */
    const mlcp_channel *paused;
    int64_t until_pause;
    bg_time free_at; /* when the next instruction can begin */
    bool is_legal[MLCP_CHANNELS][256];
    void (*trace)(void *context, const mlcp_step *step); /* optional */
    void *trace_context;
} mlcp_processor;

/* Leaves it as after a hard initialise. It points into itself, so it stays where it is. */
void mlcp_start(mlcp_processor *mlcp, const mlcp_setup *setup, const pac_setup *pac);
void mlcp_free(mlcp_processor *mlcp);

void mlcp_soft_initialise(mlcp_processor *mlcp);
void mlcp_hard_initialise(mlcp_processor *mlcp);

/* Stops the channel, and points it at the new program's beginning. */
void mlcp_load(mlcp_processor *mlcp, mlcp_side side, const mlcp_program *program);

/* Runs the program from its pointer. One that was stopped in a WAIT goes on waiting. */
void mlcp_start_channel(mlcp_processor *mlcp, mlcp_side side);
void mlcp_stop_channel(mlcp_processor *mlcp, mlcp_side side);

/* Stops the channel, clears its half of the Pac, and points it at its program's beginning. */
void mlcp_reset_channel(mlcp_processor *mlcp, mlcp_side side);

/* Runs the instructions that begin from `from` and before `until`. */
void mlcp_run(mlcp_processor *mlcp, bg_time from, bg_time until);

/* The data set scan, of each channel whose program is not running. */
void mlcp_scan(mlcp_processor *mlcp);

/* Where the channel goes on, and the source line there, or 0. */
uint16_t mlcp_pointer(const mlcp_processor *mlcp, mlcp_side side);
unsigned mlcp_line_at(const mlcp_channel *channel, uint16_t address);

/* The main memory program's side of the blocks */

static inline bool mlcp_has_free_block(const mlcp_processor *mlcp, mlcp_side side) {
    const mlcp_channel *channel = &mlcp->channels[side];
    return channel->next_block - channel->status_block < mlcp->setup.block_count;
}

/* Makes the block valid. It needs a free one. */
void mlcp_give_block(mlcp_processor *mlcp, mlcp_side side, mlcp_block block);

/* The oldest completed block, which lasts until the next is given; or NULL. */
const mlcp_block *mlcp_take_block(mlcp_processor *mlcp, mlcp_side side);

void mlcp_withdraw_blocks(mlcp_processor *mlcp, mlcp_side side);

/* The channel's side of them */

/* NULL if it is not valid. */
static inline mlcp_block *mlcp_active_block(mlcp_channel *channel) {
    return channel->active_block < channel->next_block
               ? &channel->blocks[channel->active_block % MLCP_RING_BLOCKS]
               : NULL;
}

/* Returns whether that interrupts the main memory program. */
bool mlcp_complete_block(mlcp_channel *channel);

static inline void mlcp_set_status(mlcp_channel *channel, unsigned bits) {
    channel->half[MLCP_STATUS_1] |= (uint8_t)(bits >> 8);
    channel->half[MLCP_STATUS_2] |= (uint8_t)bits;
}

/* Ends the current service, and keeps P in the table. */
void mlcp_suspend(mlcp_processor *mlcp, mlcp_state state);

/* Runs the current channel's next instruction, which is legal, and returns its time. */
bg_time mlcp_execute(mlcp_processor *mlcp);
