#include "daemon/log/inspect.h"

#include "daemon/support/text.h"
#include "protocols/memory.h"

#include <stdlib.h>

static const char buses_sql[] =
    "SELECT name, protocol, role, words, earliest, latest,"
    " (SELECT sum(count) FROM gaps WHERE bus = name) FROM buses LEFT JOIN"
    " (SELECT bus AS id, sum(count) AS words, min(min_time) AS earliest, max(max_time) AS latest"
    " FROM " BG_ALL_BLOCKS " GROUP BY bus) USING (id) ORDER BY id";

static void add(json_t *object, const char *key, int64_t amount) {
    json_int_t sum = 0;
    if (__builtin_add_overflow(json_integer_value(json_object_get(object, key)), amount, &sum))
        sum = INT64_MAX; /* only in a damaged file */
    json_object_set_new(object, key, json_integer(sum));
}

static void add_traffic(json_t *object, sqlite3_stmt *row) {
    add(object, "words", sqlite3_column_int64(row, 3));
    add(object, "lost_words", sqlite3_column_int64(row, 6));
    if (sqlite3_column_type(row, 4) == SQLITE_NULL)
        return;
    bg_time first = sqlite3_column_int64(row, 4), last = sqlite3_column_int64(row, 5);
    json_t *known_first = json_object_get(object, "first_time");
    if (json_is_null(known_first) || first < bg_time_of_json(known_first))
        json_object_set_new(object, "first_time", bg_json_time(first));
    if (last > bg_time_of_json(json_object_get(object, "last_time")))
        json_object_set_new(object, "last_time", bg_json_time(last));
}

static json_t *bus_entry(json_t *buses, sqlite3_stmt *row) {
    json_t *name = bg_json_text(bg_db_text(row, 0)), *bus = NULL;
    size_t i = 0;
    json_array_foreach(buses, i, bus) {
        if (json_equal(json_object_get(bus, "name"), name)) {
            json_decref(name);
            return bus;
        }
    }
    bus = json_pack("{s:o, s:o, s:o, s:n, s:n}", "name", name, "protocol",
                    bg_json_text(bg_db_text(row, 1)), "role", bg_json_text(bg_db_text(row, 2)),
                    "first_time", "last_time");
    json_array_append_new(buses, bus);
    return bus;
}

static int add_file(json_t *info, sqlite3 *db, bg_error *error) {
    sqlite3_stmt *query = bg_db_prepare(db, buses_sql, error);
    if (!query)
        return -1;
    int status = 0;
    while ((status = sqlite3_step(query)) == SQLITE_ROW) {
        add_traffic(info, query);
        add_traffic(bus_entry(json_object_get(info, "buses"), query), query);
    }
    if (bg_db_finish(query, status, error) < 0)
        return -1;
    if (bg_log_file_format(db) > json_integer_value(json_object_get(info, "format")))
        json_object_set_new(info, "format", json_integer(bg_log_file_format(db)));
    add(info, "gaps", bg_db_integer(db, "SELECT count(*) FROM gaps", 0));
    add(info, "events", bg_db_integer(db, "SELECT count(*) FROM events", 0));
    add(info, "commands",
        bg_db_integer(db,
                      "SELECT count(DISTINCT id) FROM commands"
                      " WHERE state IN ('accepted', 'refused')",
                      0));
    return 0;
}

json_t *bg_log_info(const bg_log_files *files, bg_error *error) {
    json_t *problems = json_array();
    json_t *info = json_pack("{s:i, s:I, s:i, s:n, s:n, s:[], s:o}", "format", 0, "files",
                             (json_int_t)files->count, "words", 0, "first_time", "last_time",
                             "buses", "problems", problems);
    for (size_t i = 0; i < files->count; i++) {
        sqlite3 *db = bg_log_file_open(files->paths[i], error);
        if (!db || add_file(info, db, error) < 0)
            json_array_append_new(problems, bg_json_text(error->text));
        sqlite3_close(db);
        add(info, "bytes", bg_log_file_bytes(files->paths[i]));
    }
    if (json_array_size(problems) < files->count)
        return info;
    json_decref(info);
    return NULL;
}
