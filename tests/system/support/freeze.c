/* Preloaded: holds a thread in the call that a file named $FREEZE.CALL stands for, while it exists.
 */
#include <errno.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <sys/timerfd.h>
#include <unistd.h>

static void hold(const char *call) {
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s.%s", getenv("FREEZE"), call);
    while (access(path, F_OK) == 0)
        usleep(10000);
}

/* Only the bus loop sets such a timer. */
int timerfd_settime(int ufd, int flags, const struct itimerspec *utmr, struct itimerspec *otmr) {
    hold("timer");
    return (int)syscall(SYS_timerfd_settime, ufd, flags, utmr, otmr);
}

int fsync(int fd) {
    hold("sync");
    return (int)syscall(SYS_fsync, fd);
}

int fdatasync(int fildes) {
    hold("sync");
    return (int)syscall(SYS_fdatasync, fildes);
}

/* With $STOP_AT_STRAY_CLOSE, the process stops when it closes a descriptor that is not open. */
int close(int fd) {
    int result = (int)syscall(SYS_close, fd);
    if (result < 0 && errno == EBADF && fd >= 0 && getenv("STOP_AT_STRAY_CLOSE"))
        raise(SIGSTOP);
    return result;
}
