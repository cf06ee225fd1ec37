#include "daemon/command/ledger.h"

#include "daemon/support/bell.h"
#include "daemon/support/clock.h"
#include "daemon/support/queue.h"

#include <sqlite3.h>
#include <stdlib.h>
#include <string.h>

#define FORMAT 1
#define QUEUE_BYTES ((size_t)4 << 20)
#define RETRY (200 * BG_MILLISECOND)
#define SPELL(number) #number
#define DIGITS(number) SPELL(number)

static const char create_sql[] = "PRAGMA journal_mode = WAL; BEGIN;"
                                 " CREATE TABLE commands (id TEXT NOT NULL UNIQUE, fingerprint "
                                 "BLOB NOT NULL, record TEXT NOT NULL);"
                                 " PRAGMA user_version = " DIGITS(FORMAT) "; COMMIT";
/* A lookup touches a few pages. With SQLite's own 2 MB, memory would creep up for hours. */
static const char cache_sql[] = "PRAGMA cache_size = 32";
static const char put_sql[] =
    "INSERT INTO commands VALUES (?1, ?2, ?3) ON CONFLICT (id) DO UPDATE SET record = ?3";
static const char commit_sql[] =
    "DELETE FROM commands WHERE rowid <= (SELECT max(rowid) FROM commands) - " DIGITS(
        BG_LEDGER_IDS) "; COMMIT";

/* In the queue, its record follows it as text. */
typedef struct {
    uint64_t ticket;
    char id[BG_MAX_COMMAND_ID + 1];
    bg_digest fingerprint;
} entry;

typedef struct {
    entry entry;
    json_t *record;
} unwritten_entry;

struct bg_ledger {
    sqlite3 *reader, *writer;
    bg_queue *queue;
    uv_thread_t thread;
    int bell;
    atomic_bool is_closing, is_failing;
    _Atomic uint64_t durable;
    uint64_t last_ticket;
    unwritten_entry *unwritten; /* the server loop's copy of what is queued, oldest first */
    size_t unwritten_count, unwritten_capacity;
};

static bool write_batch(bg_ledger *ledger, bg_queue_batch batch) {
    sqlite3_stmt *put = NULL;
    bool works = sqlite3_exec(ledger->writer, "BEGIN IMMEDIATE", NULL, NULL, NULL) == SQLITE_OK &&
                 sqlite3_prepare_v2(ledger->writer, put_sql, -1, &put, NULL) == SQLITE_OK;
    uint64_t ticket = 0;
    int type = 0;
    size_t size = 0;
    for (const entry *e; works && (e = bg_queue_next(&batch, &type, &size)); ticket = e->ticket) {
        sqlite3_bind_text(put, 1, e->id, -1, SQLITE_STATIC);
        sqlite3_bind_blob(put, 2, &e->fingerprint, sizeof e->fingerprint, SQLITE_STATIC);
        sqlite3_bind_text(put, 3, (const char *)(e + 1), (int)(size - sizeof *e), SQLITE_STATIC);
        works = sqlite3_step(put) == SQLITE_DONE;
        sqlite3_reset(put);
    }
    sqlite3_finalize(put);
    works = works && sqlite3_exec(ledger->writer, commit_sql, NULL, NULL, NULL) == SQLITE_OK;
    ledger->is_failing = !works;
    if (works) {
        ledger->durable = ticket;
        bg_bell_ring(ledger->bell);
    } else {
        sqlite3_exec(ledger->writer, "ROLLBACK", NULL, NULL, NULL);
    }
    return works;
}

static void run(void *argument) {
    bg_ledger *ledger = argument;
    for (bool is_last = false; !is_last;) {
        is_last = ledger->is_closing;
        bg_queue_batch batch = bg_queue_take(ledger->queue, is_last ? 0 : BG_HOUR);
        while (batch.next != batch.end && !write_batch(ledger, batch) && !ledger->is_closing)
            bg_sleep(RETRY);
    }
}

static int prepare_file(sqlite3 *db, const char *path, bg_error *error) {
    sqlite3_stmt *query = NULL;
    int format = sqlite3_prepare_v2(db, "PRAGMA user_version", -1, &query, NULL) == SQLITE_OK &&
                         sqlite3_step(query) == SQLITE_ROW
                     ? sqlite3_column_int(query, 0)
                     : -1;
    sqlite3_finalize(query);
    if (format > FORMAT)
        return bg_fail(error, "%s has format %d, and this busgate knows format %d", path, format,
                       FORMAT);
    if (format < 0 ||
        (format == 0 && sqlite3_exec(db, create_sql, NULL, NULL, NULL) != SQLITE_OK) ||
        sqlite3_exec(db, "PRAGMA synchronous = FULL; PRAGMA wal_autocheckpoint = 100", NULL, NULL,
                     NULL) != SQLITE_OK)
        return bg_fail(error, "%s: %s", path, sqlite3_errmsg(db));
    return 0;
}

static int start(bg_ledger *ledger, const char *path, bg_error *error) {
    if (sqlite3_open(path, &ledger->writer) != SQLITE_OK)
        return bg_fail(error, "%s: %s", path, sqlite3_errmsg(ledger->writer));
    if (prepare_file(ledger->writer, path, error) < 0)
        return -1;
    if (sqlite3_open_v2(path, &ledger->reader, SQLITE_OPEN_READONLY, NULL) != SQLITE_OK)
        return bg_fail(error, "%s: %s", path, sqlite3_errmsg(ledger->reader));
    sqlite3_busy_timeout(ledger->reader, 200);
    sqlite3_busy_timeout(ledger->writer, 200);
    sqlite3_exec(ledger->reader, cache_sql, NULL, NULL, NULL);
    sqlite3_exec(ledger->writer, cache_sql, NULL, NULL, NULL);
    return uv_thread_create(&ledger->thread, run, ledger) == 0
               ? 0
               : bg_fail(error, "cannot start a thread");
}

static void free_ledger(bg_ledger *ledger) {
    sqlite3_close(ledger->reader);
    sqlite3_close(ledger->writer);
    bg_queue_free(ledger->queue);
    for (size_t i = 0; i < ledger->unwritten_count; i++)
        json_decref(ledger->unwritten[i].record);
    free(ledger->unwritten);
    free(ledger);
}

bg_ledger *bg_ledger_open(const char *path, int bell, bg_error *error) {
    bg_ledger *ledger = bg_alloc(1, sizeof *ledger);
    ledger->queue = bg_queue_new(QUEUE_BYTES);
    ledger->bell = bell;
    if (start(ledger, path, error) == 0)
        return ledger;
    free_ledger(ledger);
    return NULL;
}

void bg_ledger_close(bg_ledger *ledger) {
    ledger->is_closing = true;
    bg_queue_hurry(ledger->queue);
    uv_thread_join(&ledger->thread);
    free_ledger(ledger);
}

bool bg_ledger_is_durable(bg_ledger *ledger, uint64_t ticket) {
    return ticket <= ledger->durable;
}

bool bg_ledger_is_failing(bg_ledger *ledger) {
    return ledger->is_failing;
}

static void forget_written(bg_ledger *ledger) {
    size_t kept = 0;
    for (size_t i = 0; i < ledger->unwritten_count; i++) {
        if (bg_ledger_is_durable(ledger, ledger->unwritten[i].entry.ticket))
            json_decref(ledger->unwritten[i].record);
        else
            ledger->unwritten[kept++] = ledger->unwritten[i];
    }
    ledger->unwritten_count = kept;
}

uint64_t bg_ledger_put(bg_ledger *ledger, const bg_command *command, json_t *record) {
    entry e = {.ticket = ++ledger->last_ticket, .fingerprint = command->fingerprint};
    memcpy(e.id, command->id, sizeof e.id);
    char *text = json_dumps(record, JSON_COMPACT);
    /* An outcome may use the queue's reserve, since its command has been sent. */
    bool fits = text && bg_queue_push(ledger->queue,
                                      command->stage == BG_ENDED ? BG_QUEUE_RESERVE : BG_QUEUE_DROP,
                                      &(bg_queue_item){0, &e, sizeof e, text, strlen(text)});
    free(text);
    if (!fits)
        return 0;
    bg_queue_hurry(ledger->queue);
    forget_written(ledger);
    ledger->unwritten = bg_grow(ledger->unwritten, &ledger->unwritten_capacity,
                                ledger->unwritten_count + 1, sizeof *ledger->unwritten);
    ledger->unwritten[ledger->unwritten_count++] = (unwritten_entry){e, json_incref(record)};
    return e.ticket;
}

int bg_ledger_find(bg_ledger *ledger, const char *id, bg_digest *fingerprint, json_t **record,
                   bg_error *error) {
    for (size_t i = ledger->unwritten_count; i-- > 0;) {
        if (strcmp(ledger->unwritten[i].entry.id, id) == 0) {
            *fingerprint = ledger->unwritten[i].entry.fingerprint;
            *record = json_deep_copy(ledger->unwritten[i].record);
            return 0;
        }
    }
    sqlite3_stmt *query = NULL;
    sqlite3_prepare_v2(ledger->reader, "SELECT fingerprint, record FROM commands WHERE id = ?", -1,
                       &query, NULL);
    int status = query && sqlite3_bind_text(query, 1, id, -1, SQLITE_STATIC) == SQLITE_OK
                     ? sqlite3_step(query)
                     : SQLITE_ERROR;
    *record = NULL;
    if (status == SQLITE_ROW && sqlite3_column_bytes(query, 0) == sizeof *fingerprint) {
        memcpy(fingerprint, sqlite3_column_blob(query, 0), sizeof *fingerprint);
        *record = json_loads((const char *)sqlite3_column_text(query, 1), 0, NULL);
    }
    int result = *record || status == SQLITE_DONE
                     ? 0
                     : bg_fail(error, "cannot tell whether the id is new: %s",
                               status == SQLITE_ROW ? "its record is damaged"
                                                    : sqlite3_errmsg(ledger->reader));
    sqlite3_finalize(query);
    return result;
}
