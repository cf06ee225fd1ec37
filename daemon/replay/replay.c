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
    bg_log_view files;
    bg_time started;
    const bg_config *config;
} run;

struct bg_replay {
    const bg_gateway *gateway;
    double speed;
    bg_log_view files;
    run *runs;
    size_t run_count;
    uv_thread_t thread;
    bool was_started, has_thread;
    atomic_bool stopping, finished;
    _Atomic bg_time time;
};

bg_replay *bg_replay_open(bg_gateway *gateway, const char *log, double speed, bg_error *error) {
    bg_replay *replay = bg_alloc(1, sizeof *replay);
    replay->gateway = gateway;
    replay->speed = speed;
    replay->files.archive = bg_archive_new(log, NULL);
    int result = bg_log_view_open(&replay->files, error);
    replay->runs = bg_alloc(replay->files.count, sizeof *replay->runs);
    for (size_t file = 0; result == 0 && file < replay->files.count;) {
        run *r = &replay->runs[replay->run_count++];
        r->files = bg_log_view_run(&replay->files, file);
        r->started = r->files.files->started;
        r->config = bg_archive_config(replay->files.archive, r->files.files, error);
        result = r->config ? 0 : -1;
        file += r->files.count;
    }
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
    bg_replay_run *player = bg_replay_run_open(replay->gateway, r->config, &r->files, r->started);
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
        bg_archive_release(replay->files.archive, replay->runs[i].config);
    bg_log_view_close(&replay->files);
    bg_archive_free(replay->files.archive);
    free(replay->runs);
    free(replay);
}

bg_replay_status bg_replay_get_status(bg_replay *replay) {
    const char *state = replay->finished ? "finished" : replay->was_started ? "playing" : "waiting";
    return (bg_replay_status){state, replay->speed, replay->time};
}
