#include "daemon/log/recovery.h"

#include "daemon/support/text.h"

#include <stdlib.h>
#include <string.h>

/* No command lives this long, so older files hold none that the crash left open. */
#define COMMAND_HORIZON (BG_HOUR / 4)

/* Of a row of `buses` in a file that was not closed. */
#define END_SEQ                                                                                    \
    "max(buses.first_seq,"                                                                         \
    " coalesce((SELECT max(first_seq + count) FROM blocks WHERE bus = buses.id), 0),"              \
    " coalesce((SELECT max(first_seq + count) FROM tail WHERE bus = buses.id), 0),"                \
    " coalesce((SELECT max(first_seq + count) FROM gaps WHERE bus = buses.name), 0))"

static const char positions_sql[] =
    "SELECT name, " END_SEQ ", coalesce((SELECT max(max_time) FROM tail WHERE bus = buses.id),"
    " (SELECT max(max_time) FROM blocks WHERE bus = buses.id),"
    " (SELECT started FROM files)) FROM buses";
static const char closed_positions_sql[] = "SELECT name, end_seq FROM buses";
static const char finish_sql[] =
    "BEGIN; UPDATE buses SET end_seq = " END_SEQ " WHERE end_seq IS NULL;"
    " UPDATE files SET closed = coalesce((SELECT max(max_time) FROM tail),"
    " (SELECT max(max_time) FROM blocks), started) WHERE closed IS NULL; COMMIT;"
    " PRAGMA wal_checkpoint(TRUNCATE)";

static size_t take_positions(sqlite3 *db, const bg_config *config, bg_log_position *positions,
                             bool *found) {
    bg_error ignored;
    size_t count = 0;
    sqlite3_stmt *query = bg_db_prepare(
        db, bg_log_file_is_closed(db) ? closed_positions_sql : positions_sql, &ignored);
    while (sqlite3_step(query) == SQLITE_ROW) {
        for (size_t i = 0; i < config->bus_count; i++) {
            if (!found[i] && strcmp(config->buses[i].name, bg_db_text(query, 0)) == 0) {
                positions[i].next_seq = (uint64_t)sqlite3_column_int64(query, 1);
                found[i] = true;
                count++;
            }
        }
    }
    sqlite3_finalize(query);
    return count;
}

void bg_log_find_positions(const bg_log_files *files, const bg_config *config,
                           bg_log_position *positions) {
    bool found[BG_MAX_BUSES] = {0};
    size_t missing = config->bus_count;
    for (size_t i = files->count; missing && i-- > 0;) {
        bg_error error;
        sqlite3 *db = bg_log_file_open(files->paths[i], &error);
        /* A damaged old file must not keep the buses from running; `log verify` reports it. */
        if (db)
            missing -= take_positions(db, config, positions, found);
        else
            bg_complain("%s", error.text);
        sqlite3_close(db);
    }
}

typedef struct {
    const bg_config *config;
    bg_store *store;
    bg_time now;
} aftermath;

static bool is_a_racks(const bg_config *config, const char *bus) {
    for (size_t i = config->own_bus_count; i < config->bus_count; i++)
        if (strcmp(config->buses[i].name, bus) == 0)
            return true;
    return false;
}

static int record_gaps(sqlite3 *db, const aftermath *a, bg_error *error) {
    int result = 0;
    sqlite3_stmt *query = bg_db_prepare(db, positions_sql, error);
    while (result == 0 && sqlite3_step(query) == SQLITE_ROW)
        if (!is_a_racks(a->config, bg_db_text(query, 0)))
            result = bg_store_gap(a->store,
                                  &(bg_gap){bg_db_text(query, 0),
                                            (uint64_t)sqlite3_column_int64(query, 1), -1,
                                            sqlite3_column_int64(query, 2), a->now,
                                            "the gateway stopped without closing the log"},
                                  error);
    sqlite3_finalize(query);
    return result;
}

/* Rows are read newest first, so the first seen of a command is its last state. */
static int close_commands(sqlite3 *db, json_t *seen, const aftermath *a, bg_error *error) {
    int result = 0;
    sqlite3_stmt *query = bg_db_prepare(db,
                                        "SELECT id, bus, operation, arguments, user,"
                                        " state NOT IN ('completed', 'failed', 'unknown',"
                                        " 'refused', 'cancelled', 'expired')"
                                        " FROM commands ORDER BY rowid DESC",
                                        error);
    while (result == 0 && sqlite3_step(query) == SQLITE_ROW) {
        const char *id = bg_db_text(query, 0);
        if (!json_object_get(seen, id) && sqlite3_column_int(query, 5) &&
            !is_a_racks(a->config, bg_db_text(query, 1)))
            result = bg_store_command(
                a->store,
                &(bg_command_entry){a->now, id, bg_db_text(query, 1), bg_db_text(query, 2),
                                    bg_db_text(query, 3), bg_db_text(query, 4), "unknown",
                                    "the gateway stopped before the outcome was recorded", NULL},
                error);
        json_object_set_new(seen, id, json_true());
    }
    sqlite3_finalize(query);
    return result;
}

/* Does what its writer could not, so that the file can be copied alone. It reads without this. */
static void finish_file(const char *path) {
    sqlite3 *db = NULL;
    bg_error ignored;
    if (sqlite3_open_v2(path, &db, SQLITE_OPEN_READWRITE, NULL) == SQLITE_OK &&
        bg_log_file_adopt(db, path, &ignored) == 0)
        sqlite3_exec(db, finish_sql, NULL, NULL, NULL);
    sqlite3_close(db);
}

void bg_log_finish_files(char *const *paths, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (bg_log_file_has_wal(paths[i]))
            finish_file(paths[i]);
}

static int close_recent_commands(const bg_log_files *files, const aftermath *a, bg_error *error) {
    json_t *seen = json_object();
    int result = 0;
    bg_time newest = 0, started = 0;
    for (size_t i = files->count; result == 0 && newest - started < COMMAND_HORIZON && i-- > 0;) {
        sqlite3 *db = bg_log_file_open(files->paths[i], error);
        if (!db)
            break;
        result = close_commands(db, seen, a, error);
        started = bg_db_integer(db, "SELECT started FROM files", 0);
        newest = BG_MAX(newest, started);
        sqlite3_close(db);
    }
    json_decref(seen);
    return result;
}

static int record(const bg_log_files *files, sqlite3 *last, const aftermath *a, bg_error *error) {
    bg_event event = {.time = a->now, .severity = "warning", .name = "log.recovered"};
    snprintf(event.text, sizeof event.text, "the last run did not close %s",
             bg_log_file_name(files->paths[files->count - 1]));
    bg_complain("%s: %s", event.name, event.text);
    if (bg_store_event(a->store, &event, error) < 0 || record_gaps(last, a, error) < 0)
        return -1;
    return close_recent_commands(files, a, error);
}

int bg_log_record_crash(const bg_log_files *files, const bg_config *config, bg_store *store,
                        bg_time now, bg_error *error) {
    sqlite3 *last = files->count ? bg_log_file_open(files->paths[files->count - 1], error) : NULL;
    int result = last && !bg_log_file_is_closed(last)
                     ? record(files, last, &(aftermath){config, store, now}, error)
                     : 0;
    sqlite3_close(last);
    return result;
}
