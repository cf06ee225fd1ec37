/* Pages of commands and of events, and a bus's gaps. A cursor is a file's number and a row. */
#include "daemon/history/query.h"
#include "daemon/log/rows.h"
#include "daemon/support/text.h"

#include <stdlib.h>

#define MAX_GAPS 1000
#define IN_SPAN_ON_BUS "time >= :from AND time < :to AND (:a IS NULL OR bus = :a)"

static json_t *text_json(const bg_rows *rows, int column) {
    return bg_json_text(bg_rows_is_null(rows, column) ? NULL : bg_rows_text(rows, column));
}

/* As text if it is no JSON, as the arguments of a refused command may be. */
static json_t *stored_json(const bg_rows *rows, int column) {
    json_t *json = json_loads(bg_rows_text(rows, column), JSON_DECODE_ANY, NULL);
    return json ? json : text_json(rows, column);
}

static json_t *command_json(const bg_rows *rows) {
    return json_pack("{s:o, s:o, s:o, s:o, s:o, s:o, s:o, s:o, s:o}", "time",
                     bg_json_time(bg_rows_integer(rows, 0)), "bus", text_json(rows, 1), "id",
                     text_json(rows, 2), "operation", text_json(rows, 3), "arguments",
                     stored_json(rows, 4), "user", text_json(rows, 5), "state", text_json(rows, 6),
                     "reason", text_json(rows, 7), "reply", stored_json(rows, 8));
}

static json_t *event_json(const bg_rows *rows) {
    return json_pack("{s:o, s:o, s:o, s:o, s:o}", "time", bg_json_time(bg_rows_integer(rows, 0)),
                     "bus", text_json(rows, 1), "severity", text_json(rows, 2), "name",
                     text_json(rows, 3), "text", text_json(rows, 4));
}

/* The columns begin with the time and the bus. */
static json_t *read_page(bg_query *query, bg_row_query *wanted,
                         json_t *(*json_of)(const bg_rows *)) {
    bg_row_place last;
    if (bg_query_cursor(query, &last.file, &last.row) < 0)
        return NULL;
    wanted->texts[0] = query->params->bus;
    wanted->span = wanted->files = query->span;
    wanted->is_backward = query->params->backward;
    wanted->after = query->params->cursor ? &last : NULL;
    wanted->deadline = query->page_deadline;
    bg_rows *rows = bg_rows_new(&query->view, wanted);
    json_t *items = json_array();
    char *next = NULL;
    for (size_t bytes = 0; !next && bg_rows_next(rows); last = rows->place) {
        if (!bg_query_sees_bus(query, bg_rows_is_null(rows, 1) ? NULL : bg_rows_text(rows, 1)))
            continue;
        json_t *item = json_of(rows);
        size_t count = json_array_size(items);
        bytes += json_dumpb(item, NULL, 0, JSON_COMPACT) + 1;
        if (count == (size_t)query->params->limit || (count && bytes > BG_MAX_PAGE_BYTES))
            next = bg_cursor_text(last.file, last.row);
        else
            json_array_append(items, item);
        json_decref(item);
    }
    if (rows->gave_up)
        next = bg_cursor_text(rows->place.file, rows->place.row);
    bg_rows_free(rows);
    return bg_query_page(query, wanted->table, items, next);
}

json_t *bg_query_commands(bg_query *query) {
    bg_row_query wanted = {"commands",
                           "time, bus, id, operation, arguments, user, state, reason, reply",
                           IN_SPAN_ON_BUS " AND (:b IS NULL OR id = :b)",
                           {NULL, query->params->id}};
    return read_page(query, &wanted, command_json);
}

json_t *bg_query_events(bg_query *query) {
    bg_row_query wanted = {"events",
                           "time, bus, severity, name, text",
                           IN_SPAN_ON_BUS
                           " AND (:b IS NULL OR name GLOB :b) AND (:c IS NULL OR severity = :c)",
                           {NULL, query->params->name, query->params->severity}};
    return read_page(query, &wanted, event_json);
}

void bg_gaps_add(json_t *gaps, bg_span gap, json_t *lost, const char *cause) {
    size_t place = json_array_size(gaps);
    while (place &&
           bg_time_of_json(json_object_get(json_array_get(gaps, place - 1), "from")) > gap.from)
        place--;
    json_t *json = json_pack("{s:o, s:o, s:o?, s:o}", "from", bg_json_time(gap.from), "to",
                             bg_json_time(gap.to), "lost", lost, "cause", bg_json_text(cause));
    if (json_array_size(gaps) < MAX_GAPS)
        json_array_insert(gaps, place, json);
    json_decref(json);
}

bool bg_gaps_cover(const json_t *gaps, bg_span span) {
    size_t i = 0;
    json_t *gap = NULL;
    json_array_foreach(gaps, i, gap) {
        if (bg_time_of_json(json_object_get(gap, "from")) < span.to &&
            bg_time_of_json(json_object_get(gap, "to")) > span.from)
            return true;
    }
    return false;
}

static void add_recorded_gaps(const bg_query *query, const char *bus, json_t *gaps) {
    /* A gap is written once it is over, which can be in the file after the span. */
    bg_span files = query->span;
    for (size_t i = query->view.count; i-- > 0 && query->view.files[i].started > query->span.to;)
        files.to = query->view.files[i].started + 1;
    bg_rows *rows = bg_rows_new(&query->view,
                                &(bg_row_query){"gaps",
                                                "from_time, to_time, count, cause",
                                                "bus = :a AND to_time >= :from AND from_time < :to",
                                                {bus},
                                                query->span,
                                                files});
    while (json_array_size(gaps) < MAX_GAPS && bg_rows_next(rows))
        bg_gaps_add(gaps, (bg_span){bg_rows_integer(rows, 0), bg_rows_integer(rows, 1)},
                    bg_rows_is_null(rows, 2) ? NULL : json_integer(bg_rows_integer(rows, 2)),
                    bg_rows_text(rows, 3));
    bg_rows_free(rows);
}

json_t *bg_query_gaps(bg_query *query, const char *bus) {
    json_t *gaps = json_array();
    add_recorded_gaps(query, bus, gaps);
    const bg_log_file *before = NULL;
    for (size_t i = 0; i < query->view.count; i++) {
        const bg_log_file *file = &query->view.files[i];
        if (file->problem)
            continue;
        bg_span between = {before ? before->max_time + 1 : BG_NEVER, file->min_time};
        bool is_next =
            before && bg_log_file_number(file->path) - 1 == bg_log_file_number(before->path);
        if (between.from < BG_MIN(between.to, query->span.to) && between.to > query->span.from &&
            !bg_gaps_cover(gaps, between))
            bg_gaps_add(gaps, between, NULL,
                        is_next ? "the gateway was not running" : "the log lacks these files");
        before = file;
    }
    return gaps;
}
