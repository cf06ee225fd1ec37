/*
 * Reads the words of one bus a block at a time, by their numbers. Its place is a word's number and
 * no row, so it gives each word once while the writer packs the tail. Between calls it holds no
 * snapshot that would stop a checkpoint.
 */
#pragma once

#include "daemon/log/archive.h"
#include "daemon/log/block.h"

/* The columns that bg_block_of_row reads. */
#define BG_BLOCK_COLUMNS "id, bus, first_seq, count, min_time, max_time, data"

/* Decodes a block and checks it against its row. An error names the file and the block. */
int bg_block_of_row(bg_block_codec *codec, sqlite3_stmt *row, bg_block *block, bg_error *error);

typedef struct {
    const char *bus;
    bg_span span; /* blocks with no word in it are skipped */
    /* The first word wanted, or when going backward, one past it. */
    int64_t seq;
    bool is_backward;
} bg_block_range;

typedef struct bg_block_cursor bg_block_cursor;

/* The view and the range's bus outlive it. */
bg_block_cursor *bg_block_cursor_new(const bg_log_view *view, const bg_block_range *range);
void bg_block_cursor_free(bg_block_cursor *cursor);

/* The caller's until the next call. NULL at the end. */
bg_block *bg_block_cursor_next(bg_block_cursor *cursor);

/* From now on it skips no block for being too early. */
void bg_block_cursor_keep_on(bg_block_cursor *cursor);
