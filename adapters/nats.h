/* The way to a NATS cluster. It carries whole racks, so daemon/forward/ does its work. */
#pragma once

#include "adapters/adapter.h"

typedef struct {
    bg_list servers; /* const char *, HOST:PORT */
    const char *ca, *certificate, *key;
    const char *user, *password_file, *token_file, *creds_file;
    bg_time every, timeout, max_lag;
} bg_nats_settings;

extern const bg_adapter_type bg_adapter_nats;
