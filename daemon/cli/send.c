/* `send`. */
#include "daemon/cli/output.h"
#include "daemon/cli/prompt.h"
#include "daemon/cli/request.h"
#include "daemon/config/node_json.h"
#include "daemon/server/rpc.h"
#include "daemon/support/document.h"
#include "daemon/support/text.h"

#include <string.h>
#include <unistd.h>

/* A list of records gets a line for each. */
static void print_reply(json_t *reply) {
    json_t *flat = json_copy(reply), *value = NULL, *item = NULL;
    const char *key = NULL;
    json_object_foreach(reply, key, value) {
        if (json_is_object(json_array_get(value, 0)))
            json_object_del(flat, key);
    }
    fputs("reply: ", stdout);
    bg_print_value(flat);
    putchar('\n');
    json_object_foreach(reply, key, value) {
        size_t i = 0;
        json_array_foreach(json_object_get(flat, key) ? NULL : value, i, item) {
            printf("  %s: ", key);
            bg_print_value(item);
            putchar('\n');
        }
    }
    json_decref(flat);
}

static void print_outcome(const json_t *outcome, bool shows_reply) {
    if (bg_command_is_open(outcome))
        bg_print_fields("{state}, id {id}", outcome);
    else
        bg_print_fields("{state}", outcome);
    bg_print_fields(json_is_string(json_object_get(outcome, "reason")) ? ": {reason}\n" : "\n",
                    outcome);
    if (shows_reply && json_is_object(json_object_get(outcome, "reply")))
        print_reply(json_object_get(outcome, "reply"));
}

static void print_preview(const json_t *preview) {
    size_t i = 0;
    json_t *message = NULL;
    json_array_foreach(json_object_get(preview, "messages"), i, message) {
        bg_print_fields("{kind} {summary}\n  {data}\n", message);
    }
    if (json_is_true(json_object_get(preview, "truncated")))
        puts("and more");
    if (json_is_true(json_object_get(preview, "hazardous")))
        puts("It is hazardous.");
    if (json_is_true(json_object_get(preview, "critical")))
        puts("It is critical: a second user must approve it.");
    if (json_is_string(json_object_get(preview, "refusal")))
        bg_print_fields("It would be refused now: {refusal}\n", preview);
}

static int dry_run(bg_client *client, const bg_arguments *arguments, json_t *request) {
    json_t *preview = NULL;
    int status = bg_client_call(client, "command.preview", json_incref(request), &preview);
    if (!preview)
        return status;
    json_object_del(preview, "confirmation");
    (bg_wants_json(arguments) ? bg_print_json_line : print_preview)(preview);
    status = json_is_string(json_object_get(preview, "refusal")) ? BG_EXIT_FAILED : BG_EXIT_OK;
    json_decref(preview);
    return status;
}

/* Adds the confirmation if one is needed and given. Any refusal is left to the sending itself. */
static void confirm(bg_client *client, const bg_arguments *arguments, json_t *request) {
    bool is_given = bg_own_option_text(arguments, "--confirm") != NULL;
    if (!json_object_get(request, "command") ||
        (!is_given && (!isatty(STDIN_FILENO) || bg_wants_json(arguments))))
        return;
    json_t *preview = NULL;
    bg_error ignored;
    bg_client_try(client, "command.preview", json_incref(request), &preview, &ignored);
    json_t *confirmation = json_object_get(preview, "confirmation");
    if (json_is_string(confirmation) && !is_given &&
        !json_is_string(json_object_get(preview, "refusal"))) {
        print_preview(preview);
        is_given = bg_prompt_yes("Send it?", NULL);
    }
    if (json_is_string(confirmation) && is_given)
        json_object_set(request, "confirmation", confirmation);
    json_decref(preview);
}

static int report_refusal(int code, const bg_error *error, const json_t *request) {
    if (code == BG_RPC_UNCONFIRMED && !json_object_get(request, "confirmation"))
        bg_complain("%s is hazardous and was not sent; --dry-run shows it, and --confirm sends it",
                    bg_json_member_text(request, "command"));
    else
        bg_complain("%s", error->text);
    if (code == BG_NO_ANSWER)
        bg_complain("the command may have been sent; %s",
                    json_object_get(request, "id")
                        ? "the same call with the same --id gives its outcome"
                        : "the log's commands table says");
    return code == BG_RPC_INVALID_PARAMS ? BG_EXIT_USAGE : BG_EXIT_FAILED;
}

static int send_request(bg_client *client, const bg_arguments *arguments, json_t *request) {
    const char *output = bg_own_option_text(arguments, "--output");
    bool waits = !bg_own_option_text(arguments, "--no-wait");
    bg_pass_options(arguments, request,
                    (const char *const[]){"--id", "--priority", "--expires", NULL});
    json_object_update_new(request, json_pack("{s:b, s:b}", "wait", waits, "progress", true));
    bg_progress progress = {bg_own_option_text(arguments, "--progress") || isatty(STDERR_FILENO)};
    bg_progress_listen(client, &progress);
    json_t *outcome = NULL;
    bg_error error;
    int code = bg_client_try(client, "command.send", json_incref(request), &outcome, &error);
    bg_progress_end(&progress);
    bg_client_listen(client, &(bg_client_listener){0});
    if (code)
        return report_refusal(code, &error, request);

    bool is_good = bg_command_is_open(outcome) ||
                   strcmp(bg_json_member_text(outcome, "state"), "completed") == 0;
    int status = is_good ? BG_EXIT_OK : BG_EXIT_FAILED;
    if (output && is_good && bg_request_save_reply(client, request, outcome, output, &error) < 0)
        status = bg_exit_with(BG_EXIT_FAILED, &error);
    if (bg_wants_json(arguments))
        bg_print_json_line(outcome);
    else
        print_outcome(outcome, !output || status != BG_EXIT_OK);
    json_decref(outcome);
    return status;
}

/* On a command line, a list or a mapping is written in brackets, as in YAML or JSON. */
static int read_structures(json_t *values, bg_error *error) {
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach(values, key, value) {
        const char *text = json_string_value(value);
        if (text[0] != '[' && text[0] != '{')
            continue;
        bg_arena arena = {0};
        const bg_node *node = bg_node_from_yaml(text, strlen(text), &arena, error);
        if (node)
            json_object_set_new(values, key, bg_node_json(node));
        bg_arena_free(&arena);
        if (!node)
            return bg_fail(error, "%s:%s", key, error->text);
    }
    return 0;
}

static json_t *request_of(const bg_arguments *arguments, bg_error *error) {
    size_t names = strchr(arguments->words[0], '.') ? 1 : 2;
    if (arguments->word_count < names) {
        bg_error_set(error, NULL, "an argument is missing: give BUS OPERATION, or BUS.COMMAND");
        return NULL;
    }
    if (bg_own_option_text(arguments, "--output") && bg_own_option_text(arguments, "--no-wait")) {
        bg_error_set(error, NULL, "--output needs the reply, which --no-wait does not wait for");
        return NULL;
    }
    json_t *values = bg_key_values(arguments->words + names, arguments->word_count - names, error);
    if (values && read_structures(values, error) == 0)
        return bg_request_new(arguments->words[0], names == 2 ? arguments->words[1] : NULL, values);
    json_decref(values);
    return NULL;
}

static int send_on(bg_client *client, const bg_arguments *arguments, json_t *request) {
    bg_error error;
    if (bg_request_read_files(client, request, NULL, &error) < 0 ||
        (bg_own_option_text(arguments, "--output") &&
         bg_request_check_output(client, request, &error) < 0))
        return bg_exit_with(BG_EXIT_USAGE, &error);
    if (bg_own_option_text(arguments, "--dry-run"))
        return dry_run(client, arguments, request);
    confirm(client, arguments, request);
    return send_request(client, arguments, request);
}

static int send_command(const bg_arguments *arguments) {
    bg_error error;
    json_t *request = request_of(arguments, &error);
    if (!request)
        return bg_exit_with(BG_EXIT_USAGE, &error);
    bg_client *client = NULL;
    int status = bg_client_open(arguments, &client);
    if (status == BG_EXIT_OK)
        status = send_on(client, arguments, request);
    bg_client_close(client);
    json_decref(request);
    return status;
}

static const bg_cli_option options[] = {
    {"--dry-run", NULL, "show the words, and send nothing"},
    {"--confirm", NULL, "confirm a hazardous command with these arguments"},
    {"--id", "ID", "a repeated call with this id gives the first outcome"},
    {"--priority", "N", "0 to 9; the higher goes first"},
    {"--expires", "TIME", "how long it may wait for the bus"},
    {"--no-wait", NULL, "return once it is accepted"},
    {"--output", "FILE", "write the reply's octets there; KEY=@FILE reads an argument"},
    {"--progress", NULL, "show a transfer's progress even if stderr is no terminal"},
    {NULL},
};

const bg_cli_command bg_send_commands[] = {
    {"send", "BUS.COMMAND | BUS OPERATION [KEY=VALUE...]",
     "send a named command, or a raw operation", BG_CLIENT_OPTIONS, 1, SIZE_MAX, send_command,
     options},
    {NULL},
};
