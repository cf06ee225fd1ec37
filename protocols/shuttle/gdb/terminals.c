/* The driver of played GDB terminals: their lookup tables, inputs, locks and faults. */
#include "protocols/shuttle/driver/services.h"
#include "protocols/shuttle/gdb/gdb.h"

#define PAGE_CHANNELS 256U
#define ENABLED_POINTER ((uint32_t)SBIIB_GDB_ENABLED << 16)
#define POINTER_BITS 0x1FFFFFU

typedef struct {
    uint32_t table;
    driver_queue commands;
    driver_inputs inputs;
} terminals;

static uint32_t terminal_entry(const sbiib_driver *d, int64_t address) {
    return ((const terminals *)d->state)->table + (uint32_t)address * SBIIB_GDB_ENTRY_BYTES;
}

/* The table that a pointer leads to, which is made first if need be. 0 if there is none. */
static uint32_t follow(sbiib_driver *d, uint32_t pointer, uint32_t bytes, bool makes) {
    uint32_t table = driver_get_long(d, pointer) & POINTER_BITS;
    if (table || !makes)
        return table;
    table = driver_take_high(d, bytes, SBIIB_GDB_ENTRY_BYTES);
    driver_clear(d, table, bytes);
    driver_put_long(d, pointer, driver_get_long(d, pointer) | ENABLED_POINTER | table);
    return table;
}

static uint32_t channel_entry(sbiib_driver *d, int64_t address, int64_t channel, bool makes) {
    uint32_t pointer = terminal_entry(d, address);
    if (d->settings->word_bits) {
        uint32_t pages = follow(d, pointer, 4 * PAGE_CHANNELS, makes);
        if (!pages)
            return 0;
        pointer = pages + 4 * ((uint32_t)channel / PAGE_CHANNELS);
    }
    uint32_t table = follow(d, pointer, PAGE_CHANNELS * SBIIB_GDB_ENTRY_BYTES, makes);
    return table ? table + (uint32_t)channel % PAGE_CHANNELS * SBIIB_GDB_ENTRY_BYTES : 0;
}

static uint32_t data_of(const sbiib_driver *d, uint32_t entry) {
    return entry + (d->settings->word_bits ? 4 : 2);
}

static void load_channel(sbiib_driver *d, int64_t address, const gdb_channel_config *config,
                         int64_t channel) {
    uint32_t entry = channel_entry(d, address, channel, true);
    bool is_analog = config->type == GDB_ANALOG;
    bg_time response = config->response_time ? config->response_time : d->settings->response_time;
    driver_put_word(d, entry,
                    gdb_word(shuttle_bits(d->settings), (uint64_t)address, (uint64_t)channel,
                             (uint64_t)config->value),
                    SBIIB_GDB_ENABLED | (unsigned)config->type << SBIIB_GDB_TYPE_SHIFT |
                        (config->sync ? SBIIB_COMMAND_SYNC : 0) |
                        (config->second_response ? SBIIB_GDB_SENDS_SECOND : 0) |
                        (config->faults ? 0 : SBIIB_NO_INJECTION));
    driver_put(d, entry + SBIIB_GDB_RESPONSE_TIME, (uint64_t)(response / BG_MICROSECOND));
    driver_put(d, entry + SBIIB_GDB_CLEAR_MASK,
               (uint64_t)(is_analog ? config->low : config->clear_mask));
    driver_put(d, entry + SBIIB_GDB_SET_MASK,
               (uint64_t)(is_analog ? config->high : config->set_mask));
}

static void load_input(sbiib_driver *d, int64_t address, const bg_input *input, int64_t channel) {
    driver_input place = {.target = data_of(d, channel_entry(d, address, channel, true)),
                          .mask = (uint16_t)gdb_field_max(d->settings)};
    if (input->follow)
        place.source = data_of(d, channel_entry(d, address, input->follow->output, true));
    driver_add_input(d, &((terminals *)d->state)->inputs, input, place);
}

static void load_terminal(sbiib_driver *d, const gdb_terminal_config *terminal) {
    uint32_t entry = terminal_entry(d, terminal->address);
    const gdb_channel_config *channels = terminal->channels.items;
    driver_put_bits(d, entry, SBIIB_GDB_LOCKED, terminal->locked);
    driver_put_bits(d, entry, SBIIB_NO_INJECTION, !d->settings->inject_errors);
    driver_put_word(d, entry + SBIIB_GDB_SECOND, (uint64_t)terminal->second_response,
                    terminal->second_sync ? SBIIB_COMMAND_SYNC : 0);
    driver_put(d, entry + SBIIB_GDB_INJECTION, SBIIB_MSRE << 12 | SHUTTLE_INJECT_NOTHING);
    for (size_t i = 0; i < terminal->channels.count && !d->misfit.text[0]; i++)
        for (int64_t n = 0; n < channels[i].count; n++)
            load_channel(d, terminal->address, &channels[i], channels[i].channel + n);
    for (size_t i = 0; i < terminal->channels.count && !d->misfit.text[0]; i++)
        for (int64_t n = 0; channels[i].input && n < channels[i].count; n++)
            load_input(d, terminal->address, channels[i].input, channels[i].channel + n);
}

static void load(sbiib_driver *d) {
    terminals *t = d->state;
    const gdb_terminal_config *configs = d->setup->terminals.items;
    size_t inputs = 0;
    for (size_t i = 0; i < d->setup->terminals.count; i++) {
        const gdb_channel_config *channels = configs[i].channels.items;
        for (size_t n = 0; n < configs[i].channels.count; n++)
            inputs += channels[n].input ? (size_t)channels[n].count : 0;
    }
    /* No more can fit, and the load stops at the first that does not. */
    t->inputs.items = bg_arena_alloc(&d->arena, BG_MIN(inputs, SBIIB_BYTES / SBIIB_GDB_ENTRY_BYTES),
                                     sizeof(driver_input));
    driver_queue_open(d, &t->commands, SBIIB_UPLINK_QUEUE, SBIIB_LONG_QUEUE, 4);
    t->table = driver_take_low(d, SBIIB_GDB_TABLE_BYTES, SBIIB_GDB_TABLE_BYTES);
    driver_put(d, SBIIB_TERMINAL_TABLE, t->table);
    driver_put(d, t->table, SBIIB_GDB_KEEP_DISABLED);
    for (size_t i = 0; i < d->setup->terminals.count; i++)
        load_terminal(d, &configs[i]);
}

static void take_command(sbiib_driver *d, const uint16_t *entry) {
    driver_report(d, driver_word_of(d, entry), BG_RX, driver_connector(d, BG_RX, 0),
                  d->now - shuttle_word_time(shuttle_bits(d->settings)));
}

static bg_time poll(sbiib_driver *d) {
    terminals *t = d->state;
    if (driver_reports(d))
        driver_drain(d, &t->commands, take_command);
    return driver_update_inputs(d, &t->inputs);
}

static void set_value(sbiib_driver *d) {
    const shuttle_arguments *a = d->arguments;
    int64_t most = gdb_field_max(d->settings);
    uint32_t entry = a->channel > most ? 0 : channel_entry(d, a->terminal, a->channel, false);
    if (!entry || !(driver_get(d, entry) & SBIIB_GDB_ENABLED)) {
        driver_fail(d, "the terminal has no such channel");
    } else if (a->value > most) {
        driver_fail(d, "words of 24 bits have data up to 255");
    } else if (driver_is_input(&((terminals *)d->state)->inputs, data_of(d, entry))) {
        driver_fail(d, "that channel is an input, which sets itself");
    } else {
        driver_put(d, data_of(d, entry), (driver_get(d, data_of(d, entry)) & ~most) | a->value);
        driver_complete(d);
    }
}

static void begin(sbiib_driver *d, size_t operation) {
    const shuttle_arguments *a = d->arguments;
    uint32_t entry = terminal_entry(d, a->terminal);
    bool is_silent = a->fault.kind == SHUTTLE_FAULT_SILENCE;
    if (!(driver_get_long(d, entry) & POINTER_BITS)) {
        driver_fail(d, "no such terminal is played");
        return;
    }
    if (operation == GDB_SET) {
        set_value(d);
        return;
    }
    if (operation == GDB_LOCK) {
        driver_put_bits(d, entry, SBIIB_GDB_LOCKED, a->on);
    } else {
        driver_put_bits(d, entry, SBIIB_GDB_ENABLED, !is_silent);
        driver_put(d, entry + SBIIB_GDB_INJECTION,
                   SBIIB_MSRE << 12 |
                       (is_silent ? SHUTTLE_INJECT_NOTHING : shuttle_injection(&a->fault)));
    }
    driver_complete(d);
}

const sbiib_mode gdb_terminals_mode = {SBIIB_GDB_MRT, sizeof(terminals), load, poll, begin};
