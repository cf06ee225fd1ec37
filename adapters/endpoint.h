/* Network addresses written as HOST:PORT, with an IPv6 address in brackets. */
#pragma once

#include "protocols/error.h"

#include <stdbool.h>
#include <sys/socket.h>

typedef struct {
    char host[256]; /* without brackets */
    int port;
} bg_endpoint;

typedef struct {
    char text[272];
} bg_endpoint_text;

/* Port 0, for "any free port", is valid only when listening. */
int bg_endpoint_parse(const char *text, bool listening, bg_endpoint *endpoint, bg_error *error);

/* Without a lookup: false unless the host is an IP address or "localhost". */
bool bg_endpoint_numeric(const bg_endpoint *endpoint, struct sockaddr_storage *address);

/* For a setting, which may be absent. One to listen on must not need a lookup. */
int bg_endpoint_check(const char *const *text, bool listening, bg_error *error);
struct sockaddr_storage bg_listening_address(const char *checked_text);

/* A non-blocking TCP socket bound to the address; -1 with errno set. */
int bg_bound_socket(const struct sockaddr_storage *address);
int bg_bound_socket_of(const struct sockaddr_storage *address, int type);

bg_endpoint_text bg_address_text(const struct sockaddr_storage *address);
bg_endpoint bg_endpoint_of(const struct sockaddr *address);
bg_endpoint_text bg_endpoint_format(const bg_endpoint *endpoint);
