#include "daemon/log/retention.h"

#include "daemon/log/archive.h"
#include "daemon/log/forwarded.h"
#include "daemon/log/marks.h"
#include "daemon/log/recovery.h"
#include "daemon/support/clock.h"
#include "daemon/support/text.h"
#include "protocols/units.h"

#include <sys/stat.h>
#include <sys/statvfs.h>

#define LOW_SPACE (INT64_C(128) << 20)
/* In one go, since words wait meanwhile. */
#define MAX_DELETIONS 8

typedef struct {
    bg_retention *retention;
    json_t *marks;
    int64_t bytes;
    size_t marked_files, deleted_files;
} sweep;

int64_t bg_retention_free_bytes(const char *folder) {
    struct statvfs disk;
    return statvfs(folder, &disk) == 0 ? (int64_t)(disk.f_bavail * disk.f_frsize) : -1;
}

/* The name of the limit on space that is passed, or NULL. */
static const char *passed_limit(const sweep *s) {
    const bg_retention *r = s->retention;
    if (r->settings->keep_size && s->bytes > r->settings->keep_size)
        return "keep_size";
    return r->free_bytes >= 0 && r->free_bytes < r->settings->keep_free ? "keep_free" : NULL;
}

/* A file that cannot be read may hold anything up to its last change. */
static bg_span find_extent(json_t *extents, const char *path) {
    const json_t *known = json_object_get(extents, bg_log_file_name(path));
    if (known)
        return (bg_span){json_integer_value(json_array_get(known, 0)),
                         json_integer_value(json_array_get(known, 1))};
    bg_log_file file = bg_log_file_describe(path);
    bg_span extent = {file.min_time, file.max_time + 1};
    struct stat status;
    if (file.problem)
        extent.to = stat(path, &status) == 0 ? (status.st_mtime + 1) * BG_SECOND : BG_NEVER;
    else
        json_object_set_new(extents, bg_log_file_name(path),
                            json_pack("[I, I]", (json_int_t)extent.from, (json_int_t)extent.to));
    bg_log_file_forget(&file);
    return extent;
}

static bool is_marked(const sweep *s, bg_span extent) {
    size_t i = 0;
    json_t *mark = NULL;
    json_array_foreach(s->marks, i, mark) {
        if (bg_time_of_json(json_object_get(mark, "from")) < extent.to &&
            bg_time_of_json(json_object_get(mark, "to")) > extent.from)
            return true;
    }
    return false;
}

/* Returns 1 if the file has not been forwarded and must go even so, and -1 while it may stay. */
static int judge_forwarding(const bg_retention *r, const char *path, const char *why,
                            bg_error *error) {
    int64_t number = bg_log_file_number(path);
    int64_t forwarded = r->grace ? bg_forwarded_read(r->folder).file : INT64_MAX;
    if (number < forwarded)
        return 0;
    bg_reprieve *reprieve = r->reprieve;
    bool is_new = !reprieve->since || reprieve->file < forwarded;
    *reprieve = (bg_reprieve){number, is_new ? r->now : reprieve->since};
    /* What the buses bring now counts for more. */
    bool is_pressing = r->free_bytes >= 0 && r->free_bytes < r->settings->keep_free / 2;
    if (!is_new && (is_pressing || r->now >= reprieve->since + r->grace))
        return 1;
    return bg_fail(error, "%s has not been forwarded, and %s will delete it by %s",
                   bg_log_file_name(path), why, bg_time_format(reprieve->since + r->grace).text);
}

static int delete_file(sweep *s, const char *path, const char *why, bg_error *error) {
    bg_retention *r = s->retention;
    int unforwarded = judge_forwarding(r, path, why, error);
    if (unforwarded < 0)
        return -1;
    bg_error ignored;
    int64_t number = bg_log_file_number(path), bytes = bg_log_file_bytes(path);
    bool is_noted = !s->marked_files || bg_marks_note_deleted(r->folder, number, &ignored) == 0;
    if (bg_log_file_delete(path, error) < 0)
        return -1;
    /* A full disk has room for the note only now. */
    if (!is_noted)
        bg_marks_note_deleted(r->folder, number, &ignored);
    json_object_del(r->extents, bg_log_file_name(path));
    s->bytes -= bytes;
    s->deleted_files++;
    r->free_bytes = bg_retention_free_bytes(r->folder);
    r->on_deleted(r->context, bg_log_file_name(path), why, unforwarded);
    return 0;
}

static int delete_oldest(sweep *s, const bg_log_files *files, size_t closed, bg_error *error) {
    const bg_log_config *settings = s->retention->settings;
    for (size_t i = 0; settings->keep_size && i < files->count; i++)
        s->bytes += bg_log_file_bytes(files->paths[i]);
    for (size_t i = 0; i < closed && (passed_limit(s) || settings->keep_age); i++) {
        bg_span extent = find_extent(s->retention->extents, files->paths[i]);
        bool is_old = settings->keep_age && extent.to <= s->retention->now - settings->keep_age;
        const char *why = is_old ? "keep_age" : passed_limit(s);
        if (!why || s->deleted_files == MAX_DELETIONS)
            return 0;
        if (!s->marks)
            s->marks = bg_marks_list(s->retention->folder, error);
        if (!s->marks)
            return bg_fail(error, "nothing is deleted while the marks cannot be read: %s",
                           error->text);
        if (is_marked(s, extent))
            s->marked_files++;
        else if (delete_file(s, files->paths[i], why, error) < 0)
            return -1;
    }
    if (passed_limit(s) && (s->marked_files || s->retention->free_bytes < settings->keep_free))
        return bg_fail(error,
                       "%s cannot be kept: only the newest file and %zu marked ones are left",
                       passed_limit(s), s->marked_files);
    return 0;
}

int bg_retention_apply(bg_retention *retention, bg_error *error) {
    retention->free_bytes = bg_retention_free_bytes(retention->folder);
    bg_log_files files;
    if (bg_log_files_in(retention->folder, &files, error) < 0)
        return -1;
    size_t closed = 0;
    while (closed < files.count && bg_log_file_number(files.paths[closed]) < retention->open_file)
        closed++;
    /* A reader may have kept one of the last few from being closed whole. */
    size_t recent = BG_MIN(closed, 16);
    bg_log_finish_files(files.paths + closed - recent, recent);
    sweep s = {.retention = retention};
    int result = delete_oldest(&s, &files, closed, error);
    json_decref(s.marks);
    bg_log_files_free(&files);
    if (result == 0 && !retention->settings->keep_free && retention->free_bytes >= 0 &&
        retention->free_bytes < LOW_SPACE)
        return bg_fail(error, "the log's disk has less than %s free", bg_size_text(LOW_SPACE).text);
    return result;
}
