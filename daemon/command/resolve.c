/* From a request's names and values to a job for an engine. */
#include "daemon/command/command.h"

#include "daemon/config/binder.h"
#include "daemon/support/text.h"

#include <string.h>

static const bg_named_command *find_named(const bg_bus_config *bus, const char *name,
                                          bg_error *error) {
    for (size_t i = 0; i < bus->command_count; i++)
        if (strcmp(bus->commands[i].name, name) == 0)
            return &bus->commands[i];
    bg_suggestion suggestion = {.typed = name};
    for (size_t i = 0; i < bus->command_count; i++)
        bg_suggest(&suggestion, bus->commands[i].name);
    bg_error_set(error, NULL, "unknown command \"%.130s\"; %s", name,
                 bus->command_count ? bg_suggestion_text(&suggestion)
                                    : "its bus has no named commands");
    return NULL;
}

static const bg_node *fill_in(bg_command *command, const bg_node *given, bg_binder *binder) {
    const bg_named_command *definition = command->definition;
    bg_field fields[BG_MAX_COMMAND_ARGUMENTS];
    const char *texts[BG_MAX_COMMAND_ARGUMENTS] = {0};
    for (size_t i = 0; i < definition->argument_count; i++) {
        const bg_argument *argument = &definition->arguments[i];
        fields[i] = (bg_field){argument->name,
                               i * sizeof *texts,
                               BG_TEXT,
                               argument->description ? argument->description
                                                     : bg_argument_type_names[argument->type],
                               !argument->fallback,
                               argument->fallback,
                               .max = INT32_MAX};
    }
    if (bg_bind(binder, &(bg_record){fields, definition->argument_count, sizeof texts}, given, NULL,
                texts) < 0)
        return NULL;
    bg_argument_value values[BG_MAX_COMMAND_ARGUMENTS];
    command->variables =
        bg_arena_alloc(binder->arena, definition->argument_count, sizeof *command->variables);
    for (size_t i = 0; i < definition->argument_count; i++) {
        if (bg_argument_parse(&definition->arguments[i], texts[i], binder->arena, &values[i],
                              binder->error) < 0) {
            bg_binder_locate(binder, NULL, definition->arguments[i].name);
            return NULL;
        }
        command->variables[i] = values[i].variable;
    }
    static const bg_node nothing = {.kind = BG_NODE_NULL, .text = ""};
    return definition->with ? bg_command_expand(definition, values, false, binder->arena)
                            : &nothing;
}

static const bg_operation *find_operation(bg_command *command, bg_error *error) {
    if (!command->is_named)
        return bg_bus_operation(command->bus_config, command->name, error);
    command->definition = find_named(command->bus_config, command->name, error);
    if (!command->definition)
        return NULL;
    command->priority = command->definition->priority;
    command->expiry = command->definition->expires;
    return command->definition->operation;
}

int bg_command_resolve(bg_command *command, const bg_catalogue *catalogue, bg_error *error) {
    command->bus = bg_catalogue_bus(catalogue, command->bus_name, error);
    if (command->bus == BG_NOT_FOUND)
        return -1;
    command->bus_config = catalogue->buses[command->bus];
    bg_job *job = &command->job;
    job->operation = find_operation(command, error);
    if (!job->operation)
        return -1;
    command->target = bg_operation_runs_on(job->operation, command->bus_config->setup.role)
                          ? BG_OWN_ENGINE
                          : BG_PLAYED_TERMINALS;
    if (job->operation->reply)
        job->reply = bg_arena_alloc(job->arena, 1, job->operation->reply->size);

    bg_binder binder = {.arena = job->arena, .error = error};
    const bg_node *node = bg_node_from_json(command->arguments, job->arena, error);
    if (node && command->definition)
        node = fill_in(command, node, &binder);
    if (node)
        job->arguments = bg_bind_new(&binder, bg_operation_arguments(job->operation), node, NULL);
    bg_binder_free(&binder);
    return job->arguments ? 0 : -1;
}
