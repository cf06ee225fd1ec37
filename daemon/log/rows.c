#include "daemon/log/rows.h"

#include "daemon/support/clock.h"

#include <stdlib.h>

bg_rows *bg_rows_new(const bg_log_view *view, const bg_row_query *query) {
    bg_rows *rows = bg_alloc(1, sizeof *rows);
    rows->view = view;
    rows->query = *query;
    rows->start = query->after ? *query->after : (bg_row_place){.file = -1};
    rows->sql =
        bg_format("SELECT rowid, %s FROM %s NOT INDEXED WHERE rowid %s :row AND (%s)"
                  " ORDER BY rowid %s LIMIT 1",
                  query->columns, query->table, query->is_backward ? "<" : ">",
                  query->condition ? query->condition : "1", query->is_backward ? "DESC" : "");
    return rows;
}

static void leave_file(bg_rows *rows) {
    sqlite3_finalize(rows->statement);
    if (rows->db)
        bg_log_view_disconnect(rows->view, (size_t)(rows->file - rows->view->files));
    rows->statement = NULL;
    rows->db = NULL;
}

void bg_rows_free(bg_rows *rows) {
    if (!rows)
        return;
    leave_file(rows);
    for (size_t i = 0; i < BG_MAX_ROW_COLUMNS; i++)
        sqlite3_value_free(rows->values[i]);
    free(rows->sql);
    free(rows);
}

static void bind_integer(sqlite3_stmt *statement, const char *name, int64_t value) {
    sqlite3_bind_int64(statement, sqlite3_bind_parameter_index(statement, name), value);
}

static void prepare(bg_rows *rows) {
    static const char *const text_names[] = {":a", ":b", ":c"};
    bg_error error;
    rows->statement = bg_db_prepare(rows->db, rows->sql, &error);
    if (!rows->statement) {
        rows->view->on_damage(rows->view->context, error.text);
        leave_file(rows);
        return;
    }
    bind_integer(rows->statement, ":from", rows->query.span.from);
    bind_integer(rows->statement, ":to", rows->query.span.to);
    for (size_t i = 0; i < BG_COUNT(text_names); i++)
        sqlite3_bind_text(rows->statement,
                          sqlite3_bind_parameter_index(rows->statement, text_names[i]),
                          rows->query.texts[i], -1, SQLITE_STATIC);
}

static bool enter_file(bg_rows *rows) {
    const bg_log_view *view = rows->view;
    bool is_backward = rows->query.is_backward;
    while (!rows->db && rows->files_entered < view->count) {
        size_t i = is_backward ? view->count - 1 - rows->files_entered : rows->files_entered;
        rows->files_entered++;
        rows->file = &view->files[i];
        int64_t number = bg_log_file_number(rows->file->path), start = rows->start.file;
        rows->place = (bg_row_place){number, is_backward ? INT64_MAX : -1};
        if (number == start)
            rows->place = rows->start;
        bool is_passed = start >= 0 && (is_backward ? number > start : number < start);
        if (!is_passed && bg_log_file_overlaps(rows->file, rows->query.files))
            rows->db = bg_log_view_connect(view, i);
        if (rows->db)
            prepare(rows);
    }
    return rows->db != NULL;
}

static void copy_row(bg_rows *rows) {
    rows->place.row = sqlite3_column_int64(rows->statement, 0);
    for (int i = 1; i < sqlite3_column_count(rows->statement); i++) {
        sqlite3_value_free(rows->values[i - 1]);
        rows->values[i - 1] = sqlite3_value_dup(sqlite3_column_value(rows->statement, i));
        if (!rows->values[i - 1])
            abort();
    }
}

bool bg_rows_next(bg_rows *rows) {
    while (enter_file(rows)) {
        bind_integer(rows->statement, ":row", rows->place.row);
        int status = sqlite3_step(rows->statement);
        if (status == SQLITE_ROW) {
            copy_row(rows);
            sqlite3_reset(rows->statement);
            return true;
        }
        if (status != SQLITE_DONE) {
            bg_error error;
            bg_db_fail(rows->db, &error);
            rows->view->on_damage(rows->view->context, error.text);
        }
        leave_file(rows);
        if (rows->query.deadline && bg_clock_now() > rows->query.deadline) {
            rows->gave_up = true;
            rows->place.row = rows->query.is_backward ? 0 : INT64_MAX;
            break;
        }
    }
    return false;
}
