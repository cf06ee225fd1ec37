#include "daemon/config/schema.h"

#include "adapters/wordlink/wordlink.h"
#include "daemon/config/commands.h"
#include "daemon/config/sections.h"

#include <stdlib.h>
#include <string.h>

#define NAME_PATTERN "^[A-Za-z0-9_][A-Za-z0-9_-]{0,62}$"
#define INTEGER_PATTERN "^[-+]?(0[xX][0-9a-fA-F]+|[0-9]+)$"
#define NUMBER_PATTERN "^[-+]?(0[xX][0-9a-fA-F]+|([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][-+]?[0-9]+)?)$"
#define DURATION_PATTERN "^[0-9.]+ *(ns|us|µs|ms|s|m|min|h|d)$"
#define SIZE_PATTERN "^[0-9.]+ *(B|kB|MB|GB|KiB|MiB|GiB)$"
#define BYTES_PATTERN "^[\\s:_,]*((0[xX])?[0-9a-fA-F]{2}[\\s:_,]*)*$"

static json_t *object_schema(const bg_record *record, bool is_in_file);

static json_t *record_schema(const bg_record *record) {
    return object_schema(record, true);
}

static json_t *reference(const char *name) {
    return json_pack("{s:s+}", "$ref", "#/definitions/", name);
}

/* Any scalar can be quoted, and what YAML takes for a number is as good a text as any. */
static json_t *text_schema(void) {
    return json_pack("{s:[s, s, s]}", "type", "string", "number", "boolean");
}

static json_t *quotable(const char *type, const char *pattern) {
    return json_pack("{s:[s, s], s:s}", "type", type, "string", "pattern", pattern);
}

static json_t *with(json_t *schema, const char *key, json_t *value) {
    json_object_set_new(schema, key, value);
    return schema;
}

static json_t *list_of(json_t *item) {
    return json_pack("{s:[s, s], s:o}", "type", "array", "null", "items", item);
}

static json_t *either(json_t *one, json_t *other) {
    return json_pack("{s:[o, o]}", "anyOf", one, other);
}

static json_t *named(const char *definition) {
    return json_pack("{s:[s, s], s:{s:s}, s:o}", "type", "object", "null", "propertyNames",
                     "pattern", NAME_PATTERN, "additionalProperties", reference(definition));
}

static json_t *states_schema(void) {
    return json_pack("{s:[s, s], s:o, s:{s:s}, s:o}", "type", "array", "object", "items",
                     text_schema(), "propertyNames", "pattern", INTEGER_PATTERN,
                     "additionalProperties", text_schema());
}

/* A deferred field says nothing of its shape, so it is known here by its name. */
static json_t *deferred_schema(const char *name) {
    static const char *const definitions[][2] = {
        {"adapter", "adapter"},         {"monitor", "adapter"}, {"schedule", "schedule"},
        {"calibration", "calibration"}, {"limits", "limits"},
    };
    static const char *const maps[][2] = {
        {"buses", "bus"},
        {"parameters", "parameter"},
        {"commands", "command"},
        {"arguments", "argument"},
    };
    for (size_t i = 0; i < BG_COUNT(definitions); i++)
        if (strcmp(name, definitions[i][0]) == 0)
            return json_pack("{s:[o]}", "allOf", reference(definitions[i][1]));
    for (size_t i = 0; i < BG_COUNT(maps); i++)
        if (strcmp(name, maps[i][0]) == 0)
            return named(maps[i][1]);
    if (strcmp(name, "expression") == 0 || strcmp(name, "file") == 0)
        return text_schema();
    if (strcmp(name, "include") == 0)
        return either(text_schema(), list_of(text_schema()));
    if (strcmp(name, "parameter_files") == 0)
        return either(text_schema(), record_schema(&bg_parameter_file_record));
    if (strcmp(name, "frames") == 0)
        return list_of(text_schema());
    if (strcmp(name, "warning") == 0 || strcmp(name, "critical") == 0)
        return either(quotable("number", NUMBER_PATTERN), json_pack("{s:s}", "type", "null"));
    if (strcmp(name, "points") == 0)
        return json_pack("{s:s, s:o, s:i, s:i}", "type", "array", "items",
                         quotable("number", NUMBER_PATTERN), "minItems", 2, "maxItems", 2);
    return strcmp(name, "states") == 0 ? states_schema() : json_object();
}

static json_t *choice_schema(const char *const *choices) {
    json_t *names = json_array();
    for (; *choices; choices++) {
        json_array_append_new(names, json_string(*choices));
        /* Unquoted, a name such as 2 or true is no string. */
        json_t *unquoted = json_loads(*choices, JSON_DECODE_ANY, NULL);
        if (unquoted)
            json_array_append_new(names, unquoted);
    }
    return json_pack("{s:o}", "enum", names);
}

static json_t *item_schema(const bg_field *field, bool is_in_file) {
    switch (field->type) {
    case BG_INTEGER:
        return with(with(quotable("integer", INTEGER_PATTERN), "minimum", json_integer(field->min)),
                    "maximum", json_integer(field->max));
    case BG_NUMBER:
        return quotable("number", NUMBER_PATTERN);
    case BG_BOOLEAN:
        return quotable("boolean", "^([Tt]rue|TRUE|[Ff]alse|FALSE)$");
    case BG_DURATION:
    case BG_SIZE:
        return json_pack("{s:s, s:s}", "type", "string", "pattern",
                         field->type == BG_SIZE ? SIZE_PATTERN : DURATION_PATTERN);
    case BG_TEXT: {
        json_t *schema = with(text_schema(), "maxLength", json_integer(field->max));
        if (!field->required && !field->max_items)
            json_array_append_new(json_object_get(schema, "type"), json_string("null"));
        return schema;
    }
    case BG_CHOICE:
        return choice_schema(field->choices);
    case BG_RECORD:
        return object_schema(field->record, is_in_file);
    case BG_BYTES:
        return quotable("number", BYTES_PATTERN);
    default:
        return is_in_file ? deferred_schema(field->name) : json_object();
    }
}

static json_t *field_schema(const bg_field *field, bool is_in_file) {
    json_t *schema = item_schema(field, is_in_file);
    if (field->max_items)
        schema = with(list_of(schema), "maxItems", json_integer((json_int_t)field->max_items));
    if (field->max_items && field->required)
        with(with(schema, "type", json_string("array")), "minItems", json_integer(1));
    if (field->max_items && !is_in_file && (field->type == BG_INTEGER || field->type == BG_NUMBER))
        schema = either(schema, json_pack("{s:[s, s]}", "type", "string", "number"));
    if (field->fallback && field->fallback[0]) {
        json_t *fallback =
            field->type == BG_TEXT ? NULL : json_loads(field->fallback, JSON_DECODE_ANY, NULL);
        with(schema, "default", fallback ? fallback : json_string(field->fallback));
    }
    return field->help ? with(schema, "description", json_string(field->help)) : schema;
}

static json_t *object_schema(const bg_record *record, bool is_in_file) {
    json_t *properties = json_object(), *required = json_array();
    for (size_t i = 0; i < record->field_count; i++) {
        json_object_set_new(properties, record->fields[i].name,
                            field_schema(&record->fields[i], is_in_file));
        if (record->fields[i].required)
            json_array_append_new(required, json_string(record->fields[i].name));
    }
    json_t *schema = json_pack("{s:s, s:o, s:b}", "type", "object", "properties", properties,
                               "additionalProperties", false);
    if (json_array_size(required))
        return with(schema, "required", required);
    json_decref(required);
    return with(schema, "type", json_pack("[s, s]", "object", "null"));
}

json_t *bg_record_schema(const bg_record *record) {
    return object_schema(record, false);
}

/* `then` applies to the mappings whose `key` is `name`. */
static json_t *case_of(const char *key, const char *name, json_t *then) {
    return json_pack("{s:{s:{s:{s:s}}, s:[s]}, s:o}", "if", "properties", key, "const", name,
                     "required", key, "then", then);
}

static json_t *adapter_schema(void) {
    json_t *names = json_array(), *cases = json_array();
    json_t *shared = json_pack("{s:{s:o}, s:o, s:o, s:o}", "type", "enum", names, "standby",
                               reference("adapter"), "switch_over",
                               choice_schema((const char *[]){"on_link_loss", "by_command", NULL}),
                               "word_link", record_schema(wordlink_adapter.settings));
    for (const bg_adapter_type *const *type = bg_adapters; *type; type++) {
        json_t *schema = record_schema((*type)->settings);
        for (void *at = json_object_iter(shared); at; at = json_object_iter_next(shared, at))
            with(json_object_get(schema, "properties"), json_object_iter_key(at), json_true());
        json_array_append_new(names, json_string((*type)->name));
        json_array_append_new(cases, case_of("type", (*type)->name, schema));
    }
    return json_pack("{s:s, s:[s], s:o, s:o}", "type", "object", "required", "type", "properties",
                     shared, "allOf", cases);
}

static json_t *protocol_case(const bg_protocol *protocol) {
    json_t *roles = json_array(), *counters = json_array();
    for (int role = BG_CONTROLLER; role <= BG_MONITOR; role++)
        if (role == BG_MONITOR || bg_protocol_engine(protocol, role))
            json_array_append_new(roles, json_string(bg_role_names[role]));
    for (size_t i = 0; bg_counter_name(protocol, i); i++)
        json_array_append_new(counters, json_string(bg_counter_name(protocol, i)));
    json_t *parameter =
        json_pack("{s:{s:o, s:{s:o}}}", "properties", "at",
                  protocol->address ? record_schema(protocol->address) : json_false(), "counter",
                  "enum", counters);
    json_t *terminals = protocol->terminal ? record_schema(protocol->terminal) : json_false();
    return case_of("protocol", protocol->name,
                   json_pack("{s:{s:{s:o}, s:o, s:o, s:{s:o}}}", "properties", "role", "enum",
                             roles, "settings", record_schema(protocol->settings), "terminals",
                             list_of(terminals), "parameters", "additionalProperties", parameter));
}

/* `keys` ends with NULL. */
static json_t *requiring(const char *const *keys) {
    json_t *choices = json_array();
    for (; *keys; keys++)
        json_array_append_new(choices, json_pack("{s:[s]}", "required", *keys));
    return choices;
}

static json_t *with_one_of(const bg_record *record, const char *const *keys) {
    return with(with(record_schema(record), "type", json_string("object")), "oneOf",
                requiring(keys));
}

static json_t *definitions(void) {
    json_t *protocols = json_array();
    for (const bg_protocol *const *protocol = bg_protocols; *protocol; protocol++)
        json_array_append_new(protocols, protocol_case(*protocol));
    json_t *all = json_object();
    with(all, "bus", with(record_schema(&bg_bus_record), "allOf", protocols));
    with(all, "adapter", adapter_schema());
    with(all, "command", record_schema(&bg_command_record));
    with(all, "argument", record_schema(&bg_argument_record));
    with(all, "schedule", record_schema(&bg_schedule_record));
    with(all, "parameter",
         with_one_of(&bg_parameter_record, (const char *[]){"at", "expression", "counter", NULL}));
    with(all, "calibration",
         with_one_of(&bg_calibration_record,
                     (const char *[]){"polynomial", "points", "states", NULL}));
    return with(all, "limits", record_schema(&bg_limits_record));
}

json_t *bg_config_schema(void) {
    json_t *schema = json_pack("{s:s, s:s}", "$schema", "http://json-schema.org/draft-07/schema#",
                               "title", "busgate configuration");
    json_object_update_new(schema, record_schema(&bg_document_record));
    with(schema, "patternProperties", json_pack("{s:b}", "^x-", true));
    with(schema, "required", json_pack("[s]", "version"));
    with(schema, "anyOf", requiring((const char *[]){"buses", "include", "racks", NULL}));
    return with(schema, "definitions", definitions());
}
