/* The server's life: its loop, its timer, its signals, and an orderly end. */
#include "daemon/server/internal.h"

#include "adapters/handle.h"
#include "daemon/server/commander.h"
#include "daemon/support/clock.h"
#include "daemon/support/heap.h"

#include <string.h>
#include <strings.h>

/* Subscriptions are sent in batches this far apart. */
#define TICK_MS 10
#define REVIEW_PERIOD (100 * BG_MILLISECOND)
#define TRIM_PERIOD (5 * BG_SECOND)
#define CLOSE_PATIENCE (2 * BG_SECOND)

static const int stop_signals[] = {SIGTERM, SIGINT, SIGHUP};

/*
 * They get through only while the server runs, and threads inherit the block, so that a second
 * Ctrl-C cannot cut short the closing of the log.
 */
static void mask_stop_signals(int how) {
    sigset_t stopping;
    sigemptyset(&stopping);
    for (size_t i = 0; i < BG_COUNT(stop_signals); i++)
        sigaddset(&stopping, stop_signals[i]);
    pthread_sigmask(how, &stopping, NULL);
}

static bg_server *server_of(struct lws *wsi) {
    return lws_context_user(lws_get_context(wsi));
}

static int on_library_event(struct lws *wsi, enum lws_callback_reasons reason, void *user, void *in,
                            size_t size) {
    switch (reason) {
    case LWS_CALLBACK_OPENSSL_LOAD_EXTRA_SERVER_VERIFY_CERTS:
        bg_listener_adopt_tls(server_of(wsi), user);
        return 0;
    case LWS_CALLBACK_FILTER_NETWORK_CONNECTION:
        return server_of(wsi)->is_closed ||
               !bg_capacity_takes_connection(
                   server_of(wsi),
                   (struct sockaddr *)&((struct lws_filter_network_conn_args *)user)->cli_addr);
    case LWS_CALLBACK_WSI_CREATE:
        server_of(wsi)->connection_count++;
        return 0;
    case LWS_CALLBACK_WSI_DESTROY:
        server_of(wsi)->connection_count--;
        return 0;
    case LWS_CALLBACK_HTTP_CONFIRM_UPGRADE:
        /* h2c would get through otherwise. */
        return strcasecmp(in, "websocket") == 0
                   ? 0
                   : bg_http_refuse_upgrade(wsi, HTTP_STATUS_BAD_REQUEST);
    case LWS_CALLBACK_HTTP:
    case LWS_CALLBACK_HTTP_BODY:
    case LWS_CALLBACK_HTTP_BODY_COMPLETION:
    case LWS_CALLBACK_HTTP_WRITEABLE:
    case LWS_CALLBACK_HTTP_DROP_PROTOCOL:
    case LWS_CALLBACK_CLOSED_HTTP:
        if (server_of(wsi)->is_closed)
            return -1;
        return user ? bg_http_event(server_of(wsi), wsi, reason, user, in, size) : 0;
    case LWS_CALLBACK_FILTER_PROTOCOL_CONNECTION:
    case LWS_CALLBACK_ESTABLISHED:
    case LWS_CALLBACK_RECEIVE:
    case LWS_CALLBACK_SERVER_WRITEABLE:
    case LWS_CALLBACK_TIMER:
    case LWS_CALLBACK_CLOSED:
        if (server_of(wsi)->is_closed)
            return -1;
        return user ? bg_socket_event(server_of(wsi), wsi, reason, user, in, size) : -1;
    default:
        return 0;
    }
}

static void pump(uv_idle_t *idle) {
    bg_server *server = idle->data;
    if (!bg_hub_pump_slice(server->hub, server->is_reviewing)) {
        uv_idle_start(idle, pump);
        return;
    }
    uv_idle_stop(idle);
    if (server->commander)
        bg_commander_review(server->commander, server->is_reviewing);
    server->is_reviewing = false;
}

static void on_tick(uv_timer_t *timer) {
    bg_server *server = timer->data;
    bg_time now = bg_clock_now();
    if (now >= server->next_review) {
        server->next_review = now + REVIEW_PERIOD;
        server->is_reviewing = true;
        bg_access_close_ended(server, NULL);
    }
    if (now >= server->next_trim) {
        server->next_trim = now + TRIM_PERIOD;
        bg_heap_trim();
    }
    if (!uv_is_active((uv_handle_t *)&server->pump))
        pump(&server->pump);
    if (server->is_closing && (!server->peers || now >= server->close_deadline))
        uv_stop(&server->loop);
}

static void on_signal(uv_signal_t *handle, int signal) {
    bg_server *server = handle->data;
    if (signal == SIGHUP && server->on_hangup) {
        server->on_hangup(server->hangup_context);
        return;
    }
    server->stop_signal = signal;
    if (!server->is_closing)
        uv_stop(&server->loop);
}

static void do_nothing(uv_work_t *work) {
    (void)work;
}

static int start(bg_server *server, const bg_state *state, bg_error *error) {
    mask_stop_signals(SIG_BLOCK);
    /* The pool's threads begin with its first work, and must inherit the block too. */
    uv_queue_work(&server->loop, &server->pool_start, do_nothing, NULL);
    server->hub = bg_hub_new(server->gateway);
    uv_idle_init(&server->loop, &server->pump);
    server->pump.data = server;
    server->tick = bg_timer_new(&server->loop, server);
    uv_timer_start(server->tick, on_tick, TICK_MS, TICK_MS);
    for (size_t i = 0; i < BG_COUNT(stop_signals); i++) {
        uv_signal_init(&server->loop, &server->signals[i]);
        server->signals[i].data = server;
        /* One that we were started ignoring, as under nohup, stays ignored. */
        struct sigaction inherited;
        if (stop_signals[i] != SIGHUP ||
            (sigaction(SIGHUP, NULL, &inherited) == 0 && inherited.sa_handler != SIG_IGN))
            uv_signal_start(&server->signals[i], on_signal, stop_signals[i]);
    }
    char token[BG_MAX_TOKEN + 1];
    if (bg_read_token(state->token, token, error) < 0)
        return -1;
    server->users = bg_users_open(state->users, token, error);
    return server->users ? bg_listener_open(server, on_library_event, error) : -1;
}

bg_server *bg_server_open(const bg_server_options *options, bg_error *error) {
    bg_server *server = bg_alloc(1, sizeof *server);
    server->gateway = options->gateway;
    server->config = options->config;
    server->state = options->state;
    if (uv_loop_init(&server->loop) < 0) {
        bg_error_set(error, NULL, "cannot create the server loop");
        free(server);
        return NULL;
    }
    if (start(server, options->state, error) == 0)
        return server;
    bg_server_close(server);
    bg_server_free(server);
    return NULL;
}

int bg_server_go_live(bg_server *server, bg_error *error) {
    if (bg_hub_keep_alarms(server->hub, &server->loop, server->state->folder, error) < 0)
        return -1;
    server->commander = bg_commander_open(server, error);
    return server->commander ? 0 : -1;
}

void bg_server_on_hangup(bg_server *server, void (*on_hangup)(void *context), void *context) {
    server->on_hangup = on_hangup;
    server->hangup_context = context;
    for (size_t i = 0; i < BG_COUNT(stop_signals); i++)
        if (stop_signals[i] == SIGHUP)
            uv_signal_start(&server->signals[i], on_signal, SIGHUP);
}

void bg_server_move(bg_server *server, const bg_gateway *gateway) {
    bg_commander_forget_configuration(server->commander);
    for (bg_peer *peer = server->peers; peer; peer = peer->next)
        if (peer->gateway == server->gateway)
            peer->gateway = gateway;
    server->gateway = gateway;
    bg_hub_move(server->hub, gateway);
}

int bg_server_reconfigure(bg_server *server, const bg_server_config *config, bg_error *error) {
    server->config = config;
    return bg_listener_load_certificate(server, error);
}

const char *bg_server_url(const bg_server *server) {
    return server->url;
}

char *bg_server_login_link(bg_server *server) {
    bg_grant grant;
    bg_users_grant(server->users, BG_FIRST_USER, &grant);
    char *path = bg_access_login_path(server, &grant),
         *link = bg_format("%s%s", server->local_url, path);
    free(path);
    return link;
}

int bg_server_run(bg_server *server) {
    mask_stop_signals(SIG_UNBLOCK);
    uv_run(&server->loop, UV_RUN_DEFAULT);
    mask_stop_signals(SIG_BLOCK);
    return server->stop_signal;
}

static void see_clients_off(bg_server *server) {
    server->is_closing = true;
    server->close_deadline = bg_clock_now() + CLOSE_PATIENCE;
    if (server->commander)
        bg_commander_finish(server->commander);
    bg_hub_pump(server->hub, false);
    for (bg_peer *peer = server->peers; peer; peer = peer->next)
        if (peer->is_socket)
            bg_peer_close(peer, LWS_CLOSE_STATUS_GOINGAWAY, "the gateway is stopping");
    if (server->peers)
        uv_run(&server->loop, UV_RUN_DEFAULT);
}

void bg_server_close(bg_server *server) {
    see_clients_off(server);
    bg_handle_free(server->tick);
    uv_close((uv_handle_t *)&server->pump, NULL);
    for (size_t i = 0; i < BG_COUNT(stop_signals); i++)
        uv_close((uv_handle_t *)&server->signals[i], NULL);
    server->is_closed = true;
    while (server->peers)
        bg_peer_free(server->peers);
    while (server->loop.active_reqs.count)
        uv_run(&server->loop, UV_RUN_ONCE);
    if (server->commander)
        bg_commander_free(server->commander);
    bg_hub_free(server->hub);
    bg_users_free(server->users);
}

void bg_server_free(bg_server *server) {
    /* Our handles, the context, the loop, the context again: any other order leaks. */
    if (server->context)
        lws_context_destroy(server->context);
    uv_run(&server->loop, UV_RUN_DEFAULT);
    if (server->context)
        lws_context_destroy(server->context);
    uv_loop_close(&server->loop);
    SSL_CTX_free(server->identity);
    free(server);
}
