/* `log info` and `log verify`. */
#include "daemon/cli/log_commands.h"

#include "daemon/cli/output.h"
#include "daemon/log/inspect.h"

#include <stdio.h>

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

int bg_cli_log_info(const bg_arguments *arguments) {
    bg_error error;
    bg_log_files files;
    if (bg_log_files_of(arguments->words[0], &files, &error) < 0)
        return bg_exit_with(BG_EXIT_FAILED, &error);
    json_t *info = bg_log_info(&files, &error);
    bg_log_files_free(&files);
    if (!info)
        return bg_exit_with(BG_EXIT_FAILED, &error);
    (bg_wants_json(arguments) ? bg_print_json_line : print_info)(info);
    json_decref(info);
    return BG_EXIT_OK;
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

int bg_cli_log_verify(const bg_arguments *arguments) {
    bg_error error;
    bg_log_files files;
    if (bg_log_files_of(arguments->words[0], &files, &error) < 0)
        return bg_exit_with(BG_EXIT_FAILED, &error);
    json_t *verdict = bg_log_verify(&files);
    bg_log_files_free(&files);
    (bg_wants_json(arguments) ? bg_print_json_line : print_verdict)(verdict);
    bool is_intact = json_is_true(json_object_get(verdict, "ok"));
    json_decref(verdict);
    return is_intact ? BG_EXIT_OK : BG_EXIT_FAILED;
}

const bg_cli_command bg_log_commands[] = {
    {"log info", "LOG", "summarise a log: a folder, or one file of it", BG_WITH(JSON), 1, 1,
     bg_cli_log_info},
    {"log verify", "LOG", "read and check every block of a log", BG_WITH(JSON), 1, 1,
     bg_cli_log_verify},
    {"log sql", "LOG QUERY", "query a log's words, events and commands", BG_WITH(JSON), 2, 2,
     bg_cli_log_sql},
    {"replay", "LOG", "serve a log as if it were live; cannot transmit",
     BG_DAEMON_OPTIONS | BG_WITH(SPEED) | BG_WITH(WAIT), 1, 1, bg_cli_replay},
    {NULL},
};
