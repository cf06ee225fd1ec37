/* Opening a terminal device, with errors that say what to do. */
#pragma once

#include "protocols/error.h"

#include <stdbool.h>

/* Where udev links each USB port under a name that survives replugging. */
#define BG_STABLE_PORTS "/dev/serial/by-id"

typedef struct {
    char text[300];
} bg_port_name;

/* Returns a non-blocking descriptor that nobody else may open, or -1. */
int bg_device_open(const char *path, const char *stable_folder, bg_error *error);

/* Discards unsent output, which would also make close() wait. */
void bg_device_close(int fd);

/* False if the folder has no link to the device, or `path` is that link. */
bool bg_device_stable_name(const char *path, const char *stable_folder, bg_port_name *name);
