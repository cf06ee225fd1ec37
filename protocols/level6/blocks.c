/* Communications control blocks, and the data set scan that can end one. */
#include "protocols/level6/mlcp.h"

enum {
    SCANS = LEVEL6_BIT(0),
    SETS_STATUS = LEVEL6_BIT(1),
    INTERRUPTS_ON_CHANGE = LEVEL6_BIT(2),
    STARTS_PROGRAM = LEVEL6_BIT(3),
};

void mlcp_give_block(mlcp_processor *mlcp, mlcp_side side, mlcp_block block) {
    mlcp_channel *channel = &mlcp->channels[side];
    block.range = block.size;
    block.control |= MLCP_VALID;
    block.status = 0;
    channel->blocks[channel->next_block++ % MLCP_RING_BLOCKS] = block;
}

const mlcp_block *mlcp_take_block(mlcp_processor *mlcp, mlcp_side side) {
    mlcp_channel *channel = &mlcp->channels[side];
    if (channel->status_block == channel->active_block)
        return NULL;
    return &channel->blocks[channel->status_block++ % MLCP_RING_BLOCKS];
}

void mlcp_withdraw_blocks(mlcp_processor *mlcp, mlcp_side side) {
    mlcp_channel *channel = &mlcp->channels[side];
    channel->status_block = channel->active_block = channel->next_block;
    channel->is_last_character = false;
}

bool mlcp_complete_block(mlcp_channel *channel) {
    mlcp_block *block = mlcp_active_block(channel);
    if (!block)
        return false;
    mlcp_set_status(channel, MLCP_COMPLETE);
    if (block->control & MLCP_INTERRUPTS)
        mlcp_set_status(channel, MLCP_INTERRUPTED);
    if (channel->side == MLCP_RECEIVE && block->range)
        mlcp_set_status(channel, MLCP_RESIDUAL_RANGE);
    if (channel->side == MLCP_TRANSMIT && block->control & MLCP_LAST)
        mlcp_set_status(channel, MLCP_WAS_LAST);
    block->status = (uint16_t)(channel->half[MLCP_STATUS_1] << 8 | channel->half[MLCP_STATUS_2]);
    block->control &= (uint8_t)~MLCP_VALID;
    channel->half[MLCP_STATUS_1] = channel->half[MLCP_STATUS_2] = 0;
    channel->is_last_character = false;
    channel->active_block++;
    bool interrupts = block->status & MLCP_INTERRUPTED;
    channel->interrupts += interrupts;
    return interrupts;
}

static void scan_channel(mlcp_processor *mlcp, mlcp_channel *channel) {
    uint8_t *half = channel->half, status = pac_status(&mlcp->pac, channel->side);
    if (!((status ^ half[MLCP_SCANNED]) & half[MLCP_SCAN_MASK]))
        return;
    half[MLCP_SCANNED] = status;
    if (half[MLCP_SCAN] & SETS_STATUS)
        mlcp_set_status(channel, MLCP_DATA_SET_CHANGE);
    if (half[MLCP_SCAN] & INTERRUPTS_ON_CHANGE) {
        mlcp_set_status(channel, MLCP_INTERRUPTED);
        mlcp_block *block = mlcp_active_block(channel);
        if (mlcp_complete_block(channel))
            block->was_ended_by_scan = true;
        else
            channel->interrupts++;
    } else if (half[MLCP_SCAN] & STARTS_PROGRAM && channel->state == MLCP_WAITING) {
        channel->state = MLCP_RUNNING;
    }
}

void mlcp_scan(mlcp_processor *mlcp) {
    for (size_t side = 0; side < MLCP_CHANNELS; side++) {
        mlcp_channel *channel = &mlcp->channels[side];
        if (channel->half[MLCP_SCAN] & SCANS && channel->state != MLCP_RUNNING)
            scan_channel(mlcp, channel);
    }
}
