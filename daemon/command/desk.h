/* Passes commands from the server to the bus loop, and back once they have an outcome. */
#pragma once

#include "daemon/command/command.h"

#define BG_MAX_OPEN_COMMANDS 256

typedef struct {
    bg_command *first, *last;
} bg_command_list;

void bg_command_list_push(bg_command_list *list, bg_command *command);
bg_command *bg_command_list_pop(bg_command_list *list);

typedef struct {
    uv_mutex_t lock;
    bg_command_list commands;
    int bell; /* rung when one is put in */
} bg_command_tray;

typedef struct bg_command_desk {
    bg_command_tray to_buses, to_server;
} bg_command_desk;

/* NULL on an error. */
bg_command_desk *bg_command_desk_new(bg_error *error);
void bg_command_desk_free(bg_command_desk *desk);

/* The command now belongs to the thread that takes it. */
void bg_command_tray_put(bg_command_tray *tray, bg_command *command);
bg_command *bg_command_tray_take(bg_command_tray *tray);
