/* A log as rows, for SQL and for export. */
#pragma once

#include "daemon/log/archive.h"

typedef struct {
    int type; /* SQLITE_INTEGER and so on */
    int64_t integer;
    double number;
    const void *bytes; /* of a blob, or of text, which then has a NUL behind it */
    size_t size;
} bg_cell;

static inline bg_cell bg_integer_cell(int64_t value) {
    return (bg_cell){.type = SQLITE_INTEGER, .integer = value};
}

/* NaN is NULL, as in SQLite. */
bg_cell bg_number_cell(double value);

/* NULL is NULL. */
bg_cell bg_text_cell(const char *text);
bg_cell bg_value_cell(sqlite3_value *value);

/* An integer beyond 2^53 becomes a string, and a blob hex. */
struct json_t *bg_cell_json(bg_cell cell);

/* A table applies the parts for which it has a column. */
typedef struct {
    bg_span span;
    const char *bus;       /* NULL for all */
    bg_list parameters;    /* shell patterns; none for all */
    int64_t seq, last_seq; /* of words */
} bg_table_filter;

#define BG_EVERY_ROW ((bg_table_filter){.span = BG_ALL_TIME, .last_seq = INT64_MAX})

typedef struct {
    const char *name, *type;
    bool is_time;
    bool is_hidden; /* from SELECT * */
} bg_column;

#define BG_TIME_COLUMN(name)                                                                       \
    { name, "INTEGER", .is_time = true }

typedef struct bg_table {
    const char *name;
    const bg_column *columns; /* ends with a NULL name */
    /* The view and the filter's texts outlive the reader. */
    void *(*open)(const struct bg_table *table, const bg_log_view *view,
                  const bg_table_filter *filter);
    bool (*next)(void *reader);
    /* Valid until the next row. */
    bg_cell (*cell)(void *reader, int column);
    void (*close)(void *reader);
    /* The same for a row whatever the filter; NULL if only its content tells it from others. */
    int64_t (*id)(void *reader);
    const char *condition; /* of a plain table: its filter, as bg_row_query takes it */
} bg_table;

/* Ends with NULL. */
extern const bg_table *const bg_tables[];

extern const bg_table bg_words_table, bg_messages_table, bg_samples_table;

/* NULL if there is none. */
const bg_table *bg_table_named(const char *name);

/* -1 if there is none. */
int bg_table_column(const bg_table *table, const char *name);
