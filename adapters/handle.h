/* libuv handles on the heap, so that their owner can be freed without waiting for the loop. */
#pragma once

#include "protocols/memory.h"

#include <stdlib.h>
#include <uv.h>

static inline uv_timer_t *bg_timer_new(uv_loop_t *loop, void *owner) {
    uv_timer_t *timer = bg_alloc(1, sizeof *timer);
    uv_timer_init(loop, timer);
    timer->data = owner;
    return timer;
}

/* NULL if the descriptor cannot be polled. */
static inline uv_poll_t *bg_poll_new(uv_loop_t *loop, int fd, void *owner) {
    uv_poll_t *poll = bg_alloc(1, sizeof *poll);
    if (uv_poll_init(loop, poll, fd) < 0) {
        free(poll);
        return NULL;
    }
    poll->data = owner;
    return poll;
}

static inline void bg_handle_closed(uv_handle_t *handle) {
    free(handle);
}

/* No callback of the handle runs after this. NULL is allowed. */
static inline void bg_handle_free(void *handle) {
    if (handle)
        uv_close(handle, bg_handle_closed);
}
