#include "adapters/dialer.h"

#include "adapters/handle.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define CONNECT_MS 5000

static void try_next_address(bg_dialer *d, int last_error);

static int take_socket(bg_dialer *d) {
    int fd = d->fd;
    uv_timer_stop(d->timer);
    bg_handle_free(d->poll);
    d->poll = NULL;
    d->fd = -1;
    return fd;
}

static void on_timeout(uv_timer_t *timer) {
    close(take_socket(timer->data));
    try_next_address(timer->data, ETIMEDOUT);
}

static void on_connected(uv_poll_t *poll, int status, int events) {
    (void)events;
    bg_dialer *d = poll->data;
    int fd = take_socket(d), failure = 0;
    getsockopt(fd, SOL_SOCKET, SO_ERROR, &failure, &(socklen_t){sizeof failure});
    if (failure || status < 0) {
        close(fd);
        try_next_address(d, failure ? failure : ECONNRESET);
        return;
    }
    d->connected(d, fd);
}

static int new_socket(const bg_dialer *d, int family) {
    if (d->local)
        return bg_bound_socket_of(d->local, d->socket_type);
    return socket(family, d->socket_type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

static void try_next_address(bg_dialer *d, int last_error) {
    while (d->next_address) {
        const struct addrinfo *address = d->next_address;
        d->next_address = address->ai_next;
        int fd = new_socket(d, address->ai_family);
        if (fd >= 0 &&
            (connect(fd, address->ai_addr, address->ai_addrlen) == 0 || errno == EINPROGRESS))
            d->poll = bg_poll_new(d->link.setup.loop, fd, d);
        if (d->poll) {
            d->fd = fd;
            uv_poll_start(d->poll, UV_WRITABLE, on_connected);
            uv_timer_start(d->timer, on_timeout, CONNECT_MS, 0);
            return;
        }
        last_error = errno;
        if (fd >= 0)
            close(fd);
    }
    bg_link_down(&d->link, "cannot connect to %s: %s", bg_endpoint_format(&d->endpoint).text,
                 strerror(last_error));
}

static void take_addresses(bg_dialer *d, int status, struct addrinfo *addresses) {
    uv_freeaddrinfo(d->addresses);
    d->addresses = d->next_address = addresses;
    if (status < 0)
        bg_link_down(&d->link, "cannot look up %s: %s", d->endpoint.host, uv_strerror(status));
    else
        try_next_address(d, EADDRNOTAVAIL);
}

static void on_resolved(uv_getaddrinfo_t *lookup, int status, struct addrinfo *addresses) {
    bg_dialer *d = lookup->data;
    free(lookup);
    if (!d) {
        uv_freeaddrinfo(addresses);
        return;
    }
    d->lookup = NULL;
    take_addresses(d, status, addresses);
}

void bg_dialer_attempt(bg_link *link) {
    bg_dialer *d = (bg_dialer *)link;
    char port[8];
    snprintf(port, sizeof port, "%d", d->endpoint.port);
    struct addrinfo *addresses = NULL;
    struct addrinfo hints = {.ai_socktype = d->socket_type, .ai_flags = AI_NUMERICHOST};
    /* An address need not wait for the pool, which queries can keep busy. */
    if (getaddrinfo(d->endpoint.host, port, &hints, &addresses) == 0) {
        take_addresses(d, 0, addresses);
        return;
    }
    hints.ai_flags = 0;
    d->lookup = bg_alloc(1, sizeof *d->lookup);
    d->lookup->data = d;
    int status =
        uv_getaddrinfo(link->setup.loop, d->lookup, on_resolved, d->endpoint.host, port, &hints);
    if (status < 0)
        on_resolved(d->lookup, status, NULL);
}

void bg_dialer_start(bg_dialer *d, const char *endpoint, int socket_type,
                     void (*connected)(bg_dialer *dialer, int fd)) {
    bg_error checked_already;
    bg_endpoint_parse(endpoint, false, &d->endpoint, &checked_already);
    d->socket_type = socket_type;
    d->connected = connected;
    d->fd = -1;
    d->timer = bg_timer_new(d->link.setup.loop, d);
    bg_dialer_attempt(&d->link);
}

void bg_dialer_close(void *adapter) {
    bg_dialer *d = adapter;
    if (d->lookup) {
        d->lookup->data = NULL;
        uv_cancel((uv_req_t *)d->lookup);
    }
    if (d->fd >= 0)
        close(take_socket(d));
    uv_freeaddrinfo(d->addresses);
    bg_handle_free(d->timer);
    bg_link_close(d);
}
