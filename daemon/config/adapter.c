/* A bus's `adapter:`, with its word link and its standby. */
#include "daemon/config/adapter.h"

#include "adapters/wordlink/wordlink.h"
#include "daemon/config/record_json.h"
#include "daemon/config/sections.h"

/* As users write them, which a C name cannot always be. */
static const char *const *type_names(bg_arena *arena) {
    size_t count = 0;
    while (bg_adapters[count])
        count++;
    const char **names = bg_arena_alloc(arena, count + 1, sizeof *names);
    for (size_t i = 0; i < count; i++)
        names[i] = bg_adapters[i]->name;
    return names;
}

static int read_way(bg_binder *binder, const bg_node *node, const char *name, wordlink_way *way) {
    const bg_field type_field = {"type", 0, BG_CHOICE, .choices = type_names(binder->arena)};
    const bg_node *type = bg_node_get(node, "type");
    if (!type)
        return bg_binder_fail(binder, node, name,
                              "expected a mapping with a \"type\", such as {type: emulated}");
    int *index = bg_arena_alloc(binder->arena, 1, sizeof *index);
    if (bg_bind_field(binder, &type_field, type, index) < 0)
        return -1;
    way->type = bg_adapters[*index];
    way->settings = bg_bind_new(binder, way->type->settings,
                                bg_node_without(node, "type", binder->arena), name);
    return way->settings ? 0 : -1;
}

/* Replaces the way by a word link over it. */
static int add_word_link(bg_binder *binder, const bg_node *node, wordlink_way *way) {
    wordlink_settings *settings = bg_bind_new(binder, wordlink_adapter.settings, node, "word_link");
    if (!settings)
        return -1;
    if (settings->monitor && read_way(binder, settings->monitor, "monitor", &settings->copy) < 0)
        return -1;
    if (settings->monitor && settings->copy.type->carries == BG_CARRIES_OWN)
        return bg_binder_fail(binder, settings->monitor, "monitor",
                              "%s cannot carry the word link; use tcp, udp, serial or rfc2217",
                              settings->copy.type->name);
    bg_adapter_type *type = bg_arena_alloc(binder->arena, 1, sizeof *type);
    *type = wordlink_adapter;
    type->name = way->type->name;
    settings->way = *way;
    *way = (wordlink_way){type, settings};
    return 0;
}

/* The primary or the standby. */
static int read_line(bg_binder *binder, const bg_node *node, const char *name,
                     const bg_bus_config *bus, wordlink_way *way) {
    const bg_node *word_link = bg_node_get(node, "word_link");
    if (read_way(binder, word_link ? bg_node_without(node, "word_link", binder->arena) : node, name,
                 way) < 0)
        return -1;
    bg_line_kind line = bg_protocol_line(bus->protocol, &bus->setup);
    const bg_node *type = bg_node_get(node, "type");
    if (bg_adapter_is_virtual(way->type) && bus->setup.role != BG_CONTROLLER)
        return bg_binder_fail(binder, type, name,
                              "an emulated bus needs role: controller; a %s would be alone on it",
                              bg_role_names[bus->setup.role]);
    if (line == BG_LINE_BITS && way->type->carries == BG_CARRIES_CHARACTERS &&
        bus->setup.role != BG_MONITOR)
        return bg_binder_fail(binder, type, name,
                              "%s adds start and stop bits, so it cannot send on this synchronous "
                              "line; use linux-hdlc, tcp or udp, or a start-stop line coding",
                              way->type->name);
    if (line == BG_LINE_WORDS && way->type->carries != BG_CARRIES_OWN)
        return add_word_link(binder, word_link, way);
    if (word_link)
        return bg_binder_fail(binder, word_link, "word_link",
                              "is only for a bus of timed words on tcp, udp, serial or rfc2217");
    return 0;
}

static int read_standby(bg_binder *binder, const bg_node *node, bg_bus_config *bus) {
    wordlink_way way;
    if (read_line(binder, node, "standby", bus, &way) < 0)
        return -1;
    const bg_adapter_type *unfit = bus->adapter->switch_over ? way.type : bus->adapter;
    if (!unfit->switch_over)
        return bg_binder_fail(binder, node, "standby", "the %s adapter cannot be switched over",
                              unfit->name);
    if (!way.type->reach != !bus->adapter->reach)
        return bg_binder_fail(binder, node, "standby", "%s cannot stand in for %s", way.type->name,
                              bus->adapter->name);
    int64_t bit_rate = way.type->bit_rate(way.settings);
    if (bit_rate && bit_rate != bus->setup.bit_rate)
        return bg_binder_fail(binder, node, "standby",
                              "must have the primary's speed, %lld: the schedule is made for it",
                              (long long)bus->setup.bit_rate);
    bus->standby = way.type;
    bus->standby_settings = way.settings;
    return 0;
}

static int read_switching(bg_binder *binder, const bg_node *node, bg_bus_config *bus) {
    const bg_field field = {"switch_over", 0, BG_CHOICE,
                            .choices = (const char *const[]){"on_link_loss", "by_command", NULL}};
    int *index = bg_arena_alloc(binder->arena, 1, sizeof *index);
    if (!bus->standby)
        return bg_binder_fail(binder, node, field.name, "needs a standby: to switch to");
    if (bg_bind_field(binder, &field, node, index) < 0)
        return -1;
    bus->switches_by_command_only = *index == 1;
    return 0;
}

int bg_read_adapter(bg_binder *binder, const bg_node *node, bg_bus_config *bus) {
    const bg_node *standby = bg_node_get(node, "standby");
    const bg_node *switching = bg_node_get(node, "switch_over");
    if (standby)
        node = bg_node_without(node, "standby", binder->arena);
    if (switching)
        node = bg_node_without(node, "switch_over", binder->arena);
    wordlink_way way;
    if (read_line(binder, node, "adapter", bus, &way) < 0)
        return -1;
    bus->adapter = way.type;
    bus->adapter_settings = way.settings;
    int64_t bit_rate = way.type->bit_rate(way.settings);
    bus->setup.bit_rate = bit_rate ? bit_rate : bus->protocol->default_bit_rate;
    if (standby && read_standby(binder, standby, bus) < 0)
        return -1;
    return switching ? read_switching(binder, switching, bus) : 0;
}

int bg_check_adapter(bg_binder *binder, const bg_node *node, const bg_bus_config *bus) {
    if (bus->adapter->check &&
        bus->adapter->check(bus->adapter_settings, bus->protocol, &bus->setup, binder->error) < 0)
        return bg_binder_locate(binder, node, "adapter");
    if (bus->standby && bus->standby->check &&
        bus->standby->check(bus->standby_settings, bus->protocol, &bus->setup, binder->error) < 0)
        return bg_binder_locate(binder, bg_node_get(node, "standby"), "standby");
    return 0;
}

static bool have_same_values(const bg_record *record, const void *a, const void *b) {
    json_t *left = bg_record_values(record, a), *right = bg_record_values(record, b);
    bool is_same = json_equal(left, right);
    json_decref(left);
    json_decref(right);
    return is_same;
}

static bool are_same_way(wordlink_way a, wordlink_way b) {
    return a.type == b.type &&
           (!a.type || have_same_values(a.type->settings, a.settings, b.settings));
}

/* Each word link has a type of its own, named after the adapter underneath. */
static bool are_same_line(wordlink_way a, wordlink_way b) {
    const bg_record *record = wordlink_adapter.settings;
    if (!a.type || !b.type || a.type->settings != record || b.type->settings != record)
        return are_same_way(a, b);
    wordlink_settings left = *(const wordlink_settings *)a.settings;
    wordlink_settings right = *(const wordlink_settings *)b.settings;
    left.monitor = right.monitor = NULL;
    return have_same_values(record, &left, &right) && are_same_way(left.way, right.way) &&
           are_same_way(left.copy, right.copy);
}

bool bg_bus_adapters_are_alike(const bg_bus_config *a, const bg_bus_config *b) {
    return a->switches_by_command_only == b->switches_by_command_only &&
           are_same_line((wordlink_way){a->adapter, a->adapter_settings},
                         (wordlink_way){b->adapter, b->adapter_settings}) &&
           are_same_line((wordlink_way){a->standby, a->standby_settings},
                         (wordlink_way){b->standby, b->standby_settings});
}
