/* `procedure`: goes through the steps, and reports on them. */
#include "daemon/procedure/procedure.h"

#include "daemon/cli/output.h"
#include "daemon/support/clock.h"
#include "daemon/support/text.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const char *const outcome_names[] = {"passed", "failed", "skipped"};

typedef struct {
    bg_runner runner;
    bg_arena arena;
    bg_step_result *results;
    size_t count, counts[BG_COUNT(outcome_names)];
    bool is_cleanup;
} procedure_run;

static int try_steps(bg_runner *runner, const bg_steps *steps, bg_error *error) {
    for (const bg_step *step = steps->items; step < steps->items + steps->count; step++) {
        if (step->kind == BG_STEP_REPEAT && try_steps(runner, &step->steps, error) < 0)
            return -1;
        if (bg_step_try(runner, step, error) < 0)
            return bg_fail(error, "%s:%d:%d: %s", runner->procedure->path, step->line, step->column,
                           error->text);
    }
    return 0;
}

static json_t *result_json(const procedure_run *run, const bg_step_result *result) {
    return json_pack("{s:i, s:i, s:s, s:i, s:o, s:s, s:o, s:f}", "step",
                     (int)(result - run->results) + 1, "of", (int)run->runner.procedure->run_count,
                     "section", result->is_cleanup ? "cleanup" : "steps", "line",
                     result->step->line, "name", bg_json_text(result->name), "outcome",
                     outcome_names[result->outcome], "reason", bg_json_text(result->detail),
                     "seconds", (double)result->took / 1e9);
}

static void report(const procedure_run *run, const bg_step_result *result) {
    json_t *json = result_json(run, result);
    if (bg_wants_json(run->runner.arguments))
        bg_print_json_line(json);
    else if (result->outcome == BG_STEP_PASSED)
        bg_print_fields("[{step}/{of}] passed  {name}\n", json);
    else if (result->outcome == BG_STEP_FAILED)
        bg_print_fields("[{step}/{of}] FAILED  {name}\n        line {line}: {reason}\n", json);
    fflush(stdout);
    json_decref(json);
}

static void run_step(procedure_run *run, const bg_step *step, const char *rounds) {
    bg_step_result *result = &run->results[run->count++];
    *result = (bg_step_result){step, bg_arena_format(&run->arena, "%s%s", step->name, rounds),
                               "an earlier step failed", run->is_cleanup, BG_STEP_SKIPPED};
    if (run->is_cleanup || run->counts[BG_STEP_FAILED] == 0) {
        if (step->duration && isatty(STDERR_FILENO))
            bg_complain("%s ...", result->name);
        /* A signal ends one step of the clean-up, never the rest. */
        if (run->is_cleanup)
            bg_procedure_is_interrupted = false;
        bg_error error;
        bg_time began = bg_clock_now();
        bool has_passed = bg_step_run(&run->runner, step, &error) == 0;
        result->took = bg_clock_now() - began;
        result->outcome = has_passed ? BG_STEP_PASSED : BG_STEP_FAILED;
        result->detail = has_passed ? NULL : bg_arena_format(&run->arena, "%s", error.text);
    }
    run->counts[result->outcome]++;
    report(run, result);
}

static void run_steps(procedure_run *run, const bg_steps *steps, const char *rounds) {
    for (const bg_step *step = steps->items; step < steps->items + steps->count; step++) {
        if (step->kind != BG_STEP_REPEAT)
            run_step(run, step, rounds);
        for (int64_t round = 1; round <= step->times; round++)
            run_steps(run, &step->steps,
                      bg_arena_format(&run->arena, "%s (%d of %d)", rounds, (int)round,
                                      (int)step->times));
    }
}

static void on_signal(int number) {
    (void)number;
    bg_procedure_is_interrupted = true;
}

/* A closed pipe must not stop the clean-up. */
static void catch_signals(void) {
    static const int stopping[] = {SIGINT, SIGTERM, SIGHUP};
    for (size_t i = 0; i < BG_COUNT(stopping); i++) {
        struct sigaction inherited;
        if (stopping[i] != SIGHUP ||
            (sigaction(SIGHUP, NULL, &inherited) == 0 && inherited.sa_handler != SIG_IGN))
            sigaction(stopping[i], &(struct sigaction){.sa_handler = on_signal}, NULL);
    }
    signal(SIGPIPE, SIG_IGN);
}

static int run_all(procedure_run *run) {
    const bg_procedure *procedure = run->runner.procedure;
    const char *path = bg_own_option_text(run->runner.arguments, "--junit");
    FILE *junit = path ? fopen(path, "w") : NULL;
    if (path && !junit) {
        bg_complain("cannot write %s: %s", path, strerror(errno));
        return BG_EXIT_USAGE;
    }
    bg_time started = bg_clock_now();
    run->results = bg_arena_alloc(&run->arena, procedure->run_count, sizeof *run->results);
    catch_signals();
    run_steps(run, &procedure->steps, "");
    run->is_cleanup = true;
    run_steps(run, &procedure->cleanup, "");
    if (!bg_wants_json(run->runner.arguments))
        printf("%zu passed, %zu failed, %zu skipped\n", run->counts[BG_STEP_PASSED],
               run->counts[BG_STEP_FAILED], run->counts[BG_STEP_SKIPPED]);
    if (junit) {
        bg_junit_write(junit, procedure, started, run->results, run->count);
        if (ferror(junit) | fclose(junit)) {
            bg_complain("cannot write %s: %s", path, strerror(errno));
            return BG_EXIT_FAILED;
        }
    }
    return run->counts[BG_STEP_FAILED] ? BG_EXIT_FAILED : BG_EXIT_OK;
}

static int run_procedure(const bg_arguments *arguments) {
    bg_procedure procedure;
    bg_error error;
    procedure_run run = {
        .runner = {arguments, &procedure, NULL, bg_own_option_text(arguments, "--yes") != NULL}};
    int status = bg_procedure_read(arguments->words[0], &procedure, &error) < 0
                     ? bg_exit_with_config_error(&error)
                     : bg_client_open(arguments, &run.runner.client);
    if (status == BG_EXIT_OK && (try_steps(&run.runner, &procedure.steps, &error) < 0 ||
                                 try_steps(&run.runner, &procedure.cleanup, &error) < 0))
        status = bg_exit_with_config_error(&error);
    if (status == BG_EXIT_OK && !bg_own_option_text(arguments, "--dry-run"))
        status = run_all(&run);
    if (run.runner.client)
        bg_client_close(run.runner.client);
    bg_arena_free(&run.arena);
    bg_arena_free(&procedure.arena);
    return status;
}

static const bg_cli_option options[] = {
    {"--junit", "FILE", "write the results there as JUnit XML"},
    {"--yes", NULL, "answer yes to each ask step"},
    {"--dry-run", NULL, "only check the steps against the daemon"},
    {NULL},
};

const bg_cli_command bg_procedure_commands[] = {
    {"procedure", "FILE", "run a checkout procedure", BG_CLIENT_OPTIONS, 1, 1, run_procedure,
     options},
    {NULL},
};
