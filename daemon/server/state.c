#include "daemon/server/state.h"

#include "daemon/support/files.h"
#include "daemon/support/random.h"
#include "daemon/support/text.h"
#include "protocols/byte_order_mark.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define TOKEN_OCTETS ((size_t)32)
#define MIN_TOKEN 16

void bg_state_locate(bg_state *state, const char *folder, const char *name) {
    *state = (bg_state){.lock = -1};
    bg_arena *arena = &state->arena;
    const char *base = getenv("XDG_STATE_HOME"), *home = getenv("HOME");
    if (!folder && base && base[0] == '/')
        folder = bg_arena_format(arena, "%s/%s", base, name);
    if (!folder)
        folder = bg_arena_format(arena, "%s/.local/state/%s", home ? home : ".", name);
    state->folder = folder;
    state->certificate = bg_arena_format(arena, "%s/tls/cert.pem", folder);
    state->key = bg_arena_format(arena, "%s/tls/key.pem", folder);
    state->token = bg_arena_format(arena, "%s/admin.token", folder);
    state->users = bg_arena_format(arena, "%s/users.json", folder);
    state->control = bg_arena_format(arena, "%s/control.json", folder);
    state->ledger = bg_arena_format(arena, "%s/commands.sqlite", folder);
    state->log = bg_arena_format(arena, "%s/log", folder);
    state->address = bg_arena_format(arena, "%s/daemon.json", folder);
}

int bg_state_claim(bg_state *state, bg_error *error) {
    if (bg_make_folder(state->folder, 0750, error) < 0)
        return -1;
    state->lock = bg_lock_folder(state->folder, error);
    if (state->lock < 0 ||
        bg_make_folder(bg_arena_format(&state->arena, "%s/tls", state->folder), 0755, error) < 0)
        return -1;
    if (access(state->token, F_OK) == 0)
        return 0;
    char token[2 * TOKEN_OCTETS + 1];
    bg_random_hex(token, TOKEN_OCTETS);
    token[2 * TOKEN_OCTETS] = '\n';
    return bg_write_file(state->token, token, sizeof token, 0600, error);
}

void bg_state_free(bg_state *state) {
    if (state->lock >= 0) {
        unlink(state->address);
        close(state->lock);
    }
    bg_arena_free(&state->arena);
}

int bg_state_announce(const bg_state *state, const char *url, const char *certificate,
                      bg_error *error) {
    char *absolute = realpath(certificate, NULL);
    json_t *json = json_pack("{s:s, s:o}", "url", url, "certificate",
                             bg_json_text(absolute ? absolute : certificate));
    char *text = json_dumps(json, 0);
    int result = bg_write_file(state->address, text, strlen(text), 0644, error);
    free(text);
    free(absolute);
    json_decref(json);
    return result;
}

int bg_state_find_daemon(bg_state *state, const char **url, const char **certificate,
                         bg_error *error) {
    json_error_t problem;
    json_t *json = json_load_file(state->address, 0, &problem);
    int result = 0;
    if (json && json_unpack(json, "{s:s, s:s}", "url", url, "certificate", certificate) == 0) {
        *url = bg_arena_format(&state->arena, "%s", *url);
        *certificate = bg_arena_format(&state->arena, "%s", *certificate);
    } else {
        result = bg_fail(error, "no daemon is running on %s (%s); give --state DIR or --url URL",
                         state->folder, json ? "its daemon.json is incomplete" : problem.text);
    }
    json_decref(json);
    return result;
}

int bg_read_token(const char *path, char token[BG_MAX_TOKEN + 1], bg_error *error) {
    char *content = NULL;
    size_t size = 0;
    if (bg_read_file(path, 4096, &content, &size, error) < 0)
        return -1;
    const char *start = content + bg_byte_order_mark_size(content);
    start += strspn(start, " \t\r\n");
    size_t length = 0;
    while (isgraph((unsigned char)start[length]))
        length++;
    bool is_token = length >= MIN_TOKEN && length <= BG_MAX_TOKEN &&
                    start[length + strspn(start + length, " \t\r\n")] == '\0';
    snprintf(token, BG_MAX_TOKEN + 1, "%.*s", (int)length, start);
    free(content);
    return is_token ? 0
                    : bg_fail(error, "%s does not hold a token: one word of %d to %d characters",
                              path, MIN_TOKEN, BG_MAX_TOKEN);
}
