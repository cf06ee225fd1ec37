/* A compiled expression's tree. */
#pragma once

#include "daemon/telemetry/expression.h"

typedef enum {
    BG_TERM_NUMBER,
    BG_TERM_VALUE,
    BG_TERM_RAW,
    BG_TERM_VARIABLE,
    BG_TERM_STATE, /* a name that a comparison has yet to resolve */
    BG_TERM_FUNCTION,
    BG_TERM_IF,
    BG_TERM_NEGATE,
    BG_TERM_NOT,
    BG_TERM_OR,
    BG_TERM_AND,
    BG_TERM_EQUAL,
    BG_TERM_UNEQUAL,
    BG_TERM_LESS,
    BG_TERM_AT_MOST,
    BG_TERM_MORE,
    BG_TERM_AT_LEAST,
    BG_TERM_BIT_OR,
    BG_TERM_BIT_AND,
    BG_TERM_SHIFT_LEFT,
    BG_TERM_SHIFT_RIGHT,
    BG_TERM_ADD,
    BG_TERM_SUBTRACT,
    BG_TERM_MULTIPLY,
    BG_TERM_DIVIDE,
    BG_TERM_REMAINDER,
} bg_term_kind;

typedef struct {
    const char *name;
    double (*of_one)(double);
    double (*of_two)(double, double);
} bg_function;

/* Ends with a NULL name. */
extern const bg_function bg_functions[];

typedef struct bg_term {
    bg_term_kind kind;
    bool is_condition;
    const char *start; /* in the text */
    union {
        double number;
        const bg_parameter *parameter;
        size_t variable;
        const char *state;
        const bg_function *function;
    };
    struct bg_term *operands[3];
} bg_term;
