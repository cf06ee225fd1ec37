/* A link whose socket connects to HOST:PORT, which is looked up for each attempt. */
#pragma once

#include "adapters/endpoint.h"
#include "adapters/link.h"

/* The first member of its adapter. */
typedef struct bg_dialer {
    bg_link link;
    const struct sockaddr_storage *local; /* to bind to; may be set before the start */
    bg_endpoint endpoint;
    int socket_type;
    void (*connected)(struct bg_dialer *dialer, int fd);
    uv_getaddrinfo_t *lookup; /* owns itself: a lookup cannot be stopped once it runs */
    struct addrinfo *addresses, *next_address;
    int fd; /* while connecting */
    uv_poll_t *poll;
    uv_timer_t *timer;
} bg_dialer;

/* After bg_link_init, with bg_dialer_attempt among its methods. `connected` takes over the socket.
 */
void bg_dialer_start(bg_dialer *dialer, const char *endpoint, int socket_type,
                     void (*connected)(bg_dialer *dialer, int fd));
void bg_dialer_attempt(bg_link *link);

/* Frees the adapter too. */
void bg_dialer_close(void *adapter);
