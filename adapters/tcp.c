/* A line's octets over TCP, as client or as server. */
#include "adapters/tcp.h"

#include "adapters/dialer.h"

#include <linux/sockios.h>
#include <netinet/tcp.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define KEEPALIVE_IDLE_SECONDS 4
#define KEEPALIVE_INTERVAL_SECONDS 2
#define DEAD_PEER_MS 10000

typedef struct {
    const char *connect, *listen;
    int64_t baud;
    bool echo;
} tcp_settings;

static void set_option(int fd, int level, int option, int value) {
    setsockopt(fd, level, option, &value, sizeof value);
}

void bg_tcp_tune(int fd) {
    set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
    set_option(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
    set_option(fd, IPPROTO_TCP, TCP_KEEPIDLE, KEEPALIVE_IDLE_SECONDS);
    set_option(fd, IPPROTO_TCP, TCP_KEEPINTVL, KEEPALIVE_INTERVAL_SECONDS);
    set_option(fd, IPPROTO_TCP, TCP_USER_TIMEOUT, DEAD_PEER_MS);
}

void bg_tcp_release(int fd) {
    /* An ordinary close goes on sending, and could deliver a command long after we gave it up. */
    int unsent = 0;
    if (ioctl(fd, SIOCOUTQ, &unsent) == 0 && unsent > 0)
        setsockopt(fd, SOL_SOCKET, SO_LINGER, &(struct linger){.l_onoff = 1},
                   sizeof(struct linger));
    close(fd);
}

static int check(const void *record, bg_error *error) {
    const tcp_settings *settings = record;
    if (!settings->connect == !settings->listen)
        return bg_fail(error, "needs either connect: HOST:PORT or listen: HOST:PORT");
    return settings->listen ? bg_endpoint_check(&settings->listen, true, error)
                            : bg_endpoint_check(&settings->connect, false, error);
}

static void on_connected(bg_dialer *dialer, int fd) {
    bg_tcp_tune(fd);
    bg_link_up(&dialer->link, fd, "connected to %s", bg_endpoint_format(&dialer->endpoint).text);
}

static void *open_tcp(const bg_adapter_setup *setup) {
    static const bg_link_methods methods = {bg_dialer_attempt, bg_tcp_release, BG_TCP_END_OF_FILE};
    const tcp_settings *settings = setup->settings;
    if (settings->listen)
        return bg_tcp_server_open(setup, settings->listen, settings->echo);
    bg_dialer *dialer = bg_alloc(1, sizeof *dialer);
    bg_link_init(&dialer->link, &methods, setup, settings->echo);
    bg_dialer_start(dialer, settings->connect, SOCK_STREAM, on_connected);
    return dialer;
}

static void close_tcp(void *adapter) {
    const tcp_settings *settings = ((const bg_link *)adapter)->setup.settings;
    if (settings->listen)
        bg_tcp_server_close(adapter);
    else
        bg_dialer_close(adapter);
}

static int64_t bit_rate(const void *settings) {
    return ((const tcp_settings *)settings)->baud;
}

static const bg_field fields[] = {
    {BG_MEMBER(tcp_settings, connect), BG_TEXT, "HOST:PORT to connect to", .max = 270},
    {BG_MEMBER(tcp_settings, listen), BG_TEXT, "HOST:PORT to wait on for one peer", .max = 270},
    BG_BAUD_FIELD(tcp_settings, "speed of the line behind the peer"),
    BG_ECHO_FIELD(tcp_settings),
};
static const bg_record record = {BG_RECORD_OF(tcp_settings, fields), check};

const bg_adapter_type bg_adapter_tcp = {
    .name = "tcp",
    .settings = &record,
    .carries = BG_CARRIES_OCTETS,
    .bit_rate = bit_rate,
    .open = open_tcp,
    .transmit = bg_link_transmit,
    .close = close_tcp,
    .switch_over = bg_link_switch_over,
};
