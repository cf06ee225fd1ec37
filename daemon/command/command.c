#include "daemon/command/command.h"

#include "daemon/config/binder.h"
#include "daemon/config/record_json.h"
#include "daemon/support/clock.h"
#include "daemon/support/random.h"
#include "daemon/support/text.h"

#include <stdlib.h>
#include <string.h>

static json_t *reply_json(const bg_command *command) {
    const bg_job *job = &command->job;
    return job->has_reply ? bg_record_values(job->operation->reply, job->reply) : NULL;
}

static bg_command_entry entry_of(const bg_command *command) {
    return (bg_command_entry){
        command->changed,        command->id,   command->bus_name, command->operation_name,
        command->arguments_json, command->user, command->state,    command->job.reason};
}

void bg_command_enter(bg_command *command, bg_log *log, const char *state, bg_time time) {
    command->state = state;
    /* An emulated bus runs up to a millisecond behind the clock that stamped "accepted". */
    command->changed = BG_MAX(time, command->changed);
    json_t *reply = reply_json(command);
    char *reply_text = reply ? json_dumps(reply, JSON_COMPACT) : NULL;
    bg_command_entry entry = entry_of(command);
    entry.reply = reply_text;
    bg_log_command(log, &entry);
    free(reply_text);
    json_decref(reply);
}

static const bg_operation *find_operation(const bg_protocol *protocol, const char *name,
                                          bg_error *error) {
    bg_suggestion suggestion = {.typed = name};
    for (size_t i = 0; i < protocol->operation_count; i++) {
        if (strcmp(protocol->operations[i].name, name) == 0)
            return &protocol->operations[i];
        bg_suggest(&suggestion, protocol->operations[i].name);
    }
    bg_error_set(error, NULL, "%s has no operation \"%s\"; %s", protocol->name, name,
                 bg_suggestion_text(&suggestion));
    return NULL;
}

static int prepare_job(const bg_gateway *gateway, bg_command *command, json_t *arguments,
                       bg_error *error) {
    command->bus = bg_catalogue_bus(&gateway->catalogue, command->bus_name, error);
    if (command->bus == BG_NOT_FOUND)
        return -1;
    const bg_bus_config *bus = gateway->catalogue.buses[command->bus];
    bg_job *job = &command->job;
    job->operation = find_operation(bus->protocol, command->operation_name, error);
    if (!job->operation)
        return -1;
    if (!bg_operation_runs_on(job->operation, bus->setup.role)) {
        if (!bg_adapter_is_virtual(bus->adapter) ||
            !bg_operation_runs_on(job->operation, BG_TERMINAL))
            return bg_fail(error,
                           bg_operation_runs_on(job->operation, BG_CONTROLLER)
                               ? "%s is a %s; only a controller sends commands such as %s"
                               : "%s is a %s, which cannot run %s",
                           bus->name, bg_role_names[bus->setup.role], job->operation->name);
        command->target = BG_PLAYED_TERMINALS;
    }
    static const bg_record nothing = {0};
    job->arena = &command->arena;
    job->arguments = bg_bind_json(job->operation->arguments ? job->operation->arguments : &nothing,
                                  arguments, &command->arena, error);
    if (job->operation->reply)
        job->reply = bg_arena_alloc(&command->arena, 1, job->operation->reply->size);
    return job->arguments ? 0 : -1;
}

static int record_accepted(bg_command *command, bg_log *log, bg_error *error) {
    command->state = "accepted";
    bg_command_entry entry = entry_of(command);
    command->ticket = bg_log_command_urgently(log, &entry);
    return command->ticket ? 0 : bg_fail(error, "the log has no room to record the command");
}

bg_command *bg_command_accept(const bg_gateway *gateway, const char *user, const char *bus,
                              const char *operation, json_t *arguments, const char *refusal,
                              bg_error *error) {
    bg_command *command = bg_alloc(1, sizeof *command);
    bg_arena *arena = &command->arena;
    char *as_given = json_dumps(arguments, JSON_COMPACT | JSON_ENCODE_ANY);
    command->arguments_json = bg_arena_format(arena, "%s", as_given ? as_given : "{}");
    free(as_given);
    command->user = bg_arena_format(arena, "%s", user);
    command->bus_name = bg_arena_format(arena, "%s", bus);
    command->operation_name = bg_arena_format(arena, "%s", operation);
    command->accepted = command->changed = bg_clock_now();
    bg_random_hex(command->id, sizeof command->id / 2);

    int result =
        refusal ? bg_fail(error, "%s", refusal) : prepare_job(gateway, command, arguments, error);
    if (result == 0 && record_accepted(command, gateway->log, error) == 0)
        return command;
    command->state = "refused";
    bg_command_entry entry = entry_of(command);
    entry.reason = error->text;
    bg_log_command(gateway->log, &entry);
    bg_command_free(command);
    return NULL;
}

void bg_command_free(bg_command *command) {
    bg_arena_free(&command->arena);
    free(command);
}

json_t *bg_command_json(const bg_command *command) {
    return json_pack("{s:s, s:s, s:s, s:s, s:o, s:o?, s:o}", "id", command->id, "bus",
                     command->bus_name, "operation", command->operation_name, "state",
                     command->state, "reason",
                     bg_json_text(command->job.reason[0] ? command->job.reason : NULL), "reply",
                     reply_json(command), "time", bg_json_time(command->changed));
}
