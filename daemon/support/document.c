#include "daemon/support/document.h"

#include "daemon/support/files.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MAX_BYTES ((size_t)16 << 20)

json_t *bg_document_read(const char *path, int version, bg_error *error) {
    if (access(path, F_OK) < 0 && errno == ENOENT)
        return json_pack("{s:i}", "version", version);
    char *content = NULL;
    size_t size = 0;
    if (bg_read_file(path, MAX_BYTES, &content, &size, error) < 0)
        return NULL;
    json_error_t problem;
    json_t *document = json_loadb(content, size, JSON_REJECT_DUPLICATES, &problem);
    free(content);
    json_int_t found = json_integer_value(json_object_get(document, "version"));
    if (found == version)
        return document;
    if (document)
        bg_error_set(error, NULL, "%s has format %lld, and this busgate knows format %d", path,
                     found, version);
    else
        bg_error_set(error, NULL, "%s:%d:%d: %s", path, problem.line, problem.column, problem.text);
    json_decref(document);
    return NULL;
}

int bg_document_write(const char *path, const json_t *document, bg_error *error) {
    char *text = json_dumps(document, JSON_INDENT(1));
    if (!text)
        abort();
    int result = bg_write_file(path, text, strlen(text), 0600, error);
    free(text);
    return result;
}

json_t *bg_json_section(json_t *document, const char *key) {
    if (!json_is_object(json_object_get(document, key)))
        json_object_set_new(document, key, json_object());
    return json_object_get(document, key);
}

const char *bg_json_member_text(const json_t *object, const char *key) {
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}
