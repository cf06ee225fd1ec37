/* `user` and `token`. */
#include "daemon/access/password.h"
#include "daemon/cli/client.h"
#include "daemon/cli/output.h"
#include "daemon/cli/prompt.h"
#include "daemon/support/files.h"
#include "daemon/support/text.h"
#include "protocols/byte_order_mark.h"

#include <stdlib.h>
#include <string.h>

#define USER_LINE "{name:20} {role:9} {buses}\n"

static int read_password_file(const char *path, json_t *params, bg_error *error) {
    char *content = NULL;
    size_t size = 0;
    if (bg_read_file(path, 4096, &content, &size, error) < 0)
        return -1;
    char *password = content + bg_byte_order_mark_size(content);
    password[strcspn(password, "\r\n")] = '\0';
    int result = json_object_set_new(params, "password", json_string(password));
    free(content);
    return result < 0 ? bg_fail(error, "%s is not UTF-8 text", path) : 0;
}

static int ask_password(json_t *params, bg_error *error) {
    char password[BG_MAX_PASSWORD + 3], again[sizeof password];
    if (!bg_prompt_line("New password:", true, password, sizeof password) ||
        !bg_prompt_line("Once more:", true, again, sizeof again))
        return bg_fail(
            error,
            "no password of up to %d characters was typed; --password-file reads one from a file",
            BG_MAX_PASSWORD);
    if (strcmp(password, again) != 0)
        return bg_fail(error, "the two passwords differ");
    return json_object_set_new(params, "password", bg_json_text(password));
}

static json_t *bus_names(const char *text) {
    json_t *names = json_array();
    if (strcmp(text, "*") == 0)
        return names;
    for (;; text++) {
        size_t length = strcspn(text, ",");
        char name[160];
        snprintf(name, sizeof name, "%.*s", (int)length, text);
        json_array_append_new(names, bg_json_text(name));
        text += length;
        if (!*text)
            return names;
    }
}

static int edit_user(const bg_arguments *arguments, const char *method) {
    const char *role = bg_own_option_text(arguments, "--role"),
               *buses = bg_own_option_text(arguments, "--buses");
    const char *file = bg_own_option_text(arguments, "--password-file");
    json_t *params =
        json_pack("{s:o, s:o*, s:o*}", "name", bg_json_text(arguments->words[0]), "role",
                  role ? bg_json_text(role) : NULL, "buses", buses ? bus_names(buses) : NULL);
    bg_error error;
    if ((file && read_password_file(file, params, &error) < 0) ||
        (bg_own_option_text(arguments, "--password") && ask_password(params, &error) < 0)) {
        json_decref(params);
        return bg_exit_with(BG_EXIT_USAGE, &error);
    }
    return bg_call_and_print(arguments, method, params, NULL, USER_LINE);
}

static int add_user(const bg_arguments *arguments) {
    return edit_user(arguments, "user.add");
}

static int set_user(const bg_arguments *arguments) {
    return edit_user(arguments, "user.update");
}

static int change_password(const bg_arguments *arguments) {
    char old[BG_MAX_PASSWORD + 3];
    bg_prompt_line("Present password:", true, old, sizeof old);
    json_t *params = json_pack("{s:o}", "old_password", bg_json_text(old));
    bg_error error;
    if (ask_password(params, &error) < 0) {
        json_decref(params);
        return bg_exit_with(BG_EXIT_USAGE, &error);
    }
    return bg_call_and_print(arguments, "password.change", params, NULL, "");
}

static int remove_user(const bg_arguments *arguments) {
    return bg_call_and_print(arguments, "user.remove",
                             json_pack("{s:o}", "name", bg_json_text(arguments->words[0])), NULL,
                             "");
}

static int list_users(const bg_arguments *arguments) {
    return bg_call_and_print(arguments, "user.list", NULL, "users", USER_LINE);
}

static int create_token(const bg_arguments *arguments) {
    json_t *params = json_pack("{s:o}", "user", bg_json_text(arguments->words[0]));
    bg_pass_options(arguments, params, (const char *const[]){"--label", "--expires", NULL});
    return bg_call_and_print(arguments, "token.create", params, NULL, "{token}\n");
}

static int list_tokens(const bg_arguments *arguments) {
    return bg_call_and_print(arguments, "token.list", NULL, "tokens",
                             "{id} {user:20} until {expires@} {label}\n");
}

static int revoke_token(const bg_arguments *arguments) {
    return bg_call_and_print(arguments, "token.revoke",
                             json_pack("{s:o}", "id", bg_json_text(arguments->words[0])), NULL, "");
}

static const bg_cli_option user_options[] = {
    {"--role", "ROLE", "viewer, operator or admin"},
    {"--buses", "A,B", "the only buses for this user; '*' is all"},
    {"--password", NULL, "ask for a password for the dashboard"},
    {"--password-file", "FILE", "take it from the file's first line"},
    {NULL},
};
static const bg_cli_option token_options[] = {
    {"--label", "TEXT", "what it is for"},
    {"--expires", "TIME", "how long it lasts (default 90d)"},
    {NULL},
};

const bg_cli_command bg_user_commands[] = {
    {"user add", "NAME --role ROLE", "add a user", BG_CLIENT_OPTIONS, 1, 1, add_user, user_options},
    {"user set", "NAME", "change a user's role, buses or password", BG_CLIENT_OPTIONS, 1, 1,
     set_user, user_options},
    {"user password", "", "change your own password", BG_CLIENT_OPTIONS, 0, 0, change_password},
    {"user remove", "NAME", "remove a user and their tokens", BG_CLIENT_OPTIONS, 1, 1, remove_user},
    {"user list", "", "list the users", BG_CLIENT_OPTIONS, 0, 0, list_users},
    {"token create", "USER", "print a new token for a user", BG_CLIENT_OPTIONS, 1, 1, create_token,
     token_options},
    {"token list", "", "list the issued tokens", BG_CLIENT_OPTIONS, 0, 0, list_tokens},
    {"token revoke", "ID", "end a token and its connections", BG_CLIENT_OPTIONS, 1, 1,
     revoke_token},
    {NULL},
};
