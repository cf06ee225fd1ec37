/* ARTP words to messages, values and error counts. */
#include "protocols/artp/dialogue.h"
#include "protocols/memory.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#define SUMMARY_VALUES 8
#define SLOT_BITS 20
#define SLOT_MASK ((1U << SLOT_BITS) - 1)

typedef struct {
    artp_address at; /* first, so that points compare as addresses */
    size_t parameter;
} point;

typedef struct {
    bg_decoder_output *output;
    point *points; /* by address */
    size_t point_count;
    artp_dialogue dialogue;
} decoder;

static const char *const kind_names[] = {"request", "assert", "command", "acknowledge"};

static void summarise(const artp_packet *packet, char *text, size_t size) {
    const artp_header *header = &packet->header;
    int length = snprintf(text, size, "%" PRId64 "/%" PRId64 "/%" PRId64 " register %" PRId64,
                          header->at.box, header->at.slot, header->at.subslot, header->at.reg);
    if (header->kind == ARTP_REQUEST || header->kind == ARTP_ACKNOWLEDGE) {
        snprintf(text + length, size - (size_t)length, " %s %" PRId64,
                 header->kind == ARTP_REQUEST ? "count" : "error", header->count);
        return;
    }
    size_t count = artp_value_count(header);
    for (size_t i = 0; i < BG_MIN(count, SUMMARY_VALUES); i++) {
        const artp_number *number = &packet->values[i];
        length += snprintf(text + length, size - (size_t)length, "%s %.8g%s%s", i ? "," : " =",
                           number->value, number->flags & ARTP_EDGE ? " (X)" : "",
                           number->flags & ARTP_OVERFLOW ? " (O)" : "");
    }
    if (count > SUMMARY_VALUES)
        snprintf(text + length, size - (size_t)length, " and %zu more", count - SUMMARY_VALUES);
}

/* Three numbers of 24 bits do not fit in one of 64, so a device past slot 1048575 has none. */
static bool number_terminal(const artp_address *at, uint64_t *terminal) {
    *terminal =
        ((uint64_t)at->box << SLOT_BITS | (uint64_t)at->slot) << SLOT_BITS | (uint64_t)at->subslot;
    return at->slot <= SLOT_MASK && at->subslot <= SLOT_MASK;
}

void artp_terminal_name(uint64_t terminal, char name[BG_TERMINAL_NAME]) {
    snprintf(name, BG_TERMINAL_NAME, "%u/%u/%u", (unsigned)(terminal >> 2 * SLOT_BITS),
             (unsigned)(terminal >> SLOT_BITS) & SLOT_MASK, (unsigned)terminal & SLOT_MASK);
}

void artp_preview(const bg_bus_setup *setup, const bg_job *job, const bg_preview *preview) {
    const artp_settings *settings = setup->settings;
    artp_packet packet = {.has_checkword = settings->revision >= 2};
    uint8_t text[ARTP_MAX_TEXT];
    char summary[384];
    artp_job_packet(job, &packet);
    summarise(&packet, summary, sizeof summary);
    preview->show(
        preview->context,
        &(bg_message){.direction = BG_TX,
                      .kind = kind_names[packet.header.kind],
                      .summary = summary,
                      .data = text,
                      .size = artp_packet_encode(&packet, settings->request_sentinel[0], text)});
}

static void emit_message(const decoder *d, const artp_event *event) {
    char summary[384];
    bg_message message = {.time = event->time,
                          .direction = event->direction,
                          .kind = event->is_echo ? "echo"
                                                 : kind_names[event->parser->packet.header.kind],
                          .summary = summary,
                          .data = event->parser->text,
                          .size = event->parser->length,
                          .began = d->dialogue.streams[event->direction].began};
    if (event->fault == ARTP_NO_FAULT) {
        summarise(&event->parser->packet, summary, sizeof summary);
        message.has_terminal = number_terminal(&event->parser->packet.header.at, &message.terminal);
    } else {
        message.error = artp_counters[event->fault].name;
        message.summary = event->cause;
    }
    d->output->message(d->output->context, &message);
}

static void emit_samples(const decoder *d, const artp_packet *packet, bg_time time) {
    const artp_address *first = &packet->header.at;
    size_t low = 0, high = d->point_count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (artp_address_compare(&d->points[middle].at, first) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    for (; low < d->point_count; low++) {
        const point *p = &d->points[low];
        if (!artp_same_device(&p->at, first) || p->at.reg >= first->reg + packet->header.count)
            break;
        const artp_number *number = &packet->values[p->at.reg - first->reg];
        d->output->sample(d->output->context, p->parameter, time, number->value, number->flags);
    }
}

static void on_event(void *context, const artp_event *event) {
    decoder *d = context;
    if (event->fault != ARTP_NO_FAULT)
        d->output->counters[event->fault]++;
    uint64_t terminal = 0;
    if (event->ends_dialogue && number_terminal(&d->dialogue.question.at, &terminal))
        bg_decoder_heard(d->output, terminal, event->time, event->parser != NULL);
    if (!event->parser)
        return;
    if (d->output->wants_messages)
        emit_message(d, event);
    if (event->fault != ARTP_NO_FAULT)
        return;
    d->output->counters[event->is_echo ? ARTP_ECHOES : ARTP_PACKETS]++;
    if (!event->is_echo && event->parser->packet.header.kind == ARTP_ASSERT)
        emit_samples(d, &event->parser->packet, event->time);
}

static void feed(void *state, const bg_word *words, size_t count) {
    decoder *d = state;
    for (size_t i = 0; i < count; i++) {
        if (words[i].restart) {
            artp_dialogue_advance(&d->dialogue, BG_NEVER);
            artp_dialogue_forget(&d->dialogue);
        }
        artp_dialogue_feed(&d->dialogue, &words[i]);
    }
    d->output->counters[ARTP_GARBAGE] = d->dialogue.garbage;
}

static void advance(void *state, bg_time now) {
    artp_dialogue_advance(&((decoder *)state)->dialogue, now);
}

static void *create(const bg_bus_setup *setup, bg_decoder_output *output) {
    const artp_settings *settings = setup->settings;
    decoder *d = bg_alloc(1, sizeof *d);
    d->output = output;
    d->point_count = setup->address_count;
    d->points = bg_alloc(d->point_count, sizeof *d->points);
    for (size_t i = 0; i < d->point_count; i++)
        d->points[i] = (point){*(const artp_address *)setup->addresses[i], i};
    qsort(d->points, d->point_count, sizeof *d->points, artp_address_compare);
    artp_dialogue_start(&d->dialogue, setup, setup->role, settings->revision, on_event, d);
    return d;
}

static void destroy(void *state) {
    decoder *d = state;
    free(d->points);
    free(d);
}

const bg_decoder_type artp_decoder = {create, destroy, feed, advance};
