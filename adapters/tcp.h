/* The two halves of the tcp adapter. */
#pragma once

#include "adapters/endpoint.h"
#include "adapters/link.h"

/* Each begins with a bg_link. */
void *bg_tcp_client_open(const bg_adapter_setup *setup, const bg_endpoint *endpoint);
void bg_tcp_client_close(void *adapter);
void *bg_tcp_server_open(const bg_adapter_setup *setup, const bg_endpoint *endpoint);
void bg_tcp_server_close(void *adapter);

/* No delay, and a dead peer noticed within ten seconds. */
void bg_tcp_tune(int fd);
void bg_tcp_release(int fd);
