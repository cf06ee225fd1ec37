#include "daemon/config/node_json.h"

#include "daemon/support/text.h"

json_t *bg_node_json(const bg_node *node) {
    if (node->kind == BG_NODE_NULL)
        return json_null();
    if (node->kind == BG_NODE_SCALAR)
        return bg_json_text(node->text);
    json_t *json = node->kind == BG_NODE_MAP ? json_object() : json_array();
    for (size_t i = 0; i < node->count; i++) {
        const bg_entry *entry = &node->entries[i];
        if (entry->key)
            json_object_set_new(json, entry->key->text, bg_node_json(entry->value));
        else
            json_array_append_new(json, bg_node_json(entry->value));
    }
    return json;
}
