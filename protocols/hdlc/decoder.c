/* HDLC words to frames, error counts and the values in frames. */
#include "protocols/hdlc/hdlc.h"

#include <stdio.h>
#include <stdlib.h>

#define TRACKED_STATIONS 512

typedef struct {
    hdlc_address at;
    size_t index;
} parameter;

/* What the decoder knows of the link to one station. */
typedef struct {
    uint32_t address;
    bool is_used, is_in_step;
    unsigned expected[2]; /* N(S), by direction */
    bg_time polled_at;
} station;

typedef struct {
    hdlc_settings settings;
    bg_role role;
    bg_decoder_output *output;
    hdlc_receiver receiver;
    bool has_text;         /* characters may be other than plain octets */
    uint8_t *characters;   /* of the frame in hand */
    parameter *parameters; /* by id */
    size_t parameter_count;
    station *awaited;
    station stations[TRACKED_STATIONS];
} decoder;

static void sample_id(const decoder *d, int64_t id, const hdlc_frame *frame, const uint8_t *text,
                      size_t size) {
    size_t low = 0;
    for (size_t high = d->parameter_count; low < high;) {
        size_t middle = (low + high) / 2;
        if (d->parameters[middle].at.id < id)
            low = middle + 1;
        else
            high = middle;
    }
    for (; low < d->parameter_count && d->parameters[low].at.id == id; low++) {
        const hdlc_address *at = &d->parameters[low].at;
        if ((at->address >= 0 && at->address != frame->header.address) ||
            (size_t)(at->offset + at->number.width) > size * 8)
            continue;
        uint64_t bits = hdlc_number_get(&at->number, text, (size_t)at->offset);
        d->output->sample(d->output->context, d->parameters[low].index, frame->time,
                          hdlc_number_value(&at->number, bits), 0);
    }
}

static void announce_text(const decoder *d, const hdlc_frame *frame, hdlc_unpacked text) {
    char summary[96];
    bg_message message = hdlc_frame_message(frame);
    message.kind = "text";
    message.summary = summary;
    message.data = d->characters + text.text_at;
    message.size = text.count - text.text_at;
    int used = snprintf(summary, sizeof summary, "%zu characters of %u bits%s", message.size,
                        text.width, text.is_highest_first ? ", as a bit stream" : "");
    if (text.last_bits)
        snprintf(summary + used, sizeof summary - (size_t)used, "; the last has %u",
                 text.last_bits);
    d->output->message(d->output->context, &message);
}

static void take_information(const decoder *d, const hdlc_frame *frame, bool is_new) {
    const uint8_t *text = frame->octets + frame->header.size;
    size_t size = frame->size - frame->header.size;
    if (d->has_text && frame->header.kind == HDLC_I) {
        hdlc_unpacked unpacked =
            hdlc_unpack(&d->receiver.wire.layout, frame->octets, frame->bits, d->characters);
        text = d->characters + unpacked.text_at;
        size = unpacked.count - unpacked.text_at;
        if (d->output->wants_messages)
            announce_text(d, frame, unpacked);
    }
    if (!is_new || d->parameter_count == 0)
        return;
    int64_t id = hdlc_identifier(&d->settings, text, size);
    sample_id(d, -1, frame, text, size);
    if (id >= 0)
        sample_id(d, id, frame, text, size);
}

/* A balanced link is one, under both its addresses. NULL if too many have been seen. */
static station *station_of(decoder *d, uint32_t address) {
    bool is_balanced = d->settings.procedure == HDLC_BALANCED;
    for (size_t i = 0; i < TRACKED_STATIONS; i++) {
        station *s = &d->stations[is_balanced ? 0 : (address + i) % TRACKED_STATIONS];
        if (is_balanced && address == d->settings.address)
            return s;
        if (is_balanced || !s->is_used || s->address == address) {
            s->is_used = true;
            s->address = address;
            return s;
        }
    }
    return NULL;
}

static void note_silence(decoder *d, bg_time now) {
    const station *s = d->awaited;
    if (!s || now < hdlc_receiver_deadline(&d->receiver, BG_RX, s->polled_at, d->settings.timeout))
        return;
    bg_decoder_heard(d->output, s->address, s->polled_at + d->settings.timeout, false);
    d->awaited = NULL;
}

static void follow_polls(decoder *d, const hdlc_frame *frame, station *s) {
    bool is_command = frame->header.address == s->address && s->is_used;
    if (frame->direction == BG_RX && s->is_used) {
        bg_decoder_heard(d->output, s->address, frame->time, true);
        d->awaited = d->awaited == s ? NULL : d->awaited;
    } else if (is_command && frame->header.poll_final) {
        if (d->awaited)
            bg_decoder_heard(d->output, d->awaited->address, frame->time, false);
        s->polled_at = hdlc_frame_end(&d->receiver, frame);
        d->awaited = s;
    }
}

/*
 * Whether the station that it goes to takes it. A monitor hears both ends as one, and may miss
 * what they did not, so it cannot tell.
 */
static bool follow_link(decoder *d, const hdlc_frame *frame) {
    const hdlc_header *header = &frame->header;
    if (d->role == BG_MONITOR)
        return true;
    station *s = d->settings.procedure == HDLC_UNNUMBERED ? NULL : station_of(d, header->address);
    if (!s) {
        if (d->role == BG_CONTROLLER && frame->direction == BG_RX)
            bg_decoder_heard(d->output, header->address, frame->time, true);
        return true;
    }
    if (d->role == BG_CONTROLLER)
        follow_polls(d, frame, s);
    if (header->kind == HDLC_UA) {
        s->is_in_step = true;
        s->expected[BG_RX] = s->expected[BG_TX] = 0;
    }
    if (header->kind != HDLC_I || !s->is_in_step)
        return true;
    if (header->ns != s->expected[frame->direction])
        return false;
    s->expected[frame->direction] = (header->ns + 1) % (d->settings.modulo ? 128 : 8);
    return true;
}

static void announce(const decoder *d, const hdlc_frame *frame) {
    char summary[128], header[HDLC_HEADER_TEXT] = "";
    bg_message message = hdlc_frame_message(frame);
    bool is_parsed = frame->has_header && d->settings.procedure != HDLC_UNNUMBERED;
    if (is_parsed)
        hdlc_header_text(&frame->header, header);
    if (!message.summary) {
        bool is_whole = frame->bits % 8 == 0;
        snprintf(summary, sizeof summary, "%s%s%zu %s", header, is_parsed ? ", " : "",
                 is_whole ? frame->size : frame->bits, is_whole ? "octets" : "bits");
        message.summary = summary;
    }
    if (frame->has_header && (is_parsed || d->role != BG_MONITOR)) {
        bool is_ours = d->settings.procedure == HDLC_BALANCED && d->stations[0].is_used;
        message.has_terminal = true;
        message.terminal = is_ours ? d->stations[0].address : frame->header.address;
    }
    d->output->message(d->output->context, &message);
}

static void on_frame(void *context, const hdlc_frame *frame) {
    decoder *d = context;
    d->output->counters[frame->result] += !frame->is_echo;
    bool is_heard = frame->has_header && !frame->is_echo;
    bool is_new = is_heard && follow_link(d, frame);
    if (frame->result != HDLC_IDLE && d->output->wants_messages)
        announce(d, frame);
    if (is_heard && (frame->header.kind == HDLC_I || frame->header.kind == HDLC_UI))
        take_information(d, frame, is_new);
}

static void feed(void *state, const bg_word *words, size_t count) {
    hdlc_receiver_feed(&((decoder *)state)->receiver, words, count);
}

static void advance(void *state, bg_time now) {
    decoder *d = state;
    if (now == BG_NEVER)
        hdlc_receiver_break(&d->receiver);
    else
        note_silence(d, now);
}

static int by_id(const void *left, const void *right) {
    const parameter *a = left, *b = right;
    if (a->at.id != b->at.id)
        return a->at.id < b->at.id ? -1 : 1;
    return (a->index > b->index) - (a->index < b->index);
}

static void *create(const bg_bus_setup *setup, bg_decoder_output *output) {
    const hdlc_settings *settings = setup->settings;
    decoder *d = bg_alloc(1, sizeof *d);
    d->settings = *settings;
    d->role = setup->role;
    d->output = output;
    hdlc_wire wire = hdlc_wire_of(settings, setup);
    hdlc_receiver_start(&d->receiver, &wire, on_frame, d);
    d->has_text = settings->text_bits < 8 || settings->bit_stream || settings->logical_control;
    d->characters = bg_alloc(d->has_text ? 2 * wire.max_frame + 1 : 0, 1);
    d->parameter_count = setup->address_count;
    d->parameters = bg_alloc(d->parameter_count, sizeof *d->parameters);
    for (size_t i = 0; i < d->parameter_count; i++)
        d->parameters[i] = (parameter){*(const hdlc_address *)setup->addresses[i], i};
    qsort(d->parameters, d->parameter_count, sizeof *d->parameters, by_id);
    return d;
}

static void destroy(void *state) {
    decoder *d = state;
    hdlc_receiver_free(&d->receiver);
    free(d->characters);
    free(d->parameters);
    free(d);
}

const bg_decoder_type hdlc_decoder = {create, destroy, feed, advance};
