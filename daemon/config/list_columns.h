/* The header of a parameter list: where it is, and which key each column fills. */
#pragma once

#include "daemon/config/csv.h"
#include "protocols/record.h"

typedef enum {
    BG_CELL_IGNORED,
    BG_CELL_TEXT,
    BG_CELL_WORD,   /* text whose letter case does not count */
    BG_CELL_WHOLE,  /* a number whose ".0" does not count */
    BG_CELL_NUMBER, /* perhaps with a unit */
    BG_CELL_LOW,    /* the two ends of a range */
    BG_CELL_HIGH,
    BG_CELL_NUMBERS, /* 0 40 */
    BG_CELL_POINTS,  /* 0=0 | 255=5 */
    BG_CELL_STATES,  /* 0=SHUT | 1=OPEN */
    BG_CELL_NAMES,   /* SHUT | OPEN */
} bg_cell_kind;

typedef struct {
    bg_cell_kind kind;
    const char *section, *key; /* the first is NULL for a key of the parameter itself */
    const char *group;         /* a mapping between the two; mostly NULL */
} bg_column;

typedef struct {
    bg_column columns[BG_MAX_CELLS]; /* the key is NULL where the heading is empty */
    size_t count, name_column;
} bg_list_header;

/* Finds the delimiter, and leaves `csv` at the row below the header. `address` may be NULL. */
int bg_read_list_header(bg_csv *csv, const bg_record *address, bg_list_header *header,
                        bg_error *error);
