#include "daemon/alarm/alarm_file.h"

#include "daemon/support/document.h"
#include "daemon/support/text.h"

#include <stdlib.h>

#define FORMAT 1
#define MAX_WAITING 256
/* Unless someone waits, writes are this far apart, and further the more alarms there are. */
#define PAUSE (250 * BG_MILLISECOND)
#define PAUSE_FOR_EACH (100 * BG_MICROSECOND)

typedef struct waiter {
    void (*done)(void *context, bool is_saved);
    void *context;
    struct waiter *next;
} waiter;

struct bg_alarm_file {
    char *path;
    uv_loop_t *loop;
    const bg_alarms *alarms;
    bool is_outdated;
    bg_time next_write;
    bg_error failure;
    waiter *waiting, *being_served;
    size_t waiter_count;
    /* The write in progress. */
    uv_work_t work;
    json_t *document;
    int result;
    bg_error error;
};

static int restore(const char *path, bg_alarms *alarms, bg_error *error) {
    json_t *document = bg_document_read(path, FORMAT, error);
    if (!document)
        return -1;
    const json_t *items = json_object_get(document, "alarms");
    int result = items && !json_is_array(items) ? bg_fail(error, "%s has no list", path) : 0;
    for (size_t i = 0; result == 0 && i < json_array_size(items); i++)
        if (!bg_alarms_restore(alarms, json_array_get(items, i)))
            result = bg_fail(error, "%s: item %zu is no alarm", path, i + 1);
    json_decref(document);
    return result;
}

bg_alarm_file *bg_alarm_file_open(const char *folder, uv_loop_t *loop, bg_alarms *alarms,
                                  bg_error *error) {
    char *path = bg_format("%s/alarms.json", folder);
    if (restore(path, alarms, error) < 0) {
        bg_error_set(error, NULL, "%s; mend it, or move it away to start without its alarms",
                     error->text);
        free(path);
        return NULL;
    }
    bg_alarm_file *file = bg_alloc(1, sizeof *file);
    *file = (bg_alarm_file){.path = path, .loop = loop, .alarms = alarms, .work.data = file};
    return file;
}

static void begin_write(bg_alarm_file *file) {
    json_t *items = json_array();
    bg_alarm **all = bg_alarms_sorted(file->alarms);
    for (size_t i = 0; i < file->alarms->count; i++)
        json_array_append_new(items, all[i]->is_changed ? bg_alarm_json(all[i])
                                                        : json_incref(all[i]->json));
    free(all);
    file->document = json_pack("{s:i, s:o}", "version", FORMAT, "alarms", items);
    file->is_outdated = false;
    file->being_served = file->waiting;
    file->waiting = NULL;
}

static void write_document(uv_work_t *work) {
    bg_alarm_file *file = work->data;
    file->result = bg_document_write(file->path, file->document, &file->error);
}

static void end_write(uv_work_t *work, int status) {
    (void)status;
    bg_alarm_file *file = work->data;
    json_decref(file->document);
    file->document = NULL;
    file->is_outdated |= file->result < 0;
    file->failure = file->result < 0 ? file->error : (bg_error){0};
    for (waiter *w; (w = file->being_served); free(w)) {
        file->being_served = w->next;
        file->waiter_count--;
        w->done(w->context, file->result == 0);
    }
}

void bg_alarm_file_review(bg_alarm_file *file, bg_time now) {
    if (file->document || !(file->waiting || (file->is_outdated && now >= file->next_write)))
        return;
    file->next_write = now + PAUSE + (bg_time)file->alarms->count * PAUSE_FOR_EACH;
    begin_write(file);
    uv_queue_work(file->loop, &file->work, write_document, end_write);
}

void bg_alarm_file_close(bg_alarm_file *file) {
    if (file->is_outdated || file->waiting) {
        begin_write(file);
        write_document(&file->work);
        end_write(&file->work, 0);
        if (file->result < 0)
            bg_complain("%s", file->error.text);
    }
    free(file->path);
    free(file);
}

void bg_alarm_file_touch(bg_alarm_file *file) {
    file->is_outdated = true;
}

void bg_alarm_file_await(bg_alarm_file *file, void (*done)(void *context, bool is_saved),
                         void *context) {
    waiter *w = bg_alloc(1, sizeof *w);
    *w = (waiter){done, context, file->waiting};
    file->waiting = w;
    file->waiter_count++;
}

bool bg_alarm_file_is_congested(const bg_alarm_file *file) {
    return file->waiter_count >= MAX_WAITING;
}

const char *bg_alarm_file_failure(const bg_alarm_file *file) {
    return file->failure.text;
}
