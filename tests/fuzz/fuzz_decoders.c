/* Every protocol's decoder, on any words. */
#include "wire.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    fuzz_bus((fuzz_script){data, size}, false);
    return 0;
}
