/* `command`, `bus` and `schedule`: what goes with sending. */
#include "daemon/cli/client.h"
#include "daemon/cli/output.h"
#include "daemon/support/text.h"

#include <string.h>

#define RECORD_LINE                                                                                \
    "{time@} {id} {state:9} {user} {bus} {operation} {arguments} {waiting_for?}{reason?}\n"

static void print_definition(const json_t *command) {
    static const char *const marks[] = {"hazardous", "critical", "safing"};
    bg_print_fields("{name:32} {description?}", command);
    for (size_t i = 0; i < BG_COUNT(marks); i++)
        if (json_is_true(json_object_get(command, marks[i])))
            printf(" [%s]", marks[i]);
    putchar('\n');
    size_t i = 0;
    json_t *item = NULL;
    json_array_foreach(json_object_get(command, "arguments"), i, item) {
        bg_print_fields(
            json_object_get(item, "choices") ? "  {name}= {choices}" : "  {name}= {type}", item);
        bg_print_fields(json_object_get(item, "min") ? " from {min}" : "", item);
        bg_print_fields(json_object_get(item, "max") ? " to {max}" : "", item);
        bg_print_fields(json_object_get(item, "unit") ? " {unit}" : "", item);
        bg_print_fields(json_object_get(item, "default") ? ", default {default}" : "", item);
        bg_print_fields("  {help}\n", item);
    }
    json_array_foreach(json_object_get(command, "requires"), i, item) {
        fputs("  requires ", stdout);
        bg_print_value(item);
        putchar('\n');
    }
}

static int list_pages(bg_client *client, const bg_arguments *arguments) {
    int status = BG_EXIT_OK;
    for (json_int_t offset = 0, total = 1; status == BG_EXIT_OK && offset < total;) {
        json_t *page = NULL, *command = NULL;
        status = bg_client_call(
            client, "command.list",
            json_pack("{s:o*, s:I}", "bus",
                      arguments->word_count ? bg_json_text(arguments->words[0]) : NULL, "offset",
                      offset),
            &page);
        size_t i = 0;
        json_array_foreach(json_object_get(page, "commands"), i, command) {
            (bg_wants_json(arguments) ? bg_print_json_line : print_definition)(command);
        }
        offset += (json_int_t)i;
        total = i ? json_integer_value(json_object_get(page, "total")) : 0;
        json_decref(page);
    }
    return status;
}

static int list(const bg_arguments *arguments) {
    return bg_with_client(arguments, list_pages);
}

static json_t *first_word_as(const bg_arguments *arguments, const char *key) {
    return json_pack("{s:o}", key, bg_json_text(arguments->words[0]));
}

static int recent(const bg_arguments *arguments) {
    return bg_call_and_print(arguments, "command.recent", NULL, "commands", RECORD_LINE);
}

static int get(const bg_arguments *arguments) {
    return bg_call_and_print(arguments, "command.get", first_word_as(arguments, "id"), NULL,
                             RECORD_LINE);
}

static int approve(const bg_arguments *arguments) {
    return bg_call_and_print(arguments, "command.approve", first_word_as(arguments, "id"), NULL,
                             "approved {user}'s {command} {arguments}\n");
}

static int cancel(const bg_arguments *arguments) {
    return bg_call_and_print(arguments, "command.cancel", first_word_as(arguments, "id"), NULL, "");
}

/* "bus inhibit" calls bus.inhibit, with its options as parameters. */
static int call_on_bus(const bg_arguments *arguments) {
    const bg_cli_command *command = arguments->command;
    char method[32];
    snprintf(method, sizeof method, "%s", command->name);
    method[strcspn(method, " ")] = '.';
    json_t *params = first_word_as(arguments, "bus");
    if (command->own)
        bg_pass_options(arguments, params, (const char *const[]){command->own->name, NULL});
    return bg_call_and_print(arguments, method, params, NULL, "");
}

static const bg_cli_option force[] = {
    {"--force", NULL, "for an admin: although another user has control"}, {NULL}};
static const bg_cli_option comment[] = {{"--comment", "TEXT", "why"}, {NULL}};

const bg_cli_command bg_commanding_commands[] = {
    {"command list", "[BUS]", "list the named commands", BG_CLIENT_OPTIONS, 0, 1, list},
    {"command recent", "", "show the open commands and the latest outcomes", BG_CLIENT_OPTIONS, 0,
     0, recent},
    {"command get", "ID", "show one command's state", BG_CLIENT_OPTIONS, 1, 1, get},
    {"command approve", "ID", "be the second user for a critical command", BG_CLIENT_OPTIONS, 1, 1,
     approve},
    {"command cancel", "ID", "stop a command that waits, or a long transfer", BG_CLIENT_OPTIONS, 1,
     1, cancel},
    {"bus control", "BUS", "take exclusive control of a bus's commands", BG_CLIENT_OPTIONS, 1, 1,
     call_on_bus, force},
    {"bus release", "BUS", "give control up", BG_CLIENT_OPTIONS, 1, 1, call_on_bus, force},
    {"bus inhibit", "BUS", "refuse every command on a bus", BG_CLIENT_OPTIONS, 1, 1, call_on_bus,
     comment},
    {"bus permit", "BUS", "end an inhibit", BG_CLIENT_OPTIONS, 1, 1, call_on_bus},
    {"schedule stop", "BUS", "stop a bus's polling", BG_CLIENT_OPTIONS, 1, 1, call_on_bus},
    {"schedule start", "BUS", "poll again", BG_CLIENT_OPTIONS, 1, 1, call_on_bus},
    {NULL},
};
