/* The files of a configuration: reading each once, and joining those that it includes. */
#pragma once

#include "daemon/config/binder.h"
#include "daemon/config/config.h"

#define BG_MAX_CONFIG_FILES 256
#define BG_MAX_INCLUDE_DEPTH 8

typedef struct bg_sources {
    bg_config *config;
    const bg_config_file *stored; /* where to find them in place of the disk; may be NULL */
    size_t stored_count;
    size_t bytes, weight, list_weight; /* of all so far; the weights count nodes */
} bg_sources;

/* `path` as written in the file `naming`. */
const char *bg_path_beside(const char *naming, const char *path, bg_arena *arena);

/* Copies it into the configuration's `files`. */
const bg_config_file *bg_sources_add(bg_sources *sources, const char *path, const char *content,
                                     size_t size);

/* The file whose path is the text of `node`, which stands under `key`. NULL on an error. */
const bg_config_file *bg_sources_read(bg_binder *binder, const bg_node *node, const char *key);

/* The configuration's first file, with all that it includes. NULL on an error. */
const bg_node *bg_sources_document(bg_binder *binder);
