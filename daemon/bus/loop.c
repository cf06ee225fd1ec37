#include "daemon/bus/loop.h"

#include "adapters/handle.h"
#include "daemon/bus/bus.h"
#include "daemon/command/desk.h"
#include "daemon/support/bell.h"
#include "daemon/support/clock.h"
#include "protocols/input.h"

#include <errno.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/timerfd.h>
#include <unistd.h>

#define LINGER (200 * BG_MILLISECOND)
#define HEARTBEAT_PERIOD (50 * BG_MILLISECOND)
#define CLOCK_CHECK_PERIOD BG_SECOND
#define CLOCK_STEP (100 * BG_MILLISECOND)

struct bg_bus_loop {
    const bg_gateway *gateway;
    uv_loop_t uv;
    uv_thread_t thread;
    uv_prepare_t before_sleep;
    int timer_fd; /* libuv's own timers count whole milliseconds */
    uv_poll_t *timer_poll, *bell_poll;
    bg_time armed_for;
    atomic_bool stop_requested, pause_requested;
    uv_sem_t parked, resumed;
    _Atomic bg_time heartbeat;
    bg_time close_at;
    bg_time next_clock_check, wall_offset;
    size_t bus_count;
    bg_bus *buses[BG_MAX_BUSES];
};

static void take_commands(bg_bus_loop *loop, bg_time now) {
    for (bg_command *command; (command = bg_command_tray_take(&loop->gateway->desk->to_buses));)
        bg_bus_submit(loop->buses[command->bus], command, now);
}

static void on_bell(uv_poll_t *poll, int status, int events) {
    (void)status;
    (void)events;
    bg_bus_loop *loop = poll->data;
    bg_time now = bg_clock_now();
    bg_bell_silence(loop->gateway->desk->to_buses.bell);
    if (loop->stop_requested && loop->close_at == BG_NEVER) {
        loop->close_at = now + LINGER;
        for (size_t i = 0; i < loop->bus_count; i++)
            bg_bus_fall_silent(loop->buses[i], now, BG_STOPPING);
    }
    take_commands(loop, now);
    for (size_t i = 0; i < loop->bus_count; i++)
        bg_bus_check_commands(loop->buses[i]);
}

static void on_timer(uv_poll_t *poll, int status, int events) {
    (void)status;
    (void)events;
    bg_bus_loop *loop = poll->data;
    uint64_t expirations = 0;
    if (read(loop->timer_fd, &expirations, sizeof expirations) > 0)
        loop->armed_for = BG_NEVER;
}

static void check_wall_clock(bg_bus_loop *loop, bg_time now) {
    loop->next_clock_check = now + CLOCK_CHECK_PERIOD;
    bg_time offset = bg_clock_wall_offset();
    if (llabs(offset - loop->wall_offset) < CLOCK_STEP)
        return;
    bg_gateway_event(loop->gateway, now, NULL, "warning", "clock.step",
                     "the wall clock stepped by %+.3f s; time stamps go on evenly, and it is now "
                     "%+.3f s from them",
                     (double)(offset - loop->wall_offset) / 1e9, (double)offset / 1e9);
    loop->wall_offset = offset;
}

static void arm_timer(bg_bus_loop *loop, bg_time due) {
    if (due == loop->armed_for)
        return;
    loop->armed_for = due;
    bg_time at = BG_MAX(bg_clock_monotonic_at(due), 1); /* zero would disarm it */
    timerfd_settime(loop->timer_fd, TFD_TIMER_ABSTIME,
                    &(struct itimerspec){.it_value = {at / BG_SECOND, at % BG_SECOND}}, NULL);
}

static void close_all(bg_bus_loop *loop) {
    for (size_t i = 0; i < loop->bus_count; i++)
        bg_bus_close(loop->buses[i], bg_clock_now());
    bg_handle_free(loop->timer_poll);
    bg_handle_free(loop->bell_poll);
    uv_close((uv_handle_t *)&loop->before_sleep, NULL);
}

/* The semaphores hand the whole loop, handles included, to the other thread and back. */
static void park(bg_bus_loop *loop) {
    loop->pause_requested = false;
    take_commands(loop, bg_clock_now());
    for (size_t i = 0; i < loop->bus_count; i++)
        bg_bus_flush(loop->buses[i]);
    uv_sem_post(&loop->parked);
    uv_sem_wait(&loop->resumed);
    uv_update_time(&loop->uv);
}

/* Buses run here and not in their adapters' callbacks, so that no engine is ever re-entered. */
static void on_before_sleep(uv_prepare_t *prepare) {
    bg_bus_loop *loop = prepare->data;
    if (loop->pause_requested) {
        park(loop);
        /* The lines are read first, or an answer that came meanwhile would time out. */
        arm_timer(loop, bg_clock_now());
        return;
    }
    bg_time now = bg_clock_now();
    bg_time due = BG_MIN(loop->close_at, now - now % HEARTBEAT_PERIOD + HEARTBEAT_PERIOD);
    atomic_store_explicit(&loop->heartbeat, now, memory_order_relaxed);
    if (now >= loop->next_clock_check)
        check_wall_clock(loop, now);
    for (size_t i = 0; i < loop->bus_count; i++) {
        if (bg_bus_due(loop->buses[i]) <= now)
            bg_bus_run(loop->buses[i], now);
        due = BG_MIN(due, bg_bus_due(loop->buses[i]));
    }
    if (now >= loop->close_at)
        close_all(loop);
    else
        arm_timer(loop, due);
}

static void run(void *argument) {
    uv_run(&((bg_bus_loop *)argument)->uv, UV_RUN_DEFAULT);
}

static void free_loop(bg_bus_loop *loop) {
    uv_loop_close(&loop->uv);
    close(loop->timer_fd);
    uv_sem_destroy(&loop->parked);
    uv_sem_destroy(&loop->resumed);
    free(loop);
}

bg_bus_loop *bg_bus_loop_start(const bg_gateway *gateway, const bg_config *config,
                               bg_error *error) {
    bg_bus_loop *loop = bg_alloc(1, sizeof *loop);
    if (uv_loop_init(&loop->uv) < 0) {
        free(loop);
        bg_error_set(error, NULL, "cannot create the bus loop");
        return NULL;
    }
    uv_sem_init(&loop->parked, 0);
    uv_sem_init(&loop->resumed, 0);
    loop->heartbeat = bg_clock_now();
    loop->armed_for = loop->close_at = BG_NEVER;
    loop->timer_fd = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC);
    loop->timer_poll = loop->timer_fd < 0 ? NULL : bg_poll_new(&loop->uv, loop->timer_fd, loop);
    loop->bell_poll = bg_poll_new(&loop->uv, gateway->desk->to_buses.bell, loop);
    uv_prepare_init(&loop->uv, &loop->before_sleep);
    loop->before_sleep.data = loop;

    if (loop->timer_poll && loop->bell_poll) {
        uv_poll_start(loop->timer_poll, UV_READABLE, on_timer);
        uv_poll_start(loop->bell_poll, UV_READABLE, on_bell);
        uv_prepare_start(&loop->before_sleep, on_before_sleep);
        bg_bus_loop_move(loop, gateway, config);
        if (uv_thread_create(&loop->thread, run, loop) == 0)
            return loop;
    }
    bg_error_set(error, NULL, "cannot start the bus loop: %s", strerror(errno));
    close_all(loop);
    run(loop);
    free_loop(loop);
    return NULL;
}

void bg_bus_loop_stop(bg_bus_loop *loop) {
    loop->stop_requested = true;
    bg_bell_ring(loop->gateway->desk->to_buses.bell);
    uv_thread_join(&loop->thread);
    free_loop(loop);
}

bg_time bg_bus_loop_heartbeat(const bg_bus_loop *loop) {
    return loop->heartbeat;
}

void bg_bus_loop_pause(bg_bus_loop *loop) {
    loop->pause_requested = true;
    bg_bell_ring(loop->gateway->desk->to_buses.bell);
    uv_sem_wait(&loop->parked);
}

void bg_bus_loop_resume(bg_bus_loop *loop) {
    uv_sem_post(&loop->resumed);
}

int bg_bus_loop_switch(bg_bus_loop *loop, size_t bus, bool to_standby, bg_error *error) {
    bg_bus_loop_pause(loop);
    int result = bg_bus_switch(loop->buses[bus], to_standby, error);
    bg_bus_loop_resume(loop);
    return result;
}

/* The bus's place in the configuration; its count of buses if it has none. */
static size_t place_in(const bg_config *config, const bg_bus *bus) {
    size_t place = 0;
    while (place < config->bus_count &&
           strcmp(config->buses[place].name, bg_bus_opened_with(bus)->name) != 0)
        place++;
    return place;
}

void bg_bus_loop_close_changed(bg_bus_loop *loop, const bg_config *next, const bool *unchanged) {
    size_t kept = 0;
    for (size_t i = 0; i < loop->bus_count; i++) {
        size_t place = place_in(next, loop->buses[i]);
        if (place < next->bus_count && unchanged[place]) {
            loop->buses[kept++] = loop->buses[i];
            continue;
        }
        bg_bus_fall_silent(loop->buses[i], bg_clock_now(), "a reload has changed the bus");
        bg_bus_close(loop->buses[i], bg_clock_now());
    }
    loop->bus_count = kept;
}

void bg_bus_loop_move(bg_bus_loop *loop, const bg_gateway *gateway, const bg_config *next) {
    bg_bus *kept[BG_MAX_BUSES] = {0};
    for (size_t i = 0; i < loop->bus_count; i++)
        kept[place_in(next, loop->buses[i])] = loop->buses[i];
    uv_update_time(&loop->uv);
    bg_time start = bg_clock_now();
    uint64_t seed = (uint64_t)start;
    loop->gateway = gateway;
    loop->bus_count = next->own_bus_count;
    for (size_t i = 0; i < loop->bus_count; i++) {
        if (kept[i])
            bg_bus_move(kept[i], gateway, &next->buses[i]);
        else
            kept[i] =
                bg_bus_open(gateway, &next->buses[i], &loop->uv, start, bg_random_next(&seed));
        loop->buses[i] = kept[i];
    }
}

bool bg_bus_loop_uses(const bg_bus_loop *loop, const bg_config *config) {
    for (size_t i = 0; i < loop->bus_count; i++)
        if (bg_bus_opened_with(loop->buses[i])->config == config)
            return true;
    return false;
}
