/* The methods that list commands, follow them, and approve or cancel one. */
#include "daemon/server/commander.h"
#include "daemon/support/document.h"

#include <string.h>

#define MAX_LISTED 1000

typedef struct {
    const char *bus, *id;
    int64_t offset, limit;
} arguments;

static const bg_field list_fields[] = {
    {BG_MEMBER(arguments, bus), BG_TEXT, "only this bus's", .max = 128},
    {BG_MEMBER(arguments, offset), BG_INTEGER, "how many to skip", .fallback = "0",
     .max = INT32_MAX},
    {BG_MEMBER(arguments, limit), BG_INTEGER, "the most to give", .fallback = "1000", .min = 1,
     .max = MAX_LISTED},
};
static const bg_field id_fields[] = {
    {BG_MEMBER(arguments, id), BG_TEXT, "the command's id", .required = true,
     .max = BG_MAX_COMMAND_ID},
};
static const bg_record list_record = {BG_RECORD_OF(arguments, list_fields)};
static const bg_record id_record = {BG_RECORD_OF(arguments, id_fields)};

static json_t *command_list(bg_call *call) {
    const arguments *given = call->params;
    const bg_catalogue *catalogue = &call->peer->gateway->catalogue;
    if (given->bus && bg_call_bus(call, given->bus) == BG_NOT_FOUND)
        return NULL;
    json_t *commands = json_array();
    json_int_t total = 0;
    for (size_t b = 0; b < catalogue->bus_count; b++) {
        const bg_bus_config *bus = catalogue->buses[b];
        if (given->bus ? strcmp(given->bus, bus->name) != 0
                       : !bg_peer_sees_bus(call->peer, bus->name))
            continue;
        for (size_t i = 0; i < bus->command_count; i++, total++)
            if (total >= given->offset && total < given->offset + given->limit)
                json_array_append_new(commands, bg_named_command_json(&bus->commands[i], bus));
    }
    return json_pack("{s:I, s:o}", "total", total, "commands", commands);
}

static bool is_visible(const bg_call *call, const json_t *record) {
    return bg_peer_sees_bus(call->peer, bg_json_member_text(record, "bus"));
}

static json_t *command_get(bg_call *call) {
    if (!bg_call_is_live(call))
        return NULL;
    const char *id = ((const arguments *)call->params)->id;
    const bg_open_command *open = bg_commander_find_open(call->server->commander, id);
    json_t *record = open ? bg_command_json(open->command) : NULL;
    bg_digest fingerprint;
    if (!open && bg_commander_find_ended(call->server->commander, id, &fingerprint, &record,
                                         &call->error) < 0)
        return bg_call_fail(call, BG_RPC_UNAVAILABLE, "%s", call->error.text);
    if (record && is_visible(call, record))
        return record;
    json_decref(record);
    return bg_call_fail(call, BG_RPC_INVALID_PARAMS, "no accepted command has the id \"%s\"", id);
}

static json_t *command_recent(bg_call *call) {
    const bg_commander *commander = call->peer->gateway->replay ? NULL : call->server->commander;
    json_t *commands = json_array();
    for (size_t i = 0; commander && i < commander->open_count + commander->ended_count; i++) {
        size_t back = commander->open_count + commander->ended_count - 1 - i;
        json_t *record =
            back >= commander->ended_count
                ? bg_command_json(commander->open[back - commander->ended_count].command)
                : json_incref(commander->ended[back].record);
        if (is_visible(call, record))
            json_array_append_new(commands, bg_command_brief(record));
        json_decref(record);
    }
    return json_pack("{s:o}", "commands", commands);
}

static json_t *command_subscribe(bg_call *call) {
    return bg_subscribe_to_topic(call, &bg_command_topic);
}

static bg_open_command *find_open(bg_call *call) {
    if (!bg_call_is_live(call))
        return NULL;
    const char *id = ((const arguments *)call->params)->id;
    bg_open_command *open = bg_commander_find_open(call->server->commander, id);
    if (open && bg_peer_sees_bus(call->peer, open->command->bus_name))
        return open;
    bg_call_fail(call, BG_RPC_INVALID_PARAMS, "no open command has the id \"%s\"", id);
    return NULL;
}

static json_t *command_approve(bg_call *call) {
    bg_commander *commander = call->server->commander;
    bg_open_command *open = find_open(call);
    if (!open)
        return NULL;
    const bg_command *command = open->command;
    if (command->stage != BG_AWAITING_APPROVAL)
        return bg_call_fail(call, BG_RPC_UNAVAILABLE, "that command does not wait for approval");
    if (strcmp(command->user, call->peer->identity.user) == 0)
        return bg_call_fail(call, BG_RPC_FORBIDDEN, "%s sent it, so another user must approve it",
                            command->user);
    bg_hub_pump(call->server->hub, false);
    call->error_code = bg_command_check_state(commander, command, &call->error);
    if (call->error_code == 0)
        call->error_code = bg_command_check_room(commander, command, &call->error);
    if (call->error_code)
        return NULL;
    bg_call_audit(call, command->bus_name, "command_approved", "approved %s's %s, id %s",
                  command->user, command->name, command->id);
    bg_commander_approve(commander, open, call->peer->identity.user);
    return bg_command_json(command);
}

static json_t *command_cancel(bg_call *call) {
    bg_open_command *open = find_open(call);
    if (!open)
        return NULL;
    const bg_command *command = open->command;
    if (command->stage == BG_VERIFYING)
        return bg_call_fail(call, BG_RPC_UNAVAILABLE, "that command has been carried out");
    char cause[128];
    snprintf(cause, sizeof cause, "cancelled by %s", call->peer->identity.user);
    bg_call_audit(call, command->bus_name, "command_cancelled", "cancelled %s's %s, id %s",
                  command->user, command->name, command->id);
    bg_commander_withdraw(call->server->commander, open, BG_STOP, cause);
    return json_object();
}

const bg_method bg_tracking_methods[] = {
    {"command.list", &list_record, command_list,
     "the named commands, with their arguments and guards"},
    {"command.get", &id_record, command_get, "one command's state, by its id"},
    {"command.recent", NULL, command_recent, "the open commands, then the latest that ended"},
    {"command.subscribe", NULL, command_subscribe, "follow every command's state",
     .subscribes = true},
    {"command.approve", &id_record, command_approve, "be the second user for a critical command",
     BG_OPERATOR},
    {"command.cancel", &id_record, command_cancel, "stop a command that waits, or a long transfer",
     BG_OPERATOR},
    {NULL},
};
