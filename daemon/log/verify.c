#include "daemon/log/inspect.h"

#include "daemon/log/cursor.h"
#include "daemon/log/marks.h"
#include "daemon/support/text.h"
#include "protocols/memory.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#define MAX_LISTED_PROBLEMS 1000

/* The stretches of sequence numbers that a file accounts for, as words or as counted gaps. */
static const char stretches_sql[] =
    "SELECT name, first_seq, 0 AS count FROM buses"
    " UNION ALL SELECT name, end_seq, 0 FROM buses WHERE end_seq IS NOT NULL"
    " UNION ALL SELECT name, b.first_seq, count FROM " BG_ALL_BLOCKS " AS b"
    " JOIN buses ON buses.id = bus"
    " UNION ALL SELECT bus, first_seq, count FROM gaps WHERE count IS NOT NULL"
    " ORDER BY 1, 2, 3";

typedef struct {
    json_t *problems;
    json_t *next_seqs; /* by bus name */
    json_int_t problem_count, words, blocks, gaps;
    bg_block_codec *codec;
    bg_block block;
    bg_word block_words[BG_BLOCK_WORDS];
    bg_error error;
} verifier;

static void report(verifier *v) {
    if (v->problem_count++ < MAX_LISTED_PROBLEMS)
        json_array_append_new(v->problems, bg_json_text(v->error.text));
}

static void check_structure(verifier *v, sqlite3_stmt *row, const char *path) {
    if (strcmp(bg_db_text(row, 0), "ok") == 0)
        return;
    bg_error_set(&v->error, NULL, "%s: %s", path, bg_db_text(row, 0));
    report(v);
}

static void check_block(verifier *v, sqlite3_stmt *row, const char *path) {
    (void)path;
    v->blocks++;
    if (bg_block_of_row(v->codec, row, &v->block, &v->error) < 0)
        report(v);
    v->words += (json_int_t)v->block.count;
}

static void check_stretch(verifier *v, sqlite3_stmt *row, const char *path) {
    const char *bus = bg_db_text(row, 0);
    int64_t first = sqlite3_column_int64(row, 1);
    json_t *next = json_object_get(v->next_seqs, bus);
    int64_t expected = next ? json_integer_value(next) : first;
    if (first != expected) {
        bg_error_set(&v->error, NULL, "%s: bus %s: words %" PRId64 " to %" PRId64 " are %s", path,
                     bus, BG_MIN(first, expected), BG_MAX(first, expected) - 1,
                     first > expected ? "missing, and no gap records it" : "numbered twice");
        report(v);
    }
    uint64_t end = (uint64_t)first + (uint64_t)sqlite3_column_int64(row, 2);
    json_object_set_new(v->next_seqs, bus, json_integer((json_int_t)end));
}

static void check_rows(verifier *v, sqlite3 *db, const char *path, const char *sql,
                       void (*check)(verifier *, sqlite3_stmt *, const char *)) {
    sqlite3_stmt *query = bg_db_prepare(db, sql, &v->error);
    int status = SQLITE_ERROR;
    while (query && (status = sqlite3_step(query)) == SQLITE_ROW)
        check(v, query, path);
    if (!query || bg_db_finish(query, status, &v->error) < 0)
        report(v);
}

static void check_file(verifier *v, const char *path) {
    sqlite3 *db = bg_log_file_open(path, &v->error);
    if (!db) {
        report(v);
        return;
    }
    /* One snapshot, since a writer moves words from the tail into blocks. */
    sqlite3_exec(db, "BEGIN", NULL, NULL, NULL);
    check_rows(v, db, path, "PRAGMA main.integrity_check(10)", check_structure);
    check_rows(v, db, path, "SELECT " BG_BLOCK_COLUMNS " FROM " BG_ALL_BLOCKS, check_block);
    check_rows(v, db, path, stretches_sql, check_stretch);
    v->gaps += bg_db_integer(db, "SELECT count(*) FROM gaps", 0);
    sqlite3_close(db);
}

json_t *bg_log_verify(const char *log, const bg_log_files *files) {
    verifier *v = bg_alloc(1, sizeof *v);
    v->problems = json_array();
    v->next_seqs = json_object();
    v->codec = bg_block_codec_new();
    v->block.words = v->block_words;
    for (size_t i = 0; i < files->count; i++) {
        if (i && bg_marks_explain(log, bg_log_file_number(files->paths[i - 1]),
                                  bg_log_file_number(files->paths[i])))
            json_object_clear(v->next_seqs);
        check_file(v, files->paths[i]);
    }
    json_t *result =
        json_pack("{s:b, s:I, s:I, s:I, s:I, s:I, s:o}", "ok", v->problem_count == 0, "files",
                  (json_int_t)files->count, "blocks", v->blocks, "words", v->words, "gaps", v->gaps,
                  "problem_count", v->problem_count, "problems", v->problems);
    json_decref(v->next_seqs);
    bg_block_codec_free(v->codec);
    free(v);
    return result;
}
