/* What the fuzz targets share. */
#pragma once

#include "daemon/config/config.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define FUZZ_START (INT64_C(1700000000) * BG_SECOND)

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

#define require(condition)                                                                         \
    ((condition) ? (void)0                                                                         \
                 : (fprintf(stderr, "%s:%d: %s\n", __FILE__, __LINE__, #condition), abort()))

/* The input as a script. Past its end it reads as zeros. */
typedef struct {
    const uint8_t *data;
    size_t size;
} fuzz_script;

static inline uint64_t fuzz_take(fuzz_script *script, size_t octets) {
    size_t count = BG_MIN(octets, script->size);
    uint64_t value = bg_get_little(script->data, count);
    script->data += count;
    script->size -= count;
    return value;
}

/* From a nanosecond to a quarter of a second. */
static inline bg_time fuzz_take_time(fuzz_script *script) {
    uint64_t code = fuzz_take(script, 1);
    return (bg_time)((code & 15) + 1) << (code >> 4) * 8 / 5;
}

/* Up to 255 octets of the script itself. */
static inline bg_bytes fuzz_take_bytes(fuzz_script *script) {
    size_t count = fuzz_take(script, 1);
    bg_bytes bytes = {script->data, BG_MIN(count, script->size)};
    script->data += bytes.size;
    script->size -= bytes.size;
    return bytes;
}

/* A copy with a NUL behind it, which the caller frees. */
static inline char *fuzz_text(const uint8_t *data, size_t size) {
    char *text = bg_alloc(size + 1, 1);
    if (size)
        memcpy(text, data, size);
    return text;
}
