/* One entry of `buses:`. */
#include "daemon/config/sections.h"

#include "daemon/config/sources.h"

#define MAX_TERMINALS 4096

typedef struct {
    int protocol, role;
    const char *description;
    const bg_node *adapter, *settings, *terminals, *parameters, *schedule, *commands;
    bg_list parameter_files; /* const bg_node * */
} bus_section;

static const bg_field bus_fields[] = {
    {BG_MEMBER(bus_section, protocol), BG_CHOICE, "what the bus speaks", .required = true,
     .choices = bg_protocol_names},
    {BG_MEMBER(bus_section, role), BG_CHOICE, "controller, terminal or monitor", .required = true,
     .choices = bg_role_names},
    {BG_MEMBER(bus_section, description), BG_TEXT, "for operators", .max = 1024},
    {BG_MEMBER(bus_section, adapter), BG_DEFERRED, "the way to the line", .required = true},
    {BG_MEMBER(bus_section, settings), BG_DEFERRED, "the protocol's settings"},
    {BG_MEMBER(bus_section, terminals), BG_DEFERRED, "played equipment"},
    {BG_MEMBER(bus_section, parameters), BG_DEFERRED, "named values"},
    {BG_MEMBER(bus_section, parameter_files), BG_DEFERRED, "CSV files with more of them",
     .max_items = BG_MAX_CONFIG_FILES},
    {BG_MEMBER(bus_section, schedule), BG_DEFERRED, "frames and reserve"},
    {BG_MEMBER(bus_section, commands), BG_DEFERRED, "named commands"},
};
const bg_record bg_bus_record = {BG_RECORD_OF(bus_section, bus_fields)};

static int read_terminals(bg_binder *binder, const bg_node *node, const bg_node *bus_key,
                          bg_bus_config *bus) {
    bool plays = bus->setup.role == BG_TERMINAL || bg_adapter_is_virtual(bus->adapter);
    if (node && !plays)
        return bg_binder_fail(binder, node, "terminals",
                              "are played only with role: terminal or on the emulated adapter");
    const bg_field field = {"terminals", 0, BG_RECORD, .max_items = MAX_TERMINALS,
                            .record = bus->protocol->terminal};
    if (bg_bind_field(binder, &field, node, &bus->setup.terminals) < 0)
        return -1;
    if (bus->setup.role == BG_TERMINAL && bus->setup.terminals.count == 0)
        return bg_binder_fail(binder, bus_key, bus->name,
                              "role: terminal needs terminals: to play");
    return 0;
}

int bg_read_bus(bg_binder *binder, const bg_entry *entry, bg_bus_config *bus) {
    bus->name = entry->key->text;
    bus_section *section = bg_bind_new(binder, &bg_bus_record, entry->value, bus->name);
    if (!section)
        return -1;
    bus->description = section->description;
    bus->protocol = bg_protocols[section->protocol];
    bus->setup.role = section->role;
    bus->setup.schedule = &bus->schedule;
    if (section->role != BG_MONITOR && !bg_protocol_engine(bus->protocol, section->role))
        return bg_binder_fail_at(binder, &section->role, entry->key, "%s cannot be a %s",
                                 bus->protocol->name, bg_role_names[section->role]);

    bus->setup.settings =
        bg_bind_new(binder, bus->protocol->settings, section->settings, "settings");
    if (!bus->setup.settings || bg_read_adapter(binder, section->adapter, bus) < 0 ||
        read_terminals(binder, section->terminals, entry->key, bus) < 0 ||
        bg_read_parameter_files(binder, &section->parameter_files, bus->protocol->address,
                                &section->parameters) < 0 ||
        bg_read_parameters(binder, section->parameters, bus) < 0)
        return -1;
    if (bg_check_adapter(binder, section->adapter, bus) < 0)
        return -1;
    if (bus->protocol->check && bus->protocol->check(&bus->setup, binder->error) < 0)
        return bg_binder_locate(binder, entry->key, bus->name);
    if (bg_read_schedule(binder, section->schedule, bus) < 0)
        return -1;
    if (bus->protocol->check_schedule &&
        bus->protocol->check_schedule(&bus->setup, binder->error) < 0)
        return bg_binder_locate(binder, entry->key, bus->name);
    return 0;
}
