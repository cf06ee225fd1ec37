/* One message of a rack's stream: a line of JSON, then the blocks that it lists. */
#pragma once

#include "daemon/log/block.h"
#include "protocols/memory.h"
#include "protocols/record.h"

#define BG_PARCEL_VERSION 1
#define BG_PARCEL_WORDS 65536
#define BG_PARCEL_PIECES 1024
#define BG_PARCEL_ROWS 256 /* of each table */

enum { BG_EVENT_ROWS, BG_COMMAND_ROWS, BG_GAP_ROWS, BG_ROW_TABLES };

/* In the rack's log: a file's number, and the last row of each table that has been taken. */
typedef struct {
    int64_t file;
    int64_t rows[BG_ROW_TABLES];
} bg_parcel_place;

typedef struct {
    const char *name;
    int64_t next_seq;
    const char *down; /* why its link at the rack is down; NULL while it is up */
} bg_parcel_bus;

/* Consecutive word numbers of one bus: a block of `size` octets, or else a gap. */
typedef struct {
    int64_t bus; /* its place in `buses` */
    int64_t first_seq, count, size;
    bg_time from, to;
    const char *cause;
} bg_parcel_piece;

typedef struct {
    int64_t row;
    bg_time time;
    const char *bus, *severity, *name, *text;
} bg_parcel_event;

typedef struct {
    int64_t row;
    bg_time time;
    const char *id, *bus, *operation, *arguments, *user, *state, *reason, *reply;
} bg_parcel_command;

/* One whose count is not known. */
typedef struct {
    int64_t row;
    bg_time from, to;
    const char *bus;
    int64_t first_seq;
    const char *cause;
} bg_parcel_gap;

typedef struct {
    int64_t version;
    const char *log, *config; /* their ids */
    bg_time sent, after;      /* `after` is the `sent` of the one before; 0 for the first */
    bg_time time;             /* how far the log has been read */
    bg_time settled;          /* no later parcel should have a word before it */
    bg_parcel_place place;    /* behind this parcel */
    bg_list buses, pieces, rows[BG_ROW_TABLES];
    bg_bytes blocks;
    size_t line_size; /* of its JSON, once decoded */
} bg_parcel;

/* Of the items in `rows`. The fields are the table's columns, and the first two its row and time.
 */
extern const bg_record bg_parcel_row_records[BG_ROW_TABLES];

/* The caller frees it. */
char *bg_parcel_encode(const bg_parcel *parcel, size_t *size);

/*
 * It lives in the arena, but for `blocks`, which stay in `message`. NULL on an error; *is_newer
 * then says whether a later busgate could read it.
 */
const bg_parcel *bg_parcel_decode(bg_bytes message, bg_arena *arena, bool *is_newer,
                                  bg_error *error);

static inline size_t bg_parcel_row_count(const bg_parcel *parcel) {
    return parcel->rows[BG_EVENT_ROWS].count + parcel->rows[BG_COMMAND_ROWS].count +
           parcel->rows[BG_GAP_ROWS].count;
}
