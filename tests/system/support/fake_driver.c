/*
 * Preloaded into the daemon: gives a pseudo-terminal the ioctls of a UART and of a SyncLink card.
 * Each is written as a line to $FAKE_DRIVER/calls. The error counts are read from
 * $FAKE_DRIVER/counts, and the test writes the marks of damaged octets itself.
 */
#include <asm/ioctls.h>
#include <asm/termbits.h>
#include <fcntl.h>
#include <linux/serial.h>
#include <linux/synclink.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

int ioctl(int fd, unsigned long request, ...);

static tcflag_t control_flags;

static int open_file(const char *name, int flags) {
    char path[4096];
    snprintf(path, sizeof path, "%s/%s", getenv("FAKE_DRIVER"), name);
    return open(path, flags | O_CLOEXEC, 0600);
}

__attribute__((format(printf, 1, 2))) static int note(const char *format, ...) {
    int fd = open_file("calls", O_WRONLY | O_CREAT | O_APPEND);
    va_list arguments;
    va_start(arguments, format);
    vdprintf(fd, format, arguments);
    va_end(arguments);
    return close(fd);
}

static int read_counts(struct serial_icounter_struct *counts) {
    int fd = open_file("counts", O_RDONLY | O_CREAT);
    ssize_t size = read(fd, counts, sizeof *counts);
    close(fd);
    return size < 0 ? -1 : 0;
}

static int set_line(int fd, struct termios2 line) {
    note("line %u %u\n", line.c_iflag, line.c_cflag);
    control_flags = line.c_cflag;
    line.c_iflag = 0;
    return (int)syscall(SYS_ioctl, fd, TCSETS2, &line);
}

/* Like most UARTs, it has no terminating resistor to switch. */
static int set_rs485(struct serial_rs485 *rs485) {
    note("rs485 %u %u %u\n", rs485->flags, rs485->delay_rts_before_send,
         rs485->delay_rts_after_send);
    rs485->flags &= ~(unsigned)SER_RS485_TERMINATE_BUS;
    return 0;
}

int ioctl(int fd, unsigned long request, ...) {
    va_list arguments;
    va_start(arguments, request);
    void *argument = va_arg(arguments, void *);
    va_end(arguments);
    const MGSL_PARAMS *card = argument;
    switch (request) {
    case TCSETS2:
        return set_line(fd, *(struct termios2 *)argument);
    case TCGETS2:
        syscall(SYS_ioctl, fd, request, argument);
        ((struct termios2 *)argument)->c_cflag = control_flags;
        return 0;
    case TIOCSRS485:
        return set_rs485(argument);
    case TIOCGICOUNT:
        return read_counts(argument);
    case TIOCSSERIAL:
        return note("serial %d\n", ((struct serial_struct *)argument)->flags);
    case TIOCMSET:
    case TIOCMBIS:
    case TIOCMBIC:
        return note("modem\n");
    case TIOCSETD:
        return note("discipline %d\n", *(int *)argument);
    case MGSL_IOCSPARAMS:
        return note("synclink %lu %u %u %lu %u %u\n", card->mode, card->flags, card->encoding,
                    card->clock_speed, card->addr_filter, card->crc_type);
    case TIOCGSERIAL:
    case MGSL_IOCGPARAMS:
    case MGSL_IOCRXENABLE:
        return 0;
    default:
        return (int)syscall(SYS_ioctl, fd, request, argument);
    }
}
