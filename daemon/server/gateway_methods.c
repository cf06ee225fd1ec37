/* The methods about the gateway itself: its status, its buses and its events. */
#include "daemon/bus/route_status.h"
#include "daemon/config/record_json.h"
#include "daemon/forward/relay.h"
#include "daemon/replay/replay.h"
#include "daemon/server/commander.h"
#include "daemon/support/clock.h"
#include "daemon/support/text.h"

static json_t *count_json(uint64_t count) {
    return json_integer((json_int_t)count);
}

static json_t *bus_json(const bg_gateway *gateway, size_t number) {
    bg_bus_status status = bg_feed_status(gateway->feed, number);
    const bg_bus_config *bus = status.config ? status.config : gateway->catalogue.buses[number];
    json_t *counters = json_object();
    uint64_t errors = 0;
    for (size_t i = 0; i < bus->protocol->counter_count; i++) {
        json_object_set_new(counters, bus->protocol->counters[i].name,
                            count_json(status.counters[i]));
        errors += bus->protocol->counters[i].is_error ? status.counters[i] : 0;
    }
    json_t *link = json_pack("{s:s, s:o, s:o?}", "state", status.link_up ? "up" : "down", "detail",
                             bg_json_text(status.config ? status.link_detail : "not played yet"),
                             "since", status.config ? bg_json_time(status.link_since) : NULL);
    bg_route_status_add(link, bus, &status.route);
    return json_pack(
        "{s:s, s:s?, s:s, s:s, s:s, s:o, s:{s:o, s:o}, s:o, s:o, s:o, s:o, s:f, s:o}", "name",
        bus->name, "description", bus->description, "protocol", bus->protocol->name, "role",
        bg_role_names[bus->setup.role], "adapter", bus->adapter->name, "link", link, "words", "rx",
        count_json(status.words[BG_RX]), "tx", count_json(status.words[BG_TX]), "errors",
        count_json(errors), "counters", counters, "retries", count_json(status.engine.retries),
        "overruns", count_json(status.engine.overruns), "load", bus->schedule.mean_load,
        "parameters", count_json(bus->parameter_count));
}

static json_t *add_commanding(json_t *json, const bg_peer *peer, size_t number) {
    const bg_gateway *gateway = peer->gateway;
    const bg_bus_config *bus = gateway->catalogue.buses[number];
    const bg_authority *authority = gateway->desk ? peer->server->commander->authority : NULL;
    json_object_update_new(
        json,
        json_pack("{s:O?, s:O?, s:b, s:b}", "control",
                  authority ? bg_authority_get(authority, BG_CONTROL, bus->name) : NULL, "inhibit",
                  authority ? bg_authority_get(authority, BG_INHIBIT, bus->name) : NULL,
                  "schedule_stopped", gateway->desk && gateway->desk->schedule_is_stopped[number],
                  "plays_terminals",
                  bus->setup.role == BG_TERMINAL || bg_bus_hosts_terminals(bus)));
    return json;
}

static json_t *lag_json(const bg_relay_status *status) {
    return status->time ? bg_json_time(bg_clock_now() - status->time) : json_null();
}

static json_t *relay_json(const bg_relay_status *status, const char *name_key) {
    return json_pack("{s:s, s:s, s:o, s:o}", name_key, status->rack, "state",
                     status->is_up ? "up" : "down", "detail", bg_json_text(status->detail.text),
                     "lag", lag_json(status));
}

static json_t *add_rack(json_t *json, const bg_gateway *gateway, size_t number) {
    const bg_bus_config *bus = gateway->catalogue.buses[number];
    bg_relay_status status = {0};
    if (bus->rack)
        bg_relay_rack_status(gateway->relay,
                             (size_t)(bg_config_rack(bus->config, bus->rack) - bus->config->racks),
                             &status);
    json_object_update_new(json,
                           json_pack("{s:s?, s:o}", "rack", bus->rack, "lag", lag_json(&status)));
    return json;
}

static json_t *add_relay(json_t *json, const bg_relay *relay) {
    bg_relay_status status;
    json_t *racks = json_array();
    for (size_t i = 0; bg_relay_rack_status(relay, i, &status); i++)
        json_array_append_new(racks, relay_json(&status, "name"));
    json_object_set_new(json, "racks", racks);
    json_object_set_new(json, "forward",
                        bg_relay_forward_status(relay, &status) ? relay_json(&status, "rack")
                                                                : json_null());
    return json;
}

static json_t *buses_json(const bg_peer *peer) {
    const bg_gateway *gateway = peer->gateway;
    json_t *buses = json_array();
    for (size_t i = 0; i < gateway->catalogue.bus_count; i++)
        if (bg_peer_sees_bus(peer, gateway->catalogue.buses[i]->name))
            json_array_append_new(
                buses, add_commanding(add_rack(bus_json(gateway, i), gateway, i), peer, i));
    return buses;
}

static json_t *log_json(bg_log *log) {
    bg_log_status status = bg_log_get_status(log);
    return json_pack("{s:o, s:o, s:o}", "durable_words", count_json(status.durable_words),
                     "lost_words", count_json(status.lost_words), "failure",
                     bg_json_text(status.failure[0] ? status.failure : NULL));
}

static json_t *gateway_status(bg_call *call) {
    const bg_gateway *gateway = call->peer->gateway;
    json_t *replay = NULL;
    if (gateway->replay) {
        bg_replay_status status = bg_replay_get_status(gateway->replay);
        replay = json_pack("{s:s, s:o?}", "state", status.state, "speed",
                           status.speed > 0 ? bg_json_number(status.speed) : NULL);
    }
    /* After the replay's state, so that "finished" never overtakes the last updates. */
    bg_hub_pump(call->peer->hub, false);
    json_t *status = json_pack(
        "{s:s, s:s, s:s, s:o, s:o, s:o?, s:o?, s:o}", "version", BG_VERSION, "mode",
        gateway->replay ? "replay" : "live", "user", call->peer->identity.user, "time",
        bg_json_time(bg_hub_time(call->peer->hub)), "started", bg_json_time(gateway->started),
        "log", gateway->log ? log_json(gateway->log) : NULL, "replay", replay, "buses",
        buses_json(call->peer));
    return add_relay(status, gateway->relay);
}

static json_t *bus_list(bg_call *call) {
    return json_pack("{s:o}", "buses", buses_json(call->peer));
}

static json_t *protocol_list(bg_call *call) {
    (void)call;
    json_t *protocols = json_array();
    for (const bg_protocol *const *protocol = bg_protocols; *protocol; protocol++)
        json_array_append_new(protocols, bg_protocol_description(*protocol));
    return json_pack("{s:o}", "protocols", protocols);
}

static json_t *event_list(bg_call *call) {
    bg_hub_pump(call->peer->hub, false);
    json_t *events = bg_hub_events(call->peer->hub);
    for (size_t i = json_array_size(events); i-- > 0;)
        if (!bg_peer_sees_bus(call->peer,
                              json_string_value(json_object_get(json_array_get(events, i), "bus"))))
            json_array_remove(events, i);
    return json_pack("{s:o}", "events", events);
}

const bg_method bg_gateway_methods[] = {
    {"gateway.status", NULL, gateway_status,
     "the version, the time, the log's health and each bus"},
    {"bus.list", NULL, bus_list, "each bus's link and counters"},
    {"protocol.list", NULL, protocol_list, "the protocols' settings, addresses and operations"},
    {"event.list", NULL, event_list, "the latest events"},
    {NULL},
};
