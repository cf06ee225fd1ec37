#include "protocols/hdlc/sources.h"
#include "protocols/level6/operations.h"

#include <inttypes.h>

#define MAX_OUTPUTS 1024

#define PROGRAMMING(owner, key, member)                                                            \
    .name = (key), .offset = offsetof(owner, programming) + offsetof(level6_programming, member)
#define PROGRAMMING_FIELDS(owner)                                                                  \
    {PROGRAMMING(owner, "model", model), BG_CHOICE, "the type of Pac", .fallback = "dcm9113",      \
     .choices = model_names},                                                                      \
        {PROGRAMMING(owner, "transmit_program", programs[MLCP_TRANSMIT]), BG_TEXT,                 \
         "replaces the shipped one", .max = MLCP_MAX_SOURCE},                                      \
        {PROGRAMMING(owner, "receive_program", programs[MLCP_RECEIVE]), BG_TEXT,                   \
         "replaces the shipped one", .max = MLCP_MAX_SOURCE},                                      \
    {                                                                                              \
        PROGRAMMING(owner, "table", table), BG_RECORD, "first values in the line control table",   \
            .max_items = MLCP_TABLE_BYTES, .record = &preset_record                                \
    }
/* The lower limit is what bounds the work that a program which never waits can cause. */
#define TIMING_FIELD(member, text, time)                                                           \
    {                                                                                              \
        BG_MEMBER(mlcp_timings, member), BG_DURATION, text,                                        \
            .fallback = (time), .min = BG_MICROSECOND, .max = BG_SECOND                            \
    }
#define SWITCH_FIELD(member, text, usual)                                                          \
    { BG_MEMBER(hdlc_settings, member), BG_BOOLEAN, text, .fallback = (usual) }

static const char *const model_names[] = {"dcm9112", "dcm9113", "dcm9121", NULL};

static const bg_field preset_fields[] = {
    {BG_MEMBER(level6_preset, byte), BG_INTEGER, "its number", .required = true,
     .max = MLCP_TABLE_BYTES - 1},
    {BG_MEMBER(level6_preset, value), BG_INTEGER, "its value", .required = true, .max = 255},
};
static const bg_record preset_record = {BG_RECORD_OF(level6_preset, preset_fields)};

static int check_programming(const level6_programming *programming, bg_error *error) {
    mlcp_program program;
    for (mlcp_side side = 0; side < MLCP_CHANNELS; side++)
        if (level6_assemble(programming->programs[side], side, &program, error) < 0)
            return bg_fail_at(error, &programming->programs[side], "%s", error->text);
    const level6_preset *presets = programming->table.items;
    for (size_t i = 0; i < programming->table.count; i++)
        for (size_t earlier = 0; earlier < i; earlier++)
            if (presets[earlier].byte == presets[i].byte)
                return bg_fail_at(error, &presets[i].byte, "%" PRId64 " is listed twice",
                                  presets[i].byte);
    return 0;
}

/* Settings */

static int check_settings(const void *record, bg_error *error) {
    const level6_settings *settings = record;
    const hdlc_settings *format = &settings->hdlc;
    bool has_short_text = format->text_bits < 8 || format->logical_control == HDLC_TEXT_CONTROL;
    if (format->text_bits < 8 && format->bit_stream)
        return bg_fail_at(error, &format->text_bits, "is 8 in a bit stream");
    if (has_short_text && format->line == HDLC_ASYNC)
        return bg_fail_at(error, &format->line, "async cannot carry characters of under 8 bits");
    if (has_short_text && format->max_frame > BG_MAX_MESSAGE_BYTES / 2)
        return bg_fail_at(error, &format->max_frame,
                          "is at most %d with characters of under 8 bits",
                          BG_MAX_MESSAGE_BYTES / 2);
    return check_programming(&settings->programming, error);
}

/* Figure H-19 gives 33.1 us for a block access, an OUT and two branches, which these add up to. */
static const bg_field timing_fields[] = {
    TIMING_FIELD(branch, "any branch, taken or not", "3.3us"),
    TIMING_FIELD(block, "LD or ST on a block", "20us"),
    TIMING_FIELD(table, "an instruction on a table byte", "4.5us"),
    TIMING_FIELD(immediate, "an instruction with an immediate operand", "3us"),
    TIMING_FIELD(input_output, "IN or OUT", "6.5us"),
    TIMING_FIELD(send_receive, "SEND or RECV", "12us"),
};
static const bg_record timing_record = {BG_RECORD_OF(mlcp_timings, timing_fields)};

static const bg_field settings_fields[] = {
    {BG_MEMBER(hdlc_settings, line), BG_CHOICE, "line coding", .fallback = "nrz",
     .choices = (const char *const[]){"nrz", "nrzi", "async", NULL}},
    {BG_MEMBER(hdlc_settings, text_bits), BG_INTEGER, "bits in a character of the text field",
     .fallback = "8", .min = 4, .max = 8},
    SWITCH_FIELD(bit_stream, "the text is sent with its highest bits first", "false"),
    SWITCH_FIELD(extended_address, "the address ends with an odd octet", "false"),
    SWITCH_FIELD(extended_control, "the control field has two octets", "false"),
    {BG_MEMBER(hdlc_settings, logical_control), BG_CHOICE,
     "a logical control field, plain or beginning with a text control byte", .fallback = "none",
     .choices = (const char *const[]){"none", "plain", "tcb", NULL}},
    {BG_MEMBER(hdlc_settings, max_frame), BG_INTEGER, "most octets in a received frame",
     .fallback = "8192", .min = 2, .max = LEVEL6_MAX_FRAME},
    SWITCH_FIELD(partial_bytes, "the decoder takes frames of any number of bits", "true"),
    {BG_MEMBER(hdlc_settings, identifier), BG_RECORD, "where the information says what it is",
     .fallback = "", .record = &hdlc_identifier_record},
    {BG_MEMBER(level6_settings, fill), BG_CHOICE, "what is sent between frames",
     .fallback = "flags", .choices = (const char *const[]){"flags", "mark", NULL}},
    {BG_MEMBER(level6_settings, receive_fcs), BG_CHOICE, "what the Pac does with a received FCS",
     .fallback = "check", .choices = (const char *const[]){"check", "input", "crc_test", NULL}},
    {BG_MEMBER(level6_settings, block_size), BG_INTEGER, "characters in a block of main memory",
     .fallback = "128", .min = 1, .max = UINT16_MAX},
    {BG_MEMBER(level6_settings, interrupts), BG_BOOLEAN, "set each block's interrupt bit",
     .fallback = "false"},
    {BG_MEMBER(level6_settings, timeout), BG_DURATION,
     "wait for the transmit program to take a character", .fallback = "1s", .min = BG_MILLISECOND,
     .max = 10 * BG_SECOND},
    PROGRAMMING_FIELDS(level6_settings),
    {BG_MEMBER(level6_settings, timings), BG_RECORD, "of the instructions outside table 4-8",
     .fallback = "", .record = &timing_record},
    {BG_MEMBER(level6_settings, control_blocks), BG_INTEGER, "of each channel", .fallback = "4",
     .min = 1, .max = MLCP_MAX_BLOCKS},
    {BG_MEMBER(level6_settings, pause_after), BG_INTEGER, "instructions between firmware pauses",
     .fallback = "31", .min = 1, .max = UINT16_MAX},
    {BG_MEMBER(level6_settings, firmware_revision), BG_INTEGER, "as the firmware reports it",
     .fallback = "0x93", .max = 255},
    {BG_MEMBER(level6_settings, undefined_read), BG_INTEGER,
     "what IN gives from a register that cannot be read", .fallback = "0xFF", .max = 255},
    {BG_MEMBER(level6_settings, cts_delay), BG_DURATION, "from request to send to clear to send",
     .fallback = "0s", .max = 10 * BG_SECOND},
};
static const bg_record settings_record = {BG_RECORD_OF(level6_settings, settings_fields),
                                          check_settings};

/* The played station */

static int check_terminal(const void *record, bg_error *error) {
    if (hdlc_check_terminal(record, error) < 0)
        return -1;
    return check_programming(&((const level6_terminal *)record)->programming, error);
}

static const bg_field terminal_fields[] = {
    PROGRAMMING_FIELDS(level6_terminal),
    {BG_MEMBER(hdlc_terminal_config, loopback), BG_BOOLEAN, "send each good frame back whole",
     .fallback = "false"},
    {BG_MEMBER(hdlc_terminal_config, address), BG_INTEGER, "of its frames and outputs",
     .fallback = "1", .max = HDLC_MAX_ADDRESS},
    {BG_MEMBER(hdlc_terminal_config, frames), BG_RECORD, "UI frames that it sends periodically",
     .max_items = LEVEL6_MAX_PLAYED_FRAMES, .record = &hdlc_played_frame_record},
    {BG_MEMBER(hdlc_terminal_config, outputs), BG_RECORD, "values that frames set",
     .max_items = MAX_OUTPUTS, .record = &hdlc_output_record},
};
static const bg_record terminal_record = {BG_RECORD_OF(level6_terminal, terminal_fields),
                                          check_terminal};

static int check_match(const hdlc_settings *format, const int64_t *address, const int64_t *id,
                       bg_error *error) {
    if (*address > UINT8_MAX && !format->extended_address)
        return bg_fail_at(error, address, "is more than one octet holds; set extended_address");
    return hdlc_check_id(format, id, error);
}

/* That some frame could match each parameter and output. */
static int check_matches(const bg_bus_setup *setup, bg_error *error) {
    static const int64_t any = -1;
    for (size_t i = 0; i < setup->address_count; i++) {
        const hdlc_address *at = setup->addresses[i];
        if (check_match(setup->settings, &at->address, &at->id, error) < 0)
            return -1;
    }
    if (setup->terminals.count == 0)
        return 0;
    const hdlc_terminal_config *terminal = setup->terminals.items;
    const hdlc_output *outputs = terminal->outputs.items;
    for (size_t i = 0; i < terminal->outputs.count; i++)
        if (hdlc_check_id(setup->settings, &outputs[i].id, error) < 0)
            return -1;
    return check_match(setup->settings, &terminal->address, &any, error);
}

static int check_bus(const bg_bus_setup *setup, bg_error *error) {
    const level6_programming *own = &((const level6_settings *)setup->settings)->programming;
    if (setup->bit_rate > LEVEL6_MAX_BIT_RATE && setup->role != BG_MONITOR)
        return bg_fail(error, "the Pac runs at up to %d bit/s, not %" PRId64, LEVEL6_MAX_BIT_RATE,
                       setup->bit_rate);
    if (setup->terminals.count > 1)
        return bg_fail_at(error, (const level6_terminal *)setup->terminals.items + 1,
                          "the line has one far end, so it plays one terminal");
    if (setup->role == BG_TERMINAL &&
        (own->programs[MLCP_RECEIVE] || own->programs[MLCP_TRANSMIT] || own->table.count ||
         own->model != PAC_DCM9113))
        return bg_fail(error, "with role: terminal, the model, programs and table belong under "
                              "terminals, not settings");
    return check_matches(setup, error);
}

static size_t word_fields(const bg_bus_setup *setup, const bg_word *word, bg_word_field *fields) {
    return hdlc_word_fields(((const level6_settings *)setup->settings)->hdlc.line, word, fields);
}

static bg_line_kind line_kind(const void *settings) {
    return ((const level6_settings *)settings)->hdlc.line == HDLC_ASYNC ? BG_LINE_ASYNC
                                                                        : BG_LINE_BITS;
}

const bg_protocol bg_protocol_level6 = {
    .name = "level6",
    .help = "Honeywell Level 6: the broadband HDLC Communications-Pac on an MLCP",
    .default_bit_rate = 56000,
    .settings = &settings_record,
    .address = &hdlc_address_record,
    .terminal = &terminal_record,
    .check = check_bus,
    .operations = level6_operations,
    .operation_count = LEVEL6_OPERATIONS,
    .counters = hdlc_counters,
    .counter_count = HDLC_RESULTS,
    .controller = &level6_controller,
    .terminals = &level6_terminals,
    .decoder = &hdlc_decoder,
    .line = line_kind,
    .preview = level6_preview,
    .word_fields = word_fields,
    .texts = level6_programs,
    .pcap_link_type = HDLC_PCAP_LINK_TYPE,
};
