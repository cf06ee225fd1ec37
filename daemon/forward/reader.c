#include "daemon/forward/reader.h"

#include "daemon/config/sources.h"
#include "daemon/forward/word_reader.h"
#include "daemon/log/folder.h"
#include "daemon/support/clock.h"

#include <stdlib.h>
#include <string.h>

#define LISTING_PERIOD BG_SECOND
#define MAX_ROW_BYTES ((size_t)96 << 10)
/* How far a bus's words may come behind another's, and behind the writer's own clock. */
#define BUS_SLACK (250 * BG_MILLISECOND)
#define WRITER_SLACK (2 * BG_SECOND)

/* A command may carry a whole file, and a parcel must fit in one message. */
#define UP_TO_32K(column)                                                                          \
    " iif(length(CAST(" column " AS BLOB)) > 32768,"                                               \
    " '{\"omitted_bytes\":' || length(CAST(" column " AS BLOB)) || '}', " column ")"

/* The columns are those of bg_parcel_row_records. */
static const char *const row_sql[BG_ROW_TABLES] = {
    [BG_EVENT_ROWS] = "SELECT rowid, time, bus, severity, name, text FROM events"
                      " WHERE rowid > ? ORDER BY rowid",
    [BG_COMMAND_ROWS] = "SELECT rowid, time, id, bus, operation," UP_TO_32K(
        "arguments") ", user, state, reason," UP_TO_32K("reply") " FROM commands"
                                                                 " WHERE rowid > ? ORDER BY rowid",
    [BG_GAP_ROWS] = "SELECT rowid, from_time, to_time, bus, first_seq, cause FROM gaps"
                    " WHERE rowid > ? AND count IS NULL ORDER BY rowid",
};

struct bg_parcel_reader {
    bg_reader_setup setup;
    bg_parcel_draft draft;
    bg_parcel_bus buses[BG_MAX_BUSES]; /* with texts of their own */
    bg_arena rows;
    bg_time newest_word;
    /* Of the file in hand. */
    sqlite3 *db;
    bg_word_reader *words;
    sqlite3_stmt *tables[BG_ROW_TABLES];
    bg_bundle_id config;
    bool has_later, is_done;
    bg_time next_listing;
};

static const char *copy_of(const char *text) {
    return text ? bg_format("%s", text) : NULL;
}

static void forget_buses(bg_parcel_bus *buses, size_t count) {
    for (size_t i = 0; i < count; i++) {
        free((char *)buses[i].name);
        free((char *)buses[i].down);
    }
}

static bg_parcel_bus *find_bus(bg_parcel_bus *buses, size_t count, const char *name) {
    for (size_t i = 0; i < count; i++)
        if (strcmp(buses[i].name, name) == 0)
            return &buses[i];
    return NULL;
}

bg_parcel_reader *bg_parcel_reader_new(const bg_reader_setup *setup, const bg_parcel *last) {
    bg_parcel_reader *r = bg_alloc(1, sizeof *r);
    r->setup = *setup;
    r->draft.parcel =
        (bg_parcel){BG_PARCEL_VERSION, .config = r->config.text, .buses.items = r->buses};
    if (!last)
        return r;
    r->draft.parcel.place = last->place;
    r->draft.parcel.buses.count = last->buses.count;
    const bg_parcel_bus *buses = last->buses.items;
    for (size_t i = 0; i < last->buses.count; i++)
        r->buses[i] =
            (bg_parcel_bus){copy_of(buses[i].name), buses[i].next_seq, copy_of(buses[i].down)};
    return r;
}

static void leave_file(bg_parcel_reader *r) {
    for (size_t i = 0; i < BG_ROW_TABLES; i++) {
        sqlite3_finalize(r->tables[i]);
        r->tables[i] = NULL;
    }
    bg_word_reader_free(r->words);
    sqlite3_close(r->db);
    free((void *)r->draft.bundle.data);
    r->draft.bundle.data = NULL;
    r->words = NULL;
    r->db = NULL;
}

void bg_parcel_reader_free(bg_parcel_reader *reader) {
    if (!reader)
        return;
    leave_file(reader);
    forget_buses(reader->buses, reader->draft.parcel.buses.count);
    bg_arena_free(&reader->rows);
    free(reader);
}

static int read_bundle(bg_parcel_reader *r, bg_error *error) {
    bg_config_file files[BG_MAX_CONFIG_FILES];
    size_t count = 0;
    int status = SQLITE_DONE;
    sqlite3_stmt *row =
        bg_db_prepare(r->db, "SELECT path, content FROM configs ORDER BY rowid", error);
    if (!row)
        return -1;
    while ((status = sqlite3_step(row)) == SQLITE_ROW && count < BG_COUNT(files)) {
        const char *content = sqlite3_column_blob(row, 1);
        size_t size = (size_t)sqlite3_column_bytes(row, 1);
        files[count++] = (bg_config_file){bg_arena_format(&r->rows, "%s", bg_db_text(row, 0)),
                                          bg_arena_text(&r->rows, size ? content : "", size), size};
    }
    const char *bundle = bg_bundle_make(files, count, &r->draft.bundle.size);
    r->draft.bundle.data = (const uint8_t *)bundle;
    r->config = bg_bundle_identify(bundle, r->draft.bundle.size);
    return bg_db_finish(row, status, error);
}

/* A bus keeps its link's state, and in the same file its place. */
static int read_buses(bg_parcel_reader *r, bool is_same_file, bg_error *error) {
    sqlite3_stmt *row =
        bg_db_prepare(r->db, "SELECT name, first_seq FROM buses ORDER BY id", error);
    if (!row)
        return -1;
    bg_list *list = &r->draft.parcel.buses;
    bg_parcel_bus fresh[BG_MAX_BUSES];
    size_t count = 0;
    int status = SQLITE_DONE;
    while ((status = sqlite3_step(row)) == SQLITE_ROW && count < BG_COUNT(fresh)) {
        const bg_parcel_bus *was = find_bus(r->buses, list->count, bg_db_text(row, 0));
        fresh[count++] = (bg_parcel_bus){
            copy_of(bg_db_text(row, 0)),
            was && is_same_file ? was->next_seq : BG_MAX(sqlite3_column_int64(row, 1), 0),
            was ? copy_of(was->down) : NULL};
    }
    forget_buses(r->buses, list->count);
    memcpy(r->buses, fresh, count * sizeof *fresh);
    list->count = count;
    return bg_db_finish(row, status, error);
}

static int open_file(bg_parcel_reader *r, const char *path, bg_error *error) {
    bg_parcel_place *place = &r->draft.parcel.place;
    bool is_same_file = bg_log_file_number(path) == place->file;
    if (!is_same_file)
        *place = (bg_parcel_place){bg_log_file_number(path)};
    r->db = bg_log_file_open(path, error);
    if (!r->db)
        return -1;
    /* Its blocks have no index to follow. */
    r->is_done = bg_log_file_format(r->db) == 1;
    for (size_t i = 0; i < BG_ROW_TABLES; i++) {
        r->tables[i] = bg_db_prepare(r->db, row_sql[i], error);
        if (!r->tables[i])
            return -1;
    }
    r->words = bg_word_reader_new(&r->setup, r->db, error);
    return r->words && read_bundle(r, error) == 0 ? read_buses(r, is_same_file, error) : -1;
}

/* A file that is damaged for good must not hold up all that follow it. */
static int pass_over(bg_parcel_reader *r, int status, bg_error *error) {
    if (!r->has_later || (status != SQLITE_CORRUPT && status != SQLITE_NOTADB))
        return -1;
    r->setup.on_damage(r->setup.context, error->text);
    r->is_done = true;
    return 0;
}

static int probe(const char *path) {
    sqlite3 *db = NULL;
    int status = sqlite3_open_v2(path, &db, SQLITE_OPEN_READONLY, NULL);
    if (status == SQLITE_OK)
        status = sqlite3_exec(db, "SELECT 1 FROM files", NULL, NULL, NULL);
    sqlite3_close(db);
    /* SQLITE_ERROR: it has no such table, as when it is empty. */
    return status == SQLITE_ERROR ? SQLITE_NOTADB : status;
}

/* Enters the file that is due, and learns whether it is the newest, before any of it is read. */
static int find_file(bg_parcel_reader *r, bg_error *error) {
    bg_log_files files;
    if (bg_log_files_in(r->setup.folder, &files, error) < 0)
        return -1;
    r->next_listing = bg_clock_now() + LISTING_PERIOD;
    int result = 0;
    for (size_t i = 0; result == 0 && (!r->db || r->is_done) && i < files.count; i++) {
        if (bg_log_file_number(files.paths[i]) < r->draft.parcel.place.file + r->is_done)
            continue;
        leave_file(r);
        r->has_later = i + 1 < files.count;
        if (open_file(r, files.paths[i], error) < 0)
            result = pass_over(r, r->db ? sqlite3_errcode(r->db) : probe(files.paths[i]), error);
    }
    if (result == 0 && (!r->db || r->is_done))
        result = bg_fail(error, "the stream has come to file %lld, and the log has not",
                         (long long)r->draft.parcel.place.file);
    r->has_later = files.count &&
                   bg_log_file_number(files.paths[files.count - 1]) > r->draft.parcel.place.file;
    bg_log_files_free(&files);
    return result;
}

/* Returns the bytes of its texts. */
static size_t copy_row(sqlite3_stmt *row, const bg_record *record, char *item, bg_arena *arena) {
    size_t bytes = 0;
    for (int i = 0; i < (int)record->field_count; i++) {
        void *member = item + record->fields[i].offset;
        if (record->fields[i].type == BG_TEXT)
            *(const char **)member = bg_arena_format(arena, "%s", bg_db_text(row, i));
        else
            *(int64_t *)member = BG_MAX(sqlite3_column_int64(row, i), 0);
        bytes += (size_t)sqlite3_column_bytes(row, i);
    }
    return bytes;
}

/* Up to the time `until`, so that rows keep pace with words. */
static int read_rows(bg_parcel_reader *r, size_t table, bg_time until, bg_error *error) {
    const bg_record *record = &bg_parcel_row_records[table];
    bg_list *list = &r->draft.parcel.rows[table];
    int64_t *place = &r->draft.parcel.place.rows[table];
    sqlite3_stmt *row = r->tables[table];
    *list = (bg_list){0};
    size_t bytes = 0;
    int status = SQLITE_DONE;
    sqlite3_bind_int64(row, 1, *place);
    while ((status = sqlite3_step(row)) == SQLITE_ROW && list->count < BG_PARCEL_ROWS &&
           bytes < MAX_ROW_BYTES && sqlite3_column_int64(row, 1) <= until) {
        if (!list->items)
            list->items = bg_arena_alloc(&r->rows, BG_PARCEL_ROWS, record->size);
        *place = sqlite3_column_int64(row, 0);
        bytes +=
            copy_row(row, record, (char *)list->items + list->count++ * record->size, &r->rows);
    }
    int result = status == SQLITE_ROW || status == SQLITE_DONE ? 0 : bg_db_fail(r->db, error);
    sqlite3_reset(row);
    r->draft.has_more |= status == SQLITE_ROW;
    r->draft.has_news |= list->count > 0;
    return result;
}

static void follow_links(bg_parcel_reader *r) {
    const bg_list *list = &r->draft.parcel.rows[BG_EVENT_ROWS];
    for (size_t i = 0; i < list->count; i++) {
        const bg_parcel_event *event = (const bg_parcel_event *)list->items + i;
        bg_parcel_bus *bus = find_bus(r->buses, r->draft.parcel.buses.count, event->bus);
        bool is_down = strcmp(event->name, "link.down") == 0;
        if (!bus || (!is_down && strcmp(event->name, "link.up") != 0))
            continue;
        free((char *)bus->down);
        bus->down = is_down ? bg_format("%.200s", event->text) : NULL;
    }
}

static int read_snapshot(bg_parcel_reader *r, bg_time written, bg_error *error) {
    bg_parcel *parcel = &r->draft.parcel;
    bg_time rest = BG_NEVER;
    if (bg_word_reader_fill(r->words, parcel, &rest, error) < 0)
        return -1;
    r->draft.has_news = parcel->pieces.count > 0;
    r->draft.has_more = rest != BG_NEVER;
    for (size_t table = 0; table < BG_ROW_TABLES; table++)
        if (read_rows(r, table, rest, error) < 0)
            return -1;
    follow_links(r);
    for (size_t i = 0; i < parcel->pieces.count; i++)
        r->newest_word = BG_MAX(r->newest_word, ((bg_parcel_piece *)parcel->pieces.items)[i].to);
    if (r->has_later)
        written = bg_db_integer(r->db, "SELECT max_time FROM files", 0);
    parcel->time = BG_MAX(BG_MIN(written, rest), 1);
    parcel->settled = BG_MAX(r->newest_word - BUS_SLACK, written - WRITER_SLACK);
    parcel->settled = BG_MAX(BG_MIN(parcel->settled, rest - 1), 0);
    r->is_done = r->has_later && !r->draft.has_more;
    r->draft.has_more |= r->has_later;
    return 0;
}

bg_parcel_draft *bg_parcel_reader_next(bg_parcel_reader *reader, bg_time written, bg_error *error) {
    bg_parcel_reader *r = reader;
    for (;;) {
        bg_arena_free(&r->rows);
        bool may_have_rolled = !r->has_later && r->db &&
                               (bg_clock_now() >= r->next_listing || bg_log_file_is_closed(r->db));
        if (((!r->db || r->is_done || may_have_rolled) && find_file(r, error) < 0) ||
            bg_db_exec(r->db, "BEGIN", error) < 0)
            return NULL;
        int result = read_snapshot(r, written, error);
        /* Resetting a statement has put its error behind it. */
        int status = result < 0 && strstr(error->text, sqlite3_errstr(SQLITE_CORRUPT))
                         ? SQLITE_CORRUPT
                         : SQLITE_OK;
        sqlite3_exec(r->db, "ROLLBACK", NULL, NULL, NULL);
        if (result == 0)
            return &r->draft;
        if (pass_over(r, status, error) < 0)
            return NULL;
    }
}
