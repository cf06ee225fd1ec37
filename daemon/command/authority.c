#include "daemon/command/authority.h"

#include "daemon/support/clock.h"
#include "daemon/support/document.h"
#include "daemon/support/text.h"
#include "protocols/memory.h"

#include <stdlib.h>
#include <string.h>

#define FORMAT 1

static const char *const hold_names[] = {[BG_CONTROL] = "control", [BG_INHIBIT] = "inhibit"};

struct bg_authority {
    char *path;
    json_t *document;
};

bg_authority *bg_authority_open(const char *path, bg_error *error) {
    json_t *document = bg_document_read(path, FORMAT, error);
    if (!document)
        return NULL;
    bg_authority *authority = bg_alloc(1, sizeof *authority);
    *authority = (bg_authority){bg_format("%s", path), document};
    return authority;
}

void bg_authority_free(bg_authority *authority) {
    if (!authority)
        return;
    json_decref(authority->document);
    free(authority->path);
    free(authority);
}

json_t *bg_authority_get(const bg_authority *authority, bg_hold hold, const char *bus) {
    return json_object_get(json_object_get(authority->document, hold_names[hold]), bus);
}

int bg_authority_set(bg_authority *authority, bg_hold hold, const char *bus, const char *user,
                     const char *comment, bg_error *error) {
    json_t *holders = bg_json_section(authority->document, hold_names[hold]);
    if (user)
        json_object_set_new(holders, bus,
                            json_pack("{s:s, s:o, s:o}", "user", user, "time",
                                      bg_json_time(bg_clock_now()), "comment",
                                      bg_json_text(comment)));
    else
        json_object_del(holders, bus);
    return bg_document_write(authority->path, authority->document, error);
}

int bg_authority_check_control(const bg_authority *authority, const char *bus, const char *user,
                               bg_error *error) {
    const json_t *control = bg_authority_get(authority, BG_CONTROL, bus);
    const char *holder = bg_json_member_text(control, "user");
    return control && strcmp(holder, user) != 0
               ? bg_fail(error, "%s has control of %s", holder, bus)
               : 0;
}

int bg_authority_check(const bg_authority *authority, const char *bus, const char *user,
                       bg_error *error) {
    const json_t *inhibit = bg_authority_get(authority, BG_INHIBIT, bus);
    const char *comment = bg_json_member_text(inhibit, "comment");
    if (inhibit)
        return bg_fail(error, "%s has inhibited commands on %s%s%s",
                       bg_json_member_text(inhibit, "user"), bus, *comment ? ": " : "", comment);
    return bg_authority_check_control(authority, bus, user, error);
}
