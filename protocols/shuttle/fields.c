#include "protocols/shuttle/fields.h"

#include "protocols/units.h"

#include <inttypes.h>

#define LEAST_BIT_COUNT 7
#define MAX_VOLTS 20
#define MAX_ACCESS_WORDS 1024

const char *const shuttle_connector_names[] = {"J1", "J2", "J3", "J4", NULL};
const char *const shuttle_bus_names[] = {"primary", "secondary", "both", "usual", NULL};
const char *const shuttle_sync_names[] = {"data", "command", NULL};
const char *const shuttle_word_fault_names[] = {SHUTTLE_FAULT_NAMES, NULL};
const char *const shuttle_error_names[] = {
    "short",      "long",          "manchester",  "parity",     "sync",
    "word_count", "wrong_address", "no_response", "bad_status", "overflow",
    "wrong_bus",  "pattern",       NULL};
const char *const shuttle_trigger_names[] = {
    "short", "long", "manchester", "parity", "data", "command", "polling_timeout", "capture", NULL};
const uint16_t shuttle_trigger_bits[] = {SHUTTLE_SHORT,    SHUTTLE_LONG,    SHUTTLE_MANCHESTER,
                                         SHUTTLE_PARITY,   SBIIB_ON_DATA,   SBIIB_ON_COMMAND,
                                         SBIIB_ON_SILENCE, SBIIB_ON_MONITOR};

const shuttle_family *shuttle_family_of(const bg_protocol *protocol) {
    static const shuttle_family *const families[] = {&ldb_family, &gdb_family, &mdm_family};
    for (size_t i = 0; i < BG_COUNT(families); i++)
        if (families[i]->protocol == protocol)
            return families[i];
    return NULL;
}

bg_line_kind shuttle_line(const void *settings) {
    (void)settings;
    return BG_LINE_WORDS;
}

const char *shuttle_error_text(unsigned errors, bg_arena *arena) {
    const char *text = "";
    for (unsigned bit = 0; shuttle_error_names[bit]; bit++)
        if (errors >> bit & 1)
            text =
                bg_arena_format(arena, "%s%s%s", text, *text ? ", " : "", shuttle_error_names[bit]);
    return text;
}

unsigned shuttle_injection(const shuttle_fault *fault) {
    static const uint16_t kinds[] = {SHUTTLE_INJECT_NOTHING,   SHUTTLE_INJECT_PARITY,
                                     SHUTTLE_INJECT_SYNC,      SHUTTLE_INJECT_MANCHESTER,
                                     SHUTTLE_INJECT_BIT_COUNT, SBIIB_MDM_SILENT,
                                     SBIIB_MDM_MORE_WORDS,     SBIIB_MDM_FEWER_WORDS,
                                     SBIIB_MDM_STATUS_BITS,    SBIIB_MDM_ADDRESS_BITS};
    return kinds[fault->kind] | (unsigned)fault->detail;
}

int shuttle_check_fault(const shuttle_fault *fault, unsigned bits, bg_error *error) {
    int64_t least = 0, most = SHUTTLE_INJECT_DETAIL;
    if (fault->kind == SHUTTLE_FAULT_BIT_COUNT)
        least = LEAST_BIT_COUNT;
    else if (fault->kind == SHUTTLE_FAULT_MORE_WORDS || fault->kind == SHUTTLE_FAULT_FEWER_WORDS)
        least = 1;
    else if (fault->kind == SHUTTLE_FAULT_MANCHESTER)
        most = bits;
    else if (fault->kind == SHUTTLE_FAULT_STATUS || fault->kind == SHUTTLE_FAULT_ADDRESS)
        most = fault->kind == SHUTTLE_FAULT_STATUS ? 7 : 31;
    if (fault->detail < least || fault->detail > most)
        return bg_fail_at(error, &fault->kind,
                          "this error needs an error_detail from %" PRId64 " to %" PRId64, least,
                          most);
    return 0;
}

int shuttle_check_short_fault(const void *arguments, bg_error *error) {
    return shuttle_check_fault(&((const shuttle_arguments *)arguments)->fault, SHUTTLE_SHORT_BITS,
                               error);
}

int shuttle_check_long_fault(const void *arguments, bg_error *error) {
    return shuttle_check_fault(&((const shuttle_arguments *)arguments)->fault, BG_WORD_MAX_BITS,
                               error);
}

int shuttle_check_settings(const void *settings, bg_error *error) {
    const shuttle_settings *s = settings;
    const struct {
        const bg_time *time, step;
    } grains[] = {{&s->word_gap, SHUTTLE_HALF_BIT},       {&s->message_gap, SHUTTLE_HALF_BIT},
                  {&s->response_time, BG_MICROSECOND},    {&s->word_timeout, BG_MICROSECOND},
                  {&s->response_timeout, BG_MICROSECOND}, {&s->slot, BG_MICROSECOND},
                  {&s->watchdog, BG_MILLISECOND}};
    for (size_t i = 0; i < BG_COUNT(grains); i++)
        if (*grains[i].time % grains[i].step)
            return bg_fail_at(error, grains[i].time, "the card counts this in steps of %s",
                              bg_duration_text(grains[i].step).text);
    if (s->amplitude < 0 || s->amplitude > MAX_VOLTS)
        return bg_fail_at(error, &s->amplitude, "must be from 0 to %d", MAX_VOLTS);
    if (s->word_gap > s->word_timeout)
        return bg_fail_at(error, &s->word_timeout, "may not be shorter than the word_gap");
    if (s->watchdog && s->watchdog < 10 * BG_MILLISECOND)
        return bg_fail_at(error, &s->watchdog, "must be 0s, or at least 10ms");
    return 0;
}

int shuttle_check_message_settings(const void *settings, bg_error *error) {
    const shuttle_settings *s = settings;
    for (unsigned i = 0; i < 2; i++) {
        const int *secondary = i ? &s->downlink[1] : &s->uplink[1];
        if (*secondary == s->uplink[0] || *secondary == s->downlink[0])
            return bg_fail_at(error, secondary, "both buses would use %s",
                              shuttle_connector_names[*secondary]);
    }
    if (s->message_gap <= s->word_timeout)
        return bg_fail_at(error, &s->message_gap, "must be longer than the word_timeout");
    return shuttle_check_settings(settings, error);
}

int shuttle_check_bus(const bg_bus_setup *setup, size_t terminal_size, bg_error *error) {
    if (setup->bit_rate != SHUTTLE_BIT_RATE)
        return bg_fail(error, "the Shuttle buses run at 1 Mbit/s only; take the baud out");
    bool is_taken[256] = {false};
    for (size_t i = 0; i < setup->terminals.count; i++) {
        const int64_t *address =
            (const void *)((const char *)setup->terminals.items + i * terminal_size);
        if (is_taken[*address])
            return bg_fail_at(error, address, "another terminal has address %" PRId64, *address);
        is_taken[*address] = true;
    }
    return 0;
}

static const bg_field shuttle_model_fields[] = {
    {"irig_signal", offsetof(sbiib_build, has_irig_signal), BG_BOOLEAN,
     "IRIG-B is connected, and gives the bus's time", .fallback = "true"},
    {"wrap_cables", offsetof(sbiib_build, has_wrap_cables), BG_BOOLEAN,
     "the wrap-round test finds its cables", .fallback = "true"},
    {"send_levels", offsetof(sbiib_build, sends_levels), BG_BOOLEAN,
     "send clean words as half-bit levels too", .fallback = "false"},
    {BG_MEMBER(sbiib_build, self_test_failures), BG_INTEGER,
     "the tests that fail: 1 to 16 memory, 32 clock, 64 bus", .fallback = "0", .max = 127},
};
const SHUTTLE_RECORD(shuttle_model, sbiib_build, NULL);

/* The card's operations */

#define SYNC_FIELD(default)                                                                        \
    {                                                                                              \
        SHUTTLE_ARGUMENT("sync", sync), BG_CHOICE, "of the first word",                            \
            .fallback = (default), .choices = shuttle_sync_names                                   \
    }
#define FILTER_FIELDS(text)                                                                        \
    {SHUTTLE_ARGUMENT("pattern", pattern), BG_INTEGER, text, .fallback = "0",                      \
     .max = SHUTTLE_ALL_ONES},                                                                     \
    {                                                                                              \
        SHUTTLE_ARGUMENT("mask", value), BG_INTEGER, "the bits of the pattern that count",         \
            .fallback = "0", .max = SHUTTLE_ALL_ONES                                               \
    }
#define DAC_FIELD                                                                                  \
    {                                                                                              \
        SHUTTLE_ARGUMENT("dac", value), BG_INTEGER, "for the transmitter's converter",             \
            .required = true, .max = 255                                                           \
    }
#define EEPROM_ADDRESS_FIELD                                                                       \
    {                                                                                              \
        SHUTTLE_ARGUMENT("address", address), BG_INTEGER, "of the word",                           \
            .required = true, .max = SBIIB_EEPROM_WORDS - 1                                        \
    }
#define OFFSET_FIELD                                                                               \
    {                                                                                              \
        SHUTTLE_ARGUMENT("offset", address), BG_INTEGER, "in bytes from the card's base",          \
            .required = true, .min = SBIIB_COMMAND, .max = SBIIB_BYTES - 2                         \
    }

static const bg_field shuttle_card_reply_fields[] = {
    {SHUTTLE_REPLY("status", value), BG_INTEGER, "the status register", .max = 0xFFFF},
    {SHUTTLE_REPLY("state", state), BG_TEXT, "what that means", .max = 64},
    {SHUTTLE_REPLY("halted_because", text), BG_TEXT, "empty unless it has halted", .max = 200},
    {SHUTTLE_REPLY("clock", clock), BG_TEXT, "day of the year, and time", .max = 32},
    {SHUTTLE_REPLY("irig_locked", on), BG_BOOLEAN, "the clock follows IRIG-B"},
    {SHUTTLE_REPLY("trigger_levels", count), BG_INTEGER, "a model's outputs, a bit each",
     .max = 15},
    {SHUTTLE_REPLY("trigger_pulses", data), BG_INTEGER, "so far, on each output of a model",
     .max = UINT32_MAX, .max_items = SBIIB_TRIGGERS},
};
const SHUTTLE_RECORD(shuttle_card_reply, shuttle_reply, NULL);

static const bg_field shuttle_played_restart_fields[] = {SHUTTLE_TERMINAL_FIELD(255)};
const SHUTTLE_RECORD(shuttle_played_restart, shuttle_arguments, NULL);

static const bg_field shuttle_test_reply_fields[] = {
    {SHUTTLE_REPLY("status", value), BG_INTEGER, "the status register", .max = 0xFFFF},
    {SHUTTLE_REPLY("failed", text), BG_TEXT, "the parts that failed", .max = 200},
};
const SHUTTLE_RECORD(shuttle_test_reply, shuttle_reply, NULL);

static const bg_field shuttle_wrap_fields[] = {
    {SHUTTLE_ARGUMENT("pattern", pattern), BG_INTEGER, "the word to send", .fallback = "0xA5C33C",
     .max = 0xFFFFFF},
    SYNC_FIELD("data"),
};
const SHUTTLE_RECORD(shuttle_wrap, shuttle_arguments, NULL);

static const bg_field shuttle_clock_fields[] = {
    {SHUTTLE_ARGUMENT("source", choice), BG_CHOICE, "where the time comes from", .required = true,
     SHUTTLE_CHOICES("host", "irig_b", "given")},
    {SHUTTLE_ARGUMENT("day", value), BG_INTEGER, "the given day of the year", .fallback = "1",
     .min = 1, .max = 366},
    {SHUTTLE_ARGUMENT("time", time), BG_DURATION, "the given time since midnight", .fallback = "0s",
     .max = 24 * BG_HOUR - BG_SECOND},
};
const SHUTTLE_RECORD(shuttle_clock, shuttle_arguments, NULL);

static const bg_field shuttle_trigger_fields[] = {
    {SHUTTLE_ARGUMENT("input", channel), BG_INTEGER, "which one", .required = true,
     .max = SBIIB_TRIGGERS - 1},
    {SHUTTLE_ARGUMENT("high", on), BG_BOOLEAN, "its level", .required = true},
};
const SHUTTLE_RECORD(shuttle_trigger, shuttle_arguments, NULL);

static const bg_field heard_fields[] = {
    {BG_MEMBER(shuttle_heard_word, microseconds), BG_NUMBER, "from the trigger, or our first word"},
    {BG_MEMBER(shuttle_heard_word, connector), BG_CHOICE, "where it was heard",
     .choices = shuttle_connector_names},
    {BG_MEMBER(shuttle_heard_word, sync), BG_CHOICE, "its sync", .choices = shuttle_sync_names},
    {BG_MEMBER(shuttle_heard_word, value), BG_INTEGER, "its bits", .max = SHUTTLE_ALL_ONES},
    {BG_MEMBER(shuttle_heard_word, errors), BG_TEXT, "what was wrong with it", .max = 64},
};
static const SHUTTLE_RECORD(heard, shuttle_heard_word, NULL);

static const bg_field shuttle_capture_fields[] = {
    FILTER_FIELDS("the word to wait for"),
    {SHUTTLE_ARGUMENT("sync", sync), BG_CHOICE, "its sync", .fallback = "any",
     SHUTTLE_CHOICES("data", "command", "any")},
    {SHUTTLE_ARGUMENT("error", choice), BG_CHOICE, "what must be wrong with it",
     .fallback = "ignored",
     SHUTTLE_CHOICES("short", "long", "manchester", "parity", "any", "none", "ignored")},
    {SHUTTLE_ARGUMENT("connector", bus), BG_CHOICE, "where it must come", .fallback = "any",
     SHUTTLE_CHOICES("J1", "J2", "J3", "J4", "any")},
    {SHUTTLE_ARGUMENT("terminals", terminals), BG_INTEGER, "hear only words of these", .max = 255,
     .max_items = 256},
    {SHUTTLE_ARGUMENT("before", before), BG_INTEGER, "words to keep before it", .fallback = "8",
     .max = SHUTTLE_MAX_HEARD / 2 - 1},
    {SHUTTLE_ARGUMENT("after", after), BG_INTEGER, "words to keep after it", .fallback = "8",
     .min = 1, .max = SHUTTLE_MAX_HEARD / 2},
    {SHUTTLE_ARGUMENT("within", time), BG_DURATION, "how long to wait", .fallback = "5s",
     .min = BG_MILLISECOND, .max = BG_HOUR},
};
const SHUTTLE_RECORD(shuttle_capture, shuttle_arguments, NULL);

static const bg_field shuttle_capture_reply_fields[] = {
    {SHUTTLE_REPLY("words", items), BG_RECORD, "what was heard", .max_items = SHUTTLE_MAX_HEARD,
     .record = &heard_record},
    {SHUTTLE_REPLY("trigger", value), BG_INTEGER, "the awaited word's place among them",
     .max = SHUTTLE_MAX_HEARD},
};
const SHUTTLE_RECORD(shuttle_capture_reply, shuttle_reply, NULL);
const bg_record shuttle_raw_reply_record = {shuttle_capture_reply_fields, 1, sizeof(shuttle_reply)};

static const bg_field shuttle_raw_fields[] = {
    {SHUTTLE_ARGUMENT("words", data), BG_INTEGER, "whole words, sent one after another",
     .required = true, .max = SHUTTLE_ALL_ONES, .max_items = SHUTTLE_MAX_RAW},
    SYNC_FIELD("command"),
    {SHUTTLE_ARGUMENT("secondary", on), BG_BOOLEAN, "use the secondary bus", .fallback = "false"},
    {SHUTTLE_ARGUMENT("listen", time), BG_DURATION, "how long to listen afterwards",
     .fallback = "2ms", .max = 60 * BG_SECOND},
    FILTER_FIELDS("keep only such words"),
    SHUTTLE_WORD_FAULT_FIELDS(shuttle_arguments),
};
const SHUTTLE_RECORD(shuttle_raw, shuttle_arguments, shuttle_check_long_fault);

static int check_access(const void *record, bg_error *error) {
    const shuttle_arguments *arguments = record;
    int64_t words = arguments->count + (int64_t)arguments->data.count;
    if (arguments->address % 2 || arguments->address + 2 * words > SBIIB_BYTES)
        return bg_fail_at(error, &arguments->address,
                          "must be even, and the words must end within the card's 2 MiB");
    return 0;
}

static const bg_field shuttle_peek_fields[] = {
    OFFSET_FIELD,
    {SHUTTLE_ARGUMENT("count", count), BG_INTEGER, "16-bit words", .fallback = "1", .min = 1,
     .max = MAX_ACCESS_WORDS},
};
const SHUTTLE_RECORD(shuttle_peek, shuttle_arguments, check_access);

static const bg_field shuttle_poke_fields[] = {
    OFFSET_FIELD,
    {SHUTTLE_ARGUMENT("data", data), BG_INTEGER, "16-bit words", .required = true, .max = 0xFFFF,
     .max_items = MAX_ACCESS_WORDS},
};
const SHUTTLE_RECORD(shuttle_poke, shuttle_arguments, check_access);

static const bg_field shuttle_data_reply_fields[] = {
    {SHUTTLE_REPLY("data", data), BG_INTEGER, "16-bit words", .max = 0xFFFF,
     .max_items = MAX_ACCESS_WORDS},
};
const SHUTTLE_RECORD(shuttle_data_reply, shuttle_reply, NULL);

static const bg_field shuttle_write_eeprom_fields[] = {
    EEPROM_ADDRESS_FIELD,
    {SHUTTLE_ARGUMENT("value", value), BG_INTEGER, "the word", .required = true, .max = 0xFFFF},
};
const SHUTTLE_RECORD(shuttle_write_eeprom, shuttle_arguments, NULL);
const bg_record shuttle_read_eeprom_record = {shuttle_write_eeprom_fields, 1,
                                              sizeof(shuttle_arguments)};

static const bg_field shuttle_eeprom_reply_fields[] = {
    {SHUTTLE_REPLY("value", value), BG_INTEGER, "the word", .max = 0xFFFF},
};
const SHUTTLE_RECORD(shuttle_eeprom_reply, shuttle_reply, NULL);

static const bg_field shuttle_level_fields[] = {
    DAC_FIELD,
    {SHUTTLE_ARGUMENT("duration", time), BG_DURATION, "how long to send", .fallback = "1s",
     .min = BG_MILLISECOND, .max = BG_HOUR},
};
const SHUTTLE_RECORD(shuttle_level, shuttle_arguments, NULL);

static const bg_field shuttle_pattern_fields[] = {
    {SHUTTLE_ARGUMENT("pattern", pattern), BG_INTEGER, "the word to send", .required = true,
     .max = 0xFFFFFF},
    DAC_FIELD,
    SYNC_FIELD("data"),
    {SHUTTLE_ARGUMENT("count", count), BG_INTEGER, "how many times; 0 until it is cancelled",
     .fallback = "1", .max = 0xFFFF},
    {SHUTTLE_ARGUMENT("gap", time), BG_DURATION, "between the words", .fallback = "100us",
     .min = BG_MICROSECOND, .max = 0xFFFF * BG_MICROSECOND},
    SHUTTLE_FAULT_FIELDS(shuttle_arguments, shuttle_word_fault_names, false),
};
const SHUTTLE_RECORD(shuttle_pattern, shuttle_arguments, shuttle_check_short_fault);
