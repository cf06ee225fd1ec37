#include "daemon/log/database.h"

#include <stdarg.h>
#include <stddef.h>

int bg_db_fail(sqlite3 *db, bg_error *error) {
    const char *path = sqlite3_db_filename(db, "main");
    return bg_fail(error, "%s: %s", path ? path : "log", sqlite3_errmsg(db));
}

int bg_db_exec(sqlite3 *db, const char *sql, bg_error *error) {
    return sqlite3_exec(db, sql, NULL, NULL, NULL) == SQLITE_OK ? 0 : bg_db_fail(db, error);
}

sqlite3_stmt *bg_db_prepare(sqlite3 *db, const char *sql, bg_error *error) {
    sqlite3_stmt *statement = NULL;
    if (sqlite3_prepare_v2(db, sql, -1, &statement, NULL) != SQLITE_OK)
        bg_db_fail(db, error);
    return statement;
}

int bg_db_run(sqlite3_stmt *statement, bg_error *error, const char *types, ...) {
    va_list values;
    va_start(values, types);
    for (int place = 1; *types; types++, place++) {
        if (*types == 'd') {
            sqlite3_bind_double(statement, place, va_arg(values, double));
        } else if (*types == 't') {
            sqlite3_bind_text(statement, place, va_arg(values, const char *), -1, SQLITE_STATIC);
        } else if (*types == 'b') {
            const void *bytes = va_arg(values, const void *);
            sqlite3_bind_blob64(statement, place, bytes, va_arg(values, size_t), SQLITE_STATIC);
        } else {
            int64_t value = va_arg(values, int64_t);
            if (*types == 'i' || value >= 0)
                sqlite3_bind_int64(statement, place, value);
        }
    }
    va_end(values);
    int result = sqlite3_step(statement) == SQLITE_DONE
                     ? 0
                     : bg_db_fail(sqlite3_db_handle(statement), error);
    sqlite3_reset(statement);
    sqlite3_clear_bindings(statement);
    return result;
}

int64_t bg_db_integer(sqlite3 *db, const char *sql, int64_t fallback) {
    sqlite3_stmt *statement = NULL;
    if (sqlite3_prepare_v2(db, sql, -1, &statement, NULL) == SQLITE_OK &&
        sqlite3_step(statement) == SQLITE_ROW && sqlite3_column_type(statement, 0) != SQLITE_NULL)
        fallback = sqlite3_column_int64(statement, 0);
    sqlite3_finalize(statement);
    return fallback;
}

const char *bg_db_text(sqlite3_stmt *statement, int column) {
    const char *text = (const char *)sqlite3_column_text(statement, column);
    return text ? text : "";
}

const char *bg_db_value_text(sqlite3_value *value) {
    const char *text = (const char *)sqlite3_value_text(value);
    return text ? text : "";
}

int bg_db_finish(sqlite3_stmt *statement, int status, bg_error *error) {
    int result = status == SQLITE_DONE ? 0 : bg_db_fail(sqlite3_db_handle(statement), error);
    sqlite3_finalize(statement);
    return result;
}
