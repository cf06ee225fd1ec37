/* Initialising the MLCP, and sharing its one processor between the two channels. */
#include "protocols/level6/mlcp.h"

#include <string.h>

#define CONTEXT_SWAP (8 * BG_MICROSECOND)

static void set_pointer(mlcp_channel *channel, uint16_t address) {
    channel->half[MLCP_POINTER] = (uint8_t)(address >> 8);
    channel->half[MLCP_POINTER + 1] = (uint8_t)address;
}

uint16_t mlcp_pointer(const mlcp_processor *mlcp, mlcp_side side) {
    const mlcp_channel *channel = &mlcp->channels[side];
    if (channel == mlcp->current)
        return channel->p;
    return (uint16_t)((channel->half[MLCP_POINTER] << 8 | channel->half[MLCP_POINTER + 1]) %
                      MLCP_RAM_BYTES);
}

unsigned mlcp_line_at(const mlcp_channel *channel, uint16_t address) {
    size_t offset = (size_t)address - mlcp_origin(channel->side);
    return offset < channel->program_size ? channel->lines[offset] : 0;
}

void mlcp_suspend(mlcp_processor *mlcp, mlcp_state state) {
    set_pointer(mlcp->current, mlcp->current->p);
    mlcp->current->state = state;
    mlcp->current = NULL;
}

void mlcp_start_channel(mlcp_processor *mlcp, mlcp_side side) {
    mlcp_channel *channel = &mlcp->channels[side];
    if (channel->begins_afresh)
        mlcp_reset_channel(mlcp, side);
    bool waits = channel->waited_at && channel->waited_at == mlcp_pointer(mlcp, side);
    channel->state = waits ? MLCP_WAITING : MLCP_RUNNING;
    channel->waited_at = 0;
    channel->fault = NULL;
}

void mlcp_stop_channel(mlcp_processor *mlcp, mlcp_side side) {
    mlcp_channel *channel = &mlcp->channels[side];
    if (channel->state == MLCP_WAITING)
        channel->waited_at = mlcp_pointer(mlcp, side);
    if (mlcp->current == channel)
        mlcp_suspend(mlcp, MLCP_STOPPED);
    channel->state = MLCP_STOPPED;
}

static void clear_registers(mlcp_channel *channel) {
    channel->r = 0;
    channel->return_address = channel->waited_at = 0;
    channel->is_equal = channel->is_last_character = channel->begins_afresh = false;
    channel->fault = NULL;
}

void mlcp_reset_channel(mlcp_processor *mlcp, mlcp_side side) {
    mlcp_channel *channel = &mlcp->channels[side];
    mlcp_stop_channel(mlcp, side);
    clear_registers(channel);
    set_pointer(channel, mlcp_origin(side));
    channel->half[MLCP_STATUS_1] = channel->half[MLCP_STATUS_2] = 0;
    mlcp_withdraw_blocks(mlcp, side);
    if (side == MLCP_RECEIVE)
        pac_receiver_clear(&mlcp->pac.receiver);
    else
        pac_transmitter_clear(&mlcp->pac.transmitter);
}

void mlcp_load(mlcp_processor *mlcp, mlcp_side side, const mlcp_program *program) {
    mlcp_channel *channel = &mlcp->channels[side];
    mlcp_reset_channel(mlcp, side);
    memset(&mlcp->ram[mlcp_origin(side)], 0, MLCP_PROGRAM_BYTES);
    memcpy(&mlcp->ram[mlcp_origin(side)], program->code, program->size);
    memcpy(channel->lines, program->lines, program->size * sizeof *program->lines);
    channel->program_size = program->size;
}

void mlcp_soft_initialise(mlcp_processor *mlcp) {
    pac_master_clear(&mlcp->pac);
    for (mlcp_side side = 0; side < MLCP_CHANNELS; side++) {
        mlcp_channel *channel = &mlcp->channels[side];
        mlcp_stop_channel(mlcp, side);
        clear_registers(channel);
        channel->half[MLCP_SCAN] = channel->half[MLCP_SCAN + 1] = 0;
    }
}

void mlcp_hard_initialise(mlcp_processor *mlcp) {
    mlcp_soft_initialise(mlcp);
    memset(mlcp->ram, 0, sizeof mlcp->ram);
    mlcp->ram[MLCP_FIRMWARE_REVISION] = mlcp->setup.revision;
    for (mlcp_side side = 0; side < MLCP_CHANNELS; side++) {
        mlcp->channels[side].program_size = 0;
        mlcp_withdraw_blocks(mlcp, side);
    }
}

void mlcp_start(mlcp_processor *mlcp, const mlcp_setup *setup, const pac_setup *pac) {
    *mlcp = (mlcp_processor){.setup = *setup};
    pac_start(&mlcp->pac, pac);
    for (mlcp_side side = 0; side < MLCP_CHANNELS; side++) {
        mlcp->channels[side].side = side;
        mlcp->channels[side].half = &mlcp->ram[(size_t)side * MLCP_TRANSMIT_HALF];
        for (unsigned opcode = 0; opcode <= UINT8_MAX; opcode++)
            mlcp->is_legal[side][opcode] = mlcp_instruction_of((uint8_t)opcode, side) != NULL;
    }
    mlcp_hard_initialise(mlcp);
}

void mlcp_free(mlcp_processor *mlcp) {
    pac_free(&mlcp->pac);
}

/* Receive comes first, so a receive program that is always busy starves the other. */
static bool begin_service(mlcp_processor *mlcp) {
    for (mlcp_side side = 0; side < MLCP_CHANNELS; side++) {
        mlcp_channel *channel = &mlcp->channels[side];
        if (channel->state == MLCP_WAITING && pac_requests(&mlcp->pac, side)) {
            channel->state = MLCP_RUNNING;
            if (side == MLCP_TRANSMIT)
                pac_transmit_service_begins(&mlcp->pac);
        }
        if (channel->state != MLCP_RUNNING)
            continue;
        /* WAIT's own time includes its swap. */
        if (mlcp->paused && mlcp->paused != channel)
            mlcp->free_at += CONTEXT_SWAP;
        mlcp->paused = NULL;
        channel->p = mlcp_pointer(mlcp, side);
        mlcp->current = channel;
        mlcp->until_pause = mlcp->setup.pause_after;
        return true;
    }
    return false;
}

static const char *fault_of(const mlcp_processor *mlcp, const mlcp_channel *channel) {
    if ((size_t)channel->p - mlcp_origin(channel->side) >= channel->program_size)
        return channel->program_size ? "it ran outside its program" : "it has no program";
    return mlcp->is_legal[channel->side][mlcp->ram[channel->p]] ? NULL : "it met a reserved opcode";
}

static bg_time execute_traced(mlcp_processor *mlcp) {
    const mlcp_channel *channel = mlcp->current;
    mlcp_step step = {.side = channel->side,
                      .time = mlcp->free_at,
                      .address = channel->p,
                      .line = (uint16_t)mlcp_line_at(channel, channel->p)};
    memcpy(step.code, &mlcp->ram[channel->p], sizeof step.code);
    step.duration = mlcp_execute(mlcp);
    step.r = channel->r;
    mlcp->trace(mlcp->trace_context, &step);
    return step.duration;
}

void mlcp_run(mlcp_processor *mlcp, bg_time from, bg_time until) {
    mlcp->free_at = BG_MAX(mlcp->free_at, from);
    while (mlcp->free_at < until && (mlcp->current || begin_service(mlcp))) {
        mlcp_channel *channel = mlcp->current;
        channel->fault = fault_of(mlcp, channel);
        if (channel->fault) {
            mlcp_suspend(mlcp, MLCP_STOPPED);
            continue;
        }
        mlcp->free_at += mlcp->trace ? execute_traced(mlcp) : mlcp_execute(mlcp);
        if (mlcp->current && --mlcp->until_pause == 0) {
            mlcp->paused = channel;
            mlcp_suspend(mlcp, MLCP_RUNNING);
        }
    }
}
