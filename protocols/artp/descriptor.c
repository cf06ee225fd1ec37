#include "protocols/artp/artp.h"

#include <ctype.h>
#include <inttypes.h>
#include <string.h>

#define MAX_TERMINALS 256
#define MAX_PLAYED_REGISTERS 4096

/* For structs that begin with an artp_address. */
#define ADDRESS_FIELD(key, member, text)                                                           \
    {                                                                                              \
        key, offsetof(artp_address, member), BG_INTEGER, text, .required = true,                   \
                                                               .max = ARTP_MAX_INTEGER             \
    }
#define DEVICE_FIELDS                                                                              \
    ADDRESS_FIELD("box", box, "the PLC"), ADDRESS_FIELD("slot", slot, "the device in the PLC"),    \
        ADDRESS_FIELD("subslot", subslot, "the partition of the device")

static int check_settings(const void *record, bg_error *error) {
    const artp_settings *settings = record;
    unsigned char sentinel = (unsigned char)settings->request_sentinel[0];
    if (!isgraph(sentinel) || isxdigit(sentinel) || artp_digits_after(sentinel) >= 0 ||
        strchr("!+*", sentinel))
        return bg_fail_at(error, &settings->request_sentinel,
                          "must be one printable character that ARTP uses for nothing else");
    if (settings->turnaround >= settings->timeout)
        return bg_fail_at(error, &settings->turnaround, "must be shorter than the timeout");
    return 0;
}

static const bg_field settings_fields[] = {
    {BG_MEMBER(artp_settings, line), BG_CHOICE, "line coding", .fallback = "async",
     .choices = (const char *const[]){"async", NULL}},
    {BG_MEMBER(artp_settings, revision), BG_INTEGER, "2 sends and checks checkwords, 1 does not",
     .fallback = "2", .min = 1, .max = 2},
    {BG_MEMBER(artp_settings, timeout), BG_DURATION, "wait for a reply to begin, and to end",
     .fallback = "100ms", .min = BG_MILLISECOND, .max = 10 * BG_SECOND},
    {BG_MEMBER(artp_settings, turnaround), BG_DURATION, "time that a slave takes to answer",
     .fallback = "500us", .max = BG_SECOND},
    {BG_MEMBER(artp_settings, retries), BG_INTEGER, "further attempts after a failed one",
     .fallback = "2", .max = 10},
    {BG_MEMBER(artp_settings, repeat_writes), BG_BOOLEAN, "retry writes as well as reads",
     .fallback = "false"},
    {BG_MEMBER(artp_settings, max_block), BG_INTEGER, "most registers in one scheduled read",
     .fallback = "32", .min = 1, .max = ARTP_MAX_REGISTERS},
    {BG_MEMBER(artp_settings, request_sentinel), BG_TEXT, "first character of a Block Request",
     .fallback = "-", .max = 1},
};
static const bg_record settings_record = {BG_RECORD_OF(artp_settings, settings_fields),
                                          check_settings};

static const bg_field address_fields[] = {DEVICE_FIELDS,
                                          ADDRESS_FIELD("register", reg, "the register")};
static const bg_record address_record = {BG_RECORD_OF(artp_address, address_fields)};

/* Played terminals */

static const artp_register_config *find_register(const artp_terminal_config *terminal,
                                                 int64_t reg) {
    const artp_register_config *registers = terminal->registers.items;
    for (size_t i = 0; i < terminal->registers.count; i++)
        if (registers[i].reg == reg)
            return &registers[i];
    return NULL;
}

static int check_register(const artp_terminal_config *terminal, const artp_register_config *played,
                          bg_error *error) {
    if (played->reg >= terminal->register_count)
        return bg_fail_at(error, &played->reg,
                          "the terminal's registers end at %" PRId64 "; raise its register_count",
                          terminal->register_count - 1);
    if (find_register(terminal, played->reg) != played)
        return bg_fail_at(error, &played->reg, "register %" PRId64 " is listed twice", played->reg);
    if (played->input && played->value != 0)
        return bg_fail_at(error, &played->value, "an input has no value; give it a constant");
    const bg_follow *follow = played->input ? played->input->follow : NULL;
    if (!follow)
        return 0;
    const artp_register_config *output = find_register(terminal, follow->output);
    if (follow->output >= terminal->register_count || (output && output->input))
        return bg_fail_at(error, &follow->output,
                          "register %" PRId64 " is not a writable register of this terminal",
                          follow->output);
    return 0;
}

static int check_terminal(const void *record, bg_error *error) {
    const artp_terminal_config *terminal = record;
    const artp_register_config *registers = terminal->registers.items;
    if (terminal->revision < 2 && terminal->checkword == ARTP_CHECKWORD_ALWAYS)
        return bg_fail_at(error, &terminal->checkword, "revision 1 has no checkword");
    for (size_t i = 0; i < terminal->registers.count; i++)
        if (check_register(terminal, &registers[i], error) < 0)
            return -1;
    return 0;
}

static const bg_field register_fields[] = {
    {"register", offsetof(artp_register_config, reg), BG_INTEGER, "its number", .required = true,
     .max = MAX_PLAYED_REGISTERS - 1},
    {BG_MEMBER(artp_register_config, value), BG_NUMBER, "its value until it is written",
     .fallback = "0", .refuse = artp_number_refuse},
    {BG_MEMBER(artp_register_config, input), BG_RECORD, "makes it a read-only input",
     .record = &bg_input_record},
    {BG_MEMBER(artp_register_config, edge), BG_BOOLEAN, "send the X flag", .fallback = "false"},
    {BG_MEMBER(artp_register_config, overflow), BG_BOOLEAN, "send the O flag", .fallback = "false"},
};
static const bg_record register_record = {BG_RECORD_OF(artp_register_config, register_fields)};

static const bg_field terminal_fields[] = {
    DEVICE_FIELDS,
    {BG_MEMBER(artp_terminal_config, revision), BG_INTEGER, "2 knows checkwords, 1 does not",
     .fallback = "2", .min = 1, .max = 2},
    {BG_MEMBER(artp_terminal_config, checkword), BG_CHOICE, "when its replies carry a checkword",
     .fallback = "mirror", .choices = (const char *const[]){"mirror", "always", NULL}},
    {BG_MEMBER(artp_terminal_config, register_count), BG_INTEGER, "its registers, from 0",
     .fallback = "256", .min = 1, .max = MAX_PLAYED_REGISTERS},
    {BG_MEMBER(artp_terminal_config, no_register_error), BG_INTEGER,
     "error code for a write past its registers", .fallback = "1", .min = 1,
     .max = ARTP_MAX_INTEGER},
    {BG_MEMBER(artp_terminal_config, read_only_error), BG_INTEGER,
     "error code for a write to an input", .fallback = "2", .min = 1, .max = ARTP_MAX_INTEGER},
    {BG_MEMBER(artp_terminal_config, registers), BG_RECORD, "inputs and first values",
     .max_items = MAX_PLAYED_REGISTERS, .record = &register_record},
};
static const bg_record terminal_record = {BG_RECORD_OF(artp_terminal_config, terminal_fields),
                                          check_terminal};

static int check_bus(const bg_bus_setup *setup, bg_error *error) {
    const artp_terminal_config *terminals = setup->terminals.items;
    if (setup->terminals.count > MAX_TERMINALS)
        return bg_fail_at(error, &terminals[MAX_TERMINALS], "a bus plays at most %d terminals",
                          MAX_TERMINALS);
    for (size_t i = 0; i < setup->terminals.count; i++)
        for (size_t earlier = 0; earlier < i; earlier++)
            if (artp_same_device(&terminals[i].at, &terminals[earlier].at))
                return bg_fail_at(error, &terminals[i],
                                  "another terminal has the same box, slot and subslot");
    return 0;
}

/* Operations */

static int check_block(const void *record, bg_error *error) {
    const artp_arguments *arguments = record;
    int64_t count = arguments->count + (int64_t)arguments->values.count;
    if (arguments->at.reg + count - 1 > ARTP_MAX_INTEGER)
        return bg_fail_at(error, &arguments->at.reg, "the block runs past register %d",
                          ARTP_MAX_INTEGER);
    return 0;
}

static const bg_field read_fields[] = {
    DEVICE_FIELDS,
    ADDRESS_FIELD("register", reg, "the first register"),
    {BG_MEMBER(artp_arguments, count), BG_INTEGER, "how many registers", .fallback = "1", .min = 1,
     .max = ARTP_MAX_REGISTERS},
};
static const bg_field read_reply_fields[] = {
    {BG_MEMBER(artp_read_reply, values), BG_NUMBER, "a value for each register",
     .max_items = ARTP_MAX_REGISTERS},
    {BG_MEMBER(artp_read_reply, flags), BG_CHOICE, "the X and O flags of each value",
     .max_items = ARTP_MAX_REGISTERS,
     .choices = (const char *const[]){"none", "edge", "overflow", "edge+overflow", NULL}},
};
static const bg_field write_fields[] = {
    DEVICE_FIELDS,
    ADDRESS_FIELD("register", reg, "the first register"),
    {BG_MEMBER(artp_arguments, values), BG_NUMBER, "a value for each register", .required = true,
     .max_items = ARTP_MAX_REGISTERS, .refuse = artp_number_refuse},
};
static const bg_field write_reply_fields[] = {
    {"register", offsetof(artp_write_reply, reg), BG_INTEGER,
     "the register after the last, or the first in error", .max = ARTP_MAX_INTEGER + 1},
    {BG_MEMBER(artp_write_reply, error), BG_INTEGER, "0, or the device's error code",
     .min = -ARTP_MAX_INTEGER, .max = ARTP_MAX_INTEGER},
};
static const bg_field fault_fields[] = {
    DEVICE_FIELDS,
    {"kind", offsetof(artp_arguments, fault), BG_CHOICE, "what goes wrong", .required = true,
     .choices = (const char *const[]){"none", "silence", "lost_reply", "garbled_reply", NULL}},
    {BG_MEMBER(artp_arguments, count), BG_INTEGER, "for how many packets; 0 has no end",
     .fallback = "0", .max = INT32_MAX},
};
static const bg_record fault_record = {BG_RECORD_OF(artp_arguments, fault_fields)};
static const bg_record read_record = {BG_RECORD_OF(artp_arguments, read_fields), check_block};
static const bg_record write_record = {BG_RECORD_OF(artp_arguments, write_fields), check_block};
static const bg_record read_reply_record = {BG_RECORD_OF(artp_read_reply, read_reply_fields)};
static const bg_record write_reply_record = {BG_RECORD_OF(artp_write_reply, write_reply_fields)};

const bg_operation artp_operations[] = {
    [ARTP_READ] = {"read", "read registers (Block Request)", &read_record, &read_reply_record},
    [ARTP_WRITE] = {"write", "write registers (Block Command)", &write_record, &write_reply_record,
                    .acts = true},
    [ARTP_FAULT] = {"fault", "make a played terminal misbehave", &fault_record,
                    .roles = BG_ROLE(BG_TERMINAL), .is_fault = true},
};

/* Polling, in slots of a microsecond */

static bool can_extend(const bg_bus_setup *setup, const void *const *run, size_t count,
                       const void *next) {
    const artp_settings *settings = setup->settings;
    const artp_address *last = run[count - 1], *address = next;
    return (int64_t)count < settings->max_block && artp_same_device(last, address) &&
           address->reg == last->reg + 1;
}

static int64_t poll_cost(const bg_bus_setup *setup, const void *const *run, size_t count) {
    const artp_settings *settings = setup->settings;
    const artp_address *at = run[0];
    const int64_t header[] = {at->box, at->slot, at->subslot, at->reg, (int64_t)count};
    uint8_t scratch[ARTP_MAX_NUMBER_TEXT];
    size_t envelope = 2; /* sentinel and CR */
    for (size_t i = 0; i < BG_COUNT(header); i++)
        envelope += artp_number_encode((artp_number){.value = (double)header[i]}, scratch);
    /* A slave may add a checkword to its reply whatever our revision. */
    size_t characters = 2 * envelope + count * ARTP_MAX_NUMBER_TEXT +
                        (size_t)settings->revision * ARTP_CHECKWORD_TEXT;
    bg_time time = artp_line_time(setup, characters) + settings->turnaround;
    return (time + BG_MICROSECOND - 1) / BG_MICROSECOND;
}

static const bg_polling polling = {BG_SECOND / BG_MICROSECOND, artp_address_compare, can_extend,
                                   poll_cost};

const bg_counter artp_counters[ARTP_COUNTERS] = {
    [ARTP_NOREP] = {"norep", true},     [ARTP_TIMEOUT] = {"timeout", true},
    [ARTP_SENTERR] = {"senterr", true}, [ARTP_FORMERR] = {"formerr", true},
    [ARTP_CWERR] = {"cwerr", true},     [ARTP_PACKETS] = {"packets", false},
    [ARTP_ECHOES] = {"echoes", false},  [ARTP_GARBAGE] = {"garbage", false},
};

static const bg_sample_flag sample_flags[] = {{"edge", false}, {"overflow", true}};

const bg_protocol bg_protocol_artp = {
    .name = "artp",
    .help = "AmbiLogique Register Transfer Protocol",
    .default_bit_rate = 115200,
    .settings = &settings_record,
    .address = &address_record,
    .terminal = &terminal_record,
    .check = check_bus,
    .operations = artp_operations,
    .operation_count = BG_COUNT(artp_operations),
    .counters = artp_counters,
    .counter_count = ARTP_COUNTERS,
    .sample_flags = sample_flags,
    .sample_flag_count = BG_COUNT(sample_flags),
    .polling = &polling,
    .controller = &artp_controller,
    .terminals = &artp_terminals,
    .decoder = &artp_decoder,
    .preview = artp_preview,
    .terminal_name = artp_terminal_name,
};
