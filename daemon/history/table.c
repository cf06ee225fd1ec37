/* The list of tables, and those that are stored as rows already. */
#include "daemon/history/table.h"

#include "daemon/log/rows.h"
#include "daemon/support/text.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define MAX_EXACT_IN_JSON (INT64_C(1) << 53)
#define IN_SPAN "time >= :from AND time < :to"
#define ON_BUS "(:a IS NULL OR bus = :a)"

typedef struct {
    char *columns;
    int file_column;
    bg_rows *rows;
} plain_reader;

bg_cell bg_number_cell(double value) {
    return (bg_cell){.type = isnan(value) ? SQLITE_NULL : SQLITE_FLOAT, .number = value};
}

bg_cell bg_text_cell(const char *text) {
    return text ? (bg_cell){.type = SQLITE_TEXT, .bytes = text, .size = strlen(text)}
                : (bg_cell){.type = SQLITE_NULL};
}

bg_cell bg_value_cell(sqlite3_value *value) {
    switch (sqlite3_value_type(value)) {
    case SQLITE_INTEGER:
        return bg_integer_cell(sqlite3_value_int64(value));
    case SQLITE_FLOAT:
        return bg_number_cell(sqlite3_value_double(value));
    case SQLITE_BLOB: {
        const void *bytes = sqlite3_value_blob(value);
        return (bg_cell){SQLITE_BLOB, .bytes = bytes ? bytes : "",
                         .size = (size_t)sqlite3_value_bytes(value)};
    }
    default:
        return bg_text_cell((const char *)sqlite3_value_text(value));
    }
}

json_t *bg_cell_json(bg_cell cell) {
    switch (cell.type) {
    case SQLITE_INTEGER:
        return cell.integer > MAX_EXACT_IN_JSON || cell.integer < -MAX_EXACT_IN_JSON
                   ? bg_json_time(cell.integer)
                   : json_integer(cell.integer);
    case SQLITE_FLOAT:
        return bg_json_number(cell.number);
    case SQLITE_BLOB:
        return bg_json_hex(cell.bytes, cell.size);
    default:
        return bg_json_text(cell.bytes);
    }
}

static void *open_plain(const bg_table *table, const bg_log_view *view,
                        const bg_table_filter *filter) {
    plain_reader *reader = bg_alloc(1, sizeof *reader);
    reader->file_column = bg_table_column(table, "file");
    sqlite3_str *columns = sqlite3_str_new(NULL);
    for (int i = 0; i < reader->file_column; i++)
        sqlite3_str_appendf(columns, "%s%s", i ? ", " : "", table->columns[i].name);
    reader->columns = sqlite3_str_finish(columns);
    /* A file's extent says nothing of its gaps. */
    bg_span files = bg_table_column(table, "time") >= 0 ? filter->span : BG_ALL_TIME;
    reader->rows = bg_rows_new(view, &(bg_row_query){.table = table->name,
                                                     .columns = reader->columns,
                                                     .condition = table->condition,
                                                     .texts = {filter->bus},
                                                     .span = filter->span,
                                                     .files = files});
    return reader;
}

static bool next_plain(void *reader) {
    return bg_rows_next(((plain_reader *)reader)->rows);
}

static bg_cell plain_cell(void *reader, int column) {
    const plain_reader *plain = reader;
    return column == plain->file_column ? bg_text_cell(bg_log_file_name(plain->rows->file->path))
                                        : bg_value_cell(plain->rows->values[column]);
}

static int64_t plain_id(void *reader) {
    bg_row_place place = ((const plain_reader *)reader)->rows->place;
    return (int64_t)(((uint64_t)place.file << 36) + (uint64_t)place.row);
}

static void close_plain(void *reader) {
    plain_reader *plain = reader;
    bg_rows_free(plain->rows);
    sqlite3_free(plain->columns);
    free(plain);
}

#define PLAIN_TABLE(table, filter, ...)                                                            \
    static const bg_column table##_columns[] = {                                                   \
        __VA_ARGS__, {"file", "TEXT", .is_hidden = true}, {NULL}};                                 \
    static const bg_table table = {#table,     table##_columns, open_plain, next_plain,            \
                                   plain_cell, close_plain,     plain_id,   filter}

PLAIN_TABLE(files, NULL, {"run", "TEXT"}, {"origin", "TEXT"}, {"program", "TEXT"},
            BG_TIME_COLUMN("started"), BG_TIME_COLUMN("closed"));
PLAIN_TABLE(configs, NULL, {"path", "TEXT"}, {"content", "BLOB"});
PLAIN_TABLE(buses, NULL, {"id", "INTEGER"}, {"name", "TEXT"}, {"protocol", "TEXT"},
            {"role", "TEXT"}, {"first_seq", "INTEGER"}, {"end_seq", "INTEGER"});
PLAIN_TABLE(gaps, "max(from_time, to_time) >= :from AND min(from_time, to_time) < :to AND " ON_BUS,
            {"bus", "TEXT"}, {"first_seq", "INTEGER"}, {"count", "INTEGER"},
            BG_TIME_COLUMN("from_time"), BG_TIME_COLUMN("to_time"), {"cause", "TEXT"});
PLAIN_TABLE(events, IN_SPAN " AND " ON_BUS, BG_TIME_COLUMN("time"), {"bus", "TEXT"},
            {"severity", "TEXT"}, {"name", "TEXT"}, {"text", "TEXT"});
PLAIN_TABLE(commands, IN_SPAN " AND " ON_BUS, BG_TIME_COLUMN("time"), {"id", "TEXT"},
            {"bus", "TEXT"}, {"operation", "TEXT"}, {"arguments", "TEXT"}, {"user", "TEXT"},
            {"state", "TEXT"}, {"reason", "TEXT"}, {"reply", "TEXT"});
PLAIN_TABLE(rollups, NULL, {"parameter", "TEXT"}, BG_TIME_COLUMN("start"), {"count", "INTEGER"},
            {"min", "REAL"}, BG_TIME_COLUMN("min_time"), {"max", "REAL"},
            BG_TIME_COLUMN("max_time"));
PLAIN_TABLE(states, IN_SPAN, BG_TIME_COLUMN("time"), {"key", "TEXT"}, {"value", "TEXT"});

const bg_table *const bg_tables[] = {
    &bg_words_table,
    &bg_messages_table,
    &bg_samples_table,
    &events,
    &commands,
    &gaps,
    &rollups,
    &states,
    &files,
    &configs,
    &buses,
    NULL,
};

const bg_table *bg_table_named(const char *name) {
    const bg_table *const *table = bg_tables;
    while (*table && strcmp((*table)->name, name) != 0)
        table++;
    return *table;
}

int bg_table_column(const bg_table *table, const char *name) {
    for (int i = 0; table->columns[i].name; i++)
        if (strcmp(table->columns[i].name, name) == 0)
            return i;
    return -1;
}
