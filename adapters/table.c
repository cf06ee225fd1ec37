#include "adapters/adapter.h"

#include "adapters/each_adapter.h"

#define DECLARE(name) extern const bg_adapter_type bg_adapter_##name;
#define ADDRESS(name) &bg_adapter_##name,

EACH_ADAPTER(DECLARE)

const bg_adapter_type *const bg_adapters[] = {EACH_ADAPTER(ADDRESS) NULL};
