/* An API call that reads the log. It runs on libuv's pool, bounded in number, time and size. */
#pragma once

#include "daemon/log/archive.h"
#include "daemon/server/rpc.h"

/* Under the 1 MiB that common clients accept in one message. */
#define BG_MAX_PAGE_BYTES ((size_t)768 << 10)
#define BG_MAX_PAGE_ITEMS 10000
#define BG_MAX_TIME_TEXT 64

/* The params of all such methods. Each takes some of them. */
typedef struct {
    const char *from, *to, *cursor;
    int64_t limit, points;
    bool backward, errors;
    const char *bus, *name, *terminal, *kind, *id, *severity, *comment;
    int64_t value, mask, channel, mark;
    int direction;
} bg_query_params;

#define BG_FROM_FIELD                                                                              \
    {                                                                                              \
        BG_MEMBER(bg_query_params, from), BG_TEXT,                                                 \
            "nanoseconds, RFC 3339, or such as -10m from the log's end", .max = BG_MAX_TIME_TEXT   \
    }
#define BG_TO_FIELD                                                                                \
    {                                                                                              \
        BG_MEMBER(bg_query_params, to), BG_TEXT, "up to, but without, this time",                  \
            .max = BG_MAX_TIME_TEXT                                                                \
    }

typedef struct bg_query {
    const bg_query_params *params;
    bg_grant user;
    json_t *user_buses; /* the names that the user is limited to; empty for all */
    bg_log_view view;
    bg_span span;
    /* By the first a page is cut short. By the second the query has failed. */
    bg_time page_deadline, deadline;
    json_t *damage; /* texts */
    bg_error error;
    int error_code;      /* BG_RPC_INVALID_PARAMS unless it is changed */
    bg_time stale_after; /* of the parameter; 0 while it is not known */

    /* On the pool. NULL with the error set. */
    json_t *(*work)(struct bg_query *query);
    /* On the server loop, before a result is sent; optional. */
    void (*finish)(struct bg_query *query, json_t *result);

    bg_server *server;
    const bg_peer *peer; /* only to compare */
    bg_deferred_call *call;
    json_t *json_params, *result;
    bg_arena arena;
    uv_work_t request;
    struct bg_query *next;
} bg_query;

/*
 * Defers the call, whose params are of `record`, or sets its error. `model` has the query's `work`,
 * and whatever else it needs from the server loop. Gives NULL for the method to return.
 */
json_t *bg_query_begin(bg_call *call, const bg_record *record, const bg_query *model);

/* NULL, which is no bus, is open to all. */
bool bg_query_sees_bus(const bg_query *query, const char *bus);

/* What a page's work returns. Takes `items`, and frees `next`, which is NULL on the last page. */
json_t *bg_query_page(bg_query *query, const char *key, json_t *items, char *next);

/* The numbers of the call's `cursor`, which has two. Leaves them alone if there is none. */
int bg_query_cursor(bg_query *query, int64_t *first, int64_t *second);
char *bg_cursor_text(int64_t first, int64_t second);

/* Sets the error, and gives NULL for the work to return. */
json_t *bg_query_too_slow(bg_query *query);

bool bg_query_was_given(const bg_query *query, const char *param);

/* The log that the server's clients read. */
bg_archive *bg_server_archive(const bg_server *server);

/* The works. */

json_t *bg_query_thinned(bg_query *query, const char *bus, json_t *gaps);
json_t *bg_query_samples(bg_query *query);
json_t *bg_query_messages(bg_query *query);
json_t *bg_query_words(bg_query *query);
json_t *bg_query_commands(bg_query *query);
json_t *bg_query_events(bg_query *query);

/* Where a bus has no words within the query's span, as {from, to, lost, cause}. */
json_t *bg_query_gaps(bg_query *query, const char *bus);

/* In the order of their starts, up to a limit. Takes `lost`, which is NULL if it is not known. */
void bg_gaps_add(json_t *gaps, bg_span gap, json_t *lost, const char *cause);

/* Whether one of them reaches into the span. */
bool bg_gaps_cover(const json_t *gaps, bg_span span);
