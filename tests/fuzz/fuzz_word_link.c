/* Each side of the word link, on a pseudo-terminal that sends it any records. */
#include "fuzz.h"

#include "adapters/wordlink/record.h"
#include "daemon/bus/bus.h"
#include "daemon/support/clock.h"

#include <fcntl.h>
#include <unistd.h>

static const char *const sides[] = {
    "role: controller, parameters: {a: {at: {terminal: 5, channel: 0}, every: 1ms}}",
    "role: terminal, terminals: [{address: 5}]",
    "role: monitor",
};

static int line;
static bg_config *configs[2 * BG_COUNT(sides)];

static void set_up(void) {
    bg_clock_start();
    line = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK);
    require(line >= 0 && unlockpt(line) == 0 && open(ptsname(line), O_RDWR | O_NOCTTY) >= 0);
    for (size_t i = 0; i < BG_COUNT(configs); i++) {
        bg_error error;
        char *text = bg_format("{version: 1, buses: {b: {protocol: obdh, %s, adapter: {type: "
                               "serial, device: %s, baud: 4000000, word_link: {timing: %s}}}}}",
                               sides[i / 2], ptsname(line), i % 2 ? "free" : "lockstep");
        configs[i] = bg_config_parse("link", text, strlen(text), &error);
        free(text);
        if (!configs[i])
            puts(error.text);
        require(configs[i]);
    }
}

/* A record is mostly the likely next one, since any other is only dropped. */
static void send_record(fuzz_script *script, uint64_t how, wordlink_record *last,
                        const wordlink_record *heard) {
    last->kind = (wordlink_kind)(1 + how % 5);
    last->sequence = last->kind == WORDLINK_START ? 0
                     : how & 0x80                 ? (uint32_t)fuzz_take(script, 4)
                                                  : last->sequence + 1;
    last->session = how & 0x40    ? (uint32_t)fuzz_take(script, 1)
                    : heard->kind ? heard->session
                                  : last->session;
    last->time = how & 0x20   ? (bg_time)(fuzz_take(script, 8) >> 2)
                 : how & 0x10 ? heard->time
                              : last->time + fuzz_take_time(script) / 64;
    last->deadline = last->time + fuzz_take_time(script);
    uint64_t bits = fuzz_take(script, 2);
    last->word = (bg_word){.width = (uint8_t)(1 + bits % 40),
                           .channel = bits >> 14,
                           .sync = (uint8_t)((bits >> 12) % 3)};
    last->word.value = fuzz_take(script, 4) & ((UINT64_C(1) << last->word.width) - 1);
    uint8_t octets[WORDLINK_RECORD_OCTETS];
    wordlink_encode(last, octets);
    (void)!write(line, octets, sizeof octets);
}

static void hear(wordlink_scanner *scanner, wordlink_record *heard) {
    uint8_t octets[4096];
    wordlink_record record;
    for (ssize_t count; (count = read(line, octets, sizeof octets)) > 0;)
        for (ssize_t i = 0; i < count; i++)
            if (wordlink_scan(scanner, octets[i], &record))
                *heard = record;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (!configs[0])
        set_up();
    fuzz_script script = {data, size};
    const bg_config *config = configs[fuzz_take(&script, 1) % BG_COUNT(configs)];
    bg_gateway gateway = {0};
    bg_catalogue_add(&gateway.catalogue, config);
    uv_loop_t loop;
    require(uv_loop_init(&loop) == 0);
    bg_bus *bus = bg_bus_open(&gateway, config->buses, &loop, bg_clock_now(), 1);
    wordlink_scanner scanner = {0};
    wordlink_record last = {.sequence = UINT32_MAX}, heard = {0};
    while (script.size) {
        uv_run(&loop, UV_RUN_NOWAIT);
        bg_bus_run(bus, bg_clock_now());
        hear(&scanner, &heard);
        uint64_t how = fuzz_take(&script, 1);
        if (how == 0xFF) {
            bg_bytes garbage = fuzz_take_bytes(&script);
            (void)!write(line, garbage.data, garbage.size);
        } else {
            send_record(&script, how, &last, &heard);
        }
    }
    uv_run(&loop, UV_RUN_NOWAIT);
    bg_bus_close(bus, bg_clock_now());
    uv_run(&loop, UV_RUN_DEFAULT);
    require(uv_loop_close(&loop) == 0);
    hear(&scanner, &heard);
    bg_catalogue_free(&gateway.catalogue);
    return 0;
}
