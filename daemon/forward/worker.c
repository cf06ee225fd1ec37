#include "daemon/forward/worker.h"

#include "daemon/config/record_json.h"
#include "daemon/support/clock.h"
#include "protocols/units.h"

#include <stdarg.h>
#include <string.h>

#define FIRST_RETRY (100 * BG_MILLISECOND)
#define LAST_RETRY (2 * BG_SECOND)

static void disconnect(bg_worker *w) {
    bg_broker_close(w->broker);
    w->broker = NULL;
}

static void take_settings(bg_worker *w) {
    uv_mutex_lock(&w->lock);
    json_t *settings = w->new_settings;
    w->new_settings = NULL;
    uv_mutex_unlock(&w->lock);
    if (!settings)
        return;
    w->type->reset(w);
    disconnect(w);
    bg_arena_free(&w->arena);
    bg_error error;
    w->settings = bg_bind_json(bg_adapter_nats.settings, settings, &w->arena, &error);
    json_decref(settings);
    if (!w->settings)
        abort();
}

static bg_time take_turn(bg_worker *w, bg_error *error) {
    if (!w->broker && !w->stop_at)
        w->broker = bg_broker_connect(w->settings, w->server++ % w->settings->servers.count,
                                      w->rack, error);
    bg_time rest = w->broker ? w->type->step(w, error) : -1;
    if (rest < 0)
        w->type->reset(w);
    if (rest < 0 && w->broker && bg_broker_is_lost(w->broker))
        disconnect(w);
    return rest;
}

static void run(void *argument) {
    bg_worker *w = argument;
    bg_time retry = FIRST_RETRY;
    for (bool is_last = false; !is_last;) {
        bool was_stopping = w->stop_at;
        take_settings(w);
        bg_error error = {0};
        bg_time rest = take_turn(w, &error);
        uv_mutex_lock(&w->lock);
        w->status.is_connected = w->broker != NULL;
        snprintf(w->status.failure, sizeof w->status.failure, "%s", rest < 0 ? error.text : "");
        uv_mutex_unlock(&w->lock);
        if (w->type->review)
            w->type->review(w);
        bg_time pause = rest < 0 ? retry : rest;
        retry = rest < 0 ? BG_MIN(2 * retry, LAST_RETRY) : FIRST_RETRY;
        uv_mutex_lock(&w->lock);
        if (pause && !w->stop_at && !w->new_settings)
            uv_cond_timedwait(&w->stirred, &w->lock, (uint64_t)pause);
        uv_mutex_unlock(&w->lock);
        is_last = w->stop_at && ((was_stopping && pause) || bg_clock_now() >= w->stop_at);
    }
    w->type->reset(w);
    disconnect(w);
    bg_broker_leave_thread();
    w->has_ended = true;
}

void bg_worker_start(bg_worker *worker, const bg_worker_type *type, const char *rack,
                     const bg_nats_settings *settings) {
    worker->type = type;
    snprintf(worker->rack, sizeof worker->rack, "%s", rack);
    /* So that the racks spread over the servers. */
    worker->server = (size_t)(uv_hrtime() / BG_MICROSECOND);
    uv_mutex_init(&worker->lock);
    uv_cond_init(&worker->stirred);
    bg_worker_configure(worker, settings);
    if (uv_thread_create(&worker->thread, run, worker) < 0) {
        snprintf(worker->status.failure, sizeof worker->status.failure, "cannot start a thread");
        worker->thread = 0;
        worker->has_ended = true;
    }
}

void bg_worker_configure(bg_worker *worker, const bg_nats_settings *settings) {
    json_t *copy = bg_record_values(bg_adapter_nats.settings, settings);
    uv_mutex_lock(&worker->lock);
    json_decref(worker->new_settings);
    worker->new_settings = copy;
    uv_cond_signal(&worker->stirred);
    uv_mutex_unlock(&worker->lock);
}

void bg_worker_stop(bg_worker *worker, bg_time patience) {
    uv_mutex_lock(&worker->lock);
    worker->stop_at = bg_clock_now() + patience;
    uv_cond_signal(&worker->stirred);
    uv_mutex_unlock(&worker->lock);
}

void bg_worker_free(bg_worker *worker) {
    if (worker->thread)
        uv_thread_join(&worker->thread);
    json_decref(worker->new_settings);
    bg_arena_free(&worker->arena);
    uv_cond_destroy(&worker->stirred);
    uv_mutex_destroy(&worker->lock);
    worker->type->destroy(worker);
}

bg_worker_status bg_worker_get_status(bg_worker *worker) {
    uv_mutex_lock(&worker->lock);
    bg_worker_status status = worker->status;
    uv_mutex_unlock(&worker->lock);
    return status;
}

size_t bg_worker_take_notices(bg_worker *worker, bg_event notices[BG_WORKER_NOTICES]) {
    uv_mutex_lock(&worker->lock);
    size_t count = worker->notice_count;
    memcpy(notices, worker->notices, count * sizeof *notices);
    worker->notice_count = 0;
    uv_mutex_unlock(&worker->lock);
    return count;
}

void bg_worker_reach(bg_worker *worker, bg_time time) {
    uv_mutex_lock(&worker->lock);
    worker->status.time = time;
    uv_mutex_unlock(&worker->lock);
}

void bg_worker_notice(bg_worker *worker, const char *severity, const char *name, const char *format,
                      ...) {
    va_list arguments;
    va_start(arguments, format);
    bg_event event = bg_event_of(bg_clock_now(), NULL, severity, name, format, arguments);
    va_end(arguments);
    uv_mutex_lock(&worker->lock);
    if (worker->notice_count >= BG_WORKER_NOTICES - 1)
        snprintf(event.text, sizeof event.text, "and more of the kind");
    if (worker->notice_count < BG_WORKER_NOTICES)
        worker->notices[worker->notice_count++] = event;
    uv_mutex_unlock(&worker->lock);
}

bool bg_worker_is_up(const bg_worker_status *status, bg_time max_lag, bg_error *detail) {
    bg_time lag = bg_clock_now() - status->time;
    if (status->failure[0])
        bg_error_set(detail, NULL, "%s", status->failure);
    else if (!status->time)
        bg_error_set(detail, NULL,
                     status->is_connected ? "nothing has come through yet" : "connecting");
    else if (lag > max_lag)
        bg_error_set(detail, NULL, "more than %s behind", bg_duration_text(max_lag).text);
    else if (lag < -max_lag)
        bg_error_set(detail, NULL, "its time stamps are more than %s ahead of this clock",
                     bg_duration_text(max_lag).text);
    else
        bg_error_set(detail, NULL, "through NATS");
    return !status->failure[0] && status->time && llabs(lag) <= max_lag;
}
