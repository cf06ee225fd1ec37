#include "daemon/replay/replay.h"

#include "adapters/handle.h"
#include "daemon/replay/reel.h"
#include "daemon/server/hub.h"
#include "daemon/support/clock.h"
#include "daemon/support/text.h"

#include <string.h>

#define TICK_MS 10
#define REVIEW_PERIOD (100 * BG_MILLISECOND)
#define UPDATE_PERIOD (200 * BG_MILLISECOND)
/* One piece of work ends at either of these. */
#define MAX_WORK_TIME (10 * BG_MILLISECOND)
#define MAX_BACKLOG ((size_t)128 << 10)
/* A viewer with more unread holds the replay, far below where its subscriptions would pause. */
#define MAX_UNREAD ((size_t)256 << 10)
/* After being held for longer, it goes on at its speed and does not catch up. */
#define MAX_LAG (250 * BG_MILLISECOND)
#define MAX_CALLS 64

typedef enum { IDLE, SEEKING, ARRIVING, PLAYING } task;

struct bg_replay {
    bg_gateway *gateway;
    bg_archive *archive;
    bg_reel *reel; /* the pool's, unless the task is IDLE */
    bg_server *server;
    bg_hub *hub;
    uv_timer_t *tick;

    /* What is asked for. */
    bg_replay_mode mode;
    double speed;
    bool wants_seek, wants_word, is_stepping;
    bg_time seek_time;
    double owed; /* log time that is due to be played */
    bg_deferred_call *calls[MAX_CALLS];
    size_t call_count;

    /* As of the last piece of work. */
    bg_time time;
    bg_span extent;
    bool is_finished;
    const char *told_state;
    bg_time last_tick, next_review, next_update;

    task task;
    uv_work_t request;
    bg_time argument, played;
    json_t *states;
    bool is_stopping;
    void (*stopped)(void *context);
    void *context;
};

bg_replay_status bg_replay_get_status(bg_replay *replay) {
    static const char *const names[] = {"waiting", "playing", "paused"};
    return (bg_replay_status){replay->is_finished ? "finished" : names[replay->mode], replay->speed,
                              replay->time, replay->extent};
}

json_t *bg_replay_status_json(bg_replay *replay) {
    bg_replay_status status = bg_replay_get_status(replay);
    return json_pack("{s:s, s:o?, s:o, s:o, s:o, s:b}", "state", status.state, "speed",
                     status.speed > 0 ? bg_json_number(status.speed) : NULL, "time",
                     bg_json_time(status.time), "from", bg_json_time(status.extent.from), "to",
                     bg_json_time(status.extent.to), "shared",
                     replay->gateway == replay->server->gateway);
}

static bool is_viewer(const bg_replay *replay, const bg_peer *peer) {
    return peer->is_socket && peer->gateway == replay->gateway;
}

/* To the viewers that have called a replay method, which gave them `on_free`. Takes `params`. */
static void notify(const bg_replay *replay, const char *method, json_t *params) {
    for (bg_peer *peer = replay->server->peers; peer; peer = peer->next)
        if (is_viewer(replay, peer) && peer->on_free)
            bg_peer_send_json(peer, json_pack("{s:s, s:s, s:O}", "jsonrpc", "2.0", "method", method,
                                              "params", params));
    json_decref(params);
}

static bool viewers_keep_up(const bg_replay *replay) {
    for (const bg_peer *peer = replay->server->peers; peer; peer = peer->next)
        if (is_viewer(replay, peer) && peer->queued > MAX_UNREAD)
            return false;
    return true;
}

static void work(uv_work_t *request) {
    bg_replay *r = request->data;
    bg_time deadline = bg_clock_now() + MAX_WORK_TIME;
    r->played = 0;
    if (r->task == SEEKING)
        r->states = bg_reel_seek(r->reel, r->argument);
    else if (r->task == ARRIVING)
        bg_reel_arrive(r->reel);
    else
        do
            r->played += bg_reel_play(r->reel, r->argument - r->played);
        while (r->played < r->argument && !bg_reel_is_finished(r->reel) &&
               bg_feed_backlog(r->gateway->feed) < MAX_BACKLOG && bg_clock_now() < deadline);
}

static void after_work(uv_work_t *request, int status);

static void begin(bg_replay *r, task next, bg_time argument) {
    r->task = next;
    r->argument = argument;
    r->request.data = r;
    uv_queue_work(&r->server->loop, &r->request, work, after_work);
}

static void tell_status(bg_replay *r) {
    const char *state = bg_replay_get_status(r).state;
    bool is_due = r->mode == BG_REPLAY_PLAYING && !r->is_finished && viewers_keep_up(r) &&
                  bg_clock_now() >= r->next_update;
    if (state == r->told_state && !is_due && !r->call_count)
        return;
    r->told_state = state;
    r->next_update = bg_clock_now() + UPDATE_PERIOD;
    notify(r, "replay.update", bg_replay_status_json(r));
}

/* Starts whatever is due. */
static void go_on(bg_replay *r) {
    if (r->task != IDLE)
        return;
    if (r->wants_seek) {
        r->wants_seek = false;
        begin(r, SEEKING, r->seek_time);
        return;
    }
    if (r->wants_word)
        r->owed = (double)bg_reel_to_next_word(r->reel);
    r->wants_word = false;
    r->is_stepping &= r->owed >= 1 && !r->is_finished;
    if (!r->is_stepping) {
        if (r->call_count)
            bg_hub_pump(r->hub, true);
        tell_status(r);
        for (size_t i = 0; i < r->call_count; i++)
            bg_rpc_answer(r->calls[i], bg_replay_status_json(r));
        r->call_count = 0;
    }
    bool is_flat_out = r->mode == BG_REPLAY_PLAYING && r->speed == 0;
    if (!r->is_finished && (is_flat_out || r->owed >= 1) && viewers_keep_up(r))
        begin(r, PLAYING, is_flat_out ? BG_NEVER : (bg_time)r->owed);
}

static void after_work(uv_work_t *request, int status) {
    (void)status;
    bg_replay *r = request->data;
    task done = r->task;
    r->task = IDLE;
    if (r->is_stopping) {
        if (r->stopped)
            r->stopped(r->context);
        return;
    }
    r->extent = bg_reel_extent(r->reel);
    r->time = BG_MAX(bg_reel_time(r->reel), r->extent.from);
    r->is_finished = bg_reel_is_finished(r->reel);
    if (done == SEEKING) {
        bg_hub_reset(r->hub, r->states);
        json_decref(r->states);
        r->states = NULL;
        notify(r, "replay.jump", json_pack("{s:o}", "time", bg_json_time(r->time)));
        begin(r, ARRIVING, 0);
        return;
    }
    r->owed = BG_MAX(r->owed - (double)r->played, 0);
    bg_hub_pump(r->hub, false);
    go_on(r);
}

static void on_tick(uv_timer_t *timer) {
    bg_replay *r = timer->data;
    bg_time now = bg_clock_now();
    if (r->mode == BG_REPLAY_PLAYING)
        r->owed =
            BG_MIN(r->owed + (double)(now - r->last_tick) * r->speed, (double)MAX_LAG * r->speed);
    r->last_tick = now;
    bool reviews = now >= r->next_review;
    if (reviews)
        r->next_review = now + REVIEW_PERIOD;
    bg_hub_pump(r->hub, reviews);
    go_on(r);
}

void bg_replay_set_mode(bg_replay *replay, bg_replay_mode mode) {
    replay->mode = mode;
    replay->owed = 0;
    replay->is_stepping = replay->wants_word = false;
    replay->last_tick = bg_clock_now();
}

void bg_replay_start(bg_replay *replay) {
    if (replay->mode == BG_REPLAY_WAITING)
        bg_replay_set_mode(replay, BG_REPLAY_PLAYING);
}

void bg_replay_set_speed(bg_replay *replay, double speed) {
    replay->speed = speed;
}

void bg_replay_seek(bg_replay *replay, bg_time time) {
    bg_replay_set_mode(replay, replay->mode);
    replay->wants_seek = true;
    replay->seek_time = time;
}

void bg_replay_step(bg_replay *replay, bg_time amount) {
    double owed = replay->is_stepping ? replay->owed : 0;
    bg_replay_set_mode(replay, BG_REPLAY_PAUSED);
    replay->is_stepping = true;
    replay->wants_word = amount == 0;
    /* What is being played now is taken off when that is done. */
    replay->owed = owed + (double)amount;
}

bool bg_replay_takes_calls(const bg_replay *replay) {
    return replay->call_count < MAX_CALLS && !replay->is_stopping;
}

void bg_replay_answer(bg_replay *replay, bg_deferred_call *call) {
    replay->calls[replay->call_count++] = call;
    go_on(replay);
}

bg_archive *bg_replay_archive(const bg_replay *replay) {
    return replay->archive;
}

bg_replay *bg_replay_open(bg_gateway *gateway, bg_archive *archive, bg_error *error) {
    bg_reel *reel = bg_reel_open(gateway, archive, error);
    if (!reel)
        return NULL;
    bg_replay *replay = gateway->replay = bg_alloc(1, sizeof *replay);
    *replay = (bg_replay){.gateway = gateway, .archive = archive, .reel = reel, .speed = 1};
    replay->extent = bg_reel_extent(reel);
    replay->time = replay->extent.from;
    return replay;
}

void bg_replay_attach(bg_replay *replay, bg_server *server, bg_hub *hub, bg_time time) {
    replay->server = server;
    replay->hub = hub;
    replay->tick = bg_timer_new(&server->loop, replay);
    uv_timer_start(replay->tick, on_tick, TICK_MS, TICK_MS);
    bg_replay_seek(replay, time);
    go_on(replay);
}

void bg_replay_stop(bg_replay *replay, void (*stopped)(void *context), void *context) {
    replay->is_stopping = true;
    replay->stopped = stopped;
    replay->context = context;
    bg_handle_free(replay->tick);
    bg_reel_interrupt(replay->reel);
    bg_feed_stop_waiting(replay->gateway->feed);
    while (replay->call_count)
        bg_rpc_refuse(replay->calls[--replay->call_count], BG_RPC_UNAVAILABLE,
                      "the replay was closed");
    if (replay->task == IDLE && stopped)
        stopped(context);
}

void bg_replay_free(bg_replay *replay) {
    bg_reel_unload(replay->reel);
    bg_catalogue_free(&replay->gateway->catalogue);
    replay->gateway->catalogue = (bg_catalogue){0};
    bg_reel_free(replay->reel);
    json_decref(replay->states);
    free(replay);
}
