#include "protocols/artp/dialogue.h"

static bg_time timeout_of(const artp_dialogue *dialogue) {
    return ((const artp_settings *)dialogue->setup->settings)->timeout;
}

void artp_dialogue_start(artp_dialogue *dialogue, const bg_bus_setup *setup, bg_role role,
                         int64_t revision, void (*report)(void *, const artp_event *),
                         void *context) {
    const artp_settings *settings = setup->settings;
    dialogue->setup = setup;
    dialogue->role = role;
    dialogue->report = report;
    dialogue->context = context;
    for (size_t i = 0; i < BG_COUNT(dialogue->streams); i++) {
        dialogue->streams[i].parser.request_sentinel = settings->request_sentinel[0];
        dialogue->streams[i].parser.knows_checkword = revision >= 2;
    }
    artp_dialogue_forget(dialogue);
}

void artp_dialogue_forget(artp_dialogue *dialogue) {
    dialogue->is_open = dialogue->may_echo = false;
    for (size_t i = 0; i < BG_COUNT(dialogue->streams); i++)
        dialogue->streams[i].parser.state = ARTP_IDLE;
}

static void report(artp_dialogue *dialogue, const artp_event *event) {
    if (event->ends_dialogue)
        dialogue->is_open = false;
    if (event->fault != ARTP_NO_FAULT)
        dialogue->was_disturbed = true;
    dialogue->report(dialogue->context, event);
}

/* An answer that came damaged has been counted already, and is not also "no reply". */
static void end_unanswered(artp_dialogue *dialogue, bg_time time) {
    report(dialogue, &(artp_event){.time = time,
                                   .fault = dialogue->was_disturbed ? ARTP_NO_FAULT : ARTP_NOREP,
                                   .cause = "no reply within the timeout",
                                   .ends_dialogue = true});
}

static bool answers(const artp_header *reply, const artp_header *question) {
    if (!artp_same_device(&reply->at, &question->at))
        return false;
    if (question->kind == ARTP_REQUEST)
        return reply->kind == ARTP_ASSERT && reply->at.reg == question->at.reg &&
               reply->count == question->count;
    return reply->kind == ARTP_ACKNOWLEDGE &&
           (reply->count != 0 || reply->at.reg == question->at.reg + question->count);
}

static bool is_echo(const artp_dialogue *dialogue, const artp_header *header) {
    const artp_header *sent = &dialogue->last_sent;
    return dialogue->may_echo && header->kind == sent->kind && header->count == sent->count &&
           artp_address_compare(&header->at, &sent->at) == 0;
}

static void open_dialogue(artp_dialogue *dialogue, const artp_event *event) {
    if (dialogue->is_open)
        end_unanswered(dialogue, event->time);
    /* A real port stamps a packet when it is queued, before it has crossed the line. */
    bg_time crossed = dialogue->streams[event->direction].began +
                      artp_line_time(dialogue->setup, event->parser->length - 1);
    dialogue->answer_due = BG_MAX(event->time, crossed) + timeout_of(dialogue);
    dialogue->question = event->parser->packet.header;
    dialogue->is_open = true;
    dialogue->was_disturbed = false;
    for (size_t i = 0; i < BG_COUNT(dialogue->streams); i++)
        dialogue->streams[i].predates_question = true;
}

static void classify_packet(artp_dialogue *dialogue, artp_event *event) {
    const artp_header *header = &event->parser->packet.header;
    bool received = event->direction == BG_RX;
    if (!received) {
        dialogue->last_sent = *header;
        dialogue->may_echo = true;
    } else if (is_echo(dialogue, header)) {
        dialogue->may_echo = false;
        event->is_echo = true;
        return;
    }

    if (artp_from_master(header->kind)) {
        if (received && dialogue->role == BG_CONTROLLER) {
            event->fault = ARTP_SENTERR;
            event->cause = "a packet that only a master sends";
        } else {
            open_dialogue(dialogue, event);
        }
    } else if (dialogue->is_open && !dialogue->streams[event->direction].predates_question &&
               answers(header, &dialogue->question)) {
        event->ends_dialogue = true;
    } else if (received && dialogue->role != BG_MONITOR) {
        /* A monitor expects any packet: it may be listening to the slaves' wire alone. */
        event->fault = ARTP_SENTERR;
        event->cause = "a reply that answers no open request";
    }
}

static bg_time packet_due(const artp_dialogue *dialogue, const artp_stream *stream) {
    return stream->began + artp_line_time(dialogue->setup, stream->parser.length) +
           timeout_of(dialogue);
}

bg_time artp_dialogue_advance(artp_dialogue *dialogue, bg_time now) {
    artp_stream *stream = &dialogue->streams[BG_RX];
    bg_time next = BG_NEVER;
    if (stream->parser.state != ARTP_IDLE) {
        next = packet_due(dialogue, stream);
        if (next <= now) {
            stream->parser.state = ARTP_IDLE;
            report(dialogue, &(artp_event){.time = next,
                                           .direction = BG_RX,
                                           .parser = &stream->parser,
                                           .fault = ARTP_TIMEOUT,
                                           .cause = "the packet was not completed in time"});
            next = BG_NEVER;
        }
    }
    bool answer_may_be_arriving = stream->parser.state != ARTP_IDLE && !stream->predates_question &&
                                  stream->began < dialogue->answer_due;
    if (!dialogue->is_open || answer_may_be_arriving)
        return next;
    if (dialogue->answer_due > now)
        return BG_MIN(next, dialogue->answer_due);
    end_unanswered(dialogue, dialogue->answer_due);
    return next;
}

/* Returns whether the character was used up. */
static bool feed_character(artp_dialogue *dialogue, const bg_word *word) {
    artp_stream *stream = &dialogue->streams[word->direction];
    if (stream->parser.state == ARTP_IDLE) {
        stream->began = word->time;
        stream->predates_question = false;
    }
    /* NUL is valid nowhere, so a character that the port saw damaged spoils its packet. */
    uint8_t character = word->errors ? 0 : (uint8_t)word->value;
    artp_parse_result result = artp_parser_feed(&stream->parser, character);
    if (result == ARTP_PARSE_GARBAGE)
        dialogue->garbage++;
    if (result == ARTP_PARSE_GARBAGE || result == ARTP_PARSE_MORE)
        return true;

    artp_event event = {.time = word->time,
                        .direction = word->direction,
                        .parser = &stream->parser,
                        .fault = ARTP_NO_FAULT,
                        .cause = stream->parser.cause};
    if (result == ARTP_PARSE_PACKET) {
        classify_packet(dialogue, &event);
    } else if (result == ARTP_PARSE_BAD_CHECKWORD) {
        event.fault = ARTP_CWERR;
        event.ends_dialogue = dialogue->is_open && !stream->predates_question &&
                              !artp_from_master(stream->parser.packet.header.kind);
    } else {
        /* The dialogue stays open: this may be noise, with the real answer still to come. */
        event.fault = ARTP_FORMERR;
    }
    report(dialogue, &event);
    return result != ARTP_PARSE_INTERRUPTED;
}

void artp_dialogue_feed(artp_dialogue *dialogue, const bg_word *word) {
    artp_dialogue_advance(dialogue, word->time);
    if (!feed_character(dialogue, word)) {
        artp_dialogue_advance(dialogue, word->time);
        feed_character(dialogue, word);
    }
}
