#include "protocols/hdlc/fcs.h"
#include "protocols/hdlc/hdlc.h"

static const bg_field settings_fields[] = {
    {BG_MEMBER(hdlc_settings, line), BG_CHOICE, "line coding", .fallback = "nrz",
     .choices = (const char *const[]){"nrz", "nrzi", "async", NULL}},
    {BG_MEMBER(hdlc_settings, max_frame), BG_INTEGER, "most octets in a frame, without the FCS",
     .fallback = "8192", .min = 2, .max = BG_MAX_MESSAGE_BYTES - HDLC_FCS_OCTETS},
};
static const bg_record settings_record = {BG_RECORD_OF(hdlc_settings, settings_fields)};

const bg_counter hdlc_counters[HDLC_RESULTS] = {
    [HDLC_GOOD] = {"frames", false},        [HDLC_BAD_FCS] = {"fcs", true},
    [HDLC_ABORTED] = {"abort", true},       [HDLC_TOO_SHORT] = {"short", true},
    [HDLC_TOO_LONG] = {"long", true},       [HDLC_MISALIGNED] = {"misaligned", true},
    [HDLC_TRUNCATED] = {"truncated", true}, [HDLC_IDLE] = {"idle", false},
};

const bg_protocol bg_protocol_hdlc = {
    .name = "hdlc",
    .help = "HDLC frames",
    .default_bit_rate = 9600,
    .settings = &settings_record,
    .counters = hdlc_counters,
    .counter_count = HDLC_RESULTS,
    .decoder = &hdlc_decoder,
};
