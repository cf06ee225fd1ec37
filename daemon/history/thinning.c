/*
 * A parameter's history in a few points: the least and the greatest sample of each of equal
 * stretches, at their own times. Long spans come from the roll-ups, and only what those do not
 * answer is decoded. Meeting a sample twice changes no extreme, so the two may overlap.
 */
#include "daemon/history/query.h"
#include "daemon/history/scan.h"
#include "daemon/log/cursor.h"
#include "daemon/support/clock.h"
#include "daemon/support/text.h"

#include <math.h>
#include <stdlib.h>

#define MAX_DECODED_WORDS 2e6
#define MAX_DECODED_SPAN (BG_HOUR / 2)
/* A roll-up is written when its span is over, so a crash or a full queue loses the last ones. */
#define UNROLLED (2 * BG_ROLLUP_SPAN)

static const char rollups_sql[] = "SELECT start, min, min_time, max, max_time FROM rollups"
                                  " WHERE parameter = ? AND start > ? AND start < ?";

typedef struct {
    bg_time time;
    double value;
} point;

typedef struct {
    bool is_used;
    point min, max;
    bg_span covered; /* by its samples, or by their roll-ups */
} bucket;

typedef struct {
    bg_query *query;
    bg_span span;
    bg_time width;
    bucket *buckets;
    size_t count;
    bool is_too_slow;
} thinner;

static void add_point(thinner *t, point p, bg_span covered) {
    if (!bg_span_holds(t->span, p.time) || !isfinite(p.value))
        return;
    bucket *b = &t->buckets[(p.time - t->span.from) / t->width];
    if (!b->is_used)
        *b = (bucket){true, p, p, covered};
    if (p.value < b->min.value)
        b->min = p;
    if (p.value > b->max.value)
        b->max = p;
    b->covered =
        (bg_span){BG_MIN(b->covered.from, covered.from), BG_MAX(b->covered.to, covered.to)};
}

static void decode(thinner *t, const bg_log_view *view, bg_span span) {
    bg_table_filter filter = {{BG_MAX(span.from, t->span.from), BG_MIN(span.to, t->span.to)},
                              .parameters = {(void *)&t->query->params->name, 1}};
    if (filter.span.from >= filter.span.to || t->is_too_slow)
        return;
    bg_scan *scan = bg_scan_new(view, BG_SCAN_SAMPLES, &filter, t->query->deadline);
    for (const bg_scan_item *item; (item = bg_scan_next(scan));)
        add_point(t, (point){item->time, item->sample.value}, (bg_span){item->time, item->time});
    t->is_too_slow = bg_scan_gave_up(scan);
    bg_scan_free(scan);
}

/* Moves *rolled_to on to the end of the last one. */
static void read_rollups(thinner *t, const bg_log_view *run, size_t file, bg_time *rolled_to) {
    bg_error error;
    sqlite3 *db = bg_log_view_connect(run, file);
    if (!db)
        return;
    sqlite3_stmt *row = bg_db_prepare(db, rollups_sql, &error);
    sqlite3_bind_text(row, 1, t->query->params->name, -1, SQLITE_STATIC);
    sqlite3_bind_int64(row, 2, t->span.from - BG_ROLLUP_SPAN);
    sqlite3_bind_int64(row, 3, t->span.to);
    int status = SQLITE_ERROR;
    bg_span edges[2] = {0};
    while (row && (status = sqlite3_step(row)) == SQLITE_ROW) {
        bg_time start = sqlite3_column_int64(row, 0);
        bg_span covered = {start, start + BG_ROLLUP_SPAN};
        for (int column = 1; column <= 3; column += 2) {
            point p = {sqlite3_column_int64(row, column + 1), sqlite3_column_double(row, column)};
            add_point(t, p, covered);
            /* The part within the span then has another extreme. */
            if (!bg_span_holds(t->span, p.time))
                edges[p.time >= t->span.to] = covered;
        }
        *rolled_to = BG_MAX(*rolled_to, covered.to);
    }
    if (!row || bg_db_finish(row, status, &error) < 0)
        run->on_damage(run->context, error.text);
    bg_log_view_disconnect(run, file);
    decode(t, run, edges[0]);
    decode(t, run, edges[1]);
}

static void use_rollups(thinner *t, const json_t *gaps) {
    const bg_log_view *view = &t->query->view;
    bg_span near = {t->span.from - BG_ROLLUP_SPAN, t->span.to + BG_ROLLUP_SPAN};
    for (size_t first = 0; first < view->count;) {
        bg_log_view run = bg_log_view_run(view, first);
        first += run.count;
        bg_time end = bg_log_view_extent(&run).to, rolled_to = end - UNROLLED;
        for (size_t i = 0; i < run.count && !t->is_too_slow; i++) {
            if (bg_log_file_overlaps(&run.files[i], near))
                read_rollups(t, &run, i, &rolled_to);
            t->is_too_slow |= bg_clock_now() > t->query->deadline;
        }
        decode(t, &run, (bg_span){rolled_to, end});
    }
    size_t i = 0;
    json_t *gap = NULL;
    json_array_foreach(gaps, i, gap) {
        bg_time from = bg_time_of_json(json_object_get(gap, "from"));
        if (json_is_integer(json_object_get(gap, "lost")))
            decode(t, view, (bg_span){from - UNROLLED, from + 1});
    }
}

/* Roll-ups give two points for each of their spans, which is too few for a short plot. */
static bool suits_rollups(const thinner *t, const char *bus) {
    bg_time length = t->span.to - t->span.from;
    if (bg_archive_is_corrected(t->query->view.archive) || length < 3 * BG_ROLLUP_SPAN)
        return false;
    if (length > MAX_DECODED_SPAN || t->width >= BG_ROLLUP_SPAN / 4)
        return true;
    bg_block_cursor *cursor = bg_block_cursor_new(&t->query->view, &(bg_block_range){bus, t->span});
    const bg_block *block = bg_block_cursor_next(cursor);
    double words = block ? (double)block->count * (double)length /
                               (double)BG_MAX(block->max_time - block->min_time, BG_MILLISECOND)
                         : 0;
    bg_block_cursor_free(cursor);
    return words > MAX_DECODED_WORDS;
}

static void append_point(json_t *points, point p) {
    json_array_append_new(points, json_pack("{s:o, s:o}", "time", bg_json_time(p.time), "value",
                                            bg_json_number(p.value)));
}

/* Adds to the gaps each silence that thinning would otherwise hide. */
static json_t *points_json(const thinner *t, bg_time stale_after, json_t *gaps) {
    json_t *points = json_array();
    const bucket *before = NULL;
    for (const bucket *b = t->buckets; b < t->buckets + t->count; b++) {
        if (!b->is_used)
            continue;
        bool min_is_first = b->min.time <= b->max.time;
        append_point(points, min_is_first ? b->min : b->max);
        if (b->min.value != b->max.value)
            append_point(points, min_is_first ? b->max : b->min);
        bg_span silence = {before ? before->covered.to : b->covered.from, b->covered.from};
        if (silence.to - silence.from > stale_after && !bg_gaps_cover(gaps, silence))
            bg_gaps_add(gaps, silence, NULL, "no samples");
        before = b;
    }
    return points;
}

json_t *bg_query_thinned(bg_query *query, const char *bus, json_t *gaps) {
    bg_span log = bg_log_view_extent(&query->view);
    thinner t = {query, {BG_MAX(query->span.from, log.from), BG_MIN(query->span.to, log.to)}};
    t.count = (size_t)query->params->points / 2;
    t.width = BG_MAX(t.span.to - t.span.from - 1, 0) / (bg_time)t.count + 1;
    t.buckets = bg_alloc(t.count, sizeof *t.buckets);
    bool is_rolled = suits_rollups(&t, bus);
    if (is_rolled)
        use_rollups(&t, gaps);
    else
        decode(&t, &query->view, t.span);
    json_t *page = t.is_too_slow ? bg_query_too_slow(query)
                                 : bg_query_page(query, "samples",
                                                 points_json(&t, query->stale_after, gaps), NULL);
    json_object_set_new(page, "resolution",
                        bg_json_time(BG_MAX(t.width, is_rolled ? BG_ROLLUP_SPAN : 0)));
    free(t.buckets);
    return page;
}
