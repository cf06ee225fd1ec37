#include "daemon/config/record_json.h"

#include "daemon/config/scalar.h"
#include "daemon/support/text.h"
#include "protocols/units.h"

#include <inttypes.h>

#define MAX_EXACT (INT64_C(1) << 53)

static const char *const type_names[] = {
    [BG_INTEGER] = "integer",   [BG_NUMBER] = "number", [BG_BOOLEAN] = "boolean",
    [BG_DURATION] = "duration", [BG_SIZE] = "size",     [BG_TEXT] = "text",
    [BG_CHOICE] = "choice",     [BG_RECORD] = "record", [BG_DEFERRED] = "any",
    [BG_BYTES] = "bytes",
};

static json_t *item_value(const bg_field *field, const void *item) {
    switch (field->type) {
    case BG_INTEGER:
        /* Readers that take numbers as doubles would lose digits. */
        return field->max > MAX_EXACT || field->min < -MAX_EXACT
                   ? json_sprintf("%" PRId64, *(const int64_t *)item)
                   : json_integer(*(const int64_t *)item);
    case BG_BYTES:
        return bg_json_hex(((const bg_bytes *)item)->data, ((const bg_bytes *)item)->size);
    case BG_NUMBER:
        return bg_json_number(*(const double *)item);
    case BG_BOOLEAN:
        return json_boolean(*(const bool *)item);
    case BG_DURATION:
    case BG_SIZE:
        return json_sprintf("%" PRId64 "%s", *(const int64_t *)item,
                            field->type == BG_SIZE ? "B" : "ns");
    case BG_TEXT:
        return bg_json_text(*(const char *const *)item);
    case BG_CHOICE:
        return json_string(field->choices[*(const int *)item]);
    case BG_RECORD:
        return item ? bg_record_values(field->record, item) : json_null();
    default:
        return json_null();
    }
}

static json_t *field_value(const bg_field *field, const void *member) {
    if (!field->max_items)
        return item_value(field, field->type == BG_RECORD ? *(const void *const *)member : member);
    const bg_list *list = member;
    json_t *items = json_array();
    for (size_t i = 0; i < list->count; i++)
        json_array_append_new(
            items, item_value(field, (const char *)list->items + i * bg_field_item_size(field)));
    return items;
}

json_t *bg_record_values(const bg_record *record, const void *values) {
    json_t *object = json_object();
    for (size_t i = 0; record && i < record->field_count; i++) {
        const bg_field *field = &record->fields[i];
        json_object_set_new(object, field->name,
                            field_value(field, (const char *)values + field->offset));
    }
    return object;
}

static json_t *describe_fields(const bg_record *record);

static json_t *describe_field(const bg_field *field) {
    json_t *result = json_pack("{s:s, s:s, s:s, s:b, s:s*}", "name", field->name, "type",
                               type_names[field->type], "help", field->help, "required",
                               field->required, "default", field->fallback);
    if (field->type == BG_INTEGER || field->type == BG_DURATION || field->type == BG_SIZE) {
        json_object_set_new(result, "min", item_value(field, &field->min));
        json_object_set_new(result, "max", item_value(field, &field->max));
    }
    if (field->type == BG_BYTES || field->type == BG_TEXT)
        json_object_set_new(result, "max_octets", json_integer(field->max));
    if (field->max_items)
        json_object_set_new(result, "max_items", json_integer((json_int_t)field->max_items));
    if (field->record)
        json_object_set_new(result, "fields", describe_fields(field->record));
    if (field->choices) {
        json_t *choices = json_array();
        for (const char *const *choice = field->choices; *choice; choice++)
            json_array_append_new(choices, json_string(*choice));
        json_object_set_new(result, "choices", choices);
    }
    return result;
}

static json_t *describe_fields(const bg_record *record) {
    json_t *fields = json_array();
    for (size_t i = 0; record && i < record->field_count; i++)
        json_array_append_new(fields, describe_field(&record->fields[i]));
    return fields;
}

static json_t *describe_operation(const bg_operation *operation) {
    json_t *roles = json_array();
    for (int role = BG_CONTROLLER; role <= BG_MONITOR; role++)
        if (bg_operation_runs_on(operation, role))
            json_array_append_new(roles, json_string(bg_role_names[role]));
    return json_pack("{s:s, s:s, s:b, s:b, s:o, s:o, s:o}", "name", operation->name, "help",
                     operation->help, "acts", operation->acts, "fault", operation->is_fault,
                     "roles", roles, "arguments", describe_fields(operation->arguments), "reply",
                     describe_fields(operation->reply));
}

json_t *bg_protocol_description(const bg_protocol *protocol) {
    json_t *roles = json_array(), *operations = json_array(), *counters = json_array();
    for (int role = BG_CONTROLLER; role <= BG_MONITOR; role++)
        if (role == BG_MONITOR || bg_protocol_engine(protocol, role))
            json_array_append_new(roles, json_string(bg_role_names[role]));
    for (size_t i = 0; i < protocol->operation_count; i++)
        json_array_append_new(operations, describe_operation(&protocol->operations[i]));
    for (size_t i = 0; i < protocol->counter_count; i++)
        json_array_append_new(counters, json_pack("{s:s, s:b}", "name", protocol->counters[i].name,
                                                  "error", protocol->counters[i].is_error));
    return json_pack(
        "{s:s, s:s, s:o, s:o, s:o, s:o, s:o, s:o}", "name", protocol->name, "help", protocol->help,
        "roles", roles, "settings", describe_fields(protocol->settings), "address",
        describe_fields(protocol->address), "terminal", describe_fields(protocol->terminal),
        "operations", operations, "counters", counters);
}
