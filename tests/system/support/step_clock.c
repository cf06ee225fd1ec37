/* Preloaded into the daemon: sets its wall clock back an hour once the file $STEP_CLOCK exists. */
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): glibc's are reserved */
int clock_gettime(clockid_t clock, struct timespec *now) {
    int result = (int)syscall(SYS_clock_gettime, clock, now);
    const char *trigger = getenv("STEP_CLOCK");
    if (clock == CLOCK_REALTIME && trigger && access(trigger, F_OK) == 0)
        now->tv_sec -= 3600;
    return result;
}
