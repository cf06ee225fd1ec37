#include "protocols/hdlc/fcs.h"
#include "protocols/hdlc/sources.h"

#include <inttypes.h>

#define MAX_IDENTIFIER_BITS 32
#define MAX_PLAYED_FRAMES 256
#define MAX_OUTPUTS 1024

#define SWITCH_FIELD(member, text)                                                                 \
    { BG_MEMBER(hdlc_settings, member), BG_BOOLEAN, text, .fallback = "false" }
#define TIME_FIELD(member, text, usual, least)                                                     \
    {                                                                                              \
        BG_MEMBER(hdlc_settings, member), BG_DURATION, text, .fallback = (usual), .min = (least),  \
                                                             .max = BG_HOUR                        \
    }

/* Settings */

static int check_identifier(const void *record, bg_error *error) {
    const hdlc_place *place = record;
    if (place->number.width > MAX_IDENTIFIER_BITS)
        return bg_fail_at(error, &place->number.width, "may be at most %d", MAX_IDENTIFIER_BITS);
    return hdlc_number_check(&place->number, error);
}

static const bg_field identifier_fields[] = {HDLC_OFFSET_FIELD(hdlc_place),
                                             HDLC_WIDTH_FIELD(hdlc_place, "8"),
                                             HDLC_BYTE_ORDER_FIELD(hdlc_place)};
const bg_record hdlc_identifier_record = {BG_RECORD_OF(hdlc_place, identifier_fields),
                                          check_identifier};

static int check_settings(const void *record, bg_error *error) {
    const hdlc_settings *s = record;
    bool is_numbered = s->procedure != HDLC_UNNUMBERED;
    if (s->window > 7 && !s->modulo)
        return bg_fail_at(error, &s->window, "more than 7 needs modulo: 128");
    if (is_numbered && s->extended_control && !s->modulo)
        return bg_fail_at(error, &s->extended_control, "needs modulo: 128");
    if (s->ack_delay >= s->timeout || s->turnaround >= s->timeout)
        return bg_fail_at(error, &s->timeout, "must be longer than ack_delay and turnaround");
    if (s->line == HDLC_ASYNC && (s->text_bits < 8 || s->partial_bytes))
        return bg_fail_at(error, &s->line, "async carries whole octets only");
    if ((s->text_bits < 8 || s->logical_control == HDLC_TEXT_CONTROL) &&
        s->max_frame > BG_MAX_MESSAGE_BYTES / 2)
        return bg_fail_at(error, &s->max_frame, "may be at most %d with short characters",
                          BG_MAX_MESSAGE_BYTES / 2);
    return 0;
}

static const bg_field settings_fields[] = {
    {BG_MEMBER(hdlc_settings, line), BG_CHOICE, "line coding", .fallback = "nrz",
     .choices = (const char *const[]){"nrz", "nrzi", "async", NULL}},
    {BG_MEMBER(hdlc_settings, max_frame), BG_INTEGER, "most octets in a frame, without the FCS",
     .fallback = "8192", .min = 2, .max = BG_MAX_MESSAGE_BYTES - HDLC_FCS_OCTETS},
    {BG_MEMBER(hdlc_settings, fill), BG_CHOICE, "what is sent between frames", .fallback = "none",
     .choices = (const char *const[]){"none", "flags", "mark", NULL}},
    {BG_MEMBER(hdlc_settings, opening_flags), BG_INTEGER, "flags before a transmission",
     .fallback = "1", .min = 1, .max = 1024},
    {BG_MEMBER(hdlc_settings, escape_controls), BG_BOOLEAN, "async: escape octets below 0x20",
     .fallback = "true"},
    SWITCH_FIELD(extended_address, "an address goes on until an octet's lowest bit is 1"),
    SWITCH_FIELD(extended_control, "every control field has two octets, unnumbered ones too"),
    {BG_MEMBER(hdlc_settings, logical_control), BG_CHOICE,
     "I frames begin with a logical control field; tcb: its first octet sizes the text",
     .fallback = "none", .choices = (const char *const[]){"none", "plain", "tcb", NULL}},
    {BG_MEMBER(hdlc_settings, text_bits), BG_INTEGER, "bits in a character of an I frame's text",
     .fallback = "8", .min = 4, .max = 8},
    SWITCH_FIELD(bit_stream, "an I frame's text goes most significant bit first"),
    SWITCH_FIELD(partial_bytes, "accept frames that are no whole number of octets"),
    {BG_MEMBER(hdlc_settings, identifier), BG_RECORD, "where the information says what it is",
     .fallback = "", .record = &hdlc_identifier_record},
    {BG_MEMBER(hdlc_settings, procedure), BG_CHOICE,
     "unnumbered frames, normal response mode or asynchronous balanced mode", .fallback = "ui",
     .choices = (const char *const[]){"ui", "nrm", "abm", NULL}},
    {BG_MEMBER(hdlc_settings, modulo), BG_CHOICE, "of the sequence numbers", .fallback = "8",
     .choices = (const char *const[]){"8", "128", NULL}},
    {BG_MEMBER(hdlc_settings, address), BG_INTEGER, "the controller's own, in balanced mode",
     .fallback = "3", .max = HDLC_MAX_ADDRESS},
    {BG_MEMBER(hdlc_settings, stations), BG_INTEGER,
     "addresses at the far end; else the played terminals', or 1", .max = HDLC_MAX_ADDRESS,
     .max_items = HDLC_MAX_STATIONS},
    {BG_MEMBER(hdlc_settings, window), BG_INTEGER, "most I frames not yet acknowledged (k)",
     .fallback = "7", .min = 1, .max = 127},
    {BG_MEMBER(hdlc_settings, max_information), BG_INTEGER,
     "most octets in an information field (N1)", .fallback = "4096", .min = 1,
     .max = HDLC_MAX_SENT},
    {BG_MEMBER(hdlc_settings, retries), BG_INTEGER, "further polls after an unanswered one (N2)",
     .fallback = "5", .max = 100},
    TIME_FIELD(timeout, "wait for an answer (T1)", "500ms", BG_MILLISECOND),
    TIME_FIELD(ack_delay, "abm: wait for an I frame to carry an acknowledgement (T2)", "0s", 0),
    TIME_FIELD(keepalive, "abm: poll a station that has been quiet so long (T3)", "5s",
               BG_MILLISECOND),
    TIME_FIELD(turnaround, "nrm: pause before taking the line", "100us", 0),
    TIME_FIELD(poll_interval, "nrm: pause between polls of an idle station", "50ms", 0),
    TIME_FIELD(reconnect, "pause between tries at a station that is down", "2s", BG_MILLISECOND),
    TIME_FIELD(give_up, "longest that a link may take nothing", "30s", BG_MILLISECOND),
};
static const bg_record settings_record = {BG_RECORD_OF(hdlc_settings, settings_fields),
                                          check_settings};

/* Parameters */

static int check_address(const void *record, bg_error *error) {
    return hdlc_number_check(&((const hdlc_address *)record)->number, error);
}

static const bg_field address_fields[] = {
    {BG_MEMBER(hdlc_address, address), BG_INTEGER, "the address of its frames; -1 for any",
     .fallback = "-1", .min = -1, .max = HDLC_MAX_ADDRESS},
    HDLC_ID_FIELD(hdlc_address),
    HDLC_OFFSET_FIELD(hdlc_address),
    HDLC_NUMBER_FIELDS(hdlc_address),
};
const bg_record hdlc_address_record = {BG_RECORD_OF(hdlc_address, address_fields), check_address};

/* Played stations */

static const bg_field terminal_fields[] = {
    {BG_MEMBER(hdlc_terminal_config, address), BG_INTEGER, "the station's", .fallback = "1",
     .max = HDLC_MAX_ADDRESS},
    {BG_MEMBER(hdlc_terminal_config, frames), BG_RECORD, "what it sends periodically",
     .max_items = MAX_PLAYED_FRAMES, .record = &hdlc_played_frame_record},
    {BG_MEMBER(hdlc_terminal_config, outputs), BG_RECORD, "values that it takes from frames",
     .max_items = MAX_OUTPUTS, .record = &hdlc_output_record},
    {BG_MEMBER(hdlc_terminal_config, loopback), BG_BOOLEAN, "send back each information field",
     .fallback = "false"},
    {BG_MEMBER(hdlc_terminal_config, buffers), BG_INTEGER, "I frames that it can hold",
     .fallback = "8", .min = 1, .max = 1024},
    {BG_MEMBER(hdlc_terminal_config, service_time), BG_DURATION, "until one of them is free again",
     .fallback = "0s", .max = BG_HOUR},
};
static const bg_record terminal_record = {BG_RECORD_OF(hdlc_terminal_config, terminal_fields),
                                          hdlc_check_terminal};

/* The bus as a whole */

/* Station addresses that lie `stride` bytes apart. */
static int check_stations(const hdlc_settings *s, const bg_list *list, size_t stride,
                          bg_error *error) {
    size_t most = s->procedure == HDLC_BALANCED ? 1 : HDLC_MAX_STATIONS;
    for (size_t i = 0; i < list->count; i++) {
        const int64_t *address = (const int64_t *)((const char *)list->items + i * stride);
        if (i == most)
            return bg_fail_at(error, address, "this procedure has at most %zu at the far end",
                              most);
        if (*address > 0xFF && !s->extended_address)
            return bg_fail_at(error, address, "an address above 255 needs extended_address");
        for (size_t earlier = 0; earlier < i; earlier++)
            if (*address == *(const int64_t *)((const char *)list->items + earlier * stride))
                return bg_fail_at(error, address, "station %" PRId64 " is listed twice", *address);
    }
    return 0;
}

int hdlc_check_id(const hdlc_settings *s, const int64_t *id, bg_error *error) {
    if (*id >= INT64_C(1) << s->identifier->number.width)
        return bg_fail_at(error, id, "does not fit in the %" PRId64 " bits of settings.identifier",
                          s->identifier->number.width);
    return 0;
}

static int check_played(const hdlc_settings *s, const hdlc_terminal_config *terminal,
                        bg_error *error) {
    const hdlc_played_frame *frames = terminal->frames.items;
    const hdlc_output *outputs = terminal->outputs.items;
    for (size_t i = 0; i < terminal->frames.count; i++) {
        const char *refusal =
            hdlc_size_refusal(s, hdlc_contents_size(&(hdlc_contents){&frames[i].fields}));
        if (refusal)
            return bg_fail_at(error, &frames[i].fields, "%s", refusal);
    }
    for (size_t i = 0; i < terminal->outputs.count; i++)
        if (hdlc_check_id(s, &outputs[i].id, error) < 0)
            return -1;
    return 0;
}

static int check_bus(const bg_bus_setup *setup, bg_error *error) {
    const hdlc_settings *s = setup->settings;
    const hdlc_terminal_config *terminals = setup->terminals.items;
    if (check_stations(s, &s->stations, sizeof(int64_t), error) < 0 ||
        check_stations(s, &setup->terminals, sizeof *terminals, error) < 0 ||
        check_stations(s, &(bg_list){(void *)&s->address, 1}, 0, error) < 0)
        return -1;
    if (s->procedure == HDLC_BALANCED && hdlc_station_address(setup, 0) == s->address)
        return bg_fail_at(error, &s->address, "the two ends of a balanced link need two addresses");
    for (size_t i = 0; i < setup->terminals.count; i++)
        if (check_played(s, &terminals[i], error) < 0)
            return -1;
    for (size_t i = 0; i < setup->address_count; i++) {
        const hdlc_address *at = setup->addresses[i];
        if (hdlc_check_id(s, &at->id, error) < 0 ||
            check_stations(s, &(bg_list){(void *)&at->address, 1}, 0, error) < 0)
            return -1;
    }
    return 0;
}

static bg_line_kind line_kind(const void *settings) {
    return ((const hdlc_settings *)settings)->line == HDLC_ASYNC ? BG_LINE_ASYNC : BG_LINE_BITS;
}

static size_t word_fields(const bg_bus_setup *setup, const bg_word *word, bg_word_field *fields) {
    return hdlc_word_fields(((const hdlc_settings *)setup->settings)->line, word, fields);
}

const bg_protocol bg_protocol_hdlc = {
    .name = "hdlc",
    .help = "HDLC frames",
    .default_bit_rate = 9600,
    .settings = &settings_record,
    .address = &hdlc_address_record,
    .terminal = &terminal_record,
    .check = check_bus,
    .operations = hdlc_operations,
    .operation_count = HDLC_OPERATIONS,
    .counters = hdlc_counters,
    .counter_count = HDLC_RESULTS,
    .controller = &hdlc_controller,
    .terminals = &hdlc_terminals,
    .decoder = &hdlc_decoder,
    .line = line_kind,
    .preview = hdlc_preview,
    .word_fields = word_fields,
    .pcap_link_type = HDLC_PCAP_LINK_TYPE,
};
