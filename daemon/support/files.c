#include "daemon/support/files.h"

#include "protocols/memory.h"
#include "protocols/units.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#define READ_STEP 65536

int bg_read_file(const char *path, size_t limit, char **content, size_t *size, bg_error *error) {
    FILE *file = fopen(path, "rbe");
    if (!file)
        return bg_fail(error, "%s: %s", path, strerror(errno));
    char *bytes = NULL;
    size_t capacity = 0, used = 0;
    do {
        bytes = bg_grow(bytes, &capacity, used + READ_STEP + 1, 1);
        used += fread(bytes + used, 1, READ_STEP, file);
    } while (used <= limit && !feof(file) && !ferror(file));
    int failure = ferror(file) ? errno : 0;
    fclose(file);
    if (failure || used > limit) {
        free(bytes);
        return failure ? bg_fail(error, "%s: %s", path, strerror(failure))
                       : bg_fail(error, "%s: larger than the limit of %s", path,
                                 bg_size_text((int64_t)limit).text);
    }
    bytes[used] = '\0';
    *content = bytes;
    *size = used;
    return 0;
}

int bg_publish_file(const char *temporary, const char *path, bg_error *error) {
    if (rename(temporary, path) < 0)
        return bg_fail(error, "cannot create %s: %s", path, strerror(errno));
    char *copy = bg_format("%s", path);
    int folder = open(dirname(copy), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    free(copy);
    /* As in SQLite, best effort: some file systems cannot sync a folder. */
    if (folder >= 0) {
        fsync(folder);
        close(folder);
    }
    return 0;
}

int bg_write_file(const char *path, const char *content, size_t size, mode_t mode,
                  bg_error *error) {
    char *temporary = bg_format("%s.new", path);
    unlink(temporary);
    int fd = open(temporary, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
    if (fd >= 0)
        errno = ENOSPC; /* what a short write means */
    bool written = fd >= 0 && write(fd, content, size) == (ssize_t)size && fsync(fd) == 0;
    int result = written ? bg_publish_file(temporary, path, error)
                         : bg_fail(error, "cannot write %s: %s", path, strerror(errno));
    if (fd >= 0)
        close(fd);
    if (result < 0)
        unlink(temporary);
    free(temporary);
    return result;
}

int bg_make_folder(const char *path, mode_t mode, bg_error *error) {
    char *partial = bg_format("%s/", path);
    int result = 0;
    for (char *slash = strchr(partial + 1, '/'); slash && result == 0;
         slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        if (mkdir(partial, mode) < 0 && errno != EEXIST)
            result = bg_fail(error, "cannot create the folder %s: %s", partial, strerror(errno));
        *slash = '/';
    }
    free(partial);
    return result;
}

int bg_lock_folder(const char *path, bg_error *error) {
    int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0)
        return bg_fail(error, "%s: %s", path, strerror(errno));
    if (flock(fd, LOCK_EX | LOCK_NB) == 0)
        return fd;
    int failure = errno;
    close(fd);
    return failure == EWOULDBLOCK ? bg_fail(error, "%s is in use by another busgate", path)
                                  : bg_fail(error, "cannot lock %s: %s", path, strerror(failure));
}
