/* HDLC's operations, the limits on what they send, and their dry runs. */
#include "protocols/hdlc/equipment.h"

#include <stdio.h>

static int check_contents(const void *record, bg_error *error) {
    const hdlc_arguments *arguments = record;
    hdlc_contents contents = {&arguments->fields, arguments->data};
    if (hdlc_contents_check(&contents, HDLC_MAX_SENT, error) < 0)
        return -1;
    return hdlc_contents_size(&contents) ? 0 : bg_fail(error, "give it data or fields to send");
}

#define ADDRESS_FIELD                                                                              \
    {                                                                                              \
        BG_MEMBER(hdlc_arguments, address), BG_INTEGER, "the station; -1 is the bus's first",      \
            .fallback = "-1", .min = -1, .max = HDLC_MAX_ADDRESS                                   \
    }

/* `send` has the first five, and `frame` the last four. */
static const bg_field sending_fields[] = {
    ADDRESS_FIELD,
    {BG_MEMBER(hdlc_arguments, unnumbered), BG_BOOLEAN, "as a UI frame, whatever the procedure",
     .fallback = "false"},
    {BG_MEMBER(hdlc_arguments, fields), BG_RECORD, "typed fields, which come first",
     .max_items = HDLC_MAX_FIELDS, .record = &hdlc_sent_field_record},
    {BG_MEMBER(hdlc_arguments, data), BG_BYTES, "octets or characters, after the fields",
     .max = HDLC_MAX_SENT},
    {BG_MEMBER(hdlc_arguments, last_bits), BG_INTEGER, "bits of the last one to send; 0 for all",
     .fallback = "0", .max = 7},
    {BG_MEMBER(hdlc_arguments, ending), BG_CHOICE, "what follows the contents", .fallback = "fcs",
     .choices = (const char *const[]){"fcs", "abort", "bad_fcs", "no_fcs", NULL}},
};
static const bg_record send_record = {sending_fields, 5, sizeof(hdlc_arguments), check_contents};
static const bg_record frame_record = {sending_fields + 2, 4, sizeof(hdlc_arguments),
                                       check_contents};

static const bg_field fault_fields[] = {ADDRESS_FIELD, HDLC_FAULT_FIELDS(hdlc_arguments)};
static const bg_record fault_record = {BG_RECORD_OF(hdlc_arguments, fault_fields)};
static const bg_record station_record = {fault_fields, 1, sizeof(hdlc_arguments)};

static const bg_field inbox_fields[] = {
    {BG_MEMBER(hdlc_inbox_reply, information), BG_BYTES, "information fields, the oldest first",
     .max = BG_MAX_MESSAGE_BYTES, .max_items = HDLC_INBOX_FIELDS},
    {BG_MEMBER(hdlc_inbox_reply, lost), BG_INTEGER, "older ones for which there was no room",
     .max = INT64_C(1) << 53},
};
static const bg_record inbox_record = {BG_RECORD_OF(hdlc_inbox_reply, inbox_fields)};

#define BOTH_ROLES (BG_ROLE(BG_CONTROLLER) | BG_ROLE(BG_TERMINAL))

const bg_operation hdlc_operations[HDLC_OPERATIONS] = {
    [HDLC_OP_SEND] = {"send", "send an information field by the bus's procedure", &send_record,
                      .acts = true, .roles = BOTH_ROLES},
    [HDLC_OP_FRAME] = {"frame", "send one frame as given, from its address on", &frame_record,
                       .acts = true, .roles = BOTH_ROLES},
    [HDLC_OP_RECEIVE] = {"receive", "take the information that has come from a station",
                         &station_record, &inbox_record},
    [HDLC_OP_CONNECT] = {"connect", "set a link up anew (SNRM or SABM)", &station_record,
                         .acts = true},
    [HDLC_OP_DISCONNECT] = {"disconnect", "close a link until the next connect (DISC)",
                            &station_record, .acts = true},
    [HDLC_OP_INBOX] = {"inbox", "take the information that a played station has accepted",
                       &station_record, &inbox_record, .roles = BG_ROLE(BG_TERMINAL)},
    [HDLC_OP_FAULT] = {"fault", "make a played station misbehave", &fault_record, .acts = true,
                       .roles = BG_ROLE(BG_TERMINAL), .is_fault = true},
};

bool hdlc_is_sequenced(const hdlc_settings *settings, const bg_job *job) {
    return job->operation == &hdlc_operations[HDLC_OP_SEND] &&
           settings->procedure != HDLC_UNNUMBERED &&
           !((const hdlc_arguments *)job->arguments)->unnumbered;
}

const char *hdlc_size_refusal(const hdlc_settings *settings, size_t size) {
    size_t header = (settings->extended_address ? 4 : 1) +
                    (settings->extended_control || settings->modulo ? 2 : 1);
    if (size > (size_t)settings->max_information)
        return "not sent: it is longer than the bus's max_information";
    if (size + header > (size_t)settings->max_frame)
        return "not sent: with its header it is longer than the bus's max_frame";
    return NULL;
}

/* The frame of a job, with sequence numbers 0 and a character in each octet. Returns its size. */
static size_t spell(const hdlc_settings *settings, const bg_job *job, uint32_t address,
                    uint8_t out[HDLC_MAX_HEADER + HDLC_MAX_SENT]) {
    const hdlc_arguments *arguments = job->arguments;
    hdlc_contents contents = {&arguments->fields, arguments->data};
    hdlc_layout layout = hdlc_layout_of(settings);
    hdlc_header header = {address, hdlc_is_sequenced(settings, job) ? HDLC_I : HDLC_UI};
    bool is_whole = job->operation == &hdlc_operations[HDLC_OP_FRAME];
    size_t at = is_whole ? 0 : hdlc_header_write(&layout, &header, out);
    hdlc_contents_build(&contents, 0, NULL, out + at);
    return at + hdlc_contents_size(&contents);
}

static const char *character_refusal(const hdlc_settings *settings, const bg_job *job) {
    uint8_t characters[HDLC_MAX_HEADER + HDLC_MAX_SENT] = {0};
    size_t count = spell(settings, job, 1, characters), bits = 0;
    unsigned last_bits = (unsigned)((const hdlc_arguments *)job->arguments)->last_bits;
    hdlc_layout layout = hdlc_layout_of(settings);
    hdlc_walk walk;
    hdlc_walk_start(&walk, &layout);
    for (size_t i = 0; i < count; i++) {
        unsigned width = i + 1 == count && last_bits ? last_bits : walk.width;
        if (width > walk.width)
            return "not sent: last_bits is more than a character has";
        if (hdlc_walk_reorder(&walk, characters[i]) >> width)
            return "not sent: a character has bits set that its size leaves out";
        bits += width;
        hdlc_walk_take(&walk, characters[i]);
    }
    if (bits % 8 && settings->line == HDLC_ASYNC)
        return "not sent: line: async carries whole octets only";
    if (bits % 8 && hdlc_is_sequenced(settings, job) && !hdlc_takes_any_length(settings))
        return "not sent: it is no whole number of octets; set partial_bytes";
    return NULL;
}

const char *hdlc_refusal(const hdlc_settings *settings, const bg_job *job) {
    const hdlc_arguments *arguments = job->arguments;
    size_t size = hdlc_contents_size(&(hdlc_contents){&arguments->fields, arguments->data});
    bool is_whole = job->operation == &hdlc_operations[HDLC_OP_FRAME];
    const char *refusal = is_whole ? NULL : hdlc_size_refusal(settings, size);
    if (!is_whole && arguments->address > 0xFF && !settings->extended_address)
        return "not sent: an address above 255 needs extended_address";
    return refusal ? refusal : character_refusal(settings, job);
}

void hdlc_preview(const bg_bus_setup *setup, const bg_job *job, const bg_preview *preview) {
    const hdlc_settings *settings = setup->settings;
    const hdlc_arguments *arguments = job->arguments;
    ptrdiff_t operation = job->operation - hdlc_operations;
    hdlc_layout layout = hdlc_layout_of(settings);
    uint8_t plain[HDLC_MAX_HEADER + HDLC_MAX_SENT] = {0}, packed[sizeof plain + 1];
    uint32_t address =
        arguments->address < 0 ? hdlc_station_address(setup, 0) : (uint32_t)arguments->address;
    if (setup->role == BG_TERMINAL && settings->procedure == HDLC_BALANCED)
        address = (uint32_t)settings->address;
    char summary[160];
    bg_message message = {.direction = BG_TX, .kind = "frame", .summary = summary, .data = packed};
    if (operation == HDLC_OP_SEND || operation == HDLC_OP_FRAME) {
        const char *refusal = hdlc_refusal(settings, job);
        size_t bits = hdlc_pack(&layout, plain, spell(settings, job, address, plain),
                                (unsigned)arguments->last_bits, packed);
        message.size = refusal ? 0 : (bits + 7) / 8;
        snprintf(summary, sizeof summary, "%s",
                 refusal ? refusal : "sequence numbers and counts are shown as 0");
    } else if (settings->procedure != HDLC_UNNUMBERED &&
               (operation == HDLC_OP_CONNECT || operation == HDLC_OP_DISCONNECT)) {
        hdlc_kind kind = operation == HDLC_OP_CONNECT ? hdlc_mode_command(settings) : HDLC_DISC;
        hdlc_header header = {address, kind, .poll_final = true};
        message.size = hdlc_header_write(&layout, &header, packed);
        hdlc_header_text(&header, summary);
    } else {
        return;
    }
    preview->show(preview->context, &message);
}
