/* The files of a log: their names, their order, and opening them to read. */
#pragma once

#include "daemon/log/database.h"
#include "protocols/word.h"

#define BG_LOG_APPLICATION_ID 0x42474C47
#define BG_LOG_FORMAT 2

/* The rows of `blocks` and of `tail` as one table. Those of the tail have the id 0. */
#define BG_ALL_BLOCKS                                                                              \
    "(SELECT id, bus, first_seq, count, min_time, max_time, data FROM blocks UNION ALL"            \
    " SELECT 0, bus, first_seq, count, min_time, max_time, data FROM tail)"

/* Oldest first. */
typedef struct {
    char **paths;
    size_t count;
} bg_log_files;

/* The files in a folder, which may be none. */
int bg_log_files_in(const char *folder, bg_log_files *files, bg_error *error);

/* What a user names as LOG: a folder with at least one file, or a single file. */
int bg_log_files_of(const char *path, bg_log_files *files, bg_error *error);

void bg_log_files_free(bg_log_files *files);

const char *bg_log_file_name(const char *path);
int64_t bg_log_file_number(const char *path);

/* The caller frees it. */
char *bg_log_file_path(const char *folder, int64_t number, bg_time started);

/* Read-only, with its format checked; tables that its format lacks are empty. NULL on an error. */
sqlite3 *bg_log_file_open(const char *path, bg_error *error);

/* The same for a connection that is open already. */
int bg_log_file_adopt(sqlite3 *db, const char *path, bg_error *error);

int bg_log_file_format(sqlite3 *db);
bool bg_log_file_is_closed(sqlite3 *db);

/* Whether its write-ahead log exists: it is being written, or was when the writer died. */
bool bg_log_file_has_wal(const char *path);

/* With its write-ahead log and that log's index. */
int64_t bg_log_file_bytes(const char *path);
int bg_log_file_delete(const char *path, bg_error *error);
