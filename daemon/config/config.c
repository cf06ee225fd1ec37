/* The top level of the configuration. */
#include "daemon/config/sections.h"

#include "adapters/endpoint.h"
#include "daemon/config/commands.h"
#include "daemon/config/racks.h"
#include "daemon/config/sources.h"
#include "daemon/support/files.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#define FORMAT_VERSION 1

typedef struct {
    int64_t version;
    bg_server_config *server;
    const bg_log_config *log;
    bg_forward_config *forward;
    const bg_racks_section *racks;
    const bg_node *buses;
    const bg_node *include; /* the sources have taken it out by now */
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
    {BG_MEMBER(bg_server_config, max_websockets), BG_INTEGER, "the most that may be open at once",
     .fallback = "64", .min = 1, .max = 256},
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
    {BG_MEMBER(document, buses), BG_DEFERRED, "the buses, by name"},
    {BG_MEMBER(document, forward), BG_RECORD, "publishes the log to NATS",
     .record = &bg_forward_record},
    {BG_MEMBER(document, racks), BG_RECORD, "brings other gateways' buses from NATS",
     .record = &bg_racks_record},
    {BG_MEMBER(document, include), BG_DEFERRED, "further files of the same form"},
};
const bg_record bg_document_record = {BG_RECORD_OF(document, document_fields)};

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

static const char *server_file(const bg_node *root, const char *key, bg_arena *arena) {
    const bg_node *node = bg_node_get(bg_node_get(root, "server"), key);
    return node && node->kind == BG_NODE_SCALAR ? bg_path_beside(node->file, node->text, arena)
                                                : NULL;
}

static int read_document(bg_binder *binder, const bg_node *root, bg_config *config) {
    document *top = bg_bind_new(binder, &bg_document_record, root, NULL);
    if (!top || bg_check_names(binder, top->buses, "buses", BG_MAX_BUSES) < 0)
        return -1;
    if (!top->buses && !top->racks)
        return bg_binder_fail(binder, root, NULL, "\"buses\" is missing: the buses, by name");
    if (!top->racks && top->buses->count == 0)
        return bg_binder_fail(binder, top->buses, "buses", "there must be at least one");
    top->server->certificate = server_file(root, "certificate", binder->arena);
    top->server->key = server_file(root, "key", binder->arena);
    config->server = top->server;
    config->log = top->log;
    size_t count = config->bus_count = top->buses ? top->buses->count : 0;
    if (bg_read_racks(binder, top->forward, top->racks, config) < 0)
        return -1;
    for (size_t i = 0; i < count; i++) {
        config->buses[i].config = config;
        if (bg_read_bus(binder, &top->buses->entries[i], &config->buses[i]) < 0)
            return -1;
    }
    if (bg_link_parameters(binder, config) < 0)
        return -1;
    for (size_t i = 0; i < count; i++)
        if (bg_read_commands(binder, bg_node_get(top->buses->entries[i].value, "commands"), config,
                             &config->buses[i]) < 0)
            return -1;
    return bg_adopt_rack_buses(binder, config);
}

static bg_config *read_config(const bg_config_file *first, bg_sources *sources, bg_error *error) {
    bg_config *config = sources->config = bg_alloc(1, sizeof *config);
    config->path = bg_sources_add(sources, first->path, first->content, first->size)->path;
    bg_binder binder = {.arena = &config->arena, .error = error, .sources = sources};
    const bg_node *root = bg_sources_document(&binder);
    int result = root ? read_document(&binder, root, config) : -1;
    bg_binder_free(&binder);
    if (result == 0)
        return config;
    bg_error_set(error, NULL, "%s:%s", binder.failed_file ? binder.failed_file : config->path,
                 error->text);
    bg_config_free(config);
    return NULL;
}

bg_config *bg_config_parse(const char *path, const char *content, size_t size, bg_error *error) {
    return read_config(&(bg_config_file){path, content, size}, &(bg_sources){0}, error);
}

bg_config *bg_config_restore(const bg_config_file *files, size_t count, bg_error *error) {
    if (count)
        return read_config(files, &(bg_sources){.stored = files, .stored_count = count}, error);
    bg_error_set(error, NULL, "there is no configuration file");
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
    for (size_t i = 0; i < config->rack_count; i++)
        if (config->racks[i].own)
            bg_config_free(config->racks[i].own);
    bg_arena_free(&config->arena);
    free(config);
}
