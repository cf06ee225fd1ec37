#include "daemon/history/export.h"

#include "daemon/support/clock.h"
#include "daemon/support/digits.h"
#include "daemon/support/text.h"

#include <stdlib.h>
#include <string.h>

#define ROWS_PER_PROGRESS 256

typedef int row_writer(void *output, const bg_table *table, void *reader);

void bg_export_count_row(bg_export *job, bg_time time) {
    if (++job->rows % ROWS_PER_PROGRESS == 0 && job->progress)
        job->progress(job->context, time, job->rows);
}

static int write_rows(bg_export *job, const bg_table *table, row_writer *write, void *output) {
    int time_column = bg_table_column(table, "time"), result = 0;
    void *reader = table->open(table, job->view, &job->filter);
    while (result == 0 && table->next(reader)) {
        result = write(output, table, reader);
        bg_export_count_row(job, time_column < 0 ? 0 : table->cell(reader, time_column).integer);
    }
    table->close(reader);
    return result;
}

/* A spreadsheet runs text as a formula if it begins like one, so an apostrophe goes in front. */
static void put_csv_text(FILE *stream, const char *text) {
    const char *first = text + strspn(text, " \t\r\n");
    bool is_quoted = strpbrk(text, ",;\"\t\r\n") != NULL;
    if (is_quoted)
        putc_unlocked('"', stream);
    if (*first && strchr("=+-@", *first))
        putc_unlocked('\'', stream);
    for (; *text; text++) {
        if (*text == '"')
            putc_unlocked('"', stream);
        if ((unsigned char)*text < ' ' && !strchr("\t\r\n", *text))
            fprintf(stream, "\\x%02x", *text);
        else
            putc_unlocked(*text, stream);
    }
    if (is_quoted)
        putc_unlocked('"', stream);
}

static void put_csv_number(FILE *stream, double number) {
    char text[32];
    snprintf(text, sizeof text, "%.15g", number);
    if (strtod(text, NULL) != number)
        snprintf(text, sizeof text, "%.17g", number);
    /* With a sign, infinity would be taken for a formula. */
    if (strchr(text, 'n'))
        put_csv_text(stream, text);
    else
        fputs(text, stream);
}

static void put_csv_integer(FILE *stream, int64_t number) {
    char text[BG_INTEGER_DIGITS];
    for (const char *at = text, *end = bg_put_integer(text, number); at < end; at++)
        putc_unlocked(*at, stream);
}

/* A spreadsheet would round nanoseconds to 15 digits, and read hex such as 12e3 as a number. */
static void put_csv_cell(FILE *stream, const bg_column *column, bg_cell cell) {
    if (cell.type == SQLITE_INTEGER && column->is_time)
        fputs_unlocked(bg_time_format(cell.integer).text, stream);
    else if (cell.type == SQLITE_INTEGER)
        put_csv_integer(stream, cell.integer);
    else if (cell.type == SQLITE_FLOAT)
        put_csv_number(stream, cell.number);
    else if (cell.type == SQLITE_TEXT)
        put_csv_text(stream, cell.bytes);
    else if (cell.type == SQLITE_BLOB)
        for (size_t i = 0; i < cell.size; i++)
            fprintf(stream, i ? "%02x" : "0x%02x", ((const uint8_t *)cell.bytes)[i]);
}

static int write_csv_row(void *stream, const bg_table *table, void *reader) {
    for (int i = 0; table->columns[i].name; i++) {
        if (i)
            putc_unlocked(',', (FILE *)stream);
        put_csv_cell(stream, &table->columns[i],
                     reader ? table->cell(reader, i) : bg_text_cell(table->columns[i].name));
    }
    fputs_unlocked("\r\n", stream);
    return ferror_unlocked((FILE *)stream) ? 1 : 0;
}

int bg_export_csv(bg_export *job, const bg_table *table, FILE *stream) {
    write_csv_row(stream, table, NULL);
    write_rows(job, table, write_csv_row, stream);
    return 0;
}

static int write_json_row(void *stream, const bg_table *table, void *reader) {
    json_t *row = json_object();
    for (int i = 0; table->columns[i].name; i++)
        json_object_set_new(row, table->columns[i].name, bg_cell_json(table->cell(reader, i)));
    json_dumpf(row, stream, JSON_COMPACT);
    json_decref(row);
    putc_unlocked('\n', (FILE *)stream);
    return ferror(stream) ? 1 : 0;
}

int bg_export_json_lines(bg_export *job, const bg_table *table, FILE *stream) {
    write_rows(job, table, write_json_row, stream);
    return 0;
}

static int insert_row(void *statement, const bg_table *table, void *reader) {
    for (int i = 0; table->columns[i].name; i++) {
        bg_cell cell = table->cell(reader, i);
        if (cell.type == SQLITE_INTEGER)
            sqlite3_bind_int64(statement, i + 1, cell.integer);
        else if (cell.type == SQLITE_FLOAT)
            sqlite3_bind_double(statement, i + 1, cell.number);
        else if (cell.type == SQLITE_TEXT)
            sqlite3_bind_text(statement, i + 1, cell.bytes, (int)cell.size, SQLITE_STATIC);
        else if (cell.type == SQLITE_BLOB)
            sqlite3_bind_blob(statement, i + 1, cell.bytes, (int)cell.size, SQLITE_STATIC);
        else
            sqlite3_bind_null(statement, i + 1);
    }
    sqlite3_step(statement);
    return sqlite3_reset(statement) == SQLITE_OK ? 0 : -1;
}

static int copy_table(bg_export *job, const bg_table *table, sqlite3 *db) {
    sqlite3_str *creation = sqlite3_str_new(db), *insertion = sqlite3_str_new(db);
    sqlite3_str_appendf(creation, "CREATE TABLE \"%w\" (", table->name);
    sqlite3_str_appendf(insertion, "INSERT INTO \"%w\" VALUES (", table->name);
    for (const bg_column *column = table->columns; column->name; column++) {
        const char *end = column[1].name ? ", " : ")";
        sqlite3_str_appendf(creation, "\"%w\" %s%s", column->name, column->type, end);
        sqlite3_str_appendf(insertion, "?%s", end);
    }
    sqlite3_stmt *insert = bg_db_exec(db, sqlite3_str_value(creation), &job->error) == 0
                               ? bg_db_prepare(db, sqlite3_str_value(insertion), &job->error)
                               : NULL;
    int result = insert ? write_rows(job, table, insert_row, insert) : -1;
    if (insert && result < 0)
        bg_db_fail(db, &job->error);
    sqlite3_finalize(insert);
    sqlite3_free(sqlite3_str_finish(creation));
    sqlite3_free(sqlite3_str_finish(insertion));
    return result;
}

int bg_export_sqlite(bg_export *job, const bg_table *table, const char *path) {
    static const char *const companions[] = {"gaps", "events", "commands"};
    sqlite3 *db = NULL;
    int result = sqlite3_open(path, &db) == SQLITE_OK
                     ? bg_db_exec(db, "PRAGMA journal_mode = OFF; BEGIN", &job->error)
                     : bg_fail(&job->error, "%s: %s", path, sqlite3_errmsg(db));
    if (result == 0)
        result = copy_table(job, table, db);
    uint64_t rows = job->rows;
    for (size_t i = 0; result == 0 && table == &bg_words_table && i < BG_COUNT(companions); i++)
        result = copy_table(job, bg_table_named(companions[i]), db);
    job->rows = rows;
    if (result == 0)
        result = bg_db_exec(db, "COMMIT", &job->error);
    sqlite3_close(db);
    return result;
}
