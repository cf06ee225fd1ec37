/* Runs one step against the daemon. */
#include "daemon/procedure/procedure.h"

#include "daemon/cli/prompt.h"
#include "daemon/cli/request.h"
#include "daemon/config/node_json.h"
#include "daemon/server/rpc.h"
#include "daemon/support/clock.h"
#include "daemon/support/document.h"
#include "daemon/support/random.h"
#include "protocols/units.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#define POLL (20 * BG_MILLISECOND)
#define RECONNECTIONS 10

volatile sig_atomic_t bg_procedure_is_interrupted;

/* Every call made here is safe to repeat: a command carries its id. Takes the reference. */
static int call(bg_runner *runner, const char *method, json_t *params, json_t **result,
                bg_error *error) {
    int code = bg_client_try(runner->client, method, json_incref(params), result, error);
    for (int i = 0; code == BG_NO_ANSWER && i < RECONNECTIONS && !bg_procedure_is_interrupted;
         i++) {
        bg_sleep(i ? BG_SECOND : 0);
        bg_client_close(runner->client);
        if (bg_client_open(runner->arguments, &runner->client) == BG_EXIT_OK)
            code = bg_client_try(runner->client, method, json_incref(params), result, error);
    }
    json_decref(params);
    return code;
}

static json_t *request_of(const bg_runner *runner, const bg_step *step, bg_error *error) {
    size_t length = strcspn(step->text, " ");
    const char *operation = step->text + length + strspn(step->text + length, " ");
    char *target = bg_format("%.*s", (int)length, step->text);
    json_t *request = bg_request_new(target,
                                     *operation                     ? operation
                                     : step->kind == BG_STEP_INJECT ? "fault"
                                                                    : NULL,
                                     step->with ? bg_node_json(step->with) : json_object());
    free(target);
    if (bg_request_read_files(runner->client, request, runner->procedure->folder, error) == 0)
        return request;
    json_decref(request);
    return NULL;
}

static int evaluate(bg_runner *runner, const bg_step *step, json_t **result, bg_error *error) {
    return call(runner, "expression.evaluate", json_pack("{s:s}", "expression", step->text), result,
                error)
               ? -1
               : 0;
}

static bool expects_refusal(const bg_step *step) {
    return strcmp(bg_expected_states[step->expect], "refused") == 0;
}

int bg_step_try(bg_runner *runner, const bg_step *step, bg_error *error) {
    json_t *result = NULL;
    int status = 0;
    if (step->kind == BG_STEP_CHECK || step->kind == BG_STEP_WAIT_UNTIL) {
        status = evaluate(runner, step, &result, error);
        if (status == 0 && !json_is_true(json_object_get(result, "condition")))
            status = bg_fail(error, "expected a condition, such as plc.pressure < 30");
    } else if (step->kind == BG_STEP_SEND || step->kind == BG_STEP_INJECT) {
        json_t *request = request_of(runner, step, error);
        if (!request)
            return -1;
        status = call(runner, "command.preview", json_incref(request), &result, error) ? -1 : 0;
        /* A refusal shows a guard at work only if there is such a command. */
        if (status < 0 && expects_refusal(step) && bg_request_is_known(runner->client, request))
            status = 0;
        json_decref(request);
    }
    json_decref(result);
    return status;
}

static int wait_until(bg_runner *runner, const bg_step *step, bg_error *error) {
    for (bg_time end = bg_clock_now() + step->duration;; bg_sleep(POLL)) {
        json_t *result = NULL;
        bool is_last = bg_clock_now() >= end;
        if (evaluate(runner, step, &result, error) < 0)
            return -1;
        bool holds = json_is_true(json_object_get(result, "holds"));
        bg_error_set(error, NULL, "%s", bg_json_member_text(result, "reason"));
        json_decref(result);
        if (holds)
            return 0;
        if (bg_procedure_is_interrupted)
            return bg_fail(error, "interrupted");
        if (is_last)
            return step->duration ? bg_fail(error, "not within %s: %s",
                                            bg_duration_text(step->duration).text, error->text)
                                  : -1;
    }
}

static int ask(const bg_runner *runner, const char *question, bg_error *error) {
    if (runner->answers_yes || bg_prompt_yes(question, &bg_procedure_is_interrupted))
        return 0;
    return bg_fail(error,
                   bg_procedure_is_interrupted ? "interrupted" : "the operator did not answer yes");
}

static int confirm(bg_runner *runner, const bg_step *step, json_t *request, bg_error *error) {
    json_t *preview = NULL;
    if (json_object_get(request, "command"))
        call(runner, "command.preview", json_incref(request), &preview, error);
    json_t *confirmation = json_object_get(preview, "confirmation");
    bool was_declined = false;
    if (json_is_string(confirmation) && !step->confirm && !expects_refusal(step)) {
        char *question = bg_format("%s: %s is hazardous. Send it?", step->name, step->text);
        was_declined = !bg_prompt_yes(question, &bg_procedure_is_interrupted);
        free(question);
    }
    if (json_is_string(confirmation) && (step->confirm || !expects_refusal(step)))
        json_object_set(request, "confirmation", confirmation);
    json_decref(preview);
    /* A signal may have come during the preview, as well as during the question. */
    if (bg_procedure_is_interrupted)
        return bg_fail(error, "interrupted");
    return was_declined ? bg_fail(error, "the operator did not confirm it") : 0;
}

/* Replaces *record until it has an outcome. */
static int follow(bg_runner *runner, json_t **record, bg_error *error) {
    bg_progress progress = {isatty(STDERR_FILENO)};
    json_t *id = json_pack("{s:O}", "id", json_object_get(*record, "id")), *ignored = NULL;
    bool was_cancelled = false;
    int code = 0;
    for (bg_time pause = BG_MILLISECOND; code == 0 && bg_command_is_open(*record);
         pause = BG_MIN(2 * pause, POLL)) {
        bg_progress_show(&progress, *record);
        if (bg_procedure_is_interrupted && !was_cancelled) {
            was_cancelled = true;
            /* A command that is being verified cannot be cancelled, and need not be waited for. */
            code = call(runner, "command.cancel", json_incref(id), &ignored, error);
            json_decref(ignored);
        }
        bg_sleep(pause);
        json_decref(*record);
        *record = NULL;
        code = code ? code : call(runner, "command.get", json_incref(id), record, error);
    }
    bg_progress_end(&progress);
    json_decref(id);
    return was_cancelled ? bg_fail(error, "interrupted") : code ? -1 : 0;
}

static bool has_value(const json_t *actual, const bg_node *expected) {
    if (expected->kind == BG_NODE_NULL)
        return json_is_null(actual);
    if (expected->kind == BG_NODE_SCALAR) {
        char *end = NULL;
        double number = strtod(expected->text, &end);
        if (json_is_number(actual))
            return end != expected->text && !*end && number == json_number_value(actual);
        const char *text = json_is_boolean(actual) ? (json_is_true(actual) ? "true" : "false")
                                                   : json_string_value(actual);
        return text && strcasecmp(text, expected->text) == 0;
    }
    if (expected->kind == BG_NODE_LIST
            ? !json_is_array(actual) || json_array_size(actual) != expected->count
            : !json_is_object(actual))
        return false;
    for (size_t i = 0; i < expected->count; i++) {
        const bg_entry *entry = &expected->entries[i];
        if (!has_value(entry->key ? json_object_get(actual, entry->key->text)
                                  : json_array_get(actual, i),
                       entry->value))
            return false;
    }
    return true;
}

static int judge(const bg_step *step, const json_t *record, bg_error *error) {
    const char *state = bg_json_member_text(record, "state"),
               *reason = bg_json_member_text(record, "reason");
    if (strcmp(state, bg_expected_states[step->expect]) != 0)
        return bg_fail(error, "%s, not %s%s%s", state, bg_expected_states[step->expect],
                       *reason ? ": " : "", reason);
    const json_t *reply = json_object_get(record, "reply");
    if (!step->reply || has_value(reply, step->reply))
        return 0;
    char *text = json_dumps(reply, JSON_COMPACT | JSON_ENCODE_ANY);
    bg_error_set(error, NULL, "the reply is %s", text ? text : "missing");
    free(text);
    return -1;
}

static int send_command(bg_runner *runner, const bg_step *step, bg_error *error) {
    json_t *request = request_of(runner, step, error), *record = NULL;
    if (!request || confirm(runner, step, request, error) < 0) {
        json_decref(request);
        return -1;
    }
    char id[33];
    bg_random_hex(id, sizeof id / 2);
    json_object_update_new(request, json_pack("{s:s, s:b}", "id", id, "wait", false));
    int code = call(runner, "command.send", request, &record, error);
    if (code == BG_NO_ANSWER)
        return bg_fail(error, "%s; the command with the id %s may have been sent", error->text, id);
    if (code)
        return expects_refusal(step) ? 0 : bg_fail(error, "refused: %s", error->text);
    int result = follow(runner, &record, error) < 0 ? -1 : judge(step, record, error);
    json_decref(record);
    return result;
}

static int wait_for(bg_time duration, bg_error *error) {
    for (bg_time end = bg_clock_now() + duration, left; (left = end - bg_clock_now()) > 0;
         bg_sleep(BG_MIN(left, POLL)))
        if (bg_procedure_is_interrupted)
            return bg_fail(error, "interrupted");
    return 0;
}

int bg_step_run(bg_runner *runner, const bg_step *step, bg_error *error) {
    if (bg_procedure_is_interrupted)
        return bg_fail(error, "interrupted");
    switch (step->kind) {
    case BG_STEP_SEND:
    case BG_STEP_INJECT:
        return send_command(runner, step, error);
    case BG_STEP_WAIT:
        return wait_for(step->duration, error);
    case BG_STEP_ASK:
        return ask(runner, step->text, error);
    default:
        return wait_until(runner, step, error);
    }
}
