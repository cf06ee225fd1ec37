/* What a command must pass, before it is sent and after. */
#include "daemon/command/ledger.h"
#include "daemon/config/racks.h"
#include "daemon/server/commander.h"

int bg_command_check_role(const bg_command *command, const bg_peer *peer, bg_error *error) {
    const bg_grant *user = &peer->identity;
    const bg_operation *operation = command->job.operation;
    const bg_catalogue *catalogue = &peer->gateway->catalogue;
    size_t bus = bg_catalogue_bus(catalogue, command->bus_name, NULL);
    if (user->role < BG_OPERATOR)
        bg_error_set(error, NULL, "%s is a viewer, and commands need an operator", user->user);
    else if (!bg_peer_sees_bus(peer, command->bus_name))
        bg_error_set(error, NULL, "\"%.80s\" is not one of %s's buses", command->bus_name,
                     user->user);
    else if (operation && !command->is_named && !operation->is_fault && user->role < BG_ADMIN)
        bg_error_set(error, NULL,
                     "raw operations pass by the guards of named commands, so they are for admins, "
                     "and %s is an operator",
                     user->user);
    else if (bus != BG_NOT_FOUND && catalogue->buses[bus]->rack)
        bg_error_set(error, NULL, BG_READ_ONLY_HERE, command->bus_name,
                     catalogue->buses[bus]->rack);
    else
        return 0;
    return BG_RPC_FORBIDDEN;
}

/* A derived value stays fresh for a while after an input has gone stale. A guard must not wait. */
static int check_sources(bg_hub *hub, const bg_expression *expression, json_t *seen,
                         bg_error *error) {
    for (size_t i = 0; i < expression->input_count; i++) {
        const bg_parameter *input = expression->inputs[i];
        const bg_sample *sample = bg_hub_latest(hub, input);
        if (json_object_get(seen, input->name))
            continue;
        json_object_set_new(seen, input->name, json_true());
        if (sample && bg_sample_is_stale(sample, bg_hub_time(hub)))
            return bg_fail(error, "%s is stale", input->name);
        if (input->expression && check_sources(hub, input->expression, seen, error) < 0)
            return -1;
    }
    return 0;
}

static int check_condition(bg_hub *hub, const bg_expression *condition,
                           const bg_variable *variables, bg_error *error) {
    bg_expression_inputs inputs = {hub, bg_hub_latest, bg_hub_time(hub), variables};
    bg_expression_result result = bg_expression_evaluate(condition, &inputs);
    if (!bg_expression_holds(&result)) {
        bg_expression_explain(condition, &inputs, error);
        return -1;
    }
    json_t *seen = json_object();
    int status = check_sources(hub, condition, seen, error);
    json_decref(seen);
    return status;
}

static int check_preconditions(bg_hub *hub, const bg_command *command, bg_error *error) {
    const bg_named_command *definition = command->definition;
    for (size_t i = 0; definition && i < definition->precondition_count; i++)
        if (check_condition(hub, definition->preconditions[i], command->variables, error) < 0)
            return bg_fail(error, "it requires %.200s, but %s", definition->preconditions[i]->text,
                           error->text);
    return 0;
}

int bg_command_check_state(const bg_commander *commander, const bg_command *command,
                           bg_error *error) {
    bool may_go =
        bg_authority_check(commander->authority, command->bus_name, command->user, error) == 0 &&
        check_preconditions(commander->server->hub, command, error) == 0;
    return may_go ? 0 : BG_RPC_UNAVAILABLE;
}

int bg_command_check_room(const bg_commander *commander, const bg_command *command,
                          bg_error *error) {
    const bg_gateway *gateway = commander->server->gateway;
    bool is_safing = bg_command_is_safing(command);
    size_t limit = BG_MAX_OPEN_COMMANDS - (is_safing ? 0 : BG_SAFING_RESERVE);
    if (commander->server->is_closing)
        bg_error_set(error, NULL, "the gateway is stopping");
    else if (command->stage == BG_NEW && commander->open_count >= limit)
        bg_error_set(error, NULL, "%zu commands are open already", limit);
    else if (!is_safing && bg_log_get_status(gateway->log).failure[0])
        bg_error_set(error, NULL,
                     "the log cannot be written, and a command is recorded before it is sent");
    else if (!is_safing && command->has_callers_id && bg_ledger_is_failing(gateway->desk->ledger))
        bg_error_set(
            error, NULL,
            "commands.sqlite cannot be written, and an id is recorded before its command is sent");
    else
        return 0;
    return BG_RPC_UNAVAILABLE;
}

typedef struct {
    bg_hub *hub;
    bg_time since;
    const bg_parameter *unseen;
} fresh_values;

static const bg_sample *latest_fresh(void *context, const bg_parameter *parameter) {
    fresh_values *fresh = context;
    const bg_sample *sample = bg_hub_latest(fresh->hub, parameter);
    if (sample && sample->parameter && sample->time >= fresh->since)
        return sample;
    fresh->unseen = parameter;
    return NULL;
}

bool bg_command_is_verified(const bg_commander *commander, const bg_command *command,
                            bg_error *why) {
    const bg_expression *check = command->definition->verification;
    fresh_values fresh = {commander->server->hub, command->finished};
    bg_expression_inputs inputs = {&fresh, latest_fresh, bg_hub_time(fresh.hub),
                                   command->variables};
    bg_expression_result result = bg_expression_evaluate(check, &inputs);
    if (bg_expression_holds(&result))
        return true;
    if (why && fresh.unseen)
        bg_error_set(why, NULL, "no new value of %s came", fresh.unseen->name);
    else if (why)
        bg_expression_explain(check, &inputs, why);
    return false;
}
