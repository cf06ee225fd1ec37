#include "protocols/level6/sender.h"

#include <stdio.h>

#define NOT_LOOPED_BACK "the Pac is not in test mode, so the frame would reach the line"

static void finish(level6_sender *s, bg_outcome outcome, const char *reason) {
    s->is_active = false;
    s->outcome = outcome;
    snprintf(s->reason, sizeof s->reason, "%s", reason);
}

/* Once a closing flag has gone, the far end may have taken something for a frame. */
static void fail(level6_sender *s, const char *cause) {
    s->frames = s->mlcp->pac.transmitter.counts.frames - s->before.frames;
    finish(s, s->frames ? BG_UNKNOWN : BG_FAILED, cause);
}

void level6_sender_give_up(level6_sender *sender, const char *cause) {
    mlcp_processor *mlcp = sender->mlcp;
    if (!sender->is_active)
        return;
    fail(sender, cause);
    if (mlcp->channels[MLCP_TRANSMIT].state == MLCP_STOPPED) {
        /* Its pointer and its fault stay, to be looked at. */
        mlcp->channels[MLCP_TRANSMIT].begins_afresh = true;
        mlcp_withdraw_blocks(mlcp, MLCP_TRANSMIT);
        pac_transmitter_clear(&mlcp->pac.transmitter);
        return;
    }
    mlcp_reset_channel(mlcp, MLCP_TRANSMIT);
    mlcp_start_channel(mlcp, MLCP_TRANSMIT);
}

static const char *cause_of_stop(const mlcp_channel *channel, char *text, size_t size) {
    snprintf(text, size, "the transmit channel is stopped%s%s", channel->fault ? ": " : "",
             channel->fault ? channel->fault : "");
    return text;
}

static const char *cause_of_delay(const mlcp_processor *mlcp) {
    const pac_board *pac = &mlcp->pac;
    if (mlcp->channels[MLCP_RECEIVE].state == MLCP_RUNNING &&
        (mlcp->channels[MLCP_TRANSMIT].state == MLCP_RUNNING || pac_requests(pac, MLCP_TRANSMIT)))
        return "timed out: the receive program keeps the processor";
    if (!pac->transmitter.is_initialised)
        return "timed out: line register 7 has not had its initialization format";
    if (!(pac->control & PAC_RTS))
        return "timed out: request to send is off";
    if (!(pac->signals & PAC_CTS))
        return "timed out: clear to send is off";
    if (!(pac->control & PAC_TRANSMIT_ON))
        return "timed out: transmit on is not set in line register 2";
    return "timed out: the transmit program did not finish the frame";
}

static uint8_t end_format(const level6_order *order, uint8_t start_format) {
    uint8_t size = order->last_bits ? pac_size_code((unsigned)order->last_bits) | PAC_PARTIAL
                                    : start_format & PAC_SIZE_MASK;
    return (uint8_t)(PAC_END_OF_FRAME | size |
                     (order->ending == LEVEL6_END_WITH_ABORT ? PAC_ABORT : 0) |
                     (order->ending == LEVEL6_END_WITHOUT_FCS ? PAC_NO_FCS : 0) |
                     (order->resynchronise ? PAC_RESYNCHRONISE_AFTER : 0));
}

static bool would_escape(const level6_sender *s) {
    return s->order.loop_back && !pac_is_looped_back(&s->mlcp->pac);
}

void level6_sender_begin(level6_sender *sender, const level6_order *order, bg_time now) {
    mlcp_processor *mlcp = sender->mlcp;
    const mlcp_channel *channel = &mlcp->channels[MLCP_TRANSMIT];
    *sender = (level6_sender){.mlcp = mlcp,
                              .patience = sender->patience,
                              .control = sender->control,
                              .is_active = true,
                              .order = *order,
                              .deadline = now + sender->patience,
                              .before = mlcp->pac.transmitter.counts,
                              .looped_before = mlcp->pac.looped_octets};
    char text[100];
    if (channel->state == MLCP_STOPPED)
        fail(sender, cause_of_stop(channel, text, sizeof text));
    else if (would_escape(sender))
        fail(sender, NOT_LOOPED_BACK);
    else if (order->last_bits && mlcp->pac.setup.is_async)
        fail(sender, "an asynchronous line carries whole octets only");
    else
        mlcp->ram[LEVEL6_END_FORMAT] = end_format(order, mlcp->ram[LEVEL6_START_FORMAT]);
}

/* By what the Pac did, since a program can report what it likes. */
static void judge(level6_sender *s) {
    const pac_board *pac = &s->mlcp->pac;
    const pac_transmit_counts *counts = &pac->transmitter.counts;
    bool is_aborted = counts->aborts > s->before.aborts;
    s->frames = counts->frames - s->before.frames;
    if (counts->underruns > s->before.underruns)
        fail(s, "transmit underrun: the frame was aborted");
    else if (counts->lost > s->before.lost)
        fail(s, "the program wrote to a full FIFO, and characters were lost");
    else if (is_aborted != (s->order.ending == LEVEL6_END_WITH_ABORT))
        fail(s, is_aborted ? "the program aborted the frame" : "the program sent no abort");
    else if (!is_aborted && s->frames == 0)
        fail(s, "the program took the blocks, but sent no frame");
    else if (pac->looped_octets > s->looped_before && !s->order.loop_back)
        finish(s, s->frames > 1 || !pac_is_looped_back(pac) ? BG_UNKNOWN : BG_FAILED,
               "the Pac is in test mode: the frame was looped back");
    else
        finish(s, BG_COMPLETED, "");
}

static void give_blocks(level6_sender *s) {
    const level6_order *order = &s->order;
    while (s->given < order->data.size && mlcp_has_free_block(s->mlcp, MLCP_TRANSMIT)) {
        mlcp_block block = {.source = order->data.data + s->given,
                            .size = BG_MIN(order->data.size - s->given, (size_t)order->block_size)};
        s->given += block.size;
        block.control = (s->given == order->data.size ? MLCP_LAST : 0) | s->control;
        mlcp_give_block(s->mlcp, MLCP_TRANSMIT, block);
    }
}

/* Returns whether each was used up. */
static bool take_blocks(level6_sender *s) {
    for (const mlcp_block *block; (block = mlcp_take_block(s->mlcp, MLCP_TRANSMIT));) {
        s->blocks++;
        s->block_status |= block->status;
        s->completed += block->size;
        if (block->range)
            return false;
    }
    return true;
}

void level6_sender_poll(level6_sender *sender, bg_time now) {
    mlcp_channel *channel = &sender->mlcp->channels[MLCP_TRANSMIT];
    const pac_transmitter *transmitter = &sender->mlcp->pac.transmitter;
    sender->has_begun |= transmitter->state != PAC_BETWEEN_FRAMES;
    if (!take_blocks(sender)) {
        level6_sender_give_up(sender, "a block was ended before all its characters were taken");
        return;
    }
    give_blocks(sender);
    const mlcp_block *active = mlcp_active_block(channel);
    size_t loaded = sender->completed + (active ? active->size - active->range : 0);
    if (loaded > sender->loaded)
        sender->deadline = now + sender->patience;
    sender->loaded = loaded;

    char text[100];
    if (would_escape(sender))
        level6_sender_give_up(sender, NOT_LOOPED_BACK);
    else if (sender->completed == sender->order.data.size &&
             pac_transmitter_is_drained(transmitter))
        judge(sender);
    else if (channel->state == MLCP_STOPPED)
        level6_sender_give_up(sender, cause_of_stop(channel, text, sizeof text));
    else if (now > sender->deadline)
        level6_sender_give_up(sender, cause_of_delay(sender->mlcp));
}
