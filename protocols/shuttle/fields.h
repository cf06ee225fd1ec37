/* The fields and operations that the three descriptors have in common. */
#pragma once

#include "protocols/shuttle/shuttle.h"

#define SHUTTLE_CHOICES(...) .choices = ((const char *const[]){__VA_ARGS__, NULL})
#define SHUTTLE_RECORD(name, owner, check)                                                         \
    bg_record name##_record = {BG_RECORD_OF(owner, name##_fields), check}

#define SHUTTLE_SETTING(member) BG_MEMBER(shuttle_settings, member)
#define SHUTTLE_ARGUMENT(key, member) key, offsetof(shuttle_arguments, member)
#define SHUTTLE_REPLY(key, member) key, offsetof(shuttle_reply, member)
#define SHUTTLE_ASSUMED(key, member) key, offsetof(shuttle_assumed, member)

#define SHUTTLE_PLAYERS (BG_ROLE(BG_CONTROLLER) | BG_ROLE(BG_TERMINAL))
#define SHUTTLE_ANY_ROLE (SHUTTLE_PLAYERS | BG_ROLE(BG_MONITOR))
#define SHUTTLE_FAULT_NAMES "none", "parity", "sync", "manchester", "bit_count"

extern const char *const shuttle_connector_names[],
    *const shuttle_bus_names[], *const shuttle_sync_names[], *const shuttle_word_fault_names[],
                                                                 *const shuttle_trigger_names[];
extern const bg_record shuttle_model_record;

/* The bits of the BIN Trigger-out Event register, by shuttle_trigger_names. */
extern const uint16_t shuttle_trigger_bits[];

// clang-format off
#define SHUTTLE_CONNECTOR_SETTING(key, member, text, default)                                      \
    {key, offsetof(shuttle_settings, member), BG_CHOICE, text, .fallback = (default),              \
     .choices = shuttle_connector_names}

#define SHUTTLE_CARD_SETTINGS(down, assumed_record)                                                \
    SHUTTLE_CONNECTOR_SETTING("uplink", uplink[0], "where the controller sends", "J1"),            \
    SHUTTLE_CONNECTOR_SETTING("downlink", downlink[0], "where terminals answer", down),            \
    {SHUTTLE_SETTING(response_time), BG_DURATION, "time that a played terminal takes to answer",   \
     .fallback = "10us", .min = BG_MICROSECOND, .max = 30 * BG_MILLISECOND},                       \
    {SHUTTLE_SETTING(word_gap), BG_DURATION, "between the words of one transmission",              \
     .fallback = "5us", .max = 31 * SHUTTLE_HALF_BIT},                                             \
    {SHUTTLE_SETTING(word_timeout), BG_DURATION, "the gap that ends a transmission",               \
     .fallback = "16us", .min = 5 * BG_MICROSECOND, .max = BG_MILLISECOND},                        \
    {SHUTTLE_SETTING(input_interval), BG_DURATION, "how often played inputs are updated",          \
     .fallback = "10ms", .min = BG_MILLISECOND, .max = BG_HOUR},                                   \
    {SHUTTLE_SETTING(watchdog), BG_DURATION, "the card halts if left alone so long; 0s: never",    \
     .fallback = "0s", .max = 32 * BG_SECOND},                                                     \
    {SHUTTLE_SETTING(clock), BG_CHOICE, "what the card's clock follows", .fallback = "host",       \
     SHUTTLE_CHOICES("host", "irig_b")},                                                           \
    {SHUTTLE_SETTING(amplitude), BG_NUMBER, "of the transmitter, in volts", .fallback = "14"},     \
    {SHUTTLE_SETTING(inject_errors), BG_BOOLEAN, "false makes the card ignore all injected errors",\
     .fallback = "true"},                                                                          \
    {SHUTTLE_SETTING(trigger_on), BG_CHOICE, "what pulses trigger-out 2", .max_items = 8,          \
     .choices = shuttle_trigger_names},                                                            \
    {SHUTTLE_SETTING(model), BG_RECORD, "how a model card is made and cabled", .fallback = "",     \
     .record = &shuttle_model_record},                                                             \
    {SHUTTLE_SETTING(assumed), BG_RECORD, "what the card's manual leaves open", .fallback = "",    \
     .record = &(assumed_record)}

/* Of LDB and MDM, whose controller is the card's LDB_BCT mode. */
#define SHUTTLE_MESSAGE_SETTINGS(down)                                                             \
    SHUTTLE_CONNECTOR_SETTING("secondary_uplink", uplink[1], "of the secondary bus", "J3"),        \
    SHUTTLE_CONNECTOR_SETTING("secondary_downlink", downlink[1], "of the secondary bus", down),    \
    {SHUTTLE_SETTING(bus), BG_CHOICE, "the bus that polls and operations use",                     \
     .fallback = "primary", SHUTTLE_CHOICES("primary", "secondary")},                              \
    {SHUTTLE_SETTING(response_timeout), BG_DURATION, "wait for an answer to begin",                \
     .fallback = "50us", .min = BG_MICROSECOND, .max = 32 * BG_MILLISECOND},                       \
    {SHUTTLE_SETTING(message_gap), BG_DURATION, "from a message's last word to the next command",  \
     .fallback = "50us", .min = 5 * BG_MICROSECOND, .max = BG_SECOND},                             \
    {SHUTTLE_SETTING(halt_on), BG_CHOICE, "where another controller's command halts ours",         \
     .fallback = "any", SHUTTLE_CHOICES("none", "secondary", "primary", "any")}

#define SHUTTLE_FAULT_FIELDS(owner, names, is_required)                                            \
    {"error", offsetof(owner, fault.kind), BG_CHOICE, "the error to inject",                       \
     .required = (is_required), .fallback = (is_required) ? NULL : "none", .choices = (names)},    \
    {"error_detail", offsetof(owner, fault.detail), BG_INTEGER,                                    \
     "the sync's six levels, the bit to flatten, or a number of bits", .fallback = "0", .max = 63}
#define SHUTTLE_FAULT_WORD_FIELD(owner)                                                            \
    {"error_word", offsetof(owner, fault.word), BG_INTEGER, "the word to damage, from 0",          \
     .fallback = "0", .max = LDB_MAX_COUNT}
#define SHUTTLE_WORD_FAULT_FIELDS(owner)                                                           \
    SHUTTLE_FAULT_FIELDS(owner, shuttle_word_fault_names, false), SHUTTLE_FAULT_WORD_FIELD(owner)

#define SHUTTLE_TERMINAL_FIELD(last)                                                               \
    {SHUTTLE_ARGUMENT("terminal", terminal), BG_INTEGER, "its address", .required = true,          \
     .max = (last)}

#define SHUTTLE_BUS_FIELD(owner)                                                                   \
    {BG_MEMBER(owner, bus), BG_CHOICE, "the bus to use", .fallback = "usual",                      \
     .choices = shuttle_bus_names}

#define SHUTTLE_CARD_OPERATIONS                                                                    \
    {"card", "the card's state, clock and triggers", NULL, &shuttle_card_reply_record,             \
     .roles = SHUTTLE_ANY_ROLE},                                                                   \
    {"restart", "reset, load and start the card", NULL, NULL, true, SHUTTLE_ANY_ROLE},             \
    {"played_restart", "reset, load and start the card that plays a terminal",                     \
     &shuttle_played_restart_record, NULL, true, BG_ROLE(BG_TERMINAL)},                            \
    {"self_test", "stop the card for its self-test", NULL, &shuttle_test_reply_record, true,       \
     SHUTTLE_ANY_ROLE},                                                                            \
    {"wrap_test", "stop the card for its wrap-round test, with J1 cabled to J2 and J3 to J4",      \
     &shuttle_wrap_record, &shuttle_test_reply_record, true, SHUTTLE_PLAYERS},                     \
    {"set_clock", "load the card's clock", &shuttle_clock_record, NULL, true, SHUTTLE_ANY_ROLE},   \
    {"trigger", "set a trigger input of a model card", &shuttle_trigger_record, NULL, true,        \
     SHUTTLE_PLAYERS},                                                                             \
    {"capture", "wait for a word, and return the words round it", &shuttle_capture_record,         \
     &shuttle_capture_reply_record, .roles = SHUTTLE_ANY_ROLE},                                    \
    {"raw", "stop the card to send any words in primitive mode", &shuttle_raw_record,              \
     &shuttle_raw_reply_record, true, SHUTTLE_PLAYERS},                                            \
    {"peek", "read the card's memory", &shuttle_peek_record, &shuttle_data_reply_record,           \
     .roles = SHUTTLE_ANY_ROLE},                                                                   \
    {"poke", "write the card's memory", &shuttle_poke_record, NULL, true, SHUTTLE_PLAYERS},        \
    {"read_eeprom", "stop the card to read a word of its EEPROM", &shuttle_read_eeprom_record,     \
     &shuttle_eeprom_reply_record, true, SHUTTLE_PLAYERS},                                         \
    {"write_eeprom", "stop the card to write a word of its EEPROM", &shuttle_write_eeprom_record,  \
     NULL, true, SHUTTLE_PLAYERS},                                                                 \
    {"send_level", "stop the card to send calibration words on all connectors",                    \
     &shuttle_level_record, NULL, true, SHUTTLE_PLAYERS},                                          \
    {"send_pattern", "stop the card to send a test pattern on all connectors",                     \
     &shuttle_pattern_record, NULL, true, SHUTTLE_PLAYERS}

#define SHUTTLE_ENGINE(name, family, role)                                                         \
    static void *create_##name(const bg_bus_setup *setup, const bg_engine_host *host) {            \
        return shuttle_engine_create(&(family), role, setup, host);                                \
    }                                                                                              \
    static const bg_engine_type name = {create_##name, shuttle_engine_destroy,                     \
        shuttle_engine_observe, shuttle_engine_advance, shuttle_engine_restart}

/* A descriptor's hooks are not told their protocol, so each family needs its own. */
#define SHUTTLE_HOOKS(family)                                                                      \
    static int check_fit(const bg_bus_setup *setup, bg_error *error) {                             \
        return sbiib_driver_check(&(family), setup, error);                                        \
    }                                                                                              \
    SHUTTLE_ENGINE(controller, family, BG_CONTROLLER);                                             \
    SHUTTLE_ENGINE(terminals, family, BG_TERMINAL);                                                \
    SHUTTLE_ENGINE(monitor, family, BG_MONITOR)

/* The members that each of the three descriptors fills from its own statics of these names. */
#define SHUTTLE_DESCRIPTOR                                                                         \
    .default_bit_rate = SHUTTLE_BIT_RATE, .line = shuttle_line, .counters = shuttle_counters,      \
    .settings = &settings_record, .address = &address_record,                                      \
    .check = check_bus, .check_schedule = check_fit,                                               \
    .operations = operations, .operation_count = BG_COUNT(operations),                             \
    .controller = &controller, .terminals = &terminals, .monitor = &monitor,                       \
    .preview = preview, .word_fields = word_fields
// clang-format on

extern const bg_record shuttle_card_reply_record, shuttle_test_reply_record, shuttle_wrap_record,
    shuttle_played_restart_record, shuttle_clock_record, shuttle_trigger_record,
    shuttle_capture_record, shuttle_capture_reply_record, shuttle_raw_record,
    shuttle_raw_reply_record, shuttle_peek_record, shuttle_data_reply_record, shuttle_poke_record,
    shuttle_read_eeprom_record, shuttle_eeprom_reply_record, shuttle_write_eeprom_record,
    shuttle_level_record, shuttle_pattern_record;

int shuttle_check_fault(const shuttle_fault *fault, unsigned bits, bg_error *error);

/* For arguments whose fault lies in a word of 24 bits, and of up to 40. */
int shuttle_check_short_fault(const void *arguments, bg_error *error);
int shuttle_check_long_fault(const void *arguments, bg_error *error);

int shuttle_check_settings(const void *settings, bg_error *error);
int shuttle_check_message_settings(const void *settings, bg_error *error);

/* The bit rate, and that no two terminals, whose structs begin with it, share an address. */
int shuttle_check_bus(const bg_bus_setup *setup, size_t terminal_size, bg_error *error);

bg_line_kind shuttle_line(const void *settings);
