/*
 * The least that can poll a line: timer_loop DEVICE PERIOD_NS REQUEST
 * It writes the request at each tick of a timerfd, until it is stopped.
 */
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/timerfd.h>
#include <termios.h>
#include <unistd.h>

int main(int argc, char **argv) {
    if (argc != 4) {
        fputs("usage: timer_loop DEVICE PERIOD_NS REQUEST\n", stderr);
        return 2;
    }
    int line = open(argv[1], O_RDWR | O_NOCTTY), timer = timerfd_create(CLOCK_MONOTONIC, 0);
    struct timespec period = {.tv_nsec = strtol(argv[2], NULL, 10)};
    uint64_t ticks = 0;
    if (line >= 0 && timerfd_settime(timer, 0, &(struct itimerspec){period, period}, NULL) == 0)
        while (read(timer, &ticks, sizeof ticks) > 0 && tcflush(line, TCIFLUSH) == 0 &&
               write(line, argv[3], strlen(argv[3])) > 0)
            continue;
    perror("timer_loop");
    return 1;
}
