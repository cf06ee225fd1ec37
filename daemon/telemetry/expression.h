/* Expressions over parameters. docs/expressions.md describes the language. */
#pragma once

#include "daemon/telemetry/sample.h"

#define BG_MAX_EXPRESSION_BYTES 2048
#define BG_MAX_EXPRESSION_TERMS 256
#define BG_MAX_EXPRESSION_DEPTH 32

/* What the names in an expression mean. */
typedef struct {
    void *context;
    /* By BUS.NAME; NULL with an error, unless that is NULL. */
    const bg_parameter *(*find)(void *context, const char *name, bg_error *error);
    const char *bus;              /* of names without one; may be NULL */
    const char *const *variables; /* written $NAME */
    size_t variable_count;
} bg_expression_scope;

typedef struct bg_expression {
    const char *text;
    const bg_parameter **inputs; /* each once */
    size_t input_count;
    bool is_condition; /* it gives true or false, as 1 or 0 */
    const struct bg_term *root;
} bg_expression;

/* NULL on an error, which begins "column N: ". The parameters must outlive it. */
const bg_expression *bg_expression_compile(const char *text, const bg_expression_scope *scope,
                                           bg_arena *arena, bg_error *error);

typedef struct {
    double value;
    const char *state; /* if not NULL, it is compared with a parameter's state by this name */
} bg_variable;

typedef struct {
    void *context;
    /* NULL if there is none. It is called several times for each input. */
    const bg_sample *(*latest)(void *context, const bg_parameter *parameter);
    bg_time now;
    const bg_variable *variables; /* in the scope's order */
} bg_expression_inputs;

typedef enum {
    BG_EXPRESSION_OK,
    BG_EXPRESSION_MISSING,
    BG_EXPRESSION_STALE,
    BG_EXPRESSION_INVALID, /* an input's quality is not good, or the result is not finite */
} bg_expression_status;

extern const char *const bg_expression_status_names[];

typedef struct {
    bg_expression_status status;
    double value;              /* NaN unless it is OK */
    const bg_parameter *input; /* the one at fault, if any is */
} bg_expression_result;

/* Every input must be good, even one that could not change the result. */
bg_expression_result bg_expression_evaluate(const bg_expression *expression,
                                            const bg_expression_inputs *inputs);

static inline bool bg_expression_holds(const bg_expression_result *result) {
    return result->status == BG_EXPRESSION_OK && result->value != 0;
}

/* For the user: the input at fault, or else "plc.tank is 31.2 bar, plc.valve is OPEN". */
void bg_expression_explain(const bg_expression *expression, const bg_expression_inputs *inputs,
                           bg_error *why);
