/* What is known of each terminal, played or real, and the rules that span a bus. */
#include "protocols/obdh/config.h"

#include <inttypes.h>
#include <string.h>

#define DEFAULT_EXTENSIONS (1U << 1 | 1U << 3)

const char *const obdh_addressing_names[] = {"default", "direct",  "addresses",
                                             "banks",   "pointer", NULL};
const char *const obdh_parity_entity_names[] = {
    "acquisition", "pulses", "registers", "control", "rbi", "circuits", "memory", "all", NULL};

obdh_profile obdh_profile_of(const obdh_equipment *equipment) {
    obdh_profile profile = {equipment, equipment->extensions.count ? 0 : DEFAULT_EXTENSIONS};
    const int64_t *extensions = equipment->extensions.items;
    for (size_t i = 0; i < equipment->extensions.count; i++)
        profile.extensions |= 1U << extensions[i];
    const int *entities = equipment->even_parity.items;
    for (size_t i = 0; i < equipment->even_parity.count; i++)
        profile.even_parity |= entities[i] == OBDH_NO_ENTITY ? 0x7FU : 1U << entities[i];
    return profile;
}

int64_t obdh_addresses_taken(const obdh_equipment *equipment) {
    const obdh_registers_config *registers = equipment->registers;
    return registers->addressing == OBDH_BY_ADDRESSES
               ? (registers->count + OBDH_LOAD_ADDRESSES - 1) / OBDH_LOAD_ADDRESSES
               : 1;
}

static const obdh_equipment *entry(const bg_list *list, size_t size, size_t index) {
    return (const obdh_equipment *)((const char *)list->items + index * size);
}

static void enter(const bg_list *list, size_t size, obdh_profile *directory) {
    for (size_t i = 0; i < list->count; i++) {
        const obdh_equipment *equipment = entry(list, size, i);
        for (int64_t extra = 0; extra < obdh_addresses_taken(equipment); extra++)
            directory[equipment->address + extra] = obdh_profile_of(equipment);
    }
}

void obdh_fill_directory(const bg_bus_setup *setup, obdh_profile directory[OBDH_ADDRESSES]) {
    const obdh_settings *settings = setup->settings;
    memset(directory, 0, OBDH_ADDRESSES * sizeof *directory);
    enter(&setup->terminals, sizeof(obdh_terminal_config), directory);
    enter(&settings->equipment, sizeof(obdh_equipment), directory);
}

obdh_profile obdh_look_up(const bg_bus_setup *setup, int64_t address) {
    obdh_profile directory[OBDH_ADDRESSES];
    obdh_fill_directory(setup, directory);
    return directory[address];
}

static int check_registers(const void *record, bg_error *error) {
    const obdh_registers_config *registers = record;
    if (registers->addressing <= OBDH_DIRECT && registers->count > OBDH_LOAD_ADDRESSES)
        return bg_fail_at(error, &registers->count,
                          "more than %d need addressing: addresses, banks or pointer",
                          OBDH_LOAD_ADDRESSES);
    const obdh_register_output *outputs = registers->outputs.items;
    for (size_t i = 0; i < registers->outputs.count; i++)
        if (outputs[i].reg > registers->count)
            return bg_fail_at(error, &outputs[i].reg, "the registers end at %" PRId64,
                              registers->count);
    return 0;
}

static const bg_field output_fields[] = {
    {"register", offsetof(obdh_register_output, reg), BG_INTEGER, "its number", .required = true,
     .min = 1, .max = 0xFFFF},
    OBDH_REQUIRED(obdh_register_output, output, "the output that it sets", 1, OBDH_MAX_OUTPUT),
};
static const bg_record output_record = {BG_RECORD_OF(obdh_register_output, output_fields)};

static const bg_field registers_fields[] = {
    {BG_MEMBER(obdh_registers_config, addressing), BG_CHOICE, "how a register is reached",
     .fallback = "direct", .choices = obdh_addressing_names},
    {BG_MEMBER(obdh_registers_config, count), BG_INTEGER, "its registers, from 1", .fallback = "7",
     .min = 1, .max = 0xFFFF},
    {BG_MEMBER(obdh_registers_config, outputs), BG_RECORD, "registers that inputs can follow",
     .max_items = OBDH_MAX_OUTPUT, .record = &output_record},
};
const bg_record obdh_registers_record = {BG_RECORD_OF(obdh_registers_config, registers_fields),
                                         check_registers};

int obdh_check_equipment(const void *record, bg_error *error) {
    const obdh_equipment *equipment = record;
    obdh_profile profile = obdh_profile_of(equipment);
    if (obdh_has(&profile, 2) && (obdh_has(&profile, 4) || obdh_has(&profile, 7)))
        return bg_fail_at(error, &equipment->extensions,
                          "PE2 cannot go together with PE%d: they use the same instruction codes",
                          obdh_has(&profile, 4) ? 4 : 7);
    const obdh_registers_config *registers = equipment->registers;
    if (!obdh_has(&profile, 2) &&
        (registers->addressing > OBDH_DIRECT || registers->outputs.count ||
         registers->count != OBDH_LOAD_ADDRESSES))
        return bg_fail_at(error, &equipment->registers, "needs 2 among the extensions");
    int64_t last = equipment->address + obdh_addresses_taken(equipment) - 1;
    if (last > OBDH_MAX_TERMINALS)
        return bg_fail_at(error, &registers->count,
                          "these registers take the addresses up to %" PRId64 "; the last is %d",
                          last, OBDH_MAX_TERMINALS);
    return 0;
}

int obdh_check_distinct(const bg_list *terminals, int64_t other, bg_error *error) {
    uint64_t seen = obdh_bit(other);
    const int64_t *addresses = terminals->items;
    for (size_t i = 0; i < terminals->count; i++) {
        if (seen & obdh_bit(addresses[i]))
            return bg_fail_at(error, &addresses[i], "terminal %" PRId64 " takes part twice",
                              addresses[i]);
        seen |= obdh_bit(addresses[i]);
    }
    return 0;
}

static int check_unreserved(const obdh_settings *settings, int64_t address, const void *culprit,
                            bg_error *error) {
    if (address != settings->broadcast_address && address != settings->idle_address)
        return 0;
    return bg_fail_at(error, culprit, "%" PRId64 " is this bus's %s_address", address,
                      address == settings->idle_address ? "idle" : "broadcast");
}

static int check_addresses(const obdh_settings *settings, const bg_list *list, size_t size,
                           bg_error *error) {
    uint64_t taken = 0;
    for (size_t i = 0; i < list->count; i++) {
        const obdh_equipment *equipment = entry(list, size, i);
        for (int64_t extra = 0; extra < obdh_addresses_taken(equipment); extra++) {
            int64_t address = equipment->address + extra;
            if (check_unreserved(settings, address, &equipment->address, error) < 0)
                return -1;
            if (taken & obdh_bit(address))
                return bg_fail_at(error, &equipment->address,
                                  "another terminal has address %" PRId64, address);
            taken |= obdh_bit(address);
        }
    }
    return 0;
}

/* A PE2 terminal would take a scheduled read of memory or RBI status for a register load. */
static int check_parameter(const obdh_settings *settings, const obdh_profile *directory,
                           const obdh_address *address, bg_error *error) {
    if (address->time)
        return 0;
    const obdh_profile *profile = &directory[address->terminal];
    obdh_entity entity = obdh_parse(obdh_address_instruction(address), false).entity;
    if (profile->equipment && !obdh_has(profile, obdh_extension_of[entity]))
        return bg_fail_at(error, &address->terminal,
                          "terminal %" PRId64 " lacks extension %d, which this address needs",
                          address->terminal, obdh_extension_of[entity]);
    return check_unreserved(settings, address->terminal, &address->terminal, error);
}

static int check_circuit_end(const obdh_settings *settings, const obdh_profile *directory,
                             const int64_t *terminal, bg_error *error) {
    if (directory[*terminal].equipment && !obdh_has(&directory[*terminal], 6))
        return bg_fail_at(error, terminal, "terminal %" PRId64 " lacks extension 6", *terminal);
    return check_unreserved(settings, *terminal, terminal, error);
}

static int check_circuit(const obdh_settings *settings, const obdh_profile *directory,
                         const obdh_circuit_config *circuit, bg_error *error) {
    const int64_t *listeners = circuit->listeners.items;
    for (size_t i = 0; i < circuit->listeners.count; i++)
        if (check_circuit_end(settings, directory, &listeners[i], error) < 0)
            return -1;
    return check_circuit_end(settings, directory, &circuit->sender, error);
}

int obdh_check_bus(const bg_bus_setup *setup, bg_error *error) {
    const obdh_settings *settings = setup->settings;
    if (setup->bit_rate != OBDH_BIT_RATE)
        return bg_fail(error, "an obdh bus runs at %" PRId64 " bit/s; leave out the adapter's baud",
                       OBDH_BIT_RATE);
    if (check_addresses(settings, &setup->terminals, sizeof(obdh_terminal_config), error) < 0 ||
        check_addresses(settings, &settings->equipment, sizeof(obdh_equipment), error) < 0)
        return -1;
    obdh_profile directory[OBDH_ADDRESSES];
    obdh_fill_directory(setup, directory);
    const obdh_circuit_config *circuits = settings->circuits.items;
    for (size_t i = 0; i < settings->circuits.count; i++)
        if (check_circuit(settings, directory, &circuits[i], error) < 0)
            return -1;
    for (size_t i = 0; i < setup->address_count; i++)
        if (check_parameter(settings, directory, setup->addresses[i], error) < 0)
            return -1;
    return 0;
}
