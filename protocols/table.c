#include "protocols/protocol.h"

#include <inttypes.h>
#include <stdio.h>

/* A protocol defines bg_protocol_NAME and takes one line here. */
#define EACH_PROTOCOL(X)                                                                           \
    X(artp)                                                                                        \
    X(bitbus)                                                                                      \
    X(gdb)                                                                                         \
    X(hdlc)                                                                                        \
    X(ldb)                                                                                         \
    X(level6)                                                                                      \
    X(mdm)                                                                                         \
    X(obdh)

#define DECLARE(name) extern const bg_protocol bg_protocol_##name;
#define ADDRESS(name) &bg_protocol_##name,
#define NAME(name) #name,

EACH_PROTOCOL(DECLARE)

const bg_protocol *const bg_protocols[] = {EACH_PROTOCOL(ADDRESS) NULL};
const char *const bg_protocol_names[] = {EACH_PROTOCOL(NAME) NULL};
const char *const bg_role_names[] = {"controller", "terminal", "monitor", NULL};

const bg_engine_type *bg_protocol_engine(const bg_protocol *protocol, bg_role role) {
    if (role == BG_MONITOR)
        return protocol->monitor;
    return role == BG_CONTROLLER ? protocol->controller : protocol->terminals;
}

bg_line_kind bg_protocol_line(const bg_protocol *protocol, const bg_bus_setup *setup) {
    return protocol->line ? protocol->line(setup->settings) : BG_LINE_ASYNC;
}

void bg_terminal_name(const bg_protocol *protocol, uint64_t terminal, char name[BG_TERMINAL_NAME]) {
    if (protocol->terminal_name)
        protocol->terminal_name(terminal, name);
    else
        snprintf(name, BG_TERMINAL_NAME, "%" PRIu64, terminal);
}
