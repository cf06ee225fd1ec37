#include "protocols/bitbus/errand.h"
#include "protocols/hdlc/coding.h"

#include <inttypes.h>

/* The slowest rate of the synchronous mode. */
#define SYNCHRONOUS_RATE 500000

hdlc_wire bitbus_wire_of(const bg_bus_setup *setup) {
    int line = ((const bitbus_settings *)setup->settings)->line;
    if (line == BITBUS_LINE_BY_RATE)
        line = setup->bit_rate >= SYNCHRONOUS_RATE ? HDLC_NRZ : HDLC_NRZI;
    return (hdlc_wire){
        line, setup->bit_rate, BITBUS_MAX_FRAME, {.text_bits = 8}, .is_half_duplex = true};
}

void bitbus_port_start(hdlc_port *port, const bg_bus_setup *setup, hdlc_frame_handler *handler,
                       void *context) {
    const bitbus_settings *settings = setup->settings;
    hdlc_wire wire = bitbus_wire_of(setup);
    hdlc_manner manner = {.sync_zeros =
                              wire.line == HDLC_NRZI ? (unsigned)settings->preframe_sync : 0,
                          .opening_flags = 1,
                          .escapes_controls = settings->escape_controls};
    hdlc_port_start(port, &wire, &manner, handler, context);
}

static int check_settings(const void *record, bg_error *error) {
    const bitbus_settings *settings = record;
    if (settings->turnaround >= settings->timeout)
        return bg_fail_at(error, &settings->turnaround, "must be shorter than the timeout");
    if (settings->poll_interval > settings->reply_timeout)
        return bg_fail_at(error, &settings->poll_interval, "may not be longer than reply_timeout");
    return 0;
}

#define TIME_FIELD(member, text, usual, least)                                                     \
    {                                                                                              \
        BG_MEMBER(bitbus_settings, member), BG_DURATION, text, .fallback = (usual),                \
                                                               .min = (least), .max = BG_HOUR      \
    }

static const bg_field settings_fields[] = {
    {BG_MEMBER(bitbus_settings, line), BG_CHOICE,
     "line coding; auto is nrzi below 500 kbit/s, else nrz", .fallback = "auto",
     .choices = (const char *const[]){"nrz", "nrzi", "async", "auto", NULL}},
    {BG_MEMBER(bitbus_settings, max_data), BG_INTEGER,
     "most data octets in an order; every node takes 13", .fallback = "248",
     .min = BITBUS_LEAST_DATA, .max = BITBUS_MAX_DATA},
    {BG_MEMBER(bitbus_settings, preframe_sync), BG_INTEGER, "nrzi: zeros before a frame",
     .fallback = "8", .min = 8, .max = 256},
    {BG_MEMBER(bitbus_settings, escape_controls), BG_BOOLEAN, "async: escape octets below 0x20",
     .fallback = "true"},
    TIME_FIELD(timeout, "wait for a slave's frame", "10ms", 100 * BG_MICROSECOND),
    TIME_FIELD(turnaround, "pause before answering or asking again", "20us", 0),
    TIME_FIELD(reply_timeout, "wait for a task's reply, or for a buffer", "1s", BG_MILLISECOND),
    TIME_FIELD(poll_interval, "pause between polls for a reply that is not ready", "1ms", 0),
    TIME_FIELD(probe_interval, "pause between tries at an absent node", "1s", BG_MILLISECOND),
    TIME_FIELD(reset_wait, "wait for an error after a reset was taken", "50ms", 0),
};
static const bg_record settings_record = {BG_RECORD_OF(bitbus_settings, settings_fields),
                                          check_settings};

static int check_bus(const bg_bus_setup *setup, bg_error *error) {
    const bitbus_settings *settings = setup->settings;
    const bitbus_terminal_config *terminals = setup->terminals.items;
    bool is_taken[BITBUS_MAX_NODE + 1] = {false};
    for (size_t i = 0; i < setup->terminals.count; i++) {
        if (is_taken[terminals[i].address])
            return bg_fail_at(error, &terminals[i].address, "another terminal has the same");
        is_taken[terminals[i].address] = true;
    }
    for (size_t i = 0; i < setup->address_count; i++) {
        bitbus_message poll;
        bitbus_poll_message(&setup->addresses[i], 1, &poll);
        if (bitbus_data_size(&poll) > (size_t)settings->max_data)
            return bg_fail_at(error, &((const bitbus_address *)setup->addresses[i])->number.width,
                              "reading it takes %zu data octets, and max_data is %" PRId64,
                              bitbus_data_size(&poll), settings->max_data);
    }
    return 0;
}

static bg_line_kind line_kind(const void *settings) {
    return ((const bitbus_settings *)settings)->line == HDLC_ASYNC ? BG_LINE_ASYNC : BG_LINE_BITS;
}

static size_t word_fields(const bg_bus_setup *setup, const bg_word *word, bg_word_field *fields) {
    return hdlc_word_fields(bitbus_wire_of(setup).line, word, fields);
}

const bg_counter bitbus_counters[BITBUS_COUNTERS] = {
    HDLC_FRAME_COUNTERS,
    [BITBUS_ORDERS] = {"orders", false},
    [BITBUS_REPLIES] = {"replies", false},
    [BITBUS_REFUSALS] = {"refusals", false},
    [BITBUS_DUPLICATES] = {"duplicates", false},
    [BITBUS_BUSY] = {"busy", false},
    [BITBUS_SYNCS] = {"syncs", false},
    [BITBUS_ECHOES] = {"echoes", false},
    [BITBUS_TIMEOUTS] = {"timeout", true},
    [BITBUS_REJECTS] = {"frmr", true},
    [BITBUS_MALFORMED] = {"malformed", true},
};

const bg_protocol bg_protocol_bitbus = {
    .name = "bitbus",
    .help = "Intel BITBUS",
    .default_bit_rate = 375000,
    .settings = &settings_record,
    .address = &bitbus_address_record,
    .terminal = &bitbus_terminal_record,
    .check = check_bus,
    .operations = bitbus_operations,
    .operation_count = BITBUS_OPERATIONS,
    .counters = bitbus_counters,
    .counter_count = BITBUS_COUNTERS,
    .polling = &bitbus_polling,
    .controller = &bitbus_controller,
    .terminals = &bitbus_slaves,
    .decoder = &bitbus_decoder,
    .line = line_kind,
    .preview = bitbus_preview,
    .word_fields = word_fields,
    .pcap_link_type = HDLC_PCAP_LINK_TYPE,
};
