#include "daemon/config/sources.h"

#include "daemon/support/files.h"

#include <stdlib.h>
#include <string.h>

#define MAX_TOTAL_BYTES ((size_t)64 << 20)
#define MAX_PATH 1024

const char *bg_path_beside(const char *naming, const char *path, bg_arena *arena) {
    const char *slash = strrchr(naming, '/');
    while (strncmp(path, "./", 2) == 0 && path[2] != '/')
        path += 2;
    return path[0] == '/' || !slash
               ? path
               : bg_arena_format(arena, "%.*s%s", (int)(slash + 1 - naming), naming, path);
}

const bg_config_file *bg_sources_add(bg_sources *sources, const char *path, const char *content,
                                     size_t size) {
    bg_config *config = sources->config;
    if (!config->files)
        config->files = bg_arena_alloc(&config->arena, BG_MAX_CONFIG_FILES, sizeof *config->files);
    sources->bytes += size;
    config->files[config->file_count] =
        (bg_config_file){bg_arena_text(&config->arena, path, strlen(path)),
                         bg_arena_text(&config->arena, content, size), size};
    return &config->files[config->file_count++];
}

static const bg_config_file *find(const bg_config_file *files, size_t count, const char *path) {
    for (size_t i = 0; i < count; i++)
        if (strcmp(files[i].path, path) == 0)
            return &files[i];
    return NULL;
}

static const bg_config_file *fetch(bg_sources *sources, const char *path, bg_error *error) {
    if (sources->config->file_count == BG_MAX_CONFIG_FILES) {
        bg_error_set(error, NULL, "a configuration has at most %d files", BG_MAX_CONFIG_FILES);
        return NULL;
    }
    if (sources->stored) {
        const bg_config_file *stored = find(sources->stored, sources->stored_count, path);
        if (!stored)
            bg_error_set(error, NULL, "%s is not among the stored files", path);
        return stored ? bg_sources_add(sources, path, stored->content, stored->size) : NULL;
    }
    char *content = NULL;
    size_t size = 0;
    if (bg_read_file(path, BG_MAX_CONFIG_BYTES, &content, &size, error) < 0)
        return NULL;
    const bg_config_file *file = NULL;
    if (sources->bytes + size <= MAX_TOTAL_BYTES)
        file = bg_sources_add(sources, path, content, size);
    else
        bg_error_set(error, NULL, "with %s, the files together pass the limit of 64MiB", path);
    free(content);
    return file;
}

const bg_config_file *bg_sources_read(bg_binder *binder, const bg_node *node, const char *key) {
    if (node->kind != BG_NODE_SCALAR || !node->text[0] || strlen(node->text) > MAX_PATH) {
        (void)bg_binder_fail(binder, node, key, "expected the path of a file");
        return NULL;
    }
    const bg_config *config = binder->sources->config;
    const char *path = bg_path_beside(node->file, node->text, binder->arena);
    const bg_config_file *file = find(config->files, config->file_count, path);
    if (!file)
        file = fetch(binder->sources, path, binder->error);
    if (!file)
        bg_binder_locate(binder, node, key);
    return file;
}

static const bg_node *merge_maps(bg_binder *binder, const bg_node *first, const bg_node *second);

/* NULL on an error. */
static const bg_node *merge_values(bg_binder *binder, const bg_entry *first,
                                   const bg_entry *second) {
    const bg_node *a = first->value, *b = second->value;
    if (a->kind == BG_NODE_NULL || b->kind == BG_NODE_NULL)
        return a->kind == BG_NODE_NULL ? b : a;
    if (a->kind == BG_NODE_MAP && b->kind == BG_NODE_MAP)
        return merge_maps(binder, a, b);
    if (a->kind == BG_NODE_SCALAR && b->kind == BG_NODE_SCALAR && strcmp(a->text, b->text) == 0)
        return a;
    if (a->kind == BG_NODE_LIST && b->kind == BG_NODE_LIST &&
        strcmp(first->key->text, "parameter_files") == 0) {
        bg_node *both = bg_node_with_room(a, b->count, binder->arena);
        for (size_t i = 0; i < b->count; i++)
            both->entries[both->count++] = b->entries[i];
        return both;
    }
    (void)bg_binder_fail(binder, second->key, second->key->text, "is already given at %s:%d",
                         first->key->file, first->key->line);
    return NULL;
}

static const bg_node *merge_maps(bg_binder *binder, const bg_node *first, const bg_node *second) {
    bg_node *both = bg_node_with_room(first, second->count, binder->arena);
    json_t *places = json_object();
    for (size_t i = 0; i < first->count; i++)
        json_object_set_new(places, first->entries[i].key->text, json_integer((json_int_t)i));
    for (size_t i = 0; both && i < second->count; i++) {
        const json_t *place = json_object_get(places, second->entries[i].key->text);
        if (!place) {
            both->entries[both->count++] = second->entries[i];
            continue;
        }
        bg_entry *entry = &both->entries[json_integer_value(place)];
        entry->value = merge_values(binder, entry, &second->entries[i]);
        both = entry->value ? both : NULL;
    }
    json_decref(places);
    return both;
}

static const bg_node *read_yaml(bg_binder *binder, const bg_config_file *file) {
    const bg_node *root =
        bg_node_from_yaml_file(file->path, file->content, file->size, binder->arena, binder->error);
    if (!root) {
        binder->failed_file = file->path;
        return NULL;
    }
    binder->sources->weight += root->weight;
    if (binder->sources->weight > BG_MAX_NODES)
        (void)bg_binder_fail(binder, root, NULL, "with this file there are more than %d values",
                             BG_MAX_NODES);
    else if (root->kind == BG_NODE_SCALAR || root->kind == BG_NODE_LIST)
        (void)bg_binder_fail(binder, root, NULL,
                             "expected a mapping, as in any configuration; a CSV file belongs in "
                             "a bus's parameter_files");
    else /* Keys that begin with x- are a place to define anchors. */
        return bg_node_without(root, "x-*", binder->arena);
    return NULL;
}

static const bg_node *read_with_includes(bg_binder *binder, const bg_config_file *file, int depth) {
    const bg_node *root = read_yaml(binder, file), *paths = bg_node_get(root, "include");
    if (!paths)
        return root;
    root = bg_node_without(root, "include", binder->arena);
    size_t count = paths->kind == BG_NODE_LIST ? paths->count : paths->kind != BG_NODE_NULL;
    for (size_t i = 0; root && i < count; i++) {
        const bg_node *path = paths->kind == BG_NODE_LIST ? paths->entries[i].value : paths;
        if (depth == BG_MAX_INCLUDE_DEPTH) {
            (void)bg_binder_fail(binder, path, "include",
                                 "nested more than %d files deep; does a file include itself?",
                                 BG_MAX_INCLUDE_DEPTH);
            return NULL;
        }
        size_t known = binder->sources->config->file_count;
        const bg_config_file *included = bg_sources_read(binder, path, "include");
        if (included && binder->sources->config->file_count == known)
            continue;
        const bg_node *more = included ? read_with_includes(binder, included, depth + 1) : NULL;
        root = more ? merge_maps(binder, root, more) : NULL;
    }
    return root;
}

const bg_node *bg_sources_document(bg_binder *binder) {
    return read_with_includes(binder, binder->sources->config->files, 0);
}
