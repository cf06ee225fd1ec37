#include "daemon/log/store.h"

#include "daemon/log/folder.h"
#include "daemon/support/embedded.h"
#include "daemon/support/files.h"

#include <stdlib.h>
#include <unistd.h>

#define BUSY_MS 1000

enum { FILE_ROW, CONFIG, BUS, BLOCK, GAP, EVENT, COMMAND, ROLLUP, END_BUS, END_FILE, STATEMENTS };

static const char *const statement_sql[STATEMENTS] = {
    [FILE_ROW] = "INSERT INTO files VALUES (?, ?, ?, ?, NULL)",
    [CONFIG] = "INSERT INTO configs VALUES (?, ?)",
    [BUS] = "INSERT INTO buses VALUES (?, ?, ?, ?, ?, NULL)",
    [BLOCK] = "INSERT INTO blocks VALUES (NULL, ?, ?, ?, ?, ?, ?)",
    [GAP] = "INSERT INTO gaps VALUES (?, ?, ?, ?, ?, ?)",
    [EVENT] = "INSERT INTO events VALUES (?, nullif(?, ''), ?, ?, ?)",
    [COMMAND] = "INSERT INTO commands VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
    [ROLLUP] = "INSERT INTO rollups VALUES (?, ?, ?, ?, ?, ?, ?)",
    [END_BUS] = "UPDATE buses SET end_seq = ? WHERE id = ?",
    [END_FILE] = "UPDATE files SET closed = ?",
};

struct bg_store {
    const bg_config *config;
    bg_time started;
    sqlite3 *db;
    sqlite3_stmt *statements[STATEMENTS];
    bg_block_codec *codec;
};

static void disconnect(bg_store *store) {
    for (size_t i = 0; i < STATEMENTS; i++) {
        sqlite3_finalize(store->statements[i]);
        store->statements[i] = NULL;
    }
    sqlite3_close(store->db);
    store->db = NULL;
}

static int connect_to(bg_store *store, const char *path, const char *preamble, bg_error *error) {
    if (sqlite3_open(path, &store->db) != SQLITE_OK)
        return bg_fail(error, "%s: %s", path, sqlite3_errmsg(store->db));
    sqlite3_busy_timeout(store->db, BUSY_MS);
    if (bg_db_exec(store->db, preamble, error) < 0)
        return -1;
    for (size_t i = 0; i < STATEMENTS; i++) {
        store->statements[i] = bg_db_prepare(store->db, statement_sql[i], error);
        if (!store->statements[i])
            return -1;
    }
    return 0;
}

static int write_heading(bg_store *store, const bg_log_options *options, const char *run,
                         const bg_log_position *positions, bg_error *error) {
    const bg_config *config = store->config;
    if (bg_db_run(store->statements[FILE_ROW], error, "ttti", run,
                  options->is_simulation ? "simulation" : "live", "busgate " BG_VERSION,
                  store->started) < 0 ||
        bg_db_run(store->statements[CONFIG], error, "tb", config->path, config->files[0].content,
                  config->files[0].size) < 0)
        return -1;
    for (size_t i = 0; i < config->bus_count; i++) {
        const bg_bus_config *bus = &config->buses[i];
        if (bg_db_run(store->statements[BUS], error, "ittti", (int64_t)i, bus->name,
                      bus->protocol->name, bg_role_names[bus->setup.role],
                      (int64_t)positions[i].next_seq) < 0)
            return -1;
    }
    return bg_db_exec(store->db, "COMMIT; PRAGMA journal_mode = WAL", error);
}

/* Built under another name, so that a crash never leaves half a log file. */
static int create_file(bg_store *store, const bg_log_options *options, const char *path,
                       const char *run, const bg_log_position *positions, bg_error *error) {
    char *temporary = bg_format("%s/next.new", options->folder);
    char *preamble = bg_format("PRAGMA journal_mode = OFF; BEGIN; %s",
                               (const char *)bg_embedded_find(bg_schema_files, "log.sql")->content);
    unlink(temporary);
    int result = connect_to(store, temporary, preamble, error);
    if (result == 0)
        result = write_heading(store, options, run, positions, error);
    disconnect(store);
    if (result == 0)
        result = bg_publish_file(temporary, path, error);
    if (result < 0)
        unlink(temporary);
    free(preamble);
    free(temporary);
    return result;
}

bg_store *bg_store_create(const bg_log_options *options, const char *run, int64_t number,
                          bg_time started, const bg_log_position *positions, bg_error *error) {
    bg_store *store = bg_alloc(1, sizeof *store);
    *store =
        (bg_store){.config = options->config, .started = started, .codec = bg_block_codec_new()};
    char *path = bg_log_file_path(options->folder, number, started);
    if (create_file(store, options, path, run, positions, error) < 0 ||
        connect_to(store, path, "PRAGMA synchronous = FULL", error) < 0) {
        bg_store_close(store, 0, NULL, error);
        unlink(path);
        store = NULL;
    }
    free(path);
    return store;
}

static int mark_closed(bg_store *store, bg_time now, const bg_log_position *positions,
                       bg_error *error) {
    if (bg_store_begin(store, error) < 0)
        return -1;
    for (size_t i = 0; i < store->config->bus_count; i++)
        if (bg_db_run(store->statements[END_BUS], error, "ii", (int64_t)positions[i].next_seq,
                      (int64_t)i) < 0)
            return -1;
    if (bg_db_run(store->statements[END_FILE], error, "i", now) < 0 ||
        bg_store_commit(store, error) < 0)
        return -1;
    /* Closing does this only if nobody is reading, and the file must be whole when copied alone. */
    sqlite3_wal_checkpoint_v2(store->db, NULL, SQLITE_CHECKPOINT_TRUNCATE, NULL, NULL);
    return 0;
}

int bg_store_close(bg_store *store, bg_time now, const bg_log_position *positions,
                   bg_error *error) {
    int result = positions ? mark_closed(store, now, positions, error) : 0;
    disconnect(store);
    bg_block_codec_free(store->codec);
    free(store);
    return result;
}

bool bg_store_is_due_to_roll(const bg_store *store, bg_time now) {
    int64_t size = bg_db_integer(store->db, "PRAGMA page_count", 0) *
                   bg_db_integer(store->db, "PRAGMA page_size", 0);
    /* Without the configuration, which would make every file of a large one roll at once. */
    return size - (int64_t)store->config->files[0].size >= store->config->log->roll_size ||
           now - store->started >= store->config->log->roll_age;
}

int bg_store_begin(bg_store *store, bg_error *error) {
    return bg_db_exec(store->db, "BEGIN IMMEDIATE", error);
}

int bg_store_commit(bg_store *store, bg_error *error) {
    return bg_db_exec(store->db, "COMMIT", error);
}

void bg_store_rollback(bg_store *store) {
    sqlite3_exec(store->db, "ROLLBACK", NULL, NULL, NULL);
}

int bg_store_block(bg_store *store, bg_block *block, bg_error *error) {
    size_t size = 0;
    const void *data = bg_block_encode(store->codec, block, &size);
    if (!data)
        return bg_fail(error, "zstd could not compress a block");
    return bg_db_run(store->statements[BLOCK], error, "iiiiib", (int64_t)block->bus,
                     (int64_t)block->first_seq, (int64_t)block->count, block->min_time,
                     block->max_time, data, size);
}

int bg_store_gap(bg_store *store, const bg_gap *gap, bg_error *error) {
    return bg_db_run(store->statements[GAP], error, "tiniit", gap->bus, (int64_t)gap->first_seq,
                     gap->count, gap->from, gap->to, gap->cause);
}

int bg_store_event(bg_store *store, const bg_event *event, bg_error *error) {
    return bg_db_run(store->statements[EVENT], error, "itttt", event->time, event->bus,
                     event->severity, event->name, event->text);
}

int bg_store_command(bg_store *store, const bg_command_entry *entry, bg_error *error) {
    return bg_db_run(store->statements[COMMAND], error, "itttttttt", entry->time, entry->id,
                     entry->bus, entry->operation, entry->arguments, entry->user, entry->state,
                     entry->reason, entry->reply);
}

int bg_store_rollup(bg_store *store, const bg_rollup *rollup, bg_error *error) {
    return bg_db_run(store->statements[ROLLUP], error, "tiididi", rollup->parameter->name,
                     rollup->start, rollup->count, rollup->min, rollup->min_time, rollup->max,
                     rollup->max_time);
}
