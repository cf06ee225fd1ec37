/* Passes commands from the server to the bus loop, and back once they have an outcome. */
#pragma once

#include "daemon/command/command.h"

#define BG_SAFING_RESERVE 16
#define BG_MAX_OPEN_COMMANDS (256 + BG_SAFING_RESERVE)

typedef struct {
    uv_mutex_t lock;
    bg_command *first, *last;
    int bell; /* rung when one is put in */
} bg_command_tray;

typedef struct bg_command_desk {
    bg_command_tray to_buses, to_server;
    struct bg_ledger *ledger;
    atomic_bool schedule_is_stopped[BG_MAX_BUSES]; /* by number in the catalogue */
    atomic_uint schedule_changes;
} bg_command_desk;

/* NULL on an error. */
bg_command_desk *bg_command_desk_new(const char *ledger_path, bg_error *error);
void bg_command_desk_free(bg_command_desk *desk);

/* The command now belongs to the thread that takes it. */
void bg_command_tray_put(bg_command_tray *tray, bg_command *command);
bg_command *bg_command_tray_take(bg_command_tray *tray);
