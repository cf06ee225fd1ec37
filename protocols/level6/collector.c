#include "protocols/level6/collector.h"

#include <stdlib.h>
#include <string.h>

static level6_frame *filling(level6_collector *c) {
    return &c->frames[c->frame_count % BG_COUNT(c->frames)];
}

static void begin_frame(level6_collector *c) {
    *filling(c) = (level6_frame){.data = filling(c)->data};
}

void level6_collector_start(level6_collector *collector, mlcp_processor *mlcp, size_t block_size,
                            size_t max_characters) {
    *collector = (level6_collector){
        .mlcp = mlcp, .block_size = block_size, .frame_capacity = max_characters};
    collector->memory = bg_alloc(mlcp->setup.block_count, block_size);
    for (size_t i = 0; i < BG_COUNT(collector->frames); i++)
        collector->frames[i].data = bg_alloc(max_characters, 1);
}

void level6_collector_free(level6_collector *collector) {
    free(collector->memory);
    for (size_t i = 0; i < BG_COUNT(collector->frames); i++)
        free(collector->frames[i].data);
}

static void take_block(level6_collector *c, const mlcp_block *block) {
    level6_frame *frame = filling(c);
    size_t size = block->size - block->range;
    frame->has_status = block->status & LEVEL6_ENDS_WITH_STATUS && size > 0;
    if (frame->has_status)
        frame->status = block->target[--size];
    size_t kept = BG_MIN(size, c->frame_capacity - frame->size);
    memcpy(frame->data + frame->size, block->target, kept);
    frame->size += kept;
    frame->is_too_long |= kept < size;
    frame->blocks++;
    frame->block_status |= block->status;
    if (!frame->has_status && (!block->range || block->was_ended_by_scan))
        return;
    bool is_idle = frame->has_status && frame->size == 0 &&
                   (frame->status & ~PAC_MISSED_FRAMES) == PAC_IDLE_LINK;
    c->idle_count += is_idle;
    c->frame_count += !is_idle || frame->status & PAC_MISSED_FRAMES;
    begin_frame(c);
}

static void take_blocks(level6_collector *c) {
    for (const mlcp_block *block; (block = mlcp_take_block(c->mlcp, MLCP_RECEIVE));)
        take_block(c, block);
}

void level6_collector_forget(level6_collector *collector) {
    take_blocks(collector);
    mlcp_withdraw_blocks(collector->mlcp, MLCP_RECEIVE);
    begin_frame(collector);
}

void level6_collector_poll(level6_collector *collector) {
    mlcp_processor *mlcp = collector->mlcp;
    const mlcp_channel *channel = &mlcp->channels[MLCP_RECEIVE];
    take_blocks(collector);
    /* The receive program cannot know of these, and would join two frames into one. */
    if (collector->resynchronisations != mlcp->pac.resynchronisations_by_transmit &&
        channel->state != MLCP_RUNNING) {
        collector->resynchronisations = mlcp->pac.resynchronisations_by_transmit;
        level6_collector_forget(collector);
    }
    while (mlcp_has_free_block(mlcp, MLCP_RECEIVE)) {
        size_t offset = channel->next_block % mlcp->setup.block_count * collector->block_size;
        mlcp_give_block(mlcp, MLCP_RECEIVE,
                        (mlcp_block){.target = collector->memory + offset,
                                     .size = collector->block_size,
                                     .control = collector->control});
    }
}

const level6_frame *level6_collector_next(const level6_collector *collector, uint64_t *cursor) {
    if (*cursor == collector->frame_count)
        return NULL;
    if (collector->frame_count - *cursor > LEVEL6_KEPT_FRAMES)
        *cursor = collector->frame_count - LEVEL6_KEPT_FRAMES;
    return &collector->frames[(*cursor)++ % BG_COUNT(collector->frames)];
}

const char *level6_frame_fault(const level6_frame *frame) {
    if (frame->has_status && !(frame->status & PAC_END_OF_FRAME))
        return frame->status & PAC_MISSED_FRAMES ? "whole frames were missed"
                                                 : "the status ends no frame";
    if (frame->status & PAC_OVERRUN || frame->block_status & MLCP_DATA_SERVICE_ERROR)
        return "receive overrun";
    if (frame->status & PAC_ABORT)
        return "the frame was aborted";
    if (frame->status & PAC_FCS_ERROR)
        return "the FCS does not match";
    if (frame->block_status & MLCP_DATA_CHECK_ERROR)
        return "data check error";
    if (frame->block_status & MLCP_BLOCK_SERVICE_ERROR)
        return "the program stored characters without a block";
    return frame->is_too_long ? "the frame is longer than max_frame" : NULL;
}

unsigned level6_frame_last_bits(const level6_frame *frame) {
    return frame->status & PAC_PARTIAL ? pac_size_of(frame->status) : 0;
}
