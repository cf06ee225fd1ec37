/* Reads the blocks of a log in the order they were written. */
#pragma once

#include "daemon/log/block.h"
#include "daemon/log/folder.h"

/* The columns that bg_block_of_row reads, the first being the block's id. */
#define BG_BLOCK_COLUMNS "blocks.id, bus, blocks.first_seq, count, min_time, max_time, data"

/* Decodes a block and checks it against its row. An error names the file and the block. */
int bg_block_of_row(bg_block_codec *codec, sqlite3_stmt *row, bg_block *block, bg_error *error);

typedef struct {
    bg_log_files files; /* borrowed */
    const char *only_bus;
    size_t next_file;
    sqlite3 *db;
    sqlite3_stmt *query;
    int64_t last_id;
    bg_block_codec *codec;
    char bus[64]; /* of `block` */
    bg_block block;
} bg_block_cursor;

/* `only_bus` may be NULL for all. Both arguments must outlive the cursor. */
bg_block_cursor *bg_block_cursor_new(bg_log_files files, const char *only_bus);
void bg_block_cursor_free(bg_block_cursor *cursor);

/* 1 with a block; 0 at the end; -1 for a damaged block or file, which the next call is past. */
int bg_block_cursor_next(bg_block_cursor *cursor, bg_error *error);
