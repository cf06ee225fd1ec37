/* A line's octets in UDP datagrams. */
#include "adapters/dialer.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

/* One Ethernet frame over IPv6. */
#define SENT_OCTETS 1452
#define RECEIVED_OCTETS 65536
#define KERNEL_BUFFER_OCTETS (4 << 20)
/* How long a peer must have been silent before another may take its place. */
#define SUCCESSOR_WAIT_MS 1000

typedef struct {
    const char *connect, *listen;
    int64_t baud;
} udp_settings;

typedef struct {
    bg_dialer dialer; /* only its link is in use without `connect` */
    bool is_connected, has_peer;
    struct sockaddr_storage local, peer;
    uint64_t heard_at_ms;
    uint32_t overflows;
} udp;

static void tune(udp *u, int fd) {
    u->overflows = 0;
    setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &(int){KERNEL_BUFFER_OCTETS}, sizeof(int));
    setsockopt(fd, SOL_SOCKET, SO_RXQ_OVFL, &(int){1}, sizeof(int));
}

static void on_connected(bg_dialer *dialer, int fd) {
    tune((udp *)dialer, fd);
    bg_link_up(&dialer->link, fd, "sending to %s", bg_endpoint_format(&dialer->endpoint).text);
}

static void attempt(bg_link *link) {
    udp *u = (udp *)link;
    if (u->is_connected) {
        bg_dialer_attempt(link);
        return;
    }
    int fd = bg_bound_socket_of(&u->local, SOCK_DGRAM);
    if (fd < 0) {
        bg_link_down(link, "cannot listen on %s: %s", bg_address_text(&u->local).text,
                     strerror(errno));
        return;
    }
    getsockname(fd, (struct sockaddr *)&u->local, &(socklen_t){sizeof u->local});
    tune(u, fd);
    u->has_peer = false;
    if (bg_link_attach(link, fd))
        bg_link_waiting(link, "waiting for a peer on %s", bg_address_text(&u->local).text);
}

static bool admit(udp *u, const struct sockaddr_storage *sender) {
    bg_link *link = &u->dialer.link;
    uint64_t now_ms = uv_now(link->setup.loop);
    bool is_peer = u->has_peer && memcmp(sender, &u->peer, sizeof *sender) == 0;
    if (!is_peer && u->has_peer && now_ms - u->heard_at_ms < SUCCESSOR_WAIT_MS) {
        bg_link_fault(&link->setup.host, BG_LINK_DROPPED, 1,
                      "a datagram from %s is ignored: the bus has a peer",
                      bg_address_text(sender).text);
        return false;
    }
    u->heard_at_ms = now_ms;
    if (is_peer)
        return true;
    if (u->has_peer)
        bg_link_waiting(link, "another peer takes over");
    link->unsent_count = 0;
    u->has_peer = true;
    u->peer = *sender;
    bg_link_up(link, link->fd, "%s sends to %s", bg_address_text(sender).text,
               bg_address_text(&u->local).text);
    return true;
}

static void count_overflows(udp *u, struct msghdr *message) {
    const struct cmsghdr *control = CMSG_FIRSTHDR(message);
    uint32_t overflows = u->overflows;
    if (control && control->cmsg_level == SOL_SOCKET && control->cmsg_type == SO_RXQ_OVFL)
        memcpy(&overflows, CMSG_DATA(control), sizeof overflows);
    if (overflows == u->overflows)
        return;
    bg_link_fault(&u->dialer.link.setup.host, BG_LINK_DROPPED, overflows - u->overflows,
                  "the kernel had no room for %u datagrams", overflows - u->overflows);
    u->dialer.link.next_errors |= BG_ERROR_OVERRUN;
    u->overflows = overflows;
}

static ssize_t receive(bg_link *link) {
    udp *u = (udp *)link;
    uint8_t octets[RECEIVED_OCTETS];
    struct sockaddr_storage sender = {0};
    _Alignas(struct cmsghdr) uint8_t control[CMSG_SPACE(sizeof(uint32_t))];
    struct msghdr message = {.msg_name = &sender,
                             .msg_namelen = sizeof sender,
                             .msg_iov = &(struct iovec){octets, sizeof octets},
                             .msg_iovlen = 1,
                             .msg_control = control,
                             .msg_controllen = sizeof control};
    ssize_t count = recvmsg(link->fd, &message, 0);
    if (count < 0 && errno == ECONNREFUSED)
        bg_link_down(link, "nothing listens on %s", bg_endpoint_format(&u->dialer.endpoint).text);
    if (count < 0)
        return -1;
    count_overflows(u, &message);
    if (u->is_connected || admit(u, &sender))
        bg_link_deliver_octets(link, octets, (size_t)count);
    return BG_MAX(count, 1); /* an empty datagram is no end of file */
}

static ssize_t send_datagram(bg_link *link, const uint8_t *octets, size_t count) {
    const udp *u = (udp *)link;
    return sendto(link->fd, octets, BG_MIN(count, SENT_OCTETS), 0,
                  u->is_connected ? NULL : (const struct sockaddr *)&u->peer,
                  u->is_connected ? 0 : sizeof u->peer);
}

static void release(int fd) {
    close(fd);
}

static void *open_udp(const bg_adapter_setup *setup) {
    static const bg_link_methods methods = {attempt, release, "", receive, send_datagram};
    const udp_settings *settings = setup->settings;
    udp *u = bg_alloc(1, sizeof *u);
    bg_link_init(&u->dialer.link, &methods, setup, false);
    u->is_connected = settings->connect != NULL;
    if (settings->listen) {
        u->local = bg_listening_address(settings->listen);
        u->dialer.local = &u->local;
    }
    if (u->is_connected)
        bg_dialer_start(&u->dialer, settings->connect, SOCK_DGRAM, on_connected);
    else
        attempt(&u->dialer.link);
    return u;
}

static void close_udp(void *adapter) {
    (((udp *)adapter)->is_connected ? bg_dialer_close : bg_link_close)(adapter);
}

static int64_t bit_rate(const void *settings) {
    return ((const udp_settings *)settings)->baud;
}

static int check(const void *record, bg_error *error) {
    const udp_settings *settings = record;
    if (!settings->connect && !settings->listen)
        return bg_fail(error, "needs connect: HOST:PORT, listen: HOST:PORT, or both");
    if (bg_endpoint_check(&settings->connect, false, error) < 0)
        return -1;
    return bg_endpoint_check(&settings->listen, true, error);
}

static const bg_field fields[] = {
    {BG_MEMBER(udp_settings, connect), BG_TEXT, "HOST:PORT of the only peer", .max = 270},
    {BG_MEMBER(udp_settings, listen), BG_TEXT, "HOST:PORT to receive on", .max = 270},
    BG_BAUD_FIELD(udp_settings, "speed of the line behind the peer"),
};
static const bg_record record = {BG_RECORD_OF(udp_settings, fields), check};

const bg_adapter_type bg_adapter_udp = {
    .name = "udp",
    .settings = &record,
    .carries = BG_CARRIES_OCTETS,
    .bit_rate = bit_rate,
    .open = open_udp,
    .transmit = bg_link_transmit,
    .close = close_udp,
    .switch_over = bg_link_switch_over,
};
