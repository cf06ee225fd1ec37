#include "adapters/nats.h"

#include "adapters/endpoint.h"

#include <string.h>

#define MAX_PATH 4000

static int check_settings(const void *record, bg_error *error) {
    const bg_nats_settings *s = record;
    const char *const *servers = s->servers.items;
    for (size_t i = 0; i < s->servers.count; i++) {
        if (strchr(servers[i], '@'))
            return bg_fail_at(error, &servers[i],
                              "credentials do not belong here, since the configuration is logged "
                              "and forwarded; use user and password_file");
        if (strchr(servers[i], '/') || strchr(servers[i], ','))
            return bg_fail_at(error, &servers[i], "write one HOST:PORT; TLS is always used");
        if (bg_endpoint_check(&servers[i], false, error) < 0)
            return -1;
    }
    if (!s->user != !s->password_file)
        return bg_fail(error, "user and password_file go together");
    if (!s->certificate != !s->key)
        return bg_fail(error, "certificate and key go together");
    int secrets = !!s->password_file + !!s->token_file + !!s->creds_file;
    if (secrets > 1)
        return bg_fail(error, "give only one of password_file, token_file and creds_file");
    if (secrets == 0 && !s->certificate)
        return bg_fail(error, "credentials are missing: user and password_file, token_file, "
                              "creds_file, or certificate and key");
    if (s->max_lag < 3 * s->every)
        return bg_fail_at(error, &s->every, "max_lag must be at least three times this");
    return 0;
}

#define FILE_FIELD(member, text)                                                                   \
    { BG_MEMBER(bg_nats_settings, member), BG_TEXT, text, .max = MAX_PATH }

static const bg_field fields[] = {
    {BG_MEMBER(bg_nats_settings, servers), BG_TEXT, "the cluster's nodes, each HOST:PORT",
     .required = true, .max = 270, .max_items = 16},
    FILE_FIELD(ca, "PEM certificates to trust, beside the system's"),
    FILE_FIELD(certificate, "a PEM client certificate"),
    FILE_FIELD(key, "its PEM private key"),
    {BG_MEMBER(bg_nats_settings, user), BG_TEXT, "the NATS user", .max = 256},
    FILE_FIELD(password_file, "holds the user's password"),
    FILE_FIELD(token_file, "holds a NATS token"),
    FILE_FIELD(creds_file, "a NATS .creds file, with a JWT and its seed"),
    {BG_MEMBER(bg_nats_settings, every), BG_DURATION, "how often news is sent or asked for",
     .fallback = "100ms", .min = 10 * BG_MILLISECOND, .max = 60 * BG_SECOND},
    {BG_MEMBER(bg_nats_settings, timeout), BG_DURATION, "for a connection or an answer",
     .fallback = "3s", .min = 100 * BG_MILLISECOND, .max = 30 * BG_SECOND},
    {BG_MEMBER(bg_nats_settings, max_lag), BG_DURATION, "the lag at which it counts as down",
     .fallback = "5s", .min = 2 * BG_SECOND, .max = 24 * BG_HOUR},
};
static const bg_record record = {BG_RECORD_OF(bg_nats_settings, fields), check_settings};

static int64_t bit_rate(const void *settings) {
    (void)settings;
    return 0;
}

static int refuse_bus(const void *settings, const bg_protocol *protocol, const bg_bus_setup *bus,
                      bg_error *error) {
    (void)settings;
    (void)protocol;
    (void)bus;
    return bg_fail(error, "nats brings a rack's buses with their configuration, so it stands at "
                          "the top level: racks: {names: [RACK], adapter: {type: nats, ...}}");
}

const bg_adapter_type bg_adapter_nats = {
    .name = "nats",
    .settings = &record,
    .bit_rate = bit_rate,
    .check = refuse_bus,
};
