/* The MDM bus's drivers, cards and decoder together, checked by the words on the wire. */
#include "shuttle_rig.h"

#include <stdio.h>
#include <stdlib.h>

#define MDM                                                                                        \
    EMULATED("mdm")                                                                                \
    "terminals:\n"                                                                                 \
    "- address: 10\n"                                                                              \
    "  enhanced: true\n"                                                                           \
    "  srb: true\n"                                                                                \
    "  bite: {words: [1, 2, 3, 4, 5]}\n"                                                           \
    "  modules:\n"                                                                                 \
    "  - {module: 0, type: ao}\n"                                                                  \
    "  - {module: 1, type: ai16, channels: [{channel: 0, input: {follow: {output: 1}}},\n"         \
    "                                       {channel: 1, value: -2}]}\n"                           \
    "  - {module: 2, type: sio, channels: [{channel: 3, serial_word: 2, value: 77},\n"             \
    "       {channel: 3, serial_word: 1, input: {follow: {output: 67}}}]}\n"                       \
    "  - {module: 3, type: do}\n"                                                                  \
    "  - {module: 4, type: di}\n"                                                                  \
    "  - {module: 5, type: sio, status_bits: 4}\n"                                                 \
    "  prom:\n"                                                                                    \
    "  - {address: 16, action: input, module: 1, channel: 1}\n"                                    \
    "  - {address: 17, action: bite, module: 4, count: 2}\n"                                       \
    "  - {address: 18, action: output, module: 0, channel: 4, count: 2}\n"                         \
    "  - {address: 19, action: status, bad_parity: true}\n"
#define DATA(value) (0x500005 | (value) << 3)
#define AT(module, channel) "{terminal: 10, module: " #module ", channel: " #channel

TEST(neighbours_are_read_together_at_exact_periods) {
    bus = rig_open(
        MDM "parameters:\n"
            "  position: {at: " AT(1, 0) "}, every: 20ms}\n"
                                         "  level: {at: " AT(
                                             1, 1) "}, every: 20ms}\n"
                                                   "  serial: {at: " AT(
                                                       2, 3) ", serial_word: 2}, every: 100ms}");
    rig_run(bus, 5 * MS);
    assert_wire(C(0x524401), DATA(0), DATA(0xFFFE), C(0x524861), DATA(0), DATA(77));
    assert_string_equal(bus->messages[0].summary,
                        "J1 terminal 10: input, module 1, channel 0, count 2");
    completes("write", AT(0, 0) ", data: [-1, 1234]}");
    assert_wire(C(0x520001), DATA(0xFFFF), DATA(1234));
    rig_run(bus, BG_SECOND);
    assert_periodic(C(0x524401), 20 * MS, 50);
    assert_periodic(C(0x524861), 100 * MS, 10);
    assert_exactly(rig_latest(bus, "position")->raw, 1234);
    assert_exactly(rig_latest(bus, "serial")->raw, 77);
    bus->word_count = 0;
    bus->schedule_is_stopped = true;
    rig_run(bus, 100 * MS);
    completes("write", AT(2, 3) ", data: [8]}");
    rig_run(bus, 100 * MS);
    completes("read", AT(2, 3) "}");
    assert_wire(C(0x520060 | 2 << 10), DATA(8), C(0x524860), DATA(8));
    bus->schedule_is_stopped = false;
    rig_run(bus, 100 * MS);
    assert_in_range(times_sent(C(0x524401)), 5, 6);
    assert_int_equal(all_errors(), 0);
}

TEST(all_twelve_commands_have_an_operation) {
    bus = rig_open(MDM);
    assert_list(&completes("read_status", "{terminal: 10}")->data, 0x8000);
    completes("load_status", "{terminal: 10, value: 0x0100}");
    completes("bite", "{terminal: 10, test: 1}");
    assert_list(&completes("bite", "{terminal: 10, test: 2}")->data, 1, 2, 3, 4, 5);
    completes("bite", "{terminal: 10, test: 3}");
    completes("bite", AT(4, 1) ", test: 4, count: 2}");
    completes("echo", "{terminal: 10, pattern: 0x1234}");
    completes("reset", "{terminal: 10, module: 3}");
    completes("read_prom", "{terminal: 10, address: 1, count: 2}");
    completes("run_prom", "{terminal: 10, address: 16, count: 2, expect: 3}");
    completes("run_prom", "{terminal: 10, address: 18, data: [6, 7]}");
    completes("read", AT(0, 4) ", count: 2, bus: secondary}");
    assert_int_equal(bus->words[bus->word_count - 1].channel, 2);
    assert_wire(C(0x528000), DATA(0x8000), C(0x538000), DATA(0x0100), C(0x510000), C(0x514000),
                DATA(1), DATA(2), DATA(3), DATA(4), DATA(5), C(0x518000), C(0x51D021), DATA(0x0F0F),
                DATA(0xF0F0), C(0x531234), DATA(0x48D0), C(0x52CC01), C(0x504021), DATA(2), DATA(5),
                C(0x508201), DATA(0xFFFE), DATA(0x0FF0), DATA(0xF00F), C(0x508240), DATA(6),
                DATA(7), C(0x524081), DATA(6), DATA(7));
    assert_int_equal(all_errors(), 0);
    ends_unknown("no_response", "run_prom", "{terminal: 10, address: 19, expect: 1}");
    assert_list(&completes("read_status", "{terminal: 10}")->data, 0x01A0);
}

TEST(a_boosters_outputs_act_only_while_unlocked) {
    bus = rig_open(MDM);
    completes("write", AT(3, 0) ", data: [1]}");
    assert_list(&completes("read", AT(3, 0) "}")->data, 0);
    bus->word_count = 0;
    completes("unlock", "{terminal: 10, module: 3}");
    assert_wire(C(0x520C60), DATA(0xAAAA), C(0x520C60), DATA(0x5555));
    completes("write", AT(3, 0) ", data: [2]}");
    completes("lock", "{terminal: 10, module: 3}");
    completes("write", AT(3, 0) ", data: [3]}");
    assert_list(&completes("read", AT(3, 0) "}")->data, 2);
}

TEST(each_fault_fails_a_read_and_is_counted_and_gives_no_value) {
    static const char *const cases[][3] = {
        {"parity, error_word: 1", "parity", "parity"},
        {"no_response", "no_response", "no_response"},
        {"fewer_words, error_detail: 1", "word_count", "word_count"},
        {"status_bits, error_detail: 1", "not 101", "bad_status"},
        {"address, error_detail: 11", "wrong_address", "wrong_address"},
    };
    bus = rig_open(MDM "parameters: {position: {at: " AT(1, 0) "}}}");
    for (size_t i = 0; i < BG_COUNT(cases); i++) {
        completes("fault", "{terminal: 10, answer_to: ifi, error: %s}", cases[i][0]);
        fails(cases[i][1], "read", AT(1, 0) ", count: 2}");
        completes("echo", "{terminal: 10}");
        assert_int_equal(rig_counter(bus, cases[i][2]), 1);
        assert_int_equal(all_errors(), i + 1);
    }
    assert_int_equal(bus->sample_count, 0);
    completes("fault", "{terminal: 10, error: more_words, error_detail: 2}");
    assert_int_equal(fails("word_count", "read", AT(1, 0) "}")->data.count, 2);
    assert_int_equal(rig_counter(bus, "word_count"), 3);
    completes("fault", "{terminal: 10, error: none}");
    fails("not 101", "read", AT(5, 0) "}");
    completes("set", AT(4, 1) ", data: [5, 6]}");
    fails("no such channel", "set", AT(4, 2) ", data: [5, 6]}");
    assert_list(&completes("read", AT(4, 0) ", count: 3}")->data, 0, 5, 6);
}

TEST(commands_are_served_throughout_a_long_frame) {
    bus = rig_open(MDM "parameters: {slow: {at: " AT(1, 0) "}, every: 200s}}");
    for (int i = 0; i < 21; i++) {
        rig_run(bus, 9990 * MS);
        bg_time asked = bus->now;
        completes("echo", "{terminal: 10}");
        assert_true(bus->now - asked < 60 * MS);
    }
    assert_periodic(C(0x524400), 200 * BG_SECOND, 2);
}

TEST(assumed_formats_can_be_corrected) {
    bus = rig_open(MDM "settings: {assumed: {ifi: 3, count_offset: 0}}");
    completes("read", AT(1, 1) "}");
    assert_wire(C(0x50C421), DATA(0xFFFE));
}

TEST(all_32_terminals_answer_a_nearly_full_schedule) {
    char *text = NULL;
    size_t size = 0;
    FILE *yaml = open_memstream(&text, &size);
    fputs(EMULATED("mdm") "schedule: {reserve_percent: 2}\nterminals:\n", yaml);
    for (int i = 0; i < 32; i++)
        fprintf(yaml,
                "- {address: %d, modules: [{module: 15, type: ai32, channels: "
                "[{channel: 31, value: %d}]}]}\n",
                i, i);
    fputs("parameters:\n", yaml);
    for (int i = 0; i < 1024; i++)
        fprintf(yaml, "  p%d: {at: {terminal: %d, module: 15, channel: %d}, every: 40ms}\n", i,
                i / 32, i % 32);
    fclose(yaml);
    bus = rig_open("%s", text);
    free(text);
    rig_run(bus, 400 * MS);
    assert_int_equal(bus->sample_count, 10 * 1024);
    assert_periodic(C(0xFA7C1F), 40 * MS, 10);
    assert_exactly(rig_latest(bus, "p1023")->raw, 31);
    completes("echo", "{terminal: 31}");
    assert_int_equal(all_errors(), 0);
}

TEST(impossible_mdms_and_schedules_are_refused) {
    assert_refused(MDM "- {address: 1, modules: [{module: 0, type: di, channels: [{channel: 3}]}]}",
                   "has 3 channels");
    assert_refused(MDM
                   "- {address: 1, modules: [{module: 0, type: sio, channels: [{channel: 0}]}]}",
                   "need a serial_word");
    assert_refused(MDM "  - {address: 16, action: status}", "16 is listed twice");
    assert_refused(MDM "settings: {assumed: {rcp: 9}}", "RCP and IFI have the same mode");
    assert_refused(
        MDM "parameters: {a: {at: " AT(1, 0) "}, every: 1ms}, b: {at: " AT(2, 0) "}, every: 60s}}",
        "do not fit in the first 64 KiB");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        RIG_TEST(neighbours_are_read_together_at_exact_periods),
        RIG_TEST(all_twelve_commands_have_an_operation),
        RIG_TEST(a_boosters_outputs_act_only_while_unlocked),
        RIG_TEST(each_fault_fails_a_read_and_is_counted_and_gives_no_value),
        RIG_TEST(commands_are_served_throughout_a_long_frame),
        RIG_TEST(assumed_formats_can_be_corrected),
        RIG_TEST(all_32_terminals_answer_a_nearly_full_schedule),
        RIG_TEST(impossible_mdms_and_schedules_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
