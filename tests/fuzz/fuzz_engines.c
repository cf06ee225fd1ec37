/* Every protocol's controller and terminals, on any words and any operations. */
#include "wire.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    fuzz_bus((fuzz_script){data, size}, true);
    return 0;
}
