/* The operations' descriptors. */
#include "protocols/level6/operations.h"

#include <stdio.h>

#define STATIONS (BG_ROLE(BG_CONTROLLER) | BG_ROLE(BG_TERMINAL))
#define MAX_WAIT (10 * BG_SECOND)
/* Counts stay numbers in JSON up to here. */
#define MAX_COUNT (INT64_C(1) << 53)

#define ARGUMENT(key, member) .name = (key), .offset = offsetof(level6_arguments, member)
#define COUNT(owner, member, text)                                                                 \
    { BG_MEMBER(owner, member), BG_INTEGER, text, .max = MAX_COUNT }
#define HEX(owner, member, text)                                                                   \
    { BG_MEMBER(owner, member), BG_BYTES, text, .max = 2 }
#define SIDE(owner)                                                                                \
    { BG_MEMBER(owner, channel), BG_CHOICE, "whose it is", .choices = mlcp_side_names }
#define RECORD(name, owner, ...)                                                                   \
    static const bg_record name = {BG_RECORD_OF(owner, name##_fields), __VA_ARGS__}

#define CHANNEL_FIELD                                                                              \
    {                                                                                              \
        BG_MEMBER(level6_arguments, channel), BG_CHOICE, "which of the line's two channels",       \
            .required = true, .choices = mlcp_side_names                                           \
    }
#define CHANNELS_FIELD                                                                             \
    {                                                                                              \
        BG_MEMBER(level6_arguments, channel), BG_CHOICE, "which channels",                         \
            .fallback = "both", .choices = channel_choices                                         \
    }
#define REGISTER_FIELD                                                                             \
    { ARGUMENT("register", number), BG_INTEGER, "the line register", .required = true, .max = 7 }
#define SIGNAL_FIELD(key, index, text)                                                             \
    {                                                                                              \
        ARGUMENT(key, signals[index]), BG_CHOICE, text, .fallback = "auto",                        \
                                                        .choices = signal_choices                  \
    }

static const char *const channel_choices[] = {"receive", "transmit", "both", NULL};
static const char *const signal_choices[] = {"auto", "on", "off", NULL};

/* Frames */

static int check_send(const void *record, bg_error *error) {
    const level6_send_arguments *arguments = record;
    hdlc_contents contents = {&arguments->fields, arguments->order.data};
    if (hdlc_contents_check(&contents, LEVEL6_MAX_FRAME, error) < 0)
        return -1;
    if (hdlc_contents_size(&contents) == 0)
        return bg_fail(error, "a frame needs data or fields, from its address on");
    return 0;
}

bg_bytes level6_frame_of(const level6_send_arguments *arguments, bg_arena *arena) {
    hdlc_contents contents = {&arguments->fields, arguments->order.data};
    size_t size = hdlc_contents_size(&contents);
    uint8_t *frame = bg_arena_alloc(arena, size, 1);
    hdlc_contents_build(&contents, 0, NULL, frame);
    return (bg_bytes){frame, size};
}

static const bg_field send_fields[] = {
    {BG_MEMBER(level6_order, data), BG_BYTES, "the frame from its address on, a character a byte",
     .max = LEVEL6_MAX_FRAME},
    {BG_MEMBER(level6_send_arguments, fields), BG_RECORD,
     "typed fields, which come before the data", .max_items = HDLC_MAX_FIELDS,
     .record = &hdlc_sent_field_record},
    {BG_MEMBER(level6_order, last_bits), BG_INTEGER, "bits in a partial last byte; 0 if whole",
     .fallback = "0", .max = 8},
    {BG_MEMBER(level6_order, ending), BG_CHOICE, "what follows the data", .fallback = "fcs",
     .choices = (const char *const[]){"fcs", "abort", "no_fcs", NULL}},
    {BG_MEMBER(level6_order, block_size), BG_INTEGER, "characters in a block; 0 for the setting",
     .fallback = "0", .max = UINT16_MAX},
    {BG_MEMBER(level6_order, resynchronise), BG_BOOLEAN, "resynchronise the receiver afterwards",
     .fallback = "false"},
    {BG_MEMBER(level6_order, loop_back), BG_BOOLEAN, "the Pac is meant to be in test mode",
     .fallback = "false"},
};
static const bg_field sent_fields[] = {
    COUNT(level6_frame_reply, frames, "frames that were closed with a flag"),
    COUNT(level6_frame_reply, blocks, "blocks completed"),
    HEX(level6_frame_reply, block_status, "their status bytes 1 and 2, ORed"),
};
static const bg_field receive_fields[] = {
    {ARGUMENT("wait", duration), BG_DURATION, "how long to wait for one", .fallback = "1s",
     .max = MAX_WAIT},
};
static const bg_field received_fields[] = {
    {BG_MEMBER(level6_frame_reply, data), BG_BYTES, "a character a byte", .max = BG_MAX_IMAGE},
    {BG_MEMBER(level6_frame_reply, last_bits), BG_INTEGER,
     "bits in a partial last byte; 0 if whole", .max = 8},
    HEX(level6_frame_reply, status, "line register 7 at its end, if the program stored it"),
    COUNT(level6_frame_reply, blocks, "blocks completed"),
    HEX(level6_frame_reply, block_status, "their status bytes 1 and 2, ORed"),
    COUNT(level6_frame_reply, skipped, "earlier frames that are no longer kept"),
};
RECORD(send, level6_send_arguments, check_send);
RECORD(sent, level6_frame_reply);
RECORD(receive, level6_arguments);
RECORD(received, level6_frame_reply);

/* Status */

static const bg_field block_fields[] = {
    SIDE(level6_block_reply),
    COUNT(level6_block_reply, size, "the range that it began with"),
    COUNT(level6_block_reply, range, "characters left"),
    HEX(level6_block_reply, control, "its control byte"),
    HEX(level6_block_reply, status, "its status bytes 1 and 2"),
};
RECORD(block, level6_block_reply);
static const bg_field channel_fields[] = {
    SIDE(level6_channel_reply),
    {BG_MEMBER(level6_channel_reply, state), BG_CHOICE, "of its program",
     .choices = (const char *const[]){"stopped", "waiting", "running", NULL}},
    {BG_MEMBER(level6_channel_reply, fault), BG_TEXT, "why it stopped by itself", .max = 80},
    HEX(level6_channel_reply, pointer, "the address of its next instruction"),
    COUNT(level6_channel_reply, line, "that instruction's line; 0 outside the program"),
    HEX(level6_channel_reply, r, "the R-register"),
    HEX(level6_channel_reply, line_status, "line register 5"),
    COUNT(level6_channel_reply, fifo, "entries in its FIFO"),
    COUNT(level6_channel_reply, interrupts, "of the main memory program"),
};
RECORD(channel, level6_channel_reply);
static const bg_field status_fields[] = {
    HEX(level6_status_reply, device_id, "as Input Device ID gives it"),
    HEX(level6_status_reply, extended_id, "the Pac's identity"),
    {BG_MEMBER(level6_status_reply, firmware), BG_TEXT, "the revision level", .max = 8},
    HEX(level6_status_reply, line_control, "line register 2"),
    COUNT(level6_status_reply, frames_sent, "closed with a flag"),
    COUNT(level6_status_reply, aborts, "frames aborted on purpose"),
    COUNT(level6_status_reply, underruns, "frames aborted for want of a character"),
    COUNT(level6_status_reply, frames_received, "that reached main memory, bad ones too"),
    COUNT(level6_status_reply, overruns, "frames that met a full FIFO"),
    COUNT(level6_status_reply, missed, "those of them that got no status of their own"),
    COUNT(level6_status_reply, idle, "idle link states reported"),
    COUNT(level6_status_reply, dropped, "line octets that came too far ahead of the clock"),
    {BG_MEMBER(level6_status_reply, channels), BG_RECORD, "receive, then transmit",
     .max_items = MLCP_CHANNELS, .record = &channel},
    {BG_MEMBER(level6_status_reply, blocks), BG_RECORD,
     "each channel's last four completed ones, then its valid ones",
     .max_items = LEVEL6_MAX_BLOCKS_SHOWN, .record = &block},
};
RECORD(status, level6_status_reply);

/* Programs */

static int check_load(const void *record, bg_error *error) {
    const level6_arguments *arguments = record;
    mlcp_program program;
    if (level6_assemble(arguments->program, arguments->channel, &program, error) < 0)
        return bg_fail_at(error, &arguments->program, "%s", error->text);
    return 0;
}

static const bg_field load_fields[] = {
    CHANNEL_FIELD,
    {BG_MEMBER(level6_arguments, program), BG_TEXT, "its text; without one, the shipped program",
     .max = MLCP_MAX_SOURCE},
    {BG_MEMBER(level6_arguments, start), BG_BOOLEAN, "start it too", .fallback = "true"},
};
static const bg_field loaded_fields[] = {
    {"code", offsetof(level6_data_reply, data), BG_BYTES, "the program as assembled",
     .max = MLCP_PROGRAM_BYTES},
    HEX(level6_data_reply, address, "where it begins"),
};
static const bg_field start_fields[] = {
    CHANNELS_FIELD,
    {BG_MEMBER(level6_arguments, afresh), BG_BOOLEAN,
     "from the beginning, with its half of the Pac cleared", .fallback = "false"},
};
static const bg_field stop_fields[] = {CHANNELS_FIELD};
RECORD(load, level6_arguments, check_load);
RECORD(loaded, level6_data_reply);
RECORD(start, level6_arguments);
RECORD(stop, level6_arguments);

static int check_trace(const void *record, bg_error *error) {
    const level6_arguments *arguments = record;
    if (arguments->line && arguments->channel == MLCP_CHANNELS)
        return bg_fail_at(error, &arguments->line, "needs channel=receive or channel=transmit");
    return 0;
}

static const bg_field trace_fields[] = {
    CHANNELS_FIELD,
    {BG_MEMBER(level6_arguments, count), BG_INTEGER, "how many instructions", .fallback = "32",
     .min = 1, .max = LEVEL6_MAX_STEPS},
    {BG_MEMBER(level6_arguments, line), BG_INTEGER, "begin when this line runs; 0 for at once",
     .fallback = "0", .max = UINT16_MAX},
    {ARGUMENT("wait", duration), BG_DURATION, "how long to wait for them", .fallback = "1s",
     .max = MAX_WAIT},
};
static const bg_field step_fields[] = {
    {BG_MEMBER(level6_step_reply, microseconds), BG_NUMBER, "when it began, from the first"},
    SIDE(level6_step_reply),
    COUNT(level6_step_reply, line, "in the program's text"),
    HEX(level6_step_reply, address, "in RAM"),
    {BG_MEMBER(level6_step_reply, instruction), BG_TEXT, "as assembled",
     .max = MLCP_INSTRUCTION_TEXT},
    HEX(level6_step_reply, r, "the R-register afterwards"),
};
RECORD(step, level6_step_reply);
static const bg_field traced_fields[] = {
    {"steps", 0, BG_RECORD, "the instructions that ran", .max_items = LEVEL6_MAX_STEPS,
     .record = &step},
};
RECORD(trace, level6_arguments, check_trace);
RECORD(traced, bg_list);

/* Registers and the table */

static int check_table_span(const void *record, bg_error *error) {
    const level6_arguments *arguments = record;
    if (arguments->number + arguments->count + (int64_t)arguments->values.count > MLCP_TABLE_BYTES)
        return bg_fail_at(error, &arguments->number, "the table ends at byte %d",
                          MLCP_TABLE_BYTES - 1);
    return 0;
}

static const bg_field read_register_fields[] = {CHANNEL_FIELD, REGISTER_FIELD};
static const bg_field register_value_fields[] = {
    {"value", offsetof(level6_data_reply, data), BG_BYTES, "as IN gives it", .max = 1},
};
static const bg_field write_register_fields[] = {
    CHANNEL_FIELD,
    REGISTER_FIELD,
    {BG_MEMBER(level6_arguments, value), BG_INTEGER, "its value", .required = true, .max = 255},
};
static const bg_field read_table_fields[] = {
    {ARGUMENT("byte", number), BG_INTEGER, "the first byte", .fallback = "0",
     .max = MLCP_TABLE_BYTES - 1},
    {BG_MEMBER(level6_arguments, count), BG_INTEGER, "how many; 0 for all that follow",
     .fallback = "0", .max = MLCP_TABLE_BYTES},
};
static const bg_field table_bytes_fields[] = {
    {BG_MEMBER(level6_data_reply, data), BG_BYTES, "those bytes", .max = MLCP_TABLE_BYTES},
};
static const bg_field write_table_fields[] = {
    {ARGUMENT("byte", number), BG_INTEGER, "the first byte", .required = true,
     .max = MLCP_TABLE_BYTES - 1},
    {BG_MEMBER(level6_arguments, values), BG_INTEGER, "a value for each byte", .required = true,
     .max = 255, .max_items = MLCP_TABLE_BYTES},
};
RECORD(read_register, level6_arguments);
RECORD(register_value, level6_data_reply);
RECORD(write_register, level6_arguments);
RECORD(read_table, level6_arguments, check_table_span);
RECORD(table_bytes, level6_data_reply);
RECORD(write_table, level6_arguments, check_table_span);

/* The station as a whole */

static const bg_field initialise_fields[] = {
    {BG_MEMBER(level6_arguments, kind), BG_CHOICE,
     "soft keeps the RAM, hard clears it, boot then loads and starts as configured",
     .required = true, .choices = (const char *const[]){"soft", "hard", "boot", NULL}},
};
static const bg_field modem_fields[] = {
    SIGNAL_FIELD("dsr", 0, "data set ready"),
    SIGNAL_FIELD("cts", 1, "clear to send"),
    SIGNAL_FIELD("carrier", 2, "carrier on"),
    SIGNAL_FIELD("agc_lock", 3, "AGC lock"),
};
static const bg_field fault_fields[] = {
    {ARGUMENT("stall", duration), BG_DURATION, "for how long the processor serves other lines",
     .required = true, .max = BG_HOUR},
};
RECORD(initialise, level6_arguments);
RECORD(modem, level6_arguments);
RECORD(fault, level6_arguments);

const bg_operation level6_operations[LEVEL6_OPERATIONS] = {
    [LEVEL6_SEND] = {"send", "send a frame through the transmit program", &send, &sent, true,
                     STATIONS},
    [LEVEL6_RECEIVE] = {"receive", "take the oldest frame that the receive program stored",
                        &receive, &received, false, STATIONS},
    [LEVEL6_STATUS] = {"status", "show the Pac and both channels", NULL, &status, false, STATIONS},
    [LEVEL6_LOAD] = {"load", "assemble a channel program and load it", &load, &loaded, true,
                     STATIONS},
    [LEVEL6_START] = {"start", "start a channel program at its pointer", &start, NULL, true,
                      STATIONS},
    [LEVEL6_STOP] = {"stop", "stop a channel program", &stop, NULL, true, STATIONS},
    [LEVEL6_TRACE] = {"trace", "list the instructions that run", &trace, &traced, false, STATIONS},
    [LEVEL6_READ_REGISTER] = {"read_register", "read a line register; register 1 advances the FIFO",
                              &read_register, &register_value, true, STATIONS},
    [LEVEL6_WRITE_REGISTER] = {"write_register", "write a line register", &write_register, NULL,
                               true, STATIONS},
    [LEVEL6_READ_TABLE] = {"read_table", "read the line control table", &read_table, &table_bytes,
                           false, STATIONS},
    [LEVEL6_WRITE_TABLE] = {"write_table", "write the line control table", &write_table, NULL, true,
                            STATIONS},
    [LEVEL6_INITIALISE] = {"initialise", "initialise the MLCP, with a master clear of the Pac",
                           &initialise, NULL, true, STATIONS},
    [LEVEL6_MODEM] = {"modem", "hold the modem's signals on or off", &modem, NULL, true, STATIONS},
    [LEVEL6_FAULT] = {"fault", "make the played station underrun and overrun", &fault, NULL, true,
                      BG_ROLE(BG_TERMINAL), true},
};

/* By the configured format: a program of the user's may do otherwise. */
void level6_preview(const bg_bus_setup *setup, const bg_job *job, const bg_preview *preview) {
    const level6_order *order = job->arguments;
    if (job->operation != &level6_operations[LEVEL6_SEND] || order->loop_back)
        return;
    bool aborts = order->ending == LEVEL6_END_WITH_ABORT;
    hdlc_layout layout = hdlc_layout_of(setup->settings);
    bg_arena arena = {0};
    bg_bytes characters = level6_frame_of(job->arguments, &arena);
    uint8_t *frame = bg_arena_alloc(&arena, characters.size + 1, 1);
    size_t bits = hdlc_pack(&layout, characters.data, characters.size - aborts,
                            aborts ? 0 : (unsigned)order->last_bits, frame);
    char summary[64];
    snprintf(summary, sizeof summary, "%zu bits, then %s", bits,
             aborts                                 ? "an abort"
             : order->ending == LEVEL6_END_WITH_FCS ? "the FCS and a flag"
                                                    : "a flag");
    preview->show(preview->context, &(bg_message){.direction = BG_TX,
                                                  .kind = "frame",
                                                  .summary = summary,
                                                  .data = frame,
                                                  .size = (bits + 7) / 8});
    bg_arena_free(&arena);
}
