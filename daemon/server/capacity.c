/* Refuses clients beyond the limits on connections and websockets, and tells the operators. */
#include "daemon/server/internal.h"

#include "daemon/support/clock.h"

#define REPORT_PERIOD (10 * BG_SECOND)

/* A replay's events are its log's alone. */
static void report(bg_server *server, const char *address, int64_t limit, const char *what) {
    bg_time now = bg_clock_now();
    if (!server->gateway->log || now < server->next_full_report)
        return;
    server->next_full_report = now + REPORT_PERIOD;
    bg_gateway_event(server->gateway, now, NULL, "warning", "server.full",
                     "%s was refused: the limit of %lld %s is reached", address, (long long)limit,
                     what);
}

bool bg_capacity_takes_connection(bg_server *server, const struct sockaddr *from) {
    if (server->connection_count < BG_MAX_CONNECTIONS)
        return true;
    report(server, bg_endpoint_of(from).host, BG_MAX_CONNECTIONS, "connections");
    return false;
}

bool bg_capacity_takes_socket(const bg_peer *peer) {
    bg_server *server = peer->server;
    if (server->socket_count < (size_t)server->config->max_websockets)
        return true;
    report(server, bg_peer_address(peer).text, server->config->max_websockets, "websockets");
    return false;
}
