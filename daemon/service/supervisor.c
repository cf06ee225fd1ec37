#include "daemon/service/supervisor.h"

#include "adapters/handle.h"
#include "daemon/bus/loop.h"
#include "daemon/forward/relay.h"
#include "daemon/server/commander.h"
#include "daemon/server/hub_racks.h"
#include "daemon/service/manager.h"
#include "daemon/service/sameness.h"
#include "daemon/support/clock.h"
#include "daemon/telemetry/tap.h"

#include <stdlib.h>
#include <string.h>

#define TICK_MS 100
/* Each change begins a log file, so racks that come together are taken together. */
#define OFFERS_PERIOD (500 * BG_MILLISECOND)

/* A configuration that a reload brought, and the gateway made for it. */
typedef struct generation {
    bg_gateway gateway;
    bg_config *config;
    struct generation *older;
} generation;

struct bg_supervisor {
    bg_server *server;
    const bg_gateway *gateway;
    const bg_config *config, *first_config;
    generation *generations; /* newest first */
    uv_mutex_t gateway_lock; /* for changing `gateway`, and for the log's thread to read it */
    uv_timer_t *tick;
    bg_time watchdog_period, next_feed, next_offers;
    bool is_asked, is_loading;
    /* The pool's while it loads. */
    uv_work_t work;
    bool reads_disk; /* else only racks have changed */
    bg_rack_offers offers;
    generation *next;
    bg_log_plan *plan;
    bool unchanged[BG_MAX_BUSES];
    bg_error error;
};

static void free_generation(generation *g) {
    bg_feed_free(g->gateway.feed);
    bg_catalogue_free(&g->gateway.catalogue);
    bg_config_free(g->config);
    free(g);
}

static bg_config *read_config(bg_supervisor *s) {
    if (!s->reads_disk)
        return bg_config_with_racks(s->config, s->config, &s->offers, &s->error);
    bg_config *own = bg_config_load(s->first_config->path, &s->error);
    if (!own || !own->rack_count)
        return own;
    bg_config *config = bg_config_with_racks(own, s->config, &s->offers, &s->error);
    bg_config_free(own);
    return config;
}

static bool has_news(const bg_supervisor *s) {
    for (size_t i = 0; i < s->offers.count; i++)
        if (!s->offers.items[i].refusal.text[0])
            return true;
    return s->reads_disk;
}

static void load(uv_work_t *work) {
    bg_supervisor *s = work->data;
    bg_config *config = read_config(s);
    s->plan = config && has_news(s) ? bg_log_prepare(s->gateway->log, config, &s->error) : NULL;
    if (!s->plan) {
        if (config)
            bg_config_free(config);
        return;
    }
    s->next = bg_alloc(1, sizeof *s->next);
    s->next->config = config;
    s->next->gateway = *s->gateway;
    s->next->gateway.catalogue = (bg_catalogue){0};
    /* A feed of its own, since the numbers of buses and parameters in it are the catalogue's. */
    s->next->gateway.feed = bg_feed_new(config->bus_count, BG_QUEUE_DROP);
    bg_catalogue_add(&s->next->gateway.catalogue, config);
    for (size_t i = 0; i < config->bus_count; i++) {
        size_t old = bg_catalogue_bus(&s->gateway->catalogue, config->buses[i].name, NULL);
        s->unchanged[i] =
            old != BG_NOT_FOUND && bg_bus_runs_alike(&s->config->buses[old], &config->buses[i]);
    }
}

static void keep_stopped_schedules(const bg_gateway *old, const bg_config *config) {
    bool was_stopped[BG_MAX_BUSES];
    for (size_t i = 0; i < config->bus_count; i++) {
        size_t number = bg_catalogue_bus(&old->catalogue, config->buses[i].name, NULL);
        was_stopped[i] = number != BG_NOT_FOUND && old->desk->schedule_is_stopped[number] &&
                         config->buses[i].setup.role == BG_CONTROLLER;
    }
    for (size_t i = 0; i < config->bus_count; i++)
        old->desk->schedule_is_stopped[i] = was_stopped[i];
    old->desk->schedule_changes++;
}

/* The buses stand still for this, so nothing here waits for a disk. */
static int change_over(bg_supervisor *s) {
    const bg_gateway *old = s->gateway;
    generation *next = s->next;
    bg_hub_pump(s->server->hub, false);

    bg_relay_close_changed(old->relay, next->config, s->unchanged);
    bg_bus_loop_pause(old->bus_loop);
    bg_taps_expect_reload(old);
    bg_bus_loop_close_changed(old->bus_loop, next->config, s->unchanged);
    bool has_room = bg_log_switch(old->log, s->plan);
    if (has_room) {
        keep_stopped_schedules(old, next->config);
        uv_mutex_lock(&s->gateway_lock);
        s->gateway = &next->gateway;
        uv_mutex_unlock(&s->gateway_lock);
        s->config = next->config;
        next->older = s->generations;
        s->generations = next;
        s->next = NULL;
    }
    bg_bus_loop_move(old->bus_loop, s->gateway, s->config);
    if (has_room)
        bg_server_move(s->server, s->gateway);
    bg_bus_loop_resume(old->bus_loop);
    bg_relay_move(old->relay, s->gateway, s->config, s->reads_disk);
    bg_hub_forget_racks(s->server->hub, s->config);
    return has_room ? 0 : bg_fail(&s->error, "the log's queue is full");
}

static void report_reload(const bg_supervisor *s, size_t buses_before) {
    size_t kept = 0;
    for (size_t i = 0; i < s->config->bus_count; i++)
        kept += s->unchanged[i];
    bg_gateway_event(s->gateway, bg_clock_now(), NULL, "info", "config.reloaded",
                     "%s: of the buses, %zu run on, %zu were closed and %zu opened",
                     s->config->path, kept, buses_before - kept, s->config->bus_count - kept);
    if (s->reads_disk && strcmp(s->config->server->listen, s->first_config->server->listen) != 0)
        bg_gateway_event(s->gateway, bg_clock_now(), NULL, "warning", "config.restart_needed",
                         "server.listen changes only at a restart");
}

/* Apart from the configuration, so that a mistake there cannot keep a renewed certificate out. */
static void reload_certificate(const bg_supervisor *s) {
    bg_error error;
    if (bg_server_reconfigure(s->server, s->config->server, &error) < 0)
        bg_gateway_event(s->gateway, bg_clock_now(), NULL, "error", "certificate.rejected",
                         "the old one stays in use: %s", error.text);
}

/* One that fails for another cause than itself is offered again. */
static void report_offers(const bg_supervisor *s, bool has_changed) {
    for (size_t i = 0; i < s->offers.count; i++) {
        const bg_rack_offer *offer = &s->offers.items[i];
        if (offer->refusal.text[0])
            bg_relay_refuse(s->gateway->relay, offer, offer->refusal.text);
        else if (has_changed)
            bg_gateway_event(s->gateway, bg_clock_now(), NULL, "info", "rack.configured",
                             "%s: its configuration is in force here", bg_rack_offer_name(offer));
    }
}

static void on_loaded(uv_work_t *work, int status) {
    (void)status;
    bg_supervisor *s = work->data;
    size_t buses_before = s->config->bus_count;
    s->is_loading = false;
    bool has_changed = s->tick && s->next && change_over(s) == 0;
    if (s->tick)
        report_offers(s, has_changed);
    bg_rack_offers_free(&s->offers);
    /* Also for a rack's, since clients know by this event to ask for the parameters again. */
    if (has_changed)
        report_reload(s, buses_before);
    if (s->tick && s->reads_disk) {
        if (!has_changed)
            bg_gateway_event(s->gateway, bg_clock_now(), NULL, "error", "config.rejected",
                             "the old one stays in force: %s", s->error.text);
        reload_certificate(s);
        bg_manager_tell("READY=1");
    }
    if (s->next) {
        bg_log_abandon(s->gateway->log, s->plan);
        free_generation(s->next);
        s->next = NULL;
    }
}

static bool is_in_use(const bg_supervisor *s, const generation *g) {
    const bg_commander *commander = s->server->commander;
    for (size_t i = 0; i < commander->open_count; i++)
        if (commander->open[i].command->bus_config->config == g->config)
            return true;
    return s->server->config == g->config->server ||
           bg_bus_loop_uses(s->gateway->bus_loop, g->config) ||
           bg_relay_uses(s->gateway->relay, g->config);
}

static void free_unused(bg_supervisor *s) {
    /* Loading, and the log until it has begun its new file, may point into any. Queries do not. */
    if (!s->generations || s->is_loading || bg_log_config_in_force(s->gateway->log) != s->config)
        return;
    for (generation **link = &s->generations->older; *link;) {
        generation *g = *link;
        if (is_in_use(s, g)) {
            link = &g->older;
        } else {
            *link = g->older;
            free_generation(g);
        }
    }
}

static void on_tick(uv_timer_t *timer) {
    bg_supervisor *s = timer->data;
    bg_time now = bg_clock_now();
    if (s->watchdog_period && now >= s->next_feed) {
        s->next_feed = now + s->watchdog_period / 4;
        bg_manager_feed_watchdog(s->gateway, s->watchdog_period);
    }
    free_unused(s);
    bg_relay_review(s->gateway->relay);
    bg_hub_watch_racks(s->server->hub);
    /* The log takes one new configuration at a time, and says so itself if it is failing. */
    bool log_is_ready = bg_log_config_in_force(s->gateway->log) == s->config ||
                        bg_log_get_status(s->gateway->log).failure[0];
    bool racks_wait = now >= s->next_offers && bg_relay_has_offers(s->gateway->relay);
    if (!(s->is_asked || racks_wait) || s->is_loading || !log_is_ready)
        return;
    s->reads_disk = s->is_asked;
    s->is_asked = false;
    s->is_loading = true;
    s->offers = bg_relay_offers(s->gateway->relay);
    s->next_offers = now + OFFERS_PERIOD;
    if (s->reads_disk)
        bg_manager_tell("RELOADING=1");
    uv_queue_work(&s->server->loop, &s->work, load, on_loaded);
}

static void on_hangup(void *context) {
    bg_supervisor *s = context;
    s->is_asked = true;
    if (s->tick)
        on_tick(s->tick);
}

bg_supervisor *bg_supervisor_new(bg_server *server, const bg_gateway *gateway,
                                 const bg_config *config) {
    bg_supervisor *s = bg_alloc(1, sizeof *s);
    *s = (bg_supervisor){
        server,        gateway, config, config, .watchdog_period = bg_manager_watchdog_period(),
        .work.data = s};
    uv_mutex_init(&s->gateway_lock);
    return s;
}

void bg_supervisor_announce(void *supervisor, const bg_event *event) {
    bg_supervisor *s = supervisor;
    uv_mutex_lock(&s->gateway_lock);
    bg_feed_push_event(s->gateway->feed, event);
    uv_mutex_unlock(&s->gateway_lock);
}

void bg_supervisor_start(bg_supervisor *supervisor) {
    bg_hub_forget_racks(supervisor->server->hub, supervisor->config);
    supervisor->tick = bg_timer_new(&supervisor->server->loop, supervisor);
    uv_timer_start(supervisor->tick, on_tick, 0, TICK_MS);
    bg_server_on_hangup(supervisor->server, on_hangup, supervisor);
}

const bg_gateway *bg_supervisor_stop(bg_supervisor *supervisor) {
    bg_handle_free(supervisor->tick);
    supervisor->tick = NULL;
    return supervisor->gateway;
}

void bg_supervisor_free(bg_supervisor *supervisor) {
    while (supervisor->generations) {
        generation *g = supervisor->generations;
        supervisor->generations = g->older;
        free_generation(g);
    }
    uv_mutex_destroy(&supervisor->gateway_lock);
    free(supervisor);
}
