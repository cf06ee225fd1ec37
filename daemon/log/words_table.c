/* The virtual table `words`: a row for each word in the blocks. */
#include "daemon/log/tables.h"

#include "daemon/log/cursor.h"
#include "protocols/memory.h"

#include <stdlib.h>

enum { BUS, SEQ, TIME, DIRECTION, VALUE, WIDTH, CHANNEL, SYNC, ERRORS, RESTART };

static const char columns[] = "bus TEXT, seq INTEGER, time INTEGER, direction TEXT, value INTEGER,"
                              " width INTEGER, channel INTEGER, sync INTEGER, errors INTEGER,"
                              " restart INTEGER";

typedef struct {
    sqlite3_vtab_cursor base;
    bg_block_cursor *blocks;
    size_t index;
    sqlite3_int64 row;
} words_cursor;

static int connect_words(sqlite3 *db, void *source, int argc, const char *const *argv,
                         sqlite3_vtab **table, char **message) {
    (void)argc;
    (void)argv;
    (void)message;
    return bg_log_table_connect(db, source, columns, table);
}

static int open_cursor(sqlite3_vtab *table, sqlite3_vtab_cursor **cursor) {
    (void)table;
    *cursor = bg_alloc(1, sizeof(words_cursor));
    return SQLITE_OK;
}

static int close_cursor(sqlite3_vtab_cursor *cursor) {
    bg_block_cursor_free(((words_cursor *)cursor)->blocks);
    free(cursor);
    return SQLITE_OK;
}

static int next(sqlite3_vtab_cursor *cursor) {
    words_cursor *c = (words_cursor *)cursor;
    const bg_log_source *source = ((const bg_log_table *)cursor->pVtab)->source;
    c->row++;
    if (++c->index < c->blocks->block.count)
        return SQLITE_OK;
    c->index = 0;
    bg_error error;
    while (bg_block_cursor_next(c->blocks, &error) < 0)
        source->on_damage(source->context, error.text);
    return SQLITE_OK;
}

static int rewind_cursor(sqlite3_vtab_cursor *cursor, int plan, const char *plan_text, int argc,
                         sqlite3_value **argv) {
    (void)plan;
    (void)plan_text;
    (void)argc;
    (void)argv;
    words_cursor *c = (words_cursor *)cursor;
    bg_block_cursor_free(c->blocks);
    c->blocks = bg_block_cursor_new(((const bg_log_table *)cursor->pVtab)->source->files, NULL);
    c->row = 0;
    return next(cursor);
}

static int at_end(sqlite3_vtab_cursor *cursor) {
    return ((words_cursor *)cursor)->blocks->block.count == 0;
}

static int column(sqlite3_vtab_cursor *cursor, sqlite3_context *result, int index) {
    const words_cursor *c = (const words_cursor *)cursor;
    const bg_word *word = &c->blocks->block.words[c->index];
    const int64_t numbers[] = {
        [SEQ] = (int64_t)(c->blocks->block.first_seq + c->index),
        [TIME] = word->time,
        [VALUE] = (int64_t)word->value,
        [WIDTH] = word->width,
        [CHANNEL] = word->channel,
        [SYNC] = word->sync,
        [ERRORS] = word->errors,
        [RESTART] = word->restart,
    };
    if (index == BUS)
        sqlite3_result_text(result, c->blocks->bus, -1, SQLITE_TRANSIENT);
    else if (index == DIRECTION)
        sqlite3_result_text(result, bg_direction_name(word->direction), -1, SQLITE_STATIC);
    else
        sqlite3_result_int64(result, numbers[index]);
    return SQLITE_OK;
}

static int row_id(sqlite3_vtab_cursor *cursor, sqlite3_int64 *id) {
    *id = ((words_cursor *)cursor)->row;
    return SQLITE_OK;
}

const sqlite3_module bg_words_module = {
    .xConnect = connect_words,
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
