#include "daemon/log/marks.h"

#include "daemon/log/database.h"
#include "daemon/support/text.h"
#include "protocols/memory.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#define BUSY_MS 500

static const char schema_sql[] =
    "CREATE TABLE IF NOT EXISTS marks (id INTEGER PRIMARY KEY AUTOINCREMENT,"
    " from_time INTEGER NOT NULL, to_time INTEGER NOT NULL, user TEXT NOT NULL,"
    " comment TEXT NOT NULL);"
    " CREATE TABLE IF NOT EXISTS deleted (number INTEGER PRIMARY KEY)";

/* Where there is no file and none is to be made, an empty database stands in. NULL on an error. */
static sqlite3 *open_marks(const char *folder, bool creates, bg_error *error) {
    char *path = bg_format("%s%s/marks.db", folder[0] == '/' ? "" : "./", folder);
    bool is_absent = !creates && access(path, F_OK) < 0 && errno == ENOENT;
    sqlite3 *db = NULL;
    int status = sqlite3_open(is_absent ? ":memory:" : path, &db);
    sqlite3_busy_timeout(db, BUSY_MS);
    if (status != SQLITE_OK || sqlite3_exec(db, schema_sql, NULL, NULL, NULL) != SQLITE_OK) {
        bg_error_set(error, NULL, "%s: %s", path, sqlite3_errmsg(db));
        sqlite3_close(db);
        db = NULL;
    }
    free(path);
    return db;
}

static json_t *mark_json(int64_t id, bg_time from, bg_time to, const char *user,
                         const char *comment) {
    return json_pack("{s:I, s:o, s:o, s:o, s:o}", "id", (json_int_t)id, "from", bg_json_time(from),
                     "to", bg_json_time(to), "user", bg_json_text(user), "comment",
                     bg_json_text(comment));
}

json_t *bg_marks_list(const char *folder, bg_error *error) {
    sqlite3 *db = open_marks(folder, false, error);
    sqlite3_stmt *row = db ? bg_db_prepare(db, "SELECT * FROM marks ORDER BY id", error) : NULL;
    json_t *marks = json_array();
    int status = SQLITE_ERROR;
    while (row && (status = sqlite3_step(row)) == SQLITE_ROW)
        json_array_append_new(
            marks, mark_json(sqlite3_column_int64(row, 0), sqlite3_column_int64(row, 1),
                             sqlite3_column_int64(row, 2), bg_db_text(row, 3), bg_db_text(row, 4)));
    if (!row || bg_db_finish(row, status, error) < 0) {
        json_decref(marks);
        marks = NULL;
    }
    sqlite3_close(db);
    return marks;
}

json_t *bg_marks_add(const char *folder, bg_time from, bg_time to, const char *user,
                     const char *comment, bg_error *error) {
    sqlite3 *db = open_marks(folder, true, error);
    sqlite3_stmt *insert = NULL;
    if (db && bg_db_integer(db, "SELECT count(*) FROM marks", 0) >= BG_MAX_MARKS)
        bg_error_set(error, NULL, "a log has at most %d marks", BG_MAX_MARKS);
    else if (db)
        insert = bg_db_prepare(db, "INSERT INTO marks VALUES (NULL, ?, ?, ?, ?)", error);
    json_t *mark = insert && bg_db_run(insert, error, "iitt", from, to, user, comment) == 0
                       ? mark_json(sqlite3_last_insert_rowid(db), from, to, user, comment)
                       : NULL;
    sqlite3_finalize(insert);
    sqlite3_close(db);
    return mark;
}

/* Returns the rows changed, or -1. */
static int change(const char *folder, const char *sql, int64_t number, bg_error *error) {
    sqlite3 *db = open_marks(folder, false, error);
    sqlite3_stmt *statement = db ? bg_db_prepare(db, sql, error) : NULL;
    int changed =
        statement && bg_db_run(statement, error, "i", number) == 0 ? sqlite3_changes(db) : -1;
    sqlite3_finalize(statement);
    sqlite3_close(db);
    return changed;
}

int bg_marks_remove(const char *folder, int64_t id, bg_error *error) {
    int changed = change(folder, "DELETE FROM marks WHERE id = ?", id, error);
    return changed == 0 ? bg_fail(error, "there is no mark %" PRId64, id) : BG_MIN(changed, 0);
}

int bg_marks_note_deleted(const char *folder, int64_t number, bg_error *error) {
    return change(folder, "INSERT OR IGNORE INTO deleted VALUES (?)", number, error) < 0 ? -1 : 0;
}

bool bg_marks_explain(const char *folder, int64_t before, int64_t after) {
    if (after <= before || after - 1 == before)
        return false;
    bg_error ignored;
    sqlite3 *db = open_marks(folder, false, &ignored);
    char *sql =
        bg_format("SELECT count(*) FROM deleted WHERE number > %" PRId64 " AND number < %" PRId64,
                  before, after);
    bool explains = db && bg_db_integer(db, sql, 0) == after - before - 1;
    free(sql);
    sqlite3_close(db);
    return explains;
}
