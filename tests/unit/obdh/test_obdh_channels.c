/* PE1 and PE2: acquisition, pulses and registers. */
#include "tests/unit/obdh/obdh_wire.h"

#include <stdio.h>

#define RELAY                                                                                      \
    "pulses: [{channel: 1, duration: 10ms, output: 1, level: 28}, {channel: 2, output: 1, level: " \
    "0},"                                                                                          \
    " {set: 7, channel: 255, duration: 5ms, output: 2, momentary: true}], channels: ["             \
    "{channel: 1, input: {follow: {output: 1}}}, {channel: 2, input: {follow: {output: 2}}}]"

/* Shows PE1-1, PE1-3, PE1-5, PE1-14 to PE1-19, PE1-21, PE1-23, PE1-25. */
TEST(each_set_and_channel_has_its_own_instruction) {
    for (unsigned set = 0; set < 8; set++) {
        char terminal[256], arguments[64];
        unsigned channel = 255 - 36 * set;
        snprintf(terminal, sizeof terminal,
                 "[{address: 5, channels: [{set: %u, channel: %u, input: {constant: %u}}],"
                 " pulses: [{set: %u, channel: %u}]}]",
                 set, channel, 0xFFFF - set, set, channel);
        snprintf(arguments, sizeof arguments, "{terminal: 5, set: %u, channel: %u}", set, channel);
        rig_bus *rig = wire_open(terminal, "");
        wire_one(rig, "acquire", arguments, 0x800 | set << 8 | channel, GOOD, 0xFFFF - set);
        wire_one(rig, "pulse", arguments, set << 8 | channel, GOOD, 0);
        wire_ask(rig, 5, 0x800 | (set ^ 1) << 8 | channel, REJECTED, 0);
        rig_close(rig);
    }
}

/* Shows PE1-2, PE1-4, PE1-5, PE1-21, PE1-24, PE1-26. */
TEST(an_acquisition_that_fails_says_why_and_gives_no_value) {
    rig_bus *rig = wire_open(
        "[{address: 5, error_code: 0xE001, channels: [{channel: 1, input: {constant: -2}}]}]",
        "parameters: {absent: {at: {terminal: 5, channel: 9}}, p: {at: {terminal: 5, channel: "
        "1}}}");
    wire_ask(rig, 5, 0x00809, REJECTED, 0xE001);
    assert_int_equal(rig->sample_count, 0);
    wire_call(rig, "fault", "{terminal: 5, kind: acquisition_error, count: 1}", BG_COMPLETED);
    wire_ask(rig, 5, 0x00801, REPORT_10, 0xE001);
    assert_int_equal(rig->sample_count, 0);
    wire_message(rig, "terminal 5 ACQUIRE set 0 channel 1: acquisition error, data 0xE001");
    wire_ask(rig, 5, 0x00801, GOOD, 0xFFFE);
    rig_close(rig);
}

/* Shows PE1-7, PE1-8, PE1-10, PE1-11, PE1-12, PE1-21, PE1-24, PE1-25. */
TEST(a_pulse_acts_and_blocks_its_channel_while_it_lasts) {
    rig_bus *rig = wire_open("[{address: 5, " RELAY "}]", "");
    wire_ask(rig, 5, 0x00003, REJECTED, 0);
    wire_ask(rig, 5, 0x00801, GOOD, 0);
    wire_one(rig, "pulse", "{terminal: 5, channel: 1}", 0x00001, GOOD, 0);
    wire_ask(rig, 5, 0x00801, GOOD, 28);
    wire_ask(rig, 5, 0x00002, GOOD, 0);
    rig_run(rig, 9 * BG_MILLISECOND);
    wire_ask(rig, 5, 0x00001, REJECTED, 0);
    wire_ask(rig, 5, 0x00801, GOOD, 0);
    rig_run(rig, BG_MILLISECOND);
    wire_ask(rig, 5, 0x00001, GOOD, 0);
    wire_assert_reply(wire_call(rig, "inspect", "{terminal: 5}", BG_COMPLETED), "pulses", "3");
    rig_close(rig);
}

/* Shows PE1-9, PE1-10. */
TEST(a_terminal_may_make_one_pulse_at_a_time) {
    rig_bus *rig = wire_open("[{address: 5, one_pulse_at_a_time: true, " RELAY "}]", "");
    wire_ask(rig, 5, 0x007FF, GOOD, 0);
    rig_run(rig, 4 * BG_MILLISECOND);
    wire_ask(rig, 5, 0x00001, REJECTED, 0);
    wire_ask(rig, 5, 0x00802, GOOD, 1);
    rig_run(rig, BG_MILLISECOND);
    wire_ask(rig, 5, 0x00802, GOOD, 0);
    wire_ask(rig, 5, 0x00001, GOOD, 0);
    rig_close(rig);
}

static void assert_registers(rig_bus *rig, const char *values) {
    wire_assert_reply(wire_call(rig, "inspect", "{terminal: 5}", BG_COMPLETED), "registers",
                      values);
}

/* Shows PE2-1, PE2-3, PE2-5, PE2-7, PE2-8, PE2-10, PE2-12, PE2-14. */
TEST(seven_registers_are_loaded_directly) {
    rig_bus *rig = wire_open(
        "[{address: 5, extensions: [1, 2], registers: {outputs: [{register: 7, output: 1}]},"
        " channels: [{channel: 0, input: {follow: {output: 1}}}]}]",
        "");
    for (unsigned reg = 1; reg <= 6; reg++)
        wire_ask(rig, 5, reg << 16 | reg, GOOD, 0);
    wire_one(rig, "load_register", "{terminal: 5, register: 7, value: 0xFFFF}", 0x7FFFF, GOOD, 0);
    wire_ask(rig, 5, 0x00800, GOOD, 0xFFFF); /* address 0 is no register's */
    assert_registers(rig, "[1,2,3,4,5,6,65535]");
    wire_assert_reason(
        wire_call(rig, "load_register", "{terminal: 5, register: 8, value: 1}", BG_FAILED),
        "need addressing");
    rig_close(rig);
}

/* Shows PE2-2, PE2-4, PE2-5, PE2-10, PE2-13, PE2-15. */
TEST(a_load_of_no_register_is_rejected) {
    rig_bus *rig =
        wire_open("[{address: 5, extensions: [2], error_code: 9, registers: {count: 2}}]", "");
    wire_ask(rig, 5, 0x31234, REPORT_10, 9);
    wire_message(rig, "LOAD_REGISTER load address 3 value 0x1234: no such register");
    assert_registers(rig, "[0,0]");
    rig_close(rig);
}

/* Shows PE2-18. */
TEST(more_registers_at_adjacent_addresses) {
    rig_bus *rig =
        wire_open("[{address: 5, extensions: [2], registers: {addressing: addresses, count: 15}},"
                  " {address: 8, extensions: [2]}]",
                  "");
    wire_call(rig, "load_register", "{terminal: 5, register: 8, value: 8}", BG_COMPLETED);
    wire_assert_sent(rig, TO(6, 0x10008));
    wire_ask(rig, 5, 0x70007, GOOD, 0);
    wire_ask(rig, 7, 0x1000F, GOOD, 0);
    wire_ask(rig, 7, 0x20010, REPORT_10, 0);
    assert_registers(rig, "[0,0,0,0,0,0,7,8,0,0,0,0,0,0,15]");
    wire_assert_reason(
        wire_call(rig, "load_register", "{terminal: 5, register: 22, value: 1}", BG_FAILED),
        "another terminal");
    rig_close(rig);
}

/* Shows PE2-19, PE2-20, PE2-21. */
TEST(more_registers_in_banks_of_six) {
    rig_bus *rig =
        wire_open("[{address: 5, extensions: [2], registers: {addressing: banks, count: 13}}]", "");
    wire_call(rig, "load_register", "{terminal: 5, register: 12, value: 12}", BG_COMPLETED);
    wire_assert_sent(rig, TO(5, 0x10001), TO(5, 0x7000C));
    wire_ask(rig, 5, 0x20007, GOOD, 0);
    wire_ask(rig, 5, 0x10002, GOOD, 0);
    wire_ask(rig, 5, 0x2000D, GOOD, 0);
    wire_ask(rig, 5, 0x3000E, REPORT_10, 0);
    assert_registers(rig, "[0,0,0,0,0,0,7,0,0,0,0,12,13]");
    rig_close(rig);
}

/* Shows PE2-22, PE2-23. */
TEST(more_registers_through_a_pointer) {
    rig_bus *rig = wire_open(
        "[{address: 5, extensions: [2], registers: {addressing: pointer, count: 9}}]", "");
    wire_call(rig, "load_register", "{terminal: 5, register: 9, value: 99}", BG_COMPLETED);
    wire_assert_sent(rig, TO(5, 0x10009), TO(5, 0x20063));
    wire_ask(rig, 5, 0x30003, GOOD, 0);
    /* With the pointer in doubt, the value must not follow it. */
    wire_call(rig, "fault", "{terminal: 5, kind: silence, count: 1}", BG_COMPLETED);
    wire_call(rig, "load_register", "{terminal: 5, register: 1, value: 1}", BG_FAILED);
    wire_assert_sent(rig, TO(5, 0x10001));
    assert_registers(rig, "[0,0,3,0,0,0,0,0,99]");
    rig_close(rig);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_set_and_channel_has_its_own_instruction),
        cmocka_unit_test(an_acquisition_that_fails_says_why_and_gives_no_value),
        cmocka_unit_test(a_pulse_acts_and_blocks_its_channel_while_it_lasts),
        cmocka_unit_test(a_terminal_may_make_one_pulse_at_a_time),
        cmocka_unit_test(seven_registers_are_loaded_directly),
        cmocka_unit_test(a_load_of_no_register_is_rejected),
        cmocka_unit_test(more_registers_at_adjacent_addresses),
        cmocka_unit_test(more_registers_in_banks_of_six),
        cmocka_unit_test(more_registers_through_a_pointer),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
