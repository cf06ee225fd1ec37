/* The SBIIB card's model, on any memory and any words. */
#include "fuzz.h"
#include "tests/unit/shuttle/raw_card.h"

#define MAX_BUS_TIME (30 * MS)

static void write_memory(fuzz_script *script, uint64_t how) {
    /* The base registers, the tables that they point to at first, or anywhere. */
    uint32_t at = how & 8    ? (uint32_t)fuzz_take(script, 1) * 2
                  : how & 16 ? (uint32_t)fuzz_take(script, 2) * 2
                             : (uint32_t)fuzz_take(script, 3) * 2 % 0x200000;
    for (uint64_t i = 0; i <= how / 32 && at < 0x200000; i++, at += 2)
        raw_put(at, (uint16_t)fuzz_take(script, 2));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    fuzz_script script = {data, size};
    raw_set_up(NULL);
    while (script.size && raw.now - RAW_START < MAX_BUS_TIME) {
        uint64_t how = fuzz_take(&script, 1);
        bg_time pause = (bg_time)(how / 8) * US;
        if (how % 8 < 3) {
            write_memory(&script, how);
        } else if (how % 8 == 3) {
            raw_start((uint16_t)(how / 8));
        } else if (how % 8 == 4) {
            raw_run(pause * (bg_time)(how / 8) * 10);
        } else if (how % 8 == 5) {
            raw_command((uint16_t)(how / 8));
        } else {
            uint64_t bits = fuzz_take(&script, 1);
            (how % 8 == 6 ? raw_hear : raw_hear_long)(pause, (int)(bits & 3), bits & 4 ? CMD : DAT,
                                                      fuzz_take(&script, how % 8 == 6 ? 3 : 5));
        }
    }
    raw_run(MS);
    return raw_tear_down(NULL);
}
