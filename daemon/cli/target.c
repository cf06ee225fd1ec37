#include "daemon/cli/target.h"

#include "daemon/server/certificate.h"

#include <openssl/pem.h>
#include <openssl/x509v3.h>
#include <string.h>

static int parse_url(const char *url, bg_endpoint *endpoint, bg_error *error) {
    const char *host = strncmp(url, "https://", 8) == 0 ? url + 8
                       : strncmp(url, "wss://", 6) == 0 ? url + 6
                                                        : NULL;
    if (!host)
        return bg_fail(error, "--url: \"%.80s\" does not begin with https://", url);
    int length = (int)strcspn(host, "/");
    const char *port = memrchr(host, ':', (size_t)length);
    char text[300];
    snprintf(text, sizeof text, "%.*s%s", length, host,
             !port || host[length - 1] == ']' ? ":443" : "");
    if (bg_endpoint_parse(text, false, endpoint, error) < 0)
        return bg_fail(error, "--url: %s", error->text);
    return 0;
}

static int keep_verdict(int is_good, X509_STORE_CTX *chain) {
    (void)chain;
    return is_good;
}

/* In place of libwebsockets' check, which can neither pin a certificate nor say what was wrong. */
static int verify(X509_STORE_CTX *chain, void *context) {
    bg_target *target = context;
    if (target->pinned) {
        target->was_verified = X509_cmp(target->pinned, X509_STORE_CTX_get0_cert(chain)) == 0;
        if (!target->was_verified)
            X509_STORE_CTX_set_error(chain, X509_V_ERR_CERT_UNTRUSTED);
    } else {
        X509_VERIFY_PARAM *rules = X509_STORE_CTX_get0_param(chain);
        X509_STORE_CTX_set_verify_cb(chain, keep_verdict);
        target->was_verified = (X509_VERIFY_PARAM_set1_ip_asc(rules, target->endpoint.host) ||
                                X509_VERIFY_PARAM_set1_host(rules, target->endpoint.host, 0)) &&
                               X509_verify_cert(chain) == 1;
    }
    if (!target->was_verified)
        target->distrust = X509_verify_cert_error_string(X509_STORE_CTX_get_error(chain));
    return target->was_verified;
}

static int load_trust(bg_target *target, const char *authority, const char *pinned,
                      bg_error *error) {
    target->tls = SSL_CTX_new(TLS_client_method());
    if (!target->tls || !SSL_CTX_set_min_proto_version(target->tls, TLS1_2_VERSION))
        return bg_fail(error, "cannot set up TLS: %s", bg_openssl_reason());
    SSL_CTX_set_verify(target->tls, SSL_VERIFY_PEER, NULL);
    SSL_CTX_set_cert_verify_callback(target->tls, verify, target);
    if (authority) {
        if (SSL_CTX_load_verify_file(target->tls, authority) != 1)
            return bg_fail(error, "--ca: %s: %s", authority, bg_openssl_reason());
    } else if (pinned) {
        BIO *file = BIO_new_file(pinned, "r");
        target->pinned = file ? PEM_read_bio_X509(file, NULL, NULL, NULL) : NULL;
        BIO_free(file);
        if (!target->pinned)
            return bg_fail(error, "%s: %s", pinned, bg_openssl_reason());
    } else {
        SSL_CTX_set_default_verify_paths(target->tls);
    }
    return 0;
}

static int open_with_state(const char *const *options, bg_state *state, bg_target *target,
                           bg_error *error) {
    const char *url = options[BG_OPTION_URL], *token = options[BG_OPTION_TOKEN_FILE];
    const char *announced_url = NULL, *pinned = NULL;
    bool is_local = !url || options[BG_OPTION_STATE];
    if (url && parse_url(url, &target->endpoint, error) < 0)
        return BG_EXIT_USAGE;
    /* This machine's own token is never offered to another that --url merely names. */
    if (!is_local && !token) {
        bg_error_set(error, NULL, "--url needs --token-file FILE");
        return BG_EXIT_USAGE;
    }
    if (is_local && (bg_state_find_daemon(state, &announced_url, &pinned, error) < 0 ||
                     (!url && parse_url(announced_url, &target->endpoint, error) < 0)))
        return BG_EXIT_FAILED;
    if (bg_read_token(token ? token : state->token, target->token, error) < 0 ||
        load_trust(target, options[BG_OPTION_CA], pinned, error) < 0)
        return BG_EXIT_FAILED;
    return BG_EXIT_OK;
}

int bg_target_open(const bg_arguments *arguments, bg_target *target, bg_error *error) {
    *target = (bg_target){0};
    bg_state state;
    bg_state_locate(&state, arguments->options[BG_OPTION_STATE], "busgate");
    int status = open_with_state(arguments->options, &state, target, error);
    bg_state_free(&state);
    return status;
}

void bg_target_free(bg_target *target) {
    SSL_CTX_free(target->tls);
    X509_free(target->pinned);
}
