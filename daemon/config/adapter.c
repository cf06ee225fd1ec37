/* A bus's `adapter:`. */
#include "daemon/config/sections.h"

int bg_read_adapter(bg_binder *binder, const bg_node *node, bg_bus_config *bus) {
    static const bg_field type_field = {"type", 0, BG_CHOICE, .choices = bg_adapter_names};
    const bg_node *type = bg_node_get(node, "type");
    if (!type)
        return bg_binder_fail(binder, node, "adapter",
                              "expected a mapping with a \"type\", such as {type: emulated}");
    int *index = bg_arena_alloc(binder->arena, 1, sizeof *index);
    if (bg_bind_field(binder, &type_field, type, index) < 0)
        return -1;
    bus->adapter = bg_adapters[*index];
    if (bg_adapter_is_virtual(bus->adapter) && bus->setup.role != BG_CONTROLLER)
        return bg_binder_fail(binder, type, "adapter",
                              "an emulated bus needs role: controller; a %s would be alone on it",
                              bg_role_names[bus->setup.role]);
    bus->adapter_settings = bg_bind_new(binder, bus->adapter->settings,
                                        bg_node_without(node, "type", binder->arena), "adapter");
    if (!bus->adapter_settings)
        return -1;
    int64_t bit_rate = bus->adapter->bit_rate(bus->adapter_settings);
    bus->setup.bit_rate = bit_rate ? bit_rate : bus->protocol->default_bit_rate;
    return 0;
}

int bg_check_adapter(bg_binder *binder, const bg_node *node, const bg_bus_config *bus) {
    if (bus->adapter->check &&
        bus->adapter->check(bus->adapter_settings, bus->protocol, &bus->setup, binder->error) < 0)
        return bg_binder_locate(binder, node, "adapter");
    return 0;
}
