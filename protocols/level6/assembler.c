/* Two passes: the first places the labels, and the second, which knows them, checks the ranges. */
#include "protocols/level6/assembler.h"

#include "protocols/byte_order_mark.h"
#include "protocols/level6/expression.h"
#include "protocols/memory.h"

#include <stdlib.h>
#include <string.h>

typedef struct {
    mlcp_side side;
    mlcp_program *program;
    bg_error *error;
    mlcp_symbols symbols;
    mlcp_text text;
    int line;
} assembler;

/* As figure H-19 spells them. */
static const char *const long_names[][2] = {
    {"LOAD", "LD"}, {"STORE", "ST"}, {"INPUT", "IN"}, {"OUTPUT", "OUT"}};

static int address(const assembler *a) {
    return mlcp_origin(a->side) + (int)a->program->size;
}

static int emit(assembler *a, int byte) {
    mlcp_program *program = a->program;
    if (program->size == MLCP_PROGRAM_BYTES)
        return bg_fail(a->error, "a program has at most %d bytes", MLCP_PROGRAM_BYTES);
    program->lines[program->size] = (uint16_t)a->line;
    program->code[program->size++] = (uint8_t)byte;
    return 0;
}

static int read_value(assembler *a, const char *what, int max, int *value) {
    if (mlcp_evaluate(&a->text, &a->symbols, value, a->error) < 0)
        return -1;
    if (!a->symbols.is_partial && (*value < 0 || *value > max))
        return bg_fail(a->error, "%s is from 0 to %d, not %d", what, max, *value);
    return 0;
}

static int define(assembler *a, const char *name, int value) {
    return a->symbols.is_partial ? mlcp_symbol_define(&a->symbols, name, value, a->line, a->error)
                                 : 0;
}

/* Its value is needed in the first pass, so it can use only the names above it. */
static int read_constant(assembler *a, const char *name) {
    int value = 0;
    bool is_first_pass = a->symbols.is_partial;
    a->symbols.is_partial = false;
    int result = mlcp_evaluate(&a->text, &a->symbols, &value, a->error);
    a->symbols.is_partial = is_first_pass;
    if (result < 0)
        return bg_fail(a->error, "%s (EQU takes numbers and earlier names)", a->error->text);
    return define(a, name, value);
}

static int read_data(assembler *a) {
    do {
        int value = 0;
        if (read_value(a, "a byte", UINT8_MAX, &value) < 0 || emit(a, value) < 0)
            return -1;
    } while (mlcp_text_take(&a->text, ','));
    return 0;
}

static int emit_branch(assembler *a, const mlcp_instruction *instruction) {
    int target = 0, origin = mlcp_origin(a->side);
    if (mlcp_evaluate(&a->text, &a->symbols, &target, a->error) < 0 ||
        emit(a, instruction->opcode) < 0)
        return -1;
    int displacement = target - address(a);
    bool is_long = instruction->operand == MLCP_LONG_OPERAND;
    if (!a->symbols.is_partial) {
        if (target < origin || target >= origin + MLCP_PROGRAM_BYTES)
            return bg_fail(a->error, "%s leads outside the program", instruction->name);
        if (!is_long && (displacement < INT8_MIN || displacement > INT8_MAX))
            return bg_fail(a->error, "%s reaches from -128 to 127 bytes, not %d; use JUMP",
                           instruction->name, displacement);
    }
    if (is_long && emit(a, (uint16_t)displacement >> 8) < 0)
        return -1;
    return emit(a, displacement);
}

static int emit_instruction(assembler *a, const mlcp_instruction *instruction) {
    int value = 0, result = 0;
    switch (instruction->operand) {
    case MLCP_NO_OPERAND:
        return emit(a, instruction->opcode);
    case MLCP_REGISTER_OPERAND:
        return read_value(a, "a line register", 7, &value) < 0
                   ? -1
                   : emit(a, instruction->opcode | value);
    case MLCP_CHECKS_OPERAND:
        if (!mlcp_text_is_over(&a->text) && read_value(a, "the choice of checks", 3, &value) < 0)
            return -1;
        return emit(a, instruction->opcode | value);
    case MLCP_TABLE_OPERAND:
        /* TLU reads an address from two bytes. */
        result = read_value(a, "a table byte",
                            MLCP_TABLE_BYTES - 1 - (instruction->opcode == (MLCP_TABLE | MLCP_TLU)),
                            &value);
        break;
    case MLCP_IMMEDIATE_OPERAND:
        result = read_value(a, "an immediate operand", UINT8_MAX, &value);
        break;
    default:
        return emit_branch(a, instruction);
    }
    return result < 0 || emit(a, instruction->opcode) < 0 ? -1 : emit(a, value);
}

static bool takes(mlcp_operand operand, bool is_bare, bool is_immediate) {
    if (is_bare)
        return operand == MLCP_NO_OPERAND || operand == MLCP_CHECKS_OPERAND;
    return operand != MLCP_NO_OPERAND && is_immediate == (operand == MLCP_IMMEDIATE_OPERAND);
}

static int read_instruction(assembler *a, const char *name) {
    for (size_t i = 0; i < BG_COUNT(long_names); i++)
        if (strcmp(name, long_names[i][0]) == 0)
            name = long_names[i][1];
    bool is_bare = mlcp_text_is_over(&a->text), is_immediate = mlcp_text_take(&a->text, '=');
    bool is_known = false;
    for (const mlcp_instruction *at = mlcp_instructions; at->name; at++) {
        if (strcmp(at->name, name) != 0)
            continue;
        is_known = true;
        if (!takes(at->operand, is_bare, is_immediate))
            continue;
        if (at->barred & 1U << a->side)
            return bg_fail(a->error, "%s%s is not for a %s program", name,
                           at->operand == MLCP_NO_OPERAND ? " without an operand" : "",
                           mlcp_side_names[a->side]);
        return emit_instruction(a, at);
    }
    if (!is_known)
        return bg_fail(a->error, "%s is no instruction (a label ends with a colon)", name);
    return bg_fail(a->error, "%s %s", name,
                   is_bare        ? "needs an operand"
                   : is_immediate ? "takes no immediate operand"
                                  : "takes no operand");
}

static int read_statement(assembler *a) {
    char first[MLCP_MAX_NAME + 1], second[MLCP_MAX_NAME + 1];
    for (;;) {
        if (mlcp_text_is_over(&a->text))
            return 0;
        if (mlcp_text_name(&a->text, first, a->error) < 0)
            return -1;
        if (!*first)
            return mlcp_text_expected(&a->text, "a label or an instruction", a->error);
        if (!mlcp_text_take(&a->text, ':'))
            break;
        if (define(a, first, address(a)) < 0)
            return -1;
    }
    mlcp_text operands = a->text;
    if (mlcp_text_name(&a->text, second, a->error) < 0)
        return -1;
    if (strcmp(second, "EQU") == 0)
        return read_constant(a, first);
    a->text = operands;
    return strcmp(first, "DATA") == 0 ? read_data(a) : read_instruction(a, first);
}

static int read_line(assembler *a) {
    if (mlcp_text_take(&a->text, '*'))
        return 0;
    if (read_statement(a) < 0)
        return -1;
    if (!mlcp_text_is_over(&a->text))
        return mlcp_text_expected(&a->text, "the end of the line or a ; comment", a->error);
    return 0;
}

static int run_pass(assembler *a, const char *at, bool is_first) {
    a->symbols.is_partial = is_first;
    a->program->size = 0;
    for (a->line = 1; *at; a->line++) {
        const char *end = at + strcspn(at, "\r\n");
        a->text = (mlcp_text){at, end};
        if (read_line(a) < 0)
            return bg_fail(a->error, "line %d: %s", a->line, a->error->text);
        at = end + (end[0] == '\r' && end[1] == '\n' ? 2 : end[0] != '\0');
    }
    return a->program->size ? 0 : bg_fail(a->error, "the program has no instructions");
}

int mlcp_assemble(const char *source, mlcp_side side, mlcp_program *program, bg_error *error) {
    source += bg_byte_order_mark_size(source);
    assembler *a = bg_alloc(1, sizeof *a);
    a->side = side;
    a->program = program;
    a->error = error;
    int result = run_pass(a, source, true) < 0 ? -1 : run_pass(a, source, false);
    free(a);
    return result;
}
