#include "daemon/cli/cli.h"
#include "daemon/support/clock.h"
#include "daemon/support/text.h"

#include <errno.h>
#include <string.h>

#define WITH(option) (1U << BG_OPTION_##option)
#define DAEMON (WITH(STATE) | WITH(LISTEN) | WITH(LOGIN_LINK))
#define CLIENT (WITH(JSON) | WITH(STATE) | WITH(URL) | WITH(CA) | WITH(TOKEN_FILE))
#define ANY SIZE_MAX

static const bg_cli_command commands[] = {
    {"serve", "CONFIG", "run the buses, the log and the API", DAEMON, 1, 1, bg_cli_serve},
    {"check", "CONFIG", "check a configuration and show each bus's load", WITH(JSON), 1, 1,
     bg_cli_check},
    {"simulate", "CONFIG --seconds N --log DIR", "run emulated buses flat out, into a log",
     WITH(JSON) | WITH(SECONDS) | WITH(LOG) | WITH(SEED), 1, 1, bg_cli_simulate},
    {"decode", "--protocol NAME FILE [SETTING=VALUE...]", "decode a raw capture; - is stdin",
     WITH(JSON) | WITH(PROTOCOL) | WITH(LINE), 1, ANY, bg_cli_decode},
    {"protocols", "[NAME]", "show the protocols' settings and operations", WITH(JSON), 0, 1,
     bg_cli_protocols},
    {"log info", "LOG", "summarise a log: a folder, or one file of it", WITH(JSON), 1, 1,
     bg_cli_log_info},
    {"log verify", "LOG", "read and check every block of a log", WITH(JSON), 1, 1,
     bg_cli_log_verify},
    {"log sql", "LOG QUERY", "query a log's words, events and commands", WITH(JSON), 2, 2,
     bg_cli_log_sql},
    {"replay", "LOG", "serve a log as if it were live; cannot transmit",
     DAEMON | WITH(SPEED) | WITH(WAIT), 1, 1, bg_cli_replay},
    {"status", "", "show a daemon's buses and log", CLIENT, 0, 0, bg_cli_status},
    {"get", "NAME...", "show parameters' latest values", CLIENT, 1, ANY, bg_cli_get},
    {"watch", "PATTERN...", "follow parameters, or a bus's words or messages",
     CLIENT | WITH(WORDS) | WITH(MESSAGES) | WITH(COUNT), 0, ANY, bg_cli_watch},
    {"send", "BUS OPERATION [KEY=VALUE...]", "run an operation; \"protocols\" lists them", CLIENT,
     2, ANY, bg_cli_send},
    {"login", "", "print a one-time link to the dashboard", CLIENT, 0, 0, bg_cli_login},
};

static void print_overview(FILE *stream, const char *prefix) {
    fputs("usage: busgate COMMAND [OPTIONS]\n\n", stream);
    for (size_t i = 0; i < BG_COUNT(commands); i++)
        if (strncmp(commands[i].name, prefix, strlen(prefix)) == 0)
            fprintf(stream, "  %-11s %s\n", commands[i].name, commands[i].summary);
    fputs(
        "\n\"busgate COMMAND --help\" shows its options. The exit status is 0 on success, 1 when\n"
        "the work failed, and 2 for a wrong call or configuration.\n",
        stream);
}

static bool asks_for_help(int argc, char **argv) {
    for (int i = 0; i < argc && strcmp(argv[i], "--") != 0; i++)
        if (strcmp(argv[i], "--help") == 0 || strcmp(argv[i], "-h") == 0)
            return true;
    return false;
}

static int run_command(const bg_cli_command *command, int argc, char **argv) {
    if (asks_for_help(argc, argv)) {
        printf("usage: busgate %s %s\n\n%s\n\n", command->name, command->synopsis,
               command->summary);
        bg_print_options(command);
        return BG_EXIT_OK;
    }
    bg_arguments arguments;
    bg_error error;
    if (bg_parse_arguments(command, argc, argv, &arguments, &error) == 0)
        return command->run(&arguments);
    bg_complain("%s", error.text);
    fprintf(stderr, "usage: busgate %s %s\n", command->name, command->synopsis);
    return BG_EXIT_USAGE;
}

static int run(int argc, char **argv) {
    if (argc == 1 && strcmp(argv[0], "--version") == 0)
        return puts("busgate " BG_VERSION) < 0;
    int name_words = argc > 0 && strcmp(argv[0], "log") == 0 ? 2 : 1;
    if (argc < name_words || asks_for_help(name_words, argv) || strcmp(argv[0], "help") == 0) {
        print_overview(argc < name_words ? stderr : stdout, name_words == 2 ? "log " : "");
        return argc < name_words ? BG_EXIT_USAGE : BG_EXIT_OK;
    }
    char name[96];
    snprintf(name, sizeof name, "%s%.80s", name_words == 2 ? "log " : "", argv[name_words - 1]);
    bg_suggestion suggestion = {.typed = name};
    for (size_t i = 0; i < BG_COUNT(commands); i++) {
        if (strcmp(commands[i].name, name) == 0)
            return run_command(&commands[i], argc - name_words, argv + name_words);
        bg_suggest(&suggestion, commands[i].name);
    }
    bg_complain("unknown command \"%s\"; %s", name, bg_suggestion_text(&suggestion));
    return BG_EXIT_USAGE;
}

int main(int argc, char **argv) {
    bg_clock_start();
    json_object_seed(0); /* before there are threads */
    int status = run(argc - 1, argv + 1);
    if ((fflush(stdout) != 0 || ferror(stdout)) && status == BG_EXIT_OK) {
        bg_complain("cannot write the output: %s", strerror(errno));
        return BG_EXIT_FAILED;
    }
    return status;
}
