/* Seeded random programs and line noise. The station must stay in order through both. */
#include "level6_bits.h"
#include "protocols/level6/operations.h"
#include "tests/unit/rig.h"
#include "tests/unit/unit.h"

#include <stdio.h>
#include <string.h>

#define PROGRAM_LINES 40

static uint64_t seed = 6;

static unsigned below(unsigned limit) {
    return (unsigned)(bg_random_next(&seed) % limit);
}

/* Any instructions of that side, in a loop that first turns the Pac on. */
static const char *random_program(mlcp_side side) {
    static char text[2048];
    char *end = stpcpy(text, "LD =X'10'\\nOUT 6\\nOUT 7\\nLD 20\\nOUT 2\\n");
    for (int line = 0; line < PROGRAM_LINES;) {
        const uint8_t code[] = {(uint8_t)below(256), (uint8_t)below(256), 0};
        const mlcp_instruction *instruction = mlcp_instruction_of(code[0], side);
        if (!instruction || code[0] == MLCP_INZ)
            continue;
        end += sprintf(end, "n%d: ", line++);
        if (instruction->operand >= MLCP_SHORT_OPERAND)
            end += sprintf(end, "%s n%u\\n", instruction->name, below(PROGRAM_LINES));
        else if (instruction->operand >= MLCP_TABLE_OPERAND)
            end += sprintf(end, "DATA %d, %d\\n", code[0], code[1]);
        else
            end += sprintf(end, "DATA %d\\n", code[0]);
    }
    stpcpy(end, "JUMP n0");
    return text;
}

TEST(after_any_program_a_boot_brings_the_station_back) {
    rig_bus *rig =
        rig_open("protocol: level6\nrole: controller\n"
                 "adapter: {type: emulated, baud: 72000}\n"
                 "settings: {timeout: 1ms, block_size: 5}\nterminals: [{loopback: true}]");
    for (int round = 0; round < 200; round++) {
        rig_call(rig, "load", "{channel: %s, program: \"%s\"}", mlcp_side_names[round % 2],
                 random_program(round % 2));
        rig_call(rig, "send", "{data: %s}", hex_counting(0, 80));
        rig_run(rig, 20 * BG_MILLISECOND);
        rig_call(rig, "stop", "{channel: transmit}");
        rig_run(rig, 500 * BG_MILLISECOND);
        rig_call(rig, "initialise", "{kind: boot}");
        rig_run(rig, 20 * BG_MILLISECOND);
        while (rig_call(rig, "receive", "{wait: 0s}")->job.has_reply)
            continue;
        assert_int_equal(rig_call(rig, "send", "{data: aa03}")->job.outcome, BG_COMPLETED);
        const level6_frame_reply *reply = rig_call(rig, "receive", "{}")->job.reply;
        assert_string_equal(hex_of(reply->data.data, reply->data.size), "aa03");
        rig_forget(rig);
    }
    rig_close(rig);
}

TEST(on_a_noisy_line_a_frame_arrives_whole_or_is_reported_bad) {
    rig_bus *rig = rig_open("protocol: level6\nrole: controller\nterminals: [{loopback: true}]\n"
                            "adapter: {type: emulated, noise: {flip: 1e-3, drop: 1e-4, seed: 1,"
                            " direction: to_controller}}");
    int whole = 0, bad = 0;
    for (int round = 0; round < 500; round++) {
        char data[256];
        snprintf(data, sizeof data, "%s", hex_counting(below(256), 2 + below(100)));
        assert_int_equal(rig_call(rig, "send", "{data: %s}", data)->job.outcome, BG_COMPLETED);
        for (const rig_job *job; (job = rig_call(rig, "receive", "{wait: 40ms}"))->job.has_reply;) {
            const level6_frame_reply *reply = job->job.reply;
            if (job->job.outcome == BG_COMPLETED)
                assert_string_equal(hex_of(reply->data.data, reply->data.size), data);
            ++*(job->job.outcome == BG_COMPLETED ? &whole : &bad);
        }
        rig_forget(rig);
    }
    assert_in_range(whole, 250, 450);
    assert_true(bad > 50);
    /* The decoder, which reads the same words apart from the Pac, finds the same good frames. */
    assert_int_equal(rig_counter(rig, "frames"), 500 + whole);
    rig_close(rig);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(after_any_program_a_boot_brings_the_station_back),
        cmocka_unit_test(on_a_noisy_line_a_frame_arrives_whole_or_is_reported_bad),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
