#include "adapters/device.h"

#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <grp.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <termios.h>
#include <unistd.h>

#define LISTED_PORTS 3
#define IN_USE "in use by another program or bus"

static glob_t list_ports(const char *folder) {
    bg_port_name pattern;
    glob_t found = {0};
    snprintf(pattern.text, sizeof pattern.text, "%s/*", folder);
    glob(pattern.text, 0, NULL, &found);
    return found;
}

static int explain_absence(const char *stable_folder, bg_error *error) {
    glob_t found = list_ports(stable_folder);
    bg_error_set(error, NULL, "%s; plug it in or correct the path. %s", strerror(ENOENT),
                 found.gl_pathc ? "Plugged in now:" : "No USB serial port is plugged in");
    for (size_t i = 0; i < found.gl_pathc && i < LISTED_PORTS; i++)
        bg_error_set(error, NULL, "%s %s", error->text, found.gl_pathv[i]);
    if (found.gl_pathc > LISTED_PORTS)
        bg_error_set(error, NULL, "%s and %zu more", error->text, found.gl_pathc - LISTED_PORTS);
    globfree(&found);
    return -1;
}

static int explain_refusal(const char *path, bg_error *error) {
    struct stat status;
    struct group group, *known = NULL;
    char store[4096];
    const mode_t both = S_IRGRP | S_IWGRP;
    if (stat(path, &status) == 0 && (status.st_mode & both) == both && status.st_gid != 0)
        getgrgid_r(status.st_gid, &group, store, sizeof store, &known);
    if (known)
        return bg_fail(error,
                       "%s; add the gateway's user to the group %s (usermod -aG %s USER), and log "
                       "in again or restart the service",
                       strerror(EACCES), known->gr_name, known->gr_name);
    return bg_fail(error,
                   "%s; give it to a group of the gateway's user, such as dialout, with mode 0660 "
                   "in a udev rule",
                   strerror(EACCES));
}

static int take(int fd, bg_error *error) {
    if (!isatty(fd))
        /* The kernel makes ttyS0 to ttyS3 whether or not their UARTs are there. */
        return bg_fail(error, errno == EIO ? "no port is fitted under this name; correct the path"
                                           : "not a serial port");
    /* TIOCEXCL does not stop root, and flock stops only those who ask: use both. */
    if (flock(fd, LOCK_EX | LOCK_NB) < 0)
        return bg_fail(error, IN_USE);
    if (ioctl(fd, TIOCEXCL) < 0)
        return bg_fail(error, "cannot take the port: %s", strerror(errno));
    return 0;
}

int bg_device_open(const char *path, const char *stable_folder, bg_error *error) {
    int fd = open(path, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0 && errno == ENOENT)
        return explain_absence(stable_folder, error);
    if (fd < 0 && errno == EACCES)
        return explain_refusal(path, error);
    if (fd < 0 && errno == EPERM)
        return bg_fail(error, "%s; allow it with DeviceAllow= in the service's unit",
                       strerror(EPERM));
    if (fd < 0)
        return bg_fail(error, "%s", errno == EBUSY ? IN_USE : strerror(errno));
    if (take(fd, error) < 0) {
        close(fd);
        return -1;
    }
    return fd;
}

void bg_device_close(int fd) {
    int unsent = 0;
    if (ioctl(fd, TIOCOUTQ, &unsent) == 0 && unsent > 0)
        tcflush(fd, TCOFLUSH);
    ioctl(fd, TIOCNXCL);
    close(fd);
}

bool bg_device_stable_name(const char *path, const char *stable_folder, bg_port_name *name) {
    struct stat ours, other;
    if (strncmp(path, stable_folder, strlen(stable_folder)) == 0 || stat(path, &ours) < 0)
        return false;
    glob_t found = list_ports(stable_folder);
    bool has_one = false;
    for (size_t i = 0; i < found.gl_pathc && !has_one; i++) {
        has_one = stat(found.gl_pathv[i], &other) == 0 && other.st_dev == ours.st_dev &&
                  other.st_ino == ours.st_ino;
        snprintf(name->text, sizeof name->text, "%s", found.gl_pathv[i]);
    }
    globfree(&found);
    return has_one;
}
