#include "daemon/server/openrpc.h"

#include "daemon/config/schema.h"
#include "daemon/server/rpc.h"
#include "daemon/support/embedded.h"

/* The members "results", "notifications" and "schemas" of all those files, merged. */
static json_t *read_results(void) {
    json_t *all = json_object();
    for (const bg_embedded_file *file = bg_schema_files; file->name; file++) {
        json_t *part = json_loadb((const char *)file->content, file->size, 0, NULL);
        if (json_object_get(part, "results"))
            json_object_update_recursive(all, part);
        json_decref(part);
    }
    return all;
}

static json_t *describe_params(const bg_record *record) {
    json_t *params = json_array(), *schema = record ? bg_record_schema(record) : NULL;
    for (size_t i = 0; record && i < record->field_count; i++) {
        const bg_field *field = &record->fields[i];
        json_t *param =
            json_pack("{s:s, s:s, s:b, s:O}", "name", field->name, "description", field->help,
                      "required", field->required, "schema",
                      json_object_get(json_object_get(schema, "properties"), field->name));
        /* OpenRPC wants the required ones first. */
        size_t place = 0;
        while (place < json_array_size(params) &&
               (!field->required ||
                json_is_true(json_object_get(json_array_get(params, place), "required"))))
            place++;
        json_array_insert_new(params, place, param);
    }
    json_decref(schema);
    return params;
}

static json_t *describe_method(const bg_method *method, const json_t *results) {
    return json_pack("{s:s, s:s?, s:s, s:b, s:b, s:s, s:o, s:{s:s, s:O?}}", "name", method->name,
                     "summary", method->help, "x-role", bg_user_role_names[method->role],
                     "x-needs-every-bus", method->needs_every_bus, "x-subscribes",
                     method->subscribes, "paramStructure", "by-name", "params",
                     describe_params(method->params), "result", "name", "result", "schema",
                     json_object_get(results, method->name));
}

json_t *bg_openrpc_document(void) {
    json_t *parts = read_results(), *methods = json_array();
    const bg_method *method = NULL;
    for (size_t i = 0; (method = bg_method_at(i)); i++)
        json_array_append_new(methods, describe_method(method, json_object_get(parts, "results")));
    json_t *whole =
        json_pack("{s:s, s:{s:s, s:s, s:s}, s:o, s:O, s:{s:O}}", "openrpc", "1.2.6", "info",
                  "title", "busgate", "version", BG_VERSION, "description",
                  "x-notifications gives the params of what the gateway sends unasked.", "methods",
                  methods, "x-notifications", json_object_get(parts, "notifications"), "components",
                  "schemas", json_object_get(parts, "schemas"));
    json_decref(parts);
    return whole;
}

static json_t *discover(bg_call *call) {
    (void)call;
    return bg_openrpc_document();
}

const bg_method bg_openrpc_methods[] = {
    {"rpc.discover", NULL, discover, "this API's OpenRPC document"},
    {NULL},
};
