/* CSV as spreadsheets save it. Errors begin with "LINE:CELL: ". */
#pragma once

#include "protocols/error.h"
#include "protocols/word.h"

#define BG_MAX_CELLS 256 /* in a row, but for empty ones at its end */

typedef struct {
    const char *at;
    int line;
} bg_csv_place;

typedef struct {
    char *text; /* all of it, in UTF-8 and with LF for every line ending */
    char delimiter;
    bg_csv_place next;
    /* The last row. Its cells are trimmed, and "" from `count` on. */
    int line;
    size_t count;
    const char *cells[BG_MAX_CELLS];
    char *row;
} bg_csv;

/* Takes UTF-8, UTF-16 or Windows-1252. Close it whatever the result. */
int bg_csv_open(bg_csv *csv, const char *content, size_t size, bg_error *error);
void bg_csv_close(bg_csv *csv);

/* Reads the row at `next`, by `delimiter`. Returns 1, or 0 at the end, or -1. */
int bg_csv_read_row(bg_csv *csv, bg_error *error);

#define BG_MAX_NUMBER_TEXT 64

/* '.' or ',' if the number can only have that as its decimal mark; otherwise 0. */
char bg_csv_evident_mark(const char *number);

/*
 * Rewrites a number with a point and no grouping; other text stays. It fails for one like 1,250
 * unless `mark`, which may be 0 for unknown, says that this is a decimal mark. No place is given.
 */
int bg_csv_number(const char *text, char mark, char plain[BG_MAX_NUMBER_TEXT], bg_error *error);
