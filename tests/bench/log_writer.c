/*
 * The log's writer beside plain SQLite with a row for each word: log_writer LOG COPY ROWS
 * Both write LOG's words from memory: to the new log COPY, and to the new database ROWS. It prints
 * a line of JSON for each.
 */
#include "daemon/history/table.h"
#include "daemon/log/log.h"
#include "daemon/support/clock.h"
#include "daemon/support/text.h"

#include <stdlib.h>
#include <string.h>
#include <time.h>

#define MAX_WORDS 20000000
#define ROWS_PER_COMMIT 100000
/* What a saturated bus hands over in a step of a simulation. */
#define BATCH_WORDS 1024

static const char rows_sql[] =
    "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE words (bus, seq, time,"
    " direction, value, width, channel, sync, errors, restart);"
    " CREATE INDEX words_by_time ON words (bus, time); BEGIN";

typedef struct {
    size_t bus, count;
    bg_word words[BATCH_WORDS];
} batch;

static batch *batches;
static size_t batch_count;
static bg_error error;

static void stop(void *context, const char *text) {
    (void)context;
    bg_complain("%s", text);
    exit(1);
}

static void load(const bg_log_view *view, const bg_config *config) {
    batches = bg_alloc(MAX_WORDS / BATCH_WORDS + BG_MAX_BUSES, sizeof *batches);
    batch *filling[BG_MAX_BUSES] = {0};
    const bg_table *table = &bg_words_table;
    void *reader = table->open(table, view, &BG_EVERY_ROW);
    for (size_t count = 0; count < MAX_WORDS && table->next(reader); count++) {
        size_t bus = 0;
        while (strcmp(config->buses[bus].name, table->cell(reader, 0).bytes) != 0)
            bus++;
        if (!filling[bus] || filling[bus]->count == BATCH_WORDS)
            (filling[bus] = &batches[batch_count++])->bus = bus;
        filling[bus]->words[filling[bus]->count++] =
            (bg_word){.time = table->cell(reader, 2).integer,
                      .direction = strcmp(table->cell(reader, 3).bytes, "tx") == 0,
                      .value = (uint64_t)table->cell(reader, 4).integer,
                      .width = (uint8_t)table->cell(reader, 5).integer,
                      .channel = (uint8_t)table->cell(reader, 6).integer,
                      .sync = (uint8_t)table->cell(reader, 7).integer,
                      .errors = (uint16_t)table->cell(reader, 8).integer};
    }
    table->close(reader);
}

static size_t write_log(const char *folder, const bg_config *config) {
    bg_time start = batches[0].words[0].time;
    bg_log *log = bg_log_open(&(bg_log_options){folder, config, start, true, -1}, &error);
    size_t words = 0;
    for (size_t i = 0; log && i < batch_count; words += batches[i++].count)
        bg_log_words(log, batches[i].bus, batches[i].words, batches[i].count);
    if (!log || bg_log_close(log, start, &error) < 0)
        stop(NULL, error.text);
    return words;
}

static size_t write_rows(const char *path) {
    sqlite3 *db = NULL;
    sqlite3_open_v2(path, &db, SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX,
                    NULL);
    int result = bg_db_exec(db, rows_sql, &error);
    sqlite3_stmt *insert =
        bg_db_prepare(db, "INSERT INTO words VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", &error);
    int64_t seqs[BG_MAX_BUSES] = {0};
    size_t words = 0;
    for (const batch *b = batches; b < batches + batch_count; b++) {
        for (const bg_word *w = b->words; result == 0 && w < b->words + b->count; w++) {
            result = bg_db_run(insert, &error, "iiiiiiiiii", (int64_t)b->bus, seqs[b->bus]++,
                               w->time, (int64_t)w->direction, (int64_t)w->value, (int64_t)w->width,
                               (int64_t)w->channel, (int64_t)w->sync, (int64_t)w->errors,
                               (int64_t)w->restart);
            if (result == 0 && ++words % ROWS_PER_COMMIT == 0)
                result = bg_db_exec(db, "COMMIT; BEGIN", &error);
        }
    }
    if (result < 0 || bg_db_exec(db, "COMMIT", &error) < 0)
        stop(NULL, error.text);
    sqlite3_finalize(insert);
    sqlite3_close(db);
    return words;
}

typedef struct {
    bg_time wall;
    clock_t processor;
} reading;

static reading read_clocks(void) {
    return (reading){bg_clock_now(), clock()};
}

static void report(const char *who, size_t words, reading began) {
    reading now = read_clocks();
    printf("{\"who\": \"%s\", \"words\": %zu, \"wall\": %f, \"processor\": %f}\n", who, words,
           (double)(now.wall - began.wall) / 1e9,
           (double)(now.processor - began.processor) / CLOCKS_PER_SEC);
}

int main(int argc, char **argv) {
    if (argc != 4)
        stop(NULL, "usage: log_writer LOG COPY ROWS");
    bg_clock_start();
    bg_log_view view = {bg_archive_new(argv[1], NULL), .on_damage = stop};
    const bg_config *config = bg_log_view_open(&view, &error) == 0
                                  ? bg_archive_config(view.archive, view.files, &error)
                                  : NULL;
    if (!config)
        stop(NULL, error.text);
    load(&view, config);
    reading began = read_clocks();
    report("log", write_log(argv[2], config), began);
    began = read_clocks();
    report("rows", write_rows(argv[3]), began);
    return 0;
}
