#include "daemon/log/event.h"

#include <stdio.h>

bg_event bg_event_of(bg_time time, const char *bus, const char *severity, const char *name,
                     const char *format, va_list arguments) {
    bg_event event = {.time = time};
    snprintf(event.bus, sizeof event.bus, "%s", bus ? bus : "");
    snprintf(event.severity, sizeof event.severity, "%s", severity);
    snprintf(event.name, sizeof event.name, "%s", name);
    vsnprintf(event.text, sizeof event.text, format, arguments);
    return event;
}
