/* The tables of `log sql`, as an extension that sqlite3 or Python can load. */
#include "daemon/history/sql.h"
#include "daemon/support/text.h"

#include <stdlib.h>

SQLITE_EXTENSION_INIT1

/* One connection's. */
typedef struct {
    bg_log_view source;
    bg_config *corrected;
    sqlite3_int64 damage_count;
} opened_log;

static void on_damage(void *context, const char *text) {
    ((opened_log *)context)->damage_count++;
    bg_complain("%s", text);
}

static void forget_log(opened_log *log) {
    if (log->source.archive)
        bg_archive_free(log->source.archive);
    if (log->corrected)
        bg_config_free(log->corrected);
    log->source.archive = NULL;
    log->corrected = NULL;
}

static void free_log(void *log) {
    forget_log(log);
    free(log);
}

/* Returns the number of its files. */
static int open_log(opened_log *log, const char *path, const char *config, bg_error *error) {
    if (log->source.archive)
        return bg_fail(error, "this connection has opened %s already",
                       bg_archive_path(log->source.archive));
    log->corrected = config ? bg_config_load(config, error) : NULL;
    if (config && !log->corrected)
        return -1;
    log->source.archive = bg_archive_new(path, log->corrected);
    bg_log_view view = log->source;
    int count = bg_log_view_open(&view, error) < 0 ? -1 : (int)view.count;
    bg_log_view_close(&view);
    if (count < 0)
        forget_log(log);
    return count;
}

static void open_function(sqlite3_context *call, int argc, sqlite3_value **argv) {
    bg_error error;
    int count = argc == 1 || argc == 2
                    ? open_log(sqlite3_user_data(call), bg_db_value_text(argv[0]),
                               argc == 2 ? bg_db_value_text(argv[1]) : NULL, &error)
                    : bg_fail(&error, "busgate_open takes a log, and may take a configuration");
    if (count < 0)
        sqlite3_result_error(call, error.text, -1);
    else
        sqlite3_result_int(call, count);
}

static void damage_function(sqlite3_context *call, int argc, sqlite3_value **argv) {
    (void)argc;
    (void)argv;
    sqlite3_result_int64(call, ((const opened_log *)sqlite3_user_data(call))->damage_count);
}

/* SQLite finds it by the file's name, busgate.so. */
__attribute__((visibility("default"))) int sqlite3_busgate_init(sqlite3 *db, char **message,
                                                                const sqlite3_api_routines *api);

int sqlite3_busgate_init(sqlite3 *db, char **message, const sqlite3_api_routines *api) {
    SQLITE_EXTENSION_INIT2(api)
    if (sqlite3_libversion_number() < 3031000) {
        *message = sqlite3_mprintf("busgate's tables need SQLite 3.31 or later");
        return SQLITE_ERROR;
    }
    opened_log *log = bg_alloc(1, sizeof *log);
    log->source = (bg_log_view){.on_damage = on_damage, .context = log};
    int flags = SQLITE_UTF8 | SQLITE_DIRECTONLY;
    int status = sqlite3_create_function_v2(db, "busgate_open", -1, flags, log, open_function, NULL,
                                            NULL, free_log);
    if (status == SQLITE_OK)
        status = sqlite3_create_function(db, "busgate_damage", 0, flags, log, damage_function, NULL,
                                         NULL);
    if (status != SQLITE_OK)
        return status;
    /* A connection to a file of a log needs no busgate_open. */
    bg_error ignored;
    if (bg_db_integer(db, "PRAGMA application_id", 0) == BG_LOG_APPLICATION_ID)
        open_log(log, sqlite3_db_filename(db, "main"), NULL, &ignored);
    return bg_sql_attach(db, &log->source);
}
