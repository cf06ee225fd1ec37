#include "adapters/serial_port.h"

#include <asm/termbits.h>
#include <errno.h>
#include <linux/serial.h>
#include <string.h>
#include <sys/ioctl.h>

#define CHARACTER_FLAGS (CSIZE | CSTOPB | PARENB | PARODD)

const char *const bg_parity_names[] = {"none", "odd", "even", NULL};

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

static tcflag_t character_flags(const bg_character *character) {
    return (character->data_bits == 7 ? CS7 : CS8) | (character->stop_bits == 2 ? CSTOPB : 0) |
           (character->parity == BG_PARITY_NONE ? 0 : PARENB) |
           (character->parity == BG_PARITY_ODD ? PARODD : 0);
}

static int set_line(int fd, const bg_character *character, unsigned baud, bg_error *error) {
    struct termios2 line = {.c_iflag = INPCK | PARMRK,
                            .c_cflag =
                                character_flags(character) | CREAD | CLOCAL | speed_code(baud),
                            .c_cc[VMIN] = 1,
                            .c_ispeed = baud,
                            .c_ospeed = baud};
    if (ioctl(fd, TCSETS2, &line) < 0 || ioctl(fd, TCGETS2, &line) < 0)
        return bg_fail(error, "cannot set %u baud: %s", baud, strerror(errno));
    if (!bg_baud_is_near(line.c_ospeed, baud))
        return bg_fail(error, "asked for %u baud, but the driver set %u", baud, line.c_ospeed);
    if ((line.c_cflag & CHARACTER_FLAGS) != character_flags(character))
        return bg_fail(error, "the driver cannot do data_bits: %d, parity: %s, stop_bits: %d",
                       (int)character->data_bits, bg_parity_names[character->parity],
                       (int)character->stop_bits);
    return 0;
}

/* A program cannot release the transmitter in time, so the kernel does it or nobody does. */
static int set_rs485(int fd, const bg_rs485 *wanted, bool has_echo, bg_error *error) {
    const struct serial_rs485 asked = {
        .flags = SER_RS485_ENABLED | (has_echo ? SER_RS485_RX_DURING_TX : 0) |
                 (wanted->rts_high_to_send ? SER_RS485_RTS_ON_SEND : SER_RS485_RTS_AFTER_SEND) |
                 (wanted->terminate ? SER_RS485_TERMINATE_BUS : 0),
        .delay_rts_before_send = (uint32_t)(wanted->before / BG_MILLISECOND),
        .delay_rts_after_send = (uint32_t)(wanted->after / BG_MILLISECOND)};
    struct serial_rs485 set = asked;
    if (ioctl(fd, TIOCSRS485, &set) < 0)
        return bg_fail(error,
                       "the driver has no RS-485 mode (%s); a converter that switches direction "
                       "by itself needs no rs485: key",
                       strerror(errno));
    /* The kernel takes out what the driver cannot do, and reports success. */
    if ((set.flags & asked.flags) != asked.flags ||
        set.delay_rts_before_send != asked.delay_rts_before_send ||
        set.delay_rts_after_send != asked.delay_rts_after_send)
        return bg_fail(error,
                       "the driver cannot do these rs485 settings: of the flags %#x it set %#x, "
                       "with delays of %u and %u ms",
                       asked.flags, set.flags, set.delay_rts_before_send, set.delay_rts_after_send);
    return 0;
}

/* An FTDI converter then passes octets on after 1 ms, not 16. Many drivers have no such flag. */
static void ask_for_low_latency(int fd) {
    struct serial_struct port = {0};
    if (ioctl(fd, TIOCGSERIAL, &port) < 0)
        return;
    port.flags |= (int)ASYNC_LOW_LATENCY;
    ioctl(fd, TIOCSSERIAL, &port);
}

int bg_serial_configure(int fd, const bg_serial_settings *settings, unsigned baud,
                        bg_error *error) {
    if (set_line(fd, &settings->character, baud, error) < 0 ||
        (settings->rs485 && set_rs485(fd, settings->rs485, settings->echo, error) < 0))
        return -1;
    if (settings->low_latency)
        ask_for_low_latency(fd);
    /* What is waiting was received under other settings. */
    if (ioctl(fd, TCFLSH, TCIOFLUSH) < 0)
        return bg_fail(error, "cannot empty the port: %s", strerror(errno));
    return 0;
}

bool bg_serial_count_faults(int fd, bg_serial_faults *faults) {
    struct serial_icounter_struct counts = {0};
    if (ioctl(fd, TIOCGICOUNT, &counts) < 0)
        return false;
    *faults = (bg_serial_faults){counts.parity, counts.frame + counts.brk,
                                 counts.overrun + counts.buf_overrun};
    return true;
}
