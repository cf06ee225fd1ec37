#include "adapters/tcp.h"

#include "adapters/handle.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#define BACKLOG 8
/* How long a second peer waits: the first may have closed, with its last octets still unread. */
#define SUCCESSOR_WAIT_MS 1000

typedef struct {
    bg_link link;
    struct sockaddr_storage address;
    int fd;
    uv_poll_t *poll;
    uv_timer_t *timer;
} server;

static void on_knock(uv_poll_t *poll, int status, int events);

static int accept_peer(const server *s, bg_endpoint_text *name) {
    struct sockaddr_storage address = {0};
    int fd = accept4(s->fd, (struct sockaddr *)&address, &(socklen_t){sizeof address},
                     SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd >= 0)
        *name = bg_address_text(&address);
    return fd;
}

static void watch_listener(server *s) {
    uv_timer_stop(s->timer);
    uv_poll_start(s->poll, UV_READABLE, on_knock);
}

static void on_waited(uv_timer_t *timer) {
    server *s = timer->data;
    bg_endpoint_text name;
    int fd = s->link.fd >= 0 ? accept_peer(s, &name) : -1;
    if (fd >= 0) {
        close(fd);
        char *text = bg_format("%s was turned away: the bus has a peer", name.text);
        s->link.setup.host.notice(s->link.setup.host.context, "link.peer_refused", text);
        free(text);
    }
    watch_listener(s);
}

static void on_knock(uv_poll_t *poll, int status, int events) {
    (void)events;
    server *s = poll->data;
    bg_endpoint_text name;
    int fd = status == 0 && s->link.fd < 0 ? accept_peer(s, &name) : -1;
    if (fd < 0) {
        /* This also keeps a failing accept, such as at the descriptor limit, from spinning. */
        uv_poll_stop(poll);
        uv_timer_start(s->timer, on_waited, SUCCESSOR_WAIT_MS, 0);
        return;
    }
    bg_tcp_tune(fd);
    bg_link_up(&s->link, fd, "%s connected to %s", name.text, bg_address_text(&s->address).text);
}

static bool start_listening(server *s) {
    int fd = bg_bound_socket(&s->address);
    if (fd >= 0 && listen(fd, BACKLOG) == 0 &&
        getsockname(fd, (struct sockaddr *)&s->address, &(socklen_t){sizeof s->address}) == 0)
        s->poll = bg_poll_new(s->link.setup.loop, fd, s);
    if (!s->poll) {
        bg_link_down(&s->link, "cannot listen on %s: %s", bg_address_text(&s->address).text,
                     strerror(errno));
        if (fd >= 0)
            close(fd);
        return false;
    }
    s->fd = fd;
    return true;
}

static void attempt(bg_link *link) {
    server *s = (server *)link;
    if (!s->poll && !start_listening(s))
        return;
    watch_listener(s);
    bg_link_waiting(link, "waiting for a peer on %s", bg_address_text(&s->address).text);
}

static const bg_link_methods methods = {attempt, bg_tcp_release, BG_TCP_END_OF_FILE};

void *bg_tcp_server_open(const bg_adapter_setup *setup, const char *listen, bool has_echo) {
    server *s = bg_alloc(1, sizeof *s);
    bg_link_init(&s->link, &methods, setup, has_echo);
    s->address = bg_listening_address(listen);
    s->timer = bg_timer_new(setup->loop, s);
    attempt(&s->link);
    return s;
}

void bg_tcp_server_close(void *adapter) {
    server *s = adapter;
    if (s->poll) {
        bg_handle_free(s->poll);
        close(s->fd);
    }
    bg_handle_free(s->timer);
    bg_link_close(s);
}
