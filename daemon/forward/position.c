#include "daemon/forward/position.h"

#include "daemon/log/folder.h"
#include "daemon/support/document.h"
#include "daemon/support/text.h"

bg_position_text bg_position_key(const char *rack) {
    bg_position_text key;
    snprintf(key.text, sizeof key.text, "rack/%s", rack);
    return key;
}

bg_position_text bg_position_state(const bg_rack_position *position) {
    const bg_rack_position *p = position;
    json_t *rows = json_array();
    for (size_t i = 0; i < BG_ROW_TABLES; i++)
        json_array_append_new(rows, json_integer(p->place.rows[i]));
    json_t *json =
        json_pack("{s:s, s:I, s:o, s:o, s:I, s:o}", "log", p->log, "sequence",
                  (json_int_t)p->sequence, "sent", bg_json_time(p->sent), "newest_sent",
                  bg_json_time(p->newest_sent), "file", (json_int_t)p->place.file, "rows", rows);
    bg_position_text state = {0};
    json_dumpb(json, state.text, sizeof state.text - 1, JSON_COMPACT);
    json_decref(json);
    return state;
}

static bg_rack_position parse(const char *state) {
    json_t *json = json_loads(state, 0, NULL);
    bg_rack_position p = {
        .sequence = (uint64_t)json_integer_value(json_object_get(json, "sequence")),
        .sent = bg_time_of_json(json_object_get(json, "sent")),
        .newest_sent = bg_time_of_json(json_object_get(json, "newest_sent")),
        .place.file = json_integer_value(json_object_get(json, "file")),
    };
    snprintf(p.log, sizeof p.log, "%s", bg_json_member_text(json, "log"));
    for (size_t i = 0; i < BG_ROW_TABLES; i++)
        p.place.rows[i] = json_integer_value(json_array_get(json_object_get(json, "rows"), i));
    json_decref(json);
    return p;
}

int bg_position_find(const char *folder, const char *rack, bg_rack_position *position,
                     bg_error *error) {
    bg_log_files files;
    if (bg_log_files_in(folder, &files, error) < 0)
        return -1;
    *position = (bg_rack_position){0};
    /* A file that cannot be read gives an earlier position, from which only more is read. */
    for (size_t i = files.count; !position->log[0] && i-- > 0;) {
        sqlite3 *db = bg_log_file_open(files.paths[i], error);
        sqlite3_stmt *row =
            db ? bg_db_prepare(db, "SELECT value FROM states WHERE key = ? ORDER BY rowid DESC",
                               error)
               : NULL;
        if (row)
            sqlite3_bind_text(row, 1, bg_position_key(rack).text, -1, SQLITE_TRANSIENT);
        if (row && sqlite3_step(row) == SQLITE_ROW)
            *position = parse(bg_db_text(row, 0));
        sqlite3_finalize(row);
        sqlite3_close(db);
    }
    bg_log_files_free(&files);
    return 0;
}

bg_rack_position bg_position_behind(const bg_rack_position *position, const bg_parcel *parcel) {
    bg_rack_position next = *position;
    snprintf(next.log, sizeof next.log, "%s", parcel->log);
    next.sequence++;
    next.sent = parcel->sent;
    next.newest_sent = BG_MAX(next.newest_sent, parcel->sent);
    if (parcel->place.file > next.place.file)
        next.place = parcel->place;
    for (size_t i = 0; parcel->place.file == next.place.file && i < BG_ROW_TABLES; i++)
        next.place.rows[i] = BG_MAX(next.place.rows[i], parcel->place.rows[i]);
    return next;
}
