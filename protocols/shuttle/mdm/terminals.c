/* The driver of played MDMs: their PROMs, channel tables, BITE constants, inputs and faults. */
#include "protocols/shuttle/mdm/mdm.h"

#define TABLE_BYTES 0x800
#define LOCK_TABLE_BYTES 0x1000
#define MODULE_BYTES (2 * MDM_CHANNELS)
#define SERIAL_CHANNELS 4
#define INJECTIONS 7
#define KEPT_BUFFERS 64U
#define KEPT_BYTES (4 + 4 * SBIIB_MDM_BUFFER_WORDS)
#define POWER_INTERRUPT_STATUS 0x8000

typedef struct {
    uint32_t table, first_kept;
    driver_queue kept; /* the buffers' status words */
    driver_inputs inputs;
} terminals;

static uint32_t entry_of(const sbiib_driver *d, int64_t address) {
    return ((const terminals *)d->state)->table + (uint32_t)address * SBIIB_MDM_ENTRY_BYTES;
}

static mdm_module_type type_of(const sbiib_driver *d, uint32_t entry, int64_t module) {
    return driver_get(d, driver_get(d, entry + SBIIB_MDM_PROM) + 2 * (uint32_t)module) & 7;
}

static uint32_t values_of(const sbiib_driver *d, uint32_t entry, int64_t module) {
    return driver_get_long(d, entry + SBIIB_MDM_CHANNELS) + (uint32_t)module * MODULE_BYTES;
}

/* Where a channel's value is. A serial channel's word 0 is the first that it was sent. */
static uint32_t place_of(const sbiib_driver *d, uint32_t entry, int64_t module, int64_t channel,
                         int64_t serial_word) {
    uint32_t values = values_of(d, entry, module);
    if (type_of(d, entry, module) != MDM_SIO)
        return values + 2 * (uint32_t)channel;
    return driver_get_long(d, values + 4 * (uint32_t)channel) +
           (serial_word ? SBIIB_SIO_TX + 2 * (uint32_t)(serial_word - 1) : 0);
}

/* The actual PROM's format is not known, so it repeats the local one. */
static void put_prom(const sbiib_driver *d, uint32_t prom, int64_t address, unsigned word,
                     bool has_bad_parity) {
    uint32_t at = prom + 2 * (uint32_t)address;
    driver_put(d, at, word | (__builtin_parity(word) != has_bad_parity ? SBIIB_TOP_BIT : 0));
    driver_put(d, at + SBIIB_BLOCK, word);
}

static void load_prom(sbiib_driver *d, uint32_t entry, const mdm_terminal_config *terminal) {
    uint32_t prom = driver_take_low(d, 2 * MDM_PROM_WORDS, 2);
    const mdm_module_config *modules = terminal->modules.items;
    const mdm_prom_config *words = terminal->prom.items;
    driver_put(d, entry + SBIIB_MDM_PROM, prom);
    driver_clear(d, prom + SBIIB_BLOCK, 2 * MDM_PROM_WORDS);
    for (size_t i = 0; i < terminal->modules.count; i++)
        put_prom(d, prom, modules[i].module, (unsigned)modules[i].type, false);
    for (const mdm_prom_config *w = words; w < words + terminal->prom.count; w++)
        put_prom(d, prom, w->address,
                 (unsigned)(w->action << 13 | w->channel << 8 | (w->count - 1) << 4 | w->module),
                 w->bad_parity);
}

static void put_list(const sbiib_driver *d, uint32_t at, const bg_list *list) {
    for (uint32_t i = 0; i < list->count; i++)
        driver_put(d, at + 2 * i, (uint64_t)((const int64_t *)list->items)[i]);
}

static void load_bite(sbiib_driver *d, uint32_t entry, const mdm_bite_config *bite) {
    static const uint16_t usual[] = {0x0FF0, 0xF00F, 0x0F0F, 0xF0F0, 0x0FF0,
                                     0x0F0F, 0xAAAA, 0x5555, 0xA9AA, 0xA1AA};
    uint32_t at = driver_take_low(d, SBIIB_BITE_BYTES, 2);
    driver_put(d, entry + SBIIB_MDM_BITE, at);
    for (uint32_t i = 0; i < BG_COUNT(usual); i++)
        driver_put(d, at + SBIIB_BITE_DI + 2 * i, usual[i]);
    driver_put(d, at + SBIIB_BITE_1_BSR, (uint64_t)bite->status[0]);
    driver_put(d, at + SBIIB_BITE_2_BSR, (uint64_t)bite->status[1]);
    driver_put(d, at + SBIIB_BITE_3_BSR, (uint64_t)bite->status[2]);
    put_list(d, at + SBIIB_BITE_2_WORDS, &bite->words);
    put_list(d, at + SBIIB_BITE_DI, &bite->discrete);
    put_list(d, at + SBIIB_BITE_SIO, &bite->serial);
    put_list(d, at + SBIIB_BITE_TAC, &bite->tacan);
    driver_put(d, at + SBIIB_BITE_PLUS, (uint64_t)bite->plus);
    driver_put(d, at + SBIIB_BITE_PLUS + 2, (uint64_t)bite->minus);
    driver_put(d, at + SBIIB_BITE_RCW,
               bite->command_word < 0 ? 0 : (uint64_t)bite->command_word << 2 | 1);
}

static void load_module(sbiib_driver *d, uint32_t entry, const mdm_module_config *module) {
    uint32_t values = values_of(d, entry, module->module);
    for (uint32_t i = 0; module->type == MDM_SIO && i < SERIAL_CHANNELS; i++) {
        uint32_t buffer = driver_take_high(d, SBIIB_SIO_BYTES, SBIIB_SIO_BYTES);
        driver_clear(d, buffer, SBIIB_SIO_BYTES);
        driver_put_long(d, values + 4 * i, buffer);
        driver_put(d, values + SBIIB_SIO_STATUS + 4 * i, (uint64_t)module->status_bits);
    }
    const mdm_channel_config *channels = module->channels.items;
    for (const mdm_channel_config *c = channels; c < channels + module->channels.count; c++)
        driver_put(d, place_of(d, entry, module->module, c->channel, c->serial_word),
                   (uint64_t)c->value);
}

static void load_inputs(sbiib_driver *d, uint32_t entry, const mdm_module_config *module) {
    const mdm_channel_config *channels = module->channels.items;
    for (const mdm_channel_config *c = channels; c < channels + module->channels.count; c++) {
        const bg_follow *follow = c->input ? c->input->follow : NULL;
        driver_input place = {.target =
                                  place_of(d, entry, module->module, c->channel, c->serial_word),
                              .mask = 0xFFFF,
                              .may_be_negative = true};
        if (follow)
            place.source =
                place_of(d, entry, follow->output / MDM_CHANNELS, follow->output % MDM_CHANNELS, 0);
        if (c->input)
            driver_add_input(d, &((terminals *)d->state)->inputs, c->input, place);
    }
}

static void inject(const sbiib_driver *d, uint32_t entry, int answer, const shuttle_fault *fault) {
    for (int i = 0; i < INJECTIONS; i++)
        if (answer == i || answer == INJECTIONS)
            driver_put_fault(d, entry + SBIIB_MDM_INJECTION + 4 * (uint32_t)i, fault);
}

static void load_terminal(sbiib_driver *d, const mdm_terminal_config *terminal) {
    uint32_t entry = entry_of(d, terminal->address);
    uint32_t channels = driver_take_high(d, MDM_MODULES * MODULE_BYTES, MDM_MODULES * MODULE_BYTES);
    const mdm_module_config *modules = terminal->modules.items;
    driver_put(d, entry,
               SBIIB_MDM_SIMULATED | SBIIB_MDM_POWER_INTERRUPT |
                   (terminal->srb ? SBIIB_MDM_SRB : 0) |
                   (terminal->enhanced ? SBIIB_MDM_ENHANCED : 0));
    driver_put_long(d, entry + SBIIB_MDM_BSR, POWER_INTERRUPT_STATUS * 0x10001U);
    driver_clear(d, channels, MDM_MODULES * MODULE_BYTES);
    driver_put_long(d, entry + SBIIB_MDM_CHANNELS, channels);
    inject(d, entry, INJECTIONS, &(shuttle_fault){0});
    load_prom(d, entry, terminal);
    load_bite(d, entry, terminal->bite);
    for (size_t i = 0; i < terminal->modules.count; i++)
        load_module(d, entry, &modules[i]);
    for (size_t i = 0; i < terminal->modules.count; i++)
        load_inputs(d, entry, &modules[i]);
}

static uint32_t kept_buffer(const terminals *t, unsigned number) {
    return t->first_kept + number % KEPT_BUFFERS * KEPT_BYTES;
}

static void load(sbiib_driver *d) {
    terminals *t = d->state;
    const mdm_terminal_config *configs = d->setup->terminals.items;
    size_t channels = 0;
    for (size_t i = 0; i < d->setup->terminals.count; i++)
        for (size_t n = 0; n < configs[i].modules.count; n++)
            channels += ((const mdm_module_config *)configs[i].modules.items)[n].channels.count;
    t->inputs.items = bg_arena_alloc(&d->arena, channels, sizeof(driver_input));
    driver_put(d, SBIIB_HI_QUEUE, driver_take_low(d, SBIIB_SHORT_QUEUE, SBIIB_SHORT_QUEUE));
    driver_put(d, SBIIB_LO_QUEUE, driver_take_low(d, SBIIB_SHORT_QUEUE, SBIIB_SHORT_QUEUE));
    t->table = driver_take_low(d, TABLE_BYTES, TABLE_BYTES);
    driver_put(d, SBIIB_TERMINAL_TABLE, t->table);
    driver_put(d, SBIIB_MDM_LOCK_TABLE, driver_take_low(d, LOCK_TABLE_BYTES, 2));
    t->first_kept = driver_take_low(d, KEPT_BUFFERS * KEPT_BYTES, 2);
    for (unsigned i = 0; i < KEPT_BUFFERS; i++)
        driver_put(d, kept_buffer(t, i), kept_buffer(t, i + 1));
    t->kept = (driver_queue){t->first_kept + 2, KEPT_BUFFERS, 1, KEPT_BYTES};
    driver_put(d, SBIIB_MDM_QUIET_BUFFER, driver_reports(d) ? t->first_kept : 0);
    driver_put(d, SBIIB_MDM_IRQ_BUFFER, 0);
    for (size_t i = 0; i < d->setup->terminals.count; i++)
        load_terminal(d, &configs[i]);
}

/* The buffers have no times, and the card does not keep its own answers. */
static void report_kept(sbiib_driver *d, uint32_t buffer, unsigned count) {
    unsigned connector = driver_connector(d, BG_RX, driver_get(d, buffer + 4) >> 15);
    for (uint32_t i = 0; i <= BG_MIN(count, SBIIB_MDM_BUFFER_WORDS - 1); i++) {
        shuttle_word word = driver_word_at(d, buffer + 4 + 4 * i);
        word.is_command = i == 0;
        driver_report(d, word, BG_RX, connector, d->now - shuttle_word_time(SHUTTLE_SHORT_BITS));
    }
}

static void take_kept(sbiib_driver *d, const uint16_t *status) {
    const terminals *t = d->state;
    report_kept(d, kept_buffer(t, t->kept.next + KEPT_BUFFERS - 1), *status & 0xFF);
}

static bg_time poll(sbiib_driver *d) {
    terminals *t = d->state;
    if (driver_reports(d))
        driver_drain(d, &t->kept, take_kept);
    return driver_update_inputs(d, &t->inputs);
}

static void set_values(sbiib_driver *d, uint32_t entry) {
    const shuttle_arguments *a = d->arguments;
    mdm_module_type type = type_of(d, entry, a->module);
    if (a->channel + (type == MDM_SIO ? 1 : (int64_t)a->data.count) >
        mdm_channel_count(d->settings->assumed, type)) {
        driver_fail(d, "the terminal has no such channel");
        return;
    }
    uint32_t first = place_of(d, entry, a->module, a->channel, 1);
    for (uint32_t i = 0; i < a->data.count; i++) {
        if (driver_is_input(&((terminals *)d->state)->inputs, first + 2 * i)) {
            driver_fail(d, "word %u would go to an input, which sets itself", i);
            return;
        }
    }
    put_list(d, first, &a->data);
    driver_complete(d);
}

static void begin(sbiib_driver *d, size_t operation) {
    uint32_t entry = entry_of(d, d->arguments->terminal);
    if (!(driver_get(d, entry) & SBIIB_MDM_SIMULATED)) {
        driver_fail(d, "no such terminal is played");
    } else if (operation == MDM_SET) {
        set_values(d, entry);
    } else {
        inject(d, entry, d->arguments->choice, &d->arguments->fault);
        driver_complete(d);
    }
}

const sbiib_mode mdm_terminals_mode = {SBIIB_MDM_MRT, sizeof(terminals), load, poll, begin};
