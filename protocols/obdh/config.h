/* An OBDH bus as configured: its settings, its parameters' addresses and its played terminals. */
#pragma once

#include "protocols/input.h"
#include "protocols/obdh/ctms.h"
#include "protocols/obdh/instructions.h"
#include "protocols/protocol.h"

#define OBDH_MAX_TERMINALS 62
#define OBDH_MAX_CIRCUITS 64
#define OBDH_MAX_CIRCUIT_LOAD 0.9
#define OBDH_MAX_OUTPUT 255
#define OBDH_MAX_FAULTS 16
#define OBDH_QUEUE_WORDS 4096

/* What both ends must know of a terminal */

/* The ways to a PE2 register. The first, for an operation, is whichever the terminal has. */
enum { OBDH_AS_CONFIGURED, OBDH_DIRECT, OBDH_BY_ADDRESSES, OBDH_BY_BANKS, OBDH_BY_POINTER };
extern const char *const obdh_addressing_names[];

typedef struct {
    int64_t reg, output;
} obdh_register_output;

typedef struct {
    int addressing;
    int64_t count;
    bg_list outputs;
} obdh_registers_config;

typedef struct {
    int64_t address;
    bg_list extensions;  /* int64_t */
    bg_list even_parity; /* int: an obdh_entity, or OBDH_NO_ENTITY for all */
    const obdh_registers_config *registers;
} obdh_equipment;

/* The same in the form that engines look up, by address. */
typedef struct {
    const obdh_equipment *equipment; /* NULL if the config does not name it */
    uint8_t extensions;              /* a bit for each number */
    uint8_t even_parity;             /* a bit for each entity */
} obdh_profile;

obdh_profile obdh_profile_of(const obdh_equipment *equipment);
int64_t obdh_addresses_taken(const obdh_equipment *equipment);

/* The played terminals, overruled by `settings.equipment`. */
void obdh_fill_directory(const bg_bus_setup *setup, obdh_profile directory[OBDH_ADDRESSES]);
obdh_profile obdh_look_up(const bg_bus_setup *setup, int64_t address);

static inline bool obdh_has(const obdh_profile *profile, unsigned extension) {
    return profile->extensions >> extension & 1;
}

static inline bool obdh_has_even_parity(const obdh_profile *profile, obdh_entity entity) {
    return profile->even_parity >> entity & 1;
}

static inline obdh_instruction obdh_parse_for(const obdh_profile *profile, uint32_t bits) {
    return obdh_parse(bits, obdh_has(profile, 2));
}

/* Settings */

typedef struct {
    int64_t sender, vci;
    bg_list listeners; /* int64_t */
    int64_t every_slots;
    bool spare_slots;
} obdh_circuit_config;

typedef struct {
    bg_time at;
} obdh_time_pulse_config;

typedef struct {
    bg_time length;
    int polarity;
    int64_t ratio;
} obdh_waveform_config;

typedef struct {
    int64_t epoch, flags;
    const obdh_time_pulse_config *pulse;
    const obdh_waveform_config *waveform;
    bg_bytes mission;
} obdh_time_config;

enum { OBDH_EVEN, OBDH_ODD };

typedef struct {
    int interrogation_parity;
    int64_t broadcast_address, idle_address, response_delay, block_margin;
    int64_t vc_proceed_code, vc_connect_code, vc_disconnect_code;
    bool fill_idle_slots, service_attention;
    bg_time attention_holdoff;
    const obdh_time_config *time;
    bg_list equipment, circuits;
} obdh_settings;

/* Between the codes of instructions.h and those on the wire, which for PE6 are settings. */
uint32_t obdh_to_wire(const obdh_settings *settings, uint32_t bits);
uint32_t obdh_from_wire(const obdh_settings *settings, uint32_t bits);

double obdh_circuit_load(const obdh_circuit_config *circuit);
double obdh_standing_load(const bg_bus_setup *setup);

/* Parameters */

enum { OBDH_NO_STATUS, OBDH_BASIC_STATUS, OBDH_RBI_STATUS, OBDH_USER_STATUS };
enum { OBDH_NO_TIME, OBDH_COARSE_TIME, OBDH_TIME_FLAGS };

typedef struct {
    int64_t page, address;
} obdh_location;

typedef struct {
    int64_t vci;
} obdh_circuit_address;

typedef struct {
    int64_t terminal, set, channel, report;
    int status, time;
    const obdh_location *memory;
    const obdh_circuit_address *circuit;
    bool seventeen_bits;
} obdh_address;

/* The instruction whose response holds the value. */
uint32_t obdh_address_instruction(const obdh_address *address);

/* Equal for the addresses that one word serves; 0 for those in the time message. */
uint64_t obdh_address_key(const obdh_address *address);

static inline uint64_t obdh_key(int64_t terminal, int64_t page, uint32_t instruction) {
    return (uint64_t)terminal << 40 | (uint64_t)page << 20 | instruction;
}

/* Whether the value comes by itself, and is never polled. */
static inline bool obdh_is_overheard(const obdh_address *address) {
    return address->time || address->circuit;
}

/* Played terminals. An output is a numbered value, which inputs can follow; 0 is none. */

enum {
    OBDH_FROM_INPUT,
    OBDH_FROM_CLOCK_SECONDS,
    OBDH_FROM_CLOCK_FRACTION,
    OBDH_FROM_TIME_PULSES,
    OBDH_FROM_WAVEFORM,
};

typedef struct {
    int64_t set, channel, bits;
    int source;
    const bg_input *input;
} obdh_channel_config;

typedef struct {
    int64_t set, channel;
    bg_time duration;
    int64_t output;
    double level;
    bool momentary;
} obdh_pulse_config;

typedef struct {
    obdh_location at;
    int64_t value, output;
    const bg_input *input;
} obdh_cell_config;

typedef struct {
    int64_t pages;
    bg_list words; /* obdh_cell_config */
} obdh_memory_config;

typedef struct {
    int64_t vci, words;
    bg_time every;
    const bg_input *input;
} obdh_source_config;

typedef enum {
    OBDH_NO_FAULT,
    OBDH_FAULT_PARITY,
    OBDH_FAULT_GARBLED,
    OBDH_FAULT_SILENCE,
    OBDH_FAULT_LOST_RESPONSE,
    OBDH_FAULT_LATE,
    OBDH_FAULT_MEMORY,
    OBDH_FAULT_BROKEN_BLOCK,
    OBDH_FAULT_ACQUISITION,
} obdh_fault_kind;

typedef struct {
    int kind;
    bg_time after;
    int64_t skip, every, count;
} obdh_fault_config;

extern const char *const obdh_fault_names[];

/* For a struct that begins with an obdh_fault_config. */
#define OBDH_FAULT_FIELDS                                                                          \
    {BG_MEMBER(obdh_fault_config, kind), BG_CHOICE, "what goes wrong", .required = true,           \
     .choices = obdh_fault_names},                                                                 \
        {BG_MEMBER(obdh_fault_config, after), BG_DURATION, "the wait before it begins",            \
         .fallback = "0s", .max = 24 * BG_HOUR},                                                   \
        {BG_MEMBER(obdh_fault_config, skip), BG_INTEGER, "occasions that it lets pass first",      \
         .fallback = "0", .max = INT32_MAX},                                                       \
        {BG_MEMBER(obdh_fault_config, every),                                                      \
         BG_INTEGER,                                                                               \
         "it strikes on every nth occasion",                                                       \
         .fallback = "1",                                                                          \
         .min = 1,                                                                                 \
         .max = INT32_MAX},                                                                        \
    {                                                                                              \
        BG_MEMBER(obdh_fault_config, count), BG_INTEGER, "how often; 0 for no end",                \
            .fallback = "0", .max = INT32_MAX                                                      \
    }

/* Why the terminal cannot show the fault, or NULL. */
const char *obdh_fault_refusal(const obdh_equipment *equipment, int kind);

enum { OBDH_SELECTIVE, OBDH_ALWAYS, OBDH_NEVER };
enum { OBDH_THEN_WAITING, OBDH_THEN_RUNNING };
enum { OBDH_LENGTH_AFTER, OBDH_LENGTH_BEFORE };
enum { OBDH_ADOPT_UPDATES, OBDH_IGNORE_UPDATES };

typedef struct {
    obdh_equipment equipment;
    int broadcast, after_reset, proceed_length, time_updates;
    int64_t error_code;
    bg_list channels, pulses;
    bool one_pulse_at_a_time, block_bus;
    bg_list rejects;           /* int: an obdh_kind from OBDH_RT_HALT */
    bg_list serves_if_halted;  /* int64_t: extensions */
    bg_list self_test_reports; /* int64_t */
    bg_time self_test_duration;
    const obdh_memory_config *memory;
    const bg_input *user_status;
    int64_t user_control_output, circuit_output;
    bg_list circuits; /* obdh_source_config */
    bg_list faults;
} obdh_terminal_config;

/* Records */

extern const bg_record obdh_settings_record, obdh_address_record, obdh_terminal_record,
    obdh_registers_record, obdh_circuit_record, obdh_time_pulse_record, obdh_waveform_record;
extern const char *const obdh_parity_entity_names[];

int obdh_check_equipment(const void *record, bg_error *error);
int obdh_check_bus(const bg_bus_setup *setup, bg_error *error);

/* Refuses a list that names a terminal twice, or names `other`. */
int obdh_check_distinct(const bg_list *terminals, int64_t other, bg_error *error);

/* An integer field from 0, which is 0 unless given. */
#define OBDH_OPTIONAL(owner, member, text, most)                                                   \
    { BG_MEMBER(owner, member), BG_INTEGER, text, .fallback = "0", .max = (most) }

#define OBDH_REQUIRED(owner, member, text, least, most)                                            \
    { BG_MEMBER(owner, member), BG_INTEGER, text, .required = true, .min = (least), .max = (most) }

#define OBDH_CHOICES(...) .choices = ((const char *const[]){__VA_ARGS__, NULL})

/* For a struct that begins with an obdh_equipment. */
#define OBDH_EQUIPMENT_FIELDS                                                                      \
    OBDH_REQUIRED(obdh_equipment, address, "its terminal address", 1, OBDH_MAX_TERMINALS),         \
        {BG_MEMBER(obdh_equipment, extensions),                                                    \
         BG_INTEGER,                                                                               \
         "its protocol extensions; 1 and 3 if none is given",                                      \
         .min = 1,                                                                                 \
         .max = 7,                                                                                 \
         .max_items = 7},                                                                          \
        {BG_MEMBER(obdh_equipment, even_parity), BG_CHOICE, "the responses that have parity",      \
         .max_items = 8, .choices = obdh_parity_entity_names},                                     \
    {                                                                                              \
        BG_MEMBER(obdh_equipment, registers), BG_RECORD, "PE2: its registers",                     \
            .fallback = "", .record = &obdh_registers_record                                       \
    }
