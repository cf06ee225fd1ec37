/* Channel programs, from text to the bytes that the MLCP runs. */
#pragma once

#include "protocols/error.h"
#include "protocols/level6/instructions.h"

#define MLCP_TABLE_BYTES 64
#define MLCP_PROGRAM_BYTES 0x600
/* Short enough that every line's number fits 16 bits. */
#define MLCP_MAX_SOURCE 65535

typedef struct {
    size_t size;
    uint8_t code[MLCP_PROGRAM_BYTES];
    uint16_t lines[MLCP_PROGRAM_BYTES]; /* where each byte came from */
} mlcp_program;

/* The address in RAM at which a side's program is loaded and begins. */
static inline uint16_t mlcp_origin(mlcp_side side) {
    return (uint16_t)(0x200 + side * MLCP_PROGRAM_BYTES);
}

/* An error begins with "line N: ". */
int mlcp_assemble(const char *source, mlcp_side side, mlcp_program *program, bg_error *error);
