#include "daemon/forward/word_reader.h"

#include "daemon/log/cursor.h"

#include <stdlib.h>
#include <string.h>

/* With one more block and the rows, a parcel stays under a server's usual max_payload of 1 MiB. */
#define MAX_BLOCK_BYTES ((size_t)256 << 10)

#define FIRST_AFTER                                                                                \
    " WHERE bus = ?1 AND first_seq > ?2 - 4096 AND first_seq + count > ?2"                         \
    " ORDER BY first_seq LIMIT 1"

enum { ID, BUS, FIRST_SEQ, COUNT, MIN_TIME, MAX_TIME, DATA };
enum { IN_BLOCKS, IN_TAIL, IN_GAPS, SOURCES };

_Static_assert(BG_BLOCK_WORDS == 4096, "FIRST_AFTER has it");

static const char *const source_sql[SOURCES] = {
    [IN_BLOCKS] = "SELECT " BG_BLOCK_COLUMNS " FROM blocks" FIRST_AFTER,
    [IN_TAIL] = "SELECT 0, bus, first_seq, count, min_time, max_time, data FROM tail" FIRST_AFTER,
    [IN_GAPS] = "SELECT 0, ?1, first_seq, count, from_time, to_time, cause FROM gaps"
                " WHERE bus = (SELECT name FROM buses WHERE id = ?1) AND count > 0"
                " AND first_seq + count > ?2 ORDER BY first_seq LIMIT 1",
};

struct bg_word_reader {
    const bg_reader_setup *setup;
    sqlite3 *db;
    sqlite3_stmt *sources[SOURCES];
    bg_error *error;
    bool has_failed;
    bg_block_codec *codec;
    bg_arena causes;
    uint8_t *blocks;
    size_t block_bytes, block_capacity, word_count, piece_count;
    bg_parcel_piece pieces[BG_PARCEL_PIECES];
    bg_word joined[BG_BLOCK_WORDS], decoded[BG_BLOCK_WORDS];
};

bg_word_reader *bg_word_reader_new(const bg_reader_setup *setup, sqlite3 *db, bg_error *error) {
    bg_word_reader *r = bg_alloc(1, sizeof *r);
    r->setup = setup;
    r->db = db;
    r->codec = bg_block_codec_new();
    for (size_t i = 0; i < SOURCES; i++) {
        r->sources[i] = bg_db_prepare(db, source_sql[i], error);
        if (!r->sources[i]) {
            bg_word_reader_free(r);
            return NULL;
        }
    }
    return r;
}

void bg_word_reader_free(bg_word_reader *reader) {
    if (!reader)
        return;
    for (size_t i = 0; i < SOURCES; i++)
        sqlite3_finalize(reader->sources[i]);
    bg_block_codec_free(reader->codec);
    bg_arena_free(&reader->causes);
    free(reader->blocks);
    free(reader);
}

static sqlite3_stmt *look_in(bg_word_reader *r, int source, size_t bus, int64_t seq) {
    sqlite3_stmt *row = r->sources[source];
    sqlite3_reset(row);
    sqlite3_bind_int64(row, 1, (int64_t)bus);
    sqlite3_bind_int64(row, 2, seq);
    int status = sqlite3_step(row);
    if (status != SQLITE_ROW && status != SQLITE_DONE)
        r->has_failed = bg_db_fail(r->db, r->error) < 0;
    return status == SQLITE_ROW ? row : NULL;
}

static int64_t column(sqlite3_stmt *row, int which) {
    return BG_MAX(sqlite3_column_int64(row, which), 0);
}

/* The first row of words or of a gap that reaches beyond `seq`; NULL if there is none. */
static sqlite3_stmt *next_row(bg_word_reader *r, size_t bus, int64_t seq) {
    sqlite3_stmt *words = look_in(r, IN_BLOCKS, bus, seq);
    if (!words)
        words = look_in(r, IN_TAIL, bus, seq);
    if (words && column(words, FIRST_SEQ) <= seq)
        return words;
    sqlite3_stmt *gap = look_in(r, IN_GAPS, bus, seq);
    return gap && (!words || column(gap, FIRST_SEQ) < column(words, FIRST_SEQ)) ? gap : words;
}

static void add_gap(bg_word_reader *r, size_t bus, sqlite3_stmt *row, const char *cause,
                    int64_t *seq) {
    int64_t first = BG_MAX(column(row, FIRST_SEQ), *seq);
    *seq = column(row, FIRST_SEQ) + column(row, COUNT);
    r->pieces[r->piece_count++] = (bg_parcel_piece){(int64_t)bus,
                                                    first,
                                                    *seq - first,
                                                    0,
                                                    column(row, MIN_TIME),
                                                    column(row, MAX_TIME),
                                                    bg_arena_format(&r->causes, "%.100s", cause)};
}

static void add_block(bg_word_reader *r, bg_block *block) {
    size_t size = 0;
    const void *data = bg_block_encode(r->codec, block, &size);
    if (!data) {
        r->has_failed = bg_fail(r->error, "zstd could not compress a block") < 0;
        return;
    }
    r->blocks = bg_grow(r->blocks, &r->block_capacity, r->block_bytes + size, 1);
    memcpy(r->blocks + r->block_bytes, data, size);
    r->block_bytes += size;
    r->word_count += block->count;
    r->pieces[r->piece_count++] =
        (bg_parcel_piece){block->bus,    (int64_t)block->first_seq, (int64_t)block->count,
                          (int64_t)size, block->min_time,           block->max_time};
}

/* Adds one piece. A block is made anew, since a part of its row may have gone out as the tail. */
static void take(bg_word_reader *r, size_t bus, int64_t *seq) {
    bg_block joined = {.bus = (uint32_t)bus, .words = r->joined};
    for (sqlite3_stmt *row; (row = next_row(r, bus, *seq));) {
        bool is_gap = row == r->sources[IN_GAPS];
        if (joined.count && (is_gap || column(row, FIRST_SEQ) != *seq ||
                             column(row, COUNT) > (int64_t)(BG_BLOCK_WORDS - joined.count)))
            break;
        bg_block block = {.words = r->decoded};
        bg_error damage;
        if (is_gap || bg_block_of_row(r->codec, row, &block, &damage) < 0) {
            if (!is_gap && !joined.count)
                r->setup->on_damage(r->setup->context, damage.text);
            if (!joined.count)
                add_gap(r, bus, row, is_gap ? bg_db_text(row, DATA) : "its block is damaged", seq);
            break;
        }
        size_t sent = (size_t)BG_MAX(*seq - (int64_t)block.first_seq, 0);
        if (!joined.count)
            joined.first_seq = block.first_seq + sent;
        memcpy(joined.words + joined.count, block.words + sent,
               (block.count - sent) * sizeof(bg_word));
        joined.count += block.count - sent;
        *seq = (int64_t)(block.first_seq + block.count);
    }
    if (joined.count)
        add_block(r, &joined);
}

static bg_time next_time(bg_word_reader *r, size_t bus, int64_t seq) {
    sqlite3_stmt *row = next_row(r, bus, seq);
    return row ? BG_MIN(column(row, MIN_TIME), BG_NEVER - 1) : BG_NEVER;
}

static bool has_room(const bg_word_reader *r) {
    return r->piece_count < BG_PARCEL_PIECES && r->block_bytes < MAX_BLOCK_BYTES &&
           r->word_count + BG_BLOCK_WORDS <= BG_PARCEL_WORDS;
}

int bg_word_reader_fill(bg_word_reader *reader, bg_parcel *parcel, bg_time *rest, bg_error *error) {
    bg_word_reader *r = reader;
    bg_parcel_bus *buses = parcel->buses.items;
    bg_time times[BG_MAX_BUSES];
    r->error = error;
    r->block_bytes = r->word_count = r->piece_count = 0;
    bg_arena_free(&r->causes);
    for (size_t bus = 0; bus < parcel->buses.count; bus++)
        times[bus] = next_time(r, bus, buses[bus].next_seq);
    for (;;) {
        size_t earliest = 0;
        *rest = BG_NEVER;
        for (size_t bus = 0; bus < parcel->buses.count; bus++)
            if (times[bus] < *rest)
                *rest = times[earliest = bus];
        if (*rest == BG_NEVER || r->has_failed || !has_room(r))
            break;
        take(r, earliest, &buses[earliest].next_seq);
        times[earliest] = next_time(r, earliest, buses[earliest].next_seq);
    }
    for (size_t i = 0; i < SOURCES; i++)
        sqlite3_reset(r->sources[i]);
    parcel->pieces = (bg_list){r->pieces, r->piece_count};
    parcel->blocks = (bg_bytes){r->blocks, r->block_bytes};
    return r->has_failed ? -1 : 0;
}
