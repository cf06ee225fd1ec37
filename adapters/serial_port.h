/* Apart from the adapter because the kernel's termios2 cannot be included beside libuv. */
#pragma once

#include "protocols/error.h"

/* Returns a raw, non-blocking descriptor that nobody else may open, or -1. */
int bg_serial_open(const char *path, unsigned baud, bg_error *error);

/* Discards unsent output, which would also make close() wait. */
void bg_serial_close(int fd);
