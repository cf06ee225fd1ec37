/* The command line: its options, its commands, and how they print. */
#pragma once

#include "protocols/error.h"
#include "protocols/record.h"

#include <jansson.h>

enum { BG_EXIT_OK = 0, BG_EXIT_FAILED = 1, BG_EXIT_USAGE = 2 };

typedef enum {
    BG_OPTION_JSON,
    BG_OPTION_STATE,
    BG_OPTION_LISTEN,
    BG_OPTION_LOGIN_LINK,
    BG_OPTION_SECONDS,
    BG_OPTION_LOG,
    BG_OPTION_SEED,
    BG_OPTION_PROTOCOL,
    BG_OPTION_LINE,
    BG_OPTION_SPEED,
    BG_OPTION_WAIT,
    BG_OPTION_URL,
    BG_OPTION_CA,
    BG_OPTION_TOKEN_FILE,
    BG_OPTION_WORDS,
    BG_OPTION_MESSAGES,
    BG_OPTION_COUNT,
    BG_OPTIONS,
} bg_option;

#define BG_WITH(option) (1U << BG_OPTION_##option)
#define BG_DAEMON_OPTIONS (BG_WITH(STATE) | BG_WITH(LISTEN) | BG_WITH(LOGIN_LINK))
#define BG_CLIENT_OPTIONS                                                                          \
    (BG_WITH(JSON) | BG_WITH(STATE) | BG_WITH(URL) | BG_WITH(CA) | BG_WITH(TOKEN_FILE))
#define BG_MAX_OWN_OPTIONS 16

typedef struct {
    const char *name;  /* with its dashes */
    const char *value; /* what help calls it; NULL for a switch */
    const char *help;
} bg_cli_option;

typedef struct {
    const struct bg_cli_command *command;
    /* The shared ones, then the command's own. */
    const char *options[BG_OPTIONS + BG_MAX_OWN_OPTIONS]; /* NULL if not given; "" for a switch */
    char **words;                                         /* the other arguments */
    size_t word_count;
} bg_arguments;

static inline bool bg_wants_json(const bg_arguments *arguments) {
    return arguments->options[BG_OPTION_JSON] != NULL;
}

/* A file of commands defines the table bg_NAME_commands, which ends with a NULL name, and is listed
 * in main.c. */
typedef struct bg_cli_command {
    const char *name, *synopsis, *summary;
    unsigned options; /* a bit for each that it takes */
    size_t min_words, max_words;
    int (*run)(const bg_arguments *arguments); /* returns the exit status */
    const bg_cli_option *own; /* options that it alone has, ended by a NULL name; optional */
} bg_cli_command;

/* Reorders `argv`, which the result points into. */
int bg_parse_arguments(const bg_cli_command *command, int argc, char **argv,
                       bg_arguments *arguments, bg_error *error);

void bg_print_options(const bg_cli_command *command);

/* The place in `options` of one of the command's own, such as "--from". */
bg_option bg_own_option(const bg_arguments *arguments, const char *name);

static inline const char *bg_own_option_text(const bg_arguments *arguments, const char *name) {
    return arguments->options[bg_own_option(arguments, name)];
}

/* Reads an option's text as the field's type. Leaves `target` alone if it was not given. */
int bg_option_value(const bg_arguments *arguments, bg_option option, const bg_field *field,
                    void *target, bg_error *error);

/* Sets a member of `params` for each of these options that was given: --a-b as "a_b". */
void bg_pass_options(const bg_arguments *arguments, json_t *params, const char *const *names);

/* KEY=VALUE words as an object of strings. NULL on an error. */
json_t *bg_key_values(char **words, size_t count, bg_error *error);

/* All the words, as an array of strings. */
json_t *bg_words_json(const bg_arguments *arguments);

int bg_cli_serve(const bg_arguments *arguments);

int bg_cli_check(const bg_arguments *arguments);
int bg_cli_simulate(const bg_arguments *arguments);
int bg_cli_decode(const bg_arguments *arguments);
int bg_cli_protocols(const bg_arguments *arguments);

int bg_cli_status(const bg_arguments *arguments);
int bg_cli_get(const bg_arguments *arguments);
int bg_cli_watch(const bg_arguments *arguments);

int bg_cli_login(const bg_arguments *arguments);
