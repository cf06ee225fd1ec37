#include "daemon/command/definition.h"

#include "daemon/support/text.h"

#include <string.h>

int bg_command_argument_of(const bg_named_command *command, const char *text) {
    for (size_t i = 0; text[0] == '$' && i < command->argument_count; i++)
        if (strcmp(text + 1, command->arguments[i].name) == 0)
            return (int)i;
    return -1;
}

typedef struct {
    const bg_named_command *command;
    const bg_argument_value *values;
    bool keeps_places;
    bg_arena *arena;
} expansion;

static const bg_node *expand(const expansion *e, const bg_node *node) {
    bg_node *copy = bg_arena_alloc(e->arena, 1, sizeof *copy);
    *copy = *node;
    if (!e->keeps_places)
        copy->line = 0;
    int argument = bg_command_argument_of(e->command, node->text);
    if (argument >= 0)
        copy->text = e->values[argument].raw;
    else if (strncmp(node->text, "$$", 2) == 0)
        copy->text++;
    copy->entries = bg_arena_alloc(e->arena, node->count, sizeof *copy->entries);
    for (size_t i = 0; i < node->count; i++)
        copy->entries[i] = (bg_entry){node->entries[i].key, expand(e, node->entries[i].value)};
    return copy;
}

const bg_node *bg_command_expand(const bg_named_command *command, const bg_argument_value *values,
                                 bool keeps_places, bg_arena *arena) {
    return command->with ? expand(&(expansion){command, values, keeps_places, arena}, command->with)
                         : NULL;
}

static json_t *argument_json(const bg_argument *argument) {
    json_t *choices = argument->choices ? json_array() : NULL;
    for (size_t i = 0; choices && i < argument->choices->count; i++)
        json_array_append_new(choices, json_string(argument->choices->entries[i].key->text));
    return json_pack("{s:s, s:s, s:s, s:b, s:s*, s:s*, s:s*, s:s*, s:o*}", "name", argument->name,
                     "type", bg_argument_type_names[argument->type], "help",
                     argument->description ? argument->description : "", "required",
                     !argument->fallback, "default", argument->fallback, "min", argument->min,
                     "max", argument->max, "unit", argument->unit, "choices", choices);
}

json_t *bg_named_command_json(const bg_named_command *command, const bg_bus_config *bus) {
    json_t *arguments = json_array(), *preconditions = json_array();
    for (size_t i = 0; i < command->argument_count; i++)
        json_array_append_new(arguments, argument_json(&command->arguments[i]));
    for (size_t i = 0; i < command->precondition_count; i++)
        json_array_append_new(preconditions, json_string(command->preconditions[i]->text));
    json_t *verify = command->verification
                         ? json_pack("{s:s, s:o}", "check", command->verification->text, "within",
                                     bg_json_time(command->verify_within))
                         : NULL;
    return json_pack("{s:s, s:s, s:s?, s:s, s:b, s:b, s:b, s:i, s:o, s:o, s:o?, s:o}", "name",
                     command->name, "bus", bus->name, "description", command->description,
                     "operation", command->operation->name, "hazardous", command->hazardous,
                     "critical", command->critical, "safing", command->safing, "priority",
                     (int)command->priority, "expires", bg_json_time(command->expires), "requires",
                     preconditions, "verify", verify, "arguments", arguments);
}

static const bg_operation *check_runs(const bg_bus_config *bus, const bg_operation *operation,
                                      bg_error *error) {
    if (bg_operation_runs_on(operation, bus->setup.role) ||
        (bg_bus_hosts_terminals(bus) && bg_operation_runs_on(operation, BG_TERMINAL)))
        return operation;
    const char *role = bg_role_names[bus->setup.role];
    if (bg_operation_runs_on(operation, BG_CONTROLLER))
        bg_error_set(error, NULL, "%s is a %s; only a controller sends commands such as %s",
                     bus->name, role, operation->name);
    else
        bg_error_set(error, NULL, "%s is a %s, and %s is for %s", bus->name, role, operation->name,
                     bg_operation_runs_on(operation, BG_TERMINAL) ? "played terminals"
                                                                  : "a monitor");
    return NULL;
}

const bg_operation *bg_bus_operation(const bg_bus_config *bus, const char *name, bg_error *error) {
    const bg_protocol *protocol = bus->protocol;
    bg_suggestion suggestion = {.typed = name};
    for (size_t i = 0; i < protocol->operation_count; i++) {
        if (strcmp(protocol->operations[i].name, name) == 0)
            return check_runs(bus, &protocol->operations[i], error);
        bg_suggest(&suggestion, protocol->operations[i].name);
    }
    bg_error_set(error, NULL, "%s has no operation \"%.80s\"; %s", protocol->name, name,
                 bg_suggestion_text(&suggestion));
    return NULL;
}

const bg_record *bg_operation_arguments(const bg_operation *operation) {
    static const bg_record nothing = {0};
    return operation->arguments ? operation->arguments : &nothing;
}
