#include "adapters/adapter.h"

/* An adapter defines bg_adapter_NAME and takes one line here. */
#define EACH_ADAPTER(X)                                                                            \
    X(emulated)                                                                                    \
    X(linux_hdlc)                                                                                  \
    X(nats)                                                                                        \
    X(rfc2217)                                                                                     \
    X(sbiib)                                                                                       \
    X(sbiib_model)                                                                                 \
    X(serial)                                                                                      \
    X(tcp)                                                                                         \
    X(udp)

#define DECLARE(name) extern const bg_adapter_type bg_adapter_##name;
#define ADDRESS(name) &bg_adapter_##name,

EACH_ADAPTER(DECLARE)

const bg_adapter_type *const bg_adapters[] = {EACH_ADAPTER(ADDRESS) NULL};
