/* The top level of the configuration. */
#include "daemon/config/sections.h"

#include "adapters/endpoint.h"
#include "daemon/support/files.h"

#include <ctype.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>

#define FORMAT_VERSION 1

typedef struct {
    int64_t version;
    bg_server_config *server;
    const bg_log_config *log;
    const bg_node *buses;
} document;

static int check_server(const void *record, bg_error *error) {
    const bg_server_config *server = record;
    bg_endpoint endpoint;
    if (bg_endpoint_parse(server->listen, true, &endpoint, error) < 0)
        return bg_fail_at(error, &server->listen, "%s", error->text);
    if (!server->certificate != !server->key)
        return bg_fail(error, "certificate and key go together");
    const char *const *origins = server->origins.items;
    for (size_t i = 0; i < server->origins.count; i++)
        if (strncmp(origins[i], "https://", 8) != 0 || !origins[i][8] ||
            strchr(origins[i] + 8, '/'))
            return bg_fail_at(error, &origins[i],
                              "an origin is https://HOST or https://HOST:PORT, with no path");
    return 0;
}

static const bg_field server_fields[] = {
    {BG_MEMBER(bg_server_config, listen), BG_TEXT, "HOST:PORT", .fallback = BG_DEFAULT_LISTEN,
     .max = 270},
    {BG_MEMBER(bg_server_config, certificate), BG_TEXT, "a PEM certificate chain", .max = 1024},
    {BG_MEMBER(bg_server_config, key), BG_TEXT, "its PEM private key", .max = 1024},
    {BG_MEMBER(bg_server_config, origins), BG_TEXT, "other sites whose pages may use the API",
     .max = 280, .max_items = 32},
};
static const bg_record server_record = {BG_RECORD_OF(bg_server_config, server_fields),
                                        check_server};

static const bg_field document_fields[] = {
    {BG_MEMBER(document, version), BG_INTEGER, "begin the file with version: 1", .required = true,
     .min = FORMAT_VERSION, .max = FORMAT_VERSION},
    {BG_MEMBER(document, server), BG_RECORD, "the API's server", .fallback = "",
     .record = &server_record},
    {BG_MEMBER(document, log), BG_RECORD, "the log's files", .fallback = "",
     .record = &bg_log_config_record},
    {BG_MEMBER(document, buses), BG_DEFERRED, "the buses, by name", .required = true},
};
static const bg_record document_record = {BG_RECORD_OF(document, document_fields)};

static bool is_name(const char *text) {
    size_t length = 0;
    while (isalnum((unsigned char)text[length]) || text[length] == '_' ||
           (length && text[length] == '-'))
        length++;
    return length > 0 && length <= BG_MAX_NAME && !text[length];
}

int bg_check_names(bg_binder *binder, const bg_node *map, const char *what, size_t limit) {
    if (!map || map->kind == BG_NODE_NULL)
        return 0;
    if (map->kind != BG_NODE_MAP)
        return bg_binder_fail(binder, map, what, "expected a mapping of names");
    if (map->count > limit)
        return bg_binder_fail(binder, map->entries[limit].key, what, "the limit is %zu", limit);
    for (size_t i = 0; i < map->count; i++)
        if (!is_name(map->entries[i].key->text))
            return bg_binder_fail(binder, map->entries[i].key, what,
                                  "\"%.80s\" is no name: use up to %d letters, digits, _ and -",
                                  map->entries[i].key->text, BG_MAX_NAME);
    return 0;
}

static const char *beside_config(bg_config *config, const char *path) {
    if (!path || path[0] == '/')
        return path;
    char *folder = dirname(bg_arena_text(&config->arena, config->path, strlen(config->path)));
    return bg_arena_format(&config->arena, "%s/%s", folder, path);
}

static int read_document(bg_binder *binder, const bg_node *root, bg_config *config) {
    /* Keys that begin with x- are a place to define anchors. */
    root = bg_node_without(root, "x-*", binder->arena);
    document *top = bg_bind_new(binder, &document_record, root, NULL);
    if (!top || bg_check_names(binder, top->buses, "buses", BG_MAX_BUSES) < 0)
        return -1;
    if (top->buses->count == 0)
        return bg_binder_fail(binder, top->buses, "buses", "there must be at least one");
    top->server->certificate = beside_config(config, top->server->certificate);
    top->server->key = beside_config(config, top->server->key);
    config->server = top->server;
    config->log = top->log;
    config->bus_count = top->buses->count;
    config->buses = bg_arena_alloc(binder->arena, config->bus_count, sizeof *config->buses);
    for (size_t i = 0; i < config->bus_count; i++) {
        config->buses[i].config = config;
        if (bg_read_bus(binder, &top->buses->entries[i], &config->buses[i]) < 0)
            return -1;
    }
    return bg_link_parameters(binder, config);
}

bg_config *bg_config_parse(const char *path, const char *content, size_t size, bg_error *error) {
    bg_config *config = bg_alloc(1, sizeof *config);
    config->path = bg_arena_text(&config->arena, path, strlen(path));
    config->files = bg_arena_alloc(&config->arena, 1, sizeof *config->files);
    config->files[config->file_count++] =
        (bg_config_file){config->path, bg_arena_text(&config->arena, content, size), size};
    bg_binder binder = {.arena = &config->arena, .error = error};
    const bg_node *root = bg_node_from_yaml(config->files[0].content, size, &config->arena, error);
    int result = root ? read_document(&binder, root, config) : -1;
    bg_binder_free(&binder);
    if (result == 0)
        return config;
    bg_error_set(error, NULL, "%s:%s", path, error->text);
    bg_config_free(config);
    return NULL;
}

bg_config *bg_config_restore(const bg_config_file *files, size_t count, bg_error *error) {
    if (count == 1)
        return bg_config_parse(files->path, files->content, files->size, error);
    bg_error_set(error, NULL, "expected one configuration file, not %zu", count);
    return NULL;
}

bg_config *bg_config_load(const char *path, bg_error *error) {
    char *content = NULL;
    size_t size = 0;
    if (bg_read_file(path, BG_MAX_CONFIG_BYTES, &content, &size, error) < 0)
        return NULL;
    bg_config *config = bg_config_parse(path, content, size, error);
    free(content);
    return config;
}

void bg_config_free(bg_config *config) {
    bg_arena_free(&config->arena);
    free(config);
}
