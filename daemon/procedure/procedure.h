/* A checkout procedure: its steps as read from a file, and what came of running them. */
#pragma once

#include "daemon/cli/client.h"
#include "daemon/config/node.h"

#include <signal.h>

#define BG_MAX_STEP_RUNS 100000

typedef enum {
    BG_STEP_SEND,
    BG_STEP_INJECT,
    BG_STEP_WAIT_UNTIL,
    BG_STEP_CHECK,
    BG_STEP_WAIT,
    BG_STEP_ASK,
    BG_STEP_REPEAT
} bg_step_kind;

typedef struct {
    struct bg_step *items;
    size_t count;
} bg_steps;

typedef struct bg_step {
    bg_step_kind kind;
    int line, column;
    const char *name; /* the user's, or one made from the step */
    const char *text; /* the command, the condition or the question */
    const bg_node *with, *reply;
    bool confirm;
    int expect; /* an index into bg_expected_states */
    bg_time duration;
    int64_t times;
    bg_steps steps;
} bg_step;

extern const char *const bg_expected_states[];

typedef struct {
    bg_arena arena;
    const char *path, *folder, *name;
    bg_steps steps, cleanup;
    size_t run_count; /* of steps, with repeats counted out */
} bg_procedure;

/* Errors read "PATH:LINE:COLUMN: key: cause". Free its arena whatever the result. */
int bg_procedure_read(const char *path, bg_procedure *procedure, bg_error *error);

typedef enum { BG_STEP_PASSED, BG_STEP_FAILED, BG_STEP_SKIPPED } bg_step_outcome;

typedef struct {
    const bg_step *step;
    const char *name, *detail;
    bool is_cleanup;
    bg_step_outcome outcome;
    bg_time took;
} bg_step_result;

/* A connection that is made again when it has been lost. */
typedef struct {
    const bg_arguments *arguments;
    const bg_procedure *procedure;
    bg_client *client;
    bool answers_yes;
} bg_runner;

/* Set by a signal. It fails the step that is running. */
extern volatile sig_atomic_t bg_procedure_is_interrupted;

/* Asks the daemon whether the step is sound, and sends nothing. */
int bg_step_try(bg_runner *runner, const bg_step *step, bg_error *error);

/* For any kind but a repeat. Fails with the reason. */
int bg_step_run(bg_runner *runner, const bg_step *step, bg_error *error);

void bg_junit_write(FILE *file, const bg_procedure *procedure, bg_time started,
                    const bg_step_result *results, size_t count);
