#include "daemon/config/racks.h"

#include "daemon/config/database.h"
#include "daemon/config/sources.h"
#include "daemon/support/text.h"

#include <openssl/sha.h>
#include <stdlib.h>
#include <string.h>

#ifdef BG_WITH_NATS
#define HAS_NATS true
#else
#define HAS_NATS false
#endif

/* It becomes part of subjects, of a stream's name and of the names of buses. */
static int check_name(const char *const *name, bg_error *error) {
    static const char allowed[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-";
    if (**name && **name != '-' && !(*name)[strspn(*name, allowed)])
        return 0;
    return bg_fail_at(error, name, "\"%s\" is no name: use letters, digits, _ and -", *name);
}

static int check_forward(const void *record, bg_error *error) {
    return check_name(&((const bg_forward_config *)record)->rack, error);
}

/* `adapter` holds its node until that has been read. */
static const bg_field forward_fields[] = {
    {BG_MEMBER(bg_forward_config, rack), BG_TEXT, "this rack's name at the centre",
     .required = true, .max = BG_MAX_RACK_NAME},
    {BG_MEMBER(bg_forward_config, adapter), BG_DEFERRED, "the way to NATS", .required = true},
    {BG_MEMBER(bg_forward_config, replicas), BG_INTEGER,
     "copies of a new stream; by default one for each server, up to 3", .min = 1, .max = 5},
    {BG_MEMBER(bg_forward_config, keep_size), BG_SIZE, "what a new stream holds",
     .fallback = "1GiB", .min = 1 << 20, .max = INT64_C(1) << 50},
    {BG_MEMBER(bg_forward_config, keep_age), BG_DURATION, "how long a new stream holds it",
     .min = BG_SECOND, .max = BG_HOUR * 24 * 36600},
    {BG_MEMBER(bg_forward_config, grace), BG_DURATION,
     "from retention's warning until it deletes what is not forwarded", .fallback = "10m",
     .min = BG_SECOND, .max = BG_HOUR * 24 * 366},
};
const bg_record bg_forward_record = {BG_RECORD_OF(bg_forward_config, forward_fields),
                                     check_forward};

static int check_racks(const void *record, bg_error *error) {
    const bg_list *list = &((const bg_racks_section *)record)->names;
    const char *const *names = list->items;
    for (size_t i = 0; i < list->count; i++) {
        if (check_name(&names[i], error) < 0)
            return -1;
        for (size_t earlier = 0; earlier < i; earlier++)
            if (strcmp(names[earlier], names[i]) == 0)
                return bg_fail_at(error, &names[i], "%s is named twice", names[i]);
    }
    return 0;
}

static const bg_field racks_fields[] = {
    {BG_MEMBER(bg_racks_section, names), BG_TEXT, "as in their forward.rack", .required = true,
     .max = BG_MAX_RACK_NAME, .max_items = BG_MAX_RACKS},
    {BG_MEMBER(bg_racks_section, adapter), BG_DEFERRED, "the way to NATS", .required = true},
};
const bg_record bg_racks_record = {BG_RECORD_OF(bg_racks_section, racks_fields), check_racks};

static const bg_nats_settings *read_adapter(bg_binder *binder, const bg_node *node) {
    const bg_node *type = bg_node_get(node, "type");
    if (!type || strcmp(type->text, bg_adapter_nats.name) != 0) {
        (void)bg_binder_fail(binder, type ? type : node, "adapter",
                             "expected {type: nats, servers: [HOST:PORT], ...}");
        return NULL;
    }
    /* The configuration in a log must open anywhere. */
    if (!HAS_NATS && !binder->sources->stored) {
        (void)bg_binder_fail(binder, type, "adapter",
                             "this busgate was built without NATS; install libnats-dev and build "
                             "it with -Dnats=enabled");
        return NULL;
    }
    bg_nats_settings *s = bg_bind_new(binder, bg_adapter_nats.settings,
                                      bg_node_without(node, "type", binder->arena), "adapter");
    if (!s)
        return NULL;
    const char **paths[] = {&s->ca,         &s->certificate, &s->key,
                            &s->token_file, &s->creds_file,  &s->password_file};
    for (size_t i = 0; i < BG_COUNT(paths); i++)
        if (*paths[i])
            *paths[i] = bg_path_beside(type->file, *paths[i], binder->arena);
    return s;
}

char *bg_bundle_make(const bg_config_file *files, size_t count, size_t *size) {
    json_t *list = json_array();
    for (size_t i = 0; i < count; i++)
        json_array_append_new(list, json_pack("{s:o, s:I}", "path", bg_json_text(files[i].path),
                                              "size", (json_int_t)files[i].size));
    char *bundle = NULL;
    FILE *out = open_memstream(&bundle, size);
    if (!out)
        abort();
    json_dumpf(list, out, JSON_COMPACT);
    fputc('\n', out);
    for (size_t i = 0; i < count; i++)
        fwrite(files[i].content, 1, files[i].size, out);
    fclose(out);
    json_decref(list);
    return bundle;
}

bg_bundle_id bg_bundle_identify(const char *bundle, size_t size) {
    uint8_t digest[SHA256_DIGEST_LENGTH];
    bg_bundle_id id;
    bg_hex(SHA256((const uint8_t *)bundle, size, digest), sizeof id.text / 2, id.text);
    return id;
}

static bg_config *open_bundle(const bg_config_file *bundle, bg_error *error) {
    const char *line_end = memchr(bundle->content, '\n', bundle->size);
    size_t at = line_end ? (size_t)(line_end + 1 - bundle->content) : 0, count = 0;
    json_t *list = json_loadb(bundle->content, at, 0, NULL);
    bg_config_file files[BG_MAX_CONFIG_FILES];
    bool is_whole = json_is_array(list) && json_array_size(list) <= BG_COUNT(files);
    for (size_t i = 0; is_whole && i < json_array_size(list); i++) {
        const char *path = NULL;
        json_int_t size = 0;
        is_whole =
            json_unpack(json_array_get(list, i), "{s:s, s:I}", "path", &path, "size", &size) == 0 &&
            (size_t)size <= bundle->size - at;
        /* Racks do not nest. */
        if (is_whole && (i == 0 || strncmp(path, BG_BUNDLE_PREFIX, strlen(BG_BUNDLE_PREFIX)) != 0))
            files[count++] = (bg_config_file){path, bundle->content + at, (size_t)size};
        at += (size_t)size;
    }
    bg_config *config = is_whole ? bg_config_restore(files, count, error) : NULL;
    if (!is_whole)
        bg_error_set(error, NULL, "its list of files is malformed");
    json_decref(list);
    return config;
}

static int read_bundle(bg_binder *binder, bg_rack_config *rack) {
    bg_sources *sources = binder->sources;
    const char *path = bg_arena_format(binder->arena, BG_BUNDLE_PREFIX "%s", rack->name);
    /* The first is the document itself. */
    for (size_t i = 1; !rack->bundle && i < sources->stored_count; i++)
        if (strcmp(sources->stored[i].path, path) == 0)
            rack->bundle = &sources->stored[i];
    if (!rack->bundle)
        return 0;
    if (sources->config->file_count == BG_MAX_CONFIG_FILES)
        return bg_fail(binder->error, "with it, there are more than %d files", BG_MAX_CONFIG_FILES);
    rack->bundle = bg_sources_add(sources, path, rack->bundle->content, rack->bundle->size);
    rack->bundle_id = bg_bundle_identify(rack->bundle->content, rack->bundle->size);
    rack->own = open_bundle(rack->bundle, binder->error);
    rack->bus_count = rack->own ? rack->own->bus_count : 0;
    return rack->own ? 0 : -1;
}

static int fail_for(bg_binder *binder, const bg_rack_config *rack) {
    bg_error_set(binder->error, NULL, " rack %s: %s", rack->name, binder->error->text);
    return -1;
}

int bg_read_racks(bg_binder *binder, bg_forward_config *forward, const bg_racks_section *racks,
                  bg_config *config) {
    if (forward && racks)
        return bg_binder_fail(binder, racks->adapter, "racks",
                              "a centre does not forward; let the next one follow the racks too");
    if (forward) {
        forward->adapter = read_adapter(binder, (const void *)forward->adapter);
        if (!forward->adapter)
            return -1;
        if (!forward->replicas)
            forward->replicas = (int64_t)BG_MIN(forward->adapter->servers.count, 3);
    }
    config->forward = forward;
    const bg_nats_settings *adapter = racks ? read_adapter(binder, racks->adapter) : NULL;
    if (racks && !adapter)
        return -1;
    size_t count = racks ? racks->names.count : 0, buses = config->bus_count;
    config->racks = bg_arena_alloc(binder->arena, count, sizeof *config->racks);
    for (size_t i = 0; i < count; i++) {
        bg_rack_config *rack = &config->racks[config->rack_count++];
        *rack = (bg_rack_config){((const char **)racks->names.items)[i], adapter};
        rack->first_bus = buses;
        if (read_bundle(binder, rack) < 0)
            return fail_for(binder, rack);
        buses += rack->bus_count;
        if (buses > BG_MAX_BUSES) {
            bg_error_set(binder->error, NULL, "with it, there are more than %d buses",
                         BG_MAX_BUSES);
            return fail_for(binder, rack);
        }
    }
    config->own_bus_count = config->bus_count;
    config->buses = bg_arena_alloc(binder->arena, buses, sizeof *config->buses);
    return 0;
}

/* Its parameters stay where they are, so that what derives from them needs no new compiling. */
static int adopt(bg_binder *binder, bg_config *config, const bg_rack_config *rack,
                 const bg_bus_config *original) {
    const char *name = bg_arena_format(binder->arena, "%s_%s", rack->name, original->name);
    if (strlen(name) > BG_MAX_NAME)
        return bg_fail(binder->error, "%s is longer than %d characters", name, BG_MAX_NAME);
    for (size_t i = 0; i < config->bus_count; i++)
        if (strcmp(config->buses[i].name, name) == 0)
            return bg_fail(binder->error, "there is another bus %s", name);
    bg_bus_config *bus = &config->buses[config->bus_count++];
    *bus = (bg_bus_config){.name = name,
                           .description = original->description,
                           .protocol = original->protocol,
                           .adapter = &bg_adapter_nats,
                           .adapter_settings = rack->adapter,
                           .setup = original->setup,
                           .schedule = original->schedule,
                           .parameters = original->parameters,
                           .parameter_count = original->parameter_count,
                           .config = config,
                           .rack = rack->name};
    bus->setup.schedule = &bus->schedule;
    for (bg_parameter *p = bus->parameters; p < bus->parameters + bus->parameter_count; p++) {
        p->name = bg_arena_format(binder->arena, "%s_%s", rack->name, p->name);
        p->bus = bus;
    }
    return 0;
}

static int compare_names(const void *a, const void *b) {
    return strcmp((*(bg_parameter *const *)a)->name, (*(bg_parameter *const *)b)->name);
}

static void index_again(bg_config *config) {
    bg_database *database = bg_arena_alloc(&config->arena, 1, sizeof *database);
    size_t count = 0;
    for (size_t b = 0; b < config->bus_count; b++)
        count += config->buses[b].parameter_count;
    database->by_name = bg_arena_alloc(&config->arena, count, sizeof(void *));
    for (const bg_bus_config *bus = config->buses; bus < config->buses + config->bus_count; bus++) {
        for (size_t p = 0; p < bus->parameter_count; p++) {
            bus->parameters[p].index = (uint32_t)database->count;
            database->by_name[database->count++] = &bus->parameters[p];
        }
    }
    qsort(database->by_name, count, sizeof(void *), compare_names);
    config->database = database;
}

int bg_adopt_rack_buses(bg_binder *binder, bg_config *config) {
    for (size_t r = 0; r < config->rack_count; r++)
        for (size_t b = 0; b < config->racks[r].bus_count; b++)
            if (adopt(binder, config, &config->racks[r], &config->racks[r].own->buses[b]) < 0)
                return fail_for(binder, &config->racks[r]);
    if (config->bus_count > config->own_bus_count)
        index_again(config);
    return 0;
}

const bg_rack_config *bg_config_rack(const bg_config *config, const char *name) {
    for (size_t i = 0; i < config->rack_count; i++)
        if (strcmp(config->racks[i].name, name) == 0)
            return &config->racks[i];
    return NULL;
}
