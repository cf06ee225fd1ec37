/* PE3: the basic control instructions. */
#include "tests/unit/obdh/obdh_wire.h"

#define FULL                                                                                       \
    "address: 5, extensions: [1, 3, 4, 6, 7], channels: [{channel: 0, input: {constant: 7}}]"
#define AT "{terminal: 5}"
#define UNSERVICED "settings: {service_attention: false}"

/*
 * Shows PE3-3, PE3-6, PE3-7, PE3-12, PE3-13, PE3-18, PE3-19, PE3-24, PE3-25, PE3-30, PE3-31,
 * PE3-36, PE3-37, PE3-41, PE3-42, PE3-46, PE3-47, PE3-50 to PE3-55, PE3-57, PE3-59, PE3-60,
 * PE3-64 to PE3-70.
 */
TEST(nine_instructions_and_the_status_after_each) {
    rig_bus *rig = wire_open("[{" FULL "}]", "");
    wire_one(rig, "rt_report", AT, 0x01060, GOOD, 0x8000);
    wire_one(rig, "rt_halt", AT, 0x01010, GOOD, 0x4000);
    wire_one(rig, "rt_run", AT, 0x01020, GOOD, 0x8000);
    wire_one(rig, "rt_bcst_enable", AT, 0x01070, GOOD, 0xA000);
    wire_one(rig, "rt_status", AT, 0x01030, GOOD, 0xB000);
    wire_one(rig, "rt_test", AT, 0x01040, GOOD, 0xB800);
    wire_one(rig, "rt_bcst_disable", AT, 0x01080, GOOD, 0x9800);
    wire_one(rig, "rt_attn_clear", AT, 0x01090, GOOD, 0x9800);
    wire_one(rig, "rt_status", "{terminal: 5, parameter: 15}", 0x0103F, GOOD, 0x9800);
    wire_message(rig,
                 "RT_STATUS parameter 15: status 0x9800 RUNNING STATUS_DATA_READY SELF_TEST_READY");
    wire_one(rig, "rt_reset", AT, 0x01050, GOOD, 0x0000);
    rig_close(rig);
}

/* Shows PE3-54, PE3-57, PE3-59, PE3-61. */
TEST(other_codes_are_unrecognised) {
    rig_bus *rig = wire_open("[{address: 5, error_code: 0xBAD}]", "");
    for (unsigned code = 0; code < 256; code = code ? code + 1 : 10)
        wire_ask(rig, 5, 0x01000 | code << 4, REPORT_10, 0xBAD);
    rig_close(rig);
}

/* Shows 10, PE3-4, PE3-8, PE3-10, PE3-20, PE3-26, PE3-32, PE3-48. */
TEST(a_halted_terminal_serves_pe3_and_nothing_else) {
    rig_bus *rig = wire_open("[{" FULL "}]", "");
    wire_ask(rig, 5, 0x01010, GOOD, 0x4000);
    static const unsigned others[] = {0x00800, 0x18401, 0x0FBF8, 0x1F000};
    for (size_t i = 0; i < BG_COUNT(others); i++)
        wire_ask(rig, 5, others[i], REPORT_11, 0);
    rig_run(rig, 60 * BG_SECOND);
    wire_ask(rig, 5, 0x01010, GOOD, 0x4000);
    wire_ask(rig, 5, 0x01030, GOOD, 0x5000);
    wire_ask(rig, 5, 0x01040, GOOD, 0x5800);
    wire_ask(rig, 5, 0x01060, GOOD, 0x5800);
    wire_ask(rig, 5, 0x01070, GOOD, 0x7800);
    wire_ask(rig, 5, 0x01080, GOOD, 0x5800);
    wire_ask(rig, 5, 0x01090, GOOD, 0x5800);
    wire_ask(rig, 5, 0x01050, GOOD, 0x0000);
    wire_ask(rig, 5, 0x01050, GOOD, 0x0000);
    rig_close(rig);

    rig = wire_open("[{" FULL ", serves_if_halted: [7]}]", "");
    wire_ask(rig, 5, 0x01010, GOOD, 0x4000);
    wire_ask(rig, 5, 0x1F000, GOOD, 0);
    wire_ask(rig, 5, 0x00800, REPORT_11, 0);
    rig_close(rig);
}

/* Shows PE3-14, PE3-16, PE3-17, PE3-18, PE3-57, PE3-59. */
TEST(only_a_halted_or_waiting_terminal_takes_run) {
    rig_bus *rig = wire_open("[{" FULL "}, {address: 6, after_reset: running}]", "");
    wire_ask(rig, 5, 0x01020, REJECTED, 0x8000);
    wire_ask(rig, 5, 0x01010, GOOD, 0x4000);
    wire_ask(rig, 5, 0x01020, GOOD, 0x8000);
    wire_ask(rig, 5, 0x00800, GOOD, 7);
    wire_ask(rig, 5, 0x01050, GOOD, 0x0000);
    wire_ask(rig, 5, 0x01020, GOOD, 0x8000);
    wire_ask(rig, 6, 0x01050, GOOD, 0x8000);
    wire_ask(rig, 6, 0x01020, REJECTED, 0x8000);
    rig_close(rig);
}

/* Shows PE3-9, PE3-11, PE3-12, PE3-15, PE3-17, PE3-21, PE3-23, PE3-24, PE3-27, PE3-29, PE3-30,
 * PE3-33, PE3-35, PE3-36. */
TEST(a_terminal_can_have_rejections_of_its_own) {
    rig_bus *rig =
        wire_open("[{address: 5, rejects: [rt_halt, rt_run, rt_status, rt_test, rt_report]}]", "");
    static const unsigned rejected[] = {0x01010, 0x01030, 0x01040, 0x01060};
    for (size_t i = 0; i < BG_COUNT(rejected); i++)
        wire_ask(rig, 5, rejected[i], REJECTED, 0x8000);
    wire_ask(rig, 5, 0x01090, GOOD, 0x8000);
    wire_ask(rig, 5, 0x01050, GOOD, 0x0000);
    wire_ask(rig, 5, 0x01020, REJECTED, 0x0000);
    rig_close(rig);
}

/* Shows PE3-22, PE3-27, PE3-28, PE3-31, PE3-34, PE3-36, PE3-68, PE3-69. */
TEST(a_self_test_takes_its_time_and_then_has_reports) {
    rig_bus *rig = wire_open(
        "[{address: 5, self_test_duration: 1s, self_test_reports: [0x1111, 0x2222]}]", "");
    wire_ask(rig, 5, 0x01040, GOOD, 0x8000);
    rig_run(rig, 990 * BG_MILLISECOND);
    wire_ask(rig, 5, 0x01040, REJECTED, 0x8000);
    rig_run(rig, 10 * BG_MILLISECOND);
    wire_ask(rig, 5, 0x01060, GOOD, 0x8800);
    wire_one(rig, "rt_report", "{terminal: 5, parameter: 2}", 0x01062, GOOD, 0x2222);
    wire_ask(rig, 5, 0x01063, GOOD, 0);
    wire_ask(rig, 5, 0x01030, GOOD, 0x9800);
    rig_close(rig);
}

/* Shows PE3-5, PE3-49, PE3-50, PE3-71. */
TEST(a_reset_or_a_clear_ends_an_attention_request) {
    rig_bus *rig = wire_open("[{" FULL "}]", UNSERVICED);
    wire_call(rig, "request_attention", "{terminal: 5, vector: 0xA5}", BG_COMPLETED);
    wire_ask(rig, 5, 0x01060, ATTENTION, 0x80A5);
    wire_ask(rig, 5, 0x01090, GOOD, 0x8000);
    wire_call(rig, "request_attention", "{terminal: 5}", BG_COMPLETED);
    wire_ask(rig, 5, 0x60123, ATTENTION, 0x123);
    wire_ask(rig, 5, 0x0FBF8, ATTENTION, 0x1F8);
    wire_ask(rig, 5, 0x01050, GOOD, 0x0000);
    wire_ask(rig, 5, 0x18400, GOOD, 0);
    wire_ask(rig, 5, 0x0FA00, REJECTED, 0);
    rig_close(rig);
}

/* Shows PE3-2, PE3-55. */
TEST(a_parameter_confines_an_instruction_to_one_extension) {
    rig_bus *rig = wire_open("[{" FULL "}]", "");
    wire_ask(rig, 5, 0x60123, GOOD, 0x123);
    wire_ask(rig, 5, 0x20456, GOOD, 0x456);
    wire_one(rig, "rt_reset", "{terminal: 5, parameter: 7}", 0x01057, GOOD, 0x8000);
    wire_ask(rig, 5, 0x1F001, GOOD, 0);
    wire_ask(rig, 5, 0x01011, GOOD, 0x8000);
    wire_ask(rig, 5, 0x00800, REPORT_11, 0);
    wire_ask(rig, 5, 0x18400, GOOD, 0x123);
    wire_ask(rig, 5, 0x01024, REJECTED, 0x8000);
    wire_ask(rig, 5, 0x01021, GOOD, 0x8000);
    wire_ask(rig, 5, 0x00800, GOOD, 7);
    wire_ask(rig, 5, 0x01050, GOOD, 0x0000);
    wire_ask(rig, 5, 0x18400, GOOD, 0);
    rig_close(rig);
}

/* Shows PE3-38 to PE3-41, PE3-43 to PE3-46, PE3-67. */
TEST(broadcasts_are_unanswered_and_reach_those_that_take_them) {
    rig_bus *rig = wire_open(
        "[{address: 5}, {address: 6, broadcast: always}, {address: 7, broadcast: never}]", "");
    wire_ask(rig, 6, 0x01080, REJECTED, 0xA000);
    wire_ask(rig, 7, 0x01070, REJECTED, 0x8000);
    wire_ask(rig, BROADCAST, 0x01030, NO_RESPONSE, 0);
    wire_ask(rig, 5, 0x01070, GOOD, 0xA000);
    wire_one(rig, "rt_halt", "{terminal: 0}", 0x01010, NO_RESPONSE, 0);
    wire_ask(rig, 5, 0x01080, GOOD, 0x4000);
    wire_ask(rig, BROADCAST, 0x01020, NO_RESPONSE, 0);
    wire_ask(rig, 5, 0x01060, GOOD, 0x4000);
    wire_ask(rig, 6, 0x01060, GOOD, 0xB000);
    wire_ask(rig, 7, 0x01060, GOOD, 0x8000);
    assert_int_equal(rig_counter(rig, "broadcasts"), 3);
    assert_int_equal(rig_counter(rig, "no_response"), 0);
    rig_close(rig);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(nine_instructions_and_the_status_after_each),
        cmocka_unit_test(other_codes_are_unrecognised),
        cmocka_unit_test(a_halted_terminal_serves_pe3_and_nothing_else),
        cmocka_unit_test(only_a_halted_or_waiting_terminal_takes_run),
        cmocka_unit_test(a_terminal_can_have_rejections_of_its_own),
        cmocka_unit_test(a_self_test_takes_its_time_and_then_has_reports),
        cmocka_unit_test(a_reset_or_a_clear_ends_an_attention_request),
        cmocka_unit_test(a_parameter_confines_an_instruction_to_one_extension),
        cmocka_unit_test(broadcasts_are_unanswered_and_reach_those_that_take_them),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
