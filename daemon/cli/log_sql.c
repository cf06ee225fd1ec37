#include "daemon/cli/log_commands.h"

#include "daemon/cli/output.h"
#include "daemon/log/tables.h"
#include "daemon/support/text.h"
#include "protocols/memory.h"

#include <stdlib.h>

#define MAX_EXACT_IN_JSON (INT64_C(1) << 53)

static void on_damage(void *context, const char *text) {
    *(bool *)context = true;
    bg_complain("%s", text);
}

static json_t *column_json(sqlite3_stmt *row, int column) {
    switch (sqlite3_column_type(row, column)) {
    case SQLITE_INTEGER: {
        int64_t value = sqlite3_column_int64(row, column);
        return value > MAX_EXACT_IN_JSON || value < -MAX_EXACT_IN_JSON ? bg_json_time(value)
                                                                       : json_integer(value);
    }
    case SQLITE_FLOAT:
        return bg_json_number(sqlite3_column_double(row, column));
    case SQLITE_BLOB: {
        const uint8_t *octets = sqlite3_column_blob(row, column);
        return bg_json_hex(octets, (size_t)sqlite3_column_bytes(row, column));
    }
    default:
        return bg_json_text((const char *)sqlite3_column_text(row, column));
    }
}

static void print_json_row(sqlite3_stmt *row) {
    json_t *object = json_object();
    for (int i = 0; i < sqlite3_column_count(row); i++) {
        json_t *name = bg_json_text(sqlite3_column_name(row, i));
        /* A join can give two columns one name, and neither may hide the other. */
        char *key = json_object_get(object, json_string_value(name))
                        ? bg_format("%s:%d", json_string_value(name), i + 1)
                        : bg_format("%s", json_string_value(name));
        json_object_set_new(object, key, column_json(row, i));
        json_decref(name);
        free(key);
    }
    bg_print_json_line(object);
    json_decref(object);
}

static void print_text_row(sqlite3_stmt *row, bool is_heading) {
    for (int i = 0; i < sqlite3_column_count(row); i++) {
        json_t *value =
            is_heading ? bg_json_text(sqlite3_column_name(row, i)) : column_json(row, i);
        if (!json_is_null(value))
            bg_print_value(value);
        putchar(i + 1 < sqlite3_column_count(row) ? '\t' : '\n');
        json_decref(value);
    }
}

/* NULL on an error. */
static sqlite3_stmt *prepare_query(sqlite3 *db, const char *sql, bg_error *error) {
    sqlite3_stmt *query = NULL, *second = NULL;
    const char *rest = NULL;
    if (sqlite3_prepare_v2(db, sql, -1, &query, &rest) != SQLITE_OK)
        bg_error_set(error, NULL, "in the query: %s", sqlite3_errmsg(db));
    else if (!query || sqlite3_prepare_v2(db, rest, -1, &second, NULL) != SQLITE_OK || second)
        bg_error_set(error, NULL, "the query must be one statement");
    else if (!sqlite3_stmt_readonly(query) || sqlite3_column_count(query) == 0)
        bg_error_set(error, NULL, "a log is read-only: the query must be a SELECT");
    else
        return query;
    sqlite3_finalize(query);
    sqlite3_finalize(second);
    return NULL;
}

static int run_query(sqlite3 *db, const char *sql, bool as_json) {
    bg_error error;
    sqlite3_stmt *query = prepare_query(db, sql, &error);
    if (!query)
        return bg_exit_with(BG_EXIT_USAGE, &error);
    if (!as_json)
        print_text_row(query, true);
    int status = 0;
    while ((status = sqlite3_step(query)) == SQLITE_ROW) {
        if (as_json)
            print_json_row(query);
        else
            print_text_row(query, false);
    }
    if (status != SQLITE_DONE)
        bg_complain("in the query: %s", sqlite3_errmsg(db));
    sqlite3_finalize(query);
    return status == SQLITE_DONE ? BG_EXIT_OK : BG_EXIT_FAILED;
}

int bg_cli_log_sql(const bg_arguments *arguments) {
    bg_error error;
    bool is_damaged = false;
    bg_log_source source = {.on_damage = on_damage, .context = &is_damaged};
    if (bg_log_files_of(arguments->words[0], &source.files, &error) < 0)
        return bg_exit_with(BG_EXIT_FAILED, &error);
    sqlite3 *db = bg_log_tables_open(&source, &error);
    int status = db ? run_query(db, arguments->words[1], bg_wants_json(arguments))
                    : bg_exit_with(BG_EXIT_FAILED, &error);
    sqlite3_close(db);
    bg_log_files_free(&source.files);
    return is_damaged ? BG_EXIT_FAILED : status;
}
