/* The methods that take control of a bus, inhibit its commands, and stop its schedule. */
#include "daemon/config/racks.h"
#include "daemon/server/commander.h"
#include "daemon/support/bell.h"
#include "daemon/support/clock.h"
#include "daemon/support/document.h"

#include <string.h>

typedef struct {
    const char *bus, *comment;
    bool force;
} arguments;

#define BUS_FIELD                                                                                  \
    { BG_MEMBER(arguments, bus), BG_TEXT, "the bus's name", .required = true, .max = 128 }

static const bg_field bus_fields[] = {BUS_FIELD};
static const bg_field control_fields[] = {
    BUS_FIELD,
    {BG_MEMBER(arguments, force), BG_BOOLEAN, "for an admin: although another user has control",
     .fallback = "false"},
};
static const bg_field inhibit_fields[] = {
    BUS_FIELD,
    {BG_MEMBER(arguments, comment), BG_TEXT, "why", .max = 400},
};
static const bg_record bus_record = {BG_RECORD_OF(arguments, bus_fields)};
static const bg_record control_record = {BG_RECORD_OF(arguments, control_fields)};
static const bg_record inhibit_record = {BG_RECORD_OF(arguments, inhibit_fields)};

static size_t find_bus(bg_call *call) {
    const char *name = ((const arguments *)call->params)->bus;
    size_t bus = bg_call_is_live(call) ? bg_call_bus(call, name) : BG_NOT_FOUND;
    const char *rack =
        bus == BG_NOT_FOUND ? NULL : call->server->gateway->catalogue.buses[bus]->rack;
    if (!rack)
        return bus;
    bg_call_fail(call, BG_RPC_FORBIDDEN, BG_READ_ONLY_HERE, name, rack);
    return BG_NOT_FOUND;
}

/* BG_NOT_FOUND too if another user has control of it. */
static size_t find_free_bus(bg_call *call) {
    const arguments *given = call->params;
    const bg_grant *caller = &call->peer->identity;
    size_t bus = find_bus(call);
    if (bus == BG_NOT_FOUND || (given->force && caller->role == BG_ADMIN) ||
        bg_authority_check_control(call->server->commander->authority, given->bus, caller->user,
                                   &call->error) == 0)
        return bus;
    bg_call_fail(call, given->force ? BG_RPC_FORBIDDEN : BG_RPC_UNAVAILABLE, "%s%s",
                 call->error.text, given->force ? ", and only an admin can force that" : "");
    return BG_NOT_FOUND;
}

/* An inhibit stops transfers under way too. Control only keeps back what has not begun. */
static void withdraw_barred(bg_commander *commander, const char *bus, bg_withdrawal kind) {
    bg_error cause;
    for (size_t i = commander->open_count; i-- > 0;) {
        const bg_command *command = commander->open[i].command;
        if (strcmp(command->bus_name, bus) == 0 &&
            bg_authority_check(commander->authority, bus, command->user, &cause) < 0)
            bg_commander_withdraw(commander, &commander->open[i], kind, cause.text);
    }
}

static json_t *set_hold(bg_call *call, bg_hold hold, bool holds) {
    const arguments *given = call->params;
    bg_commander *commander = call->server->commander;
    bg_error error;
    if (bg_authority_set(commander->authority, hold, given->bus,
                         holds ? call->peer->identity.user : NULL, given->comment, &error) < 0)
        bg_gateway_event(call->server->gateway, bg_clock_now(), given->bus, "error",
                         "control.not_stored", "this change holds only until a restart: %s",
                         error.text);
    if (holds)
        withdraw_barred(commander, given->bus, hold == BG_INHIBIT ? BG_STOP : BG_DROP_IF_WAITING);
    return json_object();
}

static json_t *change_control(bg_call *call, bool takes) {
    if (find_free_bus(call) == BG_NOT_FOUND)
        return NULL;
    const char *bus = ((const arguments *)call->params)->bus;
    const char *holder = bg_json_member_text(
        bg_authority_get(call->server->commander->authority, BG_CONTROL, bus), "user");
    bool is_forced = *holder && strcmp(holder, call->peer->identity.user) != 0;
    bg_call_audit(call, bus, takes ? "control_taken" : "control_released", "%s control%s%s",
                  takes ? "took" : "released", is_forced ? " from " : "", is_forced ? holder : "");
    return set_hold(call, BG_CONTROL, takes);
}

static json_t *bus_control(bg_call *call) {
    return change_control(call, true);
}

static json_t *bus_release(bg_call *call) {
    return change_control(call, false);
}

static json_t *bus_inhibit(bg_call *call) {
    const arguments *given = call->params;
    if (find_bus(call) == BG_NOT_FOUND)
        return NULL;
    bg_call_audit(call, given->bus, "inhibited", "inhibited commands%s%s",
                  given->comment ? ": " : "", given->comment ? given->comment : "");
    return set_hold(call, BG_INHIBIT, true);
}

static json_t *bus_permit(bg_call *call) {
    if (find_bus(call) == BG_NOT_FOUND)
        return NULL;
    bg_call_audit(call, ((const arguments *)call->params)->bus, "permitted", "permitted commands");
    return set_hold(call, BG_INHIBIT, false);
}

static json_t *set_schedule(bg_call *call, bool is_stopped) {
    size_t number = find_free_bus(call);
    if (number == BG_NOT_FOUND)
        return NULL;
    const bg_gateway *gateway = call->server->gateway;
    const bg_bus_config *bus = gateway->catalogue.buses[number];
    if (bus->setup.role != BG_CONTROLLER)
        return bg_call_fail(call, BG_RPC_INVALID_PARAMS,
                            "%s is a %s, and only a controller runs a schedule", bus->name,
                            bg_role_names[bus->setup.role]);
    gateway->desk->schedule_is_stopped[number] = is_stopped;
    gateway->desk->schedule_changes++;
    bg_bell_ring(gateway->desk->to_buses.bell);
    bg_call_audit(call, bus->name, is_stopped ? "schedule_stopped" : "schedule_started",
                  "%s the schedule", is_stopped ? "stopped" : "started");
    return json_object();
}

static json_t *schedule_stop(bg_call *call) {
    return set_schedule(call, true);
}

static json_t *schedule_start(bg_call *call) {
    return set_schedule(call, false);
}

const bg_method bg_control_methods[] = {
    {"bus.control", &control_record, bus_control, "take exclusive control of a bus's commands",
     BG_OPERATOR},
    {"bus.release", &control_record, bus_release, "give control up", BG_OPERATOR},
    {"bus.inhibit", &inhibit_record, bus_inhibit, "refuse every command on a bus", BG_OPERATOR},
    {"bus.permit", &bus_record, bus_permit, "end an inhibit", BG_OPERATOR},
    {"schedule.stop", &bus_record, schedule_stop, "stop polling; commands still go", BG_OPERATOR},
    {"schedule.start", &bus_record, schedule_start, "poll again", BG_OPERATOR},
    {NULL},
};
