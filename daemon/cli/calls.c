/* The client commands that make one call: `status`, `get`, `send` and `login`. */
#include "daemon/cli/client.h"
#include "daemon/cli/output.h"
#include "daemon/support/text.h"

#include <string.h>

static void print_status(const json_t *status) {
    bg_print_fields("busgate {version}, {mode}, at {time@}\n", status);
    json_t *log = json_object_get(status, "log"), *bus = NULL;
    if (json_is_object(log))
        bg_print_fields("log: {durable_words} words durable, {lost_words} lost\n", log);
    else
        bg_print_fields("replay: {replay.state}\n", status);
    if (json_is_string(json_object_get(log, "failure")))
        bg_print_fields("log: CANNOT BE WRITTEN: {failure}\n", log);
    size_t i = 0;
    json_array_foreach(json_object_get(status, "buses"), i, bus) {
        bg_print_fields("{name}: {protocol} {role}, link {link.state} ({link.detail})\n"
                        "  words {words}, retries={retries} overruns={overruns}\n"
                        "  {counters}\n",
                        bus);
    }
}

static int status(bg_client *client, const bg_arguments *arguments) {
    json_t *result = NULL;
    int exit_status = bg_client_call(client, "gateway.status", NULL, &result);
    if (result)
        (bg_wants_json(arguments) ? bg_print_json_line : print_status)(result);
    json_decref(result);
    return exit_status;
}

static int get(bg_client *client, const bg_arguments *arguments) {
    json_t *result = NULL, *sample = NULL;
    int exit_status = bg_client_call(
        client, "parameter.get", json_pack("{s:o}", "names", bg_words_json(arguments)), &result);
    size_t i = 0;
    json_array_foreach(json_object_get(result, "samples"), i, sample) {
        (bg_wants_json(arguments) ? bg_print_json_line : bg_print_sample)(sample);
    }
    json_decref(result);
    return exit_status;
}

static void print_outcome(const json_t *outcome) {
    bg_print_fields(json_is_string(json_object_get(outcome, "reason")) ? "{state}: {reason}\n"
                                                                       : "{state}\n",
                    outcome);
    if (json_is_object(json_object_get(outcome, "reply")))
        bg_print_fields("reply: {reply}\n", outcome);
}

static int send_command(bg_client *client, const bg_arguments *arguments) {
    bg_error error;
    json_t *result = NULL;
    json_t *values = bg_key_values(arguments->words + 2, arguments->word_count - 2, &error);
    if (!values)
        return bg_exit_with(BG_EXIT_USAGE, &error);
    int exit_status = bg_client_call(
        client, "command.send",
        json_pack("{s:o, s:o, s:o}", "bus", bg_json_text(arguments->words[0]), "operation",
                  bg_json_text(arguments->words[1]), "arguments", values),
        &result);
    if (!result) {
        if (!bg_client_is_connected(client))
            bg_complain("the command may have been sent; the log's commands table says");
        return exit_status;
    }
    (bg_wants_json(arguments) ? bg_print_json_line : print_outcome)(result);
    const char *state = json_string_value(json_object_get(result, "state"));
    exit_status = state && strcmp(state, "completed") == 0 ? BG_EXIT_OK : BG_EXIT_FAILED;
    json_decref(result);
    return exit_status;
}

static int login(bg_client *client, const bg_arguments *arguments) {
    json_t *result = NULL;
    int exit_status = bg_client_call(client, "login.create", NULL, &result);
    const char *path = json_string_value(json_object_get(result, "path"));
    if (path) {
        json_t *link = json_pack("{s:s++}", "url", "https://",
                                 bg_endpoint_format(bg_client_endpoint(client)).text, path);
        if (bg_wants_json(arguments))
            bg_print_json_line(link);
        else
            bg_print_fields("{url}\n", link);
        json_decref(link);
    }
    json_decref(result);
    return exit_status;
}

int bg_cli_status(const bg_arguments *arguments) {
    return bg_with_client(arguments, status);
}

int bg_cli_get(const bg_arguments *arguments) {
    return bg_with_client(arguments, get);
}

int bg_cli_send(const bg_arguments *arguments) {
    return bg_with_client(arguments, send_command);
}

int bg_cli_login(const bg_arguments *arguments) {
    return bg_with_client(arguments, login);
}
