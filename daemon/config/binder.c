#include "daemon/config/binder.h"

#include "daemon/config/scalar.h"
#include "daemon/support/text.h"

#include <stdlib.h>
#include <string.h>

struct bg_place {
    const void *member;
    const bg_node *node;
    const char *name;
};

static const bg_node nothing = {.kind = BG_NODE_NULL, .text = ""};
static const char *const kind_names[] = {"nothing", "a single value", "a list", "a mapping"};

void bg_binder_free(bg_binder *binder) {
    free(binder->places);
}

static void remember(bg_binder *binder, const void *member, const bg_node *node, const char *name) {
    binder->places = bg_grow(binder->places, &binder->place_capacity, binder->place_count + 1,
                             sizeof *binder->places);
    binder->places[binder->place_count++] = (struct bg_place){member, node, name};
}

int bg_binder_locate(bg_binder *binder, const bg_node *node, const char *name) {
    bg_error *error = binder->error;
    /* Latest first: a struct and its first member share an address, and the member says more. */
    for (size_t i = binder->place_count; error->culprit && i-- > 0;) {
        if (binder->places[i].member == error->culprit) {
            node = binder->places[i].node;
            name = binder->places[i].name;
            break;
        }
    }
    if (name)
        bg_error_set(error, NULL, "%.80s: %s", name, error->text);
    if (node)
        binder->failed_file = node->file;
    if (node && node->line)
        bg_error_set(error, NULL, "%d:%d: %s", node->line, node->column, error->text);
    return -1;
}

static int bind_item(bg_binder *binder, const bg_field *field, const bg_node *node, void *target) {
    if (field->type == BG_RECORD)
        return bg_bind(binder, field->record, node, field->name, target);
    remember(binder, target, node, field->name);
    if (field->type == BG_DEFERRED) {
        *(const bg_node **)target = node;
        return 0;
    }
    if (node->kind != BG_NODE_SCALAR)
        return bg_binder_fail(binder, node, field->name, "expected %s, not %s",
                              bg_field_expects(field), kind_names[node->kind]);
    int result = field->type == BG_BYTES
                     ? bg_bytes_parse(field, node->text, binder->arena, target, binder->error)
                     : bg_scalar_parse(field, node->text, target, binder->error);
    return result < 0 ? bg_binder_locate(binder, node, field->name) : 0;
}

/* On a command line and in a form, a list of numbers is written 1,2,3. */
static const bg_node *split_at_commas(const bg_node *node, bg_arena *arena) {
    bg_node *list = bg_arena_alloc(arena, 1, sizeof *list);
    *list = (bg_node){.kind = BG_NODE_LIST, .text = "", .count = 1};
    for (const char *at = node->text; *at; at++)
        list->count += *at == ',';
    list->entries = bg_arena_alloc(arena, list->count, sizeof *list->entries);
    bg_node *items = bg_arena_alloc(arena, list->count, sizeof *items);
    const char *at = node->text;
    for (size_t i = 0; i < list->count; i++) {
        at += strspn(at, " ");
        size_t length = strcspn(at, ","), trimmed = length;
        while (trimmed && at[trimmed - 1] == ' ')
            trimmed--;
        items[i] = (bg_node){.kind = BG_NODE_SCALAR, .text = bg_arena_text(arena, at, trimmed)};
        list->entries[i].value = &items[i];
        at += length + 1;
    }
    return list;
}

static int bind_list(bg_binder *binder, const bg_field *field, const bg_node *node, bg_list *list) {
    remember(binder, list, node, field->name);
    /* Not in a file, where 1,5 is more likely a decimal comma than two values. */
    if (node->kind == BG_NODE_SCALAR && !node->line &&
        (field->type == BG_NUMBER || field->type == BG_INTEGER))
        node = split_at_commas(node, binder->arena);
    if (node->kind != BG_NODE_LIST && node->kind != BG_NODE_NULL)
        return bg_binder_fail(binder, node, field->name, "expected a list, not %s",
                              kind_names[node->kind]);
    if (node->count > field->max_items)
        return bg_binder_fail(binder, node, field->name, "has %zu items; the limit is %zu",
                              node->count, field->max_items);
    if (node->count == 0 && field->required)
        return bg_binder_fail(binder, node, field->name, "may not be empty");
    size_t size = bg_field_item_size(field);
    *list = (bg_list){bg_arena_alloc(binder->arena, node->count, size), node->count};
    for (size_t i = 0; i < node->count; i++)
        if (bind_item(binder, field, node->entries[i].value, (char *)list->items + i * size) < 0)
            return -1;
    return 0;
}

int bg_bind_field(bg_binder *binder, const bg_field *field, const bg_node *node, void *owner) {
    void *member = (char *)owner + field->offset;
    /* `unit:` with nothing behind it says that there is none. */
    if (node && node->kind == BG_NODE_NULL && field->type == BG_TEXT && !field->required)
        node = NULL;
    if (!node && !field->fallback)
        return 0;
    if (!node && field->type != BG_RECORD)
        return bg_scalar_parse(field, field->fallback, member, binder->error);
    if (!node)
        node = &nothing;
    if (field->max_items)
        return bind_list(binder, field, node, member);
    if (field->type != BG_RECORD)
        return bind_item(binder, field, node, member);
    remember(binder, member, node, field->name);
    *(void **)member = bg_bind_new(binder, field->record, node, field->name);
    return *(void **)member ? 0 : -1;
}

static int check_key(bg_binder *binder, const bg_record *record, const bg_node *key,
                     const char *name) {
    for (size_t i = 0; i < record->field_count; i++)
        if (strcmp(record->fields[i].name, key->text) == 0)
            return 0;
    bg_suggestion suggestion = {.typed = key->text};
    for (size_t i = 0; i < record->field_count; i++)
        bg_suggest(&suggestion, record->fields[i].name);
    return bg_binder_fail(binder, key, name, "unknown key \"%.80s\"; %s", key->text,
                          bg_suggestion_text(&suggestion));
}

int bg_bind(bg_binder *binder, const bg_record *record, const bg_node *node, const char *name,
            void *target) {
    if (!node)
        node = &nothing;
    if (node->kind != BG_NODE_MAP && node->kind != BG_NODE_NULL)
        return bg_binder_fail(binder, node, name, "expected a mapping, not %s",
                              kind_names[node->kind]);
    remember(binder, target, node, name);
    /* Unknown keys first: a misspelt key is also a missing one, and the spelling is the cause. */
    for (size_t i = 0; i < node->count; i++)
        if (check_key(binder, record, node->entries[i].key, name) < 0)
            return -1;
    for (size_t i = 0; i < record->field_count; i++) {
        const bg_field *field = &record->fields[i];
        const bg_node *value = bg_node_get(node, field->name);
        if (!value && field->required)
            return bg_binder_fail(binder, node, name, "\"%s\" is missing: %s", field->name,
                                  field->help);
        if (bg_bind_field(binder, field, value, target) < 0)
            return -1;
    }
    if (record->check && record->check(target, binder->error) < 0)
        return bg_binder_locate(binder, node, name);
    return 0;
}

void *bg_bind_new(bg_binder *binder, const bg_record *record, const bg_node *node,
                  const char *name) {
    void *target = bg_arena_alloc(binder->arena, 1, record->size);
    return bg_bind(binder, record, node, name, target) < 0 ? NULL : target;
}

void *bg_bind_json(const bg_record *record, json_t *json, bg_arena *arena, bg_error *error) {
    const bg_node *node = bg_node_from_json(json, arena, error);
    bg_binder binder = {.arena = arena, .error = error};
    void *target = node ? bg_bind_new(&binder, record, node, NULL) : NULL;
    bg_binder_free(&binder);
    return target;
}
