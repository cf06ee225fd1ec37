#include "adapters/adapter.h"

/* An adapter defines bg_adapter_NAME and takes one line here. */
#define EACH_ADAPTER(X)                                                                            \
    X(emulated)                                                                                    \
    X(serial)                                                                                      \
    X(tcp)

#define DECLARE(name) extern const bg_adapter_type bg_adapter_##name;
#define ADDRESS(name) &bg_adapter_##name,
#define NAME(name) #name,

EACH_ADAPTER(DECLARE)

const bg_adapter_type *const bg_adapters[] = {EACH_ADAPTER(ADDRESS) NULL};
const char *const bg_adapter_names[] = {EACH_ADAPTER(NAME) NULL};
