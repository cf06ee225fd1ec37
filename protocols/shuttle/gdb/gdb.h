/* What the parts of the Ground Data Bus share. */
#pragma once

#include "protocols/input.h"
#include "protocols/shuttle/shuttle.h"

#define GDB_MAX_TABLE_SETS 16
#define GDB_LEVELS 3

typedef struct {
    int64_t terminal, channel;
    int64_t discrete; /* from 1; 0 for the whole value */
} gdb_address;

typedef struct {
    int op; /* sbiib_table_opcode */
    int64_t terminal, channel, data, repeat;
    int sync;
    bool high;
    shuttle_fault fault;
} gdb_entry;

typedef struct {
    const char *name;
    bg_list levels[GDB_LEVELS]; /* gdb_entry */
} gdb_table_set;

typedef struct {
    int64_t channel, count, value, clear_mask, set_mask, low, high;
    int type, sync;
    const bg_input *input;
    bg_time response_time;
    bool second_response, faults;
} gdb_channel_config;

typedef struct {
    int64_t address, second_response;
    int second_sync;
    bool locked;
    bg_list channels; /* gdb_channel_config */
} gdb_terminal_config;

enum {
    GDB_READ,
    GDB_WRITE,
    GDB_SWITCH,
    GDB_USE_TABLE,
    GDB_PASSIVE,
    GDB_SET,
    GDB_LOCK,
    GDB_FAULT,
    GDB_OPERATIONS,
};

/* The name of the tables that are compiled from the parameters' periods. */
#define GDB_SCHEDULE "schedule"

extern const bg_decoder_type gdb_decoder;

static inline int64_t gdb_field_max(const shuttle_settings *settings) {
    return (INT64_C(1) << gdb_field_bits(shuttle_bits(settings))) - 1;
}

/* The word that a read, write or switch sends. Returns false if it needs words of 40 bits. */
bool gdb_job_word(const shuttle_settings *settings, size_t operation,
                  const shuttle_arguments *arguments, uint64_t *word);

/* Fill a block of 64 KiB with its three tables. */
struct sbiib_driver;
void gdb_compile_schedule(struct sbiib_driver *d, uint32_t block);
void gdb_write_tables(struct sbiib_driver *d, uint32_t block, const gdb_table_set *set);
