/* A checked configuration. Nothing in it changes once it is loaded, so threads share it freely. */
#pragma once

#include "adapters/adapter.h"
#include "daemon/config/parameter.h"
#include "daemon/log/settings.h"
#include "protocols/schedule.h"

#define BG_MAX_CONFIG_BYTES ((size_t)16 << 20)
#define BG_MAX_BUSES 256
#define BG_MAX_RACKS 255
#define BG_MAX_PARAMETERS 500000 /* on one bus */
#define BG_MAX_NAME 63
#define BG_DEFAULT_LISTEN "127.0.0.1:8443"
#define BG_DEFAULT_WEBSOCKETS 64

typedef struct bg_bus_config {
    const char *name, *description;
    const bg_protocol *protocol;
    const bg_adapter_type *adapter;
    const void *adapter_settings;
    const bg_adapter_type *standby; /* NULL if it has none */
    const void *standby_settings;
    bool switches_by_command_only;
    bg_bus_setup setup;
    bg_schedule schedule;
    bg_parameter *parameters; /* first the setup.address_count that have an address */
    size_t parameter_count;
    const struct bg_config *config;
    const struct bg_named_command *commands;
    size_t command_count;
    const char *rack; /* whose it is, if it comes through NATS; NULL for an own bus */
} bg_bus_config;

typedef struct {
    const char *listen;
    const char *certificate, *key; /* NULL for the ones made on first start */
    bg_list origins;               /* const char * */
    int64_t max_websockets;
} bg_server_config;

/* A file as it was read. The log keeps each, so that a replay needs none of them. */
typedef struct {
    const char *path, *content;
    size_t size;
} bg_config_file;

typedef struct bg_config {
    bg_arena arena;
    const char *path;
    bg_config_file *files; /* the first is `path`, and the others are those that it names */
    size_t file_count;
    const bg_server_config *server;
    const bg_log_config *log;
    bg_bus_config *buses;
    size_t bus_count;
    const struct bg_database *database; /* its parameters by name, and what derives from what */
    size_t own_bus_count;               /* the buses behind these are those of `racks` */
    const struct bg_forward_config *forward; /* NULL if it does not forward */
    struct bg_rack_config *racks;
    size_t rack_count;
} bg_config;

/* NULL on an error, which reads "PATH:LINE:COLUMN: key: cause". */
bg_config *bg_config_load(const char *path, bg_error *error);
bg_config *bg_config_parse(const char *path, const char *content, size_t size, bg_error *error);

/* From the `files` of an earlier one, which it copies. It reads no disk. */
bg_config *bg_config_restore(const bg_config_file *files, size_t count, bg_error *error);

void bg_config_free(bg_config *config);

/* Whether its adapter plays the terminals, beside the bus's own engine. */
static inline bool bg_bus_hosts_terminals(const bg_bus_config *bus) {
    return bus->adapter->wake && bus->setup.terminals.count;
}
