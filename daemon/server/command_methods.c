/* Sending commands. */
#include "daemon/command/desk.h"
#include "daemon/server/rpc.h"

typedef struct {
    const char *bus, *operation;
    const void *arguments;
} send_params;

static const bg_field send_fields[] = {
    {BG_MEMBER(send_params, bus), BG_TEXT, "the bus's name", .required = true, .max = 128},
    {BG_MEMBER(send_params, operation), BG_TEXT, "one of its protocol's operations",
     .required = true, .max = 128},
    {BG_MEMBER(send_params, arguments), BG_DEFERRED, "the operation's arguments, by name"},
};
static const bg_record send_record = {BG_RECORD_OF(send_params, send_fields)};

static const char *reason_to_refuse(const bg_server *server) {
    if (server->is_closing)
        return "the gateway is stopping";
    if (server->open_commands >= BG_MAX_OPEN_COMMANDS)
        return "256 commands are open already";
    return bg_log_get_status(server->gateway->log).failure[0]
               ? "the log cannot be written, and a command is recorded before it is sent"
               : NULL;
}

static json_t *command_send(bg_call *call) {
    const bg_gateway *gateway = call->peer->gateway;
    const send_params *params = call->params;
    if (gateway->replay) {
        call->error_code = BG_RPC_UNAVAILABLE;
        bg_error_set(&call->error, NULL, "this is a replay, which cannot transmit");
        return NULL;
    }
    const char *refusal = reason_to_refuse(call->server);
    if (refusal)
        call->error_code = BG_RPC_UNAVAILABLE;
    bg_command *command =
        bg_command_accept(gateway, call->peer->identity.user, params->bus, params->operation,
                          json_object_get(call->json_params, "arguments"), refusal, &call->error);
    if (command) {
        command->waiter = bg_rpc_defer(call);
        call->server->open_commands++;
        bg_command_tray_put(&gateway->desk->to_buses, command);
    }
    return NULL;
}

void bg_answer_command(bg_server *server, bg_command *command) {
    server->open_commands--;
    bg_rpc_answer(command->waiter, bg_command_json(command));
    bg_command_free(command);
}

const bg_method bg_command_methods[] = {{"command.send", &send_record, command_send}, {NULL}};
