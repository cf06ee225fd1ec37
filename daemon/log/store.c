#include "daemon/log/store.h"

#include "daemon/log/folder.h"
#include "daemon/log/packer.h"
#include "daemon/support/embedded.h"
#include "daemon/support/files.h"

#include <inttypes.h>
#include <jansson.h>
#include <stdlib.h>
#include <unistd.h>

/* Readers never make the writer wait, but for a moment while one of them opens the file. */
#define BUSY_MS 1000
/* Small, since up to half a page is wasted for each block. */
#define PAGE_BYTES 1024
#define MAX_WAL_BYTES (4 << 20)
/* A slow bus's tail becomes a block at this age, which bounds the tail's rows. */
#define MAX_TAIL_AGE (30 * BG_SECOND)

enum {
    FILE_ROW,
    CONFIG,
    BUS,
    GAP,
    EVENT,
    COMMAND,
    ROLLUP,
    STATE,
    EXTENT,
    END_BUS,
    END_FILE,
    STATEMENTS,
};

static const char *const statement_sql[STATEMENTS] = {
    [FILE_ROW] = "INSERT INTO files VALUES (?1, ?2, ?3, ?4, NULL, ?4, ?4)",
    [CONFIG] = "INSERT INTO configs VALUES (?, ?)",
    [BUS] = "INSERT INTO buses VALUES (?, ?, ?, ?, ?, NULL)",
    [GAP] = "INSERT INTO gaps VALUES (?, ?, ?, ?, ?, ?)",
    [EVENT] = "INSERT INTO events VALUES (?, nullif(?, ''), ?, ?, ?)",
    [COMMAND] = "INSERT INTO commands VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
    [ROLLUP] = "INSERT INTO rollups VALUES (?, ?, ?, ?, ?, ?, ?)",
    [STATE] = "INSERT INTO states VALUES (?, ?, nullif(?, ''))",
    [EXTENT] = "UPDATE files SET min_time = ?, max_time = ?",
    [END_BUS] = "UPDATE buses SET end_seq = ? WHERE id = ?",
    [END_FILE] = "UPDATE files SET closed = ?",
};

struct bg_store {
    const bg_config *config;
    bg_time started, min_time, max_time;
    int64_t roll_size, config_bytes;
    sqlite3 *db;
    sqlite3_stmt *statements[STATEMENTS];
    bg_packer *packer;
    json_t *states, *new_states; /* committed or not; each is [time, value] by its key */
};

static void disconnect(bg_store *store) {
    for (size_t i = 0; i < STATEMENTS; i++) {
        sqlite3_finalize(store->statements[i]);
        store->statements[i] = NULL;
    }
    bg_packer_free(store->packer);
    sqlite3_close(store->db);
    store->packer = NULL;
    store->db = NULL;
}

/* Frees `preamble`. */
static int connect_to(bg_store *store, const char *path, char *preamble, bg_error *error) {
    int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX;
    int result = sqlite3_open_v2(path, &store->db, flags, NULL) == SQLITE_OK
                     ? 0
                     : bg_fail(error, "%s: %s", path, sqlite3_errmsg(store->db));
    sqlite3_busy_timeout(store->db, BUSY_MS);
    if (result == 0)
        result = bg_db_exec(store->db, preamble, error);
    free(preamble);
    for (size_t i = 0; result == 0 && i < STATEMENTS; i++) {
        store->statements[i] = bg_db_prepare(store->db, statement_sql[i], error);
        result = store->statements[i] ? 0 : -1;
    }
    if (result == 0)
        store->packer = bg_packer_new(store->db, store->config->bus_count, error);
    return store->packer ? 0 : -1;
}

static int repeat_states(bg_store *store, bg_error *error) {
    const char *key = NULL;
    json_t *state = NULL;
    json_object_foreach(store->states, key, state) {
        if (bg_db_run(store->statements[STATE], error, "itt",
                      (int64_t)json_integer_value(json_array_get(state, 0)), key,
                      json_string_value(json_array_get(state, 1))) < 0)
            return -1;
    }
    return 0;
}

static int write_heading(bg_store *store, const bg_store_heading *heading, bg_error *error) {
    const bg_config *config = store->config;
    if (bg_db_run(store->statements[FILE_ROW], error, "ttti", heading->run,
                  heading->is_simulation ? "simulation" : "live", "busgate " BG_VERSION,
                  store->started) < 0)
        return -1;
    for (size_t i = 0; i < config->file_count; i++) {
        const bg_config_file *file = &config->files[i];
        store->config_bytes += (int64_t)file->size;
        if (bg_db_run(store->statements[CONFIG], error, "tb", file->path, file->content,
                      file->size) < 0)
            return -1;
    }
    for (size_t i = 0; i < config->bus_count; i++) {
        const bg_bus_config *bus = &config->buses[i];
        if (bg_db_run(store->statements[BUS], error, "ittti", (int64_t)i, bus->name,
                      bus->protocol->name, bg_role_names[bus->setup.role],
                      (int64_t)heading->positions[i].next_seq) < 0)
            return -1;
    }
    if (repeat_states(store, error) < 0 ||
        (heading->preface && heading->preface(heading->context, store, error) < 0))
        return -1;
    return bg_db_exec(store->db, "COMMIT; PRAGMA journal_mode = WAL", error);
}

/* Built under another name, so that a crash never leaves half a log file. */
static int create_file(bg_store *store, const bg_store_heading *heading, const char *path,
                       bg_error *error) {
    char *temporary = bg_format("%s/next.new", heading->folder);
    char *preamble = bg_format("PRAGMA page_size = %d; PRAGMA journal_mode = OFF;"
                               " PRAGMA auto_vacuum = INCREMENTAL; BEGIN; %s",
                               PAGE_BYTES, bg_embedded_find(bg_schema_files, "log.sql")->content);
    bg_error ignored;
    bg_log_file_delete(temporary, &ignored);
    int result = connect_to(store, temporary, preamble, error);
    if (result == 0)
        result = write_heading(store, heading, error);
    disconnect(store);
    if (result == 0)
        result = bg_publish_file(temporary, path, error);
    if (result < 0)
        unlink(temporary);
    free(temporary);
    return result;
}

bg_store *bg_store_create(const bg_store_heading *heading, bg_error *error) {
    const bg_log_config *settings = heading->config->log;
    bg_store *store = bg_alloc(1, sizeof *store);
    store->config = heading->config;
    store->started = store->min_time = store->max_time = heading->started;
    store->states = heading->previous ? json_copy(heading->previous->states) : json_object();
    store->new_states = json_object();
    /* Retention deletes whole files, so it needs several. */
    store->roll_size = settings->keep_size ? BG_MIN(settings->roll_size, settings->keep_size / 4)
                                           : settings->roll_size;
    int64_t wal_bytes = BG_MIN(store->roll_size / 2, MAX_WAL_BYTES);
    char *path = bg_log_file_path(heading->folder, heading->number, heading->started);
    if (create_file(store, heading, path, error) < 0 ||
        connect_to(store, path,
                   bg_format("PRAGMA synchronous = FULL; PRAGMA wal_autocheckpoint = %" PRId64 ";"
                             " PRAGMA journal_size_limit = %" PRId64,
                             wal_bytes / PAGE_BYTES, 2 * wal_bytes),
                   error) < 0) {
        bg_error ignored;
        bg_store_close(store, 0, NULL, &ignored);
        bg_log_file_delete(path, &ignored);
        store = NULL;
    }
    free(path);
    return store;
}

static int mark_closed(bg_store *store, bg_time now, const bg_log_position *positions,
                       bg_error *error) {
    if (bg_store_begin(store, error) < 0 || bg_packer_flush(store->packer, BG_NEVER, error) < 0)
        return -1;
    for (size_t i = 0; i < store->config->bus_count; i++)
        if (bg_db_run(store->statements[END_BUS], error, "ii", (int64_t)positions[i].next_seq,
                      (int64_t)i) < 0)
            return -1;
    store->max_time = BG_MAX(store->max_time, now);
    if (bg_db_run(store->statements[END_FILE], error, "i", now) < 0 ||
        bg_db_exec(store->db, "PRAGMA incremental_vacuum", error) < 0 ||
        bg_store_commit(store, now, error) < 0)
        return -1;
    /* So that it is whole when copied alone. If a reader is in the way, upkeep does this later. */
    sqlite3_busy_timeout(store->db, 0);
    sqlite3_wal_checkpoint_v2(store->db, NULL, SQLITE_CHECKPOINT_TRUNCATE, NULL, NULL);
    return 0;
}

int bg_store_close(bg_store *store, bg_time now, const bg_log_position *positions,
                   bg_error *error) {
    int result = positions ? mark_closed(store, now, positions, error) : 0;
    disconnect(store);
    json_decref(store->states);
    json_decref(store->new_states);
    free(store);
    return result;
}

int64_t bg_store_bytes(const bg_store *store) {
    int64_t pages = bg_db_integer(store->db, "PRAGMA page_count", 0) -
                    bg_db_integer(store->db, "PRAGMA freelist_count", 0);
    return pages * PAGE_BYTES - store->config_bytes;
}

bool bg_store_is_due_to_roll(const bg_store *store, bg_time now) {
    return bg_store_bytes(store) >= store->roll_size ||
           now - store->started >= store->config->log->roll_age;
}

int bg_store_begin(bg_store *store, bg_error *error) {
    return bg_db_exec(store->db, "BEGIN IMMEDIATE", error);
}

static void settle(bg_store *store, bool was_committed) {
    bg_packer_settle(store->packer, was_committed);
    if (!was_committed)
        json_object_clear(store->new_states);
    const char *key = NULL;
    json_t *state = NULL;
    json_object_foreach(store->new_states, key, state) {
        if (json_string_length(json_array_get(state, 1)))
            json_object_set(store->states, key, state);
        else
            json_object_del(store->states, key);
    }
    json_object_clear(store->new_states);
}

int bg_store_commit(bg_store *store, bg_time now, bg_error *error) {
    if (bg_packer_flush(store->packer, now - MAX_TAIL_AGE, error) < 0)
        return -1;
    bg_packer_extent(store->packer, &store->min_time, &store->max_time);
    if (bg_db_run(store->statements[EXTENT], error, "ii", store->min_time, store->max_time) < 0 ||
        bg_db_exec(store->db, "COMMIT", error) < 0)
        return -1;
    settle(store, true);
    return 0;
}

void bg_store_rollback(bg_store *store) {
    sqlite3_exec(store->db, "ROLLBACK", NULL, NULL, NULL);
    settle(store, false);
}

/* Takes the time into the file's extent. */
static bg_time noted(bg_store *store, bg_time time) {
    store->min_time = BG_MIN(store->min_time, time);
    store->max_time = BG_MAX(store->max_time, time);
    return time;
}

int bg_store_words(bg_store *store, size_t bus, uint64_t first_seq, const bg_word *words,
                   size_t count, bg_error *error) {
    return bg_packer_add(store->packer, bus, first_seq, words, count, error);
}

int bg_store_gap(bg_store *store, const bg_gap *gap, bg_error *error) {
    return bg_db_run(store->statements[GAP], error, "tiniit", gap->bus, (int64_t)gap->first_seq,
                     gap->count, gap->from, gap->to, gap->cause);
}

int bg_store_event(bg_store *store, const bg_event *event, bg_error *error) {
    return bg_db_run(store->statements[EVENT], error, "itttt", noted(store, event->time),
                     event->bus, event->severity, event->name, event->text);
}

int bg_store_command(bg_store *store, const bg_command_entry *entry, bg_error *error) {
    return bg_db_run(store->statements[COMMAND], error, "itttttttt", noted(store, entry->time),
                     entry->id, entry->bus, entry->operation, entry->arguments, entry->user,
                     entry->state, entry->reason, entry->reply);
}

int bg_store_rollup(bg_store *store, const char *parameter, const bg_rollup *rollup,
                    bg_error *error) {
    noted(store, rollup->min_time);
    noted(store, rollup->max_time);
    return bg_db_run(store->statements[ROLLUP], error, "tiididi", parameter, rollup->start,
                     rollup->count, rollup->min, rollup->min_time, rollup->max, rollup->max_time);
}

int bg_store_state(bg_store *store, bg_time time, const char *key, const char *value,
                   bg_error *error) {
    json_object_set_new(store->new_states, key, json_pack("[I, s]", (json_int_t)time, value));
    return bg_db_run(store->statements[STATE], error, "itt", noted(store, time), key, value);
}
