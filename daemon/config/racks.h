/* A rack's `forward:`, and a centre's `racks:` with the buses that they bring. */
#pragma once

#include "adapters/nats.h"
#include "daemon/config/binder.h"
#include "daemon/config/config.h"

#define BG_MAX_RACK_NAME 31
#define BG_MAX_BUNDLE_BYTES ((size_t)66 << 20)
/* Among a centre's `files`, each rack's bundle has this and the rack's name as its path. */
#define BG_BUNDLE_PREFIX "rack:"

#define BG_READ_ONLY_HERE "%s is read-only here; commands go to the rack that owns it, %s"

typedef struct bg_forward_config {
    const char *rack;
    const bg_nats_settings *adapter;
    int64_t replicas, keep_size;
    bg_time keep_age, grace;
} bg_forward_config;

typedef struct {
    char text[33];
} bg_bundle_id;

typedef struct bg_rack_config {
    const char *name;
    const bg_nats_settings *adapter;
    /* The rest is unset until its configuration has arrived. */
    const bg_config_file *bundle;
    bg_bundle_id bundle_id;
    bg_config *own; /* whose memory its buses use */
    size_t first_bus, bus_count;
} bg_rack_config;

typedef struct {
    bg_list names; /* const char * */
    const bg_node *adapter;
} bg_racks_section;

extern const bg_record bg_forward_record, bg_racks_record;

/* Either section may be NULL. Makes `buses`, with room for the racks' behind its own. */
int bg_read_racks(bg_binder *binder, bg_forward_config *forward, const bg_racks_section *racks,
                  bg_config *config);

/* Once its own buses are complete. */
int bg_adopt_rack_buses(bg_binder *binder, bg_config *config);

/* NULL if it follows no such rack. */
const bg_rack_config *bg_config_rack(const bg_config *config, const char *name);

/* A configuration's files as one: a line of JSON that lists them, then each. The caller frees it.
 */
char *bg_bundle_make(const bg_config_file *files, size_t count, size_t *size);
bg_bundle_id bg_bundle_identify(const char *bundle, size_t size);
