#include "daemon/gateway.h"

#include <stdarg.h>

void bg_gateway_event(const bg_gateway *gateway, bg_time time, const char *bus,
                      const char *severity, const char *name, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    bg_event event = bg_event_of(time, bus, severity, name, format, arguments);
    va_end(arguments);
    if (gateway->log)
        bg_log_event(gateway->log, &event);
    /* The server prints it: stderr can block, and the bus loop must not. */
    if (gateway->feed)
        bg_feed_push_event(gateway->feed, &event);
}
