#include "daemon/history/query.h"

#include "daemon/config/binder.h"
#include "daemon/replay/replay.h"
#include "daemon/support/clock.h"
#include "daemon/support/text.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

/* Half of the pool, so that logins and replays go on beside them. */
#define MAX_RUNNING 2
#define MAX_QUERIES 128
#define MAX_QUERIES_OF_PEER 32
#define PAGE_TIME (2 * BG_SECOND)
#define QUERY_TIME (10 * BG_SECOND)
#define MAX_DAMAGE_TEXTS 16

/* Oldest first. A process has one server, and only its loop touches these. */
static bg_query *queries;
static size_t running;

bg_archive *bg_server_archive(const bg_server *server) {
    const bg_gateway *gateway = server->gateway;
    return gateway->log ? bg_log_archive(gateway->log) : bg_replay_archive(gateway->replay);
}

static void on_damage(void *context, const char *text) {
    json_t *damage = ((bg_query *)context)->damage, *news = bg_json_text(text);
    bool is_news = json_array_size(damage) < MAX_DAMAGE_TEXTS;
    for (size_t i = 0; is_news && i < json_array_size(damage); i++)
        is_news = !json_equal(json_array_get(damage, i), news);
    if (is_news)
        json_array_append(damage, news);
    json_decref(news);
}

bool bg_query_sees_bus(const bg_query *query, const char *bus) {
    size_t count = json_array_size(query->user_buses);
    for (size_t i = 0; bus && i < count; i++)
        if (strcmp(json_string_value(json_array_get(query->user_buses, i)), bus) == 0)
            return true;
    return !bus || count == 0;
}

/* The suggestion could name any bus. */
static int check_bus(bg_query *query) {
    const char *bus = query->params->bus;
    if (bg_log_view_check_bus(&query->view, bus, &query->error) == 0)
        return 0;
    return json_array_size(query->user_buses)
               ? bg_fail(&query->error, "the log has no bus \"%s\"", bus)
               : -1;
}

static void work(uv_work_t *request) {
    bg_query *query = request->data;
    query->page_deadline = bg_clock_now() + PAGE_TIME;
    query->deadline = bg_clock_now() + QUERY_TIME;
    if (bg_log_view_open(&query->view, &query->error) < 0) {
        query->error_code = BG_RPC_UNAVAILABLE;
        return;
    }
    if (bg_span_parse(query->params->from, query->params->to, "", bg_log_view_extent(&query->view),
                      &query->span, &query->error) == 0 &&
        (!query->params->bus || check_bus(query) == 0))
        query->result = query->work(query);
    bg_log_view_close(&query->view);
}

static void end(bg_query *query) {
    bg_query **link = &queries;
    while (*link != query)
        link = &(*link)->next;
    *link = query->next;
    if (query->result && query->finish)
        query->finish(query, query->result);
    if (query->result)
        bg_rpc_answer(query->call, query->result);
    else
        bg_rpc_refuse(query->call, query->error_code, query->error.text);
    json_decref(query->damage);
    json_decref(query->user_buses);
    json_decref(query->json_params);
    bg_arena_free(&query->arena);
    free(query);
}

static void start_waiting(void);

static void after_work(uv_work_t *request, int status) {
    (void)status;
    running--;
    end(request->data);
    start_waiting();
}

static bool is_wanted(const bg_query *query) {
    const bg_peer *peer = query->server->peers;
    while (peer && peer != query->peer)
        peer = peer->next;
    return peer && !query->server->is_closing;
}

static void start_waiting(void) {
    for (bg_query *query = queries, *next; query && running < MAX_RUNNING; query = next) {
        next = query->next;
        if (query->request.data)
            continue;
        if (is_wanted(query)) {
            running++;
            query->request.data = query;
            uv_queue_work(&query->server->loop, &query->request, work, after_work);
        } else {
            query->error_code = BG_RPC_UNAVAILABLE;
            bg_error_set(&query->error, NULL, "the gateway is stopping");
            end(query);
        }
    }
}

json_t *bg_query_begin(bg_call *call, const bg_record *record, const bg_query *model) {
    size_t count = 0, of_peer = 0;
    bg_query **last = &queries;
    for (; *last; last = &(*last)->next, count++)
        of_peer += (*last)->peer == call->peer;
    const char *bus = record->field_count ? ((const bg_query_params *)call->params)->bus : NULL;
    if (!bg_peer_sees_bus(call->peer, bus)) {
        bg_call_bus(call, bus);
        return NULL;
    }
    if (count >= MAX_QUERIES || of_peer >= MAX_QUERIES_OF_PEER)
        return bg_call_fail(call, BG_RPC_UNAVAILABLE,
                            "too many queries of the log: %d may wait for a connection, %d in all",
                            MAX_QUERIES_OF_PEER, MAX_QUERIES);
    bg_query *query = *last = bg_alloc(1, sizeof *query);
    *query = *model;
    query->user = call->peer->identity;
    json_t *user = bg_users_describe(call->server->users, query->user.user);
    query->user_buses = json_deep_copy(json_object_get(user, "buses"));
    json_decref(user);
    query->view = (bg_log_view){bg_server_archive(call->server), NULL, 0, on_damage, query};
    query->damage = json_array();
    query->error_code = BG_RPC_INVALID_PARAMS;
    query->server = call->server;
    query->peer = call->peer;
    query->call = bg_rpc_defer(call);
    /* Bound again, since the call's own copy ends when the method returns. */
    query->json_params = json_deep_copy(call->json_params);
    query->params = bg_bind_json(record, query->json_params, &query->arena, &call->error);
    start_waiting();
    return NULL;
}

bool bg_query_was_given(const bg_query *query, const char *param) {
    const json_t *value = json_object_get(query->json_params, param);
    return value && !json_is_null(value);
}

json_t *bg_query_page(bg_query *query, const char *key, json_t *items, char *next) {
    json_t *page = json_pack("{s:o, s:s?, s:O}", key, items, "next", next, "damage", query->damage);
    free(next);
    return page;
}

int bg_query_cursor(bg_query *query, int64_t *first, int64_t *second) {
    const char *text = query->params->cursor;
    if (!text)
        return 0;
    char *middle = NULL, *rest = NULL;
    errno = 0;
    *first = strtoll(text, &middle, 10);
    *second = *middle == ':' ? strtoll(middle + 1, &rest, 10) : -1;
    if (errno || middle == text || *second < 0 || *rest || *first < 0 || *first > BG_ALL_TIME.to)
        return bg_fail(&query->error, "cursor: give the `next` of the page before");
    return 0;
}

char *bg_cursor_text(int64_t first, int64_t second) {
    return bg_format("%" PRId64 ":%" PRId64, first, second);
}

json_t *bg_query_too_slow(bg_query *query) {
    query->error_code = BG_RPC_UNAVAILABLE;
    bg_error_set(&query->error, NULL,
                 "the query took more than %d s: ask for less, or use `busgate log export`",
                 (int)(QUERY_TIME / BG_SECOND));
    return NULL;
}
