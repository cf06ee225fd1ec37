/* `serve`: the server on running buses. */
#include "daemon/cli/service.h"

#include "daemon/bus/loop.h"
#include "daemon/cli/output.h"
#include "daemon/command/desk.h"
#include "daemon/forward/relay.h"
#include "daemon/service/supervisor.h"
#include "daemon/support/clock.h"

#include <string.h>

static int run_buses(bg_service *s, const bg_config *config, bg_supervisor **supervisor) {
    bg_gateway *gateway = &s->gateway;
    gateway->desk = bg_command_desk_new(s->state.ledger, &s->error);
    if (!gateway->desk || bg_server_go_live(s->server, &s->error) < 0)
        return -1;
    gateway->relay = bg_relay_new(s->state.log);
    *supervisor = bg_supervisor_new(s->server, gateway, config);
    gateway->log = bg_log_open(&(bg_log_options){.folder = s->state.log,
                                                 .config = config,
                                                 .start = gateway->started,
                                                 .bell = gateway->desk->to_buses.bell,
                                                 .announce = bg_supervisor_announce,
                                                 .context = *supervisor},
                               &s->error);
    if (!gateway->log)
        return -1;
    bg_gateway_event(gateway, gateway->started, NULL, "info", "gateway.started",
                     "busgate " BG_VERSION " with %s", config->path);
    bg_bus_loop *buses = bg_bus_loop_start(gateway, config, &s->error);
    if (!buses)
        return -1;
    gateway->bus_loop = buses;
    bg_relay_move(gateway->relay, gateway, config, false);
    bg_supervisor_start(*supervisor);
    int signal = bg_service_run(s);
    const bg_gateway *last = bg_supervisor_stop(*supervisor);
    bg_relay_stop(gateway->relay);
    bg_bus_loop_stop(buses);
    bg_gateway_event(last, bg_clock_now(), NULL, "info", "gateway.stopped", "by SIG%s",
                     sigabbrev_np(signal));
    return 0;
}

/* A centre starts with its racks' buses as it last knew them, also while NATS is away. */
static bg_config *load(const bg_arguments *arguments, bg_error *error) {
    bg_config *own = bg_config_load(arguments->words[0], error);
    if (!own || !own->rack_count)
        return own;
    bg_state state = {0};
    bg_state_locate(&state, arguments->options[BG_OPTION_STATE], "busgate");
    bg_rack_offers known = bg_rack_offers_in_log(state.log);
    bg_config *config = bg_config_with_racks(own, own, &known, error);
    bg_rack_offers_free(&known);
    bg_state_free(&state);
    bg_config_free(own);
    return config;
}

int bg_cli_serve(const bg_arguments *arguments) {
    bg_service s = {.arguments = arguments};
    bg_config *config = load(arguments, &s.error);
    if (!config)
        return bg_exit_with_config_error(&s.error);
    s.server_config = *config->server;
    if (bg_service_take_listen(&s) < 0) {
        bg_config_free(config);
        return bg_exit_with(BG_EXIT_USAGE, &s.error);
    }
    bg_catalogue_add(&s.gateway.catalogue, config);
    int status = BG_EXIT_OK;
    bg_supervisor *supervisor = NULL;
    if (bg_service_open(&s, "busgate", BG_QUEUE_DROP) < 0 || run_buses(&s, config, &supervisor) < 0)
        status = bg_exit_with(BG_EXIT_FAILED, &s.error);
    if (s.server)
        bg_server_close(s.server);
    if (s.gateway.log && bg_log_close(s.gateway.log, bg_clock_now(), &s.error) < 0)
        status = bg_exit_with(BG_EXIT_FAILED, &s.error);
    if (s.gateway.relay)
        bg_relay_free(s.gateway.relay);
    if (s.gateway.desk)
        bg_command_desk_free(s.gateway.desk);
    if (supervisor)
        bg_supervisor_free(supervisor);
    bg_service_free(&s);
    bg_config_free(config);
    return status;
}
