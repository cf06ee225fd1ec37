#include "protocols/level6/player.h"

#include "protocols/hdlc/control.h"

#include <stdlib.h>
#include <string.h>

void level6_player_start(level6_player *player, const hdlc_terminal_config *terminal,
                         const hdlc_settings *settings, const level6_collector *collector,
                         const bg_engine_host *host) {
    size_t longest = BG_MAX(collector->frame_capacity, (size_t)HDLC_MAX_HEADER + HDLC_MAX_SENT);
    *player = (level6_player){.terminal = terminal,
                              .settings = settings,
                              .collector = collector,
                              .frame = bg_alloc(longest, 1)};
    hdlc_sources_start(&player->sources, terminal, host->start, host->seed);
}

void level6_player_free(level6_player *player) {
    if (player->terminal)
        hdlc_sources_free(&player->sources);
    free(player->frame);
}

static void obey_frame(level6_player *player, const level6_frame *frame, bg_time now) {
    hdlc_layout layout = hdlc_layout_of(player->settings);
    hdlc_header header;
    if (!hdlc_header_read(&layout, frame->data, frame->size, &header) ||
        header.address != player->terminal->address ||
        (header.kind != HDLC_I && header.kind != HDLC_UI))
        return;
    hdlc_walk walk;
    size_t at = 0;
    for (hdlc_walk_start(&walk, &layout); at < frame->size && walk.field != HDLC_IN_TEXT; at++)
        hdlc_walk_take(&walk, frame->data[at]);
    hdlc_sources_obey(&player->sources, player->settings, frame->data + at, frame->size - at, now);
}

void level6_player_obey(level6_player *player, bg_time now) {
    for (const level6_frame *frame;
         (frame = level6_collector_next(player->collector, &player->obeyed));)
        if (!level6_frame_fault(frame))
            obey_frame(player, frame, now);
}

static bool next_looped(level6_player *player, level6_order *order) {
    for (const level6_frame *frame;
         (frame = level6_collector_next(player->collector, &player->looped));) {
        if (level6_frame_fault(frame) || frame->size == 0)
            continue;
        memcpy(player->frame, frame->data, frame->size);
        order->data = (bg_bytes){player->frame, frame->size};
        order->last_bits = level6_frame_last_bits(frame);
        return true;
    }
    return false;
}

static bool has_due_frame(level6_player *player, bg_time now) {
    if (player->due_sent == player->due_count && now >= player->next_due) {
        player->due_sent = player->due_count = 0;
        for (size_t index; hdlc_sources_take_due(&player->sources, now, &index);)
            player->due[player->due_count++] = index;
        player->next_due = hdlc_sources_next_due(&player->sources);
    }
    return player->due_sent < player->due_count;
}

static void next_due_frame(level6_player *player, bg_time now, level6_order *order) {
    hdlc_layout layout = hdlc_layout_of(player->settings);
    hdlc_header header = {.address = (uint32_t)player->terminal->address, .kind = HDLC_UI};
    size_t size = hdlc_header_write(&layout, &header, player->frame);
    size += hdlc_sources_build(&player->sources, player->due[player->due_sent++], now,
                               player->frame + size);
    order->data = (bg_bytes){player->frame, size};
}

bool level6_player_next(level6_player *player, bg_time now, level6_order *order) {
    bool is_due = has_due_frame(player, now);
    /* The two kinds take turns when both wait. */
    player->looped_last = player->terminal->loopback && !(is_due && player->looped_last) &&
                          next_looped(player, order);
    if (!player->looped_last && is_due)
        next_due_frame(player, now, order);
    return player->looped_last || is_due;
}
