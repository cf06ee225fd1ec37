/* A terminal's protocol selection and access control, and its inputs, outputs and faults. */
#include "protocols/obdh/terminal.h"

#include <math.h>

obdh_input *obdh_add_input(obdh_terminal *t, const bg_input *config) {
    if (!config)
        return NULL;
    obdh_input *input = &t->inputs[t->input_count++];
    double output = 0;
    if (config->follow) {
        input->next_follower = t->first_follower[config->follow->output];
        t->first_follower[config->follow->output] = t->input_count;
        for (size_t i = 0; t->config->memory && i < t->config->memory->words.count; i++) {
            const obdh_cell_config *cell = (obdh_cell_config *)t->config->memory->words.items + i;
            if (cell->output == config->follow->output)
                output = (double)cell->value;
        }
    }
    bg_input_start(&input->state, config, bg_random_next(&t->seed), output);
    return input;
}

uint32_t obdh_read_input(const obdh_terminal *t, obdh_input *input, bg_time time, unsigned bits) {
    if (!input)
        return 0;
    double value = bg_input_read(&input->state, BG_MAX(time - t->start, input->state.since));
    int32_t span = 1 << bits, highest = span - 1, lowest = -span / 2;
    int32_t held = value >= highest ? highest : value > lowest ? (int32_t)lround(value) : lowest;
    return (uint32_t)held & (uint32_t)highest;
}

void obdh_set_output(obdh_terminal *t, int64_t output, bg_time time, double value) {
    for (uint32_t i = t->first_follower[output]; i; i = t->inputs[i - 1].next_follower) {
        bg_input_state *state = &t->inputs[i - 1].state;
        bg_input_output_changed(state, BG_MAX(time - t->start, state->since), value);
    }
}

void obdh_add_fault(obdh_terminal *t, const obdh_fault_config *config) {
    t->faults[t->fault_count++] = (obdh_fault){*config, t->now + config->after};
}

bool obdh_fault_strikes(obdh_terminal *t, obdh_fault_kind kind) {
    bool strikes = false;
    for (size_t i = 0; i < t->fault_count; i++) {
        obdh_fault *fault = &t->faults[i];
        const obdh_fault_config *config = &fault->config;
        if (config->kind != (int)kind || t->now < fault->from ||
            (config->count && fault->strikes == config->count))
            continue;
        int64_t occasion = ++fault->occasions - config->skip;
        if (occasion > 0 && occasion % config->every == 0) {
            fault->strikes++;
            strikes = true;
        }
    }
    return strikes;
}

void obdh_terminal_start(obdh_terminal *t, const obdh_terminal_config *config, bg_time start,
                         uint64_t seed) {
    t->config = config;
    t->profile = obdh_profile_of(&config->equipment);
    t->start = t->now = start;
    t->seed = seed;
    size_t most_inputs = config->channels.count + config->circuits.count + 1 +
                         (config->memory ? config->memory->words.count : 0);
    t->inputs = bg_arena_alloc(&t->arena, most_inputs, sizeof *t->inputs);
    t->user_status = obdh_add_input(t, config->user_status);
    obdh_channels_start(t);
    obdh_control_start(t);
    obdh_memory_start(t);
    obdh_circuits_start(t);
    for (size_t i = 0; i < config->faults.count; i++)
        obdh_add_fault(t, (const obdh_fault_config *)config->faults.items + i);
}

void obdh_terminal_free(obdh_terminal *t) {
    bg_arena_free(&t->arena);
}

void obdh_terminal_run_to(obdh_terminal *t, bg_time now) {
    t->now = BG_MAX(now, t->start);
    if (t->now >= t->next_drop)
        obdh_drop_pulses(t);
}

bool obdh_terminal_serves(const obdh_terminal *t, unsigned extension) {
    unsigned halted = t->halted_extensions | (t->status & OBDH_HALTED ? ~t->kept_extensions : 0);
    return (t->profile.extensions & ~halted) >> extension & 1;
}

static obdh_response deliver(obdh_terminal *t, obdh_instruction instruction, int64_t extra) {
    if (!obdh_terminal_serves(t, obdh_extension_of[instruction.entity]))
        return obdh_bad(OBDH_NOT_EXECUTED, 0);
    switch (instruction.entity) {
    case OBDH_ACQUISITION:
        return obdh_acquire(t, instruction.operand);
    case OBDH_PULSES:
        return obdh_send_pulse(t, instruction.operand);
    case OBDH_REGISTERS:
        return obdh_load_register(t, instruction.operand, extra);
    case OBDH_CONTROL:
        return obdh_control_execute(t, instruction);
    case OBDH_RBI:
        return obdh_rbi_execute(t, instruction);
    case OBDH_CIRCUITS:
        return obdh_circuits_execute(t, instruction);
    default:
        return obdh_map_execute(t, instruction);
    }
}

bool obdh_terminal_execute(obdh_terminal *t, obdh_instruction instruction, int64_t extra,
                           bg_word *response) {
    if (obdh_fault_strikes(t, OBDH_FAULT_SILENCE))
        return false;
    obdh_response r = deliver(t, instruction, extra);
    if (obdh_fault_strikes(t, OBDH_FAULT_LATE))
        r = obdh_bad(OBDH_NOT_EXECUTED, OBDH_LATE_DATA);
    if (obdh_has_even_parity(&t->profile, instruction.entity))
        r.parity = obdh_parity(r.data) != obdh_fault_strikes(t, OBDH_FAULT_PARITY);
    r.attention = t->wants_attention;
    *response = obdh_response_word(0, r);
    if (obdh_fault_strikes(t, OBDH_FAULT_GARBLED))
        response->errors = BG_ERROR_MANCHESTER;
    return !obdh_fault_strikes(t, OBDH_FAULT_LOST_RESPONSE);
}
