/* A log as its readers see it: what each file spans, and the configuration that it was made with.
 */
#pragma once

#include "daemon/config/config.h"
#include "daemon/log/folder.h"
#include "daemon/log/when.h"

typedef struct {
    char *path;
    char *problem; /* why it cannot be read, or NULL; what follows is then not known */
    char *buses;   /* their names, each with a comma before and behind it */
    char run[40];
    int format;
    bool is_closed;
    bg_time started, min_time, max_time;
    /* A view's own. */
    bool was_reported; /* its problem */
    sqlite3 *db;
    size_t users;
} bg_log_file;

bg_log_file bg_log_file_describe(const char *path);
void bg_log_file_forget(bg_log_file *file);

/* Remembers what does not change between queries. Any thread may use it. */
typedef struct bg_archive bg_archive;

/* `corrected` is NULL, or is used in place of every stored configuration, and outlives it. */
bg_archive *bg_archive_new(const char *log, const bg_config *corrected);
void bg_archive_free(bg_archive *archive);

const char *bg_archive_path(const bg_archive *archive);
bool bg_archive_is_corrected(const bg_archive *archive);

/* Give it back with bg_archive_release. NULL on an error. */
const bg_config *bg_archive_config(bg_archive *archive, const bg_log_file *file, bg_error *error);
void bg_archive_release(bg_archive *archive, const bg_config *config);

/* The files at one moment, oldest first, for one thread. The newest may still grow. */
typedef struct {
    bg_archive *archive;
    bg_log_file *files;
    size_t count;
    /* Told of each damaged block or file, which reading then goes on without. */
    void (*on_damage)(void *context, const char *text);
    void *context;
} bg_log_view;

/* Fills in `files` and `count`. Fails if there is no file that can be read. */
int bg_log_view_open(bg_log_view *view, bg_error *error);
void bg_log_view_close(bg_log_view *view);

/* A part of a view, which needs no closing: the files of the run that begins at `first`. */
bg_log_view bg_log_view_run(const bg_log_view *view, size_t first);

bg_span bg_log_view_extent(const bg_log_view *view);

/* Whether the file may hold times within the span. */
bool bg_log_file_overlaps(const bg_log_file *file, bg_span span);
bool bg_log_file_has_bus(const bg_log_file *file, const char *bus);

/* Every bus's name, as the keys of an object. */
struct json_t *bg_log_view_buses(const bg_log_view *view);

/* Fails if no file has the bus, and suggests the nearest name. */
int bg_log_view_check_bus(const bg_log_view *view, const char *bus, bg_error *error);

/*
 * NULL if it cannot be read, which is reported once, or if retention has deleted it. All readers of
 * a view share the connection, since one for each of many buses would use up the descriptors.
 */
sqlite3 *bg_log_view_connect(const bg_log_view *view, size_t file);

/* Once for each connection that was given. */
void bg_log_view_disconnect(const bg_log_view *view, size_t file);
