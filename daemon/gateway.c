#include "daemon/gateway.h"

#include <stdarg.h>

void bg_gateway_event(const bg_gateway *gateway, bg_time time, const char *bus,
                      const char *severity, const char *name, const char *format, ...) {
    bg_event event = {.time = time};
    snprintf(event.bus, sizeof event.bus, "%s", bus ? bus : "");
    snprintf(event.severity, sizeof event.severity, "%s", severity);
    snprintf(event.name, sizeof event.name, "%s", name);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(event.text, sizeof event.text, format, arguments);
    va_end(arguments);
    if (gateway->log)
        bg_log_event(gateway->log, &event);
    /* The server prints it: stderr can block, and the bus loop must not. */
    if (gateway->feed)
        bg_feed_push_event(gateway->feed, &event);
}
