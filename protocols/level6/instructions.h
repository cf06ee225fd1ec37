/* The instruction set of the MLCP's channel programs (tables 4-9 and 4-10). */
#pragma once

#include "protocols/word.h"

typedef enum { MLCP_RECEIVE, MLCP_TRANSMIT, MLCP_CHANNELS } mlcp_side;

/* Ends with NULL. */
extern const char *const mlcp_side_names[];

/* The high digit of an opcode. */
enum {
    MLCP_GENERIC = 0x00,
    MLCP_BLOCK = 0x10,
    MLCP_IN = 0x20,
    MLCP_OUT = 0x30,
    MLCP_TABLE = 0x50,
    MLCP_SEND = 0x60,
    MLCP_IMMEDIATE = 0x90,
    MLCP_RECV = 0xA0,
    MLCP_IF_TRUE = 0xE0,
    MLCP_IF_FALSE = 0xF0,
};

/* The low digit: of generic instructions, of those with two operands, and of branches. */
enum {
    MLCP_NOP,
    MLCP_WAIT,
    MLCP_GNB,
    MLCP_SFS,
    MLCP_CCH,
    MLCP_DEC,
    MLCP_RET,
    MLCP_SR,
    MLCP_INTR,
    MLCP_INZ,
};
enum { MLCP_LD, MLCP_ST, MLCP_C, MLCP_AND, MLCP_OR, MLCP_XOR, MLCP_TLU };
enum {
    MLCP_ALWAYS,
    MLCP_EQUAL,
    MLCP_ZERO,
    MLCP_LAST_CHARACTER,
    MLCP_LAST_BLOCK,
    MLCP_ADAPTER_READY,
    MLCP_JUMP,
    MLCP_VALID_BLOCK,
};

/* The low digit of SEND and RECV. */
enum { MLCP_WITH_CRC = 1, MLCP_WITH_PARITY = 2 };

typedef enum {
    MLCP_NO_OPERAND,
    MLCP_REGISTER_OPERAND, /* 0 to 7, in the opcode */
    MLCP_CHECKS_OPERAND,   /* 0 to 3, in the opcode */
    MLCP_TABLE_OPERAND,
    MLCP_IMMEDIATE_OPERAND,
    MLCP_SHORT_OPERAND, /* a displacement from its own first byte */
    MLCP_LONG_OPERAND,
} mlcp_operand;

typedef struct {
    const char *name;
    uint8_t opcode;
    mlcp_operand operand;
    unsigned barred; /* 1 << the side that may not use it */
} mlcp_instruction;

/* Ends with a NULL name. The forms of one mnemonic are neighbours. */
extern const mlcp_instruction mlcp_instructions[];

/* NULL for an opcode that is reserved on that side. */
const mlcp_instruction *mlcp_instruction_of(uint8_t opcode, mlcp_side side);

static inline size_t mlcp_instruction_size(const mlcp_instruction *instruction) {
    if (instruction->operand == MLCP_LONG_OPERAND)
        return 3;
    return instruction->operand >= MLCP_TABLE_OPERAND ? 2 : 1;
}

/* Where the branch at `address` leads. */
static inline uint16_t mlcp_branch_target(const uint8_t *code, uint16_t address) {
    bool is_long = code[0] == (MLCP_IF_TRUE | MLCP_JUMP);
    int displacement = is_long ? (int16_t)(code[1] << 8 | code[2]) : (int8_t)code[1];
    return (uint16_t)(address + 1 + displacement);
}

#define MLCP_INSTRUCTION_TEXT 16

/* `code` is the three bytes at `address`. */
void mlcp_disassemble(const uint8_t *code, uint16_t address, mlcp_side side,
                      char text[MLCP_INSTRUCTION_TEXT]);
