/* HDLC words to frames and error counts. */
#include "protocols/hdlc/hdlc.h"
#include "protocols/memory.h"

#include <stdio.h>
#include <stdlib.h>

typedef struct {
    bg_decoder_output *output;
    uint8_t direction;
    bg_time time; /* of the latest word */
    hdlc_deframer deframer;
} stream;

typedef struct {
    stream streams[2]; /* by direction */
} decoder;

static const char *const causes[HDLC_RESULTS] = {
    [HDLC_BAD_FCS] = "the FCS does not match",
    [HDLC_ABORTED] = "the frame was aborted",
    [HDLC_TOO_SHORT] = "fewer than 32 bits between flags",
    [HDLC_TOO_LONG] = "no closing flag within max_frame octets",
    [HDLC_MISALIGNED] = "not a whole number of octets",
    [HDLC_TRUNCATED] = "the stream ended inside the frame",
};

static void on_result(void *context, hdlc_result result, const uint8_t *octets, size_t count) {
    const stream *s = context;
    s->output->counters[result]++;
    if (result == HDLC_IDLE || !s->output->wants_messages)
        return;
    char summary[64];
    bg_message message = {.time = s->time,
                          .direction = s->direction,
                          .kind = "frame",
                          .summary = summary,
                          .data = octets,
                          .size = count};
    if (result == HDLC_GOOD) {
        snprintf(summary, sizeof summary, "%zu octets", count);
    } else {
        message.error = hdlc_counters[result].name;
        message.summary = causes[result];
    }
    s->output->message(s->output->context, &message);
}

static void break_streams(decoder *d) {
    for (size_t i = 0; i < BG_COUNT(d->streams); i++)
        hdlc_deframer_break(&d->streams[i].deframer);
}

static void feed(void *state, const bg_word *words, size_t count) {
    decoder *d = state;
    for (size_t i = 0; i < count; i++) {
        if (words[i].restart)
            break_streams(d);
        stream *s = &d->streams[words[i].direction];
        s->time = words[i].time;
        hdlc_deframer_feed(&s->deframer, (uint8_t)words[i].value);
    }
}

static void advance(void *state, bg_time now) {
    if (now == BG_NEVER)
        break_streams(state);
}

static void *create(const bg_bus_setup *setup, bg_decoder_output *output) {
    const hdlc_settings *settings = setup->settings;
    decoder *d = bg_alloc(1, sizeof *d);
    for (size_t i = 0; i < BG_COUNT(d->streams); i++) {
        stream *s = &d->streams[i];
        s->output = output;
        s->direction = (uint8_t)i;
        hdlc_deframer_start(&s->deframer, settings->line, (size_t)settings->max_frame, on_result,
                            s);
    }
    return d;
}

static void destroy(void *state) {
    decoder *d = state;
    for (size_t i = 0; i < BG_COUNT(d->streams); i++)
        hdlc_deframer_free(&d->streams[i].deframer);
    free(d);
}

const bg_decoder_type hdlc_decoder = {create, destroy, feed, advance};
