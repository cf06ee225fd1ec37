#pragma once

#include "protocols/error.h"

#include <openssl/ssl.h>

/* Makes a self-signed pair for this machine's names and `host`, unless the certificate exists. */
int bg_certificate_ensure(const char *certificate, const char *key, const char *host,
                          bg_error *error);

/* A context that holds the pair. NULL with the reason, which libwebsockets would not give. */
SSL_CTX *bg_certificate_load(const char *certificate, const char *key, bg_error *error);

/* The cause of OpenSSL's oldest queued error, which is the most specific. Empties the queue. */
const char *bg_openssl_reason(void);
