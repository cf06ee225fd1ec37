/* Switching a bus between its primary and its standby adapter. */
#include "daemon/bus/loop.h"
#include "daemon/server/commander.h"

typedef struct {
    const char *bus;
    int to;
} switch_params;

static const bg_field switch_fields[] = {
    {BG_MEMBER(switch_params, bus), BG_TEXT, "the bus's name", .required = true, .max = 128},
    {BG_MEMBER(switch_params, to), BG_CHOICE, "primary or standby", .required = true,
     .choices = bg_route_names},
};
static const bg_record switch_record = {BG_RECORD_OF(switch_params, switch_fields)};

static json_t *bus_switch(bg_call *call) {
    const bg_gateway *gateway = call->peer->gateway;
    const switch_params *params = call->params;
    const char *to = bg_route_names[params->to];
    size_t bus = bg_call_is_live(call) ? bg_call_bus(call, params->bus) : BG_NOT_FOUND;
    if (bus == BG_NOT_FOUND)
        return NULL;
    if (!gateway->catalogue.buses[bus]->standby)
        return bg_call_fail(call, BG_RPC_INVALID_PARAMS, "%s has no standby adapter", params->bus);
    bg_error error;
    if (bg_authority_check_control(call->server->commander->authority, params->bus,
                                   call->peer->identity.user, &error) < 0 ||
        bg_bus_loop_switch(gateway->bus_loop, bus, params->to, &error) < 0)
        return bg_call_fail(call, BG_RPC_UNAVAILABLE, "%s", error.text);
    bg_call_audit(call, params->bus, "switch", "put the %s adapter to use", to);
    return json_pack("{s:s, s:s}", "bus", params->bus, "active", to);
}

const bg_method bg_route_methods[] = {
    {"bus.switch", &switch_record, bus_switch, "put a bus's primary or standby adapter to use",
     BG_OPERATOR},
    {NULL},
};
