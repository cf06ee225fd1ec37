#include "daemon/replay/replay_run.h"

#include "daemon/history/sql.h"
#include "daemon/log/cursor.h"
#include "daemon/telemetry/tap.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    bg_tap *tap;
    bg_block_cursor *cursor;
    bg_block *block;
    size_t next;      /* in the cursor's block */
    uint64_t end_seq; /* of the block before; 0 at first */
} track;

struct bg_replay_run {
    const bg_gateway *gateway;
    const bg_config *config;
    track *tracks; /* by bus */
    bg_log_view source;
    sqlite3 *tables;
    sqlite3_stmt *events; /* on the next one; NULL at the end */
    bg_time latest;       /* of what was played */
};

static void on_damage(void *context, const char *text) {
    const bg_replay_run *run = context;
    bg_gateway_event(run->gateway, run->latest, NULL, "error", "replay.damage", "%s", text);
}

static void load_block(bg_replay_run *run, track *t) {
    bg_block *block = t->block = bg_block_cursor_next(t->cursor);
    t->next = 0;
    if (!block)
        return;
    if (t->end_seq && block->first_seq != t->end_seq) {
        block->words[0].restart = true;
        bg_gateway_event(run->gateway, block->words[0].time, bg_tap_status(t->tap)->config->name,
                         "warning", "replay.gap", "the log lacks words %" PRIu64 " to %" PRIu64,
                         t->end_seq, block->first_seq - 1);
    }
    t->end_seq = block->first_seq + block->count;
    bg_tap_set_seq(t->tap, block->first_seq);
}

static bg_time next_word_time(const track *t) {
    return t->block && t->next < t->block->count ? t->block->words[t->next].time : BG_NEVER;
}

static void play_words(bg_replay_run *run, track *t, bg_time until) {
    while (next_word_time(t) <= until) {
        size_t first = t->next;
        for (; next_word_time(t) <= until; t->next++)
            run->latest = BG_MAX(run->latest, next_word_time(t));
        bg_tap_words(t->tap, &t->block->words[first], t->next - first);
        if (t->next == t->block->count)
            load_block(run, t);
    }
}

static void load_event(bg_replay_run *run) {
    if (sqlite3_step(run->events) == SQLITE_ROW)
        return;
    sqlite3_finalize(run->events);
    run->events = NULL;
}

static bg_time next_event_time(const bg_replay_run *run) {
    return run->events ? sqlite3_column_int64(run->events, 0) : BG_NEVER;
}

static void play_event(bg_replay_run *run) {
    bg_time time = next_event_time(run);
    const char *bus = bg_db_text(run->events, 1), *name = bg_db_text(run->events, 3);
    const char *text = bg_db_text(run->events, 4);
    bool is_up = strcmp(name, "link.up") == 0;
    for (size_t i = 0; i < run->config->bus_count; i++)
        if (strcmp(run->config->buses[i].name, bus) == 0 &&
            (is_up || strcmp(name, "link.down") == 0))
            bg_tap_set_link(run->tracks[i].tap, time, is_up, text);
    bg_gateway_event(run->gateway, time, bus, bg_db_text(run->events, 2), name, "%s", text);
    run->latest = BG_MAX(run->latest, time);
    load_event(run);
}

bg_time bg_replay_run_next(const bg_replay_run *run) {
    bg_time next = next_event_time(run);
    for (size_t i = 0; i < run->config->bus_count; i++)
        next = BG_MIN(next, next_word_time(&run->tracks[i]));
    return next;
}

bg_time bg_replay_run_play(bg_replay_run *run, bg_time until) {
    while (next_event_time(run) <= until)
        play_event(run);
    for (size_t i = 0; i < run->config->bus_count; i++)
        play_words(run, &run->tracks[i], until);
    bg_time reached = bg_replay_run_next(run) == BG_NEVER ? run->latest : until;
    for (size_t i = 0; i < run->config->bus_count; i++)
        bg_tap_flush(run->tracks[i].tap, reached);
    return reached;
}

bg_replay_run *bg_replay_run_open(const bg_gateway *gateway, const bg_config *config,
                                  const bg_log_view *files, bg_time started) {
    bg_replay_run *run = bg_alloc(1, sizeof *run);
    *run = (bg_replay_run){.gateway = gateway,
                           .config = config,
                           .tracks = bg_alloc(config->bus_count, sizeof(track)),
                           .source = {files->archive, files->files, files->count, on_damage, run},
                           .latest = started};
    for (size_t i = 0; i < config->bus_count; i++) {
        track *t = &run->tracks[i];
        t->tap = bg_tap_new(gateway, &config->buses[i], started);
        bg_tap_set_link(t->tap, started, false, "not recorded in this part of the log");
        t->cursor = bg_block_cursor_new(&run->source,
                                        &(bg_block_range){config->buses[i].name, BG_ALL_TIME});
        load_block(run, t);
    }
    bg_error error;
    bg_span span = bg_log_view_extent(files);
    sqlite3_open(":memory:", &run->tables);
    bg_sql_attach(run->tables, &run->source);
    run->events = bg_db_prepare(run->tables,
                                "SELECT time, bus, severity, name, text FROM events"
                                " WHERE time >= ? AND time < ? ORDER BY time, rowid",
                                &error);
    sqlite3_bind_int64(run->events, 1, span.from);
    sqlite3_bind_int64(run->events, 2, span.to);
    if (run->events)
        load_event(run);
    else
        on_damage(run, error.text);
    return run;
}

void bg_replay_run_close(bg_replay_run *run) {
    for (size_t i = 0; i < run->config->bus_count; i++) {
        bg_tap_free(run->tracks[i].tap);
        bg_block_cursor_free(run->tracks[i].cursor);
    }
    sqlite3_finalize(run->events);
    sqlite3_close(run->tables);
    free(run->tracks);
    free(run);
}
