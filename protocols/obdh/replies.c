/* The replies of operations. */
#include "protocols/obdh/obdh.h"

#define NUMBER(owner, member, text, most)                                                          \
    { BG_MEMBER(owner, member), BG_INTEGER, text, .max = (most) }
#define TALLY(owner, member, text) NUMBER(owner, member, text, INT64_C(1) << 53)

static const bg_field response_fields[] = {
    NUMBER(obdh_response_reply, error, "the error indicator", 1),
    NUMBER(obdh_response_reply, attention, "the attention request", 1),
    NUMBER(obdh_response_reply, report, "the report code", 3),
    NUMBER(obdh_response_reply, data, "the data field", 0xFFFF),
    NUMBER(obdh_response_reply, parity, "the parity bit, or a seventeenth of data", 1),
    {BG_MEMBER(obdh_response_reply, meaning), BG_TEXT, "the same in words", .max = 256},
};
const bg_record obdh_response_record = {BG_RECORD_OF(obdh_response_reply, response_fields)};

#define TRANSFER_FIELDS                                                                            \
    TALLY(obdh_transfer_reply, words, "the data words known to have moved"),                       \
        TALLY(obdh_transfer_reply, interrogations, "that it took"), {                              \
        BG_MEMBER(obdh_transfer_reply, refusal), BG_RECORD, "the response that ended it early",    \
            .record = &obdh_response_record                                                        \
    }

static const bg_field location_fields[] = {
    NUMBER(obdh_location, page, "its page", OBDH_MAX_PAGE),
    NUMBER(obdh_location, address, "its place in the page", 0xFFFF),
};
static const bg_record location_record = {BG_RECORD_OF(obdh_location, location_fields)};

static const bg_field read_fields[] = {
    {BG_MEMBER(obdh_transfer_reply, data), BG_BYTES, "the words, each with its high octet first",
     .max = BG_MAX_IMAGE},
    TRANSFER_FIELDS,
};
static const bg_field written_fields[] = {TRANSFER_FIELDS};
static const bg_field compared_fields[] = {
    TALLY(obdh_transfer_reply, differences, "words that differ from the image"),
    {BG_MEMBER(obdh_transfer_reply, first_difference), BG_RECORD, "the first of them",
     .record = &location_record},
    TRANSFER_FIELDS,
};
const bg_record obdh_read_record = {BG_RECORD_OF(obdh_transfer_reply, read_fields)};
const bg_record obdh_written_record = {BG_RECORD_OF(obdh_transfer_reply, written_fields)};
const bg_record obdh_compared_record = {BG_RECORD_OF(obdh_transfer_reply, compared_fields)};

static const bg_field time_fields[] = {
    NUMBER(obdh_time_reply, coarse, "the coarse time in the message", UINT32_MAX),
    TALLY(obdh_time_reply, utc_second, "when it became valid, in seconds from 1970"),
};
const bg_record obdh_time_reply_record = {BG_RECORD_OF(obdh_time_reply, time_fields)};

static const bg_field word_fields[] = {
    NUMBER(obdh_received_word, sender, "its terminal", OBDH_MAX_TERMINALS),
    NUMBER(obdh_received_word, vci, "its circuit", OBDH_VCIS - 1),
    {BG_MEMBER(obdh_received_word, place), BG_CHOICE, "its kind",
     .choices = obdh_circuit_word_names},
    NUMBER(obdh_received_word, data, "its value", 0xFFFF),
};
static const bg_record word_record = {BG_RECORD_OF(obdh_received_word, word_fields)};
static const bg_field received_fields[] = {
    {BG_MEMBER(obdh_received_reply, words), BG_RECORD, "the oldest first",
     .max_items = OBDH_QUEUE_WORDS, .record = &word_record},
    TALLY(obdh_received_reply, dropped, "older words that the queue had no room for"),
};
const bg_record obdh_received_record = {BG_RECORD_OF(obdh_received_reply, received_fields)};

static const bg_field clock_fields[] = {
    {BG_MEMBER(obdh_clock_reply, seconds), BG_NUMBER, "local time, from the mission's epoch"},
    TALLY(obdh_clock_reply, disagreements, "updates that differed from it"),
    TALLY(obdh_clock_reply, pulses, "made from pulse fields"),
    NUMBER(obdh_clock_reply, flags, "of the last message", 0xFF),
    {BG_MEMBER(obdh_clock_reply, waveform), BG_RECORD, "the generator's setting",
     .record = &obdh_waveform_record},
    {BG_MEMBER(obdh_clock_reply, mission), BG_BYTES, "the last mission field",
     .max = OBDH_MAX_CTMS_OCTETS},
};
static const bg_record clock_record = {BG_RECORD_OF(obdh_clock_reply, clock_fields)};
static const bg_field inspect_fields[] = {
    {BG_MEMBER(obdh_inspect_reply, state), BG_CHOICE, "of the whole terminal",
     OBDH_CHOICES("waiting", "halted", "running")},
    {BG_MEMBER(obdh_inspect_reply, attention), BG_BOOLEAN, "it requests attention"},
    {BG_MEMBER(obdh_inspect_reply, broadcasts), BG_BOOLEAN, "it takes broadcasts"},
    TALLY(obdh_inspect_reply, pulses, "PE1: pulses made"),
    {BG_MEMBER(obdh_inspect_reply, registers), BG_INTEGER, "PE2: its registers, from 1",
     .max = 0xFFFF, .max_items = 0xFFFF},
    NUMBER(obdh_inspect_reply, user_control, "PE4: the last RBIUSR", 0x3FFF),
    {BG_MEMBER(obdh_inspect_reply, clock), BG_RECORD, "PE5: once it is set",
     .record = &clock_record},
    TALLY(obdh_inspect_reply, queued, "PE6: words that wait to be sent"),
    TALLY(obdh_inspect_reply, dropped, "PE6: words that its sources had no room for"),
};
const bg_record obdh_inspect_record = {BG_RECORD_OF(obdh_inspect_reply, inspect_fields)};
