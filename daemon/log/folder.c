#include "daemon/log/folder.h"

#include "protocols/memory.h"

#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#define BUSY_MS 5000

static const char *const suffixes[] = {"", "-wal", "-shm"};

static const char lacking_in_format_1[] =
    "PRAGMA temp_store = MEMORY;"
    " CREATE TEMP TABLE tail (bus, first_seq, count, min_time, max_time, data);"
    " CREATE TEMP TABLE states (time, key, value)";

static int is_log_file(const struct dirent *entry) {
    return fnmatch("[0-9]*-[0-9]*T[0-9]*Z.sqlite", entry->d_name, 0) == 0;
}

int bg_log_files_in(const char *folder, bg_log_files *files, bg_error *error) {
    struct dirent **entries = NULL;
    int count = scandir(folder, &entries, is_log_file, alphasort);
    if (count < 0)
        return bg_fail(error, "%s: %s", folder, strerror(errno));
    *files = (bg_log_files){bg_alloc((size_t)count, sizeof(char *)), (size_t)count};
    for (int i = 0; i < count; i++) {
        files->paths[i] = bg_format("%s/%s", folder, entries[i]->d_name);
        free(entries[i]);
    }
    free(entries);
    return 0;
}

int bg_log_files_of(const char *path, bg_log_files *files, bg_error *error) {
    struct stat status;
    if (stat(path, &status) < 0)
        return bg_fail(error, "%s: %s", path, strerror(errno));
    if (!S_ISDIR(status.st_mode)) {
        *files = (bg_log_files){bg_alloc(1, sizeof(char *)), 1};
        files->paths[0] = bg_format("%s", path);
        return 0;
    }
    if (bg_log_files_in(path, files, error) < 0)
        return -1;
    if (files->count)
        return 0;
    bg_log_files_free(files);
    return bg_fail(error, "%s holds no log files (a daemon's log is the folder log/ in its state)",
                   path);
}

void bg_log_files_free(bg_log_files *files) {
    for (size_t i = 0; i < files->count; i++)
        free(files->paths[i]);
    free(files->paths);
    *files = (bg_log_files){0};
}

const char *bg_log_file_name(const char *path) {
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

int64_t bg_log_file_number(const char *path) {
    return strtoll(bg_log_file_name(path), NULL, 10);
}

/* The number gives the order; the time is for people, and may run backwards between runs. */
char *bg_log_file_path(const char *folder, int64_t number, bg_time started) {
    time_t seconds = started / BG_SECOND;
    struct tm calendar;
    char stamp[32];
    strftime(stamp, sizeof stamp, "%Y%m%dT%H%M%SZ", gmtime_r(&seconds, &calendar));
    return bg_format("%s/%08" PRId64 "-%s.sqlite", folder, number, stamp);
}

bool bg_log_file_has_wal(const char *path) {
    char *wal = bg_format("%s-wal", path);
    bool exists = access(wal, F_OK) == 0;
    free(wal);
    return exists;
}

int64_t bg_log_file_bytes(const char *path) {
    int64_t bytes = 0;
    for (size_t i = 0; i < BG_COUNT(suffixes); i++) {
        char *part = bg_format("%s%s", path, suffixes[i]);
        struct stat status;
        bytes += stat(part, &status) == 0 ? status.st_size : 0;
        free(part);
    }
    return bytes;
}

/* The file itself goes last, so that a crash leaves nothing that no listing finds. */
int bg_log_file_delete(const char *path, bg_error *error) {
    int result = 0;
    for (size_t i = BG_COUNT(suffixes); result == 0 && i-- > 0;) {
        char *part = bg_format("%s%s", path, suffixes[i]);
        if (unlink(part) < 0 && errno != ENOENT)
            result = bg_fail(error, "cannot delete %s: %s", part, strerror(errno));
        free(part);
    }
    return result;
}

int bg_log_file_format(sqlite3 *db) {
    return (int)bg_db_integer(db, "PRAGMA user_version", 0);
}

bool bg_log_file_is_closed(sqlite3 *db) {
    return bg_db_integer(db, "SELECT closed IS NOT NULL FROM files", 0);
}

static char *file_uri(const char *path, const char *query) {
    sqlite3_str *uri = sqlite3_str_new(NULL);
    sqlite3_str_appendall(uri, path[0] == '/' ? "file://" : "file:./");
    for (; *path; path++)
        sqlite3_str_appendf(uri, strchr("%?#", *path) ? "%%%02X" : "%c", *path);
    sqlite3_str_appendall(uri, query);
    return sqlite3_str_finish(uri);
}

int bg_log_file_adopt(sqlite3 *db, const char *path, bg_error *error) {
    if (bg_db_exec(db, "PRAGMA trusted_schema = OFF; PRAGMA cache_size = -256", error) < 0)
        return bg_fail(error, "%s: %s", path, sqlite3_errmsg(db));
    if (bg_db_integer(db, "PRAGMA application_id", 0) != BG_LOG_APPLICATION_ID)
        return bg_fail(error, "%s is not a busgate log", path);
    int format = bg_log_file_format(db);
    if (format < 1 || format > BG_LOG_FORMAT)
        return bg_fail(error, "%s has log format %d, and this busgate reads formats 1 to %d%s",
                       path, format, BG_LOG_FORMAT, format > 0 ? ": use a newer busgate" : "");
    return format == 1 ? bg_db_exec(db, lacking_in_format_1, error) : 0;
}

static sqlite3 *open_with(const char *path, const char *query, bg_error *error) {
    char *uri = file_uri(path, query);
    sqlite3 *db = NULL;
    int status = sqlite3_open_v2(
        uri, &db, SQLITE_OPEN_READONLY | SQLITE_OPEN_URI | SQLITE_OPEN_NOMUTEX, NULL);
    sqlite3_free(uri);
    sqlite3_busy_timeout(db, BUSY_MS);
    if (status != SQLITE_OK)
        bg_error_set(error, NULL, "%s: %s", path, sqlite3_errmsg(db));
    else if (bg_log_file_adopt(db, path, error) == 0)
        return db;
    sqlite3_close(db);
    return NULL;
}

sqlite3 *bg_log_file_open(const char *path, bg_error *error) {
    if (bg_log_file_has_wal(path))
        return open_with(path, "", error);
    /* As immutable, a finished file opens on read-only media and leaves nothing beside it. */
    sqlite3 *db = open_with(path, "?immutable=1", error);
    if (!db || bg_log_file_is_closed(db))
        return db;
    /* Not closed: its writer may be about to open it. */
    sqlite3 *live = open_with(path, "", error);
    if (!live)
        return db;
    sqlite3_close(db);
    return live;
}
