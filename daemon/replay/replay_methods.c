/* A connection's own replay beside the live gateway, and the controls of any replay. */
#include "daemon/history/query.h"
#include "daemon/replay/replay.h"
#include "daemon/server/hub.h"

#include <stdlib.h>

#define MAX_VIEWERS 8

typedef struct {
    const char *time;
    double speed;
    bool paused;
    bg_time by;
} arguments;

typedef struct bg_viewer {
    bg_server *server;
    bg_peer *peer; /* NULL once it has left */
    bg_archive *archive;
    bg_gateway gateway;
    bg_hub *hub; /* NULL while it is opening */

    /* For opening. */
    uv_work_t request;
    bg_deferred_call *call;
    arguments given;
    char time[BG_MAX_TIME_TEXT + 1];
    bg_error error;
} bg_viewer;

/* With those that are still closing. A process has one server. */
static size_t viewer_count;

static const char *refuse_speed(double speed, bool written_as_integer) {
    (void)written_as_integer;
    return speed == 0 || (speed >= BG_MIN_SPEED && speed <= BG_MAX_SPEED)
               ? NULL
               : "it must be from 0.001 to 1000000, or 0 for flat out";
}

#define TIME_FIELD(...)                                                                            \
    {                                                                                              \
        BG_MEMBER(arguments, time), BG_TEXT,                                                       \
            "nanoseconds, RFC 3339, or such as -10m from the end", .max = BG_MAX_TIME_TEXT,        \
                                                                   __VA_ARGS__                     \
    }
#define SPEED_FIELD(...)                                                                           \
    {                                                                                              \
        BG_MEMBER(arguments, speed), BG_NUMBER, "times real time; 0 is flat out",                  \
            .refuse = refuse_speed, __VA_ARGS__                                                    \
    }

static const bg_field open_fields[] = {
    TIME_FIELD(.fallback = "start"),
    SPEED_FIELD(.fallback = "1"),
    {BG_MEMBER(arguments, paused), BG_BOOLEAN, "wait for replay.resume", .fallback = "true"},
};
static const bg_field seek_fields[] = {TIME_FIELD(.required = true)};
static const bg_field speed_fields[] = {SPEED_FIELD(.required = true)};
static const bg_field step_fields[] = {
    {BG_MEMBER(arguments, by), BG_DURATION, "how far; without it, to the next word", .min = 1,
     .max = 24 * BG_HOUR},
};
static const bg_record open_record = {BG_RECORD_OF(arguments, open_fields)};
static const bg_record seek_record = {BG_RECORD_OF(arguments, seek_fields)};
static const bg_record speed_record = {BG_RECORD_OF(arguments, speed_fields)};
static const bg_record step_record = {BG_RECORD_OF(arguments, step_fields)};

static void free_viewer(void *context) {
    bg_viewer *viewer = context;
    if (viewer->hub)
        bg_hub_free(viewer->hub);
    if (viewer->gateway.replay)
        bg_replay_free(viewer->gateway.replay);
    if (viewer->gateway.feed)
        bg_feed_free(viewer->gateway.feed);
    viewer_count--;
    free(viewer);
}

static void look_at(bg_peer *peer, const bg_gateway *gateway, bg_hub *hub) {
    bg_hub_cancel(peer->hub, peer, BG_ALL_SUBSCRIPTIONS);
    peer->gateway = gateway;
    peer->hub = hub;
}

static void close_viewer(bg_peer *peer) {
    bg_viewer *viewer = peer->viewer;
    peer->viewer = NULL;
    viewer->peer = NULL;
    if (!viewer->hub)
        return;
    look_at(peer, peer->server->gateway, peer->server->hub);
    bg_replay_stop(viewer->gateway.replay, free_viewer, viewer);
}

static void on_peer_free(bg_peer *peer) {
    /* Calls that wait for the replay are refused now, and must not be sent to it. */
    bg_rpc_forget_peer(peer);
    if (peer->viewer)
        close_viewer(peer);
}

/* A time that is the very start leaves the first word still to be played. */
static int parse_place(const char *text, bg_span extent, bg_time *time, bg_error *error) {
    if (bg_when_parse(text, extent, time, error) < 0)
        return bg_fail(error, "time: %s", error->text);
    *time -= *time == extent.from;
    return 0;
}

static void open_log(uv_work_t *request) {
    bg_viewer *viewer = request->data;
    bg_replay_open(&viewer->gateway, viewer->archive, &viewer->error);
}

static void after_opening(uv_work_t *request, int status) {
    (void)status;
    bg_viewer *viewer = request->data;
    bg_replay *replay = viewer->gateway.replay;
    bg_time time = 0;
    if (!replay || !viewer->peer ||
        parse_place(viewer->time, bg_replay_get_status(replay).extent, &time, &viewer->error) < 0) {
        bg_rpc_refuse(viewer->call, BG_RPC_UNAVAILABLE,
                      viewer->peer ? viewer->error.text : "the replay was closed");
        if (viewer->peer)
            close_viewer(viewer->peer);
        free_viewer(viewer);
        return;
    }
    viewer->gateway.feed = bg_feed_new(viewer->gateway.catalogue.bus_count, BG_QUEUE_WAIT);
    viewer->hub = bg_hub_new(&viewer->gateway);
    look_at(viewer->peer, &viewer->gateway, viewer->hub);
    bg_replay_set_mode(replay, viewer->given.paused ? BG_REPLAY_PAUSED : BG_REPLAY_PLAYING);
    bg_replay_set_speed(replay, viewer->given.speed);
    bg_replay_attach(replay, viewer->server, viewer->hub, time);
    bg_replay_answer(replay, viewer->call);
}

static json_t *replay_open(bg_call *call) {
    const arguments *given = call->params;
    bg_peer *peer = call->peer;
    bg_time unused = 0;
    if (parse_place(given->time, BG_ALL_TIME, &unused, &call->error) < 0)
        return NULL;
    if (viewer_count - (peer->viewer != NULL) >= MAX_VIEWERS || call->server->is_closing)
        return bg_call_fail(call, BG_RPC_UNAVAILABLE, "at most %d replays can be open at once",
                            MAX_VIEWERS);
    if (peer->viewer && !peer->viewer->hub)
        return bg_call_fail(call, BG_RPC_UNAVAILABLE, "this connection's replay is still opening");
    if (peer->viewer)
        close_viewer(peer);
    bg_viewer *viewer = peer->viewer = bg_alloc(1, sizeof *viewer);
    *viewer = (bg_viewer){.server = call->server,
                          .peer = peer,
                          .archive = bg_server_archive(call->server),
                          .gateway = {.started = call->server->gateway->started},
                          .request = {.data = viewer},
                          .call = bg_rpc_defer(call),
                          .given = *given};
    snprintf(viewer->time, sizeof viewer->time, "%s", given->time);
    peer->on_free = on_peer_free;
    viewer_count++;
    uv_queue_work(&call->server->loop, &viewer->request, open_log, after_opening);
    return NULL;
}

static json_t *replay_close(bg_call *call) {
    if (!call->peer->viewer)
        return bg_call_fail(call, BG_RPC_UNAVAILABLE, "this connection has no replay of its own");
    close_viewer(call->peer);
    return json_object();
}

/* NULL with the call's error set. */
static bg_replay *replay_of(bg_call *call) {
    bg_replay *replay = call->peer->gateway->replay;
    call->peer->on_free = on_peer_free;
    if (!replay)
        bg_call_fail(call, BG_RPC_UNAVAILABLE, "this connection is live: call replay.open first");
    else if (!bg_replay_takes_calls(replay))
        bg_call_fail(call, BG_RPC_UNAVAILABLE, "too many calls are waiting for the replay");
    else
        return replay;
    return NULL;
}

static json_t *answer(bg_call *call, bg_replay *replay) {
    bg_replay_answer(replay, bg_rpc_defer(call));
    return NULL;
}

static json_t *change_mode(bg_call *call, bg_replay_mode mode) {
    bg_replay *replay = replay_of(call);
    if (!replay)
        return NULL;
    bg_replay_set_mode(replay, mode);
    return answer(call, replay);
}

static json_t *replay_pause(bg_call *call) {
    return change_mode(call, BG_REPLAY_PAUSED);
}

static json_t *replay_resume(bg_call *call) {
    return change_mode(call, BG_REPLAY_PLAYING);
}

static json_t *replay_step(bg_call *call) {
    bg_replay *replay = replay_of(call);
    if (!replay)
        return NULL;
    bg_replay_step(replay, ((const arguments *)call->params)->by);
    return answer(call, replay);
}

static json_t *replay_seek(bg_call *call) {
    bg_replay *replay = replay_of(call);
    bg_time time = 0;
    if (!replay || parse_place(((const arguments *)call->params)->time,
                               bg_replay_get_status(replay).extent, &time, &call->error) < 0)
        return NULL;
    bg_replay_seek(replay, time);
    return answer(call, replay);
}

static json_t *replay_speed(bg_call *call) {
    bg_replay *replay = replay_of(call);
    if (!replay)
        return NULL;
    bg_replay_set_speed(replay, ((const arguments *)call->params)->speed);
    return answer(call, replay);
}

static json_t *replay_status(bg_call *call) {
    bg_replay *replay = replay_of(call);
    return replay ? bg_replay_status_json(replay) : NULL;
}

const bg_method bg_replay_methods[] = {
    {"replay.open", &open_record, replay_open,
     "show this connection the log, in place of the live buses", BG_VIEWER, .subscribes = true},
    {"replay.close", NULL, replay_close, "end this connection's replay", BG_VIEWER},
    {"replay.pause", NULL, replay_pause, "hold the replay where it is", BG_VIEWER},
    {"replay.resume", NULL, replay_resume, "play on", BG_VIEWER},
    {"replay.step", &step_record, replay_step, "play a little, and pause", BG_VIEWER},
    {"replay.seek", &seek_record, replay_seek, "go to a time", BG_VIEWER},
    {"replay.speed", &speed_record, replay_speed, "change the replay's speed", BG_VIEWER},
    {"replay.status", NULL, replay_status, "where the replay is", BG_VIEWER},
    {NULL},
};
