/* Finding a command by its id: open, lately ended, or in the ledger. */
#include "daemon/command/ledger.h"
#include "daemon/server/commander.h"
#include "daemon/support/document.h"

#include <string.h>

#define MAX_ENDED_BYTES ((size_t)8 << 20)

json_t *bg_command_brief(json_t *record) {
    json_t *brief = json_copy(record);
    json_object_set_new(brief, "arguments", bg_json_brief(json_object_get(record, "arguments")));
    json_object_set_new(brief, "reply", bg_json_brief(json_object_get(record, "reply")));
    return brief;
}

bg_open_command *bg_commander_find_open(bg_commander *commander, const char *id) {
    for (size_t i = 0; i < commander->open_count; i++)
        if (strcmp(commander->open[i].command->id, id) == 0)
            return &commander->open[i];
    return NULL;
}

void bg_commander_remember(bg_commander *commander, const bg_command *command, json_t *record) {
    bg_commander *c = commander;
    size_t bytes = json_dumpb(record, NULL, 0, JSON_COMPACT);
    while (c->ended_count == BG_RECENT_COMMANDS ||
           (c->ended_count && c->ended_bytes + bytes > MAX_ENDED_BYTES)) {
        c->ended_bytes -= c->ended[0].bytes;
        json_decref(c->ended[0].record);
        memmove(c->ended, c->ended + 1, --c->ended_count * sizeof *c->ended);
    }
    c->ended[c->ended_count++] = (bg_ended_command){record, command->fingerprint, bytes};
    c->ended_bytes += bytes;
}

int bg_commander_find_ended(bg_commander *commander, const char *id, bg_digest *fingerprint,
                            json_t **record, bg_error *error) {
    for (size_t i = commander->ended_count; i-- > 0;) {
        const bg_ended_command *ended = &commander->ended[i];
        if (strcmp(bg_json_member_text(ended->record, "id"), id) == 0 &&
            strcmp(bg_json_member_text(ended->record, "state"), "refused") != 0) {
            *fingerprint = ended->fingerprint;
            *record = json_incref(ended->record);
            return 0;
        }
    }
    if (bg_ledger_find(commander->server->gateway->desk->ledger, id, fingerprint, record, error) <
        0)
        return -1;
    /* It is not open in this run, so an earlier run died with it. */
    if (*record && json_is_null(json_object_get(json_object_get(*record, "times"), "ended")))
        json_object_update_new(
            *record, json_pack("{s:s, s:n, s:s}", "state", "unknown", "waiting_for", "reason",
                               "the gateway stopped before the outcome was recorded"));
    return 0;
}
