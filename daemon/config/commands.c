#include "daemon/config/commands.h"

#include "daemon/command/definition.h"
#include "daemon/config/calibration.h"
#include "daemon/config/database.h"

#include <string.h>

#define MAX_COMMANDS 10000
#define MAX_CHOICES 1024
#define MAX_PRECONDITIONS 16
#define MAX_EXPRESSION 1024

typedef struct {
    bg_argument argument;
    const bg_node *calibration;
} argument_section;

typedef struct {
    const char *check;
    bg_time within;
} verify_section;

typedef struct {
    bg_named_command command;
    const char *operation;
    const bg_node *arguments;
    bg_list preconditions;
    const verify_section *verify;
} command_section;

static const bg_field argument_fields[] = {
    {BG_MEMBER(bg_argument, type), BG_CHOICE, "number, integer, choice, boolean, text or bytes",
     .required = true, .choices = bg_argument_type_names},
    {BG_MEMBER(bg_argument, description), BG_TEXT, "for operators", .max = 1024},
    {BG_MEMBER(bg_argument, unit), BG_TEXT, "of what the operator gives", .max = 64},
    {BG_MEMBER(bg_argument, min), BG_TEXT, "the least, in that unit", .max = 64},
    {BG_MEMBER(bg_argument, max), BG_TEXT, "the most, in that unit", .max = 64},
    {"default", offsetof(bg_argument, fallback), BG_TEXT, "makes it optional", .max = 1024},
    {BG_MEMBER(bg_argument, choices), BG_DEFERRED, "names, each with its raw value"},
    {BG_MEMBER(argument_section, calibration), BG_DEFERRED,
     "from raw to value, as for a parameter"},
    {BG_MEMBER(bg_argument, round), BG_BOOLEAN, "round a calibrated argument's raw value",
     .fallback = "true"},
};
const bg_record bg_argument_record = {BG_RECORD_OF(argument_section, argument_fields)};

static const bg_field verify_fields[] = {
    {BG_MEMBER(verify_section, check), BG_TEXT, "a condition on telemetry", .required = true,
     .max = MAX_EXPRESSION},
    {BG_MEMBER(verify_section, within), BG_DURATION, "how soon it must hold", .required = true,
     .min = BG_MILLISECOND, .max = BG_MAX_COMMAND_WAIT},
};
static const bg_record verify_record = {BG_RECORD_OF(verify_section, verify_fields)};

static const bg_field command_fields[] = {
    {BG_MEMBER(bg_named_command, description), BG_TEXT, "for operators", .max = 1024},
    {BG_MEMBER(command_section, operation), BG_TEXT, "one of the protocol's operations",
     .required = true, .max = 128},
    {BG_MEMBER(bg_named_command, with), BG_DEFERRED, "the operation's arguments"},
    {BG_MEMBER(command_section, arguments), BG_DEFERRED, "what the operator gives, by name"},
    {"requires", offsetof(command_section, preconditions), BG_TEXT, "conditions on telemetry",
     .max = MAX_EXPRESSION, .max_items = MAX_PRECONDITIONS},
    {BG_MEMBER(command_section, verify), BG_RECORD, "how telemetry shows that it worked",
     .record = &verify_record},
    {BG_MEMBER(bg_named_command, expires), BG_DURATION, "how long it may wait for the bus",
     .fallback = "10s", .min = BG_MILLISECOND, .max = BG_MAX_COMMAND_WAIT},
    {BG_MEMBER(bg_named_command, priority), BG_INTEGER, "the higher goes first", .fallback = "5",
     .max = BG_MAX_PRIORITY},
    {BG_MEMBER(bg_named_command, hazardous), BG_BOOLEAN, "it needs a confirmation",
     .fallback = "false"},
    {BG_MEMBER(bg_named_command, critical), BG_BOOLEAN, "it needs a second user",
     .fallback = "false"},
    {BG_MEMBER(bg_named_command, safing), BG_BOOLEAN, "it goes even when the log cannot be written",
     .fallback = "false"},
};
const bg_record bg_command_record = {BG_RECORD_OF(command_section, command_fields)};

static int check_choices(bg_binder *binder, const bg_entry *entry, const bg_argument *argument) {
    const bg_node *choices = argument->choices;
    if ((argument->type == BG_ARGUMENT_CHOICE) != (choices != NULL))
        return bg_binder_fail(binder, entry->key, argument->name,
                              "type: choice and choices: go together");
    if (choices &&
        (choices->kind != BG_NODE_MAP || choices->count == 0 || choices->count > MAX_CHOICES))
        return bg_binder_fail(
            binder, choices, "choices",
            "expected 1 to %d names with their raw values, such as {shut: 0, open: 1}",
            MAX_CHOICES);
    for (size_t i = 0; choices && i < choices->count; i++)
        if (choices->entries[i].value->kind != BG_NODE_SCALAR)
            return bg_binder_fail(binder, choices->entries[i].key, "choices",
                                  "expected a single raw value");
    return 0;
}

static int read_argument(bg_binder *binder, const bg_entry *entry, bg_argument *argument) {
    argument_section *section =
        bg_bind_new(binder, &bg_argument_record, entry->value, entry->key->text);
    if (!section)
        return -1;
    bg_argument *read = &section->argument;
    read->name = entry->key->text;
    if (check_choices(binder, entry, read) < 0)
        return -1;
    if (read->type > BG_ARGUMENT_INTEGER && (read->min || read->max || section->calibration))
        return bg_binder_fail(binder, entry->key, read->name,
                              "min, max and calibration are for numbers and integers");
    if (section->calibration) {
        read->calibration = bg_read_calibration(binder, section->calibration);
        if (!read->calibration)
            return -1;
        if (bg_calibration_check_inverse(read->calibration, binder->error) < 0)
            return bg_binder_locate(binder, section->calibration, "calibration");
    }
    const char *const *given[] = {&read->min, &read->max, &read->fallback};
    for (size_t i = 0; i < BG_COUNT(given); i++) {
        bg_argument unbounded = *read;
        unbounded.min = i > 0 ? read->min : NULL;
        unbounded.max = i > 1 ? read->max : NULL;
        bg_argument_value value;
        if (*given[i] &&
            bg_argument_parse(&unbounded, *given[i], binder->arena, &value, binder->error) < 0)
            return bg_binder_fail_at(binder, given[i], entry->key, "%s", binder->error->text);
    }
    *argument = *read;
    return 0;
}

static int find_uses(bg_binder *binder, const bg_named_command *command, const bg_node *node,
                     bool *is_used) {
    int argument = bg_command_argument_of(command, node->text);
    if (argument >= 0)
        is_used[argument] = true;
    else if (node->text[0] == '$' && node->text[1] != '$')
        return bg_binder_fail(binder, node, "with", "the command has no argument \"%.80s\"",
                              node->text + 1);
    for (size_t i = 0; i < node->count; i++)
        if (find_uses(binder, command, node->entries[i].value, is_used) < 0)
            return -1;
    return 0;
}

/* The `turn`th of the values that the configuration itself gives for it; NULL if it gives none. */
static const char *example(const bg_argument *argument, size_t turn) {
    if (argument->choices)
        return argument->choices->entries[turn % argument->choices->count].key->text;
    if (argument->type == BG_ARGUMENT_BOOLEAN)
        return turn % 2 ? "true" : "false";
    const char *given[] = {argument->min, argument->max, argument->fallback};
    for (size_t i = 0; i < BG_COUNT(given); i++)
        if (given[(turn + i) % BG_COUNT(given)])
            return given[(turn + i) % BG_COUNT(given)];
    return NULL;
}

static int check_keys(bg_binder *binder, const bg_named_command *command) {
    const bg_record *record = bg_operation_arguments(command->operation);
    bg_field *fields = bg_arena_alloc(binder->arena, record->field_count, sizeof *fields);
    for (size_t i = 0; i < record->field_count; i++)
        fields[i] = (bg_field){record->fields[i].name, 0, BG_DEFERRED, record->fields[i].help,
                               record->fields[i].required};
    return bg_bind_new(binder, &(bg_record){fields, record->field_count, sizeof(void *)},
                       command->with, "with")
               ? 0
               : -1;
}

/*
 * Tries the operation with each limit, default and choice, so that a mistake shows now and not at
 * the rack. Each argument is tried with the others at their first value.
 */
static int try_examples(bg_binder *binder, const bg_named_command *command, const bg_node *key) {
    bg_argument_value values[BG_MAX_COMMAND_ARGUMENTS];
    for (size_t i = 0; i < command->argument_count; i++)
        if (!example(&command->arguments[i], 0))
            return check_keys(binder, command);
    for (size_t varied = 0; varied < BG_MAX(command->argument_count, 1); varied++) {
        const bg_node *choices =
            command->argument_count ? command->arguments[varied].choices : NULL;
        size_t turns = choices ? choices->count : command->argument_count ? 3 : 1;
        for (size_t turn = 0; turn < turns; turn++) {
            for (size_t i = 0; i < command->argument_count; i++)
                bg_argument_parse(&command->arguments[i],
                                  example(&command->arguments[i], i == varied ? turn : 0),
                                  binder->arena, &values[i], binder->error);
            const bg_node *with = bg_command_expand(command, values, true, binder->arena);
            if (!bg_bind_new(binder, bg_operation_arguments(command->operation), with, "with"))
                return with ? -1 : bg_binder_locate(binder, key, NULL);
        }
    }
    return 0;
}

static int read_arguments(bg_binder *binder, const bg_node *map, bg_named_command *command) {
    if (bg_check_names(binder, map, "arguments", BG_MAX_COMMAND_ARGUMENTS) < 0)
        return -1;
    command->argument_count = map ? map->count : 0;
    command->arguments =
        bg_arena_alloc(binder->arena, command->argument_count, sizeof *command->arguments);
    for (size_t i = 0; i < command->argument_count; i++)
        if (read_argument(binder, &map->entries[i], &command->arguments[i]) < 0)
            return -1;
    bool is_used[BG_MAX_COMMAND_ARGUMENTS] = {0};
    if (command->with && find_uses(binder, command, command->with, is_used) < 0)
        return -1;
    for (size_t i = 0; i < command->argument_count; i++)
        if (!is_used[i])
            return bg_binder_fail(binder, map->entries[i].key, "arguments",
                                  "$%s is nowhere in with:, so it would not be sent",
                                  command->arguments[i].name);
    return 0;
}

static const bg_expression *read_condition(bg_binder *binder, const char *const *text,
                                           const bg_expression_scope *scope) {
    const bg_expression *condition =
        bg_expression_compile(*text, scope, binder->arena, binder->error);
    if (condition && condition->is_condition)
        return condition;
    bg_error_set(binder->error, text, "%s",
                 condition ? "expected a condition, such as pressure < 30" : binder->error->text);
    bg_binder_locate(binder, NULL, NULL);
    return NULL;
}

static int read_conditions(bg_binder *binder, const command_section *section,
                           bg_expression_scope scope, bg_named_command *command) {
    const char *names[BG_MAX_COMMAND_ARGUMENTS];
    for (size_t i = 0; i < command->argument_count; i++)
        names[i] = command->arguments[i].name;
    scope.variables = names;
    scope.variable_count = command->argument_count;
    const char *const *texts = section->preconditions.items;
    command->precondition_count = section->preconditions.count;
    command->preconditions =
        bg_arena_alloc(binder->arena, command->precondition_count, sizeof(void *));
    for (size_t i = 0; i < command->precondition_count; i++) {
        command->preconditions[i] = read_condition(binder, &texts[i], &scope);
        if (!command->preconditions[i])
            return -1;
    }
    if (!section->verify)
        return 0;
    command->verify_within = section->verify->within;
    command->verification = read_condition(binder, &section->verify->check, &scope);
    return command->verification ? 0 : -1;
}

static int read_command(bg_binder *binder, const bg_entry *entry, const bg_config *config,
                        const bg_bus_config *bus, bg_named_command *command) {
    const command_section *section =
        bg_bind_new(binder, &bg_command_record, entry->value, entry->key->text);
    if (!section)
        return -1;
    *command = section->command;
    command->name = bg_arena_format(binder->arena, "%s.%s", bus->name, entry->key->text);
    if (command->safing && !bg_node_get(entry->value, "priority"))
        command->priority = BG_MAX_PRIORITY;
    command->operation = bg_bus_operation(bus, section->operation, binder->error);
    if (!command->operation)
        return bg_binder_fail_at(binder, &section->operation, entry->key, "%s",
                                 binder->error->text);
    if (read_arguments(binder, section->arguments, command) < 0 ||
        try_examples(binder, command, entry->key) < 0)
        return -1;
    return read_conditions(binder, section, bg_config_scope(config, bus->name), command);
}

int bg_read_commands(bg_binder *binder, const bg_node *map, const bg_config *config,
                     bg_bus_config *bus) {
    if (bg_check_names(binder, map, "commands", MAX_COMMANDS) < 0)
        return -1;
    size_t count = map ? map->count : 0;
    bg_named_command *commands = bg_arena_alloc(binder->arena, count, sizeof *commands);
    for (size_t i = 0; i < count; i++)
        if (read_command(binder, &map->entries[i], config, bus, &commands[i]) < 0)
            return -1;
    bus->commands = commands;
    bus->command_count = count;
    return 0;
}
