#include "daemon/cli/log_commands.h"

#include "daemon/cli/output.h"
#include "daemon/history/sql.h"
#include "daemon/history/table.h"
#include "daemon/support/text.h"
#include "protocols/memory.h"

#include <stdlib.h>

static json_t *column_json(sqlite3_stmt *row, int column) {
    return bg_cell_json(bg_value_cell(sqlite3_column_value(row, column)));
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

static int log_sql(const bg_arguments *arguments) {
    bg_opened_log log;
    int status = bg_cli_open_log(arguments, bg_own_option_text(arguments, "--config"), &log);
    if (status != BG_EXIT_OK)
        return status;
    sqlite3 *db = NULL;
    if (sqlite3_open(":memory:", &db) == SQLITE_OK && bg_sql_attach(db, &log.view) == SQLITE_OK) {
        /* ATTACH counts as read-only to SQLite, yet creates files. */
        sqlite3_limit(db, SQLITE_LIMIT_ATTACHED, 0);
        status = run_query(db, arguments->words[1], bg_wants_json(arguments));
    } else {
        bg_complain("%s", sqlite3_errmsg(db));
        status = BG_EXIT_FAILED;
    }
    sqlite3_close(db);
    return bg_cli_close_log(&log, status);
}

static const bg_cli_option options[] = {BG_CONFIG_OPTION, {NULL}};

const bg_cli_command bg_log_sql_commands[] = {
    {"log sql", "LOG QUERY", "query a log's words, messages, samples, events and commands",
     BG_WITH(JSON), 2, 2, log_sql, options},
    {NULL},
};
