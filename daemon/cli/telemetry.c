/* The commands about the parameter database and the alarms. */
#include "daemon/cli/client.h"
#include "daemon/cli/output.h"
#include "daemon/cli/watch.h"
#include "daemon/support/text.h"

#include <string.h>

/* Takes the reference to `params`. */
static int print_pages(bg_client *client, const char *method, json_t *params, const char *key,
                       void (*print)(const json_t *)) {
    int status = BG_EXIT_OK;
    for (json_int_t offset = 0, total = 1; offset < total;) {
        json_t *result = NULL;
        json_object_set_new(params, "offset", json_integer(offset));
        status = bg_client_call(client, method, json_incref(params), &result);
        const json_t *items = json_object_get(result, key);
        for (size_t i = 0; i < json_array_size(items); i++, offset++)
            print(json_array_get(items, i));
        total = json_array_size(items) ? json_integer_value(json_object_get(result, "total")) : 0;
        json_decref(result);
    }
    json_decref(params);
    return status;
}

static void print_if_set(const json_t *object, const char *key, const char *format) {
    const json_t *value = json_object_get(object, key);
    if (value && !json_is_null(value))
        bg_print_fields(format, object);
}

static void print_parameter(const json_t *parameter) {
    bg_print_fields("{name:32} {unit?:6}", parameter);
    print_if_set(parameter, "at", " {at}");
    print_if_set(parameter, "expression", " = {expression}");
    print_if_set(parameter, "counter", " counter {counter}");
    const json_t *limits = json_object_get(parameter, "limits");
    print_if_set(limits, "warning", "  warning [{warning}]");
    print_if_set(limits, "critical", "  critical [{critical}]");
    print_if_set(limits, "expected", "  expected [{expected}]");
    print_if_set(parameter, "description", "  # {description}");
    putchar('\n');
}

static int print_parameters(bg_client *client, const bg_arguments *arguments) {
    return print_pages(client, "parameter.list",
                       json_pack("{s:o}", "patterns", bg_words_json(arguments)), "parameters",
                       bg_wants_json(arguments) ? bg_print_json_line : print_parameter);
}

static int list_parameters(const bg_arguments *arguments) {
    return bg_with_client(arguments, print_parameters);
}

static int print_evaluation(bg_client *client, const bg_arguments *arguments) {
    json_t *result = NULL;
    int status = bg_client_call(client, "expression.evaluate",
                                json_pack("{s:o}", "expression", bg_json_text(arguments->words[0])),
                                &result);
    if (!result)
        return status;
    bool is_known = json_is_number(json_object_get(result, "value"));
    bool is_condition = json_is_true(json_object_get(result, "condition"));
    bool holds = json_is_true(json_object_get(result, "holds"));
    if (bg_wants_json(arguments)) {
        bg_print_json_line(result);
    } else {
        bg_print_fields(!is_known ? "{status}" : is_condition ? "{holds}" : "{value}", result);
        bg_print_fields(
            json_string_length(json_object_get(result, "reason")) ? " ({reason})\n" : "\n", result);
    }
    json_decref(result);
    return is_known && (holds || !is_condition) ? BG_EXIT_OK : BG_EXIT_FAILED;
}

static int evaluate(const bg_arguments *arguments) {
    return bg_with_client(arguments, print_evaluation);
}

static int list_terminals(const bg_arguments *arguments) {
    json_t *params = json_pack("{s:o*}", "bus",
                               arguments->word_count ? bg_json_text(arguments->words[0]) : NULL);
    return bg_call_and_print(
        arguments, "terminal.list", params, "terminals",
        "{bus:16} {name:12} silent={silent:5} answers={answers} misses={misses}, last heard "
        "{last_heard@}\n");
}

static int print_alarms(bg_client *client, const bg_arguments *arguments) {
    return print_pages(client, "alarm.list", json_object(), "alarms",
                       bg_wants_json(arguments) ? bg_print_json_line : bg_print_alarm);
}

static int list_alarms(const bg_arguments *arguments) {
    return bg_with_client(arguments, print_alarms);
}

static int send_change(bg_client *client, const bg_arguments *arguments) {
    char method[32];
    snprintf(method, sizeof method, "alarm.%s", strchr(arguments->command->name, ' ') + 1);
    json_t *params = json_pack("{s:o}", "name", bg_json_text(arguments->words[0])), *result = NULL;
    for (const bg_cli_option *own = arguments->command->own; own->name; own++)
        bg_pass_options(arguments, params, (const char *const[]){own->name, NULL});
    int status = bg_client_call(client, method, params, &result);
    if (result && bg_wants_json(arguments))
        bg_print_json_line(result);
    else if (result)
        bg_print_alarm(json_object_get(result, "alarm"));
    if (json_is_false(json_object_get(result, "saved")))
        bg_complain("the change holds, but is not yet saved, so a restart could undo it");
    json_decref(result);
    return status;
}

static int change_alarm(const bg_arguments *arguments) {
    return bg_with_client(arguments, send_change);
}

static const bg_cli_option note_options[] = {{"--comment", "TEXT", "for other operators"}, {NULL}};
static const bg_cli_option shelve_options[] = {
    {"--comment", "TEXT", "why it is shelved"},
    {"--duration", "TIME", "how long it stays shelved (default 1h)"},
    {NULL},
};

const bg_cli_command bg_telemetry_commands[] = {
    {"parameters", "[PATTERN...]", "describe a daemon's parameters", BG_CLIENT_OPTIONS, 0, SIZE_MAX,
     list_parameters},
    {"evaluate", "EXPRESSION", "work out an expression; a false condition exits with 1",
     BG_CLIENT_OPTIONS, 1, 1, evaluate},
    {"terminals", "[BUS]", "show which terminals answer", BG_CLIENT_OPTIONS, 0, 1, list_terminals},
    {"alarm list", "", "list the alarms, the most urgent first", BG_CLIENT_OPTIONS, 0, 0,
     list_alarms},
    {"alarm watch", "", "follow the changes of alarms", BG_CLIENT_OPTIONS | BG_WITH(COUNT), 0, 0,
     bg_cli_watch_alarms},
    {"alarm acknowledge", "NAME", "say that an alarm has been seen", BG_CLIENT_OPTIONS, 1, 1,
     change_alarm, note_options},
    {"alarm shelve", "NAME --comment TEXT", "set an alarm aside for a time", BG_CLIENT_OPTIONS, 1,
     1, change_alarm, shelve_options},
    {"alarm unshelve", "NAME", "bring a shelved alarm back", BG_CLIENT_OPTIONS, 1, 1, change_alarm,
     note_options},
    {NULL},
};
