/* A whole log as the tables of one read-only SQL connection. */
#pragma once

#include "daemon/log/folder.h"

typedef struct {
    bg_log_files files;
    /* Told of each damaged block or file, which the query then goes on without. */
    void (*on_damage)(void *context, const char *text);
    void *context;
} bg_log_source;

/* `source` outlives the connection. NULL on an error. */
sqlite3 *bg_log_tables_open(const bg_log_source *source, bg_error *error);

/* The parts of it. */

typedef struct {
    sqlite3_vtab base;
    const bg_log_source *source;
    char *select; /* of a table that is read from each file as it is */
} bg_log_table;

int bg_log_table_connect(sqlite3 *db, const bg_log_source *source, const char *columns,
                         sqlite3_vtab **table);
int bg_log_table_disconnect(sqlite3_vtab *table);
int bg_log_table_plan(sqlite3_vtab *table, sqlite3_index_info *plan);

extern const sqlite3_module bg_words_module;
