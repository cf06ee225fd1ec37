/* What the tcp adapter's two halves and the rfc2217 adapter share. */
#pragma once

#include "adapters/endpoint.h"
#include "adapters/link.h"

#define BG_TCP_END_OF_FILE "the peer closed the connection"

/* It begins with a bg_link. */
void *bg_tcp_server_open(const bg_adapter_setup *setup, const char *listen, bool has_echo);
void bg_tcp_server_close(void *adapter);

/* No delay, and a dead peer noticed within ten seconds. */
void bg_tcp_tune(int fd);
void bg_tcp_release(int fd);
