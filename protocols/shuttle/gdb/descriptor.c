#include "protocols/shuttle/decoding.h"
#include "protocols/shuttle/driver/services.h"
#include "protocols/shuttle/fields.h"
#include "protocols/shuttle/gdb/gdb.h"

#include <inttypes.h>
#include <string.h>

#define MAX_ENTRIES 8192
#define MAX_CHANNEL_ENTRIES 4096
#define MAX_DISCRETES 8

/* Tables */

static int check_entry(const void *record, bg_error *error) {
    return shuttle_check_fault(&((const gdb_entry *)record)->fault, BG_WORD_MAX_BITS, error);
}

static const bg_field entry_fields[] = {
    {BG_MEMBER(gdb_entry, op), BG_CHOICE, "what the slot does", .required = true,
     SHUTTLE_CHOICES("noop", "cmnd", "msre", "swch", "etab", "trig", "halt")},
    {BG_MEMBER(gdb_entry, repeat), BG_INTEGER, "so many entries alike", .fallback = "1", .min = 1,
     .max = MAX_ENTRIES},
    {BG_MEMBER(gdb_entry, terminal), BG_INTEGER, "msre: the terminal", .fallback = "0", .max = 255},
    {BG_MEMBER(gdb_entry, channel), BG_INTEGER, "msre: the channel", .fallback = "0",
     .max = 0xFFFF},
    {BG_MEMBER(gdb_entry, data), BG_INTEGER, "msre: the data", .fallback = "0", .max = 0xFFFF},
    {BG_MEMBER(gdb_entry, sync), BG_CHOICE, "msre: data measures, command commands",
     .fallback = "data", .choices = shuttle_sync_names},
    SHUTTLE_FAULT_FIELDS(gdb_entry, shuttle_word_fault_names, false),
    {BG_MEMBER(gdb_entry, high), BG_BOOLEAN, "trig: the level of trigger-out 3",
     .fallback = "false"},
};
static const SHUTTLE_RECORD(entry, gdb_entry, check_entry);

#define TABLE_FIELD(key, level, text)                                                              \
    key, offsetof(gdb_table_set, levels[level]), BG_RECORD, text, .max_items = MAX_ENTRIES,        \
                                                                  .record = &entry_record

static const bg_field table_set_fields[] = {
    {BG_MEMBER(gdb_table_set, name), BG_TEXT, "for use_table", .required = true, .max = 64},
    {TABLE_FIELD("hz100", 0, "the table that gives each slot"), .required = true},
    {TABLE_FIELD("hz10", 1, "where its swch entries lead")},
    {TABLE_FIELD("hz1", 2, "where those of hz10 lead")},
};
static const SHUTTLE_RECORD(table_set, gdb_table_set, NULL);

static int check_width(const shuttle_settings *settings, const int64_t *value, int64_t more,
                       bg_error *error) {
    if (*value + more <= gdb_field_max(settings))
        return 0;
    return bg_fail_at(error, value, "with words of %u bits this ends at %" PRId64,
                      shuttle_bits(settings), gdb_field_max(settings));
}

static int check_table(const shuttle_settings *settings, const gdb_table_set *set, size_t level,
                       bg_error *error) {
    const gdb_entry *entries = set->levels[level].items;
    for (size_t i = 0; i < set->levels[level].count; i++) {
        const gdb_entry *entry = &entries[i];
        if (entry->op == SBIIB_SWCH && (level + 1 == GDB_LEVELS || !set->levels[level + 1].count))
            return bg_fail_at(error, &entry->op, "there is no further table to switch to");
        if (entry->op == SBIIB_ETAB && (i == 0 || i + 1 < set->levels[level].count))
            return bg_fail_at(error, &entry->op, "etab can only follow a table's last entry");
        if (check_width(settings, &entry->channel, 0, error) < 0 ||
            check_width(settings, &entry->data, 0, error) < 0)
            return -1;
    }
    return 0;
}

/* Settings */

static int check_assumed(const void *record, bg_error *error) {
    const shuttle_assumed *a = record;
    if (a->gdb_10hz_table % 8 || a->gdb_1hz_table % 8 || a->gdb_1hz_table < a->gdb_10hz_table + 32)
        return bg_fail(error,
                       "the tables begin at multiples of 8, the 10 Hz table 32 or more first");
    return 0;
}

static const bg_field assumed_fields[] = {
    {SHUTTLE_ASSUMED("hz10_table", gdb_10hz_table), BG_INTEGER, "its offset in the tables' block",
     .fallback = "0x1000", .min = 32, .max = 0xFFC0},
    {SHUTTLE_ASSUMED("hz1_table", gdb_1hz_table), BG_INTEGER, "its offset in the tables' block",
     .fallback = "0x4000", .min = 64, .max = 0xFFE0},
};
static const SHUTTLE_RECORD(assumed, shuttle_assumed, check_assumed);

static int check_settings(const void *record, bg_error *error) {
    const shuttle_settings *settings = record;
    const gdb_table_set *sets = settings->tables.items;
    bool has_first = strcmp(settings->table, GDB_SCHEDULE) == 0;
    if (settings->uplink[0] == settings->downlink[0])
        return bg_fail_at(error, &settings->downlink[0], "a GDB needs a wire for each direction");
    for (size_t i = 0; i < settings->tables.count; i++) {
        has_first |= strcmp(settings->table, sets[i].name) == 0;
        for (size_t earlier = 0; earlier <= i; earlier++)
            if (strcmp(sets[i].name, earlier < i ? sets[earlier].name : GDB_SCHEDULE) == 0)
                return bg_fail_at(error, &sets[i].name, "this name is taken");
        for (size_t level = 0; level < GDB_LEVELS; level++)
            if (check_table(settings, &sets[i], level, error) < 0)
                return -1;
    }
    if (!has_first)
        return bg_fail_at(error, &settings->table, "tables has none of this name");
    return shuttle_check_settings(record, error);
}

static const bg_field settings_fields[] = {
    {SHUTTLE_SETTING(word_bits), BG_CHOICE, "data bits in a word", .fallback = "24",
     SHUTTLE_CHOICES("24", "40")},
    {SHUTTLE_SETTING(slot), BG_DURATION, "the time of one table entry", .fallback = "100us",
     .min = 90 * BG_MICROSECOND, .max = 500 * BG_MICROSECOND},
    {SHUTTLE_SETTING(timeout_slots), BG_INTEGER, "further slots in which an answer may begin",
     .fallback = "4", .min = 1, .max = 31},
    {SHUTTLE_SETTING(passive), BG_BOOLEAN, "the controller starts by only listening",
     .fallback = "false"},
    {SHUTTLE_SETTING(halt_when_full), BG_BOOLEAN, "the card halts sooner than overwrite a queue",
     .fallback = "false"},
    {SHUTTLE_SETTING(tables), BG_RECORD, "sets of poll tables, written out",
     .max_items = GDB_MAX_TABLE_SETS, .record = &table_set_record},
    {SHUTTLE_SETTING(table), BG_TEXT, "the set to start with", .fallback = GDB_SCHEDULE, .max = 64},
    SHUTTLE_CARD_SETTINGS("J2", assumed_record),
};
static const SHUTTLE_RECORD(settings, shuttle_settings, check_settings);

static const bg_field address_fields[] = {
    {BG_MEMBER(gdb_address, terminal), BG_INTEGER, "its address", .required = true, .max = 255},
    {BG_MEMBER(gdb_address, channel), BG_INTEGER, "the channel", .required = true, .max = 0xFFFF},
    {BG_MEMBER(gdb_address, discrete), BG_INTEGER, "one pair of bits, from the lowest", .min = 1,
     .max = MAX_DISCRETES},
};
static const SHUTTLE_RECORD(address, gdb_address, NULL);

/* Played terminals */

static int check_channel(const void *record, bg_error *error) {
    const gdb_channel_config *c = record;
    if (c->input && (c->value || (c->type != GDB_MEASUREMENT && c->type != GDB_ANALOG)))
        return bg_fail_at(error, &c->input,
                          "only a measurement or analog channel without a value can have one");
    if (c->type == GDB_ANALOG ? c->clear_mask || c->set_mask : c->low || c->high)
        return bg_fail(error, "analog channels have low and high, and the others have masks");
    return 0;
}

#define DATA_FIELD(member, text)                                                                   \
    BG_MEMBER(gdb_channel_config, member), BG_INTEGER, text, .fallback = "0", .max = 0xFFFF

static const bg_field channel_fields[] = {
    {BG_MEMBER(gdb_channel_config, channel), BG_INTEGER, "its number", .required = true,
     .max = 0xFFFF},
    {BG_MEMBER(gdb_channel_config, count), BG_INTEGER, "so many channels alike", .fallback = "1",
     .min = 1, .max = 0x10000},
    {BG_MEMBER(gdb_channel_config, type), BG_CHOICE, "how it answers", .fallback = "measurement",
     SHUTTLE_CHOICES("command", "discrete", "measurement", "analog", "wrap", "error")},
    {DATA_FIELD(value, "its first value")},
    {BG_MEMBER(gdb_channel_config, input), BG_RECORD, "makes its value move",
     .record = &bg_input_record},
    {DATA_FIELD(clear_mask, "bits that always answer 0")},
    {DATA_FIELD(set_mask, "bits that always answer 1")},
    {DATA_FIELD(low, "analog: its low calibration value")},
    {DATA_FIELD(high, "analog: its high calibration value")},
    {BG_MEMBER(gdb_channel_config, sync), BG_CHOICE, "of its answer", .fallback = "data",
     .choices = shuttle_sync_names},
    {BG_MEMBER(gdb_channel_config, response_time), BG_DURATION, "in place of the bus's",
     .min = BG_MICROSECOND, .max = 0xFFFF * BG_MICROSECOND},
    {BG_MEMBER(gdb_channel_config, second_response), BG_BOOLEAN,
     "the terminal's second response follows", .fallback = "false"},
    {BG_MEMBER(gdb_channel_config, faults), BG_BOOLEAN, "injected errors reach its answers",
     .fallback = "true"},
};
static const SHUTTLE_RECORD(channel, gdb_channel_config, check_channel);

static const bg_field terminal_fields[] = {
    {BG_MEMBER(gdb_terminal_config, address), BG_INTEGER, "its address", .required = true,
     .max = 255},
    {BG_MEMBER(gdb_terminal_config, channels), BG_RECORD, "those that answer", .required = true,
     .max_items = MAX_CHANNEL_ENTRIES, .record = &channel_record},
    {BG_MEMBER(gdb_terminal_config, locked), BG_BOOLEAN, "channels above 7 take no commands",
     .fallback = "false"},
    {BG_MEMBER(gdb_terminal_config, second_response), BG_INTEGER, "a whole word", .fallback = "0",
     .max = SHUTTLE_ALL_ONES},
    {BG_MEMBER(gdb_terminal_config, second_sync), BG_CHOICE, "of that word", .fallback = "data",
     .choices = shuttle_sync_names},
};
static const SHUTTLE_RECORD(terminal, gdb_terminal_config, NULL);

static int check_terminal(const shuttle_settings *settings, const gdb_terminal_config *terminal,
                          bg_error *error) {
    const gdb_channel_config *channels = terminal->channels.items;
    uint8_t listed[0x10000 / 8] = {0};
    if (terminal->second_response >> shuttle_bits(settings))
        return bg_fail_at(error, &terminal->second_response, "has more than 24 bits");
    for (const gdb_channel_config *c = channels; c < channels + terminal->channels.count; c++) {
        const int64_t *const values[] = {&c->value, &c->clear_mask, &c->set_mask, &c->low,
                                         &c->high};
        for (size_t i = 0; i < BG_COUNT(values); i++)
            if (check_width(settings, values[i], 0, error) < 0)
                return -1;
        if (check_width(settings, &c->channel, c->count - 1, error) < 0)
            return -1;
        for (int64_t n = c->channel; n < c->channel + c->count; n++) {
            if (listed[n / 8] >> n % 8 & 1)
                return bg_fail_at(error, &c->channel, "channel %" PRId64 " is listed twice", n);
            listed[n / 8] |= (uint8_t)(1 << n % 8);
        }
    }
    for (const gdb_channel_config *c = channels; c < channels + terminal->channels.count; c++) {
        const int64_t *output = c->input && c->input->follow ? &c->input->follow->output : NULL;
        if (output && (*output > 0xFFFF || !(listed[*output / 8] >> *output % 8 & 1)))
            return bg_fail_at(error, output, "this terminal has no such channel");
    }
    return 0;
}

static int check_bus(const bg_bus_setup *setup, bg_error *error) {
    const shuttle_settings *settings = setup->settings;
    const gdb_terminal_config *terminals = setup->terminals.items;
    for (size_t i = 0; i < setup->address_count; i++) {
        const gdb_address *at = setup->addresses[i];
        if (check_width(settings, &at->channel, 0, error) < 0)
            return -1;
        if (2 * at->discrete > gdb_field_bits(shuttle_bits(settings)))
            return bg_fail_at(error, &at->discrete, "words of 24 bits have 4 discretes");
    }
    if (shuttle_check_bus(setup, sizeof *terminals, error) < 0)
        return -1;
    for (size_t i = 0; i < setup->terminals.count; i++)
        if (check_terminal(settings, &terminals[i], error) < 0)
            return -1;
    return 0;
}

/* Operations */

// clang-format off
#define TERMINAL_FIELD SHUTTLE_TERMINAL_FIELD(255)
#define CHANNEL_FIELDS TERMINAL_FIELD,                                                             \
    {SHUTTLE_ARGUMENT("channel", channel), BG_INTEGER, "the channel", .required = true,  \
     .max = 0xFFFF}
#define VALUE_FIELD                                                                                \
    {SHUTTLE_ARGUMENT("data", value), BG_INTEGER, "the value", .required = true, .max = 0xFFFF}
#define SENDING_FIELDS                                                                             \
    {SHUTTLE_ARGUMENT("urgent", is_urgent), BG_BOOLEAN, "use the high priority queue",             \
     .fallback = "false"},                                                                         \
    SHUTTLE_FAULT_FIELDS(shuttle_arguments, shuttle_word_fault_names, false)
// clang-format on

static const bg_field read_fields[] = {
    CHANNEL_FIELDS,
    {SHUTTLE_ARGUMENT("calibration", choice), BG_CHOICE, "ask an analog channel for that value",
     .fallback = "none", SHUTTLE_CHOICES("none", "low", "high")},
    SENDING_FIELDS,
};
static const bg_field write_fields[] = {CHANNEL_FIELDS, VALUE_FIELD, SENDING_FIELDS};
static const bg_field switch_fields[] = {
    CHANNEL_FIELDS,
    {SHUTTLE_ARGUMENT("discrete", count), BG_INTEGER, "the pair of bits, from the lowest",
     .required = true, .min = 1, .max = MAX_DISCRETES},
    {SHUTTLE_ARGUMENT("on", on), BG_BOOLEAN, "its new state", .required = true},
    SENDING_FIELDS,
};
static const bg_field answer_fields[] = {
    {SHUTTLE_REPLY("data", value), BG_INTEGER, "of the response", .max = 0xFFFF},
};
static const bg_field use_table_fields[] = {
    {SHUTTLE_ARGUMENT("name", name), BG_TEXT, "one of settings.tables, or " GDB_SCHEDULE,
     .required = true, .max = 64},
};
static const bg_field passive_fields[] = {
    {SHUTTLE_ARGUMENT("on", on), BG_BOOLEAN, "true listens, false polls", .required = true},
};
static const bg_field set_fields[] = {CHANNEL_FIELDS, VALUE_FIELD};
static const bg_field lock_fields[] = {
    TERMINAL_FIELD,
    {SHUTTLE_ARGUMENT("on", on), BG_BOOLEAN, "true locks", .required = true},
};
static const char *const fault_names[] = {SHUTTLE_FAULT_NAMES, "no_response", NULL};
static const bg_field fault_fields[] = {
    TERMINAL_FIELD,
    SHUTTLE_FAULT_FIELDS(shuttle_arguments, fault_names, true),
};
static const SHUTTLE_RECORD(read, shuttle_arguments, shuttle_check_long_fault);
static const SHUTTLE_RECORD(write, shuttle_arguments, shuttle_check_long_fault);
static const SHUTTLE_RECORD(switch, shuttle_arguments, shuttle_check_long_fault);
static const SHUTTLE_RECORD(answer, shuttle_reply, NULL);
static const SHUTTLE_RECORD(use_table, shuttle_arguments, NULL);
static const SHUTTLE_RECORD(passive, shuttle_arguments, NULL);
static const SHUTTLE_RECORD(set, shuttle_arguments, NULL);
static const SHUTTLE_RECORD(lock, shuttle_arguments, NULL);
static const SHUTTLE_RECORD(fault, shuttle_arguments, shuttle_check_long_fault);

static const bg_operation operations[] = {
    [GDB_READ] = {"read", "measure a channel", &read_record, &answer_record},
    [GDB_WRITE] = {"write", "command a channel", &write_record, &answer_record, true},
    [GDB_SWITCH] = {"switch", "turn one discrete on or off", &switch_record, &answer_record, true},
    [GDB_USE_TABLE] = {"use_table", "change to another set of poll tables", &use_table_record, NULL,
                       true},
    [GDB_PASSIVE] = {"passive", "stop sending and listen, or take over", &passive_record, NULL,
                     true},
    [GDB_SET] = {"set", "give a played channel a value", &set_record, NULL, true,
                 BG_ROLE(BG_TERMINAL)},
    [GDB_LOCK] = {"lock", "lock a played terminal's channels above 7", &lock_record, NULL, true,
                  BG_ROLE(BG_TERMINAL)},
    [GDB_FAULT] = {"fault", "damage a played terminal's answers from now on", &fault_record, NULL,
                   true, BG_ROLE(BG_TERMINAL), true},
    SHUTTLE_CARD_OPERATIONS,
};

static void preview(const bg_bus_setup *setup, const bg_job *job, const bg_preview *output) {
    shuttle_dry_run run;
    size_t operation = shuttle_operation_of(&gdb_family, job);
    uint64_t word = 0;
    if (shuttle_dry_run_open(&run, &gdb_family, setup, job, output) && operation <= GDB_SWITCH &&
        gdb_job_word(setup->settings, operation, job->arguments, &word))
        shuttle_dry_run_word(&run, word, operation != GDB_READ);
    shuttle_dry_run_close(&run);
}

static size_t word_fields(const bg_bus_setup *setup, const bg_word *word, bg_word_field *fields) {
    uint8_t bits = (uint8_t)shuttle_bits(setup->settings), field = (uint8_t)gdb_field_bits(bits);
    if (word->sync == BG_SYNC_NONE || word->width != bits)
        return 0;
    fields[0] = (bg_word_field){"terminal", bits - 8, 8};
    fields[1] = (bg_word_field){"channel", field, field};
    fields[2] = (bg_word_field){"data", 0, field};
    return 3;
}

/* Polling, in slots of a microsecond */

static int compare(const void *left, const void *right) {
    const gdb_address *a = left, *b = right;
    return (int)(a->terminal != b->terminal ? a->terminal - b->terminal : a->channel - b->channel);
}

static bool can_extend(const bg_bus_setup *setup, const void *const *run, size_t count,
                       const void *next) {
    (void)setup, (void)run, (void)count, (void)next;
    return false;
}

static int64_t cost(const bg_bus_setup *setup, const void *const *run, size_t count) {
    (void)run, (void)count;
    return ((const shuttle_settings *)setup->settings)->slot / BG_MICROSECOND;
}

static const bg_polling polling = {BG_SECOND / BG_MICROSECOND, compare, can_extend, cost};
static const bg_sample_flag sample_flags[] = {{"invalid", true}};

SHUTTLE_HOOKS(gdb_family);

const bg_protocol bg_protocol_gdb = {
    .name = "gdb",
    .help = "Space Shuttle Ground Data Bus",
    SHUTTLE_DESCRIPTOR,
    .terminal = &terminal_record,
    .counter_count = GDB_COUNTERS,
    .sample_flags = sample_flags,
    .sample_flag_count = BG_COUNT(sample_flags),
    .polling = &polling,
    .decoder = &gdb_decoder,
};

const shuttle_family gdb_family = {&bg_protocol_gdb, GDB_OPERATIONS, &gdb_controller_mode,
                                   &gdb_terminals_mode};
