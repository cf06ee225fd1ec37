/* Something that happened, as the log keeps it and clients are shown it. */
#pragma once

#include "daemon/config/config.h"

#include <stdarg.h>

typedef struct {
    bg_time time;
    char bus[BG_MAX_NAME + 1]; /* empty if it concerns no bus */
    char severity[16];         /* info, warning or error */
    char name[48];
    char text[640];
} bg_event;

/* `bus` may be NULL. What is too long is cut. */
bg_event bg_event_of(bg_time time, const char *bus, const char *severity, const char *name,
                     const char *format, va_list arguments) __attribute__((format(printf, 5, 0)));
