/* `serve` and `replay`: the two ways to run the server. */
#include "daemon/cli/cli.h"

#include "adapters/endpoint.h"
#include "daemon/bus/loop.h"
#include "daemon/bus/replay.h"
#include "daemon/cli/output.h"
#include "daemon/command/desk.h"
#include "daemon/server/server.h"
#include "daemon/support/clock.h"

#include <stdlib.h>
#include <string.h>

#define MIN_SPEED 0.001
#define MAX_SPEED 1e6

typedef struct {
    const bg_arguments *arguments;
    bg_gateway gateway;
    bg_server_config server_config;
    bg_state state;
    bg_server *server;
    bg_error error;
} service;

static int take_listen_option(service *s) {
    const char *listen = s->arguments->options[BG_OPTION_LISTEN];
    bg_endpoint endpoint;
    if (listen && bg_endpoint_parse(listen, true, &endpoint, &s->error) < 0)
        return bg_fail(&s->error, "--listen: %s", s->error.text);
    if (listen)
        s->server_config.listen = listen;
    return 0;
}

static int open_server(service *s, const char *state_name, bg_queue_policy policy) {
    /* Both are reported as errors where they happen: a closed socket, a file at its limit. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    s->gateway.started = bg_clock_now();
    s->gateway.feed = bg_feed_new(s->gateway.catalogue.bus_count, policy);
    bg_state_locate(&s->state, s->arguments->options[BG_OPTION_STATE], state_name);
    if (bg_state_claim(&s->state, &s->error) < 0)
        return -1;
    s->server =
        bg_server_open(&(bg_server_options){&s->gateway, &s->state, &s->server_config}, &s->error);
    return s->server ? 0 : -1;
}

static int run_server(service *s) {
    printf("listening on %s\n", bg_server_url(s->server));
    if (s->arguments->options[BG_OPTION_LOGIN_LINK]) {
        char *link = bg_server_login_link(s->server);
        printf("log in within 10 minutes at %s\n", link);
        free(link);
    }
    fflush(stdout);
    return bg_server_run(s->server);
}

static void free_service(service *s) {
    bg_state_free(&s->state);
    bg_feed_free(s->gateway.feed);
    bg_catalogue_free(&s->gateway.catalogue);
}

static int run_buses(service *s, const bg_config *config) {
    bg_gateway *gateway = &s->gateway;
    gateway->log = bg_log_open(&(bg_log_options){.folder = s->state.log,
                                                 .config = config,
                                                 .start = gateway->started,
                                                 .bell = gateway->desk->to_buses.bell},
                               &s->error);
    if (!gateway->log)
        return -1;
    bg_gateway_event(gateway, gateway->started, NULL, "info", "gateway.started",
                     "busgate " BG_VERSION " with %s", config->path);
    bg_bus_loop *buses = bg_bus_loop_start(gateway, config, &s->error);
    if (!buses)
        return -1;
    int signal = run_server(s);
    bg_bus_loop_stop(buses);
    bg_gateway_event(gateway, bg_clock_now(), NULL, "info", "gateway.stopped", "by SIG%s",
                     sigabbrev_np(signal));
    return 0;
}

int bg_cli_serve(const bg_arguments *arguments) {
    service s = {.arguments = arguments};
    bg_config *config = bg_config_load(arguments->words[0], &s.error);
    if (!config)
        return bg_exit_with_config_error(&s.error);
    s.server_config = *config->server;
    if (take_listen_option(&s) < 0) {
        bg_config_free(config);
        return bg_exit_with(BG_EXIT_USAGE, &s.error);
    }
    s.gateway.desk = bg_command_desk_new(&s.error);
    if (!s.gateway.desk) {
        bg_config_free(config);
        return bg_exit_with(BG_EXIT_FAILED, &s.error);
    }
    bg_catalogue_add(&s.gateway.catalogue, config);
    int status = BG_EXIT_OK;
    if (open_server(&s, "busgate", BG_QUEUE_DROP) < 0 || run_buses(&s, config) < 0)
        status = bg_exit_with(BG_EXIT_FAILED, &s.error);
    if (s.server)
        bg_server_close(s.server);
    if (s.gateway.log && bg_log_close(s.gateway.log, bg_clock_now(), &s.error) < 0)
        status = bg_exit_with(BG_EXIT_FAILED, &s.error);
    bg_command_desk_free(s.gateway.desk);
    free_service(&s);
    bg_config_free(config);
    return status;
}

/* 0 is flat out. */
static int take_speed_option(service *s, double *speed) {
    const char *text = s->arguments->options[BG_OPTION_SPEED];
    char *end = NULL;
    *speed = text ? strtod(text, &end) : 1;
    if (!text || strcmp(text, "max") == 0 ||
        (*speed >= MIN_SPEED && *speed <= MAX_SPEED && (!*end || strcmp(end, "x") == 0)))
        return 0;
    return bg_fail(&s->error,
                   "--speed: expected max or a number from 0.001 to 1000000, not \"%.80s\"", text);
}

int bg_cli_replay(const bg_arguments *arguments) {
    service s = {.arguments = arguments, .server_config.listen = BG_DEFAULT_LISTEN};
    double speed = 0;
    if (take_listen_option(&s) < 0 || take_speed_option(&s, &speed) < 0)
        return bg_exit_with(BG_EXIT_USAGE, &s.error);
    bg_replay *replay = bg_replay_open(&s.gateway, arguments->words[0], speed, &s.error);
    if (!replay)
        return bg_exit_with(BG_EXIT_FAILED, &s.error);
    s.gateway.replay = replay;
    int status = BG_EXIT_OK;
    if (open_server(&s, "busgate-replay", BG_QUEUE_WAIT) < 0) {
        status = bg_exit_with(BG_EXIT_FAILED, &s.error);
    } else {
        if (!arguments->options[BG_OPTION_WAIT])
            bg_replay_start(replay);
        run_server(&s);
        bg_replay_stop(replay);
        bg_server_close(s.server);
    }
    free_service(&s);
    bg_replay_free(replay);
    return status;
}
