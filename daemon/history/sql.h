/* A whole log as the virtual tables of an SQL connection. */
#pragma once

#include "daemon/log/archive.h"

/*
 * Adds the tables, and the functions ns() and utc(). Each query opens a view of its own, like
 * `*source`, which outlives the connection. Returns an SQLite status.
 */
int bg_sql_attach(sqlite3 *db, const bg_log_view *source);
