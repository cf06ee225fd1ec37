/*
 * Reads a plain table from file after file, in the order in which it was written. Between calls it
 * holds no snapshot that would stop a checkpoint.
 */
#pragma once

#include "daemon/log/archive.h"

#define BG_MAX_ROW_COLUMNS 12

/* It stays true while the log grows, so a reader can go on from it later. */
typedef struct {
    int64_t file; /* its number */
    int64_t row;
} bg_row_place;

typedef struct {
    const char *table, *columns;
    /* It may use :from and :to for the span, and :a, :b and :c for the texts. NULL for every row.
     */
    const char *condition;
    const char *texts[3];
    bg_span span;
    bg_span files; /* those with nothing in it are skipped */
    bool is_backward;
    const bg_row_place *after; /* NULL for the start */
    bg_time deadline; /* after it, on the gateway's clock, no further file is begun; 0 for none */
} bg_row_query;

typedef struct {
    const bg_log_view *view;
    bg_row_query query;
    char *sql;
    size_t files_entered;
    sqlite3 *db;
    sqlite3_stmt *statement;
    bg_row_place start;
    bool gave_up; /* at its deadline; `place` is then the end of a file */
    /* Of the current row. */
    const bg_log_file *file;
    bg_row_place place;
    sqlite3_value *values[BG_MAX_ROW_COLUMNS];
} bg_rows;

/* The view and the query's texts outlive it. */
bg_rows *bg_rows_new(const bg_log_view *view, const bg_row_query *query);
void bg_rows_free(bg_rows *rows);

bool bg_rows_next(bg_rows *rows);

static inline int64_t bg_rows_integer(const bg_rows *rows, int column) {
    return sqlite3_value_int64(rows->values[column]);
}

/* Never NULL. */
static inline const char *bg_rows_text(const bg_rows *rows, int column) {
    return bg_db_value_text(rows->values[column]);
}

static inline bool bg_rows_is_null(const bg_rows *rows, int column) {
    return sqlite3_value_type(rows->values[column]) == SQLITE_NULL;
}
