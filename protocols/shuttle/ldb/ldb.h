/* What the parts of the Launch Data Bus share. */
#pragma once

#include "protocols/shuttle/driver/sequencer.h"

#define LDB_INBOX_BLOCKS 64U
#define LDB_MAX_INSTRUCTIONS 2048

enum { LDB_FROM_TERMINAL, LDB_TO_TERMINAL };

typedef struct {
    int64_t terminal, word, tag;
    int direction;
} ldb_address;

typedef struct {
    bg_list data; /* int64_t */
} ldb_data;

/* An instruction's message, and the arguments of the operation `message`. */
typedef struct {
    shuttle_arguments common; /* `choice` is the command, and `value` a raw one's word */
    bg_list then;             /* ldb_data */
    bg_list jump_on;          /* int, as in shuttle_error_names */
    int64_t mask;
} ldb_message;

/* `op` is an sbiib_opcode, or this. */
#define LDB_SERVE SBIIB_OPCODES

typedef struct {
    int op;
    const char *label, *to;
    bg_time time;
    int64_t count, code, input;
    bool high, pulse;
    const ldb_message *message;
} ldb_instruction;

enum { LDB_SIMULATED, LDB_WATCHED, LDB_DISABLED };

typedef struct {
    int64_t address;
    int mode, listen;
    bool ready, halt_on_timeout;
    bg_time polling_timeout, every;
    bg_list block; /* bg_input */
} ldb_terminal_config;

enum {
    LDB_SEND,
    LDB_RECEIVE,
    LDB_MESSAGE,
    LDB_PLAYED_SEND,
    LDB_PLAYED_RECEIVE,
    LDB_READY,
    LDB_FORCE,
    LDB_FAULT,
    LDB_OPERATIONS,
};
enum { LDB_FORCE_RECEIVE, LDB_FORCE_IGNORE, LDB_FORCE_SEND, LDB_FORCE_OFF };

extern const bg_decoder_type ldb_decoder;
extern const bg_record ldb_instruction_record, ldb_message_arguments_record;

/* The latest blocks that nobody has asked for yet. */
typedef struct {
    struct {
        uint8_t terminal;
        bool is_taken;
        uint16_t count, data[LDB_MAX_COUNT];
    } blocks[LDB_INBOX_BLOCKS];
    unsigned oldest, newest;
    int64_t dropped[32];
} ldb_inbox;

void ldb_inbox_put(ldb_inbox *inbox, unsigned terminal, const uint16_t *data, size_t count);

/* Moves the job's terminal's blocks into its reply. Returns how many. */
size_t ldb_inbox_give(ldb_inbox *inbox, sbiib_driver *d);

/* Its words live in `arena`. */
sequencer_message ldb_make_message(const shuttle_assumed *assumed, const ldb_message *message,
                                   bg_arena *arena);

int ldb_check_program(const bg_list *program, bg_error *error);
bool ldb_program_serves(const bg_list *program);

/* Loads the sequencer and the bus's program, or one that only serves. */
void ldb_load_program(sbiib_driver *d);
