/* A terminal's PE1 and PE2: acquisition channels, pulses and registers. */
#include "protocols/obdh/terminal.h"

void obdh_channels_start(obdh_terminal *t) {
    const obdh_terminal_config *config = t->config;
    t->channels = bg_arena_alloc(&t->arena, config->channels.count, sizeof *t->channels);
    for (size_t i = 0; i < config->channels.count; i++) {
        const obdh_channel_config *channel = (obdh_channel_config *)config->channels.items + i;
        t->channels[i] = (obdh_channel){channel, obdh_add_input(t, channel->input)};
        t->channel_index[channel->set << 8 | channel->channel] = (uint16_t)(i + 1);
    }
    t->pulses = bg_arena_alloc(&t->arena, config->pulses.count, sizeof *t->pulses);
    for (size_t i = 0; i < config->pulses.count; i++) {
        const obdh_pulse_config *pulse = (obdh_pulse_config *)config->pulses.items + i;
        t->pulses[i].config = pulse;
        t->pulse_index[pulse->set << 8 | pulse->channel] = (uint16_t)(i + 1);
    }
    t->next_drop = BG_NEVER;

    const obdh_registers_config *registers = config->equipment.registers;
    t->registers = bg_arena_alloc(&t->arena, (size_t)registers->count + 1, sizeof *t->registers);
    t->register_outputs = bg_arena_alloc(&t->arena, (size_t)registers->count + 1, 1);
    const obdh_register_output *outputs = registers->outputs.items;
    for (size_t i = 0; i < registers->outputs.count; i++)
        t->register_outputs[outputs[i].reg] = (uint8_t)outputs[i].output;
}

obdh_response obdh_acquire(obdh_terminal *t, uint32_t channel) {
    if (!t->channel_index[channel])
        return obdh_bad(OBDH_REJECTED, t->config->error_code);
    if (obdh_fault_strikes(t, OBDH_FAULT_ACQUISITION))
        return obdh_bad(OBDH_SPECIFIC, t->config->error_code);
    const obdh_channel *c = &t->channels[t->channel_index[channel] - 1];
    uint32_t value = c->config->source == OBDH_FROM_INPUT
                         ? obdh_read_input(t, c->input, t->now, (unsigned)c->config->bits)
                         : obdh_clock_value(t, c->config->source);
    if (c->config->bits == 16)
        return obdh_good(value);
    return (obdh_response){.data = (uint16_t)(value >> 1), .parity = value & 1};
}

void obdh_drop_pulses(obdh_terminal *t) {
    t->next_drop = BG_NEVER;
    for (size_t i = 0; i < t->config->pulses.count; i++) {
        obdh_pulse *pulse = &t->pulses[i];
        if (pulse->is_holding && pulse->ends <= t->now) {
            pulse->is_holding = false;
            obdh_set_output(t, pulse->config->output, pulse->ends, 0);
        }
        if (pulse->is_holding)
            t->next_drop = BG_MIN(t->next_drop, pulse->ends);
    }
}

obdh_response obdh_send_pulse(obdh_terminal *t, uint32_t channel) {
    obdh_pulse *pulse = t->pulse_index[channel] ? &t->pulses[t->pulse_index[channel] - 1] : NULL;
    if (!pulse || t->now < (t->config->one_pulse_at_a_time ? t->pulses_end : pulse->ends))
        return obdh_bad(OBDH_REJECTED, t->config->error_code);
    pulse->ends = t->now + pulse->config->duration;
    t->pulses_end = BG_MAX(t->pulses_end, pulse->ends);
    t->pulse_count++;
    obdh_set_output(t, pulse->config->output, t->now, pulse->config->level);
    pulse->is_holding = pulse->config->momentary;
    if (pulse->is_holding)
        t->next_drop = BG_MIN(t->next_drop, pulse->ends);
    return obdh_good(0);
}

static int64_t register_at(const obdh_terminal *t, int64_t load_address, int64_t extra) {
    switch (t->config->equipment.registers->addressing) {
    case OBDH_BY_BANKS:
        return (int64_t)t->register_pointer * OBDH_BANK_REGISTERS + load_address - 1;
    case OBDH_BY_POINTER:
        return load_address == OBDH_POINTER_ADDRESS + 1 ? t->register_pointer : load_address;
    default:
        return extra * OBDH_LOAD_ADDRESSES + load_address;
    }
}

obdh_response obdh_load_register(obdh_terminal *t, uint32_t operand, int64_t extra) {
    const obdh_registers_config *config = t->config->equipment.registers;
    uint16_t value = (uint16_t)operand;
    if (config->addressing >= OBDH_BY_BANKS && operand >> 16 == OBDH_POINTER_ADDRESS) {
        t->register_pointer = value;
        return obdh_good(0);
    }
    int64_t reg = register_at(t, operand >> 16, extra);
    if (reg < 1 || reg > config->count)
        return obdh_bad(OBDH_SPECIFIC, t->config->error_code);
    t->registers[reg] = value;
    obdh_set_output(t, t->register_outputs[reg], t->now, value);
    return obdh_good(0);
}
