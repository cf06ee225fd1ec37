#include "protocols/protocol.h"

/* A protocol in the folder NAME defines bg_protocol_NAME and takes one line here. */
#define EACH_PROTOCOL(X)                                                                           \
    X(artp)                                                                                        \
    X(hdlc)

#define DECLARE(name) extern const bg_protocol bg_protocol_##name;
#define ADDRESS(name) &bg_protocol_##name,
#define NAME(name) #name,

EACH_PROTOCOL(DECLARE)

const bg_protocol *const bg_protocols[] = {EACH_PROTOCOL(ADDRESS) NULL};
const char *const bg_protocol_names[] = {EACH_PROTOCOL(NAME) NULL};
const char *const bg_role_names[] = {"controller", "terminal", "monitor", NULL};

const bg_engine_type *bg_protocol_engine(const bg_protocol *protocol, bg_role role) {
    if (role == BG_MONITOR)
        return NULL;
    return role == BG_CONTROLLER ? protocol->controller : protocol->terminals;
}
