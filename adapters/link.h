/* What adapters on a file descriptor share: octets as words, link state, and retries. */
#pragma once

#include "adapters/adapter.h"

#define BG_LINK_UNSENT_OCTETS 65536

typedef struct bg_link bg_link;

typedef struct {
    /* Tries to get a descriptor; ends in bg_link_up or bg_link_down, at once or later. */
    void (*attempt)(bg_link *link);
    /* Closes it so that nothing still queued in the kernel goes out. */
    void (*release)(int fd);
    const char *end_of_file; /* what a read of nothing means on this line */
} bg_link_methods;

/* The first member of its adapter. */
struct bg_link {
    const bg_link_methods *methods;
    bg_adapter_setup setup;
    int fd; /* -1 while down */
    uv_poll_t *poll;
    int events;
    uv_timer_t *timer; /* down: the next attempt; up: the limit on a blocked write */
    uint64_t back_off_ms, up_since_ms;
    size_t unsent_count;
    uint8_t unsent[BG_LINK_UNSENT_OCTETS];
};

void bg_link_init(bg_link *link, const bg_link_methods *methods, const bg_adapter_setup *setup);

/* Takes over the non-blocking `fd`. */
void bg_link_up(bg_link *link, int fd, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Drops the descriptor and what was unsent, and attempts again after the back-off. */
void bg_link_down(bg_link *link, const char *format, ...) __attribute__((format(printf, 2, 3)));

void bg_link_transmit(void *adapter, const bg_word *words, size_t count);

/* Frees the adapter too. */
void bg_link_close(void *adapter);
