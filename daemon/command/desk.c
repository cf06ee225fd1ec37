#include "daemon/command/desk.h"

#include "daemon/support/bell.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

void bg_command_list_push(bg_command_list *list, bg_command *command) {
    command->next = NULL;
    if (list->first)
        list->last->next = command;
    else
        list->first = command;
    list->last = command;
}

bg_command *bg_command_list_pop(bg_command_list *list) {
    bg_command *command = list->first;
    if (command)
        list->first = command->next;
    return command;
}

static bool open_tray(bg_command_tray *tray) {
    uv_mutex_init(&tray->lock);
    tray->bell = bg_bell_new();
    return tray->bell >= 0;
}

static void close_tray(bg_command_tray *tray) {
    for (bg_command *command; (command = bg_command_list_pop(&tray->commands));)
        bg_command_free(command);
    uv_mutex_destroy(&tray->lock);
    close(tray->bell);
}

bg_command_desk *bg_command_desk_new(bg_error *error) {
    bg_command_desk *desk = bg_alloc(1, sizeof *desk);
    bool first_opened = open_tray(&desk->to_buses);
    if (open_tray(&desk->to_server) && first_opened)
        return desk;
    bg_error_set(error, NULL, "cannot create an eventfd: %s", strerror(errno));
    bg_command_desk_free(desk);
    return NULL;
}

void bg_command_desk_free(bg_command_desk *desk) {
    close_tray(&desk->to_buses);
    close_tray(&desk->to_server);
    free(desk);
}

void bg_command_tray_put(bg_command_tray *tray, bg_command *command) {
    uv_mutex_lock(&tray->lock);
    bg_command_list_push(&tray->commands, command);
    uv_mutex_unlock(&tray->lock);
    bg_bell_ring(tray->bell);
}

bg_command *bg_command_tray_take(bg_command_tray *tray) {
    uv_mutex_lock(&tray->lock);
    bg_command *command = bg_command_list_pop(&tray->commands);
    uv_mutex_unlock(&tray->lock);
    return command;
}
