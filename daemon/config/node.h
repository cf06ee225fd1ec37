/* Users' input as a tree, whether it came as YAML, as JSON or from the command line. */
#pragma once

#include "protocols/memory.h"
#include "protocols/record.h"

#include <jansson.h>

#define BG_MAX_DEPTH 32
#define BG_MAX_NODES 2000000

typedef enum { BG_NODE_NULL, BG_NODE_SCALAR, BG_NODE_LIST, BG_NODE_MAP } bg_node_kind;

typedef struct bg_node bg_node;

typedef struct {
    const bg_node *key; /* a scalar; NULL in a list */
    const bg_node *value;
} bg_entry;

/* Packed into 48 bytes: a large configuration has over a million. */
struct bg_node {
    bg_node_kind kind : 8;
    bool is_merge_key;
    int line, column; /* from 1; 0 where the input has no lines */
    uint32_t weight;  /* nodes in it, with aliases expanded */
    const char *file; /* its path; NULL where that is not known */
    const char *text; /* "" unless a scalar */
    bg_entry *entries;
    size_t count;
};

/* NULL if `map` is NULL, is no map or lacks the key. */
const bg_node *bg_node_get(const bg_node *map, const char *key);

/* A copy of the map without the keys that match a shell pattern. */
const bg_node *bg_node_without(const bg_node *map, const char *pattern, bg_arena *arena);

/* A copy of the list or map, with room for `more` entries. */
bg_node *bg_node_with_room(const bg_node *node, size_t more, bg_arena *arena);

/* Fails if it is nested too deeply. NULL is taken as null. */
const bg_node *bg_node_from_json(json_t *json, bg_arena *arena, bg_error *error);

/* Errors begin with "LINE:COLUMN: ". Returns NULL on one. */
const bg_node *bg_node_from_yaml(const char *content, size_t size, bg_arena *arena,
                                 bg_error *error);

/* The same, with `path` as each node's file. It must outlive them. */
const bg_node *bg_node_from_yaml_file(const char *path, const char *content, size_t size,
                                      bg_arena *arena, bg_error *error);
