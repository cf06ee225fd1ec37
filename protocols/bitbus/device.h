/* A played slave device or extension: its ports, status area, memory and tasks, RAC among them. */
#pragma once

#include "protocols/bitbus/bitbus.h"

typedef struct {
    const bitbus_cell_config *config;
    bg_input_state state;
    uint64_t read_in; /* the order in which it was last read: all its octets are of one reading */
    const bitbus_cell_config *followed; /* NULL for a plain port */
} bitbus_input;

typedef struct {
    uint8_t function_id; /* RAC_ID_NO_TASK for none */
    uint8_t banks, buffers;
    const bitbus_task_config *config; /* NULL for RAC, and for a task that was created */
} bitbus_task_slot;

typedef struct {
    const bitbus_device_config *config;
    uint8_t cells[2][BITBUS_PORTS];     /* by bitbus_space */
    uint16_t input_at[2][BITBUS_PORTS]; /* its index plus one; 0 for none */
    bitbus_input *inputs;
    size_t input_count;
    uint8_t *memory;
    size_t recorded;
    bitbus_task_slot tasks[BITBUS_TASKS];
    bool is_protected;
    uint64_t orders;
} bitbus_device;

typedef enum { BITBUS_REPLIES_TO_IT, BITBUS_STAYS_QUIET, BITBUS_HAS_RESET } bitbus_reaction;

/* Times count from the start of the bus. */
void bitbus_device_start(bitbus_device *device, const bitbus_device_config *config, uint64_t seed);
void bitbus_device_free(bitbus_device *device);
/* All but the memory is as it was at the start. */
void bitbus_device_reset(bitbus_device *device, bg_time time);

/* Carries the order out, and turns it into its reply, which is ready after `delay`. */
bitbus_reaction bitbus_device_obey(bitbus_device *device, bitbus_message *message, bg_time time,
                                   bg_time *delay);
