/* Divides a log into its runs, and plays them against the clock. */
#include "daemon/replay/replay.h"

#include "daemon/replay/replay_run.h"
#include "daemon/support/clock.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#define TICK (2 * BG_MILLISECOND)
/* The most log time in one step, which keeps the buses together and a stop prompt. */
#define MAX_STEP (100 * BG_MILLISECOND)

/* The files of one start of the gateway. */
typedef struct {
    char id[64];
    bg_log_files files; /* a slice of the log's */
    bg_time started;
    bg_config *config;
    bool owns_config;
} run;

struct bg_replay {
    const bg_gateway *gateway;
    double speed;
    bg_log_files files;
    run *runs;
    size_t run_count;
    uv_thread_t thread;
    bool was_started, has_thread;
    atomic_bool stopping, finished;
    _Atomic bg_time time;
};

static int add_run(bg_replay *replay, size_t file, sqlite3_stmt *row, bg_error *error) {
    bool is_first = replay->run_count == 0;
    run *previous = &replay->runs[is_first ? 0 : replay->run_count - 1];
    if (!is_first && strcmp(previous->id, bg_db_text(row, 0)) == 0) {
        previous->files.count = (size_t)(&replay->files.paths[file] - previous->files.paths) + 1;
        return 0;
    }
    run next = {.files = {&replay->files.paths[file], 1}, .started = sqlite3_column_int64(row, 1)};
    snprintf(next.id, sizeof next.id, "%s", bg_db_text(row, 0));
    const char *content = sqlite3_column_blob(row, 3);
    size_t size = (size_t)sqlite3_column_bytes(row, 3);
    next.owns_config = is_first || !content || previous->config->files[0].size != size ||
                       memcmp(previous->config->files[0].content, content, size) != 0;
    next.config = next.owns_config ? bg_config_parse(bg_db_text(row, 2), content, size, error)
                                   : previous->config;
    if (!next.config)
        return bg_fail(error, "the configuration in %s: %s", replay->files.paths[file],
                       error->text);
    replay->runs[replay->run_count++] = next;
    return 0;
}

static int add_file(bg_replay *replay, size_t file, bg_error *error) {
    const char *path = replay->files.paths[file];
    sqlite3 *db = bg_log_file_open(path, error);
    sqlite3_stmt *query =
        db ? bg_db_prepare(db, "SELECT run, started, path, content FROM files, configs", error)
           : NULL;
    int result = -1;
    if (query)
        result = sqlite3_step(query) == SQLITE_ROW
                     ? add_run(replay, file, query, error)
                     : bg_fail(error, "%s: its configuration cannot be read", path);
    sqlite3_finalize(query);
    sqlite3_close(db);
    return result;
}

bg_replay *bg_replay_open(bg_gateway *gateway, const char *log, double speed, bg_error *error) {
    bg_replay *replay = bg_alloc(1, sizeof *replay);
    replay->gateway = gateway;
    replay->speed = speed;
    int result = bg_log_files_of(log, &replay->files, error);
    replay->runs = bg_alloc(replay->files.count, sizeof *replay->runs);
    for (size_t file = 0; result == 0 && file < replay->files.count; file++)
        result = add_file(replay, file, error);
    if (result < 0) {
        bg_replay_free(replay);
        return NULL;
    }
    for (size_t i = 0; i < replay->run_count; i++)
        bg_catalogue_add(&gateway->catalogue, replay->runs[i].config);
    replay->time = replay->runs[0].started;
    return replay;
}

/* The time between two runs is skipped. */
static void play_run(bg_replay *replay, const run *r) {
    bg_replay_run *player = bg_replay_run_open(replay->gateway, r->config, r->files, r->started);
    bg_time began = bg_clock_now();
    for (bg_time next; !replay->stopping && (next = bg_replay_run_next(player)) != BG_NEVER;) {
        bg_time until = next + MAX_STEP;
        double paced = (double)(bg_clock_now() - began) * replay->speed;
        bool is_ahead = replay->speed > 0 && paced < (double)until - (double)r->started;
        if (is_ahead)
            until = r->started + (bg_time)paced;
        replay->time = bg_replay_run_play(player, until);
        if (is_ahead)
            bg_sleep(TICK);
    }
    bg_replay_run_close(player);
}

static void play(void *argument) {
    bg_replay *replay = argument;
    for (size_t i = 0; i < replay->run_count && !replay->stopping; i++)
        play_run(replay, &replay->runs[i]);
    if (!replay->stopping)
        bg_gateway_event(replay->gateway, replay->time, NULL, "info", "replay.finished",
                         "the log ends here");
    replay->finished = true;
}

void bg_replay_start(bg_replay *replay) {
    if (replay->was_started)
        return;
    replay->was_started = true;
    replay->has_thread = uv_thread_create(&replay->thread, play, replay) == 0;
    if (!replay->has_thread)
        bg_gateway_event(replay->gateway, replay->time, NULL, "error", "replay.failed",
                         "cannot start a thread");
}

void bg_replay_stop(bg_replay *replay) {
    replay->stopping = replay->was_started = true;
    bg_feed_stop_waiting(replay->gateway->feed);
    if (replay->has_thread)
        uv_thread_join(&replay->thread);
    replay->has_thread = false;
}

void bg_replay_free(bg_replay *replay) {
    for (size_t i = 0; i < replay->run_count; i++)
        if (replay->runs[i].owns_config)
            bg_config_free(replay->runs[i].config);
    bg_log_files_free(&replay->files);
    free(replay->runs);
    free(replay);
}

bg_replay_status bg_replay_get_status(bg_replay *replay) {
    const char *state = replay->finished ? "finished" : replay->was_started ? "playing" : "waiting";
    return (bg_replay_status){state, replay->speed, replay->time};
}
