#include "protocols/level6/instructions.h"

#include <stdio.h>

#define RECEIVE_ONLY (1U << MLCP_TRANSMIT)
#define TRANSMIT_ONLY (1U << MLCP_RECEIVE)

const char *const mlcp_side_names[] = {"receive", "transmit", NULL};

const mlcp_instruction mlcp_instructions[] = {
    {"NOP", MLCP_NOP},
    {"WAIT", MLCP_WAIT},
    {"GNB", MLCP_GNB},
    {"SFS", MLCP_SFS},
    {"CCH", MLCP_CCH},
    {"DEC", MLCP_DEC},
    {"RET", MLCP_RET},
    {"SR", MLCP_SR},
    {"INTR", MLCP_INTR},
    {"INZ", MLCP_INZ},
    {"LD", MLCP_BLOCK | MLCP_LD, MLCP_NO_OPERAND, TRANSMIT_ONLY},
    {"LD", MLCP_TABLE | MLCP_LD, MLCP_TABLE_OPERAND},
    {"LD", MLCP_IMMEDIATE | MLCP_LD, MLCP_IMMEDIATE_OPERAND},
    {"ST", MLCP_BLOCK | MLCP_ST, MLCP_NO_OPERAND, RECEIVE_ONLY},
    {"ST", MLCP_TABLE | MLCP_ST, MLCP_TABLE_OPERAND},
    {"C", MLCP_TABLE | MLCP_C, MLCP_TABLE_OPERAND},
    {"C", MLCP_IMMEDIATE | MLCP_C, MLCP_IMMEDIATE_OPERAND},
    {"AND", MLCP_TABLE | MLCP_AND, MLCP_TABLE_OPERAND},
    {"AND", MLCP_IMMEDIATE | MLCP_AND, MLCP_IMMEDIATE_OPERAND},
    {"OR", MLCP_TABLE | MLCP_OR, MLCP_TABLE_OPERAND},
    {"OR", MLCP_IMMEDIATE | MLCP_OR, MLCP_IMMEDIATE_OPERAND},
    {"XOR", MLCP_TABLE | MLCP_XOR, MLCP_TABLE_OPERAND},
    {"XOR", MLCP_IMMEDIATE | MLCP_XOR, MLCP_IMMEDIATE_OPERAND},
    {"TLU", MLCP_TABLE | MLCP_TLU, MLCP_TABLE_OPERAND},
    {"IN", MLCP_IN, MLCP_REGISTER_OPERAND},
    {"OUT", MLCP_OUT, MLCP_REGISTER_OPERAND},
    {"SEND", MLCP_SEND, MLCP_CHECKS_OPERAND, TRANSMIT_ONLY},
    {"RECV", MLCP_RECV, MLCP_CHECKS_OPERAND, RECEIVE_ONLY},
    {"B", MLCP_IF_TRUE | MLCP_ALWAYS, MLCP_SHORT_OPERAND},
    {"BS", MLCP_IF_FALSE | MLCP_ALWAYS, MLCP_SHORT_OPERAND},
    {"BET", MLCP_IF_TRUE | MLCP_EQUAL, MLCP_SHORT_OPERAND},
    {"BEF", MLCP_IF_FALSE | MLCP_EQUAL, MLCP_SHORT_OPERAND},
    {"BZT", MLCP_IF_TRUE | MLCP_ZERO, MLCP_SHORT_OPERAND},
    {"BZF", MLCP_IF_FALSE | MLCP_ZERO, MLCP_SHORT_OPERAND},
    {"BLCT", MLCP_IF_TRUE | MLCP_LAST_CHARACTER, MLCP_SHORT_OPERAND},
    {"BLCF", MLCP_IF_FALSE | MLCP_LAST_CHARACTER, MLCP_SHORT_OPERAND},
    {"BLBT", MLCP_IF_TRUE | MLCP_LAST_BLOCK, MLCP_SHORT_OPERAND},
    {"BLBF", MLCP_IF_FALSE | MLCP_LAST_BLOCK, MLCP_SHORT_OPERAND},
    {"BART", MLCP_IF_TRUE | MLCP_ADAPTER_READY, MLCP_SHORT_OPERAND},
    {"BARF", MLCP_IF_FALSE | MLCP_ADAPTER_READY, MLCP_SHORT_OPERAND},
    {"JUMP", MLCP_IF_TRUE | MLCP_JUMP, MLCP_LONG_OPERAND},
    {"BVBT", MLCP_IF_TRUE | MLCP_VALID_BLOCK, MLCP_SHORT_OPERAND},
    {"BVBF", MLCP_IF_FALSE | MLCP_VALID_BLOCK, MLCP_SHORT_OPERAND},
    {NULL},
};

const mlcp_instruction *mlcp_instruction_of(uint8_t opcode, mlcp_side side) {
    for (const mlcp_instruction *at = mlcp_instructions; at->name; at++) {
        unsigned operand_bits = at->operand == MLCP_REGISTER_OPERAND ? 7
                                : at->operand == MLCP_CHECKS_OPERAND ? 3
                                                                     : 0;
        if ((opcode & ~operand_bits) == at->opcode)
            return at->barred & 1U << side ? NULL : at;
    }
    return NULL;
}

void mlcp_disassemble(const uint8_t *code, uint16_t address, mlcp_side side,
                      char text[MLCP_INSTRUCTION_TEXT]) {
    const mlcp_instruction *instruction = mlcp_instruction_of(code[0], side);
    if (!instruction) {
        snprintf(text, MLCP_INSTRUCTION_TEXT, "DATA 0x%02X", code[0]);
        return;
    }
    const char *name = instruction->name;
    switch (instruction->operand) {
    case MLCP_NO_OPERAND:
        snprintf(text, MLCP_INSTRUCTION_TEXT, "%s", name);
        break;
    case MLCP_REGISTER_OPERAND:
    case MLCP_CHECKS_OPERAND:
        snprintf(text, MLCP_INSTRUCTION_TEXT, "%s %d", name, code[0] & 7);
        break;
    case MLCP_TABLE_OPERAND:
        snprintf(text, MLCP_INSTRUCTION_TEXT, "%s %d", name, code[1]);
        break;
    case MLCP_IMMEDIATE_OPERAND:
        snprintf(text, MLCP_INSTRUCTION_TEXT, "%s =0x%02X", name, code[1]);
        break;
    default:
        snprintf(text, MLCP_INSTRUCTION_TEXT, "%s 0x%03X", name, mlcp_branch_target(code, address));
    }
}
