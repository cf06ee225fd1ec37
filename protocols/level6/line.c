#include "protocols/level6/line.h"

#include "protocols/memory.h"

#include <stdlib.h>

#define AFTER_BREAK 0x100
#define MAX_UNRETURNED 4096
/* A host that was held up for longer has that time taken out of the line. */
#define MAX_CATCH_UP (100 * BG_MILLISECOND)

static void set_clock(level6_line *line, bg_time now) {
    line->epoch = line->time = now;
    line->octets = 0;
}

void level6_line_start(level6_line *line, hdlc_line coding, int64_t bit_rate, bg_time now) {
    *line = (level6_line){.coding = coding,
                          .bit_rate = bit_rate,
                          .step_octets = (size_t)(bit_rate + 7999) / 8000,
                          .backlog = bg_alloc(LEVEL6_BACKLOG_OCTETS, sizeof *line->backlog)};
    hdlc_framer_start(&line->coder, HDLC_NRZI, NULL);
    set_clock(line, now);
}

void level6_line_free(level6_line *line) {
    free(line->backlog);
}

void level6_line_restart(level6_line *line, bg_time now) {
    set_clock(line, BG_MAX(now, line->time));
    line->returned = line->sent;
    line->is_broken = true;
}

void level6_line_take(level6_line *line, const bg_word *word) {
    line->is_broken |= word->restart;
    if (word->direction == BG_TX) {
        line->returned += line->returned < line->sent;
        return;
    }
    unsigned octet = (uint8_t)word->value;
    if (line->coding == HDLC_NRZI) {
        /* With no level before it, the first bit counts as a zero: it may open a flag. */
        unsigned before = line->is_broken ? ~octet & 1 : line->heard_level;
        line->heard_level = octet >> 7;
        octet = (uint8_t) ~(octet ^ (octet << 1 | before));
    }
    if (line->count == LEVEL6_BACKLOG_OCTETS) {
        line->dropped++;
        line->is_broken = true;
        return;
    }
    line->backlog[(line->first + line->count++) % LEVEL6_BACKLOG_OCTETS] =
        (uint16_t)(octet | (line->is_broken ? AFTER_BREAK : 0));
    line->is_broken = false;
}

bool level6_line_is_due(level6_line *line, bg_time now) {
    if (line->sent - line->returned > MAX_UNRETURNED) {
        set_clock(line, BG_MAX(line->time, now + BG_MILLISECOND));
        return false;
    }
    if (now - line->time > MAX_CATCH_UP)
        set_clock(line, now - MAX_CATCH_UP);
    return line->time <= now;
}

static void hear_one(level6_line *line, pac_board *pac) {
    unsigned entry = line->backlog[line->first];
    line->first = --line->count ? (line->first + 1) % LEVEL6_BACKLOG_OCTETS : 0;
    if (entry & AFTER_BREAK && !pac_is_looped_back(pac))
        pac_receiver_break(&pac->receiver);
    pac_hear(pac, (uint8_t)entry);
}

void level6_line_clock(level6_line *line, pac_board *pac, bg_burst *out) {
    if (line->count)
        hear_one(line, pac);
    /* A far end whose clock is fast would fill the backlog: its interframe fill is hurried. */
    while (line->count > 2 * line->step_octets && pac_receiver_is_between_frames(&pac->receiver))
        hear_one(line, pac);

    int sent = pac_clock(pac);
    line->time = line->epoch + level6_octets_time(line->coding, line->bit_rate, ++line->octets);
    if (sent == PAC_SILENCE)
        return;
    uint8_t octet = (uint8_t)sent;
    if (line->coding == HDLC_NRZI) {
        line->coder.out = &octet;
        hdlc_framer_raw(&line->coder, octet, 8);
        line->coder.out = NULL;
    }
    out->words[out->count++] = bg_octet_word(line->time, octet, BG_TX);
    line->sent++;
}
