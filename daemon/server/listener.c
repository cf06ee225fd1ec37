/* Sets libwebsockets up on the configured address, with TLS. */
#include "daemon/server/internal.h"

#include "adapters/endpoint.h"
#include "daemon/server/certificate.h"

#include <errno.h>
#include <netdb.h>
#include <string.h>
#include <unistd.h>

/* At its own limit, libwebsockets would leave new clients waiting, so ours must come first. */
#define MAX_DESCRIPTORS (BG_MAX_CONNECTIONS + 16)
#define MAX_HEADER_BYTES 8192
#define HANDSHAKE_SECONDS 10
#define PACKET_BYTES 65536
#define SCANNED_DESCRIPTORS 4096

static int resolve(const bg_endpoint *endpoint, struct sockaddr_storage *address, bg_error *error) {
    if (bg_endpoint_numeric(endpoint, address))
        return 0;
    struct addrinfo *found = NULL;
    char port[8];
    snprintf(port, sizeof port, "%d", endpoint->port);
    int status =
        getaddrinfo(endpoint->host, port, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &found);
    if (status != 0)
        return bg_fail(error, "cannot look up %s: %s", endpoint->host, gai_strerror(status));
    memcpy(address, found->ai_addr, found->ai_addrlen);
    freeaddrinfo(found);
    return 0;
}

/* libwebsockets gives no cause for a failed bind. */
static int try_binding(const struct sockaddr_storage *address, const char *name, bg_error *error) {
    int fd = bg_bound_socket(address);
    if (fd < 0)
        return bg_fail(error, "cannot listen on %s: %s", name, strerror(errno));
    close(fd);
    return 0;
}

/* It can fall back to every interface without a word, and does not give out its socket. */
static bool is_listening_on(const bg_endpoint *wanted) {
    for (int fd = 0; fd < SCANNED_DESCRIPTORS; fd++) {
        struct sockaddr_storage address = {0};
        int accepts = 0;
        if (getsockopt(fd, SOL_SOCKET, SO_ACCEPTCONN, &accepts, &(socklen_t){sizeof accepts}) < 0 ||
            !accepts ||
            getsockname(fd, (struct sockaddr *)&address, &(socklen_t){sizeof address}) < 0)
            continue;
        bg_endpoint bound = bg_endpoint_of((struct sockaddr *)&address);
        if (bound.port == wanted->port && strcmp(bound.host, wanted->host) == 0)
            return true;
    }
    return false;
}

static bool is_every_interface(const bg_endpoint *endpoint) {
    return strcmp(endpoint->host, "0.0.0.0") == 0 || strcmp(endpoint->host, "::") == 0;
}

static int start_library(bg_server *server, lws_callback_function *callback, bg_endpoint *bound,
                         const char *certificate, const char *key, bg_error *error) {
    /* A client that names no subprotocol lands on the first, so there is only one. */
    static struct lws_protocols protocols[2];
    protocols[0] = (struct lws_protocols){.name = "busgate",
                                          .callback = callback,
                                          .per_session_data_size = sizeof(bg_peer *),
                                          .rx_buffer_size = 4096,
                                          .tx_packet_size = PACKET_BYTES};
    void *loops[] = {&server->loop};
    struct lws_context_creation_info info = {
        /* Without the global init it would silently speak plaintext. */
        .options = LWS_SERVER_OPTION_LIBUV | LWS_SERVER_OPTION_EXPLICIT_VHOSTS |
                   LWS_SERVER_OPTION_DO_SSL_GLOBAL_INIT |
                   LWS_SERVER_OPTION_FAIL_UPON_UNABLE_TO_BIND |
                   LWS_SERVER_OPTION_UV_NO_SIGSEGV_SIGFPE_SPIN |
                   /* With the wrong one of these for the address, it binds every interface. */
                   (strchr(bound->host, ':') ? 0 : LWS_SERVER_OPTION_DISABLE_IPV6),
        .foreign_loops = loops,
        .pcontext = &server->context,
        .user = server,
        .gid = -1,
        .uid = -1,
        .fd_limit_per_thread = MAX_DESCRIPTORS,
        .max_http_header_data = MAX_HEADER_BYTES,
        .timeout_secs = HANDSHAKE_SECONDS,
        .port = bound->port,
        .iface = is_every_interface(bound) ? NULL : bound->host,
        .protocols = protocols,
        .alpn = "http/1.1", /* HTTP/2 would reach websockets by another way */
        .ssl_cert_filepath = certificate,
        .ssl_private_key_filepath = key,
        .ssl_options_set =
            SSL_OP_NO_SSLv3 | SSL_OP_NO_TLSv1 | SSL_OP_NO_TLSv1_1 | SSL_OP_NO_RENEGOTIATION,
        .ssl_cipher_list = "ECDHE+AESGCM:ECDHE+CHACHA20",
    };
    lws_set_log_level(0, NULL);
    server->context = lws_create_context(&info);
    if (!server->context)
        return bg_fail(error, "cannot start libwebsockets; is libwebsockets-evlib-uv installed?");
    struct lws_vhost *vhost = lws_create_vhost(server->context, &info);
    if (vhost)
        bound->port = lws_get_vhost_listen_port(vhost);
    if (!vhost || !is_listening_on(bound))
        return bg_fail(error, "cannot listen on %s", bg_endpoint_format(bound).text);
    return 0;
}

/* lws_tls_cert_updated would miss a change of key type, so each handshake is given the pair. */
static int present_certificate(SSL *connection, void *server) {
    SSL_CTX *identity = ((bg_server *)server)->identity;
    STACK_OF(X509) *chain = NULL;
    SSL_CTX_get0_chain_certs(identity, &chain);
    SSL_certs_clear(connection);
    return SSL_use_cert_and_key(connection, SSL_CTX_get0_certificate(identity),
                                SSL_CTX_get0_privatekey(identity), chain, true);
}

void bg_listener_adopt_tls(bg_server *server, SSL_CTX *tls) {
    SSL_CTX_set_cert_cb(tls, present_certificate, server);
}

static const char *certificate_of(const bg_server *server) {
    return server->config->certificate ? server->config->certificate : server->state->certificate;
}

static const char *key_of(const bg_server *server) {
    return server->config->key ? server->config->key : server->state->key;
}

int bg_listener_load_certificate(bg_server *server, bg_error *error) {
    if (!server->config->certificate &&
        bg_certificate_ensure(certificate_of(server), key_of(server), server->host, error) < 0)
        return -1;
    SSL_CTX *identity = bg_certificate_load(certificate_of(server), key_of(server), error);
    if (!identity)
        return -1;
    if (server->context &&
        bg_state_announce(server->state, server->local_url, certificate_of(server), error) < 0) {
        SSL_CTX_free(identity);
        return -1;
    }
    SSL_CTX_free(server->identity);
    server->identity = identity;
    return 0;
}

int bg_listener_open(bg_server *server, lws_callback_function *callback, bg_error *error) {
    const bg_server_config *config = server->config;
    bg_endpoint named;
    struct sockaddr_storage address = {0};
    if (bg_endpoint_parse(config->listen, true, &named, error) < 0 ||
        resolve(&named, &address, error) < 0 || try_binding(&address, config->listen, error) < 0)
        return -1;
    snprintf(server->host, sizeof server->host, "%s", named.host);
    if (bg_listener_load_certificate(server, error) < 0)
        return -1;
    server->bound = bg_endpoint_of((struct sockaddr *)&address);
    if (start_library(server, callback, &server->bound, certificate_of(server), key_of(server),
                      error) < 0)
        return -1;

    named.port = server->bound.port;
    snprintf(server->url, sizeof server->url, "https://%s", bg_endpoint_format(&named).text);
    if (is_every_interface(&server->bound))
        snprintf(named.host, sizeof named.host, "%s",
                 strchr(named.host, ':') ? "::1" : "127.0.0.1");
    snprintf(server->local_url, sizeof server->local_url, "https://%s",
             bg_endpoint_format(&named).text);
    return bg_state_announce(server->state, server->local_url, certificate_of(server), error);
}
