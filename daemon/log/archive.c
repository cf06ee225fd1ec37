#include "daemon/log/archive.h"

#include "daemon/support/text.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MAX_IDLE_CONFIGS 4
/* Leaves room to add and subtract durations, whatever a damaged file says. */
#define LATEST_TIME INT64_C(9000000000000000000)

#define BUS_NAMES "(SELECT ',' || group_concat(name, ',') || ',' FROM buses)"

static const char describe_sql[] =
    "SELECT run, closed IS NOT NULL, started, min_time, max_time, " BUS_NAMES " FROM files";
static const char describe_format_1_sql[] =
    "SELECT run, closed IS NOT NULL, started, min(a), max(b), " BUS_NAMES " FROM files,"
    " (SELECT min(min_time) AS a, max(max_time) AS b FROM blocks"
    " UNION ALL SELECT min(time), max(time) FROM events"
    " UNION ALL SELECT min(time), max(time) FROM commands"
    " UNION ALL SELECT started, coalesce(closed, started) FROM files)";

typedef struct cached_config {
    bg_config *config;
    size_t users;
    struct cached_config *next;
} cached_config;

struct bg_archive {
    char *path;
    const bg_config *corrected;
    uv_mutex_t files_lock, configs_lock;
    bg_log_file *files; /* as last listed */
    size_t count;
    cached_config *configs; /* the last used first */
};

static bg_time time_in(sqlite3_stmt *row, int column) {
    return BG_MAX(0, BG_MIN(sqlite3_column_int64(row, column), LATEST_TIME));
}

bg_log_file bg_log_file_describe(const char *path) {
    bg_log_file file = {.path = bg_format("%s", path)};
    bg_error error;
    sqlite3 *db = bg_log_file_open(path, &error);
    sqlite3_stmt *row =
        db ? bg_db_prepare(db, bg_log_file_format(db) == 1 ? describe_format_1_sql : describe_sql,
                           &error)
           : NULL;
    if (row && sqlite3_step(row) == SQLITE_ROW) {
        snprintf(file.run, sizeof file.run, "%s", bg_db_text(row, 0));
        file.format = bg_log_file_format(db);
        file.is_closed = sqlite3_column_int(row, 1);
        file.started = time_in(row, 2);
        file.min_time = time_in(row, 3);
        file.max_time = time_in(row, 4);
        file.buses = bg_format("%s", bg_db_text(row, 5));
    } else {
        file.problem =
            row ? bg_format("%s: its heading cannot be read", path) : bg_format("%s", error.text);
    }
    sqlite3_finalize(row);
    sqlite3_close(db);
    return file;
}

void bg_log_file_forget(bg_log_file *file) {
    free(file->path);
    free(file->problem);
    free(file->buses);
}

static bg_log_file copy_of(const bg_log_file *file) {
    bg_log_file copy = *file;
    copy.path = bg_format("%s", file->path);
    copy.problem = file->problem ? bg_format("%s", file->problem) : NULL;
    copy.buses = file->buses ? bg_format("%s", file->buses) : NULL;
    return copy;
}

static void forget_all(bg_log_file *files, size_t count) {
    for (size_t i = 0; i < count; i++)
        bg_log_file_forget(&files[i]);
    free(files);
}

bg_archive *bg_archive_new(const char *log, const bg_config *corrected) {
    bg_archive *archive = bg_alloc(1, sizeof *archive);
    archive->path = bg_format("%s", log);
    archive->corrected = corrected;
    uv_mutex_init(&archive->files_lock);
    uv_mutex_init(&archive->configs_lock);
    return archive;
}

static void drop_idle_configs(bg_archive *archive, size_t kept) {
    size_t idle = 0;
    for (cached_config **link = &archive->configs; *link;) {
        cached_config *entry = *link;
        if (entry->users || ++idle <= kept) {
            link = &entry->next;
            continue;
        }
        *link = entry->next;
        bg_config_free(entry->config);
        free(entry);
    }
}

void bg_archive_free(bg_archive *archive) {
    drop_idle_configs(archive, 0);
    forget_all(archive->files, archive->count);
    uv_mutex_destroy(&archive->files_lock);
    uv_mutex_destroy(&archive->configs_lock);
    free(archive->path);
    free(archive);
}

const char *bg_archive_path(const bg_archive *archive) {
    return archive->path;
}

bool bg_archive_is_corrected(const bg_archive *archive) {
    return archive->corrected != NULL;
}

/* The items are bg_config_file, with their text in the arena. The caller frees the list. */
static int read_config_files(const char *path, bg_arena *arena, bg_list *list, bg_error *error) {
    sqlite3 *db = bg_log_file_open(path, error);
    sqlite3_stmt *row =
        db ? bg_db_prepare(db, "SELECT path, content FROM configs ORDER BY rowid", error) : NULL;
    int status = SQLITE_ERROR;
    size_t capacity = 0;
    while (row && (status = sqlite3_step(row)) == SQLITE_ROW) {
        const char *content = sqlite3_column_blob(row, 1);
        size_t size = (size_t)sqlite3_column_bytes(row, 1);
        list->items = bg_grow(list->items, &capacity, list->count + 1, sizeof(bg_config_file));
        ((bg_config_file *)list->items)[list->count++] =
            (bg_config_file){bg_arena_format(arena, "%s", bg_db_text(row, 0)),
                             bg_arena_text(arena, content ? content : "", size), size};
    }
    int result = row ? bg_db_finish(row, status, error) : -1;
    sqlite3_close(db);
    return result == 0 && !list->count ? bg_fail(error, "%s holds no configuration", path) : result;
}

static bool is_made_of(const bg_config *config, const bg_config_file *files, size_t count) {
    bool same = config->file_count == count;
    for (size_t i = 0; same && i < count; i++)
        same = config->files[i].size == files[i].size &&
               memcmp(config->files[i].content, files[i].content, files[i].size) == 0;
    return same;
}

static const bg_config *take_config(bg_archive *archive, const bg_list *files, bg_error *error) {
    cached_config **link = &archive->configs;
    while (*link && !is_made_of((*link)->config, files->items, files->count))
        link = &(*link)->next;
    cached_config *entry = *link;
    if (entry) {
        *link = entry->next;
    } else {
        bg_config *config = bg_config_restore(files->items, files->count, error);
        if (!config)
            return NULL;
        entry = bg_alloc(1, sizeof *entry);
        entry->config = config;
    }
    entry->users++;
    entry->next = archive->configs;
    archive->configs = entry;
    drop_idle_configs(archive, MAX_IDLE_CONFIGS);
    return entry->config;
}

const bg_config *bg_archive_config(bg_archive *archive, const bg_log_file *file, bg_error *error) {
    if (archive->corrected)
        return archive->corrected;
    bg_arena arena = {0};
    bg_list files = {0};
    const bg_config *config = NULL;
    if (read_config_files(file->path, &arena, &files, error) == 0) {
        uv_mutex_lock(&archive->configs_lock);
        config = take_config(archive, &files, error);
        uv_mutex_unlock(&archive->configs_lock);
        if (!config)
            bg_error_set(error, NULL, "the configuration in %s: %s", file->path, error->text);
    }
    free(files.items);
    bg_arena_free(&arena);
    return config;
}

void bg_archive_release(bg_archive *archive, const bg_config *config) {
    uv_mutex_lock(&archive->configs_lock);
    for (cached_config *entry = archive->configs; entry; entry = entry->next)
        entry->users -= entry->config == config;
    uv_mutex_unlock(&archive->configs_lock);
}

/* Both lists are in the order of their names. */
static void refresh(bg_archive *archive, const bg_log_files *names) {
    bg_log_file *files = bg_alloc(names->count, sizeof *files);
    size_t count = 0;
    for (size_t i = 0, old = 0; i < names->count; i++) {
        while (old < archive->count && strcmp(archive->files[old].path, names->paths[i]) < 0)
            old++;
        bool is_known = old < archive->count && archive->files[old].is_closed &&
                        strcmp(archive->files[old].path, names->paths[i]) == 0;
        files[count] =
            is_known ? copy_of(&archive->files[old]) : bg_log_file_describe(names->paths[i]);
        if (files[count].problem && access(names->paths[i], F_OK) < 0)
            bg_log_file_forget(&files[count]);
        else
            count++;
    }
    forget_all(archive->files, archive->count);
    archive->files = files;
    archive->count = count;
}

int bg_log_view_open(bg_log_view *view, bg_error *error) {
    bg_archive *archive = view->archive;
    bg_log_files names;
    view->files = NULL;
    view->count = 0;
    if (bg_log_files_of(archive->path, &names, error) < 0)
        return -1;
    uv_mutex_lock(&archive->files_lock);
    refresh(archive, &names);
    view->files = bg_alloc(archive->count, sizeof *view->files);
    for (; view->count < archive->count; view->count++)
        view->files[view->count] = copy_of(&archive->files[view->count]);
    uv_mutex_unlock(&archive->files_lock);
    bg_log_files_free(&names);
    for (size_t i = 0; i < view->count; i++)
        if (!view->files[i].problem)
            return 0;
    bg_error_set(error, NULL, "%s", view->count ? view->files[0].problem : "the log is empty");
    bg_log_view_close(view);
    return -1;
}

void bg_log_view_close(bg_log_view *view) {
    forget_all(view->files, view->count);
    view->files = NULL;
    view->count = 0;
}

/* A file that cannot be read goes with the run before it, or is a run of its own at the start. */
bg_log_view bg_log_view_run(const bg_log_view *view, size_t first) {
    bg_log_view run = *view;
    run.files += first;
    run.count = 1;
    while (first + run.count < view->count &&
           (run.files[run.count].problem ||
            (!run.files->problem && strcmp(run.files[run.count].run, run.files->run) == 0)))
        run.count++;
    return run;
}

bg_span bg_log_view_extent(const bg_log_view *view) {
    bg_span extent = {LATEST_TIME, 0};
    for (size_t i = 0; i < view->count; i++) {
        if (view->files[i].problem)
            continue;
        extent.from = BG_MIN(extent.from, view->files[i].min_time);
        extent.to = BG_MAX(extent.to, view->files[i].max_time + 1);
    }
    return extent;
}

bool bg_log_file_overlaps(const bg_log_file *file, bg_span span) {
    return file->problem ||
           (file->min_time < span.to && (file->max_time >= span.from || !file->is_closed));
}

bool bg_log_file_has_bus(const bg_log_file *file, const char *bus) {
    char *name = bg_format(",%s,", bus);
    bool has = file->problem || strstr(file->buses, name);
    free(name);
    return has;
}

json_t *bg_log_view_buses(const bg_log_view *view) {
    json_t *names = json_object();
    for (size_t i = 0; i < view->count; i++)
        for (const char *at = view->files[i].buses; at && *at && *++at; at += strcspn(at, ","))
            json_object_setn_new(names, at, strcspn(at, ","), json_true());
    return names;
}

int bg_log_view_check_bus(const bg_log_view *view, const char *bus, bg_error *error) {
    json_t *buses = bg_log_view_buses(view);
    bg_suggestion suggestion = {.typed = bus};
    int result = 0;
    if (!json_object_get(buses, bus)) {
        for (void *at = json_object_iter(buses); at; at = json_object_iter_next(buses, at))
            bg_suggest(&suggestion, json_object_iter_key(at));
        result = bg_fail(error, "the log has no bus \"%.80s\"; %s", bus,
                         bg_suggestion_text(&suggestion));
    }
    json_decref(buses);
    return result;
}

sqlite3 *bg_log_view_connect(const bg_log_view *view, size_t file) {
    bg_log_file *chosen = &view->files[file];
    bg_error error;
    if (!chosen->db && !chosen->problem)
        chosen->db = bg_log_file_open(chosen->path, &error);
    if (!chosen->db && !chosen->was_reported && access(chosen->path, F_OK) == 0) {
        chosen->was_reported = true;
        view->on_damage(view->context, chosen->problem ? chosen->problem : error.text);
    }
    chosen->users += chosen->db != NULL;
    return chosen->db;
}

void bg_log_view_disconnect(const bg_log_view *view, size_t file) {
    bg_log_file *chosen = &view->files[file];
    if (--chosen->users)
        return;
    sqlite3_close(chosen->db);
    chosen->db = NULL;
}
