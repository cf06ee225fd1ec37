/* What adapters on a file descriptor share: octets as words, link state, and retries. */
#pragma once

#include "adapters/adapter.h"
#include "adapters/echo.h"

#define BG_LINK_UNSENT_OCTETS 65536
/* The most in one read or write of a stream, and the most words in one delivery. */
#define BG_LINK_BATCH 4096

/* For settings with a bool `echo`. */
#define BG_ECHO_FIELD(owner)                                                                       \
    { BG_MEMBER(owner, echo), BG_BOOLEAN, "the line gives back what is sent", .fallback = "false" }

typedef struct bg_link bg_link;

typedef struct {
    /* Tries to get a descriptor; ends in bg_link_up or bg_link_down, at once or later. */
    void (*attempt)(bg_link *link);
    /* Closes it so that nothing still queued in the kernel goes out. */
    void (*release)(int fd);
    const char *end_of_file; /* what a read of nothing means on this line */
    /* In place of read(): it hands over the words itself. Optional, like `send`. */
    ssize_t (*receive)(bg_link *link);
    /* In place of write(). */
    ssize_t (*send)(bg_link *link, const uint8_t *octets, size_t count);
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
    bool is_cheap_to_attempt; /* so the back-off stays short */
    bg_echo *echo;            /* NULL unless the line has one */
    uint16_t next_errors;     /* for the next word that is received */
    bool is_suspended;        /* the far end has asked for a pause */
    uv_timer_t *throttle;     /* active while a flood is left unread */
    int64_t allowance;        /* octets that may be read at once */
    uint64_t allowance_at_ms;
    size_t unsent_count;
    uint8_t unsent[BG_LINK_UNSENT_OCTETS];
};

void bg_link_init(bg_link *link, const bg_link_methods *methods, const bg_adapter_setup *setup,
                  bool has_echo);

/* Takes over the non-blocking `fd` and reads it, with the link still down. False if it failed. */
bool bg_link_attach(bg_link *link, int fd);

/* Attaches `fd`, unless it is attached already. */
void bg_link_up(bg_link *link, int fd, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Drops the descriptor and what was unsent, and attempts again after the back-off. */
void bg_link_down(bg_link *link, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Says what a link that is down is waiting for. */
void bg_link_waiting(bg_link *link, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Hand what was received to the host. */
void bg_link_deliver(bg_link *link, bg_word *words, size_t count);
void bg_link_deliver_octets(bg_link *link, const uint8_t *octets, size_t count);

void bg_link_suspend(bg_link *link, bool is_suspended);

void bg_link_transmit(void *adapter, const bg_word *words, size_t count);
void bg_link_switch_over(void *adapter, bool is_active, bg_time time);

/* Frees the adapter too. */
void bg_link_close(void *adapter);
