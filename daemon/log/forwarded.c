#include "daemon/log/forwarded.h"

#include "daemon/support/document.h"
#include "protocols/memory.h"

#include <stdlib.h>

#define VERSION 1

static char *path_in(const char *folder) {
    return bg_format("%s/forwarded.json", folder);
}

bg_forwarded bg_forwarded_read(const char *folder) {
    bg_error ignored;
    char *path = path_in(folder);
    json_t *document = bg_document_read(path, VERSION, &ignored);
    bg_forwarded note = {.file = json_integer_value(json_object_get(document, "file"))};
    snprintf(note.log, sizeof note.log, "%s", bg_json_member_text(document, "log"));
    json_decref(document);
    free(path);
    return note;
}

int bg_forwarded_write(const char *folder, const bg_forwarded *note, bg_error *error) {
    char *path = path_in(folder);
    json_t *document = json_pack("{s:i, s:s, s:I}", "version", VERSION, "log", note->log, "file",
                                 (json_int_t)note->file);
    int result = bg_document_write(path, document, error);
    json_decref(document);
    free(path);
    return result;
}
