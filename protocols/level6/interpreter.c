/* What each instruction does, and how long it takes. */
#include "protocols/level6/checks.h"
#include "protocols/level6/mlcp.h"

#define TLU_BRANCHES LEVEL6_BIT(0)

/* Table 4-8, in nanoseconds. GNB's is for a transmit block that does not interrupt. */
static const bg_time generic_times[] = {
    [MLCP_NOP] = 1700,   [MLCP_WAIT] = 15000, [MLCP_GNB] = 21800, [MLCP_SFS] = 5600,
    [MLCP_CCH] = 8400,   [MLCP_DEC] = 2000,   [MLCP_RET] = 4900,  [MLCP_SR] = 2400,
    [MLCP_INTR] = 11000, [MLCP_INZ] = 200000,
};
#define GNB_MORE_TO_RECEIVE 3400
#define GNB_MORE_TO_INTERRUPT 7000

static bg_time await_request(mlcp_processor *mlcp) {
    if (mlcp->current->side == MLCP_TRANSMIT)
        pac_transmit_service_ends(&mlcp->pac);
    mlcp_suspend(mlcp, MLCP_WAITING);
    return generic_times[MLCP_WAIT];
}

static bg_time run_generic(mlcp_processor *mlcp, mlcp_channel *channel, unsigned kind) {
    bg_time time = generic_times[kind];
    switch (kind) {
    case MLCP_WAIT:
        return await_request(mlcp);
    case MLCP_GNB:
        time += channel->side == MLCP_RECEIVE ? GNB_MORE_TO_RECEIVE : 0;
        return time + (mlcp_complete_block(channel) ? GNB_MORE_TO_INTERRUPT : 0);
    case MLCP_SFS:
        pac_write(&mlcp->pac, channel->side, PAC_RESYNCHRONISE, 0);
        break;
    case MLCP_CCH:
        mlcp_add_to_residue(channel->half, channel->r);
        break;
    case MLCP_DEC:
        channel->r--;
        break;
    case MLCP_RET:
        channel->p = channel->return_address;
        break;
    case MLCP_SR:
        channel->r >>= 1;
        break;
    case MLCP_INTR:
        mlcp_set_status(channel, MLCP_INTERRUPTED_BY_PROGRAM);
        channel->interrupts++;
        break;
    case MLCP_INZ:
        mlcp_soft_initialise(mlcp);
        break;
    default:
        break;
    }
    return time;
}

/* Without a block, ST is passed over, and LD waits and is tried again. */
static bg_time move_character(mlcp_processor *mlcp, mlcp_channel *channel) {
    mlcp_block *block = mlcp_active_block(channel);
    bg_time time = mlcp->setup.timings.block;
    if (!block || block->range == 0) {
        mlcp_set_status(channel, MLCP_BLOCK_SERVICE_ERROR);
        if (channel->side == MLCP_RECEIVE)
            return time;
        channel->p--;
        return time + await_request(mlcp);
    }
    size_t offset = block->size - block->range--;
    if (channel->side == MLCP_RECEIVE)
        block->target[offset] = channel->r;
    else
        channel->r = block->source[offset];
    channel->is_last_character = block->range == 0;
    return time;
}

static void combine(mlcp_channel *channel, unsigned kind, uint8_t operand) {
    if (kind == MLCP_LD)
        channel->r = operand;
    else if (kind == MLCP_C)
        channel->is_equal = channel->r == operand;
    else if (kind == MLCP_AND)
        channel->r &= operand;
    else if (kind == MLCP_OR)
        channel->r |= operand;
    else
        channel->r ^= operand;
}

/* An entry either translates R, or skips that many of the two-byte branches that follow. */
static void look_up(const mlcp_processor *mlcp, mlcp_channel *channel, const uint8_t *base) {
    uint8_t entry = mlcp->ram[((base[0] << 8 | base[1]) + channel->r) % MLCP_RAM_BYTES];
    if (entry & TLU_BRANCHES)
        channel->p += 2 * (entry & ~TLU_BRANCHES);
    else
        channel->r = entry;
}

static void use_table(mlcp_processor *mlcp, mlcp_channel *channel, unsigned kind) {
    uint8_t *byte = &mlcp->ram[mlcp->ram[channel->p++] % MLCP_TABLE_BYTES];
    if (kind == MLCP_ST)
        *byte = channel->r;
    else if (kind == MLCP_TLU)
        look_up(mlcp, channel, byte);
    else
        combine(channel, kind, *byte);
}

static void send_character(mlcp_processor *mlcp, mlcp_channel *channel, unsigned checks) {
    if (checks & MLCP_WITH_PARITY)
        channel->r = mlcp_with_parity(channel->half, channel->r);
    if (checks & MLCP_WITH_CRC)
        mlcp_add_to_residue(channel->half, channel->r);
    if (pac_status(&mlcp->pac, MLCP_TRANSMIT) & PAC_UNDERRUN)
        mlcp_set_status(channel, MLCP_DATA_SERVICE_ERROR);
    pac_write(&mlcp->pac, MLCP_TRANSMIT, PAC_DATA, channel->r);
}

/* With this Pac, an overrun shows in line register 7 alone (note 17 of figure H-20). */
static void receive_character(mlcp_processor *mlcp, mlcp_channel *channel, unsigned checks) {
    channel->r = pac_read(&mlcp->pac, MLCP_RECEIVE, PAC_DATA);
    if (checks & MLCP_WITH_PARITY && !mlcp_has_parity(channel->half, channel->r))
        mlcp_set_status(channel, MLCP_DATA_CHECK_ERROR);
    if (checks & MLCP_WITH_CRC)
        mlcp_add_to_residue(channel->half, channel->r);
}

static bool holds(const mlcp_processor *mlcp, mlcp_channel *channel, unsigned condition) {
    const mlcp_block *block = mlcp_active_block(channel);
    switch (condition) {
    case MLCP_EQUAL:
        return channel->is_equal;
    case MLCP_ZERO:
        return channel->r == 0;
    case MLCP_LAST_CHARACTER:
        return channel->is_last_character;
    case MLCP_LAST_BLOCK:
        return block && block->control & MLCP_LAST;
    case MLCP_ADAPTER_READY:
        return pac_is_ready(&mlcp->pac, channel->side);
    case MLCP_VALID_BLOCK:
        return block != NULL;
    default:
        return true;
    }
}

static void branch(mlcp_processor *mlcp, mlcp_channel *channel, unsigned group, unsigned kind) {
    uint16_t address = channel->p - 1;
    bool is_call = group == MLCP_IF_FALSE && kind == MLCP_ALWAYS;
    channel->p += kind == MLCP_JUMP ? 2 : 1;
    if (is_call)
        channel->return_address = channel->p;
    if (is_call || holds(mlcp, channel, kind) == (group == MLCP_IF_TRUE))
        channel->p = mlcp_branch_target(&mlcp->ram[address], address) % MLCP_RAM_BYTES;
}

bg_time mlcp_execute(mlcp_processor *mlcp) {
    mlcp_channel *channel = mlcp->current;
    const mlcp_timings *timings = &mlcp->setup.timings;
    unsigned opcode = mlcp->ram[channel->p++], group = opcode & 0xF0, kind = opcode & 0x0F;
    switch (group) {
    case MLCP_GENERIC:
        return run_generic(mlcp, channel, kind);
    case MLCP_BLOCK:
        return move_character(mlcp, channel);
    case MLCP_IN:
        channel->r = pac_read(&mlcp->pac, channel->side, kind);
        return timings->input_output;
    case MLCP_OUT:
        pac_write(&mlcp->pac, channel->side, kind, channel->r);
        return timings->input_output;
    case MLCP_TABLE:
        use_table(mlcp, channel, kind);
        return timings->table;
    case MLCP_IMMEDIATE:
        combine(channel, kind, mlcp->ram[channel->p++]);
        return timings->immediate;
    case MLCP_SEND:
        send_character(mlcp, channel, kind);
        return timings->send_receive;
    case MLCP_RECV:
        receive_character(mlcp, channel, kind);
        return timings->send_receive;
    default:
        branch(mlcp, channel, group, kind);
        return timings->branch;
    }
}
