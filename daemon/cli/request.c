#include "daemon/cli/request.h"

#include "daemon/support/document.h"
#include "daemon/support/files.h"
#include "daemon/support/text.h"
#include "protocols/byte_order_mark.h"
#include "protocols/protocol.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

json_t *bg_request_new(const char *target, const char *operation, json_t *values) {
    return json_pack("{s:o, s:o*, s:o}", operation ? "bus" : "command", bg_json_text(target),
                     "operation", operation ? bg_json_text(operation) : NULL, "arguments", values);
}

static json_t *find_by(const json_t *list, const char *key, const char *text) {
    size_t i = 0;
    json_t *item = NULL;
    json_array_foreach(list, i, item) {
        if (strcmp(bg_json_member_text(item, key), text) == 0)
            return item;
    }
    return NULL;
}

/* Asks for a list, and gives its item of that name; NULL if there is none. The caller owns it. */
static json_t *ask_for(bg_client *client, const char *method, json_t *params, const char *list,
                       const char *name) {
    json_t *result = NULL;
    bg_error ignored; /* the request itself will meet it, and say more */
    bg_client_try(client, method, params, &result, &ignored);
    json_t *item = json_incref(find_by(json_object_get(result, list), "name", name));
    json_decref(result);
    return item;
}

static json_t *describe_command(bg_client *client, const char *name) {
    json_t *command = NULL;
    for (int offset = 0; !command && offset < 10000; offset += 1000)
        command = ask_for(
            client, "command.list",
            json_pack("{s:s#, s:i}", "bus", name, (int)strcspn(name, "."), "offset", offset),
            "commands", name);
    return command;
}

/* {arguments, reply}, as lists of fields; NULL if the daemon does not know the request. */
static json_t *describe(bg_client *client, const json_t *request) {
    const char *name = bg_json_member_text(request, "command");
    json_t *command = *name ? describe_command(client, name) : NULL;
    const json_t *raw = command ? command : request;
    json_t *bus = ask_for(client, "bus.list", NULL, "buses", bg_json_member_text(raw, "bus"));
    json_t *protocol =
        ask_for(client, "protocol.list", NULL, "protocols", bg_json_member_text(bus, "protocol"));
    json_t *operation = find_by(json_object_get(protocol, "operations"), "name",
                                bg_json_member_text(raw, "operation"));
    json_t *fields = json_pack("{s:O, s:O}", "arguments",
                               json_object_get(command ? command : operation, "arguments"), "reply",
                               json_object_get(operation, "reply"));
    json_decref(command);
    json_decref(bus);
    json_decref(protocol);
    return fields;
}

bool bg_request_is_known(bg_client *client, const json_t *request) {
    json_t *fields = describe(client, request);
    bool is_known = fields != NULL;
    json_decref(fields);
    return is_known;
}

static json_t *read_argument(const char *path, bool is_bytes, bg_error *error) {
    char *content = NULL;
    size_t size = 0;
    if (bg_read_file(path, BG_MAX_IMAGE, &content, &size, error) < 0)
        return NULL;
    size_t skipped = bg_byte_order_mark_size(content);
    json_t *value = is_bytes                  ? bg_json_hex((const uint8_t *)content, size)
                    : strlen(content) == size ? json_string(content + skipped)
                                              : NULL;
    free(content);
    if (!value)
        bg_error_set(error, NULL, "%s is not UTF-8 text", path);
    return value;
}

int bg_request_read_files(bg_client *client, json_t *request, const char *folder, bg_error *error) {
    json_t *values = json_object_get(request, "arguments"), *value = NULL, *fields = NULL;
    const char *key = NULL;
    int result = 0;
    json_object_foreach(values, key, value) {
        const char *text = json_string_value(value);
        if (result < 0 || !text || text[0] != '@')
            continue;
        if (text[1] == '@') {
            json_object_set_new(values, key, json_string(text + 1));
            continue;
        }
        fields = fields ? fields : describe(client, request);
        const char *type =
            bg_json_member_text(find_by(json_object_get(fields, "arguments"), "name", key), "type");
        if (!*type)
            continue;
        char *path = folder && text[1] != '/' ? bg_format("%s/%s", folder, text + 1)
                                              : bg_format("%s", text + 1);
        json_t *content = read_argument(path, strcmp(type, "bytes") == 0, error);
        result = content ? json_object_set_new(values, key, content)
                         : bg_fail(error, "%s: %s", key, error->text);
        free(path);
    }
    json_decref(fields);
    return result;
}

/* The caller frees it. Empty if the reply has no octets, and NULL if that cannot be told. */
static char *octets_member(bg_client *client, const json_t *request) {
    json_t *fields = describe(client, request);
    char *name =
        fields ? bg_format("%s",
                           bg_json_member_text(
                               find_by(json_object_get(fields, "reply"), "type", "bytes"), "name"))
               : NULL;
    json_decref(fields);
    return name;
}

int bg_request_check_output(bg_client *client, const json_t *request, bg_error *error) {
    char *member = octets_member(client, request);
    int result =
        member && !*member ? bg_fail(error, "its reply has no octets to write to a file") : 0;
    free(member);
    return result;
}

int bg_request_save_reply(bg_client *client, const json_t *request, const json_t *outcome,
                          const char *path, bg_error *error) {
    char *member = octets_member(client, request);
    const char *hex =
        json_string_value(json_object_get(json_object_get(outcome, "reply"), member ? member : ""));
    free(member);
    if (!hex || hex[strspn(hex, "0123456789abcdef")])
        return bg_fail(error, "the whole reply is not at hand; the log's commands table has it");
    FILE *file = fopen(path, "wb");
    for (; file && hex[0] && hex[1]; hex += 2)
        fputc((int)strtol((char[]){hex[0], hex[1], '\0'}, NULL, 16), file);
    if (!file || (ferror(file) | fclose(file)))
        return bg_fail(error, "cannot write %s: %s", path, strerror(errno));
    return 0;
}

bool bg_command_is_open(const json_t *record) {
    const char *state = bg_json_member_text(record, "state");
    return strcmp(state, "accepted") == 0 || strcmp(state, "queued") == 0 ||
           strcmp(state, "sent") == 0;
}

void bg_progress_show(bg_progress *progress, const json_t *record) {
    if (strcmp(bg_json_member_text(record, "waiting_for"), "approval") == 0 &&
        !progress->has_told_of_approval) {
        progress->has_told_of_approval = true;
        bg_complain("waiting for a second user to run: busgate command approve %s",
                    bg_json_member_text(record, "id"));
    }
    const json_t *share = json_object_get(record, "progress");
    json_int_t done = json_integer_value(json_object_get(share, "done")),
               total = json_integer_value(json_object_get(share, "total"));
    if (!progress->is_shown || total <= 0)
        return;
    progress->has_open_line = isatty(STDERR_FILENO);
    fprintf(stderr, progress->has_open_line ? "\r%3d%% (%lld of %lld)" : "%3d%% (%lld of %lld)\n",
            (int)(100.0 * (double)done / (double)total), done, total);
}

static void on_progress(void *context, const char *method, const json_t *record) {
    if (strcmp(method, "command.progress") == 0)
        bg_progress_show(context, record);
}

void bg_progress_listen(bg_client *client, bg_progress *progress) {
    bg_client_listen(client, &(bg_client_listener){progress, on_progress});
}

void bg_progress_end(bg_progress *progress) {
    if (progress->has_open_line)
        fputs("\r\033[K", stderr);
    progress->has_open_line = progress->has_told_of_approval = false;
}
