#include "adapters/serial_port.h"

#include <asm/termbits.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <unistd.h>

/* A UART samples mid-bit, and a character of ten bits survives about this much error. */
#define BAUD_TOLERANCE_PERCENT 3

/* A named speed where there is one, so that stty and tcgetattr show it. */
static tcflag_t speed_code(unsigned baud) {
    static const struct {
        unsigned baud;
        tcflag_t code;
    } named[] = {{300, B300},      {600, B600},       {1200, B1200},     {2400, B2400},
                 {4800, B4800},    {9600, B9600},     {19200, B19200},   {38400, B38400},
                 {57600, B57600},  {115200, B115200}, {230400, B230400}, {460800, B460800},
                 {921600, B921600}};
    for (size_t i = 0; i < sizeof named / sizeof named[0]; i++)
        if (named[i].baud == baud)
            return named[i].code;
    return BOTHER;
}

static int configure(int fd, unsigned baud, bg_error *error) {
    struct termios2 settings;
    if (ioctl(fd, TCGETS2, &settings) < 0)
        return bg_fail(error, "not a serial port");
    /* TIOCEXCL does not stop root, and flock stops only those who ask: use both. */
    if (flock(fd, LOCK_EX | LOCK_NB) < 0)
        return bg_fail(error, "in use by another program or bus");
    settings.c_iflag = settings.c_oflag = settings.c_lflag = 0;
    settings.c_cflag = CS8 | CREAD | CLOCAL | speed_code(baud);
    settings.c_ispeed = settings.c_ospeed = baud;
    settings.c_cc[VMIN] = 1;
    settings.c_cc[VTIME] = 0;
    if (ioctl(fd, TCSETS2, &settings) < 0 || ioctl(fd, TCGETS2, &settings) < 0)
        return bg_fail(error, "cannot set %u baud: %s", baud, strerror(errno));
    if (llabs((long long)settings.c_ospeed - baud) * 100 > (long long)baud * BAUD_TOLERANCE_PERCENT)
        return bg_fail(error, "asked for %u baud, but the driver set %u", baud, settings.c_ospeed);
    /* What is waiting was received under other settings. */
    if (ioctl(fd, TCFLSH, TCIOFLUSH) < 0 || ioctl(fd, TIOCEXCL) < 0)
        return bg_fail(error, "cannot take the port: %s", strerror(errno));
    return 0;
}

int bg_serial_open(const char *path, unsigned baud, bg_error *error) {
    int fd = open(path, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0 && errno == EBUSY)
        return bg_fail(error, "in use by another program or bus");
    if (fd < 0)
        return bg_fail(error, "%s%s", strerror(errno),
                       errno == EACCES ? "; join the port's group, usually dialout" : "");
    if (configure(fd, baud, error) < 0) {
        close(fd);
        return -1;
    }
    return fd;
}

void bg_serial_close(int fd) {
    int unsent = 0;
    if (ioctl(fd, TIOCOUTQ, &unsent) == 0 && unsent > 0)
        ioctl(fd, TCFLSH, TCOFLUSH);
    ioctl(fd, TIOCNXCL);
    close(fd);
}
