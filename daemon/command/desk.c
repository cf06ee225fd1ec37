#include "daemon/command/desk.h"

#include "daemon/command/ledger.h"
#include "daemon/support/bell.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static bool open_tray(bg_command_tray *tray) {
    uv_mutex_init(&tray->lock);
    tray->bell = bg_bell_new();
    return tray->bell >= 0;
}

static void close_tray(bg_command_tray *tray) {
    uv_mutex_destroy(&tray->lock);
    close(tray->bell);
}

bg_command_desk *bg_command_desk_new(const char *ledger_path, bg_error *error) {
    bg_command_desk *desk = bg_alloc(1, sizeof *desk);
    bool first_opened = open_tray(&desk->to_buses);
    if (open_tray(&desk->to_server) && first_opened)
        desk->ledger = bg_ledger_open(ledger_path, desk->to_buses.bell, error);
    else
        bg_error_set(error, NULL, "cannot create an eventfd: %s", strerror(errno));
    if (desk->ledger)
        return desk;
    bg_command_desk_free(desk);
    return NULL;
}

void bg_command_desk_free(bg_command_desk *desk) {
    if (desk->ledger)
        bg_ledger_close(desk->ledger);
    close_tray(&desk->to_buses);
    close_tray(&desk->to_server);
    free(desk);
}

void bg_command_tray_put(bg_command_tray *tray, bg_command *command) {
    uv_mutex_lock(&tray->lock);
    command->next = NULL;
    *(tray->first ? &tray->last->next : &tray->first) = command;
    tray->last = command;
    uv_mutex_unlock(&tray->lock);
    bg_bell_ring(tray->bell);
}

bg_command *bg_command_tray_take(bg_command_tray *tray) {
    uv_mutex_lock(&tray->lock);
    bg_command *command = tray->first;
    if (command)
        tray->first = command->next;
    uv_mutex_unlock(&tray->lock);
    return command;
}
