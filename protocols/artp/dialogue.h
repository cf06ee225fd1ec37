/*
 * Follows the dialogues on a line from its words and their times. The controller, the terminals and
 * the decoder each run one, so they cannot disagree about what was an answer and what was a fault.
 */
#pragma once

#include "protocols/artp/artp.h"

typedef struct {
    bg_time time;
    uint8_t direction;
    /* The characters concerned, or NULL. Its packet is whole unless there is a fault. */
    const artp_parser *parser;
    artp_counter fault;
    const char *cause;
    bool is_echo;
    /* The open dialogue is over: answered if there is a packet and no fault. */
    bool ends_dialogue;
} artp_event;

typedef struct {
    artp_parser parser;
    bg_time began;
    bool predates_question;
} artp_stream;

typedef struct {
    const bg_bus_setup *setup;
    bg_role role;
    void (*report)(void *context, const artp_event *event);
    void *context;
    artp_stream streams[2]; /* by direction */
    bool is_open, was_disturbed;
    artp_header question;
    bg_time answer_due;
    bool may_echo;
    artp_header last_sent;
    uint64_t garbage;
} artp_dialogue;

void artp_dialogue_start(artp_dialogue *dialogue, const bg_bus_setup *setup, bg_role role,
                         int64_t revision, void (*report)(void *, const artp_event *),
                         void *context);

/* Forgets the open dialogue and unfinished packets, reporting nothing. */
void artp_dialogue_forget(artp_dialogue *dialogue);

void artp_dialogue_feed(artp_dialogue *dialogue, const bg_word *word);

/* Reports what has timed out by `now`, and returns the next such time. */
bg_time artp_dialogue_advance(artp_dialogue *dialogue, bg_time now);
