/* A checked configuration. Nothing in it changes once it is loaded, so threads share it freely. */
#pragma once

#include "adapters/adapter.h"
#include "protocols/schedule.h"

#define BG_MAX_CONFIG_BYTES ((size_t)16 << 20)
#define BG_MAX_BUSES 256
#define BG_MAX_PARAMETERS 500000 /* on one bus */
#define BG_MAX_NAME 63
#define BG_DEFAULT_LISTEN "127.0.0.1:8443"

typedef struct {
    bg_list polynomial; /* double, the constant term first */
} bg_calibration;

/* Each is empty, or the lowest and highest values that are within it. */
typedef struct {
    bg_list warning, critical;
} bg_limits;

typedef struct {
    const char *name; /* BUS.NAME */
    const char *description, *unit;
    const void *address;
    bg_time every; /* 0 if it is not polled by period */
    bg_time stale_after;
    const bg_calibration *calibration;
    const bg_limits *limits;
    const struct bg_bus_config *bus;
} bg_parameter;

typedef struct bg_bus_config {
    const char *name, *description;
    const bg_protocol *protocol;
    const bg_adapter_type *adapter;
    const void *adapter_settings;
    bg_bus_setup setup;
    bg_schedule schedule;
    bg_parameter *parameters; /* as many as setup.address_count */
} bg_bus_config;

typedef struct {
    const char *listen;
    const char *certificate, *key; /* NULL for the ones made on first start */
    bg_list origins;               /* const char * */
} bg_server_config;

typedef struct {
    int64_t roll_size;
    bg_time roll_age;
} bg_log_config;

typedef struct {
    bg_arena arena;
    const char *path;
    const char *content; /* the file as it was read */
    size_t content_size;
    const bg_server_config *server;
    const bg_log_config *log;
    bg_bus_config *buses;
    size_t bus_count;
} bg_config;

/* NULL on an error, which reads "PATH:LINE:COLUMN: key: cause". */
bg_config *bg_config_load(const char *path, bg_error *error);
bg_config *bg_config_parse(const char *path, const char *content, size_t size, bg_error *error);

void bg_config_free(bg_config *config);
