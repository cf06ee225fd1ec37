#include "daemon/log/cursor.h"

#include <stdlib.h>

/* ?1 is the bus, ?2 and ?3 the times, ?4 the seq, ?5 the least first_seq, and ?6 the last id. */
#define IN_TIME " WHERE bus = ?1 AND max_time >= ?2 AND min_time < ?3"
#define AFTER IN_TIME " AND first_seq >= ?5 AND first_seq + count > ?4"
#define BEFORE IN_TIME " AND first_seq < ?4"
#define FIND "SELECT id, first_seq FROM blocks"
#define TAIL "SELECT 0, bus, first_seq, count, min_time, max_time, data FROM tail"

/* Past this many ids that cannot be read, the rest of a file is given up. */
#define MAX_STRIDE (INT64_C(1) << 20)

enum { BY_INDEX, BY_ID, IN_TAIL, FETCH, BEGIN, END, STATEMENTS };

static const char *const statement_sql[STATEMENTS][2] = {
    [BY_INDEX] = {FIND AFTER " ORDER BY first_seq LIMIT 1",
                  FIND BEFORE " ORDER BY first_seq DESC LIMIT 1"},
    [BY_ID] = {FIND " NOT INDEXED" AFTER " AND id > ?6 ORDER BY id LIMIT 1",
               FIND " NOT INDEXED" BEFORE " AND id < ?6 ORDER BY id DESC LIMIT 1"},
    [IN_TAIL] = {TAIL AFTER " ORDER BY first_seq LIMIT 1",
                 TAIL BEFORE " ORDER BY first_seq DESC LIMIT 1"},
    [FETCH] = {"SELECT " BG_BLOCK_COLUMNS " FROM blocks WHERE id = ?6"},
    [BEGIN] = {"BEGIN"},
    [END] = {"ROLLBACK"},
};

typedef enum { NOTHING, FOUND, DAMAGED } finding;

struct bg_block_cursor {
    const bg_log_view *view;
    bg_block_range range;
    size_t files_entered, file;
    sqlite3 *db;
    sqlite3_stmt *statements[STATEMENTS];
    int64_t bus_id, last_id, least_first_seq;
    /* Format 1 has no index, and a damaged one is done without. */
    bool has_index, tail_is_damaged;
    int64_t stride; /* over ids that cannot be read */
    bg_error error;
    bg_block_codec *codec;
    bg_block block;
    bg_word words[BG_BLOCK_WORDS];
};

int bg_block_of_row(bg_block_codec *codec, sqlite3_stmt *row, bg_block *block, bg_error *error) {
    const void *data = sqlite3_column_blob(row, 6);
    int result = bg_block_decode(codec, data, (size_t)sqlite3_column_bytes(row, 6), block, error);
    if (result == 0 && (block->bus != sqlite3_column_int64(row, 1) ||
                        block->first_seq != (uint64_t)sqlite3_column_int64(row, 2) ||
                        block->count != (size_t)sqlite3_column_int64(row, 3) ||
                        block->min_time != sqlite3_column_int64(row, 4) ||
                        block->max_time != sqlite3_column_int64(row, 5)))
        result = bg_fail(error, "its row does not match its content");
    if (result == 0)
        return 0;
    block->count = 0;
    return bg_fail(error, "%s: block %lld (%lld words from seq %lld) is damaged: %s",
                   sqlite3_db_filename(sqlite3_db_handle(row), "main"),
                   sqlite3_column_int64(row, 0), sqlite3_column_int64(row, 3),
                   sqlite3_column_int64(row, 2), error->text);
}

bg_block_cursor *bg_block_cursor_new(const bg_log_view *view, const bg_block_range *range) {
    bg_block_cursor *cursor = bg_alloc(1, sizeof *cursor);
    cursor->view = view;
    cursor->range = *range;
    cursor->codec = bg_block_codec_new();
    return cursor;
}

static void leave_file(bg_block_cursor *c) {
    for (size_t i = 0; i < STATEMENTS; i++) {
        sqlite3_finalize(c->statements[i]);
        c->statements[i] = NULL;
    }
    if (c->db)
        bg_log_view_disconnect(c->view, c->file);
    c->db = NULL;
}

void bg_block_cursor_free(bg_block_cursor *cursor) {
    if (!cursor)
        return;
    leave_file(cursor);
    bg_block_codec_free(cursor->codec);
    free(cursor);
}

void bg_block_cursor_keep_on(bg_block_cursor *cursor) {
    cursor->range.span.from = 0;
}

static void report(const bg_block_cursor *c) {
    c->view->on_damage(c->view->context, c->error.text);
}

static int prepare(bg_block_cursor *c) {
    for (size_t i = 0; i < STATEMENTS; i++) {
        const char *sql = statement_sql[i][c->range.is_backward && statement_sql[i][1]];
        c->statements[i] = bg_db_prepare(c->db, sql, &c->error);
        if (!c->statements[i])
            return -1;
    }
    char *sql = sqlite3_mprintf("SELECT id FROM buses WHERE name = %Q", c->range.bus);
    c->bus_id = bg_db_integer(c->db, sql, -1);
    sqlite3_free(sql);
    c->has_index = bg_log_file_format(c->db) > 1;
    c->last_id =
        c->range.is_backward
            ? bg_db_integer(c->db, "SELECT min(max(id), 1e18) + 1 FROM blocks", INT64_MAX / 2)
            : 0;
    c->least_first_seq = c->stride = 0;
    c->tail_is_damaged = false;
    return c->bus_id < 0 ? bg_fail(&c->error, "%s: its list of buses cannot be read",
                                   sqlite3_db_filename(c->db, "main"))
                         : 0;
}

static bool enter_file(bg_block_cursor *c) {
    const bg_log_view *view = c->view;
    while (!c->db && c->files_entered < view->count) {
        size_t i = c->range.is_backward ? view->count - 1 - c->files_entered : c->files_entered;
        c->files_entered++;
        c->file = i;
        if (bg_log_file_overlaps(&view->files[i], c->range.span) &&
            bg_log_file_has_bus(&view->files[i], c->range.bus))
            c->db = bg_log_view_connect(view, i);
        if (c->db && prepare(c) < 0) {
            report(c);
            leave_file(c);
        }
    }
    return c->db != NULL;
}

static finding step(bg_block_cursor *c, int which) {
    sqlite3_stmt *statement = c->statements[which];
    const int64_t values[] = {c->bus_id,
                              c->range.span.from,
                              c->range.span.to,
                              c->range.seq,
                              BG_MAX(c->least_first_seq, c->range.seq - BG_BLOCK_WORDS),
                              c->last_id};
    for (int i = 0; i < sqlite3_bind_parameter_count(statement); i++)
        sqlite3_bind_int64(statement, i + 1, values[i]);
    int status = sqlite3_step(statement);
    if (status == SQLITE_ROW || status == SQLITE_DONE)
        return status == SQLITE_ROW ? FOUND : NOTHING;
    bg_db_fail(c->db, &c->error);
    return DAMAGED;
}

/* Nothing in a damaged row is trusted, so the place moves on by the least that it can. */
static finding pass_over(bg_block_cursor *c, int64_t first_seq) {
    report(c);
    if (c->range.is_backward)
        c->range.seq = BG_MAX(0, BG_MIN(first_seq, c->range.seq - 1));
    else
        c->least_first_seq = BG_MIN(first_seq, INT64_MAX - 1) + 1;
    return DAMAGED;
}

static finding take_row(bg_block_cursor *c, sqlite3_stmt *row) {
    bg_block *block = &c->block;
    block->words = c->words;
    if (bg_block_of_row(c->codec, row, block, &c->error) < 0)
        return pass_over(c, sqlite3_column_int64(row, 2));
    uint64_t seq = (uint64_t)c->range.seq;
    if (c->range.is_backward) {
        block->count = BG_MIN(block->count, seq - block->first_seq);
        c->range.seq = (int64_t)block->first_seq;
        return FOUND;
    }
    size_t seen = seq > block->first_seq ? BG_MIN(seq - block->first_seq, block->count - 1) : 0;
    block->words += seen;
    block->first_seq += seen;
    block->count -= seen;
    c->range.seq = (int64_t)(block->first_seq + block->count);
    return FOUND;
}

static finding look_in_tail(bg_block_cursor *c) {
    finding found = c->tail_is_damaged ? NOTHING : step(c, IN_TAIL);
    c->tail_is_damaged |= found == DAMAGED;
    if (found == DAMAGED)
        report(c);
    return found == FOUND ? take_row(c, c->statements[IN_TAIL]) : found;
}

/* After a search has met a damaged page. */
static finding search_otherwise(bg_block_cursor *c) {
    if (c->stride == 0)
        report(c);
    if (!c->has_index) {
        c->stride = c->stride + c->stride / 8 + 1;
        c->last_id += c->range.is_backward ? -c->stride : c->stride;
    }
    c->has_index = false;
    return DAMAGED;
}

static finding look_in_blocks(bg_block_cursor *c) {
    int search = c->has_index ? BY_INDEX : BY_ID;
    finding found = c->stride > MAX_STRIDE ? NOTHING : step(c, search);
    if (found != FOUND)
        return found == DAMAGED ? search_otherwise(c) : NOTHING;
    c->stride = 0;
    c->last_id = BG_MIN(sqlite3_column_int64(c->statements[search], 0), INT64_MAX / 2);
    int64_t first_seq = sqlite3_column_int64(c->statements[search], 1);
    if (step(c, FETCH) == FOUND && sqlite3_column_int64(c->statements[FETCH], 2) == first_seq)
        return take_row(c, c->statements[FETCH]);
    bg_error_set(&c->error, NULL, "%s: block %lld (from seq %lld) cannot be read",
                 sqlite3_db_filename(c->db, "main"), (long long)c->last_id, (long long)first_seq);
    return pass_over(c, first_seq);
}

bg_block *bg_block_cursor_next(bg_block_cursor *cursor) {
    bg_block_cursor *c = cursor;
    while (enter_file(c)) {
        /* One snapshot for both tables. */
        step(c, BEGIN);
        finding found = c->range.is_backward ? look_in_tail(c) : look_in_blocks(c);
        if (found == NOTHING)
            found = c->range.is_backward ? look_in_blocks(c) : look_in_tail(c);
        for (size_t i = 0; i < STATEMENTS; i++)
            sqlite3_reset(c->statements[i]);
        step(c, END);
        if (found == FOUND)
            return &c->block;
        if (found == NOTHING)
            leave_file(c);
    }
    return NULL;
}
