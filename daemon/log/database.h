/* Short ways to say the common things to SQLite. */
#pragma once

#include "protocols/error.h"

#include <stdbool.h>
#include <stdint.h>

/* The loadable extension must call the SQLite of its host, which may have a copy of its own. */
#ifdef BG_EXTENSION
#include <sqlite3ext.h>
SQLITE_EXTENSION_INIT3
#else
#include <sqlite3.h>
#endif

/* The connection's last error, behind its file's name. Returns -1. */
int bg_db_fail(sqlite3 *db, bg_error *error);

int bg_db_exec(sqlite3 *db, const char *sql, bg_error *error);

/* NULL on an error. */
sqlite3_stmt *bg_db_prepare(sqlite3 *db, const char *sql, bg_error *error);

/*
 * Runs a statement that returns no rows. `types` has a letter for each parameter: i int64_t,
 * n int64_t with a negative one as NULL, d double, t text or NULL, b a pointer and a size_t.
 */
int bg_db_run(sqlite3_stmt *statement, bg_error *error, const char *types, ...);

/* The first column of the first row; `fallback` if there is none, or it is NULL. */
int64_t bg_db_integer(sqlite3 *db, const char *sql, int64_t fallback);

/* Never NULL. */
const char *bg_db_text(sqlite3_stmt *statement, int column);
const char *bg_db_value_text(sqlite3_value *value);

/* Finalizes a query whose last step gave `status`; an error unless it ran to its end. */
int bg_db_finish(sqlite3_stmt *statement, int status, bg_error *error);
