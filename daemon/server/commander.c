#include "daemon/server/commander.h"

#include "adapters/handle.h"
#include "daemon/command/ledger.h"
#include "daemon/support/bell.h"
#include "daemon/support/clock.h"
#include "protocols/units.h"

#include <stdlib.h>
#include <string.h>

/* How long a safing command waits for a disk that has not yet been seen to fail. */
#define SAFING_PATIENCE (250 * BG_MILLISECOND)

const bg_topic bg_command_topic = {"command.update", "commands"};

enum { REFUSED = BG_UNKNOWN + 1 };

const char *const bg_command_outcomes[] = {[BG_COMPLETED] = "completed",
                                           [BG_FAILED] = "failed",
                                           [BG_UNKNOWN] = "unknown",
                                           [REFUSED] = "refused"};

static json_t *brief_record(const bg_command *command) {
    json_t *record = bg_command_json(command), *brief = bg_command_brief(record);
    json_decref(record);
    return brief;
}

static void show(bg_commander *c, bg_open_command *open) {
    open->shown_time = bg_command_changed(open->command);
    open->shown_done = open->command->done;
    json_t *brief = brief_record(open->command);
    for (size_t i = 0; i < open->waiter_count; i++)
        if (open->waiters[i].wants_progress)
            bg_rpc_notify(open->waiters[i].call, "command.progress", json_incref(brief));
    bg_hub_publish(c->server->hub, &bg_command_topic, open->command->bus_name, brief);
}

/* With the whole arguments, which the rows of later states cut short. */
static uint64_t log_first_state(const bg_commander *c, const bg_command *command, const char *state,
                                const char *reason) {
    bg_log *log = c->server->gateway->log;
    char *arguments = json_dumps(command->arguments, JSON_COMPACT | JSON_ENCODE_ANY);
    bg_command_entry entry = bg_command_entry_of(command, state, bg_command_changed(command));
    entry.arguments = arguments ? arguments : entry.arguments;
    entry.reason = reason;
    uint64_t ticket = bg_log_command_urgently(log, &entry);
    free(arguments);
    return ticket;
}

static void log_outcome(const bg_commander *c, const bg_command *command, const json_t *record) {
    bg_command_entry entry = bg_command_entry_of(command, command->outcome, command->ended);
    json_t *reply = json_object_get(record, "reply");
    char *text = json_is_object(reply) ? json_dumps(reply, JSON_COMPACT) : NULL;
    entry.reason = command->reason;
    entry.reply = text;
    bg_log_command(c->server->gateway->log, &entry);
    free(text);
}

static void mark_ended(bg_commander *c, bg_command *command, int outcome, bg_time time) {
    c->outcomes[outcome]++;
    command->ended = BG_MAX(time, bg_command_changed(command));
    command->outcome = bg_command_outcomes[outcome];
    command->stage = BG_ENDED;
}

void bg_commander_refuse(bg_commander *commander, bg_command *command, const char *reason) {
    snprintf(command->reason, sizeof command->reason, "%s", reason);
    mark_ended(commander, command, REFUSED, command->accepted);
    json_t *record = brief_record(command);
    log_outcome(commander, command, record);
    bg_hub_publish(commander->server->hub, &bg_command_topic, command->bus_name,
                   json_incref(record));
    bg_commander_remember(commander, command, record);
    bg_command_free(command);
}

static void end(bg_commander *c, bg_open_command *open, int outcome, bg_time time) {
    bg_open_command closed = *open;
    bg_command *command = closed.command;
    memmove(open, open + 1, (size_t)(c->open + --c->open_count - open) * sizeof *open);
    mark_ended(c, command, outcome, time);
    json_t *record = bg_command_json(command), *brief = bg_command_brief(record);
    log_outcome(c, command, record);
    if (command->has_callers_id)
        bg_ledger_put(c->server->gateway->desk->ledger, command, brief);
    bg_hub_publish(c->server->hub, &bg_command_topic, command->bus_name, brief);
    for (size_t i = 0; i < closed.waiter_count; i++)
        bg_rpc_answer(closed.waiters[i].call, json_incref(record));
    bg_commander_remember(c, command, record);
    bg_command_free(command);
}

static void release(bg_commander *c, bg_open_command *open) {
    bg_command *command = open->command;
    const bg_gateway *gateway = c->server->gateway;
    if (bg_command_is_safing(command))
        command->goes_unrecorded_at =
            command->released + (bg_log_get_status(gateway->log).failure[0] ? 0 : SAFING_PATIENCE);
    command->stage = BG_ON_BUS;
    show(c, open);
    bg_command_tray_put(&gateway->desk->to_buses, command);
}

bg_open_command *bg_commander_accept(bg_commander *commander, bg_command *command,
                                     const bg_grant *sender, bg_error *error) {
    bool is_critical = command->definition && command->definition->critical;
    command->released = command->accepted;
    command->log_ticket = log_first_state(commander, command, "accepted",
                                          is_critical ? "it waits for a second user" : NULL);
    if (command->has_callers_id && (command->log_ticket || bg_command_is_safing(command))) {
        json_t *brief = brief_record(command);
        command->ledger_ticket =
            bg_ledger_put(commander->server->gateway->desk->ledger, command, brief);
        json_decref(brief);
    }
    if (!bg_command_is_safing(command) &&
        (!command->log_ticket || (command->has_callers_id && !command->ledger_ticket))) {
        bg_error_set(error, NULL, "the log has no room to record the command");
        bg_commander_refuse(commander, command, error->text);
        return NULL;
    }
    bg_open_command *open = &commander->open[commander->open_count++];
    *open = (bg_open_command){.command = command, .sender = *sender};
    if (is_critical) {
        command->stage = BG_AWAITING_APPROVAL;
        show(commander, open);
    } else {
        release(commander, open);
    }
    return open;
}

void bg_commander_approve(bg_commander *commander, bg_open_command *open, const char *approver) {
    bg_command *command = open->command;
    char reason[128];
    snprintf(command->approver, sizeof command->approver, "%s", approver);
    snprintf(reason, sizeof reason, "approved by %s", command->approver);
    command->released = bg_clock_now();
    command->log_ticket = log_first_state(commander, command, "accepted", reason);
    release(commander, open);
}

void bg_commander_withdraw(bg_commander *commander, bg_open_command *open, bg_withdrawal kind,
                           const char *cause) {
    bg_command *command = open->command;
    if (command->stage == BG_AWAITING_APPROVAL) {
        snprintf(command->reason, sizeof command->reason, "not sent: %.600s", cause);
        end(commander, open, BG_FAILED, bg_clock_now());
    } else if (command->stage == BG_ON_BUS && kind > command->withdrawal) {
        snprintf(command->withdrawn_for, sizeof command->withdrawn_for, "%s", cause);
        command->withdrawal = kind;
        bg_bell_ring(commander->server->gateway->desk->to_buses.bell);
    }
}

static void take_back(bg_commander *c, bg_command *command) {
    bg_open_command *open = bg_commander_find_open(c, command->id);
    const bg_job *job = &command->job;
    if (command->was_dropped)
        snprintf(command->reason, sizeof command->reason, "not sent: %.600s",
                 command->withdrawn_for);
    else if (job->is_cancelled && job->outcome != BG_COMPLETED)
        snprintf(command->reason, sizeof command->reason, "%.400s; %s",
                 command->withdrawn_for[0] ? command->withdrawn_for : "it expired", job->reason);
    else
        snprintf(command->reason, sizeof command->reason, "%s", job->reason);
    if (job->outcome == BG_COMPLETED && command->definition && command->definition->verification) {
        command->stage = BG_VERIFYING;
        command->verify_by = bg_clock_now() + command->definition->verify_within;
        show(c, open);
    } else {
        end(c, open, job->outcome, command->finished);
    }
}

static void take_all_back(bg_commander *c) {
    bg_command_tray *tray = &c->server->gateway->desk->to_server;
    bg_bell_silence(tray->bell);
    for (bg_command *command; (command = bg_command_tray_take(tray));)
        take_back(c, command);
}

static void on_bell(uv_poll_t *poll, int status, int events) {
    (void)status;
    (void)events;
    take_all_back(poll->data);
}

static void review_verification(bg_commander *c, bg_open_command *open, bg_time now) {
    bg_command *command = open->command;
    bg_time within = command->definition->verify_within;
    bg_error why;
    bool is_late = now > command->verify_by;
    if (bg_command_is_verified(c, command, is_late ? &why : NULL)) {
        end(c, open, BG_COMPLETED, now);
    } else if (is_late) {
        snprintf(command->reason, sizeof command->reason,
                 "sent, but not verified within %s: %.560s", bg_duration_text(within).text,
                 why.text);
        end(c, open, BG_FAILED, now);
    }
}

static void review(bg_commander *c, bg_open_command *open, bool shows_progress, bg_time now) {
    const bg_command *command = open->command;
    if (bg_command_changed(command) != open->shown_time ||
        (shows_progress && command->done != open->shown_done))
        show(c, open);
    bg_error error;
    bool is_unsent = !command->sent && command->withdrawal == BG_WANTED;
    if (command->stage == BG_VERIFYING)
        review_verification(c, open, now);
    else if (command->stage == BG_AWAITING_APPROVAL &&
             now - command->accepted > BG_MAX_COMMAND_WAIT)
        bg_commander_withdraw(c, open, BG_STOP, "nobody approved it within 5 minutes");
    else if (is_unsent && !bg_users_uphold(c->server->users, &open->sender, now))
        bg_commander_withdraw(c, open, BG_DROP_IF_WAITING, "its sender's access has ended");
    else if (is_unsent && bg_command_check_state(c, command, &error) != 0)
        bg_commander_withdraw(c, open, BG_DROP_IF_WAITING, error.text);
}

void bg_commander_review(bg_commander *commander, bool shows_progress) {
    for (size_t i = commander->open_count; i-- > 0;)
        review(commander, &commander->open[i], shows_progress, bg_clock_now());
}

void bg_commander_forget_configuration(bg_commander *commander) {
    memset(&commander->confirmations, 0, sizeof commander->confirmations);
    for (size_t i = commander->open_count; i-- > 0;)
        if (commander->open[i].command->stage == BG_AWAITING_APPROVAL)
            bg_commander_withdraw(commander, &commander->open[i], BG_STOP,
                                  "the configuration was reloaded");
}

void bg_commander_finish(bg_commander *commander) {
    take_all_back(commander);
    while (commander->open_count) {
        bg_command *command = commander->open->command;
        bool was_sent = command->stage == BG_VERIFYING;
        snprintf(command->reason, sizeof command->reason, "%s",
                 was_sent ? "sent, but the gateway stopped before it was verified"
                          : "not sent: the gateway is stopping");
        end(commander, commander->open, was_sent ? BG_UNKNOWN : BG_FAILED, bg_clock_now());
    }
    bg_handle_free(commander->bell);
    commander->bell = NULL;
}

bg_commander *bg_commander_open(bg_server *server, bg_error *error) {
    bg_commander *commander = bg_alloc(1, sizeof *commander);
    commander->server = server;
    commander->authority = bg_authority_open(server->state->control, error);
    if (commander->authority) {
        commander->bell =
            bg_poll_new(&server->loop, server->gateway->desk->to_server.bell, commander);
        if (commander->bell) {
            uv_poll_start(commander->bell, UV_READABLE, on_bell);
            return commander;
        }
        bg_error_set(error, NULL, "cannot poll an eventfd");
    }
    bg_commander_free(commander);
    return NULL;
}

void bg_commander_free(bg_commander *commander) {
    for (size_t i = 0; i < commander->ended_count; i++)
        json_decref(commander->ended[i].record);
    bg_authority_free(commander->authority);
    free(commander);
}
