#include "adapters/endpoint.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <uv.h>

#define DIGITS "0123456789"
#define NAME_CHARACTERS DIGITS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-_"

static bool only(const char *text, const char *characters) {
    return *text && text[strspn(text, characters)] == '\0';
}

int bg_endpoint_parse(const char *text, bool listening, bg_endpoint *endpoint, bg_error *error) {
    const char *colon = strrchr(text, ':');
    if (!colon || colon == text || (size_t)(colon - text) >= sizeof endpoint->host)
        return bg_fail(error, "\"%.80s\" is not HOST:PORT, such as 127.0.0.1:4001 or [::1]:4001",
                       text);
    long port = only(colon + 1, DIGITS) ? strtol(colon + 1, NULL, 10) : -1;
    if (port < !listening || port > 65535)
        return bg_fail(error, "the port of \"%.80s\" is not a number from %d to 65535", text,
                       !listening);
    endpoint->port = (int)port;

    int brackets = text[0] == '[' && colon[-1] == ']';
    snprintf(endpoint->host, sizeof endpoint->host, "%.*s", (int)(colon - text) - 2 * brackets,
             text + brackets);
    struct sockaddr_storage address;
    bool is_name = only(endpoint->host, NAME_CHARACTERS) && !only(endpoint->host, DIGITS ".");
    bool is_ipv6 = strchr(endpoint->host, ':') != NULL;
    if (is_ipv6 != brackets || !(is_name || bg_endpoint_numeric(endpoint, &address)))
        return bg_fail(error,
                       "\"%.80s\" does not begin with a host name, an IPv4 address or an IPv6 "
                       "address in brackets",
                       text);
    return 0;
}

bool bg_endpoint_numeric(const bg_endpoint *endpoint, struct sockaddr_storage *address) {
    const char *host = strcmp(endpoint->host, "localhost") == 0 ? "127.0.0.1" : endpoint->host;
    return uv_ip4_addr(host, endpoint->port, (struct sockaddr_in *)address) == 0 ||
           uv_ip6_addr(host, endpoint->port, (struct sockaddr_in6 *)address) == 0;
}

int bg_endpoint_check(const char *const *text, bool listening, bg_error *error) {
    bg_endpoint endpoint;
    struct sockaddr_storage address;
    if (*text && bg_endpoint_parse(*text, listening, &endpoint, error) < 0)
        return bg_fail_at(error, text, "%s", error->text);
    if (*text && listening && !bg_endpoint_numeric(&endpoint, &address))
        return bg_fail_at(error, text, "the host must be an IP address of this machine");
    return 0;
}

struct sockaddr_storage bg_listening_address(const char *text) {
    bg_endpoint endpoint = {0};
    bg_error checked_already;
    struct sockaddr_storage address = {0};
    bg_endpoint_parse(text, true, &endpoint, &checked_already);
    bg_endpoint_numeric(&endpoint, &address);
    return address;
}

int bg_bound_socket(const struct sockaddr_storage *address) {
    return bg_bound_socket_of(address, SOCK_STREAM);
}

int bg_bound_socket_of(const struct sockaddr_storage *address, int type) {
    int fd = socket(address->ss_family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    /* For datagrams it would let a second program share the port, and take our traffic. */
    int reuses = type == SOCK_STREAM;
    if (fd < 0 || (setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &reuses, sizeof reuses) == 0 &&
                   bind(fd, (const struct sockaddr *)address, sizeof *address) == 0))
        return fd;
    int cause = errno;
    close(fd);
    errno = cause;
    return -1;
}

bg_endpoint bg_endpoint_of(const struct sockaddr *address) {
    bg_endpoint endpoint = {0};
    uv_ip_name(address, endpoint.host, sizeof endpoint.host);
    endpoint.port =
        ntohs(address->sa_family == AF_INET6 ? ((const struct sockaddr_in6 *)address)->sin6_port
                                             : ((const struct sockaddr_in *)address)->sin_port);
    return endpoint;
}

bg_endpoint_text bg_address_text(const struct sockaddr_storage *address) {
    bg_endpoint endpoint = bg_endpoint_of((const struct sockaddr *)address);
    return bg_endpoint_format(&endpoint);
}

bg_endpoint_text bg_endpoint_format(const bg_endpoint *endpoint) {
    bg_endpoint_text result;
    snprintf(result.text, sizeof result.text, strchr(endpoint->host, ':') ? "[%s]:%d" : "%s:%d",
             endpoint->host, endpoint->port);
    return result;
}
