/*
 * Remembers the commands that callers gave an id, across restarts. It is not part of the log, whose
 * retention must never make an id look new. A thread of its own does the writing.
 */
#pragma once

#include "daemon/command/command.h"

#define BG_LEDGER_IDS 100000

typedef struct bg_ledger bg_ledger;

/* `bell` is rung when a ticket has become durable. NULL on an error. */
bg_ledger *bg_ledger_open(const char *path, int bell, bg_error *error);

/* Writes what it can of what is queued. */
void bg_ledger_close(bg_ledger *ledger);

/* For any thread. Ticket 0 is durable. */
bool bg_ledger_is_durable(bg_ledger *ledger, uint64_t ticket);

/* The rest is for the server loop. */

/* Replaces what it has under the command's id. Returns a ticket, or 0 if the queue is full. */
uint64_t bg_ledger_put(bg_ledger *ledger, const bg_command *command, json_t *record);

/* *record is NULL if the id is new; otherwise the caller owns it. */
int bg_ledger_find(bg_ledger *ledger, const char *id, bg_digest *fingerprint, json_t **record,
                   bg_error *error);

bool bg_ledger_is_failing(bg_ledger *ledger);
