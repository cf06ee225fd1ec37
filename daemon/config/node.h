/* Users' input as a tree, whether it came as YAML, as JSON or from the command line. */
#pragma once

#include "protocols/memory.h"
#include "protocols/record.h"

#include <jansson.h>

#define BG_MAX_DEPTH 32

typedef enum { BG_NODE_NULL, BG_NODE_SCALAR, BG_NODE_LIST, BG_NODE_MAP } bg_node_kind;

typedef struct bg_node bg_node;

typedef struct {
    const bg_node *key; /* a scalar; NULL in a list */
    const bg_node *value;
} bg_entry;

struct bg_node {
    bg_node_kind kind;
    int line, column; /* from 1; 0 where the input has no lines */
    const char *text; /* "" unless a scalar */
    bg_entry *entries;
    size_t count;
    size_t weight; /* nodes in it, with aliases expanded */
    bool is_merge_key;
};

/* NULL if `map` is NULL, is no map or lacks the key. */
const bg_node *bg_node_get(const bg_node *map, const char *key);

/* A copy of the map without the keys that match a shell pattern. */
const bg_node *bg_node_without(const bg_node *map, const char *pattern, bg_arena *arena);

/* Fails if it is nested too deeply. NULL is taken as null. */
const bg_node *bg_node_from_json(json_t *json, bg_arena *arena, bg_error *error);

/* Errors begin with "LINE:COLUMN: ". Returns NULL on one. */
const bg_node *bg_node_from_yaml(const char *content, size_t size, bg_arena *arena,
                                 bg_error *error);
