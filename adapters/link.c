#include "adapters/link.h"

#include "adapters/handle.h"

#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define FIRST_BACK_OFF_MS 100
#define SHORT_BACK_OFF_MS 500
#define LAST_BACK_OFF_MS 5000
/* A link that lasted this long was no failed attempt, and the back-off starts afresh. */
#define STEADY_MS 1000
#define STALL_MS 2000
#define KERNEL_BUFFER_BITS (INT64_C(4096) * 10)
/* All buses share the log's queue, so none may be read much faster than its line can carry. */
#define LEAST_READ_RATE 1000000
#define ALLOWANCE_MS 125
#define THROTTLE_MS 10

#define FORMAT_DETAIL(detail, format)                                                              \
    do {                                                                                           \
        va_list arguments;                                                                         \
        va_start(arguments, format);                                                               \
        vsnprintf(detail, sizeof(detail), format, arguments);                                      \
        va_end(arguments);                                                                         \
    } while (0)

static void on_ready(uv_poll_t *poll, int status, int events);

void bg_link_init(bg_link *link, const bg_link_methods *methods, const bg_adapter_setup *setup,
                  bool has_echo) {
    link->methods = methods;
    link->setup = *setup;
    link->fd = -1;
    link->timer = bg_timer_new(setup->loop, link);
    link->throttle = bg_timer_new(setup->loop, link);
    link->back_off_ms = FIRST_BACK_OFF_MS;
    link->echo = has_echo ? bg_alloc(1, sizeof *link->echo) : NULL;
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
    link->is_suspended = false;
    link->next_errors = 0;
    uv_timer_stop(link->throttle);
    if (link->echo)
        link->echo->count = link->echo->strays = 0;
}

static void on_retry(uv_timer_t *timer) {
    bg_link *link = timer->data;
    link->methods->attempt(link);
}

void bg_link_down(bg_link *link, const char *format, ...) {
    char detail[512];
    FORMAT_DETAIL(detail, format);
    uv_update_time(link->setup.loop);
    if (link->fd >= 0 && uv_now(link->setup.loop) - link->up_since_ms >= STEADY_MS)
        link->back_off_ms = FIRST_BACK_OFF_MS;
    drop_descriptor(link);
    uv_timer_start(link->timer, on_retry, link->back_off_ms, 0);
    link->back_off_ms = BG_MIN(link->back_off_ms * 2,
                               link->is_cheap_to_attempt ? SHORT_BACK_OFF_MS : LAST_BACK_OFF_MS);
    link->setup.host.link(link->setup.host.context, false, detail);
}

void bg_link_waiting(bg_link *link, const char *format, ...) {
    char detail[512];
    FORMAT_DETAIL(detail, format);
    link->setup.host.link(link->setup.host.context, false, detail);
}

static void watch(bg_link *link) {
    int events = (uv_is_active((uv_handle_t *)link->throttle) ? 0 : UV_READABLE) |
                 (link->unsent_count && !link->is_suspended ? UV_WRITABLE : 0);
    if (events != link->events)
        uv_poll_start(link->poll, events, on_ready);
    link->events = events;
}

bool bg_link_attach(bg_link *link, int fd) {
    link->fd = fd;
    link->up_since_ms = uv_now(link->setup.loop);
    link->poll = bg_poll_new(link->setup.loop, fd, link);
    if (!link->poll) {
        bg_link_down(link, "the line cannot be polled");
        return false;
    }
    watch(link);
    return true;
}

void bg_link_up(bg_link *link, int fd, const char *format, ...) {
    char detail[512];
    FORMAT_DETAIL(detail, format);
    if (link->fd < 0 && !bg_link_attach(link, fd))
        return;
    if (link->unsent_count == 0)
        uv_timer_stop(link->timer);
    link->setup.host.link(link->setup.host.context, true, detail);
}

void bg_link_suspend(bg_link *link, bool is_suspended) {
    link->is_suspended = is_suspended;
    watch(link);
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

static ssize_t send_some(bg_link *link) {
    size_t count = BG_MIN(link->unsent_count, BG_LINK_BATCH);
    if (link->is_suspended)
        return 0;
    return link->methods->send ? link->methods->send(link, link->unsent, count)
                               : write(link->fd, link->unsent, count);
}

/* Only what the kernel has accepted counts as sent. */
static void write_some(bg_link *link) {
    ssize_t written = send_some(link);
    if (written < 0 && errno != EAGAIN && errno != EINTR) {
        bg_link_down(link, "cannot write: %s", strerror(errno));
        return;
    }
    size_t count = written > 0 ? (size_t)written : 0;
    bg_word words[BG_LINK_BATCH];
    stamp(link, link->unsent, count, BG_TX, words);
    if (count && link->echo)
        bg_echo_expect(link->echo, words, count, link->setup.bus->bit_rate);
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

void bg_link_deliver(bg_link *link, bg_word *words, size_t count) {
    if (count == 0)
        return;
    words[0].errors |= link->next_errors;
    link->next_errors = 0;
    if (link->echo)
        count = bg_echo_remove(link->echo, words, count);
    if (count)
        link->setup.host.words(link->setup.host.context, words, count);
    if (link->echo && link->echo->faults) {
        bg_link_fault(&link->setup.host, BG_LINK_ECHO_FAULTS, link->echo->faults,
                      "the echo is not what was sent: two stations sent at once, or this line has "
                      "no echo and needs echo: false");
        link->echo->faults = 0;
    }
}

void bg_link_deliver_octets(bg_link *link, const uint8_t *octets, size_t count) {
    bg_word words[BG_LINK_BATCH];
    for (size_t at = 0; at < count; at += BG_LINK_BATCH) {
        size_t batch = BG_MIN(count - at, BG_LINK_BATCH);
        stamp(link, &octets[at], batch, BG_RX, words);
        bg_link_deliver(link, words, batch);
    }
}

static ssize_t receive_plain(bg_link *link) {
    uint8_t octets[BG_LINK_BATCH];
    ssize_t count = read(link->fd, octets, sizeof octets);
    if (count > 0)
        bg_link_deliver_octets(link, octets, (size_t)count);
    return count;
}

static void on_throttle(uv_timer_t *timer) {
    watch(timer->data);
}

static void spend_allowance(bg_link *link, int64_t octets) {
    int64_t rate = BG_MAX(link->setup.bus->bit_rate / 4, LEAST_READ_RATE);
    uint64_t now_ms = uv_now(link->setup.loop);
    int64_t earned = (int64_t)BG_MIN(now_ms - link->allowance_at_ms, ALLOWANCE_MS) * rate / 1000;
    link->allowance = BG_MIN(link->allowance + earned, ALLOWANCE_MS * rate / 1000) - octets;
    link->allowance_at_ms = now_ms;
    if (link->allowance >= 0)
        return;
    uv_timer_start(link->throttle, on_throttle,
                   THROTTLE_MS + (uint64_t)(-link->allowance * 1000 / rate), 0);
    watch(link);
    bg_link_fault(&link->setup.host, BG_LINK_THROTTLED, 1,
                  "more is arriving than a line of %" PRId64 " baud carries; reading is held to "
                  "%" PRId64 " octets a second",
                  link->setup.bus->bit_rate, rate);
}

/* One read a turn, so that a flooding line cannot hold up the others. */
static bool read_some(bg_link *link) {
    ssize_t count = link->methods->receive ? link->methods->receive(link) : receive_plain(link);
    if (link->fd < 0)
        return false;
    if (count > 0)
        spend_allowance(link, count);
    else if (count == 0)
        bg_link_down(link, "%s", link->methods->end_of_file);
    else if (errno != EAGAIN && errno != EINTR)
        bg_link_down(link, "cannot read: %s", strerror(errno));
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

/* What waits here or in the kernel could deliver a command long after it was given up. */
void bg_link_switch_over(void *adapter, bool is_active, bg_time time) {
    (void)time;
    bg_link *link = adapter;
    int queued = 0;
    if (is_active || link->fd < 0)
        return;
    if (link->unsent_count || (ioctl(link->fd, TIOCOUTQ, &queued) == 0 && queued > 0))
        bg_link_down(link, "what was not yet sent is discarded");
}

void bg_link_close(void *adapter) {
    bg_link *link = adapter;
    drop_descriptor(link);
    bg_handle_free(link->timer);
    bg_handle_free(link->throttle);
    free(link->echo);
    free(link);
}
