#include "adapters/tcp.h"

#include "adapters/handle.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define CONNECT_MS 5000

typedef struct {
    bg_link link;
    bg_endpoint endpoint;
    uv_getaddrinfo_t *lookup; /* owns itself: a lookup cannot be stopped once it runs */
    struct addrinfo *addresses, *next_address;
    int fd; /* while connecting */
    uv_poll_t *poll;
    uv_timer_t *timer;
} client;

static void try_next_address(client *c, int last_error);

static int take_socket(client *c) {
    int fd = c->fd;
    uv_timer_stop(c->timer);
    bg_handle_free(c->poll);
    c->poll = NULL;
    c->fd = -1;
    return fd;
}

static void on_timeout(uv_timer_t *timer) {
    close(take_socket(timer->data));
    try_next_address(timer->data, ETIMEDOUT);
}

static void on_connected(uv_poll_t *poll, int status, int events) {
    (void)events;
    client *c = poll->data;
    int fd = take_socket(c), failure = 0;
    getsockopt(fd, SOL_SOCKET, SO_ERROR, &failure, &(socklen_t){sizeof failure});
    if (failure || status < 0) {
        close(fd);
        try_next_address(c, failure ? failure : ECONNRESET);
        return;
    }
    bg_tcp_tune(fd);
    bg_link_up(&c->link, fd, "connected to %s", bg_endpoint_format(&c->endpoint).text);
}

static void try_next_address(client *c, int last_error) {
    while (c->next_address) {
        const struct addrinfo *address = c->next_address;
        c->next_address = address->ai_next;
        int fd = socket(address->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
        if (fd >= 0 &&
            (connect(fd, address->ai_addr, address->ai_addrlen) == 0 || errno == EINPROGRESS))
            c->poll = bg_poll_new(c->link.setup.loop, fd, c);
        if (c->poll) {
            c->fd = fd;
            uv_poll_start(c->poll, UV_WRITABLE, on_connected);
            uv_timer_start(c->timer, on_timeout, CONNECT_MS, 0);
            return;
        }
        last_error = errno;
        if (fd >= 0)
            close(fd);
    }
    bg_link_down(&c->link, "cannot connect to %s: %s", bg_endpoint_format(&c->endpoint).text,
                 strerror(last_error));
}

static void on_resolved(uv_getaddrinfo_t *lookup, int status, struct addrinfo *addresses) {
    client *c = lookup->data;
    free(lookup);
    if (!c) {
        uv_freeaddrinfo(addresses);
        return;
    }
    c->lookup = NULL;
    uv_freeaddrinfo(c->addresses);
    c->addresses = c->next_address = addresses;
    if (status < 0)
        bg_link_down(&c->link, "cannot look up %s: %s", c->endpoint.host, uv_strerror(status));
    else
        try_next_address(c, EADDRNOTAVAIL);
}

static void attempt(bg_link *link) {
    client *c = (client *)link;
    char port[8];
    snprintf(port, sizeof port, "%d", c->endpoint.port);
    c->lookup = bg_alloc(1, sizeof *c->lookup);
    c->lookup->data = c;
    int status = uv_getaddrinfo(link->setup.loop, c->lookup, on_resolved, c->endpoint.host, port,
                                &(struct addrinfo){.ai_socktype = SOCK_STREAM});
    if (status < 0)
        on_resolved(c->lookup, status, NULL);
}

static const bg_link_methods methods = {attempt, bg_tcp_release, "the peer closed the connection"};

void *bg_tcp_client_open(const bg_adapter_setup *setup, const bg_endpoint *endpoint) {
    client *c = bg_alloc(1, sizeof *c);
    bg_link_init(&c->link, &methods, setup);
    c->endpoint = *endpoint;
    c->fd = -1;
    c->timer = bg_timer_new(setup->loop, c);
    attempt(&c->link);
    return c;
}

void bg_tcp_client_close(void *adapter) {
    client *c = adapter;
    if (c->lookup) {
        c->lookup->data = NULL;
        uv_cancel((uv_req_t *)c->lookup);
    }
    if (c->fd >= 0)
        close(take_socket(c));
    uv_freeaddrinfo(c->addresses);
    bg_handle_free(c->timer);
    bg_link_close(c);
}
