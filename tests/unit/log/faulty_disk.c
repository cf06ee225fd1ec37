#include "faulty_disk.h"

#include "daemon/support/clock.h"
#include "protocols/input.h"
#include "protocols/memory.h"

#include <dirent.h>
#include <fcntl.h>
#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define MAX_FILES 256

/* With no bytes, a truncation to `offset`. */
typedef struct {
    int64_t offset;
    size_t size;
    void *bytes;
} change;

/* Known by its inode, since a new log file is renamed behind SQLite's back. */
typedef struct {
    ino_t inode;
    change *changes;
    size_t count, synced, capacity;
} history;

/* Behind the real VFS's own structure. */
typedef struct {
    history *history;
} annex;

faulty_disk_controls faulty_disk;

static sqlite3_vfs *real, vfs;
static sqlite3_io_methods real_methods[2], methods[2]; /* of other files, and of databases */
static history histories[MAX_FILES];

static annex *annex_of(sqlite3_file *file) {
    return (annex *)((char *)file + real->szOsFile);
}

static const sqlite3_io_methods *real_of(const sqlite3_file *file) {
    return &real_methods[file->pMethods - methods];
}

static void forget(history *h) {
    for (size_t i = 0; i < h->count; i++)
        free(h->changes[i].bytes);
    free(h->changes);
    *h = (history){.inode = h->inode};
}

static history *history_of(const char *path) {
    struct stat status;
    history *h = histories;
    if (stat(path, &status) < 0)
        abort();
    while (h->inode && h->inode != status.st_ino)
        if (++h == histories + MAX_FILES)
            abort();
    h->inode = status.st_ino;
    return h;
}

static void record(sqlite3_file *file, int64_t offset, const void *bytes, size_t size) {
    history *h = annex_of(file)->history;
    h->changes = bg_grow(h->changes, &h->capacity, h->count + 1, sizeof(change));
    h->changes[h->count++] =
        (change){offset, size, bytes ? memcpy(bg_alloc(size, 1), bytes, size) : NULL};
}

static void before_change(void) {
    while (faulty_disk.is_stalled)
        bg_sleep(BG_MILLISECOND);
    if (faulty_disk.before_change)
        faulty_disk.before_change();
}

static int write_file(sqlite3_file *file, const void *bytes, int size, sqlite3_int64 offset) {
    before_change();
    if (faulty_disk.is_full)
        return SQLITE_FULL;
    record(file, offset, bytes, (size_t)size);
    return real_of(file)->xWrite(file, bytes, size, offset);
}

static int truncate_file(sqlite3_file *file, sqlite3_int64 size) {
    record(file, size, NULL, 0);
    return real_of(file)->xTruncate(file, size);
}

/* The real disk need not be waited for. */
static int sync_file(sqlite3_file *file, int flags) {
    (void)flags;
    before_change();
    history *h = annex_of(file)->history;
    h->synced = h->count;
    return SQLITE_OK;
}

static int open_file(sqlite3_vfs *unused, const char *path, sqlite3_file *file, int flags,
                     int *given) {
    (void)unused;
    bool is_new = path && access(path, F_OK) < 0;
    int status = real->xOpen(real, path, file, flags, given);
    if (status != SQLITE_OK || !path || flags & SQLITE_OPEN_READONLY)
        return status;
    int kind = (flags & SQLITE_OPEN_MAIN_DB) != 0;
    if (!methods[kind].iVersion) {
        methods[kind] = real_methods[kind] = *file->pMethods;
        methods[kind].xWrite = write_file;
        methods[kind].xTruncate = truncate_file;
        methods[kind].xSync = sync_file;
    }
    file->pMethods = &methods[kind];
    annex_of(file)->history = history_of(path);
    if (is_new)
        forget(annex_of(file)->history);
    return SQLITE_OK;
}

void faulty_disk_plug_in(void) {
    real = sqlite3_vfs_find(NULL);
    vfs = *real;
    vfs.zName = "faulty";
    vfs.szOsFile += (int)sizeof(annex);
    vfs.xOpen = open_file;
    sqlite3_vfs_register(&vfs, true);
}

void faulty_disk_unplug(void) {
    sqlite3_vfs_unregister(&vfs);
    sqlite3_vfs_register(real, true);
    faulty_disk.before_change = NULL;
    for (size_t i = 0; i < MAX_FILES; i++) {
        forget(&histories[i]);
        histories[i].inode = 0;
    }
}

static void write_survivors(const history *h, const char *path, uint64_t *seed) {
    int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    for (size_t i = 0; i < h->count; i++) {
        const change *c = &h->changes[i];
        if (i >= h->synced && (!seed || bg_random_next(seed) % 4 == 0))
            continue;
        if (c->bytes ? pwrite(fd, c->bytes, c->size, c->offset) < 0 : ftruncate(fd, c->offset) < 0)
            abort();
    }
    close(fd);
}

void faulty_disk_cut_power(const char *folder, const char *copy, uint64_t *seed) {
    DIR *listing = opendir(folder);
    if (!listing || mkdir(copy, 0777) < 0)
        abort();
    for (const struct dirent *entry; (entry = readdir(listing));) {
        if (entry->d_name[0] == '.' || strstr(entry->d_name, "-shm"))
            continue;
        char *from = bg_format("%s/%s", folder, entry->d_name);
        char *to = bg_format("%s/%s", copy, entry->d_name);
        write_survivors(history_of(from), to, seed);
        free(from);
        free(to);
    }
    closedir(listing);
}
