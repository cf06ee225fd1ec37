/* What a played station does by itself: it sends periodic frames, sets outputs and loops back. */
#pragma once

#include "protocols/hdlc/sources.h"
#include "protocols/level6/collector.h"
#include "protocols/level6/level6.h"
#include "protocols/level6/sender.h"

typedef struct {
    const hdlc_terminal_config *terminal;
    const hdlc_settings *settings;
    const level6_collector *collector;
    hdlc_sources sources;
    bg_time next_due;
    /* All that are due go before any goes again, so that a full line starves none. */
    size_t due[LEVEL6_MAX_PLAYED_FRAMES], due_count, due_sent;
    uint64_t obeyed, looped; /* cursors in the collector's frames */
    bool looped_last;
    uint8_t *frame;
} level6_player;

void level6_player_start(level6_player *player, const hdlc_terminal_config *terminal,
                         const hdlc_settings *settings, const level6_collector *collector,
                         const bg_engine_host *host);
void level6_player_free(level6_player *player);

/* Sets the outputs that new frames name. */
void level6_player_obey(level6_player *player, bg_time now);

/* Fills in the order's data and last_bits, if it has a frame to send. They last until the next. */
bool level6_player_next(level6_player *player, bg_time now, level6_order *order);
