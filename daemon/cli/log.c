/* `log info` and `log verify`, and what all commands that read a log share. */
#include "daemon/cli/log_commands.h"

#include "daemon/cli/output.h"
#include "daemon/log/inspect.h"
#include "daemon/support/text.h"

#include <stdio.h>

#define MAX_REMEMBERED_DAMAGE 1000

static void on_damage(void *context, const char *text) {
    const bg_opened_log *log = context;
    if (!json_object_get(log->damage, text))
        bg_complain("%s", text);
    if (json_object_size(log->damage) < MAX_REMEMBERED_DAMAGE)
        json_object_set_new_nocheck(log->damage, text, json_true());
}

int bg_cli_open_log(const bg_arguments *arguments, const char *config, bg_opened_log *log) {
    bg_error error;
    *log = (bg_opened_log){.view = {.on_damage = on_damage, .context = log}};
    log->corrected = config ? bg_config_load(config, &error) : NULL;
    if (config && !log->corrected)
        return bg_exit_with_config_error(&error);
    log->damage = json_object();
    log->view.archive = bg_archive_new(arguments->words[0], log->corrected);
    if (bg_log_view_open(&log->view, &error) < 0)
        return bg_cli_close_log(log, bg_exit_with(BG_EXIT_FAILED, &error));
    json_t *buses = bg_log_view_buses(&log->view);
    bool shares_a_bus = false;
    for (size_t i = 0; log->corrected && i < log->corrected->bus_count; i++)
        shares_a_bus |= json_object_get(buses, log->corrected->buses[i].name) != NULL;
    json_decref(buses);
    if (!config || shares_a_bus)
        return BG_EXIT_OK;
    bg_complain("%s has no bus with the name of one in the log", config);
    return bg_cli_close_log(log, BG_EXIT_USAGE);
}

int bg_cli_close_log(bg_opened_log *log, int status) {
    bg_log_view_close(&log->view);
    bg_archive_free(log->view.archive);
    if (log->corrected)
        bg_config_free(log->corrected);
    bool is_damaged = json_object_size(log->damage) > 0;
    json_decref(log->damage);
    return status == BG_EXIT_OK && is_damaged ? BG_EXIT_FAILED : status;
}

int bg_cli_span(const bg_arguments *arguments, const bg_opened_log *log, bg_span *span,
                bg_error *error) {
    return bg_span_parse(bg_own_option_text(arguments, "--from"),
                         bg_own_option_text(arguments, "--to"), "--",
                         bg_log_view_extent(&log->view), span, error);
}

static void print_info(const json_t *info) {
    bg_print_fields("format    {format}\n"
                    "files     {files}, {bytes} bytes\n"
                    "words     {words}, from {first_time@} to {last_time@}\n"
                    "gaps      {gaps}, with {lost_words} words known to be lost\n"
                    "events    {events}\n"
                    "commands  {commands}\n",
                    info);
    size_t i = 0;
    json_t *bus = NULL;
    json_array_foreach(json_object_get(info, "buses"), i, bus) {
        bg_print_fields("bus       {name}: {protocol} {role}, {words} words\n", bus);
    }
}

static int log_info(const bg_arguments *arguments) {
    bg_error error;
    bg_log_files files;
    if (bg_log_files_of(arguments->words[0], &files, &error) < 0)
        return bg_exit_with(BG_EXIT_FAILED, &error);
    json_t *info = bg_log_info(&files, &error);
    bg_log_files_free(&files);
    if (!info)
        return bg_exit_with(BG_EXIT_FAILED, &error);
    (bg_wants_json(arguments) ? bg_print_json_line : print_info)(info);
    size_t i = 0;
    json_t *problem = NULL;
    json_array_foreach(json_object_get(info, "problems"), i, problem) {
        bg_complain("%s", json_string_value(problem));
    }
    json_decref(info);
    return i ? BG_EXIT_FAILED : BG_EXIT_OK;
}

static void print_verdict(const json_t *verdict) {
    size_t i = 0;
    json_t *problem = NULL;
    json_array_foreach(json_object_get(verdict, "problems"), i, problem) {
        bg_print_value(problem);
        putchar('\n');
    }
    bg_print_fields(i ? "DAMAGED: problems {problem_count}, " : "intact: ", verdict);
    bg_print_fields("files {files}, blocks {blocks}, words {words}, recorded gaps {gaps}\n",
                    verdict);
}

static int log_verify(const bg_arguments *arguments) {
    bg_error error;
    bg_log_files files;
    if (bg_log_files_of(arguments->words[0], &files, &error) < 0)
        return bg_exit_with(BG_EXIT_FAILED, &error);
    json_t *verdict = bg_log_verify(arguments->words[0], &files);
    bg_log_files_free(&files);
    (bg_wants_json(arguments) ? bg_print_json_line : print_verdict)(verdict);
    bool is_intact = json_is_true(json_object_get(verdict, "ok"));
    json_decref(verdict);
    return is_intact ? BG_EXIT_OK : BG_EXIT_FAILED;
}

const bg_cli_command bg_log_commands[] = {
    {"log info", "LOG", "summarise a log: a folder, or one file of it", BG_WITH(JSON), 1, 1,
     log_info},
    {"log verify", "LOG", "read and check every block of a log", BG_WITH(JSON), 1, 1, log_verify},
    {NULL},
};
