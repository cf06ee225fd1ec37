/* The methods about the log itself: its extent, its health and its marks. */
#include "daemon/history/query.h"
#include "daemon/log/marks.h"
#include "daemon/support/clock.h"
#include "daemon/support/text.h"

#include <inttypes.h>
#include <math.h>

static const bg_field mark_fields[] = {
    {BG_MEMBER(bg_query_params, from), BG_TEXT, "where the stretch to keep begins",
     .required = true, .max = BG_MAX_TIME_TEXT},
    {BG_MEMBER(bg_query_params, to), BG_TEXT, "where it ends", .fallback = "now",
     .max = BG_MAX_TIME_TEXT},
    {BG_MEMBER(bg_query_params, comment), BG_TEXT, "why it is kept", .max = BG_MAX_MARK_COMMENT},
};
static const bg_field unmark_fields[] = {
    {"id", offsetof(bg_query_params, mark), BG_INTEGER, "the mark's number", .required = true,
     .min = 1, .max = INT32_MAX},
};
static const bg_record mark_record = {BG_RECORD_OF(bg_query_params, mark_fields)};
static const bg_record unmark_record = {BG_RECORD_OF(bg_query_params, unmark_fields)};
static const bg_record empty_record = {.size = sizeof(bg_query_params)};

static json_t *read_extent(bg_query *query) {
    bg_span extent = bg_log_view_extent(&query->view);
    json_int_t bytes = 0;
    for (size_t i = 0; i < query->view.count; i++)
        bytes += bg_log_file_bytes(query->view.files[i].path);
    return json_pack("{s:o, s:o, s:I, s:I, s:n}", "from", bg_json_time(extent.from), "to",
                     bg_json_time(extent.to), "files", (json_int_t)query->view.count, "bytes",
                     bytes, "writer");
}

/* NaN if the disk is not filling, or if retention will step in before it is full. */
static double seconds_left(const bg_log_status *status, const bg_log_config *settings,
                           int64_t bytes) {
    double room = (double)status->free_bytes, seconds = floor(room / status->bytes_per_second);
    double kept_by_age = status->bytes_per_second * (double)settings->keep_age / (double)BG_SECOND;
    bool is_kept = settings->keep_free ||
                   (settings->keep_size && (double)(settings->keep_size - bytes) < room) ||
                   (settings->keep_age && kept_by_age - (double)bytes < room);
    return status->free_bytes < 0 || (is_kept && !status->warning[0]) ? NAN : seconds;
}

static void add_writer(bg_query *query, json_t *result) {
    bg_log *log = query->server->gateway->log;
    if (!log)
        return;
    bg_log_status status = bg_log_get_status(log);
    const bg_log_config *settings = bg_log_config_in_force(log)->log;
    int64_t bytes = json_integer_value(json_object_get(result, "bytes"));
    json_object_set_new(
        result, "writer",
        json_pack("{s:I, s:I, s:o, s:o, s:o?, s:o, s:o, s:o?, s:o?, s:o?}", "durable_words",
                  (json_int_t)status.durable_words, "lost_words", (json_int_t)status.lost_words,
                  "failure", bg_json_text(status.failure[0] ? status.failure : NULL), "warning",
                  bg_json_text(status.warning[0] ? status.warning : NULL), "free_bytes",
                  status.free_bytes < 0 ? NULL : json_integer(status.free_bytes),
                  "bytes_per_second", bg_json_number(round(status.bytes_per_second)),
                  "seconds_left", bg_json_number(seconds_left(&status, settings, bytes)),
                  "keep_size", settings->keep_size ? json_integer(settings->keep_size) : NULL,
                  "keep_age", settings->keep_age ? bg_json_time(settings->keep_age) : NULL,
                  "keep_free", settings->keep_free ? json_integer(settings->keep_free) : NULL));
}

static json_t *log_status(bg_call *call) {
    return bg_query_begin(call, &empty_record,
                          &(bg_query){.work = read_extent, .finish = add_writer});
}

static json_t *read_marks(bg_query *query) {
    query->error_code = BG_RPC_UNAVAILABLE;
    json_t *marks = bg_marks_list(bg_archive_path(query->view.archive), &query->error);
    return marks ? json_pack("{s:o}", "marks", marks) : NULL;
}

static json_t *log_marks(bg_call *call) {
    return bg_query_begin(call, &empty_record, &(bg_query){.work = read_marks});
}

static json_t *add_mark(bg_query *query) {
    const char *comment = query->params->comment;
    query->error_code = BG_RPC_UNAVAILABLE;
    return bg_marks_add(bg_archive_path(query->view.archive), query->span.from, query->span.to,
                        query->user.user, comment ? comment : "", &query->error);
}

static void audit_mark(bg_query *query, json_t *mark) {
    bg_gateway_event(query->server->gateway, bg_clock_now(), NULL, "info", "audit.log.mark",
                     "%s set mark %" JSON_INTEGER_FORMAT ", from %s to %s: %s", query->user.user,
                     json_integer_value(json_object_get(mark, "id")),
                     bg_time_format(query->span.from).text, bg_time_format(query->span.to).text,
                     json_string_value(json_object_get(mark, "comment")));
}

static json_t *remove_mark(bg_query *query) {
    const char *folder = bg_archive_path(query->view.archive);
    return bg_marks_remove(folder, query->params->mark, &query->error) < 0 ? NULL : json_object();
}

static void audit_unmark(bg_query *query, json_t *result) {
    (void)result;
    bg_gateway_event(query->server->gateway, bg_clock_now(), NULL, "info", "audit.log.unmark",
                     "%s removed mark %" PRId64, query->user.user, query->params->mark);
}

static json_t *change_marks(bg_call *call, const bg_record *record, const bg_query *query) {
    if (call->server->gateway->log)
        return bg_query_begin(call, record, query);
    return bg_call_fail(call, BG_RPC_UNAVAILABLE,
                        "a replay changes no log: use `busgate log mark` on its folder");
}

static json_t *log_mark(bg_call *call) {
    return change_marks(call, &mark_record, &(bg_query){.work = add_mark, .finish = audit_mark});
}

static json_t *log_unmark(bg_call *call) {
    return change_marks(call, &unmark_record,
                        &(bg_query){.work = remove_mark, .finish = audit_unmark});
}

const bg_method bg_log_methods[] = {
    {"log.status", NULL, log_status, "the log's extent, its health and the disk time left",
     BG_VIEWER},
    {"log.marks", NULL, log_marks, "the stretches that retention keeps", BG_VIEWER},
    {"log.mark", &mark_record, log_mark, "keep a stretch of the log from retention", BG_OPERATOR},
    {"log.unmark", &unmark_record, log_unmark, "let retention delete a marked stretch", BG_OPERATOR,
     .needs_every_bus = true},
    {NULL},
};
