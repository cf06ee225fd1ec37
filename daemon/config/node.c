#include "daemon/config/node.h"

#include <fnmatch.h>
#include <string.h>

const bg_node *bg_node_get(const bg_node *map, const char *key) {
    for (size_t i = 0; map && map->kind == BG_NODE_MAP && i < map->count; i++)
        if (strcmp(map->entries[i].key->text, key) == 0)
            return map->entries[i].value;
    return NULL;
}

bg_node *bg_node_with_room(const bg_node *node, size_t more, bg_arena *arena) {
    bg_node *copy = bg_arena_alloc(arena, 1, sizeof *copy);
    *copy = *node;
    copy->entries = bg_arena_alloc(arena, node->count + more, sizeof *copy->entries);
    if (node->count)
        memcpy(copy->entries, node->entries, node->count * sizeof *copy->entries);
    return copy;
}

const bg_node *bg_node_without(const bg_node *map, const char *pattern, bg_arena *arena) {
    if (map->kind != BG_NODE_MAP)
        return map;
    bg_node *copy = bg_node_with_room(map, 0, arena);
    copy->count = 0;
    for (size_t i = 0; i < map->count; i++)
        if (fnmatch(pattern, map->entries[i].key->text, 0) != 0)
            copy->entries[copy->count++] = map->entries[i];
    return copy;
}

static bg_node *new_node(bg_arena *arena, bg_node_kind kind, const char *text) {
    bg_node *node = bg_arena_alloc(arena, 1, sizeof *node);
    *node = (bg_node){.kind = kind, .text = bg_arena_text(arena, text, strlen(text))};
    return node;
}

static const bg_node *convert_scalar(json_t *json, bg_arena *arena) {
    if (!json || json_is_null(json))
        return new_node(arena, BG_NODE_NULL, "");
    if (json_is_string(json))
        return new_node(arena, BG_NODE_SCALAR, json_string_value(json));
    char text[40] = {0};
    json_dumpb(json, text, sizeof text - 1, JSON_ENCODE_ANY);
    return new_node(arena, BG_NODE_SCALAR, text);
}

static const bg_node *convert(json_t *json, bg_arena *arena, int depth) {
    if (!json_is_array(json) && !json_is_object(json))
        return convert_scalar(json, arena);
    if (depth == BG_MAX_DEPTH)
        return NULL;
    bg_node *node = new_node(arena, json_is_array(json) ? BG_NODE_LIST : BG_NODE_MAP, "");
    node->count = json_array_size(json) + json_object_size(json);
    node->entries = bg_arena_alloc(arena, node->count, sizeof *node->entries);
    void *member = json_object_iter(json);
    for (size_t i = 0; i < node->count; i++) {
        json_t *value = member ? json_object_iter_value(member) : json_array_get(json, i);
        if (member) {
            node->entries[i].key = new_node(arena, BG_NODE_SCALAR, json_object_iter_key(member));
            member = json_object_iter_next(json, member);
        }
        node->entries[i].value = convert(value, arena, depth + 1);
        if (!node->entries[i].value)
            return NULL;
    }
    return node;
}

const bg_node *bg_node_from_json(json_t *json, bg_arena *arena, bg_error *error) {
    const bg_node *node = convert(json, arena, 0);
    if (!node)
        bg_error_set(error, NULL, "nested more than %d levels deep", BG_MAX_DEPTH);
    return node;
}
