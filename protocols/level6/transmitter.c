#include "protocols/level6/transmitter.h"

#include <string.h>

#define MARKS 0xFF

void pac_transmitter_start(pac_transmitter *t, hdlc_line line, uint8_t revision) {
    *t = (pac_transmitter){.revision = revision};
    hdlc_framer_start(&t->framer, line, t->octets);
}

static int waiting_bits(const pac_transmitter *t) {
    return (int)(t->framer.out - t->octets) * 8 + (int)t->framer.held_count;
}

void pac_transmitter_clear(pac_transmitter *t) {
    if (t->state == PAC_IN_FRAME) {
        hdlc_framer_abort(&t->framer);
        t->counts.aborts++;
    }
    pac_transmitter before = *t;
    *t = (pac_transmitter){
        .revision = before.revision, .framer = before.framer, .counts = before.counts};
    memcpy(t->octets, before.octets, sizeof t->octets);
}

/* With TEOF gone the adapter is ready again, which is what interrupts the channel. */
static void request_service(pac_transmitter *t) {
    t->format = 0;
    t->follows_start = false;
    t->fills_left = 0;
}

/* The firmware report holds the underrun bit for as many interframe waits as the revision. */
static void report_revision(pac_transmitter *t, unsigned left) {
    t->revision_left = left;
    request_service(t);
}

void pac_transmitter_write_format(pac_transmitter *t, uint8_t format) {
    if (!t->is_initialised) {
        t->is_initialised = format != 0;
        report_revision(t, format & PAC_REPORT_FIRMWARE ? t->revision : 0);
        return;
    }
    t->format = format;
    t->fills_left = 0;
    if (!(format & PAC_END_OF_FRAME)) {
        t->follows_start = true;
        t->revision_left = 0;
    } else if (t->revision_left) {
        report_revision(t, t->revision_left - 1);
    } else if (!t->follows_start && t->state == PAC_BETWEEN_FRAMES) {
        t->fills_left = BG_MAX(2U * (format >> PAC_FILL_COUNT_SHIFT), 1U);
    }
}

void pac_transmitter_write_data(pac_transmitter *t, uint8_t character) {
    t->counts.lost += !pac_fifo_push(&t->fifo, character, t->format);
    t->follows_start = !(t->format & PAC_END_OF_FRAME);
    t->fills_left = 0;
}

static void send_fill(pac_transmitter *t, bool as_flags) {
    if (t->framer.line == HDLC_ASYNC)
        return;
    if (as_flags)
        hdlc_framer_flag(&t->framer);
    else
        hdlc_framer_raw(&t->framer, MARKS, 8);
}

static void send_character(pac_transmitter *t, uint8_t character, unsigned bits) {
    uint8_t ordered = hdlc_walk_reorder(&t->walk, character) & (uint8_t)((1U << bits) - 1);
    if (t->framer.line == HDLC_ASYNC)
        hdlc_framer_octets(&t->framer, &ordered, 1);
    else
        hdlc_framer_bits(&t->framer, ordered, bits);
    if (t->walk.field == HDLC_IN_CONTROL)
        t->is_information = !(character & 1);
    hdlc_walk_take(&t->walk, character);
}

/* Table H-2: a whole last byte goes by TLBS only where the others go by TBS. */
static unsigned last_size(const pac_transmitter *t, uint8_t ending) {
    const hdlc_layout *layout = &t->walk.layout;
    if (ending & PAC_PARTIAL)
        return pac_size_of(ending);
    bool goes_by_format = t->walk.field == HDLC_IN_TEXT && t->is_information &&
                          !layout->text_control_byte && !layout->bit_stream;
    return goes_by_format ? pac_full_size_of(ending) : t->walk.width;
}

static void begin_closing(pac_transmitter *t, uint8_t ending) {
    t->ends_in_underrun = t->state == PAC_DISCARDING;
    t->state = PAC_CLOSING;
    t->ending = ending;
    t->closing_bits = waiting_bits(t);
}

static void send_last(pac_transmitter *t, pac_entry entry) {
    if (entry.paired & PAC_ABORT) {
        hdlc_framer_abort(&t->framer);
        t->counts.aborts++;
    } else {
        send_character(t, entry.data, last_size(t, entry.paired));
        if (!(entry.paired & PAC_NO_FCS))
            hdlc_framer_fcs(&t->framer);
        hdlc_framer_flag(&t->framer);
        t->counts.frames++;
    }
    begin_closing(t, entry.paired);
}

static void continue_frame(pac_transmitter *t) {
    if (t->fifo.count == 0) {
        hdlc_framer_abort(&t->framer);
        t->counts.underruns++;
        t->state = PAC_DISCARDING;
        return;
    }
    pac_entry entry = pac_fifo_pop(&t->fifo);
    if (entry.paired & PAC_END_OF_FRAME)
        send_last(t, entry);
    else
        send_character(t, entry.data, t->walk.width);
}

static void discard(pac_transmitter *t) {
    pac_entry entry = pac_fifo_pop(&t->fifo);
    if (entry.paired & PAC_END_OF_FRAME)
        begin_closing(t, entry.paired);
    send_fill(t, true);
}

static void pass_between_frames(pac_transmitter *t) {
    if (t->is_initialised && t->fifo.count && !(t->fill_mode & PAC_BUFFER_FILL)) {
        hdlc_framer_flag(&t->framer);
        hdlc_layout layout = pac_layout_of(pac_fifo_peek(&t->fifo).paired);
        hdlc_walk_start(&t->walk, &layout);
        t->state = PAC_IN_FRAME;
        return;
    }
    send_fill(t, t->is_initialised && t->fill_mode & PAC_FLAG_FILL);
    if (t->fills_left && --t->fills_left == 0)
        request_service(t);
}

static void report_end(pac_transmitter *t) {
    t->state = PAC_BETWEEN_FRAMES;
    t->has_underrun = t->ends_in_underrun;
    t->underrun_was_shown = false;
    t->wants_resynchronisation = t->ending & PAC_RESYNCHRONISE_AFTER;
    request_service(t);
}

static void send_next(pac_transmitter *t) {
    if (t->state == PAC_BETWEEN_FRAMES)
        pass_between_frames(t);
    else if (t->state == PAC_IN_FRAME)
        continue_frame(t);
    else if (t->state == PAC_DISCARDING)
        discard(t);
    else
        send_fill(t, t->ends_in_underrun || t->fill_mode & PAC_FLAG_FILL);
}

int pac_transmitter_clock(pac_transmitter *t) {
    if (t->state == PAC_CLOSING && t->closing_bits <= 0)
        report_end(t);
    while (t->framer.out == t->octets) {
        send_next(t);
        if (t->framer.line == HDLC_ASYNC && t->framer.out == t->octets)
            return PAC_SILENCE;
    }
    uint8_t octet = t->octets[0];
    memmove(t->octets, t->octets + 1, sizeof t->octets - 1);
    t->framer.out--;
    if (t->state == PAC_CLOSING)
        t->closing_bits -= 8;
    return octet;
}
