/* What the parts of HDLC share: the structs behind its records, its engines and its decoder. */
#pragma once

#include "protocols/hdlc/coding.h"
#include "protocols/hdlc/fault.h"
#include "protocols/hdlc/fields.h"
#include "protocols/hdlc/port.h"

#define HDLC_MAX_STATIONS 256
#define HDLC_MAX_SENT 8192

typedef enum { HDLC_UNNUMBERED, HDLC_NORMAL_RESPONSE, HDLC_BALANCED } hdlc_procedure;
enum { HDLC_NO_LOGICAL_CONTROL, HDLC_PLAIN_LOGICAL_CONTROL, HDLC_TEXT_CONTROL };

/* A number in the information field. */
typedef struct {
    int64_t offset;
    hdlc_number number;
} hdlc_place;

typedef struct {
    int line; /* hdlc_line */
    int64_t max_frame;
    int fill; /* hdlc_fill */
    int64_t opening_flags;
    bool escape_controls;
    bool extended_address, extended_control;
    int logical_control;
    int64_t text_bits;
    bool bit_stream, partial_bytes;
    const hdlc_place *identifier; /* NULL for the first octet */
    int procedure;                /* hdlc_procedure */
    int modulo;                   /* 0 for 8, 1 for 128 */
    int64_t address;
    bg_list stations; /* int64_t */
    int64_t window, max_information, retries;
    bg_time timeout, ack_delay, turnaround, poll_interval, keepalive, reconnect, give_up;
} hdlc_settings;

/* A parameter's place. An `address` or `id` of -1 matches any. */
typedef struct {
    int64_t address, id, offset;
    hdlc_number number;
} hdlc_address;

#define HDLC_OFFSET_FIELD(owner)                                                                   \
    {                                                                                              \
        BG_MEMBER(owner, offset), BG_INTEGER, "bits before it in the information field",           \
            .fallback = "0", .max = 8 * BG_MAX_MESSAGE_BYTES - 1                                   \
    }
#define HDLC_ID_FIELD(owner)                                                                       \
    {                                                                                              \
        BG_MEMBER(owner, id), BG_INTEGER, "the identifier of its frames; -1 for any",              \
            .fallback = "-1", .min = -1, .max = UINT32_MAX                                         \
    }

typedef struct {
    bg_time every;
    bg_list fields; /* hdlc_typed_field */
    bool unnumbered;
} hdlc_played_frame;

typedef struct {
    int64_t output, id, offset;
    hdlc_number number;
    double value;
} hdlc_output;

typedef struct {
    int64_t address;
    bg_list frames;  /* hdlc_played_frame */
    bg_list outputs; /* hdlc_output */
    bool loopback;
    int64_t buffers;
    bg_time service_time;
} hdlc_terminal_config;

enum {
    HDLC_OP_SEND,
    HDLC_OP_FRAME,
    HDLC_OP_RECEIVE,
    HDLC_OP_CONNECT,
    HDLC_OP_DISCONNECT,
    HDLC_OP_INBOX,
    HDLC_OP_FAULT,
    HDLC_OPERATIONS,
};

typedef struct {
    int64_t address; /* -1 for the first station */
    bg_list fields;  /* hdlc_typed_field */
    bg_bytes data;
    int64_t last_bits;
    bool unnumbered;
    int ending; /* hdlc_ending */
    hdlc_fault fault;
} hdlc_arguments;

typedef struct {
    bg_list information; /* bg_bytes */
    int64_t lost;
} hdlc_inbox_reply;

hdlc_layout hdlc_layout_of(const hdlc_settings *settings);
bool hdlc_takes_any_length(const hdlc_settings *settings);
hdlc_wire hdlc_wire_of(const hdlc_settings *settings, const bg_bus_setup *setup);

/* The stations at the far end of a controller, or those that a terminal bus plays. */
size_t hdlc_station_count(const bg_bus_setup *setup);
uint32_t hdlc_station_address(const bg_bus_setup *setup, size_t index);

/* -1 if the information field is too short for one. */
int64_t hdlc_identifier(const hdlc_settings *settings, const uint8_t *information, size_t size);

/* Whether the operation's frame is an I frame. */
bool hdlc_is_sequenced(const hdlc_settings *settings, const bg_job *job);

/* Why the bus cannot send a `send` or `frame` job; NULL if it can. */
const char *hdlc_refusal(const hdlc_settings *settings, const bg_job *job);

/* Why it cannot carry an information field of that size; NULL if it can. */
const char *hdlc_size_refusal(const hdlc_settings *settings, size_t size);

void hdlc_preview(const bg_bus_setup *setup, const bg_job *job, const bg_preview *preview);

/* That a parameter's or an output's id fits the identifier. */
int hdlc_check_id(const hdlc_settings *s, const int64_t *id, bg_error *error);

extern const bg_record hdlc_address_record, hdlc_identifier_record;
extern const bg_operation hdlc_operations[HDLC_OPERATIONS];
extern const bg_engine_type hdlc_controller, hdlc_terminals;
extern const bg_decoder_type hdlc_decoder;
