/* A bus's `parameters:`. */
#include "daemon/config/sections.h"

#define MAX_POLYNOMIAL_TERMS 16

static const bg_field calibration_fields[] = {
    {BG_MEMBER(bg_calibration, polynomial), BG_NUMBER, "coefficients, the constant first",
     .required = true, .max_items = MAX_POLYNOMIAL_TERMS},
};
static const bg_record calibration_record = {BG_RECORD_OF(bg_calibration, calibration_fields)};

static int check_range(const bg_list *range, bg_error *error) {
    const double *ends = range->items;
    if (ends && (range->count != 2 || ends[0] > ends[1]))
        return bg_fail_at(error, range, "expected [LOW, HIGH], the lower first");
    return 0;
}

static int check_limits(const void *record, bg_error *error) {
    const bg_limits *limits = record;
    if (check_range(&limits->warning, error) < 0 || check_range(&limits->critical, error) < 0)
        return -1;
    const double *warning = limits->warning.items, *critical = limits->critical.items;
    if (warning && critical && (warning[0] < critical[0] || warning[1] > critical[1]))
        return bg_fail_at(error, &limits->warning, "must lie within the critical limits");
    return 0;
}

static const bg_field limits_fields[] = {
    {BG_MEMBER(bg_limits, warning), BG_NUMBER, "[LOW, HIGH]", .max_items = 2},
    {BG_MEMBER(bg_limits, critical), BG_NUMBER, "[LOW, HIGH]", .max_items = 2},
};
static const bg_record limits_record = {BG_RECORD_OF(bg_limits, limits_fields), check_limits};

static const bg_field parameter_fields[] = {
    {"at", offsetof(bg_parameter, address), BG_DEFERRED, "its address on the bus",
     .required = true},
    {BG_MEMBER(bg_parameter, every), BG_DURATION, "how often it is read",
     .min = 10 * BG_MICROSECOND, .max = 24 * BG_HOUR},
    {BG_MEMBER(bg_parameter, stale_after), BG_DURATION, "the age at which a value is stale",
     .min = BG_MILLISECOND, .max = BG_HOUR * 24 * 366},
    {BG_MEMBER(bg_parameter, unit), BG_TEXT, "of the calibrated value", .max = 64},
    {BG_MEMBER(bg_parameter, description), BG_TEXT, "for operators", .max = 1024},
    {BG_MEMBER(bg_parameter, calibration), BG_RECORD, "from raw to value",
     .record = &calibration_record},
    {BG_MEMBER(bg_parameter, limits), BG_RECORD, "on the value", .record = &limits_record},
};
static const bg_record parameter_record = {BG_RECORD_OF(bg_parameter, parameter_fields)};

int bg_read_parameters(bg_binder *binder, const bg_node *map, bg_bus_config *bus) {
    if (bg_check_names(binder, map, "parameters", BG_MAX_PARAMETERS) < 0)
        return -1;
    size_t count = map ? map->count : 0;
    if (count && !bus->protocol->address)
        return bg_binder_fail(binder, map, "parameters", "%s buses have none", bus->protocol->name);
    bus->parameters = bg_arena_alloc(binder->arena, count, sizeof *bus->parameters);
    bus->setup.addresses = bg_arena_alloc(binder->arena, count, sizeof *bus->setup.addresses);
    bus->setup.address_count = count;

    for (size_t i = 0; i < count; i++) {
        const bg_entry *entry = &map->entries[i];
        bg_parameter *parameter = &bus->parameters[i];
        if (bg_bind(binder, &parameter_record, entry->value, entry->key->text, parameter) < 0)
            return -1;
        /* Until here it held the node, since an address's fields are the protocol's. */
        parameter->address = bg_bind_new(binder, bus->protocol->address, parameter->address, "at");
        if (!parameter->address)
            return -1;
        parameter->name = bg_arena_format(binder->arena, "%s.%s", bus->name, entry->key->text);
        parameter->bus = bus;
        bus->setup.addresses[i] = parameter->address;
    }
    return 0;
}
