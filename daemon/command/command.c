#include "daemon/command/command.h"

#include "daemon/config/record_json.h"
#include "daemon/support/clock.h"
#include "daemon/support/random.h"
#include "daemon/support/text.h"

#include <stdlib.h>
#include <string.h>

#define BRIEF_BYTES 4096
#define BRIEF_TEXT 256
#define GENERATED_ID_OCTETS 16
#define CUT "…"

static json_t *cut(json_t *json, size_t *room) {
    if (json_is_string(json) && json_string_length(json) > BRIEF_TEXT) {
        const char *text = json_string_value(json);
        size_t length = BRIEF_TEXT;
        while ((text[length] & 0xC0) == 0x80)
            length--;
        *room -= BG_MIN(*room, length);
        return json_sprintf("%.*s" CUT, (int)length, text);
    }
    *room -= BG_MIN(*room, json_string_length(json) + 8);
    if (json_is_array(json)) {
        json_t *copy = json_array();
        for (size_t i = 0; i < json_array_size(json) && *room; i++)
            json_array_append_new(copy, cut(json_array_get(json, i), room));
        if (json_array_size(copy) < json_array_size(json))
            json_array_append_new(copy, json_string(CUT));
        return copy;
    }
    if (!json_is_object(json))
        return json_incref(json);
    json_t *copy = json_object(), *value = NULL;
    const char *key = NULL;
    json_object_foreach(json, key, value) {
        if (strlen(key) <= BRIEF_TEXT &&
            (*room || json_object_size(json) <= BG_MAX_COMMAND_ARGUMENTS))
            json_object_set_new(copy, key, cut(value, room));
        *room -= BG_MIN(*room, strlen(key));
    }
    return copy;
}

json_t *bg_json_brief(json_t *json) {
    size_t room = BRIEF_BYTES;
    return json_dumpb(json, NULL, 0, JSON_COMPACT | JSON_ENCODE_ANY) <= BRIEF_BYTES
               ? json_incref(json)
               : cut(json, &room);
}

/* Takes the reference. */
static const char *text_of(json_t *json, size_t flags, bg_arena *arena) {
    char *text = json_dumps(json, flags | JSON_COMPACT | JSON_ENCODE_ANY);
    const char *copy = bg_arena_format(arena, "%s", text ? text : "null");
    free(text);
    json_decref(json);
    return copy;
}

void bg_command_make_id(bg_command *command) {
    bg_random_hex(command->id, GENERATED_ID_OCTETS);
}

bg_command *bg_command_new(const bg_command_request *request) {
    bg_command *command = bg_alloc(1, sizeof *command);
    bg_arena *arena = command->job.arena = &command->arena;
    const char *named = request->command;
    command->user = bg_arena_format(arena, "%s", request->user);
    command->bus_name = named ? bg_arena_text(arena, named, strcspn(named, "."))
                              : bg_arena_format(arena, "%s", request->bus);
    command->name = bg_arena_format(arena, "%s", named ? named : request->operation);
    command->is_named = named != NULL;
    command->arguments = request->arguments && !json_is_null(request->arguments)
                             ? json_incref(request->arguments)
                             : json_object();
    command->brief_arguments = text_of(bg_json_brief(command->arguments), 0, arena);
    command->fingerprint =
        bg_digest_of(text_of(json_pack("[s, s, s, O]", command->user, command->bus_name,
                                       command->name, command->arguments),
                             JSON_SORT_KEYS, arena));
    command->has_callers_id = request->id != NULL;
    if (request->id)
        snprintf(command->id, sizeof command->id, "%s", request->id);
    else
        bg_command_make_id(command);
    command->accepted = bg_clock_now();
    command->priority = BG_DEFAULT_PRIORITY;
    command->expiry = BG_DEFAULT_EXPIRY;
    command->goes_unrecorded_at = BG_NEVER;
    return command;
}

void bg_command_free(bg_command *command) {
    json_decref(command->arguments);
    bg_arena_free(&command->arena);
    free(command);
}

bg_command_entry bg_command_entry_of(const bg_command *command, const char *state, bg_time time) {
    return (bg_command_entry){
        time,          command->id, command->bus_name, command->name, command->brief_arguments,
        command->user, state};
}

const char *bg_command_state(const bg_command *command) {
    if (command->stage == BG_ENDED)
        return command->outcome;
    return command->sent ? "sent" : command->queued ? "queued" : "accepted";
}

bg_time bg_command_changed(const bg_command *command) {
    bg_time queued = command->queued, sent = command->sent;
    return BG_MAX(BG_MAX(BG_MAX(command->accepted, command->released), command->ended),
                  BG_MAX(queued, sent));
}

static json_t *time_if_come(bg_time time) {
    return time ? bg_json_time(time) : json_null();
}

json_t *bg_command_json(const bg_command *command) {
    static const char *const waits[BG_ENDED + 1] = {
        [BG_AWAITING_APPROVAL] = "approval", [BG_VERIFYING] = "verification"};
    const bg_job *job = &command->job;
    bool has_reply = command->stage != BG_ON_BUS && job->operation && job->has_reply;
    uint64_t total = command->total, done = command->done;
    json_t *times = json_pack("{s:o, s:o, s:o, s:o}", "accepted", bg_json_time(command->accepted),
                              "queued", time_if_come(command->queued), "sent",
                              time_if_come(command->sent), "ended", time_if_come(command->ended));
    return json_pack(
        "{s:s, s:s, s:s?, s:s, s:O, s:s, s:s, s:s?, s:s?, s:o, s:o?, s:o?, s:o, s:o}", "id",
        command->id, "bus", command->bus_name, "command", command->is_named ? command->name : NULL,
        "operation", job->operation ? job->operation->name : command->name, "arguments",
        command->arguments, "user", command->user, "state", bg_command_state(command),
        "waiting_for", waits[command->stage], "approved_by",
        command->approver[0] ? command->approver : NULL, "reason",
        bg_json_text(command->reason[0] ? command->reason : NULL), "reply",
        has_reply ? bg_record_values(job->operation->reply, job->reply) : NULL, "progress",
        total ? json_pack("{s:I, s:I}", "done", (json_int_t)done, "total", (json_int_t)total)
              : NULL,
        "time", bg_json_time(bg_command_changed(command)), "times", times);
}
