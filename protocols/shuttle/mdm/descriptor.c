#include "protocols/shuttle/decoding.h"
#include "protocols/shuttle/fields.h"
#include "protocols/shuttle/mdm/mdm.h"

static int check_assumed(const void *record, bg_error *error) {
    const shuttle_assumed *a = record;
    for (size_t i = 0; i < MDM_ILLEGAL; i++)
        for (size_t earlier = 0; earlier < i; earlier++)
            if (a->mdm_modes[i] == a->mdm_modes[earlier])
                return bg_fail(error, "%s and %s have the same mode", mdm_command_names[earlier],
                               mdm_command_names[i]);
    if (a->unlock_first == a->unlock_second)
        return bg_fail_at(error, &a->unlock_second, "must differ from unlock_first");
    if (a->unlock_channel < a->mdm_discrete_channels)
        return bg_fail_at(error, &a->unlock_channel, "must lie beyond the discrete_channels");
    return 0;
}

#define MODE(key, command, code)                                                                   \
    SHUTTLE_ASSUMED(key, mdm_modes[command]), BG_INTEGER, "the mode field of that command",        \
        .fallback = (code), .max = 15
#define STATUS_BIT(member, text, bit)                                                              \
    BG_MEMBER(shuttle_assumed, member), BG_INTEGER, text, .fallback = (bit), .max = 0xFFFF

static const bg_field assumed_fields[] = {
    {MODE("rcp", MDM_RCP, "1")},
    {MODE("eps", MDM_EPS, "2")},
    {MODE("bt1", MDM_BT1, "4")},
    {MODE("bt2", MDM_BT2, "5")},
    {MODE("bt3", MDM_BT3, "6")},
    {MODE("bt4", MDM_BT4, "7")},
    {MODE("oti", MDM_OTI, "8")},
    {MODE("ifi", MDM_IFI, "9")},
    {MODE("rbt", MDM_RBT, "10")},
    {MODE("mrs", MDM_MRS, "11")},
    {MODE("rcw", MDM_RCW, "12")},
    {MODE("lbt", MDM_LBT, "14")},
    {SHUTTLE_ASSUMED("count_offset", mdm_count_offset), BG_INTEGER,
     "the count field is the words less this", .fallback = "1", .max = 1},
    {SHUTTLE_ASSUMED("discrete_channels", mdm_discrete_channels), BG_INTEGER,
     "of a discrete module", .fallback = "3", .min = 1, .max = MDM_CHANNELS - 1},
    {SHUTTLE_ASSUMED("analog_outputs", mdm_analog_outputs), BG_INTEGER,
     "channels of an analog output module", .fallback = "16", .min = 1, .max = MDM_CHANNELS},
    {STATUS_BIT(bsr_data_error, "status bit: a data word was wrong or missing", "0x4000")},
    {STATUS_BIT(bsr_no_channel, "status bit: no such channel", "0x2000")},
    {STATUS_BIT(bsr_locked, "status bit: the channel was locked", "0x1000")},
    {STATUS_BIT(bsr_illegal_mode, "status bit: no such command", "0x0100")},
    {STATUS_BIT(bsr_prom_parity, "status bit: a PROM word was bad", "0x0080")},
    {BG_MEMBER(shuttle_assumed, unlock_channel), BG_INTEGER, "where a booster's module takes keys",
     .fallback = "3", .max = MDM_CHANNELS - 1},
    {STATUS_BIT(unlock_first, "the first key", "0xAAAA")},
    {STATUS_BIT(unlock_second, "the second key", "0x5555")},
    {BG_MEMBER(shuttle_assumed, unlock_window), BG_DURATION, "the longest time between them",
     .fallback = "1s", .min = BG_MILLISECOND, .max = BG_HOUR},
};
static const SHUTTLE_RECORD(assumed, shuttle_assumed, check_assumed);

static const bg_field settings_fields[] = {
    SHUTTLE_CARD_SETTINGS("J1", assumed_record),
    SHUTTLE_MESSAGE_SETTINGS("J3"),
};
static const SHUTTLE_RECORD(settings, shuttle_settings, shuttle_check_message_settings);

static const bg_field address_fields[] = {
    {BG_MEMBER(mdm_address, terminal), BG_INTEGER, "its address", .required = true, .max = 31},
    {BG_MEMBER(mdm_address, module), BG_INTEGER, "the module", .required = true,
     .max = MDM_MODULES - 1},
    {BG_MEMBER(mdm_address, channel), BG_INTEGER, "the channel", .required = true,
     .max = MDM_CHANNELS - 1},
    {BG_MEMBER(mdm_address, serial_word), BG_INTEGER, "which word of a serial channel", .min = 1,
     .max = MDM_MAX_WORDS},
};
static const SHUTTLE_RECORD(address, mdm_address, NULL);

static int check_bus(const bg_bus_setup *setup, bg_error *error) {
    const mdm_terminal_config *terminals = setup->terminals.items;
    if (shuttle_check_bus(setup, sizeof *terminals, error) < 0)
        return -1;
    for (size_t i = 0; i < setup->terminals.count; i++)
        if (mdm_check_terminal(((const shuttle_settings *)setup->settings)->assumed, &terminals[i],
                               error) < 0)
            return -1;
    return 0;
}

/* Operations */

// clang-format off
#define TERMINAL_FIELD SHUTTLE_TERMINAL_FIELD(31)
#define MODULE_FIELD(is_required)                                                                  \
    {SHUTTLE_ARGUMENT("module", module), BG_INTEGER, "the module", .required = (is_required),      \
     .max = MDM_MODULES - 1}
#define CHANNEL_FIELDS(is_required) TERMINAL_FIELD, MODULE_FIELD(is_required),                     \
    {SHUTTLE_ARGUMENT("channel", channel), BG_INTEGER, "the first channel",                        \
     .required = (is_required), .max = MDM_CHANNELS - 1}
#define COUNT_FIELD(text)                                                                          \
    {SHUTTLE_ARGUMENT("count", count), BG_INTEGER, text, .fallback = "1", .min = 1,                \
     .max = MDM_MAX_WORDS}
#define DATA_FIELD(is_required, most)                                                              \
    {SHUTTLE_ARGUMENT("data", data), BG_INTEGER, "16-bit words", .required = (is_required),        \
     .min = INT16_MIN, .max = 0xFFFF, .max_items = (most)}
#define PROM_FIELDS TERMINAL_FIELD,                                                                \
    {SHUTTLE_ARGUMENT("address", address), BG_INTEGER, "in the PROM", .required = true,            \
     .max = MDM_PROM_WORDS - 1}
#define SENDING_FIELDS                                                                             \
    SHUTTLE_BUS_FIELD(shuttle_arguments), SHUTTLE_WORD_FAULT_FIELDS(shuttle_arguments)
#define SENDING_RECORD(name) static const SHUTTLE_RECORD(name, shuttle_arguments, check_sending)
// clang-format on

static const bg_field read_fields[] = {CHANNEL_FIELDS(true), COUNT_FIELD("words"), SENDING_FIELDS};
static const bg_field write_fields[] = {CHANNEL_FIELDS(true), DATA_FIELD(true, MDM_MAX_WORDS),
                                        SENDING_FIELDS};
static const bg_field read_prom_fields[] = {PROM_FIELDS, COUNT_FIELD("words"), SENDING_FIELDS};
static const bg_field run_prom_fields[] = {
    PROM_FIELDS,
    COUNT_FIELD("instructions"),
    DATA_FIELD(false, MDM_MAX_SEQUENCE_WORDS),
    {SHUTTLE_ARGUMENT("expect", expect), BG_INTEGER, "the words that they return", .fallback = "0",
     .max = MDM_MAX_SEQUENCE_WORDS},
    SENDING_FIELDS,
};
static const bg_field read_status_fields[] = {TERMINAL_FIELD, SENDING_FIELDS};
static const bg_field load_status_fields[] = {
    TERMINAL_FIELD,
    {SHUTTLE_ARGUMENT("value", value), BG_INTEGER, "the register", .required = true, .max = 0xFFFF},
    SENDING_FIELDS,
};
static const bg_field reset_fields[] = {
    TERMINAL_FIELD,
    {SHUTTLE_ARGUMENT("module", module), BG_INTEGER, "one module of an enhanced MDM; -1 for all",
     .fallback = "-1", .min = MDM_ALL_MODULES, .max = MDM_MODULES - 1},
    SENDING_FIELDS,
};
static const bg_field echo_fields[] = {
    TERMINAL_FIELD,
    {SHUTTLE_ARGUMENT("pattern", value), BG_INTEGER, "the command's last 14 bits",
     .fallback = "0x2AAA", .max = 0x3FFF},
    SENDING_FIELDS,
};
static const bg_field bite_fields[] = {
    {SHUTTLE_ARGUMENT("test", value), BG_INTEGER, "which test; 4 is a module's", .required = true,
     .min = 1, .max = 4},
    CHANNEL_FIELDS(false),
    COUNT_FIELD("words that test 4 returns"),
    SENDING_FIELDS,
};
static const bg_field lock_fields[] = {TERMINAL_FIELD, MODULE_FIELD(true), SENDING_FIELDS};
static const bg_field set_fields[] = {CHANNEL_FIELDS(true), DATA_FIELD(true, MDM_MAX_WORDS)};
static const char *const fault_names[] = {
    SHUTTLE_FAULT_NAMES, "no_response", "more_words", "fewer_words",
    "status_bits",       "address",     NULL};
static const bg_field fault_fields[] = {
    TERMINAL_FIELD,
    SHUTTLE_FAULT_FIELDS(shuttle_arguments, fault_names, true),
    SHUTTLE_FAULT_WORD_FIELD(shuttle_arguments),
    {SHUTTLE_ARGUMENT("answer_to", choice), BG_CHOICE, "which answers", .fallback = "all",
     SHUTTLE_CHOICES("rcp", "eps", "bt2", "bt4", "ifi", "rbt", "rcw", "all")},
};

static int check_sending(const void *record, bg_error *error) {
    const shuttle_arguments *a = record;
    if (a->data.count && a->expect)
        return bg_fail_at(error, &a->expect,
                          "the card sends data or takes an answer, not both in one message");
    return shuttle_check_short_fault(record, error);
}

SENDING_RECORD(read);
SENDING_RECORD(write);
SENDING_RECORD(read_prom);
SENDING_RECORD(run_prom);
SENDING_RECORD(read_status);
SENDING_RECORD(load_status);
SENDING_RECORD(reset);
SENDING_RECORD(echo);
SENDING_RECORD(bite);
SENDING_RECORD(lock);
SENDING_RECORD(set);
SENDING_RECORD(fault);

#define WORDS (&shuttle_data_reply_record)

static const bg_operation operations[] = {
    [MDM_READ] = {"read", "read channels (IFI)", &read_record, WORDS},
    [MDM_WRITE] = {"write", "write channels (OTI)", &write_record, NULL, true},
    [MDM_READ_PROM] = {"read_prom", "read the PROM (RCP)", &read_prom_record, WORDS},
    [MDM_RUN_PROM] = {"run_prom", "execute a PROM sequence (EPS)", &run_prom_record, WORDS, true},
    [MDM_READ_STATUS] = {"read_status", "read and clear the BITE status register (RBT)",
                         &read_status_record, WORDS, true},
    [MDM_LOAD_STATUS] = {"load_status", "load the BITE status register (LBT)", &load_status_record,
                         NULL, true},
    [MDM_RESET] = {"reset", "clear the outputs (MRS)", &reset_record, NULL, true},
    [MDM_ECHO] = {"echo", "have the command word returned (RCW)", &echo_record, WORDS},
    [MDM_BITE] = {"bite", "run a built-in test (BITE 1 to 4)", &bite_record, WORDS, true},
    [MDM_UNLOCK] = {"unlock", "unlock a booster's discrete outputs", &lock_record, NULL, true},
    [MDM_LOCK] = {"lock", "lock a booster's discrete outputs", &lock_record, NULL, true},
    [MDM_SET] = {"set", "give played channels values", &set_record, NULL, true,
                 BG_ROLE(BG_TERMINAL)},
    [MDM_FAULT] = {"fault", "damage a played terminal's answers from now on", &fault_record, NULL,
                   true, BG_ROLE(BG_TERMINAL), true},
    SHUTTLE_CARD_OPERATIONS,
};

static void preview(const bg_bus_setup *setup, const bg_job *job, const bg_preview *output) {
    shuttle_dry_run run;
    size_t operation = shuttle_operation_of(&mdm_family, job);
    bool sends_words = shuttle_dry_run_open(&run, &mdm_family, setup, job, output);
    for (unsigned step = 0; sends_words && step < mdm_job_steps(operation); step++) {
        uint32_t words[MDM_MAX_SEQUENCE_WORDS];
        sequencer_message message =
            mdm_job_message(run.settings->assumed, operation, job->arguments, step, words);
        shuttle_dry_run_message(&run, message.command, message.words, message.count);
    }
    shuttle_dry_run_close(&run);
}

static size_t word_fields(const bg_bus_setup *setup, const bg_word *word, bg_word_field *fields) {
    if (word->sync == BG_SYNC_NONE || word->width != SHUTTLE_SHORT_BITS)
        return 0;
    if (word->sync == BG_SYNC_DATA)
        return shuttle_data_word_fields(word, fields);
    mdm_command command =
        mdm_command_of(((const shuttle_settings *)setup->settings)->assumed, word->value);
    bool is_prom = command == MDM_RCP || command == MDM_EPS;
    size_t count = 0;
    fields[count++] = (bg_word_field){"terminal", 19, 5};
    fields[count++] = (bg_word_field){"mode", 14, 4, mdm_command_names[command]};
    fields[count++] = is_prom ? (bg_word_field){"address", 5, 9} : (bg_word_field){"module", 10, 4};
    if (!is_prom)
        fields[count++] = (bg_word_field){"channel", 5, 5};
    fields[count++] = (bg_word_field){"count", 0, 5};
    return count;
}

/* Polling, in slots of a microsecond */

static int64_t rank(const mdm_address *at) {
    return ((at->terminal * MDM_MODULES + at->module) * MDM_CHANNELS + at->channel) * 64 +
           at->serial_word;
}

static int compare(const void *a, const void *b) {
    return (int)(rank(a) - rank(b));
}

static bool can_extend(const bg_bus_setup *setup, const void *const *run, size_t count,
                       const void *next) {
    (void)setup;
    const mdm_address *last = run[count - 1], *at = next;
    if (last->terminal != at->terminal || last->module != at->module)
        return false;
    if (last->serial_word)
        return at->channel == last->channel && at->serial_word > last->serial_word;
    return !at->serial_word && at->channel == last->channel + 1;
}

static int64_t cost(const bg_bus_setup *setup, const void *const *run, size_t count) {
    const shuttle_settings *s = setup->settings;
    bg_time word = shuttle_word_time(SHUTTLE_SHORT_BITS);
    bg_time time = word + s->response_timeout + mdm_poll_count(run, count) * (word + s->word_gap) +
                   BG_MAX(s->message_gap, s->word_timeout + word);
    return (time + BG_MICROSECOND - 1) / BG_MICROSECOND;
}

static const bg_polling polling = {BG_SECOND / BG_MICROSECOND, compare, can_extend, cost};

SHUTTLE_HOOKS(mdm_family);

const bg_protocol bg_protocol_mdm = {
    .name = "mdm",
    .help = "Space Shuttle multiplexer-demultiplexer bus",
    SHUTTLE_DESCRIPTOR,
    .terminal = &mdm_terminal_record,
    .counter_count = MDM_COUNTERS,
    .polling = &polling,
    .decoder = &mdm_decoder,
};

const shuttle_family mdm_family = {&bg_protocol_mdm, MDM_OPERATIONS, &mdm_controller_mode,
                                   &mdm_terminals_mode};
