/* The operands of a channel program: sums of numbers and names. */
#pragma once

#include "protocols/error.h"
#include "protocols/word.h"

#define MLCP_MAX_NAME 32
#define MLCP_MAX_SYMBOLS 512

/* What is left of one line. */
typedef struct {
    const char *at, *end;
} mlcp_text;

typedef struct {
    char name[MLCP_MAX_NAME + 1];
    int value, line;
} mlcp_symbol;

typedef struct {
    mlcp_symbol items[MLCP_MAX_SYMBOLS];
    size_t count;
    bool is_partial; /* in the first pass, where a name that is still to come counts as 0 */
} mlcp_symbols;

/* Whether only blanks and a comment are left. */
bool mlcp_text_is_over(mlcp_text *text);

/* Moves past `wanted` if that comes next. */
bool mlcp_text_take(mlcp_text *text, char wanted);

/* Reads a name, in capitals. It is empty if none comes next. */
int mlcp_text_name(mlcp_text *text, char name[MLCP_MAX_NAME + 1], bg_error *error);

/* Fails with "expected WHAT, not ...". */
int mlcp_text_expected(mlcp_text *text, const char *what, bg_error *error);

int mlcp_symbol_define(mlcp_symbols *symbols, const char *name, int value, int line,
                       bg_error *error);

int mlcp_evaluate(mlcp_text *text, const mlcp_symbols *symbols, int *value, bg_error *error);
