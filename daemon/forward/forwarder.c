#include "daemon/forward/forwarder.h"

#include "daemon/forward/reader.h"
#include "daemon/log/archive.h"
#include "daemon/log/forwarded.h"
#include "daemon/support/clock.h"

#include <stdlib.h>
#include <string.h>
#include <zstd.h>

/* A rack with no news still says how far it is, or the centre could not tell it from a dead one. */
#define HEARTBEAT (500 * BG_MILLISECOND)
#define CONFIG_LEVEL 6

typedef struct {
    bg_worker worker;
    char *folder;
    bg_forward_config streams; /* only its numbers; under the worker's lock */
    _Atomic bg_time written;
    /* The rest holds while there is a reader. */
    bg_parcel_reader *reader;
    bg_forwarded note;
    bg_bundle_id config; /* the last that was published */
    uint64_t last_sequence;
    bg_time last_sent, heartbeat_due;
} forwarder;

static void on_damage(void *context, const char *text) {
    bg_worker_notice(context, "error", "forward.damage", "not forwarded: %s", text);
}

/* A log is known by the first run that was seen of it. One that begins anew is another. */
static int identify_log(forwarder *f, bg_error *error) {
    bg_log_files files;
    if (bg_log_files_of(f->folder, &files, error) < 0)
        return -1;
    f->note = bg_forwarded_read(f->folder);
    bg_forwarded known = f->note;
    for (size_t i = 0; i < files.count; i++) {
        if (f->note.log[0] && bg_log_file_number(files.paths[i]) > 1)
            break;
        bg_log_file file = bg_log_file_describe(files.paths[i]);
        if (!file.problem && strcmp(f->note.log, file.run) != 0) {
            f->note = (bg_forwarded){0};
            memcpy(f->note.log, file.run, sizeof file.run);
        }
        bg_log_file_forget(&file);
    }
    bg_log_files_free(&files);
    if (!f->note.log[0])
        return bg_fail(error, "no file in %s can be read", f->folder);
    return strcmp(known.log, f->note.log) == 0 ? 0 : bg_forwarded_write(f->folder, &f->note, error);
}

static int resume_behind(forwarder *f, bg_bytes message, bg_error *error) {
    bg_arena arena = {0};
    bool is_newer = false;
    const bg_parcel *last = bg_parcel_decode(message, &arena, &is_newer, error);
    if (!last)
        bg_error_set(error, NULL, "the stream's last message: %s%s", error->text,
                     is_newer ? "" : "; delete that message");
    else if (strcmp(last->log, f->note.log) != 0)
        bg_error_set(error, NULL,
                     "another log has been forwarded as %s; give this rack a name of its own",
                     f->worker.rack);
    else
        f->reader = bg_parcel_reader_new(&(bg_reader_setup){f->folder, on_damage, f}, last);
    f->last_sent = last ? last->sent : 0;
    bg_arena_free(&arena);
    return f->reader ? 0 : -1;
}

static int resume(forwarder *f, bg_error *error) {
    bg_broker *broker = f->worker.broker;
    uv_mutex_lock(&f->worker.lock);
    bg_forward_config streams = f->streams;
    uv_mutex_unlock(&f->worker.lock);
    uint64_t first = 0;
    if (identify_log(f, error) < 0 || bg_broker_make_streams(broker, &streams, error) < 0 ||
        bg_broker_extent(broker, &first, &f->last_sequence, error) < 0)
        return -1;
    f->config.text[0] = '\0';
    f->last_sent = f->heartbeat_due = 0;
    if (!first || first > f->last_sequence) {
        f->reader = bg_parcel_reader_new(&(bg_reader_setup){f->folder, on_damage, f}, NULL);
        return 0;
    }
    bg_bytes message;
    int found = bg_broker_get(broker, f->last_sequence, true, &message, error);
    if (found == 0)
        bg_error_set(error, NULL, "the stream's last message has been deleted; purge the stream");
    return found > 0 ? resume_behind(f, message, error) : -1;
}

static int publish_config(forwarder *f, const bg_parcel_draft *draft, bg_error *error) {
    if (strcmp(f->config.text, draft->parcel.config) == 0)
        return 0;
    size_t room = ZSTD_compressBound(draft->bundle.size);
    uint8_t *frame = bg_alloc(room, 1);
    size_t size = ZSTD_compress(frame, room, draft->bundle.data, draft->bundle.size, CONFIG_LEVEL);
    int result = ZSTD_isError(size) ? bg_fail(error, "zstd could not compress the configuration")
                                    : bg_broker_put_config(f->worker.broker, draft->parcel.config,
                                                           (bg_bytes){frame, size}, error);
    free(frame);
    snprintf(f->config.text, sizeof f->config.text, "%s", draft->parcel.config);
    return result;
}

static int publish(forwarder *f, bg_parcel_draft *draft, bg_error *error) {
    if (publish_config(f, draft, error) < 0)
        return -1;
    draft->parcel.log = f->note.log;
    draft->parcel.after = f->last_sent;
    draft->parcel.sent = f->last_sent = BG_MAX(bg_clock_now(), f->last_sent + 1);
    size_t size = 0;
    char *message = bg_parcel_encode(&draft->parcel, &size);
    int result = bg_broker_append(f->worker.broker, &f->last_sequence,
                                  (bg_bytes){(const uint8_t *)message, size}, error);
    free(message);
    f->heartbeat_due = bg_clock_now() + HEARTBEAT;
    return result;
}

static bg_time step(bg_worker *worker, bg_error *error) {
    forwarder *f = (forwarder *)worker;
    if (!f->reader && resume(f, error) < 0)
        return -1;
    bg_parcel_draft *draft = bg_parcel_reader_next(f->reader, f->written, error);
    if (!draft ||
        ((draft->has_news || bg_clock_now() >= f->heartbeat_due) && publish(f, draft, error) < 0))
        return -1;
    bg_worker_reach(worker, draft->parcel.time);
    if (f->note.file != draft->parcel.place.file) {
        f->note.file = draft->parcel.place.file;
        /* Without the note, retention only warns more than it need. */
        if (bg_forwarded_write(f->folder, &f->note, error) < 0)
            bg_worker_notice(worker, "warning", "forward.not_noted", "%s", error->text);
    }
    return draft->has_more ? 0 : worker->settings->every;
}

static void reset(bg_worker *worker) {
    forwarder *f = (forwarder *)worker;
    bg_parcel_reader_free(f->reader);
    f->reader = NULL;
}

static void destroy(bg_worker *worker) {
    free(((forwarder *)worker)->folder);
    free(worker);
}

bg_worker *bg_forwarder_start(const char *folder, const bg_forward_config *forward) {
    static const bg_worker_type type = {step, reset, NULL, destroy};
    forwarder *f = bg_alloc(1, sizeof *f);
    f->folder = bg_format("%s", folder);
    f->streams = *forward;
    f->written = bg_clock_now();
    bg_worker_start(&f->worker, &type, forward->rack, forward->adapter);
    return &f->worker;
}

void bg_forwarder_configure(bg_worker *worker, const bg_forward_config *forward) {
    uv_mutex_lock(&worker->lock);
    ((forwarder *)worker)->streams = *forward;
    uv_mutex_unlock(&worker->lock);
    bg_worker_configure(worker, forward->adapter);
}

void bg_forwarder_note_written(bg_worker *worker, bg_time time) {
    ((forwarder *)worker)->written = time;
}
