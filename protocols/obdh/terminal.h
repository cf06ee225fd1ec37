/* One played remote terminal: its protocol entities and what they share. */
#pragma once

#include "protocols/obdh/config.h"

typedef struct {
    obdh_fault_config config;
    bg_time from;
    int64_t occasions, strikes;
} obdh_fault;

typedef struct {
    bg_input_state state;
    uint32_t next_follower; /* of the same output, as an index from 1 */
} obdh_input;

typedef struct {
    const obdh_channel_config *config;
    obdh_input *input;
} obdh_channel;

typedef struct {
    const obdh_pulse_config *config;
    bg_time ends;
    bool is_holding; /* a momentary pulse whose output has yet to drop */
} obdh_pulse;

typedef struct {
    const obdh_cell_config *config;
    obdh_input *input;
} obdh_cell;

typedef struct {
    uint16_t page, address, length, mode;
    uint16_t flags; /* all but LEN_ZERO and SAR_FULL, which follow from the above */
    bool has_mode, has_rolled_over;
    uint16_t user_control;
    /* On the block bus: the time of a talker's next word, or of a listener's last (0 for none). */
    bg_time block_time;
    uint16_t break_at; /* the length at which a faulty talker drops a word */
} obdh_rbi;

typedef struct {
    uint16_t page, pointer;
    uint8_t mode;
    uint8_t rolled_over; /* OBDH_INCREMENT, OBDH_DECREMENT, both or neither */
} obdh_map;

typedef struct {
    uint16_t data;
    uint8_t report, sender, vci;
} obdh_circuit_word;

/* `words` is allocated at its first use. */
typedef struct {
    obdh_circuit_word *words;
    size_t first, count;
    uint64_t dropped;
} obdh_queue;

typedef struct {
    obdh_queue queue;
    const obdh_source_config *source;
    obdh_input *input;
    bg_time next_packet;
    uint16_t counter;
} obdh_outlet;

typedef struct {
    uint8_t sending, receiving[OBDH_ADDRESSES]; /* a bit for each VCI */
    obdh_outlet outlets[OBDH_VCIS];
    obdh_queue received;
} obdh_circuit_ends;

typedef struct {
    bool is_set;
    uint32_t coarse;
    bg_time instant; /* at which it read `coarse` */
    uint64_t disagreements, pulses;
    bg_time pulse_at, waveform_began; /* 0 for none */
    obdh_waveform waveform;
    uint8_t flags, mission[OBDH_MAX_CTMS_OCTETS];
    size_t mission_size;
} obdh_clock;

typedef struct {
    const obdh_terminal_config *config;
    obdh_profile profile;
    bg_arena arena;
    bg_time start, now;
    uint64_t seed;
    obdh_input *inputs;
    uint32_t input_count, first_follower[OBDH_MAX_OUTPUT + 1];
    obdh_fault faults[OBDH_MAX_FAULTS];
    size_t fault_count;

    /* PE1. The indices count from 1, so that 0 is none. */
    uint16_t channel_index[OBDH_CHANNELS], pulse_index[OBDH_CHANNELS];
    obdh_channel *channels;
    obdh_pulse *pulses;
    bg_time pulses_end, next_drop;
    uint64_t pulse_count;
    /* PE2 */
    uint16_t *registers, register_pointer;
    uint8_t *register_outputs;
    /* PE3 */
    uint16_t status; /* the basic status but for SELF_TEST_READY */
    uint8_t halted_extensions, kept_extensions;
    bool wants_attention;
    bg_time self_test_ends;
    /* PE4 and PE7 */
    uint16_t *memory, *cell_index;
    obdh_cell *cells;
    int64_t pages;
    obdh_input *user_status;
    obdh_rbi rbi;
    obdh_map map;
    obdh_clock clock;
    obdh_circuit_ends circuits;
} obdh_terminal;

static inline obdh_response obdh_good(unsigned data) {
    return (obdh_response){.data = (uint16_t)data};
}

static inline obdh_response obdh_bad(unsigned report, int64_t data) {
    return (obdh_response){.error = true, .report = (uint8_t)report, .data = (uint16_t)data};
}

/* terminal.c */

void obdh_terminal_start(obdh_terminal *t, const obdh_terminal_config *config, bg_time start,
                         uint64_t seed);
void obdh_terminal_free(obdh_terminal *t);

/* Everything below acts at the time last given here. */
void obdh_terminal_run_to(obdh_terminal *t, bg_time now);

/* Whether it has the extension, and has not been halted. */
bool obdh_terminal_serves(const obdh_terminal *t, unsigned extension);

/*
 * Executes an instruction that came to the terminal's address plus `extra`. Returns whether it
 * responds, with the word in `response` but for its time.
 */
bool obdh_terminal_execute(obdh_terminal *t, obdh_instruction instruction, int64_t extra,
                           bg_word *response);

/* Counts an occasion for that fault, and says whether it strikes. */
bool obdh_fault_strikes(obdh_terminal *t, obdh_fault_kind kind);
void obdh_add_fault(obdh_terminal *t, const obdh_fault_config *config);

/* NULL for no input. */
obdh_input *obdh_add_input(obdh_terminal *t, const bg_input *config);
/* Rounded, and held within `bits`; a negative value is two's complement. No input reads 0. */
uint32_t obdh_read_input(const obdh_terminal *t, obdh_input *input, bg_time time, unsigned bits);
void obdh_set_output(obdh_terminal *t, int64_t output, bg_time time, double value);

/* The entities */

void obdh_channels_start(obdh_terminal *t);
void obdh_drop_pulses(obdh_terminal *t);
obdh_response obdh_acquire(obdh_terminal *t, uint32_t channel);
obdh_response obdh_send_pulse(obdh_terminal *t, uint32_t channel);
obdh_response obdh_load_register(obdh_terminal *t, uint32_t operand, int64_t extra);

void obdh_control_start(obdh_terminal *t);
uint16_t obdh_basic_status(const obdh_terminal *t);
obdh_response obdh_control_execute(obdh_terminal *t, obdh_instruction instruction);

void obdh_memory_start(obdh_terminal *t);
/* False if the memory cannot be reached. */
bool obdh_memory_read(obdh_terminal *t, unsigned page, unsigned address, uint16_t *value);
bool obdh_memory_write(obdh_terminal *t, unsigned page, unsigned address, uint16_t value);
obdh_response obdh_map_execute(obdh_terminal *t, obdh_instruction instruction);

obdh_response obdh_rbi_execute(obdh_terminal *t, obdh_instruction instruction);
/* The good response to a PROC that went to `sender`. */
void obdh_rbi_overhear(obdh_terminal *t, unsigned sender, uint16_t data);
/* The next word of a talker's block. False if it is left out. */
bool obdh_rbi_talk(obdh_terminal *t, uint16_t *data);
void obdh_rbi_hear_block(obdh_terminal *t, const bg_word *word);

void obdh_circuits_start(obdh_terminal *t);
void obdh_circuits_reset(obdh_terminal *t);
obdh_response obdh_circuits_execute(obdh_terminal *t, obdh_instruction instruction);
void obdh_circuits_overhear(obdh_terminal *t, obdh_circuit_word word);
bool obdh_queue_has_room(const obdh_queue *queue, size_t count);
void obdh_queue_push(obdh_terminal *t, obdh_queue *queue, obdh_circuit_word word);
obdh_circuit_word obdh_queue_pop(obdh_queue *queue);
/* The report code of word `index` in a packet. */
uint8_t obdh_place_in_packet(size_t index, size_t count);

void obdh_clock_take(obdh_terminal *t, const obdh_time_message *message, bg_time instant);
void obdh_clock_run(obdh_terminal *t);
/* Since the mission's epoch. */
bg_time obdh_clock_read(const obdh_terminal *t);
uint16_t obdh_clock_value(obdh_terminal *t, int source);

/* terminal_jobs.c: an operation on a played terminal; `t` is NULL if none has that address. */
void obdh_terminal_run_job(obdh_terminal *t, bg_job *job);
