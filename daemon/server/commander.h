/* The life of commands on the server loop: from their guards to their outcome, and who waits. */
#pragma once

#include "daemon/command/authority.h"
#include "daemon/command/desk.h"
#include "daemon/server/hub.h"
#include "daemon/server/rpc.h"

#define BG_MAX_WAITING_CALLS 8 /* for one command */
#define BG_RECENT_COMMANDS 256

/* Those of bg_outcome, and then "refused". */
#define BG_COMMAND_OUTCOMES 4
extern const char *const bg_command_outcomes[BG_COMMAND_OUTCOMES];

typedef struct {
    bg_deferred_call *call;
    bool wants_progress;
} bg_waiter;

typedef struct {
    bg_command *command;
    bg_grant sender;
    bg_waiter waiters[BG_MAX_WAITING_CALLS];
    size_t waiter_count;
    bg_time shown_time; /* of the last update to clients */
    uint64_t shown_done;
} bg_open_command;

typedef struct {
    json_t *record;
    bg_digest fingerprint;
    size_t bytes;
} bg_ended_command;

typedef struct bg_commander {
    bg_server *server;
    bg_authority *authority;
    bg_secrets confirmations;
    uv_poll_t *bell;
    uint64_t outcomes[BG_COMMAND_OUTCOMES];
    size_t open_count, ended_count, ended_bytes;
    bg_open_command open[BG_MAX_OPEN_COMMANDS]; /* both oldest first */
    bg_ended_command ended[BG_RECENT_COMMANDS];
} bg_commander;

extern const bg_topic bg_command_topic;

/* commander.c */

/* NULL on an error. */
bg_commander *bg_commander_open(bg_server *server, bg_error *error);

/* Once the buses have stopped: gives every command that is left its outcome. */
void bg_commander_finish(bg_commander *commander);
void bg_commander_free(bg_commander *commander);

/* For a reload: what was previewed, or waits for approval, may now mean something else. */
void bg_commander_forget_configuration(bg_commander *commander);

/* After the hub has the latest values. Progress is shown only if `shows_progress`. */
void bg_commander_review(bg_commander *commander, bool shows_progress);

/* Both take over the command. The result of the first lasts until the commander is next called. */
bg_open_command *bg_commander_accept(bg_commander *commander, bg_command *command,
                                     const bg_grant *sender, bg_error *error);
void bg_commander_refuse(bg_commander *commander, bg_command *command, const char *reason);

void bg_commander_approve(bg_commander *commander, bg_open_command *open, const char *approver);

/* Stops it where that is still possible. `open` may be gone afterwards. */
void bg_commander_withdraw(bg_commander *commander, bg_open_command *open, bg_withdrawal kind,
                           const char *cause);

/* command_records.c */

bg_open_command *bg_commander_find_open(bg_commander *commander, const char *id);

/* Of a command that was not refused. *record is NULL if there is none; else the caller owns it. */
int bg_commander_find_ended(bg_commander *commander, const char *id, bg_digest *fingerprint,
                            json_t **record, bg_error *error);

/* Takes the reference to its whole record. */
void bg_commander_remember(bg_commander *commander, const bg_command *command, json_t *record);

/* A record with its arguments and its reply cut short. */
json_t *bg_command_brief(json_t *record);

/* command_guards.c */

/* Why it may not go now, as a JSON-RPC code with the error set; or 0. */
int bg_command_check_role(const bg_command *command, const bg_peer *peer, bg_error *error);
int bg_command_check_state(const bg_commander *commander, const bg_command *command,
                           bg_error *error);
int bg_command_check_room(const bg_commander *commander, const bg_command *command,
                          bg_error *error);

/* Whether values taken since it was carried out show that it worked. If not, `why` may say why. */
bool bg_command_is_verified(const bg_commander *commander, const bg_command *command,
                            bg_error *why);
