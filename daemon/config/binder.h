/* Fills the structs that records describe from nodes, and says where any error is. */
#pragma once

#include "daemon/config/node.h"

/* Start it as {.arena = ..., .error = ...}. Errors read "LINE:COLUMN: key: cause". */
typedef struct {
    bg_arena *arena;
    bg_error *error;
    struct bg_place *places; /* where each member came from */
    size_t place_count, place_capacity;
    const char *failed_file;    /* the error's, if its node knows */
    struct bg_sources *sources; /* only while a configuration is read */
} bg_binder;

/* Frees its own memory. What it bound lives on in the arena. */
void bg_binder_free(bg_binder *binder);

/* Reads a map into the zeroed `target`. `name` is what errors call it, and may be NULL. */
int bg_bind(bg_binder *binder, const bg_record *record, const bg_node *node, const char *name,
            void *target);

/* The same into a new struct; NULL on an error. */
void *bg_bind_new(bg_binder *binder, const bg_record *record, const bg_node *node,
                  const char *name);

/* Reads one field of the struct `owner`; a NULL node gives the default. */
int bg_bind_field(bg_binder *binder, const bg_field *field, const bg_node *node, void *owner);

/* Puts the place of the error's culprit, or else of `node`, in front of it. Returns -1. */
int bg_binder_locate(bg_binder *binder, const bg_node *node, const char *name);

#define bg_binder_fail(binder, node, name, ...)                                                    \
    (bg_error_set((binder)->error, NULL, __VA_ARGS__), bg_binder_locate((binder), (node), (name)), \
     -1)

/* For an error about a member that was bound earlier. */
#define bg_binder_fail_at(binder, culprit, node, ...)                                              \
    (bg_error_set((binder)->error, (culprit), __VA_ARGS__),                                        \
     bg_binder_locate((binder), (node), NULL), -1)

/* All the steps at once, for input that is JSON. NULL on an error. */
void *bg_bind_json(const bg_record *record, json_t *json, bg_arena *arena, bg_error *error);
