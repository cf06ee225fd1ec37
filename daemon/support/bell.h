/*
 * Wakes a loop from another thread. Unlike uv_async_t it is not tied to the loop, so it is safe to
 * ring while the loop starts or stops.
 */
#pragma once

#include <sys/eventfd.h>

static inline int bg_bell_new(void) {
    return eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
}

static inline void bg_bell_ring(int bell) {
    eventfd_write(bell, 1);
}

static inline void bg_bell_silence(int bell) {
    eventfd_t rings = 0;
    eventfd_read(bell, &rings);
}
