#include "adapters/link.h"

#include "adapters/handle.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define READ_OCTETS 4096
#define FIRST_BACK_OFF_MS 100
#define LAST_BACK_OFF_MS 5000
/* A link that lasted this long was no failed attempt, and the back-off starts afresh. */
#define STEADY_MS 1000
#define STALL_MS 2000
#define KERNEL_BUFFER_BITS (INT64_C(4096) * 10)

static void on_ready(uv_poll_t *poll, int status, int events);

void bg_link_init(bg_link *link, const bg_link_methods *methods, const bg_adapter_setup *setup) {
    link->methods = methods;
    link->setup = *setup;
    link->fd = -1;
    link->timer = bg_timer_new(setup->loop, link);
    link->back_off_ms = FIRST_BACK_OFF_MS;
}

static void drop_descriptor(bg_link *link) {
    if (link->fd < 0)
        return;
    bg_handle_free(link->poll);
    link->methods->release(link->fd);
    link->poll = NULL;
    link->fd = -1;
    link->events = 0;
    link->unsent_count = 0;
}

static void on_retry(uv_timer_t *timer) {
    bg_link *link = timer->data;
    link->methods->attempt(link);
}

void bg_link_down(bg_link *link, const char *format, ...) {
    char detail[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(detail, sizeof detail, format, arguments);
    va_end(arguments);

    uv_update_time(link->setup.loop);
    if (link->fd >= 0 && uv_now(link->setup.loop) - link->up_since_ms >= STEADY_MS)
        link->back_off_ms = FIRST_BACK_OFF_MS;
    drop_descriptor(link);
    uv_timer_start(link->timer, on_retry, link->back_off_ms, 0);
    link->back_off_ms = BG_MIN(link->back_off_ms * 2, LAST_BACK_OFF_MS);
    link->setup.host.link(link->setup.host.context, false, detail);
}

static void watch(bg_link *link) {
    int events = UV_READABLE | (link->unsent_count ? UV_WRITABLE : 0);
    if (events != link->events)
        uv_poll_start(link->poll, events, on_ready);
    link->events = events;
}

void bg_link_up(bg_link *link, int fd, const char *format, ...) {
    char detail[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(detail, sizeof detail, format, arguments);
    va_end(arguments);

    link->fd = fd;
    link->up_since_ms = uv_now(link->setup.loop);
    link->poll = bg_poll_new(link->setup.loop, fd, link);
    if (!link->poll) {
        bg_link_down(link, "%s cannot be polled", detail);
        return;
    }
    uv_timer_stop(link->timer);
    watch(link);
    link->setup.host.link(link->setup.host.context, true, detail);
}

static void stamp(const bg_link *link, const uint8_t *octets, size_t count, uint8_t direction,
                  bg_word *words) {
    bg_time now = link->setup.host.now();
    for (size_t i = 0; i < count; i++)
        words[i] = bg_octet_word(now, octets[i], direction);
}

static void on_stall(uv_timer_t *timer) {
    bg_link_down(timer->data, "the line takes no more data");
}

/* Only what the kernel has accepted counts as sent. */
static void write_some(bg_link *link) {
    ssize_t written = write(link->fd, link->unsent, BG_MIN(link->unsent_count, READ_OCTETS));
    if (written < 0 && errno != EAGAIN && errno != EINTR) {
        bg_link_down(link, "cannot write: %s", strerror(errno));
        return;
    }
    size_t count = written > 0 ? (size_t)written : 0;
    bg_word words[READ_OCTETS];
    stamp(link, link->unsent, count, BG_TX, words);
    link->unsent_count -= count;
    memmove(link->unsent, link->unsent + count, link->unsent_count);

    if (link->unsent_count == 0)
        uv_timer_stop(link->timer);
    else if (count || !uv_is_active((uv_handle_t *)link->timer))
        uv_timer_start(link->timer, on_stall,
                       STALL_MS + (uint64_t)(KERNEL_BUFFER_BITS * 1000 / link->setup.bus->bit_rate),
                       0);
    watch(link);
    if (count)
        link->setup.host.words(link->setup.host.context, words, count);
}

/* One read a turn, so that a flooding line cannot hold up the others. */
static bool read_some(bg_link *link) {
    uint8_t octets[READ_OCTETS];
    ssize_t count = read(link->fd, octets, sizeof octets);
    if (count > 0) {
        bg_word words[READ_OCTETS];
        stamp(link, octets, (size_t)count, BG_RX, words);
        link->setup.host.words(link->setup.host.context, words, (size_t)count);
    } else if (count == 0) {
        bg_link_down(link, "%s", link->methods->end_of_file);
    } else if (errno != EAGAIN && errno != EINTR) {
        bg_link_down(link, "cannot read: %s", strerror(errno));
    }
    return count > 0;
}

static void on_ready(uv_poll_t *poll, int status, int events) {
    bg_link *link = poll->data;
    if (status < 0) {
        /* libuv stops polling on POLLERR, which is how an unplugged port or a reset shows. */
        while (link->fd >= 0 && read_some(link))
            continue;
        if (link->fd >= 0)
            bg_link_down(link, "the line reported an error");
        return;
    }
    if (events & UV_READABLE)
        read_some(link);
    if (link->fd >= 0 && link->unsent_count && events & UV_WRITABLE)
        write_some(link);
}

void bg_link_transmit(void *adapter, const bg_word *words, size_t count) {
    bg_link *link = adapter;
    if (count > sizeof link->unsent - link->unsent_count) {
        bg_link_down(link, "more than %d octets are waiting for the line", BG_LINK_UNSENT_OCTETS);
        return;
    }
    for (size_t i = 0; i < count; i++)
        link->unsent[link->unsent_count++] = (uint8_t)words[i].value;
    write_some(link);
}

void bg_link_close(void *adapter) {
    bg_link *link = adapter;
    drop_descriptor(link);
    bg_handle_free(link->timer);
    free(link);
}
