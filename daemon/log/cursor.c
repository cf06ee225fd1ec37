#include "daemon/log/cursor.h"

#include "protocols/memory.h"

#include <stdio.h>
#include <stdlib.h>

/* One row at a time, so that a slow reader holds no snapshot that would stop checkpoints. */
static const char next_block_sql[] =
    "SELECT " BG_BLOCK_COLUMNS ", name FROM blocks LEFT JOIN buses ON buses.id = bus"
    " WHERE blocks.id > ?1 AND (?2 IS NULL OR name = ?2) ORDER BY blocks.id LIMIT 1";

int bg_block_of_row(bg_block_codec *codec, sqlite3_stmt *row, bg_block *block, bg_error *error) {
    const void *data = sqlite3_column_blob(row, 6);
    int result = bg_block_decode(codec, data, (size_t)sqlite3_column_bytes(row, 6), block, error);
    if (result == 0 && (block->bus != sqlite3_column_int64(row, 1) ||
                        block->first_seq != (uint64_t)sqlite3_column_int64(row, 2) ||
                        block->count != (size_t)sqlite3_column_int64(row, 3) ||
                        block->min_time != sqlite3_column_int64(row, 4) ||
                        block->max_time != sqlite3_column_int64(row, 5)))
        result = bg_fail(error, "its row does not match its content");
    if (result == 0)
        return 0;
    block->count = 0;
    return bg_fail(error, "%s: block %lld (%lld words from seq %lld) is damaged: %s",
                   sqlite3_db_filename(sqlite3_db_handle(row), "main"),
                   sqlite3_column_int64(row, 0), sqlite3_column_int64(row, 3),
                   sqlite3_column_int64(row, 2), error->text);
}

bg_block_cursor *bg_block_cursor_new(bg_log_files files, const char *only_bus) {
    bg_block_cursor *cursor = bg_alloc(1, sizeof *cursor);
    cursor->files = files;
    cursor->only_bus = only_bus;
    cursor->codec = bg_block_codec_new();
    return cursor;
}

static void leave_file(bg_block_cursor *cursor) {
    sqlite3_finalize(cursor->query);
    sqlite3_close(cursor->db);
    cursor->query = NULL;
    cursor->db = NULL;
    cursor->last_id = 0;
}

void bg_block_cursor_free(bg_block_cursor *cursor) {
    if (!cursor)
        return;
    leave_file(cursor);
    bg_block_codec_free(cursor->codec);
    free(cursor);
}

static int next_in_file(bg_block_cursor *cursor, bg_error *error) {
    sqlite3_bind_int64(cursor->query, 1, cursor->last_id);
    sqlite3_bind_text(cursor->query, 2, cursor->only_bus, -1, SQLITE_STATIC);
    int status = sqlite3_step(cursor->query);
    if (status != SQLITE_ROW) {
        int result = status == SQLITE_DONE ? 0 : bg_db_fail(cursor->db, error);
        leave_file(cursor);
        return result;
    }
    cursor->last_id = sqlite3_column_int64(cursor->query, 0);
    snprintf(cursor->bus, sizeof cursor->bus, "%s", bg_db_text(cursor->query, 7));
    int result = bg_block_of_row(cursor->codec, cursor->query, &cursor->block, error);
    sqlite3_reset(cursor->query);
    return result < 0 ? -1 : 1;
}

int bg_block_cursor_next(bg_block_cursor *cursor, bg_error *error) {
    cursor->block.count = 0;
    while (cursor->query || cursor->next_file < cursor->files.count) {
        if (!cursor->query) {
            cursor->db = bg_log_file_open(cursor->files.paths[cursor->next_file++], error);
            cursor->query = cursor->db ? bg_db_prepare(cursor->db, next_block_sql, error) : NULL;
        }
        if (!cursor->query) {
            leave_file(cursor);
            return -1;
        }
        int result = next_in_file(cursor, error);
        if (result)
            return result;
    }
    return 0;
}
