#include "daemon/forward/relay.h"

#include "daemon/forward/follower.h"
#include "daemon/forward/forwarder.h"
#include "daemon/log/recovery.h"
#include "daemon/support/clock.h"

#include <stdlib.h>
#include <string.h>

/* Each may bring 1.5 MiB of words, and the log's queue has room for them when it is not crowded. */
#define PARCELS_AT_ONCE 4
#define LAST_WORDS (2 * BG_SECOND)
/* Another cause of the same outage is reported no sooner. */
#define NEWS_PERIOD (30 * BG_SECOND)

typedef struct {
    bg_worker *worker;
    bg_intake *intake; /* only while it is held */
    bg_time started, max_lag, quiet_until;
    bool was_up;
    bg_error reported;
} member;

struct bg_relay {
    const char *folder;
    const bg_gateway *gateway;
    const bg_config *config;
    bool has_library;
    uv_sem_t turns;
    member forwarder;
    member *followers; /* by the configuration's racks */
    size_t follower_count;
    bg_worker **leavers; /* asked to stop */
    size_t leaver_count, leaver_capacity;
};

bg_relay *bg_relay_new(const char *folder) {
    bg_relay *relay = bg_alloc(1, sizeof *relay);
    relay->folder = folder;
    uv_sem_init(&relay->turns, PARCELS_AT_ONCE);
    return relay;
}

static bg_relay_status status_of(const member *m) {
    bg_worker_status reported = bg_worker_get_status(m->worker);
    bg_relay_status status = {m->worker->rack, .time = reported.time};
    status.is_up = bg_worker_is_up(&reported, m->max_lag, &status.detail);
    status.is_overdue =
        !status.is_up &&
        llabs(bg_clock_now() - (status.time ? status.time : m->started)) > m->max_lag;
    return status;
}

bool bg_relay_forward_status(const bg_relay *relay, bg_relay_status *status) {
    if (relay && relay->forwarder.worker)
        *status = status_of(&relay->forwarder);
    return relay && relay->forwarder.worker;
}

bool bg_relay_rack_status(const bg_relay *relay, size_t rack, bg_relay_status *status) {
    if (relay && rack < relay->follower_count)
        *status = status_of(&relay->followers[rack]);
    return relay && rack < relay->follower_count;
}

static void report(const bg_relay *relay, member *m, const char *up, const char *down) {
    bg_event notices[BG_WORKER_NOTICES];
    size_t count = bg_worker_take_notices(m->worker, notices);
    for (const bg_event *e = notices; e < notices + count; e++)
        bg_gateway_event(relay->gateway, e->time, NULL, e->severity, e->name, "%s", e->text);
    bg_relay_status status = status_of(m);
    bg_time now = bg_clock_now();
    bool has_new_cause = now >= m->quiet_until && strcmp(status.detail.text, m->reported.text) != 0;
    if (status.is_up == m->was_up && (status.is_up || !has_new_cause))
        return;
    m->was_up = status.is_up;
    m->reported = status.detail;
    m->quiet_until = now + NEWS_PERIOD;
    if (m != &relay->forwarder)
        bg_error_set(&status.detail, NULL, "%s: %s", status.rack, status.detail.text);
    bg_gateway_event(relay->gateway, now, NULL, status.is_up ? "info" : "warning",
                     status.is_up ? up : down, "%s", status.detail.text);
}

void bg_relay_review(bg_relay *relay) {
    if (relay->forwarder.worker) {
        bg_log_status log = bg_log_get_status(relay->gateway->log);
        if (!log.failure[0])
            bg_forwarder_note_written(relay->forwarder.worker, log.heartbeat);
        report(relay, &relay->forwarder, "forward.up", "forward.down");
    }
    for (size_t i = 0; i < relay->follower_count; i++)
        report(relay, &relay->followers[i], "rack.up", "rack.down");
    for (size_t i = relay->leaver_count; i-- > 0;) {
        if (!relay->leavers[i]->has_ended)
            continue;
        bg_worker_free(relay->leavers[i]);
        relay->leavers[i] = relay->leavers[--relay->leaver_count];
    }
}

bool bg_relay_has_offers(const bg_relay *relay) {
    for (size_t i = 0; i < relay->follower_count; i++)
        if (bg_follower_offers(relay->followers[i].worker, &relay->config->racks[i], NULL))
            return true;
    return false;
}

bg_rack_offers bg_relay_offers(const bg_relay *relay) {
    bg_rack_offers offers = {bg_alloc(relay->follower_count, sizeof *offers.items)};
    for (size_t i = 0; i < relay->follower_count; i++)
        offers.count += bg_follower_offers(relay->followers[i].worker, &relay->config->racks[i],
                                           &offers.items[offers.count]);
    return offers;
}

static member *find(member *members, size_t count, const char *rack) {
    for (size_t i = 0; i < count; i++)
        if (members[i].worker && strcmp(members[i].worker->rack, rack) == 0)
            return &members[i];
    return NULL;
}

void bg_relay_refuse(bg_relay *relay, const bg_rack_offer *offer, const char *why) {
    member *m = find(relay->followers, relay->follower_count, bg_rack_offer_name(offer));
    if (m)
        bg_follower_refuse(m->worker, why);
}

static void dismiss(bg_relay *relay, member *m) {
    relay->leavers =
        bg_grow(relay->leavers, &relay->leaver_capacity, relay->leaver_count + 1, sizeof(void *));
    relay->leavers[relay->leaver_count++] = m->worker;
    *m = (member){0};
}

void bg_relay_close_changed(bg_relay *relay, const bg_config *next, const bool *unchanged) {
    for (member *m = relay->followers; m < relay->followers + relay->follower_count; m++) {
        m->intake = bg_follower_hold(m->worker);
        if (next && bg_config_rack(next, m->worker->rack)) {
            bg_intake_close_changed(m->intake, next, unchanged);
            continue;
        }
        bg_follower_detach(m->worker);
        bg_follower_let_go(m->worker);
        dismiss(relay, m);
    }
}

/* It has as long to come up as it may lag, before that is news. */
static member member_for(bg_worker *worker, const bg_nats_settings *settings) {
    return (member){worker, .started = bg_clock_now(),
                    .quiet_until = bg_clock_now() + settings->max_lag};
}

static void move_forwarder(bg_relay *relay, const bg_forward_config *forward) {
    member *m = &relay->forwarder;
    if (m->worker && !(forward && find(m, 1, forward->rack))) {
        bg_worker_stop(m->worker, 0);
        dismiss(relay, m);
    }
    if (!forward)
        return;
    if (m->worker)
        bg_forwarder_configure(m->worker, forward);
    else
        *m = member_for(bg_forwarder_start(relay->folder, forward), forward->adapter);
    m->max_lag = forward->adapter->max_lag;
}

static void move_follower(const bg_relay *relay, member *m, const bg_rack_config *rack,
                          bool reconnects) {
    bg_relay_status status = status_of(m);
    bg_intake_move(m->intake, relay->gateway, rack);
    bg_intake_show(m->intake, status.is_up, status.detail.text);
    bg_follower_let_go(m->worker);
    if (reconnects) {
        bg_follower_refuse(m->worker, NULL);
        bg_worker_configure(m->worker, rack->adapter);
    }
}

void bg_relay_move(bg_relay *relay, const bg_gateway *gateway, const bg_config *config,
                   bool reconnects) {
    relay->gateway = gateway;
    relay->config = config;
    if (!relay->has_library && (config->forward || config->rack_count)) {
        bg_broker_start_library();
        relay->has_library = true;
    }
    move_forwarder(relay, config->forward);
    member *followers = bg_alloc(config->rack_count, sizeof *followers);
    for (size_t i = 0; i < config->rack_count; i++) {
        const bg_rack_config *rack = &config->racks[i];
        const member *was = find(relay->followers, relay->follower_count, rack->name);
        followers[i] =
            was ? *was
                : member_for(bg_follower_start(relay->folder, &relay->turns, gateway, rack),
                             rack->adapter);
        followers[i].max_lag = rack->adapter->max_lag;
        if (was)
            move_follower(relay, &followers[i], rack, reconnects);
    }
    free(relay->followers);
    relay->followers = followers;
    relay->follower_count = config->rack_count;
}

bool bg_relay_uses(bg_relay *relay, const bg_config *config) {
    bool uses = false;
    for (size_t i = 0; !uses && i < relay->follower_count; i++) {
        uses = bg_intake_uses(bg_follower_hold(relay->followers[i].worker), config);
        bg_follower_let_go(relay->followers[i].worker);
    }
    return uses;
}

void bg_relay_stop(bg_relay *relay) {
    bg_relay_close_changed(relay, NULL, NULL);
    relay->follower_count = 0;
}

static void finish_forwarding(bg_relay *relay) {
    bg_forwarder_note_written(relay->forwarder.worker, bg_clock_now());
    bg_worker_stop(relay->forwarder.worker, LAST_WORDS);
    bg_worker_free(relay->forwarder.worker);
    /* Its reading kept the writer from taking the write-ahead log away. */
    bg_error ignored;
    bg_log_files files;
    if (bg_log_files_of(relay->folder, &files, &ignored) < 0)
        return;
    sqlite3 *last = bg_log_file_open(files.paths[files.count - 1], &ignored);
    bool is_closed = last && bg_log_file_is_closed(last);
    sqlite3_close(last);
    if (is_closed)
        bg_log_finish_files(files.paths + files.count - 1, 1);
    bg_log_files_free(&files);
}

void bg_relay_free(bg_relay *relay) {
    if (relay->forwarder.worker)
        finish_forwarding(relay);
    for (size_t i = 0; i < relay->leaver_count; i++)
        bg_worker_free(relay->leavers[i]);
    if (relay->has_library)
        bg_broker_stop_library();
    uv_sem_destroy(&relay->turns);
    free(relay->leavers);
    free(relay->followers);
    free(relay);
}
