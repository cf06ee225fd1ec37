/* What the parts of the Level 6 station share: the structs behind its records. */
#pragma once

#include "protocols/hdlc/hdlc.h"
#include "protocols/level6/programs.h"

#define LEVEL6_MAX_BIT_RATE 72000
#define LEVEL6_MAX_FRAME 65534
#define LEVEL6_MAX_PLAYED_FRAMES 256

typedef struct {
    int64_t byte, value;
} level6_preset;

/* What can differ between the two stations of an emulated bus. */
typedef struct {
    int model; /* pac_model */
    const char *programs[MLCP_CHANNELS];
    bg_list table; /* level6_preset */
} level6_programming;

enum { LEVEL6_FILL_FLAGS, LEVEL6_FILL_MARK };
enum { LEVEL6_FCS_CHECK, LEVEL6_FCS_INPUT, LEVEL6_FCS_CRC_TEST };

typedef struct {
    hdlc_settings hdlc; /* first, for its decoder. Only the format of frames is filled in. */
    int fill, receive_fcs;
    int64_t block_size;
    bool interrupts;
    bg_time timeout;
    level6_programming programming;
    int64_t control_blocks, pause_after, firmware_revision, undefined_read;
    bg_time cts_delay;
    const mlcp_timings *timings;
} level6_settings;

typedef struct {
    hdlc_terminal_config hdlc; /* first, for its check */
    level6_programming programming;
} level6_terminal;

extern const bg_engine_type level6_controller, level6_terminals;

/* Assembles the side's program: the one given, or else the one that ships. */
int level6_assemble(const char *source, mlcp_side side, mlcp_program *program, bg_error *error);
