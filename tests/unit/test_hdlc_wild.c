/* Frames with a good FCS and seeded contents. Whatever comes, each job ends, and ends once. */
#include "frames.h"
#include "protocols/input.h"
#include "unit.h"

#include <stdio.h>

enum { STEPS = 20000 };

/* Mostly of the shape that gets furthest: our addresses, small counts, a true length. */
static bg_bytes wild_frame(uint64_t *seed, bool is_bitbus) {
    static const uint8_t controls[] = {0x93, 0x73, 0x73, 0x3F, 0x7F, 0xDF, 0x11, 0x31, 0x10,
                                       0x10, 0x30, 0x12, 0x32, 0x00, 0x02, 0x15, 0x03, 0x51};
    static uint8_t frame[260];
    uint64_t chance = bg_random_next(seed);
    size_t size = chance % 2 ? 2 + (chance >> 1) % 2 * !is_bitbus
                             : 2 + (chance >> 1) % (chance % 6 ? 10 : 258);
    for (size_t i = 0; i < size; i++)
        frame[i] = (uint8_t)(bg_random_next(seed) % (chance >> 16 & 1 ? 256 : 16));
    frame[0] = chance >> 20 & 3 ? 1 : 3;
    if (chance >> 24 & 15)
        frame[1] = controls[(chance >> 32) % BG_COUNT(controls)];
    if (is_bitbus && chance >> 28 & 7) {
        frame[2] = (uint8_t)size;
        frame[3] = (uint8_t)(chance >> 48 & 0xA0);
        frame[4] = frame[0];
        frame[5] = 0x10;
    }
    return (bg_bytes){frame, size};
}

static void run_wild(bg_role role, const char *yaml, const char *operation, const char *arguments) {
    frame_peer *peer = frame_peer_open(role, yaml);
    const bg_bus_config *bus = peer->rig->bus;
    bg_bus_setup setup = bus->setup;
    setup.role = BG_MONITOR;
    peer->decoder = bus->protocol->decoder->create(&setup, &peer->rig->output);
    rig_job *job = NULL;
    size_t ended = 0;
    for (uint64_t step = 0, seed = 1; step < STEPS; step++) {
        ended += job && job->is_done;
        if (!job || job->is_done)
            job = frame_peer_begin(peer, operation, arguments);
        frame_peer_say(peer, frame_hex(wild_frame(&seed, bus->protocol->polling)));
        frame_peer_listen(peer, step % 50 ? BG_MILLISECOND : 100 * BG_MILLISECOND);
        rig_forget(peer->rig);
    }
    frame_peer_listen(peer, 2 * BG_SECOND);
    assert_true(job->is_done);
    assert_true(ended > 20);
    assert_true(rig_counter(peer->rig, "frames") > STEPS * 9 / 10);
    bus->protocol->decoder->destroy(peer->decoder);
    frame_peer_close(peer);
}

TEST(hdlc_stations_and_the_decoder) {
    const char *const settings[] = {"procedure: abm", "procedure: nrm, logical_control: tcb",
                                    "procedure: abm, modulo: 128, text_bits: 5, max_information: 9",
                                    "procedure: nrm, modulo: 128, extended_address: true"};
    for (size_t i = 0; i < 2 * BG_COUNT(settings); i++) {
        char yaml[512];
        snprintf(yaml, sizeof yaml,
                 "protocol: hdlc\nrole: controller\nadapter: {type: emulated, baud: 10000000}\n"
                 "settings: {%s, timeout: 20ms, give_up: 200ms}\nparameters: {p: {at: {offset: 3, "
                 "width: 64}}}\n"
                 "terminals: [{loopback: true, outputs: [{output: 0, width: 32, type: float}]}]",
                 settings[i / 2]);
        run_wild(i % 2 ? BG_TERMINAL : BG_CONTROLLER, yaml, "send", "{data: '0102'}");
    }
}

TEST(bitbus_engines_and_the_decoder) {
    const char *yaml =
        "protocol: bitbus\nrole: controller\nadapter: {type: emulated, baud: 10000000}\n"
        "terminals: [{address: 1, memory_size: 3000, extension: {}}]\n"
        "parameters: {p: {at: {node: 1, port: 1, width: 16}}, m: {at: {node: 1, memory: 9}}}";
    run_wild(BG_CONTROLLER, yaml, "upload", "{node: 1, address: 0, count: 300}");
    run_wild(BG_TERMINAL, yaml, "fault", "{node: 1, kind: none}");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(hdlc_stations_and_the_decoder),
        cmocka_unit_test(bitbus_engines_and_the_decoder),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
