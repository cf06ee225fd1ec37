/*
 * The card's LDB_BCT mode, as the LDB and MDM controllers use it. Their program calls the `serve`
 * routine now and then. That returns at once unless the host has put a message in one of two
 * mailboxes; after sending it the card waits there until the host has shut the way in, so that it
 * cannot send the message twice however late the host is.
 */
#pragma once

#include "protocols/shuttle/driver/services.h"

/* What follows a user's code in a queue entry, where messages have their number. */
#define SEQUENCER_REPORT 0xFFFD
/* The errors of a mailbox message that the program never came to. */
#define SEQUENCER_NOT_SERVED 0x8000U

typedef struct {
    uint32_t command;
    int bus; /* as in shuttle_bus_names */
    unsigned count;
    const uint32_t *words; /* to send, `count` for each of `turns`; NULL if they are expected */
    size_t turns;
    bool checks_status;
    shuttle_fault fault;
    bg_time gap; /* 0 for the usual */
    unsigned jump_events;
    uint32_t pattern, mask;
} sequencer_message;

typedef struct {
    uint32_t address, first_buffer, buffer_bytes;
    unsigned depth, next, uses, drain;
    uint32_t command;
    unsigned bus;
    bool sends;
} sequencer_block;

/* The first member of its mode's state. */
typedef struct {
    driver_queue hi, lo, bin;
    sequencer_block *blocks; /* the mailboxes first */
    size_t block_count, block_capacity;
    unsigned drain;
    uint32_t serve, leave, boxes[2];
    unsigned box;
    bool is_armed, is_held, is_withdrawn, carries_message, has_arrived;
    bg_time armed_at, deadline;
    /* Of the last mailbox message: */
    unsigned errors, count;
    uint32_t words[LDB_MAX_COUNT + 1];
} sequencer;

void sequencer_load(sbiib_driver *d, size_t most_blocks);

/* Returns the address of the message's descriptor block. */
uint32_t sequencer_add_block(sbiib_driver *d, const sequencer_message *message);

/* Writes an instruction and moves *at past it. */
void sequencer_emit(const sbiib_driver *d, uint32_t *at, sbiib_opcode opcode, uint64_t first,
                    uint64_t second);

/* The way from the end of a branch instruction at `at` to its target. */
static inline uint16_t sequencer_branch(uint32_t at, uint32_t target) {
    return (uint16_t)(target - at - 4);
}

/* Only while it is not armed. */
void sequencer_send(sbiib_driver *d, const sequencer_message *message);

/* Reads the queues. Returns whether the mailbox message has ended. */
bool sequencer_poll(sbiib_driver *d);

/* After the poll and any send: lets the program go on, or holds it while the schedule is stopped.
 */
bg_time sequencer_rest(sbiib_driver *d);

/* Ends the job with the last message's words and errors. */
void sequencer_end_job(sbiib_driver *d, bool replies_whole_words);
