#include "daemon/bus/route.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* At the start the primary gets this long to come up, however quick the standby is. */
#define HEAD_START BG_SECOND

typedef struct {
    bg_route *route;
    bg_route_end end;
    bool is_up;
    char detail[512];
} way;

struct bg_route {
    bg_adapter_host host;
    bg_link_tally tally;
    bool fails_over;
    bg_time fails_over_from;
    way ways[2];
    way *active, *spare; /* the spare is NULL without a standby */
    bg_route_end in_use;
};

static const char *name_of(const way *w) {
    return bg_route_names[w - w->route->ways];
}

static void on_words(void *context, bg_word *words, size_t count) {
    const way *w = context;
    if (w == w->route->active)
        w->route->host.words(w->route->host.context, words, count);
}

static void on_observe(void *context, bg_word *words, size_t count) {
    const way *w = context;
    if (w == w->route->active)
        w->route->host.observe(w->route->host.context, words, count);
}

static void on_record(void *context, bg_word *words, size_t count) {
    const way *w = context;
    if (w == w->route->active)
        w->route->host.record(w->route->host.context, words, count);
}

static void notify(const way *w, const char *name, const char *text) {
    char named[600];
    snprintf(named, sizeof named, "%s: %s", name_of(w), text);
    w->route->host.notice(w->route->host.context, name, w->route->spare ? named : text);
}

static void on_notice(void *context, const char *name, const char *text) {
    notify(context, name, text);
}

static void on_stir(void *context) {
    const bg_route *route = ((const way *)context)->route;
    route->host.stir(route->host.context);
}

static void on_link(void *context, bool up, const char *detail) {
    way *w = context;
    bool is_news = up != w->is_up || strncmp(detail, w->detail, sizeof w->detail - 1) != 0;
    w->is_up = up;
    snprintf(w->detail, sizeof w->detail, "%s", detail);
    if (w == w->route->active)
        w->route->host.link(w->route->host.context, up, detail);
    else if (is_news)
        notify(w, up ? "spare.up" : "spare.down", detail);
    on_stir(w);
}

static void on_hold(void *context, bg_time until) {
    const way *w = context;
    if (w == w->route->active)
        w->route->host.hold(w->route->host.context, until);
}

static void switch_over(bg_route *route, bg_time bus_time, const char *cause) {
    way *old = route->active, *next = route->spare;
    old->end.type->switch_over(old->end.adapter, false, bus_time);
    char text[600];
    snprintf(text, sizeof text, "from the %s to the %s, %s", name_of(old), name_of(next), cause);
    route->host.notice(route->host.context, "link.switched", text);
    if (old->is_up)
        route->host.link(route->host.context, false, "switching over");
    route->active = next;
    route->spare = old;
    route->in_use = next->end;
    next->end.type->switch_over(next->end.adapter, true, bus_time);
    route->host.link(route->host.context, true, next->detail);
}

int bg_route_switch(bg_route *route, bool to_standby, bg_time bus_time, bg_error *error) {
    const way *wanted = &route->ways[to_standby];
    if (wanted == route->active)
        return 0;
    if (!wanted->is_up)
        return bg_fail(error, "the %s is down: %s", name_of(wanted), wanted->detail);
    switch_over(route, bus_time, "by command");
    return 0;
}

bool bg_route_wants_to_switch(const bg_route *route, bg_time now) {
    return route->fails_over && !route->active->is_up && route->spare->is_up &&
           now >= route->fails_over_from;
}

/* A word link is up only while it takes turns, so the spare takes empty ones. */
static bg_time run_spare(const bg_route_end *end, bg_time now) {
    bg_time reach = end->type->reach(end->adapter, now);
    if (reach)
        end->type->run_to(end->adapter, reach);
    return end->type->settle(end->adapter, end->type->next_event(end->adapter), now);
}

bg_time bg_route_run(bg_route *route, bg_time bus_time, bg_time now) {
    if (!route->spare)
        return BG_NEVER;
    if (route->active->is_up)
        route->fails_over_from = 0;
    if (bg_route_wants_to_switch(route, now))
        switch_over(route, bus_time, "because the link is down");
    return route->spare->end.type->reach ? run_spare(&route->spare->end, now) : BG_NEVER;
}

const bg_route_end *bg_route_active(const bg_route *route) {
    return &route->in_use;
}

void bg_route_get_status(const bg_route *route, bg_route_status *status) {
    memcpy(status->counters, route->tally.counts, sizeof status->counters);
    if (!route->spare)
        return;
    status->is_on_standby = route->active == &route->ways[1];
    status->spare_is_up = route->spare->is_up;
    snprintf(status->spare_detail, sizeof status->spare_detail, "%.255s", route->spare->detail);
}

static void open_way(bg_route *route, way *w, const bg_adapter_type *type, const void *settings,
                     bg_adapter_setup setup) {
    *w = (way){.route = route, .end.type = type, .detail = "opening"};
    setup.settings = settings;
    setup.seed += (uint64_t)(w - route->ways);
    setup.host =
        (bg_adapter_host){w,          on_words,  on_link, on_notice, route->host.now, &route->tally,
                          on_observe, on_record, on_stir, on_hold};
    w->end.adapter = type->open(&setup);
}

bg_route *bg_route_open(const bg_bus_config *config, const bg_adapter_setup *setup) {
    bg_route *route = bg_alloc(1, sizeof *route);
    route->host = setup->host;
    route->fails_over = config->standby && !config->switches_by_command_only;
    route->fails_over_from = setup->start + HEAD_START;
    route->active = &route->ways[0];
    route->spare = config->standby ? &route->ways[1] : NULL;
    open_way(route, route->active, config->adapter, config->adapter_settings, *setup);
    if (config->standby)
        open_way(route, &route->ways[1], config->standby, config->standby_settings, *setup);
    route->in_use = route->active->end;
    return route;
}

void bg_route_close(bg_route *route) {
    route->active->end.type->close(route->active->end.adapter);
    if (route->spare)
        route->spare->end.type->close(route->spare->end.adapter);
    free(route);
}
