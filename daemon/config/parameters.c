/* A bus's `parameters:`. */
#include "daemon/config/sections.h"

#include "daemon/support/text.h"

#include <string.h>

#define MAX_BITS 53 /* what a double holds exactly */
#define COUNTER_PERIOD BG_SECOND
#define LEAST_COUNTER_PERIOD (10 * BG_MILLISECOND)

const char *const bg_bits_type_names[] = {"unsigned", "signed", "bcd", "float", "mil1750a", NULL};
const char *const bg_gateway_counter_names[] = {"words_rx",          "words_tx",       "errors",
                                                "retries",           "overruns",       "link_up",
                                                "log_durable_words", "log_lost_words", NULL};

static int check_bits(const void *record, bg_error *error) {
    const bg_bits *bits = record;
    return bits->shift + bits->width > MAX_BITS
               ? bg_fail(error, "shift and width together are at most %d", MAX_BITS)
               : 0;
}

static const bg_field bits_fields[] = {
    {BG_MEMBER(bg_bits, shift), BG_INTEGER, "its lowest bit, where 0 is the least significant",
     .fallback = "0", .max = MAX_BITS - 1},
    {BG_MEMBER(bg_bits, width), BG_INTEGER, "how many bits", .required = true, .min = 1,
     .max = MAX_BITS},
};
static const bg_record bits_record = {BG_RECORD_OF(bg_bits, bits_fields), check_bits};

static int check_type(const bg_parameter *p, bg_error *error) {
    if (p->type != BG_UNSIGNED && !p->bits)
        return bg_fail_at(error, &p->type, "needs a width, as in bits: {width: 16}");
    if (p->type == BG_FLOAT && p->bits->width != 16 && p->bits->width != 32)
        return bg_fail_at(error, &p->type, "a float is 16 or 32 bits wide");
    if (p->type == BG_MIL1750A && p->bits->width != 32 && p->bits->width != 48)
        return bg_fail_at(error, &p->type, "a mil1750a is 32 or 48 bits wide");
    return 0;
}

static int check_parameter(const void *record, bg_error *error) {
    const bg_parameter *p = record;
    int sources = !!p->address + !!p->expression + !!p->counter;
    if (sources == 0)
        return bg_fail(error, "\"at\" is missing: its address on the bus; or else give an "
                              "expression or a counter");
    if (sources > 1)
        return bg_fail(error, "give only one of at, expression and counter");
    if (p->expression && p->every)
        return bg_fail_at(error, &p->every, "an expression is worked out whenever an input comes");
    if (p->counter && p->every && p->every < LEAST_COUNTER_PERIOD)
        return bg_fail_at(error, &p->every, "a counter is read at most every 10ms");
    if (p->increase && !p->counter)
        return bg_fail_at(error, &p->increase, "goes with counter");
    return check_type(p, error);
}

/* A deferred member holds its node until that has been read. */
static const bg_field parameter_fields[] = {
    {"at", offsetof(bg_parameter, address), BG_DEFERRED, "its address on the bus"},
    {BG_MEMBER(bg_parameter, every), BG_DURATION, "how often it is read",
     .min = 10 * BG_MICROSECOND, .max = 24 * BG_HOUR},
    {BG_MEMBER(bg_parameter, stale_after), BG_DURATION, "the age at which a value is stale",
     .min = BG_MILLISECOND, .max = BG_HOUR * 24 * 366},
    {BG_MEMBER(bg_parameter, unit), BG_TEXT, "of the calibrated value", .max = 64},
    {BG_MEMBER(bg_parameter, description), BG_TEXT, "for operators", .max = 1024},
    {BG_MEMBER(bg_parameter, bits), BG_RECORD, "the part that is its raw value",
     .record = &bits_record},
    {BG_MEMBER(bg_parameter, type), BG_CHOICE, "what those bits are", .fallback = "unsigned",
     .choices = bg_bits_type_names},
    {BG_MEMBER(bg_parameter, calibration), BG_DEFERRED, "from raw to value"},
    {BG_MEMBER(bg_parameter, limits), BG_DEFERRED, "on the value"},
    {BG_MEMBER(bg_parameter, expression), BG_DEFERRED, "derives it from other parameters"},
    {BG_MEMBER(bg_parameter, counter), BG_TEXT, "shows a counter of the gateway",
     .max = BG_MAX_NAME},
    {BG_MEMBER(bg_parameter, increase), BG_BOOLEAN, "the counter's growth in each period",
     .fallback = "false"},
};
const bg_record bg_parameter_record = {BG_RECORD_OF(bg_parameter, parameter_fields),
                                       check_parameter};

const char *bg_counter_name(const bg_protocol *protocol, size_t number) {
    if (number < BG_GATEWAY_COUNTERS)
        return bg_gateway_counter_names[number];
    number -= BG_GATEWAY_COUNTERS;
    return number < protocol->counter_count ? protocol->counters[number].name : NULL;
}

static int find_counter(bg_binder *binder, bg_parameter *parameter) {
    bg_suggestion suggestion = {.typed = parameter->counter};
    if (!parameter->every)
        parameter->every = COUNTER_PERIOD;
    bg_default_staleness(parameter, parameter->every);
    const char *name = NULL;
    for (; (name = bg_counter_name(parameter->bus->protocol, parameter->counter_number));
         parameter->counter_number++) {
        if (strcmp(name, parameter->counter) == 0)
            return 0;
        bg_suggest(&suggestion, name);
    }
    return bg_binder_fail_at(binder, &parameter->counter, NULL, "unknown counter \"%s\"; %s",
                             parameter->counter, bg_suggestion_text(&suggestion));
}

static int read_parameter(bg_binder *binder, const bg_entry *entry, const bg_bus_config *bus,
                          bg_parameter *parameter) {
    if (bg_bind(binder, &bg_parameter_record, entry->value, entry->key->text, parameter) < 0)
        return -1;
    parameter->name = bg_arena_format(binder->arena, "%s.%s", bus->name, entry->key->text);
    parameter->bus = bus;
    if (parameter->address && !bus->protocol->address)
        return bg_binder_fail(binder, parameter->address, "at", "%s buses have no addresses",
                              bus->protocol->name);
    if (parameter->address) {
        parameter->address = bg_bind_new(binder, bus->protocol->address, parameter->address, "at");
        if (!parameter->address)
            return -1;
    }
    if (parameter->calibration) {
        parameter->calibration = bg_read_calibration(binder, (const void *)parameter->calibration);
        if (!parameter->calibration)
            return -1;
    }
    if (parameter->counter && find_counter(binder, parameter) < 0)
        return -1;
    return parameter->limits ? bg_read_limits(binder, (const void *)parameter->limits, parameter)
                             : 0;
}

int bg_read_parameters(bg_binder *binder, const bg_node *map, bg_bus_config *bus) {
    if (bg_check_names(binder, map, "parameters", BG_MAX_PARAMETERS) < 0)
        return -1;
    size_t count = map ? map->count : 0, addressed = 0;
    for (size_t i = 0; i < count; i++)
        addressed += bg_node_get(map->entries[i].value, "at") != NULL;
    bus->parameters = bg_arena_alloc(binder->arena, count, sizeof *bus->parameters);
    bus->parameter_count = count;
    bus->setup.addresses = bg_arena_alloc(binder->arena, addressed, sizeof *bus->setup.addresses);

    for (size_t i = 0, others = addressed; i < count; i++) {
        bool has_address = bg_node_get(map->entries[i].value, "at") != NULL;
        size_t place = has_address ? bus->setup.address_count++ : others++;
        if (read_parameter(binder, &map->entries[i], bus, &bus->parameters[place]) < 0)
            return -1;
        if (has_address)
            bus->setup.addresses[place] = bus->parameters[place].address;
    }
    return 0;
}
