/* The methods that preview and send commands. */
#include "daemon/server/commander.h"
#include "daemon/support/clock.h"
#include "daemon/support/text.h"

#include <ctype.h>
#include <string.h>

#define CONFIRMATION_LIFE (300 * BG_SECOND)
#define MAX_PREVIEW_MESSAGES 256

typedef struct {
    bg_command_request request; /* its `arguments` is the binder's here */
    const char *confirmation;
    int64_t priority;
    bg_time expires;
    bool wait, progress;
} send_params;

static int check_request(const void *record, bg_error *error) {
    const bg_command_request *request = record;
    if (request->command && (request->bus || request->operation))
        return bg_fail(error, "give either command, or bus and operation");
    if (!request->command && !(request->bus && request->operation))
        return bg_fail(error, "\"%s\" is missing: give bus and operation, or command",
                       request->bus ? "operation" : "bus");
    for (const char *at = request->id; at && (*at || at == request->id); at++)
        if (!isgraph((unsigned char)*at))
            return bg_fail_at(error, &request->id,
                              "takes 1 to %d printable ASCII characters, without spaces",
                              BG_MAX_COMMAND_ID);
    return 0;
}

#define PREVIEW_FIELDS 4

static const bg_field send_fields[] = {
    {BG_MEMBER(bg_command_request, command), BG_TEXT, "a named command, as BUS.NAME", .max = 160},
    {BG_MEMBER(bg_command_request, bus), BG_TEXT, "for a raw operation, the bus", .max = 128},
    {BG_MEMBER(bg_command_request, operation), BG_TEXT, "and one of its protocol's operations",
     .max = 128},
    {BG_MEMBER(bg_command_request, arguments), BG_DEFERRED, "the arguments, by name"},
    {BG_MEMBER(bg_command_request, id), BG_TEXT, "makes a repeated request give the first outcome",
     .max = BG_MAX_COMMAND_ID},
    {BG_MEMBER(send_params, confirmation), BG_TEXT, "for a hazardous command, from its preview",
     .max = 128},
    {BG_MEMBER(send_params, priority), BG_INTEGER, "the higher goes first", .max = BG_MAX_PRIORITY},
    {BG_MEMBER(send_params, expires), BG_DURATION, "how long it may wait for the bus",
     .min = BG_MILLISECOND, .max = BG_MAX_COMMAND_WAIT},
    {BG_MEMBER(send_params, wait), BG_BOOLEAN, "answer only once it has its outcome",
     .fallback = "true"},
    {BG_MEMBER(send_params, progress), BG_BOOLEAN, "notify command.progress while it waits",
     .fallback = "false"},
};
static const bg_record send_record = {BG_RECORD_OF(send_params, send_fields), check_request};
static const bg_record preview_record = {send_fields, PREVIEW_FIELDS, sizeof(send_params),
                                         check_request};

static bg_command *command_of(const bg_call *call) {
    bg_command_request request = ((const send_params *)call->params)->request;
    request.user = call->peer->identity.user;
    request.arguments = json_object_get(call->json_params, "arguments");
    return bg_command_new(&request);
}

/* The role first, so that errors tell nothing of a bus that is not the user's. */
static int check_request_of(bg_call *call, bg_command *command) {
    int code = bg_command_check_role(command, call->peer, &call->error);
    if (code)
        return code;
    if (bg_command_resolve(command, &call->server->gateway->catalogue, &call->error) < 0)
        return BG_RPC_INVALID_PARAMS;
    bg_hub_pump(call->server->hub, false);
    return bg_command_check_role(command, call->peer, &call->error);
}

static int check_readiness(const bg_commander *commander, const bg_command *command,
                           bg_error *error) {
    int code = bg_command_check_room(commander, command, error);
    return code ? code : bg_command_check_state(commander, command, error);
}

static int use_confirmation(bg_call *call, const bg_command *command) {
    const char *text = ((const send_params *)call->params)->confirmation;
    if (!command->definition || !command->definition->hazardous)
        return 0;
    bg_digest digest = bg_digest_of(text ? text : "");
    bg_secret *secret =
        bg_secrets_find(&call->server->commander->confirmations, &digest, bg_clock_now());
    if (secret && bg_digest_equal(&secret->subject, &command->fingerprint)) {
        secret->expires = 0;
        return 0;
    }
    bg_error_set(&call->error, NULL, "%s is hazardous, and %s", command->name,
                 !text    ? "needs the confirmation from its preview"
                 : secret ? "the confirmation is for another user, command or arguments"
                          : "the confirmation has been used or has expired");
    return BG_RPC_UNCONFIRMED;
}

static json_t *follow(bg_call *call, bg_open_command *open) {
    const send_params *params = call->params;
    if (!params->wait)
        return bg_command_json(open->command);
    if (open->waiter_count == BG_MAX_WAITING_CALLS) {
        /* The oldest is most likely from a connection that has since been lost. */
        bg_rpc_refuse(open->waiters[0].call, BG_RPC_UNAVAILABLE,
                      "too many calls wait for this command, which goes on");
        memmove(open->waiters, open->waiters + 1, --open->waiter_count * sizeof *open->waiters);
    }
    bg_waiter *waiter = &open->waiters[open->waiter_count++];
    *waiter = (bg_waiter){bg_rpc_defer(call), params->progress};
    open->shown_time = 0;
    return NULL;
}

/* Returns a JSON-RPC code. With 0, it may have found the same request open or ended. */
static int find_earlier(bg_call *call, const bg_command *command, bg_open_command **open,
                        json_t **ended) {
    bg_commander *commander = call->server->commander;
    bg_digest fingerprint = command->fingerprint;
    *open = bg_commander_find_open(commander, command->id);
    if (*open)
        fingerprint = (*open)->command->fingerprint;
    else if (bg_commander_find_ended(commander, command->id, &fingerprint, ended, &call->error) < 0)
        return BG_RPC_UNAVAILABLE;
    if (bg_digest_equal(&fingerprint, &command->fingerprint))
        return 0;
    json_decref(*ended);
    bg_error_set(&call->error, NULL, "the id %s belongs to another request", command->id);
    return BG_RPC_INVALID_PARAMS;
}

static json_t *refuse(bg_call *call, bg_command *command, int code) {
    call->error_code = code;
    bg_commander_refuse(call->server->commander, command, call->error.text);
    return NULL;
}

static json_t *send_new(bg_call *call, bg_command *command) {
    const send_params *params = call->params;
    bg_commander *commander = call->server->commander;
    int code = check_request_of(call, command);
    if (code == 0)
        code = check_readiness(commander, command, &call->error);
    if (code == 0)
        code = use_confirmation(call, command);
    if (code)
        return refuse(call, command, code);
    if (json_object_get(call->json_params, "priority"))
        command->priority = params->priority;
    if (params->expires)
        command->expiry =
            command->definition ? BG_MIN(params->expires, command->expiry) : params->expires;
    call->error_code = BG_RPC_UNAVAILABLE;
    bg_open_command *open =
        bg_commander_accept(commander, command, &call->peer->identity, &call->error);
    return open ? follow(call, open) : NULL;
}

static json_t *command_send(bg_call *call) {
    if (!bg_call_is_live(call))
        return NULL;
    bg_command *command = command_of(call);
    bg_open_command *open = NULL;
    json_t *ended = NULL;
    int code = command->has_callers_id ? find_earlier(call, command, &open, &ended) : 0;
    if (code) {
        /* Under the caller's id, this refusal would read as the end of the other command. */
        bg_command_make_id(command);
        return refuse(call, command, code);
    }
    if (!open && !ended)
        return send_new(call, command);
    bg_command_free(command);
    return open ? follow(call, open) : ended;
}

typedef struct {
    json_t *messages;
    bool is_truncated;
} preview;

static bool show_message(void *context, const bg_message *message) {
    preview *p = context;
    p->is_truncated = json_array_size(p->messages) == MAX_PREVIEW_MESSAGES;
    if (!p->is_truncated)
        json_array_append_new(p->messages,
                              json_pack("{s:s, s:o, s:o}", "kind",
                                        message->kind ? message->kind : "", "summary",
                                        bg_json_text(message->summary ? message->summary : ""),
                                        "data", bg_json_hex(message->data, message->size)));
    return !p->is_truncated;
}

static json_t *preview_json(bg_call *call, const bg_command *command) {
    bg_commander *commander = call->server->commander;
    const bg_bus_config *bus = command->bus_config;
    const bg_named_command *definition = command->definition;
    preview p = {json_array()};
    if (bus->protocol->preview && !command->job.operation->is_fault)
        bus->protocol->preview(&bus->setup, &command->job, &(bg_preview){&p, show_message});
    bg_error refusal;
    bool is_refused = check_readiness(commander, command, &refusal) != 0;
    bool is_hazardous = definition && definition->hazardous;
    char confirmation[BG_SECRET_TEXT];
    if (is_hazardous)
        bg_secrets_issue(&commander->confirmations, &call->peer->identity,
                         bg_clock_now() + CONFIRMATION_LIFE, confirmation)
            ->subject = command->fingerprint;
    return json_pack("{s:o, s:b, s:b, s:b, s:o, s:s?}", "messages", p.messages, "truncated",
                     p.is_truncated, "hazardous", is_hazardous, "critical",
                     definition && definition->critical, "refusal",
                     bg_json_text(is_refused ? refusal.text : NULL), "confirmation",
                     is_hazardous ? confirmation : NULL);
}

static json_t *command_preview(bg_call *call) {
    if (!bg_call_is_live(call))
        return NULL;
    bg_command *command = command_of(call);
    call->error_code = check_request_of(call, command);
    json_t *result = call->error_code ? NULL : preview_json(call, command);
    bg_command_free(command);
    return result;
}

const bg_method bg_command_methods[] = {
    {"command.preview", &preview_record, command_preview,
     "a dry run: the words that a command would send", BG_OPERATOR},
    {"command.send", &send_record, command_send, "send a named command, or a raw operation",
     BG_OPERATOR, .checks_role = true},
    {NULL},
};
