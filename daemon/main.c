#include "daemon/cli/cli.h"
#include "daemon/support/clock.h"
#include "daemon/support/text.h"

#include <errno.h>
#include <string.h>

/* In the order of the help. */
#define EACH_COMMAND_TABLE(X)                                                                      \
    X(gateway)                                                                                     \
    X(telemetry)                                                                                   \
    X(send)                                                                                        \
    X(commanding)                                                                                  \
    X(route)                                                                                       \
    X(procedure)                                                                                   \
    X(log)                                                                                         \
    X(log_sql)                                                                                     \
    X(log_export)                                                                                  \
    X(log_mark)                                                                                    \
    X(replay)                                                                                      \
    X(user)                                                                                        \
    X(schema)

#define DECLARE(name) extern const bg_cli_command bg_##name##_commands[];
#define ADDRESS(name) bg_##name##_commands,

EACH_COMMAND_TABLE(DECLARE)

static const bg_cli_command *const tables[] = {EACH_COMMAND_TABLE(ADDRESS)};

/* NULL past the last. */
static const bg_cli_command *command_at(size_t index) {
    for (size_t i = 0; i < BG_COUNT(tables); i++)
        for (const bg_cli_command *command = tables[i]; command->name; command++)
            if (index-- == 0)
                return command;
    return NULL;
}

/* Whether the word only begins the names of commands, as "log" does. */
static bool is_group(const char *word) {
    size_t length = strlen(word);
    const bg_cli_command *command = NULL;
    for (size_t i = 0; (command = command_at(i)); i++)
        if (strncmp(command->name, word, length) == 0 && command->name[length] == ' ')
            return true;
    return false;
}

static void print_overview(FILE *stream, const char *prefix) {
    fputs("usage: busgate COMMAND [OPTIONS]\n\n", stream);
    const bg_cli_command *command = NULL;
    for (size_t i = 0; (command = command_at(i)); i++)
        if (strncmp(command->name, prefix, strlen(prefix)) == 0)
            fprintf(stream, "  %-17s  %s\n", command->name, command->summary);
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
    int name_words = argc > 0 && is_group(argv[0]) ? 2 : 1;
    char group[32] = "";
    if (name_words == 2)
        snprintf(group, sizeof group, "%s ", argv[0]);
    if (argc < name_words || asks_for_help(name_words, argv) || strcmp(argv[0], "help") == 0) {
        print_overview(argc < name_words ? stderr : stdout, group);
        return argc < name_words ? BG_EXIT_USAGE : BG_EXIT_OK;
    }
    char name[128];
    snprintf(name, sizeof name, "%s%.80s", group, argv[name_words - 1]);
    bg_suggestion suggestion = {.typed = name};
    const bg_cli_command *command = NULL;
    for (size_t i = 0; (command = command_at(i)); i++) {
        if (strcmp(command->name, name) == 0)
            return run_command(command, argc - name_words, argv + name_words);
        bg_suggest(&suggestion, command->name);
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
