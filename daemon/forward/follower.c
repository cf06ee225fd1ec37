#include "daemon/forward/follower.h"

#include "daemon/forward/position.h"
#include "daemon/log/copy.h"
#include "daemon/support/clock.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <zstd.h>

/* After this long without a message it asks what the stream holds. */
#define SILENCE (2 * BG_SECOND)
/* Words that come again are known by their numbers, so only rows need the position at once. */
#define POSITION_PERIOD (5 * BG_SECOND)
/* A replica that hangs keeps getting its share of requests until the cluster gives it up. */
#define LEADER_ONLY (60 * BG_SECOND)
#define SHORT_REST (20 * BG_MILLISECOND)

typedef struct {
    bg_worker worker;
    char *folder;
    uv_sem_t *turns;
    /* Under `work`, which is never held across a call to NATS. */
    uv_mutex_t work;
    bg_intake *intake;      /* NULL once detached */
    bg_rack_position taken; /* as of the last parcel that went through the intake */
    /* Under the worker's lock. */
    char *bundle;
    size_t bundle_size;
    bg_bundle_id bundle_id;
    bg_error refusal;
    /* The thread's own. */
    bool has_position, has_jumped;
    bg_rack_position position;
    uint64_t known_last, reread_until;
    bg_time check_due, position_due, leader_only_until;
} follower;

static bool log_position(follower *f, const bg_parcel *parcel, const bg_rack_position *next) {
    return bg_intake_rows(f->intake, parcel, &f->taken.place, bg_position_key(f->worker.rack).text,
                          bg_position_state(next).text);
}

/* Written again at once, since retention may delete the file that had it. */
static int find_position(follower *f, bg_error *error) {
    if (bg_position_find(f->folder, f->worker.rack, &f->position, error) < 0)
        return -1;
    uv_mutex_lock(&f->work);
    f->taken = f->position;
    if (f->intake && f->taken.log[0])
        log_position(f, NULL, &f->taken);
    uv_mutex_unlock(&f->work);
    f->has_position = true;
    return 0;
}

static void jump_to(follower *f, uint64_t sequence) {
    f->position.sequence = sequence - 1;
    f->has_jumped = true;
}

static int check_stream(follower *f, bg_error *error) {
    uint64_t first = 0;
    if (bg_broker_extent(f->worker.broker, &first, &f->known_last, error) < 0)
        return -1;
    f->check_due = bg_clock_now() + SILENCE;
    if (f->known_last < f->position.sequence) {
        f->reread_until = 0;
        jump_to(f, 1);
    }
    if (first > f->position.sequence + 1)
        jump_to(f, first);
    return 0;
}

static int fetch_config(follower *f, const char *id, bg_error *error) {
    bg_bytes frame;
    if (bg_broker_get_config(f->worker.broker, id, &frame, error) < 0)
        return -1;
    unsigned long long size = ZSTD_getFrameContentSize(frame.data, frame.size);
    char *bundle = size <= BG_MAX_BUNDLE_BYTES ? bg_alloc(size + 1, 1) : NULL;
    if (!bundle || ZSTD_decompress(bundle, size, frame.data, frame.size) != size ||
        strcmp(bg_bundle_identify(bundle, size).text, id) != 0) {
        free(bundle);
        return bg_fail(error, "its configuration %s is damaged", id);
    }
    uv_mutex_lock(&f->worker.lock);
    free(f->bundle);
    f->bundle = bundle;
    f->bundle_size = size;
    snprintf(f->bundle_id.text, sizeof f->bundle_id.text, "%s", id);
    f->refusal.text[0] = '\0';
    uv_mutex_unlock(&f->worker.lock);
    return 0;
}

static bg_time wait_for_config(follower *f, const char *id, bg_error *error) {
    if (strcmp(f->bundle_id.text, id) != 0 && fetch_config(f, id, error) < 0)
        return -1;
    uv_mutex_lock(&f->worker.lock);
    *error = f->refusal;
    uv_mutex_unlock(&f->worker.lock);
    return error->text[0] ? -1 : 2 * SHORT_REST;
}

typedef enum { TAKEN, NO_ROOM, NEEDS_CONFIG, MISFIT } outcome;

static outcome take_in(follower *f, const bg_parcel *parcel, const bg_rack_position *next) {
    if (!f->intake || bg_log_is_crowded(bg_intake_log(f->intake)))
        return NO_ROOM;
    const bg_rack_config *rack = bg_intake_rack(f->intake);
    if (strcmp(rack->bundle_id.text, parcel->config) != 0) {
        /* So that a restart does not go back to parcels of the configuration before. */
        if (f->position_due && !log_position(f, NULL, &f->taken))
            return NO_ROOM;
        f->position_due = 0;
        return NEEDS_CONFIG;
    }
    if (parcel->buses.count != rack->bus_count)
        return MISFIT;
    bg_intake_words(f->intake, parcel);
    if (bg_parcel_row_count(parcel) || bg_clock_now() >= f->position_due) {
        if (!log_position(f, parcel, next))
            return NO_ROOM;
        f->position_due = bg_clock_now() + POSITION_PERIOD;
    }
    f->taken = *next;
    return TAKEN;
}

static bg_time pass_over(follower *f, const char *why) {
    bg_worker_notice(&f->worker, "error", "rack.bad_message",
                     "%s: message %" PRIu64 " is left out: %s", f->worker.rack,
                     f->position.sequence + 1, why);
    jump_to(f, f->position.sequence + 2);
    return 0;
}

static bg_time take_parcel(follower *f, const bg_parcel *parcel, bg_error *error) {
    const bg_rack_position *at = &f->position;
    if (at->log[0] && strcmp(at->log, parcel->log) != 0)
        return bg_fail(error, "its log is not the one that was followed, and word numbers would "
                              "clash; give the rack a new name");
    /* The stream is not what it was, so what is missing may stand earlier in it. */
    if (parcel->after != at->sent && !f->has_jumped && at->sequence >= f->reread_until) {
        f->reread_until = at->sequence + 1;
        f->check_due = 0;
        jump_to(f, 1);
        return 0;
    }
    bg_rack_position next = bg_position_behind(at, parcel);
    outcome result = TAKEN;
    if (parcel->place.file >= at->place.file) {
        uv_sem_wait(f->turns);
        uv_mutex_lock(&f->work);
        result = take_in(f, parcel, &next);
        uv_mutex_unlock(&f->work);
        uv_sem_post(f->turns);
    }
    if (result == MISFIT)
        return pass_over(f, "its buses are not those of its configuration");
    if (result != TAKEN)
        return result == NO_ROOM ? SHORT_REST : wait_for_config(f, parcel->config, error);
    if (at->newest_sent && parcel->after > at->newest_sent)
        bg_worker_notice(&f->worker, "error", "rack.lost",
                         "%s: the stream no longer holds what was sent from %s to %s",
                         f->worker.rack, bg_time_format(at->newest_sent).text,
                         bg_time_format(parcel->after).text);
    f->position = next;
    f->has_jumped = false;
    bg_worker_reach(&f->worker, parcel->time);
    return 0;
}

static bg_time take_message(follower *f, bg_bytes message, bg_error *error) {
    bg_arena arena = {0};
    bool is_newer = false;
    const bg_parcel *parcel = bg_parcel_decode(message, &arena, &is_newer, error);
    bg_time rest = parcel     ? take_parcel(f, parcel, error)
                   : is_newer ? -1
                              : pass_over(f, error->text);
    bg_arena_free(&arena);
    return rest;
}

static int fetch(follower *f, uint64_t sequence, bg_bytes *message, bg_error *error) {
    if (bg_clock_now() >= f->leader_only_until) {
        int found = bg_broker_get(f->worker.broker, sequence, false, message, error);
        if (found > 0 || (found == 0 && sequence > f->known_last))
            return found;
        if (found < 0)
            f->leader_only_until = bg_clock_now() + LEADER_ONLY;
    }
    return bg_broker_get(f->worker.broker, sequence, true, message, error);
}

static bg_time step(bg_worker *worker, bg_error *error) {
    follower *f = (follower *)worker;
    bool checks = bg_clock_now() >= f->check_due;
    if ((!f->has_position && find_position(f, error) < 0) || (checks && check_stream(f, error) < 0))
        return -1;
    uint64_t wanted = f->position.sequence + 1;
    bg_bytes message;
    int found = fetch(f, wanted, &message, error);
    if (found < 0)
        return -1;
    if (found) {
        f->check_due = bg_clock_now() + SILENCE;
        return take_message(f, message, error);
    }
    if (wanted > f->known_last)
        return worker->settings->every;
    /* Either the stream's limits have dropped it, and more with it, or it alone was deleted. */
    if (checks)
        jump_to(f, wanted + 1);
    f->check_due = 0;
    return 0;
}

static void reset(bg_worker *worker) {
    ((follower *)worker)->check_due = 0;
}

static void review(bg_worker *worker) {
    follower *f = (follower *)worker;
    bg_worker_status status = bg_worker_get_status(worker);
    bg_error detail;
    bool is_up = bg_worker_is_up(&status, worker->settings->max_lag, &detail);
    uv_mutex_lock(&f->work);
    if (f->intake)
        bg_intake_show(f->intake, is_up, detail.text);
    uv_mutex_unlock(&f->work);
}

static void destroy(bg_worker *worker) {
    follower *f = (follower *)worker;
    uv_mutex_destroy(&f->work);
    free(f->bundle);
    free(f->folder);
    free(f);
}

bg_worker *bg_follower_start(const char *folder, uv_sem_t *turns, const bg_gateway *gateway,
                             const bg_rack_config *rack) {
    static const bg_worker_type type = {step, reset, review, destroy};
    follower *f = bg_alloc(1, sizeof *f);
    f->folder = bg_format("%s", folder);
    f->turns = turns;
    f->intake = bg_intake_new(gateway, rack);
    bg_intake_show(f->intake, false, "connecting");
    uv_mutex_init(&f->work);
    bg_worker_start(&f->worker, &type, rack->name, rack->adapter);
    return &f->worker;
}

bg_intake *bg_follower_hold(bg_worker *worker) {
    follower *f = (follower *)worker;
    uv_mutex_lock(&f->work);
    return f->intake;
}

void bg_follower_let_go(bg_worker *worker) {
    uv_mutex_unlock(&((follower *)worker)->work);
}

void bg_follower_detach(bg_worker *worker) {
    follower *f = (follower *)worker;
    if (f->taken.log[0])
        log_position(f, NULL, &f->taken);
    bg_intake_free(f->intake);
    f->intake = NULL;
    bg_worker_stop(worker, 0);
}

bool bg_follower_offers(bg_worker *worker, const bg_rack_config *rack, bg_rack_offer *offer) {
    follower *f = (follower *)worker;
    uv_mutex_lock(&worker->lock);
    bool offers =
        f->bundle && !f->refusal.text[0] && strcmp(f->bundle_id.text, rack->bundle_id.text) != 0;
    if (offers && offer)
        *offer = bg_rack_offer_of(worker->rack, f->bundle, f->bundle_size);
    uv_mutex_unlock(&worker->lock);
    return offers;
}

void bg_follower_refuse(bg_worker *worker, const char *why) {
    follower *f = (follower *)worker;
    uv_mutex_lock(&worker->lock);
    f->refusal.text[0] = '\0';
    if (why)
        bg_error_set(&f->refusal, NULL, "its configuration cannot be used here: %s", why);
    uv_mutex_unlock(&worker->lock);
}
