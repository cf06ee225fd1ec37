/* The tables that every file has, each read from all files in turn. */
#include "daemon/log/tables.h"

#include "protocols/memory.h"

#include <stdlib.h>
#include <string.h>

static const struct {
    const char *name, *columns;
} plain_tables[] = {
    {"files", "run TEXT, origin TEXT, program TEXT, started INTEGER, closed INTEGER"},
    {"configs", "path TEXT, content BLOB"},
    {"buses",
     "id INTEGER, name TEXT, protocol TEXT, role TEXT, first_seq INTEGER, end_seq INTEGER"},
    {"gaps", "bus TEXT, first_seq INTEGER, count INTEGER, from_time INTEGER, to_time INTEGER,"
             " cause TEXT"},
    {"events", "time INTEGER, bus TEXT, severity TEXT, name TEXT, text TEXT"},
    {"commands", "time INTEGER, id TEXT, bus TEXT, operation TEXT, arguments TEXT, user TEXT,"
                 " state TEXT, reason TEXT, reply TEXT"},
    {"rollups", "parameter TEXT, start INTEGER, count INTEGER, min REAL, min_time INTEGER,"
                " max REAL, max_time INTEGER"},
};

typedef struct {
    sqlite3_vtab_cursor base;
    size_t next_file;
    sqlite3 *db;
    sqlite3_stmt *query; /* NULL at the end */
    sqlite3_int64 row;
} plain_cursor;

int bg_log_table_connect(sqlite3 *db, const bg_log_source *source, const char *columns,
                         sqlite3_vtab **table) {
    char *declaration = bg_format("CREATE TABLE x (%s)", columns);
    int status = sqlite3_declare_vtab(db, declaration);
    free(declaration);
    if (status != SQLITE_OK)
        return status;
    bg_log_table *connected = bg_alloc(1, sizeof *connected);
    connected->source = source;
    *table = &connected->base;
    return SQLITE_OK;
}

int bg_log_table_disconnect(sqlite3_vtab *table) {
    free(((bg_log_table *)table)->select);
    free(table);
    return SQLITE_OK;
}

int bg_log_table_plan(sqlite3_vtab *table, sqlite3_index_info *plan) {
    (void)table;
    plan->estimatedCost = 1e6;
    return SQLITE_OK;
}

static int connect_plain(sqlite3 *db, void *source, int argc, const char *const *argv,
                         sqlite3_vtab **table, char **message) {
    (void)argc;
    (void)message;
    size_t i = 0;
    while (i + 1 < BG_COUNT(plain_tables) && sqlite3_stricmp(plain_tables[i].name, argv[0]) != 0)
        i++;
    char *columns = bg_format("file TEXT HIDDEN, %s", plain_tables[i].columns);
    int status = bg_log_table_connect(db, source, columns, table);
    free(columns);
    if (status == SQLITE_OK)
        ((bg_log_table *)*table)->select = bg_format("SELECT ?, * FROM %s", plain_tables[i].name);
    return status;
}

static int open_cursor(sqlite3_vtab *table, sqlite3_vtab_cursor **cursor) {
    (void)table;
    *cursor = bg_alloc(1, sizeof(plain_cursor));
    return SQLITE_OK;
}

static void leave_file(plain_cursor *c) {
    sqlite3_finalize(c->query);
    sqlite3_close(c->db);
    c->query = NULL;
    c->db = NULL;
}

static int close_cursor(sqlite3_vtab_cursor *cursor) {
    leave_file((plain_cursor *)cursor);
    free(cursor);
    return SQLITE_OK;
}

static int step_in_file(plain_cursor *c, const bg_log_table *table, bg_error *error) {
    if (!c->query) {
        const char *path = table->source->files.paths[c->next_file++];
        c->db = bg_log_file_open(path, error);
        c->query = c->db ? bg_db_prepare(c->db, table->select, error) : NULL;
        if (!c->query)
            return -1;
        sqlite3_bind_text(c->query, 1, bg_log_file_name(path), -1, SQLITE_STATIC);
    }
    int status = sqlite3_step(c->query);
    return status == SQLITE_ROW ? 1 : status == SQLITE_DONE ? 0 : bg_db_fail(c->db, error);
}

static int next(sqlite3_vtab_cursor *cursor) {
    plain_cursor *c = (plain_cursor *)cursor;
    const bg_log_table *table = (const bg_log_table *)cursor->pVtab;
    c->row++;
    while (c->query || c->next_file < table->source->files.count) {
        bg_error error;
        int result = step_in_file(c, table, &error);
        if (result > 0)
            break;
        if (result < 0)
            table->source->on_damage(table->source->context, error.text);
        leave_file(c);
    }
    return SQLITE_OK;
}

static int rewind_cursor(sqlite3_vtab_cursor *cursor, int plan, const char *plan_text, int argc,
                         sqlite3_value **argv) {
    (void)plan;
    (void)plan_text;
    (void)argc;
    (void)argv;
    plain_cursor *c = (plain_cursor *)cursor;
    leave_file(c);
    c->next_file = 0;
    c->row = 0;
    return next(cursor);
}

static int at_end(sqlite3_vtab_cursor *cursor) {
    return ((plain_cursor *)cursor)->query == NULL;
}

static int column(sqlite3_vtab_cursor *cursor, sqlite3_context *result, int index) {
    sqlite3_result_value(result, sqlite3_column_value(((plain_cursor *)cursor)->query, index));
    return SQLITE_OK;
}

static int row_id(sqlite3_vtab_cursor *cursor, sqlite3_int64 *id) {
    *id = ((plain_cursor *)cursor)->row;
    return SQLITE_OK;
}

static const sqlite3_module plain_module = {
    .xConnect = connect_plain,
    .xBestIndex = bg_log_table_plan,
    .xDisconnect = bg_log_table_disconnect,
    .xOpen = open_cursor,
    .xClose = close_cursor,
    .xFilter = rewind_cursor,
    .xNext = next,
    .xEof = at_end,
    .xColumn = column,
    .xRowid = row_id,
};

sqlite3 *bg_log_tables_open(const bg_log_source *source, bg_error *error) {
    sqlite3 *db = NULL;
    int status = sqlite3_open(":memory:", &db);
    if (status == SQLITE_OK)
        status = sqlite3_create_module(db, "words", &bg_words_module, (void *)source);
    for (size_t i = 0; status == SQLITE_OK && i < BG_COUNT(plain_tables); i++)
        status = sqlite3_create_module(db, plain_tables[i].name, &plain_module, (void *)source);
    if (status != SQLITE_OK) {
        bg_error_set(error, NULL, "%s", sqlite3_errstr(status));
        sqlite3_close(db);
        return NULL;
    }
    /* ATTACH counts as read-only to SQLite, yet creates files. */
    sqlite3_limit(db, SQLITE_LIMIT_ATTACHED, 0);
    return db;
}
