/* YAML to nodes. Built from libyaml's events, since its own loader limits nothing. */
#include "daemon/config/node.h"

#include <stdlib.h>
#include <string.h>
#include <yaml.h>

typedef struct {
    yaml_parser_t parser;
    yaml_event_t event;
    const char *path, *content;
    size_t size;
    bg_arena *arena;
    bg_error *error;
    json_t *anchor_places; /* name to index in `anchors` */
    const bg_node **anchors;
    size_t anchor_count, anchor_capacity;
    size_t weight; /* of all that was read */
} reader;

typedef struct {
    bg_entry *entries;
    size_t count, capacity;
} entry_list;

#define fail_at(r, node, format, ...)                                                              \
    bg_fail((r)->error, "%d:%d: " format, (node)->line, (node)->column, ##__VA_ARGS__)

static const bg_node *read_node(reader *r, int depth);

/* libyaml gives only a byte offset for bad encoding. */
static bg_node place_of_offset(const reader *r, size_t offset) {
    bool is_utf8 = r->parser.encoding == YAML_UTF8_ENCODING;
    size_t low_byte = r->parser.encoding == YAML_UTF16BE_ENCODING;
    bg_node place = {.line = 1, .column = 1};
    for (size_t i = low_byte; i < BG_MIN(offset, r->size); i += is_utf8 ? 1 : 2) {
        if (r->content[i] == '\n')
            place = (bg_node){.line = place.line + 1, .column = 1};
        else if (!is_utf8 || (r->content[i] & 0xC0) != 0x80)
            place.column++;
    }
    return place;
}

static bg_node place_of_mark(yaml_mark_t mark) {
    return (bg_node){.line = (int)mark.line + 1, .column = (int)mark.column + 1, .text = ""};
}

static int next_event(reader *r) {
    yaml_event_delete(&r->event);
    if (yaml_parser_parse(&r->parser, &r->event))
        return 0;
    const yaml_parser_t *p = &r->parser;
    if (p->error == YAML_READER_ERROR) {
        bg_node place = place_of_offset(r, p->problem_offset);
        return fail_at(r, &place, "%s; save the file as UTF-8", p->problem);
    }
    bg_node place = place_of_mark(p->problem_mark);
    if (!p->context)
        return fail_at(r, &place, "%s", p->problem ? p->problem : "not YAML");
    return fail_at(r, &place, "%s, %s that begins on line %zu%s", p->problem, p->context,
                   p->context_mark.line + 1,
                   strstr(p->problem, "cannot start any token") ? " (a tab? indent with spaces)"
                                                                : "");
}

static void append(entry_list *list, bg_entry entry) {
    list->entries = bg_grow(list->entries, &list->capacity, list->count + 1, sizeof entry);
    list->entries[list->count++] = entry;
}

static int read_scalar(reader *r, bg_node *node) {
    const char *text = (const char *)r->event.data.scalar.value;
    if (strlen(text) != r->event.data.scalar.length)
        return fail_at(r, node, "text may not contain a NUL character");
    bool plain = r->event.data.scalar.plain_implicit;
    bool is_null = plain && (!*text || strcmp(text, "~") == 0 || strcmp(text, "null") == 0);
    node->kind = is_null ? BG_NODE_NULL : BG_NODE_SCALAR;
    node->is_merge_key = plain && strcmp(text, "<<") == 0;
    if (!is_null)
        node->text = bg_arena_text(r->arena, text, r->event.data.scalar.length);
    return 0;
}

static int read_items(reader *r, int depth, entry_list *list) {
    while (next_event(r) == 0) {
        if (r->event.type == YAML_SEQUENCE_END_EVENT)
            return 0;
        const bg_node *item = read_node(r, depth);
        if (!item)
            return -1;
        append(list, (bg_entry){.value = item});
    }
    return -1;
}

/* A map's own keys win over merged ones, and earlier merged maps over later. */
static int merge(reader *r, const bg_node *source, json_t *lines, entry_list *list) {
    size_t map_count = source->kind == BG_NODE_LIST ? source->count : 1;
    for (size_t m = 0; m < map_count; m++) {
        const bg_node *map = source->kind == BG_NODE_LIST ? source->entries[m].value : source;
        if (map->kind != BG_NODE_MAP)
            return fail_at(r, map, "<< takes a mapping or a list of mappings");
        for (size_t i = 0; i < map->count; i++) {
            const bg_node *key = map->entries[i].key;
            if (!json_object_get(lines, key->text)) {
                json_object_set_new(lines, key->text, json_integer(key->line));
                append(list, map->entries[i]);
            }
        }
    }
    return 0;
}

static int read_pairs(reader *r, int depth, json_t *lines, entry_list *list) {
    const bg_node *merged = NULL;
    while (next_event(r) == 0) {
        if (r->event.type == YAML_MAPPING_END_EVENT)
            return merged ? merge(r, merged, lines, list) : 0;
        const bg_node *key = read_node(r, depth);
        if (!key)
            return -1;
        if (key->kind != BG_NODE_SCALAR)
            return fail_at(r, key, "a key must be a name");
        json_t *first = json_object_get(lines, key->text);
        if (first)
            return fail_at(r, key, "duplicate key \"%.80s\"; the first is on line %d", key->text,
                           (int)json_integer_value(first));
        json_object_set_new(lines, key->text, json_integer(key->line));
        const bg_node *value = next_event(r) < 0 ? NULL : read_node(r, depth);
        if (!value)
            return -1;
        if (key->is_merge_key)
            merged = value;
        else
            append(list, (bg_entry){key, value});
    }
    return -1;
}

static int read_collection(reader *r, bg_node *node, int depth) {
    if (depth == BG_MAX_DEPTH)
        return fail_at(r, node, "nested more than %d levels deep", BG_MAX_DEPTH);
    entry_list list = {0};
    int result = 0;
    if (r->event.type == YAML_SEQUENCE_START_EVENT) {
        node->kind = BG_NODE_LIST;
        result = read_items(r, depth + 1, &list);
    } else {
        node->kind = BG_NODE_MAP;
        json_t *lines = json_object();
        result = read_pairs(r, depth + 1, lines, &list);
        json_decref(lines);
    }
    node->count = list.count;
    node->entries = bg_arena_alloc(r->arena, list.count, sizeof *node->entries);
    if (list.count)
        memcpy(node->entries, list.entries, list.count * sizeof *node->entries);
    free(list.entries);
    return result;
}

static int add_weight(reader *r, const bg_node *place, size_t weight) {
    r->weight += weight;
    if (r->weight > BG_MAX_NODES)
        return fail_at(r, place, "more than %d values, with aliases expanded", BG_MAX_NODES);
    return 0;
}

/* An anchor is known only once its node has ended, so no node can contain itself. */
static const bg_node *read_alias(reader *r) {
    bg_node place = place_of_mark(r->event.start_mark);
    const char *name = (const char *)r->event.data.alias.anchor;
    json_t *index = json_object_get(r->anchor_places, name);
    if (!index) {
        (void)fail_at(r, &place, "no anchor &%.80s ends before this alias", name);
        return NULL;
    }
    const bg_node *node = r->anchors[json_integer_value(index)];
    return add_weight(r, &place, node->weight) < 0 ? NULL : node;
}

static int read_content(reader *r, bg_node *node, const char *tag, int depth) {
    if (tag && strcmp(tag, YAML_STR_TAG) != 0)
        return fail_at(r, node, "the tag %.80s is not supported", tag);
    if (add_weight(r, node, 1) < 0)
        return -1;
    return r->event.type == YAML_SCALAR_EVENT ? read_scalar(r, node)
                                              : read_collection(r, node, depth);
}

static const bg_node *read_node(reader *r, int depth) {
    const yaml_event_t *event = &r->event;
    const yaml_char_t *anchor = NULL, *tag = NULL;
    if (event->type == YAML_ALIAS_EVENT)
        return read_alias(r);
    if (event->type == YAML_SCALAR_EVENT) {
        anchor = event->data.scalar.anchor;
        tag = event->data.scalar.tag;
    } else if (event->type == YAML_SEQUENCE_START_EVENT) {
        anchor = event->data.sequence_start.anchor;
        tag = event->data.sequence_start.tag;
    } else {
        anchor = event->data.mapping_start.anchor;
        tag = event->data.mapping_start.tag;
    }
    const char *name = (const char *)anchor;
    if (name)
        name = bg_arena_text(r->arena, name, strlen(name));

    bg_node *node = bg_arena_alloc(r->arena, 1, sizeof *node);
    *node = place_of_mark(event->start_mark);
    node->file = r->path;
    size_t weight_before = r->weight;
    if (read_content(r, node, (const char *)tag, depth) < 0)
        return NULL;
    node->weight = (uint32_t)(r->weight - weight_before);
    if (name) {
        r->anchors =
            bg_grow(r->anchors, &r->anchor_capacity, r->anchor_count + 1, sizeof(bg_node *));
        json_object_set_new(r->anchor_places, name, json_integer((json_int_t)r->anchor_count));
        r->anchors[r->anchor_count++] = node;
    }
    return node;
}

static int skip_events(reader *r, int count) {
    for (int i = 0; i < count; i++)
        if (next_event(r) < 0)
            return -1;
    return 0;
}

static const bg_node *read_document(reader *r) {
    if (skip_events(r, 2) < 0) /* the starts of the stream and of the document */
        return NULL;
    if (r->event.type == YAML_STREAM_END_EVENT) {
        bg_error_set(r->error, NULL, "1:1: the file is empty");
        return NULL;
    }
    const bg_node *root = next_event(r) < 0 ? NULL : read_node(r, 0);
    if (!root || skip_events(r, 2) < 0)
        return NULL;
    if (r->event.type == YAML_STREAM_END_EVENT)
        return root;
    bg_node place = place_of_mark(r->event.start_mark);
    (void)fail_at(r, &place, "a second YAML document begins here; the file must have one");
    return NULL;
}

const bg_node *bg_node_from_yaml(const char *content, size_t size, bg_arena *arena,
                                 bg_error *error) {
    return bg_node_from_yaml_file(NULL, content, size, arena, error);
}

const bg_node *bg_node_from_yaml_file(const char *path, const char *content, size_t size,
                                      bg_arena *arena, bg_error *error) {
    reader r = {.path = path,
                .content = content,
                .size = size,
                .arena = arena,
                .error = error,
                .anchor_places = json_object()};
    yaml_parser_initialize(&r.parser);
    yaml_parser_set_input_string(&r.parser, (const unsigned char *)content, size);
    /* libyaml knows UTF-16 by its BOM alone; without one, the first character's zero shows it. */
    if (size >= 2 && !content[0] != !content[1])
        yaml_parser_set_encoding(&r.parser,
                                 content[0] ? YAML_UTF16LE_ENCODING : YAML_UTF16BE_ENCODING);
    const bg_node *root = read_document(&r);
    yaml_event_delete(&r.event);
    yaml_parser_delete(&r.parser);
    json_decref(r.anchor_places);
    free(r.anchors);
    return root;
}
