/* A played terminal as configured. */
#include "protocols/obdh/config.h"

#include <inttypes.h>

#define MAX_PAGES 256
#define MAX_CELLS 4096

#define INPUT_FIELD(owner, member, text)                                                           \
    { BG_MEMBER(owner, member), BG_RECORD, text, .record = &bg_input_record }
#define OUTPUT_FIELD(owner, member, text)                                                          \
    { BG_MEMBER(owner, member), BG_INTEGER, text, .min = 1, .max = OBDH_MAX_OUTPUT }

const char *const obdh_fault_names[] = {
    "none", "bad_parity",   "garbled",      "silence",           "lost_response",
    "late", "memory_error", "broken_block", "acquisition_error", NULL};

const char *obdh_fault_refusal(const obdh_equipment *equipment, int kind) {
    obdh_profile profile = obdh_profile_of(equipment);
    if (kind == OBDH_FAULT_PARITY && !profile.even_parity)
        return "the terminal has no even_parity, so nobody would notice; garbled spoils any "
               "response";
    if (kind == OBDH_FAULT_MEMORY && !obdh_has(&profile, 4) && !obdh_has(&profile, 7))
        return "the terminal has no memory, for it lacks extensions 4 and 7";
    if (kind == OBDH_FAULT_BROKEN_BLOCK && !obdh_has(&profile, 4))
        return "the terminal sends no blocks, for it lacks extension 4";
    if (kind == OBDH_FAULT_ACQUISITION && !obdh_has(&profile, 1))
        return "the terminal acquires nothing, for it lacks extension 1";
    return NULL;
}

static int check_channel(const void *record, bg_error *error) {
    const obdh_channel_config *channel = record;
    if (channel->input && channel->source != OBDH_FROM_INPUT)
        return bg_fail_at(error, &channel->source, "a channel has an input or another source");
    return 0;
}

static const bg_field channel_fields[] = {
    OBDH_OPTIONAL(obdh_channel_config, set, "its instruction set", 7),
    OBDH_REQUIRED(obdh_channel_config, channel, "its number in the set", 0, 255),
    INPUT_FIELD(obdh_channel_config, input, "its value"),
    {BG_MEMBER(obdh_channel_config, source), BG_CHOICE, "or a value of the local clock",
     .fallback = "input",
     OBDH_CHOICES("input", "clock_seconds", "clock_fraction", "time_pulses", "waveform")},
    {BG_MEMBER(obdh_channel_config, bits), BG_INTEGER, "17 puts the lowest in the parity bit",
     .fallback = "16", .min = 16, .max = 17},
};
static const bg_field pulse_fields[] = {
    OBDH_OPTIONAL(obdh_pulse_config, set, "its instruction set", 7),
    OBDH_REQUIRED(obdh_pulse_config, channel, "its number in the set", 0, 255),
    {BG_MEMBER(obdh_pulse_config, duration), BG_DURATION, "of a pulse", .fallback = "13ms",
     .min = BG_MICROSECOND, .max = BG_HOUR},
    OUTPUT_FIELD(obdh_pulse_config, output, "the output that it sets"),
    {BG_MEMBER(obdh_pulse_config, level), BG_NUMBER, "to this value", .fallback = "1"},
    {BG_MEMBER(obdh_pulse_config, momentary), BG_BOOLEAN, "and to 0 when the pulse ends",
     .fallback = "false"},
};
static const bg_field cell_fields[] = {
    OBDH_OPTIONAL(obdh_location, page, "its page", MAX_PAGES - 1),
    OBDH_REQUIRED(obdh_location, address, "its place in the page", 0, 0xFFFF),
    OBDH_OPTIONAL(obdh_cell_config, value, "its value until it is written", 0xFFFF),
    INPUT_FIELD(obdh_cell_config, input, "makes it a read-only input"),
    OUTPUT_FIELD(obdh_cell_config, output, "the output that it sets"),
};
static const bg_field source_fields[] = {
    OBDH_REQUIRED(obdh_source_config, vci, "the circuit that it feeds", 0, OBDH_VCIS - 1),
    {BG_MEMBER(obdh_source_config, every), BG_DURATION, "how often it makes a packet",
     .required = true, .min = 100 * BG_MICROSECOND, .max = 24 * BG_HOUR},
    OBDH_OPTIONAL(obdh_source_config, words, "of a packet; 0 for single words with no format",
                  OBDH_QUEUE_WORDS),
    INPUT_FIELD(obdh_source_config, input, "the value of the words; otherwise they count up"),
};
static const bg_field fault_fields[] = {OBDH_FAULT_FIELDS};

static int check_cell(const void *record, bg_error *error) {
    const obdh_cell_config *cell = record;
    if (cell->input && (cell->value || cell->output))
        return bg_fail_at(error, &cell->input, "an input has no value and sets no output");
    return 0;
}

static const bg_record channel_record = {BG_RECORD_OF(obdh_channel_config, channel_fields),
                                         check_channel};
static const bg_record pulse_record = {BG_RECORD_OF(obdh_pulse_config, pulse_fields)};
static const bg_record cell_record = {BG_RECORD_OF(obdh_cell_config, cell_fields), check_cell};
static const bg_record source_record = {BG_RECORD_OF(obdh_source_config, source_fields)};
static const bg_record fault_record = {BG_RECORD_OF(obdh_fault_config, fault_fields)};

static int check_memory(const void *record, bg_error *error) {
    const obdh_memory_config *memory = record;
    const obdh_cell_config *cells = memory->words.items;
    for (size_t i = 0; i < memory->words.count; i++) {
        if (cells[i].at.page >= memory->pages)
            return bg_fail_at(error, &cells[i].at.page, "the pages end at %" PRId64,
                              memory->pages - 1);
        for (size_t earlier = 0; earlier < i; earlier++)
            if (cells[i].at.page == cells[earlier].at.page &&
                cells[i].at.address == cells[earlier].at.address)
                return bg_fail_at(error, &cells[i].at.address, "this word is listed twice");
    }
    return 0;
}

static const bg_field memory_fields[] = {
    {BG_MEMBER(obdh_memory_config, pages), BG_INTEGER, "of 65,536 words each", .fallback = "1",
     .min = 1, .max = MAX_PAGES},
    {BG_MEMBER(obdh_memory_config, words), BG_RECORD, "first values, inputs and outputs",
     .max_items = MAX_CELLS, .record = &cell_record},
};
static const bg_record memory_record = {BG_RECORD_OF(obdh_memory_config, memory_fields),
                                        check_memory};

/* Rules between a terminal's parts */

typedef struct {
    const obdh_terminal_config *config;
    obdh_profile profile;
    bool is_set[OBDH_MAX_OUTPUT + 1]; /* by output */
    bg_error *error;
} survey;

static int check_extensions(const survey *s) {
    const obdh_terminal_config *t = s->config;
    const struct {
        const void *member;
        bool is_used;
        unsigned extension;
    } needs[] = {
        {&t->channels, t->channels.count, 1},
        {&t->pulses, t->pulses.count, 1},
        {&t->rejects, t->rejects.count, 3},
        {&t->self_test_reports, t->self_test_reports.count, 3},
        {&t->user_status, t->user_status, 4},
        {&t->user_control_output, t->user_control_output, 4},
        {&t->circuits, t->circuits.count, 6},
        {&t->circuit_output, t->circuit_output, 6},
        {&t->memory, t->memory && !obdh_has(&s->profile, 4), 7},
    };
    for (size_t i = 0; i < BG_COUNT(needs); i++)
        if (needs[i].is_used && !obdh_has(&s->profile, needs[i].extension))
            return bg_fail_at(s->error, needs[i].member, "needs %u among the extensions",
                              needs[i].extension);
    return 0;
}

static int check_once(const survey *s, bool *seen, int64_t index, const int64_t *culprit) {
    if (seen[index])
        return bg_fail_at(s->error, culprit, "%" PRId64 " is listed twice", *culprit);
    seen[index] = true;
    return 0;
}

static int survey_outputs(survey *s) {
    const obdh_terminal_config *t = s->config;
    bool seen[OBDH_CHANNELS] = {0};
    const obdh_pulse_config *pulses = t->pulses.items;
    for (size_t i = 0; i < t->pulses.count; i++) {
        if (check_once(s, seen, pulses[i].set << 8 | pulses[i].channel, &pulses[i].channel) < 0)
            return -1;
        s->is_set[pulses[i].output] = true;
    }
    const bg_list *registers = &t->equipment.registers->outputs;
    for (size_t i = 0; i < registers->count; i++)
        s->is_set[((const obdh_register_output *)registers->items)[i].output] = true;
    for (size_t i = 0; t->memory && i < t->memory->words.count; i++)
        s->is_set[((const obdh_cell_config *)t->memory->words.items)[i].output] = true;
    s->is_set[t->user_control_output] = s->is_set[t->circuit_output] = true;
    s->is_set[0] = false;
    return 0;
}

static int check_input(const survey *s, const bg_input *input) {
    const bg_follow *follow = input ? input->follow : NULL;
    if (follow && (follow->output > OBDH_MAX_OUTPUT || !s->is_set[follow->output]))
        return bg_fail_at(s->error, &follow->output,
                          "nothing in this terminal sets output %" PRId64, follow->output);
    return 0;
}

static int check_channels(const survey *s) {
    bool seen[OBDH_CHANNELS] = {0};
    for (size_t i = 0; i < s->config->channels.count; i++) {
        const obdh_channel_config *c = (const obdh_channel_config *)s->config->channels.items + i;
        if (check_once(s, seen, c->set << 8 | c->channel, &c->channel) < 0 ||
            check_input(s, c->input) < 0)
            return -1;
        if (c->source != OBDH_FROM_INPUT && !obdh_has(&s->profile, OBDH_TIME_EXTENSION))
            return bg_fail_at(s->error, &c->source, "needs 5 among the extensions");
        if (c->bits == 17 && obdh_has_even_parity(&s->profile, OBDH_ACQUISITION))
            return bg_fail_at(s->error, &c->bits, "even_parity leaves no seventeenth bit");
    }
    return 0;
}

static int check_other_inputs(const survey *s) {
    const obdh_terminal_config *t = s->config;
    bool seen[OBDH_VCIS] = {0};
    const obdh_source_config *sources = t->circuits.items;
    for (size_t i = 0; i < t->circuits.count; i++)
        if (check_once(s, seen, sources[i].vci, &sources[i].vci) < 0 ||
            check_input(s, sources[i].input) < 0)
            return -1;
    for (size_t i = 0; t->memory && i < t->memory->words.count; i++)
        if (check_input(s, ((const obdh_cell_config *)t->memory->words.items)[i].input) < 0)
            return -1;
    return check_input(s, t->user_status);
}

static int check_terminal(const void *record, bg_error *error) {
    const obdh_terminal_config *t = record;
    survey s = {t, obdh_profile_of(&t->equipment), .error = error};
    if (obdh_check_equipment(&t->equipment, error) < 0 || check_extensions(&s) < 0 ||
        survey_outputs(&s) < 0 || check_channels(&s) < 0 || check_other_inputs(&s) < 0)
        return -1;
    const obdh_fault_config *faults = t->faults.items;
    for (size_t i = 0; i < t->faults.count; i++) {
        const char *refusal = obdh_fault_refusal(&t->equipment, faults[i].kind);
        if (refusal)
            return bg_fail_at(error, &faults[i].kind, "%s", refusal);
    }
    return 0;
}

#define OWN(member) BG_MEMBER(obdh_terminal_config, member)

static const bg_field terminal_fields[] = {
    OBDH_EQUIPMENT_FIELDS,
    {OWN(broadcast), BG_CHOICE, "when it takes broadcasts", .fallback = "selective",
     OBDH_CHOICES("selective", "always", "never")},
    OBDH_OPTIONAL(obdh_terminal_config, error_code, "the data field of its errors", 0xFFFF),
    {OWN(channels), BG_RECORD, "PE1: acquisition channels", .max_items = OBDH_CHANNELS,
     .record = &channel_record},
    {OWN(pulses), BG_RECORD, "PE1: pulse channels", .max_items = OBDH_CHANNELS,
     .record = &pulse_record},
    {OWN(one_pulse_at_a_time), BG_BOOLEAN, "PE1: a pulse on any channel blocks the others",
     .fallback = "false"},
    {OWN(rejects), BG_CHOICE, "PE3: instructions that it always rejects", .max_items = 5,
     OBDH_CHOICES("rt_halt", "rt_run", "rt_status", "rt_test", "rt_report")},
    {OWN(serves_if_halted), BG_INTEGER, "PE3: other extensions that a halt leaves running",
     .min = 1, .max = 7, .max_items = 7},
    {OWN(after_reset), BG_CHOICE, "PE3: its state after RT_RESET", .fallback = "waiting",
     OBDH_CHOICES("waiting", "running")},
    {OWN(self_test_duration), BG_DURATION, "PE3: of its self-test", .fallback = "0s",
     .max = BG_HOUR},
    {OWN(self_test_reports), BG_INTEGER, "PE3: its reports, from 1", .max = 0xFFFF,
     .max_items = 15},
    {OWN(memory), BG_RECORD, "PE4 and PE7: its memory; one page if not given",
     .record = &memory_record},
    {OWN(block_bus), BG_BOOLEAN, "PE4: it is on the block transfer bus", .fallback = "true"},
    {OWN(proceed_length), BG_CHOICE, "PE4: the length that answers a word written by PROC",
     .fallback = "after", OBDH_CHOICES("after", "before")},
    INPUT_FIELD(obdh_terminal_config, user_status, "PE4: its user status; else the last RBIUSR"),
    OUTPUT_FIELD(obdh_terminal_config, user_control_output, "PE4: the output that RBIUSR sets"),
    {OWN(time_updates), BG_CHOICE, "PE5: what it does with an update that disagrees",
     .fallback = "adopt", OBDH_CHOICES("adopt", "ignore")},
    {OWN(circuits), BG_RECORD, "PE6: what it sends", .max_items = OBDH_VCIS,
     .record = &source_record},
    OUTPUT_FIELD(obdh_terminal_config, circuit_output, "PE6: the output that received data sets"),
    {OWN(faults), BG_RECORD, "how it misbehaves", .max_items = OBDH_MAX_FAULTS,
     .record = &fault_record},
};
const bg_record obdh_terminal_record = {BG_RECORD_OF(obdh_terminal_config, terminal_fields),
                                        check_terminal};
