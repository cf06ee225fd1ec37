#include "daemon/cli/cli.h"

#include "daemon/config/scalar.h"
#include "daemon/support/text.h"

#include <stdlib.h>
#include <string.h>

static const bg_cli_option shared[BG_OPTIONS] = {
    [BG_OPTION_JSON] = {"--json", NULL, "print JSON Lines"},
    [BG_OPTION_STATE] = {"--state", "DIR", "the daemon's state folder"},
    [BG_OPTION_LISTEN] = {"--listen", "HOST:PORT", "where to listen; port 0 picks a free one"},
    [BG_OPTION_LOGIN_LINK] = {"--login-link", NULL, "print a one-time link to the dashboard"},
    [BG_OPTION_SECONDS] = {"--seconds", "N", "how much bus time to simulate"},
    [BG_OPTION_LOG] = {"--log", "DIR", "the folder for the new log"},
    [BG_OPTION_SEED] = {"--seed", "N", "the seed of the noise (default 0)"},
    [BG_OPTION_PROTOCOL] = {"--protocol", "NAME", "what the capture holds"},
    [BG_OPTION_LINE] = {"--line", "CODING", "nrz, nrzi or async"},
    [BG_OPTION_SPEED] = {"--speed", "X", "times real time, or max (default 1)"},
    [BG_OPTION_WAIT] = {"--wait", NULL, "begin when the first client subscribes"},
    [BG_OPTION_URL] = {"--url", "URL", "the daemon, as https://HOST:PORT"},
    [BG_OPTION_CA] = {"--ca", "FILE", "the certificate to trust, in place of the system's"},
    [BG_OPTION_TOKEN_FILE] = {"--token-file", "FILE", "the file that holds the token"},
    [BG_OPTION_WORDS] = {"--words", "BUS", "watch a bus's raw words"},
    [BG_OPTION_MESSAGES] = {"--messages", "BUS", "watch a bus's decoded messages"},
    [BG_OPTION_COUNT] = {"--count", "N", "stop after N lines"},
};

/* NULL if the command does not take it. */
static const bg_cli_option *option_of(const bg_cli_command *command, int option) {
    if (option < BG_OPTIONS)
        return command->options >> option & 1 ? &shared[option] : NULL;
    for (int i = 0; command->own && command->own[i].name; i++)
        if (BG_OPTIONS + i == option)
            return &command->own[i];
    return NULL;
}

static int find_option(const bg_cli_command *command, const char *name, bg_error *error) {
    bg_suggestion suggestion = {.typed = name};
    for (int option = 0; option < BG_OPTIONS + BG_MAX_OWN_OPTIONS; option++) {
        const bg_cli_option *known = option_of(command, option);
        if (known && strcmp(known->name, name) == 0)
            return option;
        if (known)
            bg_suggest(&suggestion, known->name);
    }
    return bg_fail(error, "unknown option %.80s; %s", name, bg_suggestion_text(&suggestion));
}

bg_option bg_own_option(const bg_arguments *arguments, const char *name) {
    bg_error error;
    int option = find_option(arguments->command, name, &error);
    if (option < 0)
        abort();
    return option;
}

/* Returns how many arguments it used. */
static int take_option(const bg_cli_command *command, char **argv, bg_arguments *arguments,
                       bg_error *error) {
    char name[96];
    const char *equals = strchr(argv[0], '=');
    snprintf(name, sizeof name, "%.*s", (int)strcspn(argv[0], "="), argv[0]);
    int option = find_option(command, name, error);
    if (option < 0)
        return -1;
    if (arguments->options[option])
        return bg_fail(error, "%s is given twice", name);
    const bg_cli_option *known = option_of(command, option);
    if (!known->value) {
        arguments->options[option] = "";
        return equals ? bg_fail(error, "%s takes no value", name) : 1;
    }
    const char *value = equals ? equals + 1 : argv[1];
    if (!value || !*value || (!equals && strncmp(value, "--", 2) == 0))
        return bg_fail(error, "%s needs its %s", name, known->value);
    arguments->options[option] = value;
    return equals ? 1 : 2;
}

int bg_parse_arguments(const bg_cli_command *command, int argc, char **argv,
                       bg_arguments *arguments, bg_error *error) {
    *arguments = (bg_arguments){.command = command, .words = argv};
    bool options_ended = false;
    for (int i = 0, used = 0; i < argc; i += used) {
        used = 1;
        if (options_ended || argv[i][0] != '-' || !argv[i][1])
            argv[arguments->word_count++] = argv[i];
        else if (strcmp(argv[i], "--") == 0)
            options_ended = true;
        else
            used = take_option(command, argv + i, arguments, error);
        if (used < 0)
            return -1;
    }
    if (arguments->word_count > command->max_words)
        return bg_fail(error, "unexpected argument \"%.80s\"", argv[command->max_words]);
    return arguments->word_count < command->min_words ? bg_fail(error, "an argument is missing")
                                                      : 0;
}

void bg_print_options(const bg_cli_command *command) {
    for (int option = 0; option < BG_OPTIONS + BG_MAX_OWN_OPTIONS; option++) {
        const bg_cli_option *known = option_of(command, option);
        if (known)
            printf("  %s %-*s %s\n", known->name, 20 - (int)strlen(known->name),
                   known->value ? known->value : "", known->help);
    }
}

int bg_option_value(const bg_arguments *arguments, bg_option option, const bg_field *field,
                    void *target, bg_error *error) {
    const char *text = arguments->options[option];
    const bg_cli_option *known = option_of(arguments->command, option);
    if (!text && field->required)
        return bg_fail(error, "%s %s is missing: %s", known->name, known->value, known->help);
    if (text && bg_scalar_parse(field, text, target, error) < 0)
        return bg_fail(error, "%s: %s", known->name, error->text);
    return 0;
}

void bg_pass_options(const bg_arguments *arguments, json_t *params, const char *const *names) {
    for (; *names; names++) {
        const char *text = bg_own_option_text(arguments, *names);
        char key[32];
        snprintf(key, sizeof key, "%s", *names + 2);
        for (char *dash; (dash = strchr(key, '-'));)
            *dash = '_';
        if (text)
            json_object_set_new(params, key, *text ? bg_json_text(text) : json_true());
    }
}

json_t *bg_key_values(char **words, size_t count, bg_error *error) {
    json_t *object = json_object();
    for (size_t i = 0; i < count; i++) {
        size_t length = strcspn(words[i], "=");
        bool is_repeated = json_object_getn(object, words[i], length) != NULL;
        if (is_repeated || length == 0 || !words[i][length] ||
            json_object_setn_new(object, words[i], length, json_string(words[i] + length + 1))) {
            bg_error_set(error, NULL, "\"%.80s\" %s", words[i],
                         is_repeated ? "repeats a key" : "is not KEY=VALUE");
            json_decref(object);
            return NULL;
        }
    }
    return object;
}

json_t *bg_words_json(const bg_arguments *arguments) {
    json_t *words = json_array();
    for (size_t i = 0; i < arguments->word_count; i++)
        json_array_append_new(words, bg_json_text(arguments->words[i]));
    return words;
}
