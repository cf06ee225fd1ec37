/* PE7: the instructions of memory access, and images. */
#include "tests/unit/obdh/obdh_wire.h"

#define ONE "[{address: 5, extensions: [1, 3, 7], error_code: 0xDEAD, memory: {pages: 2}}]"
#define AT "{terminal: 5}"

enum { MEMWRI = 0x40000, LOAD_MOP = 0x20000, READ_MOP = 0x1F001 };
enum { FIXED = 0x1F004, INCREMENT = 0x1F005, DECREMENT = 0x1F006, ENQUIRE = 0x1F007 };

/* Shows PE7-1, PE7-2, PE7-9 to PE7-26, PE7-54, PE7-56, PE7-58. */
TEST(the_selector_and_the_pointer_take_any_value_and_are_read_unchanged) {
    rig_bus *rig = wire_open(ONE, "");
    wire_one(rig, "load_mps", "{terminal: 5, page: 0x7FFF}", 0x57FFF, GOOD, 0x7FFF);
    wire_one(rig, "load_mop", "{terminal: 5, address: 0xFFFF}", 0x2FFFF, GOOD, 0xFFFF);
    for (int twice = 0; twice < 2; twice++) {
        wire_one(rig, "read_mps", AT, 0x1F000, GOOD, 0x7FFF);
        wire_one(rig, "read_mop", AT, 0x1F001, GOOD, 0xFFFF);
    }
    wire_ask(rig, 5, 0x50000, GOOD, 0);
    wire_ask(rig, 5, LOAD_MOP, GOOD, 0);
    rig_close(rig);
}

/* Shows PE7-8, PE7-27, PE7-32, PE7-44, PE7-48, PE7-52. */
TEST(nine_instructions_and_no_others) {
    rig_bus *rig = wire_open(ONE, "");
    wire_one(rig, "load_mps", "{terminal: 5, page: 1}", 0x50001, GOOD, 1);
    wire_one(rig, "load_mop", "{terminal: 5, address: 2}", 0x20002, GOOD, 2);
    wire_one(rig, "read_mps", AT, 0x1F000, GOOD, 1);
    wire_one(rig, "read_mop", AT, 0x1F001, GOOD, 2);
    wire_one(rig, "mop_mode", "{terminal: 5, mode: fixed}", 0x1F004, GOOD, 0);
    wire_one(rig, "memwri", "{terminal: 5, value: 0x1234}", 0x41234, GOOD, 2);
    wire_one(rig, "sem_up", AT, 0x1F002, GOOD, 0x1235);
    wire_one(rig, "sem_down", AT, 0x1F003, GOOD, 0x1234);
    wire_one(rig, "memrd", "{terminal: 5, address: 2}", 0x30002, GOOD, 0x1234);
    wire_message(rig, "terminal 5 MEMRD address 0x0002 in page 1: 0x1234 (4660)");
    wire_ask(rig, 5, 0x1F008, REJECTED, 0xDEAD);
    wire_ask(rig, 5, 0x1FFFF, REJECTED, 0xDEAD);
    rig_close(rig);
}

/* Shows PE7-4, PE7-5, PE7-6. */
TEST(power_up_and_a_reset_leave_zeroes_and_a_fixed_pointer) {
    rig_bus *rig = wire_open(ONE, "");
    for (int twice = 0; twice < 2; twice++) {
        wire_ask(rig, 5, 0x1F000, GOOD, 0);
        wire_ask(rig, 5, READ_MOP, GOOD, 0);
        wire_ask(rig, 5, ENQUIRE, GOOD, 0);
        wire_ask(rig, 5, 0x50001, GOOD, 1);
        wire_ask(rig, 5, INCREMENT, GOOD, 1);
        wire_ask(rig, 5, MEMWRI, GOOD, 1);
        wire_ask(rig, 5, 0x01050, GOOD, 0);
    }
    rig_close(rig);
}

/* Shows PE7-1, PE7-2, PE7-3, PE7-28 to PE7-31, PE7-35, PE7-37 to PE7-43, PE7-62 to PE7-66. */
TEST(a_write_moves_the_pointer_as_its_mode_says) {
    rig_bus *rig = wire_open(ONE, "");
    wire_ask(rig, 5, 0x50001, GOOD, 1);
    wire_ask(rig, 5, LOAD_MOP + 0xFFFD, GOOD, 0xFFFD);
    wire_one(rig, "mop_mode", "{terminal: 5, mode: increment}", INCREMENT, GOOD, 1);
    wire_ask(rig, 5, MEMWRI + 0xFFFF, GOOD, 0xFFFE);
    wire_one(rig, "mop_mode", "{terminal: 5, mode: enquire}", ENQUIRE, GOOD, 1);
    wire_ask(rig, 5, MEMWRI + 1, GOOD, 0xFFFF);
    wire_one(rig, "mop_mode", "{terminal: 5, mode: decrement}", DECREMENT, GOOD, 2);
    wire_ask(rig, 5, MEMWRI + 3, GOOD, 0xFFFE);
    wire_ask(rig, 5, FIXED, GOOD, 0);
    wire_ask(rig, 5, MEMWRI + 0, GOOD, 0xFFFE);
    wire_assert_memory(rig, 5, 1, 0xFFFD, 0xFFFF, 0, 3);
    wire_assert_memory(rig, 5, 0, 0xFFFD, 0, 0, 0);
    wire_ask(rig, 5, READ_MOP, GOOD, 0xFFFE);
    rig_close(rig);
}

/* Shows PE7-33, PE7-34, PE7-36, PE7-38, PE7-54, PE7-57. */
TEST(after_a_rollover_writes_are_rejected_until_the_pointer_is_loaded) {
    rig_bus *rig = wire_open(ONE, "");
    wire_ask(rig, 5, INCREMENT, GOOD, 1);
    wire_ask(rig, 5, LOAD_MOP + 0xFFFF, GOOD, 0xFFFF);
    wire_ask(rig, 5, MEMWRI + 1, GOOD, 0);
    wire_ask(rig, 5, MEMWRI + 2, REJECTED, 0);
    wire_ask(rig, 5, INCREMENT, GOOD, 1);
    wire_ask(rig, 5, MEMWRI + 2, REJECTED, 0);
    wire_assert_memory(rig, 5, 0, 0, 0);
    wire_ask(rig, 5, LOAD_MOP, GOOD, 0);
    wire_ask(rig, 5, MEMWRI + 3, GOOD, 1);
    wire_ask(rig, 5, DECREMENT, GOOD, 2);
    wire_ask(rig, 5, MEMWRI + 4, GOOD, 0);
    wire_ask(rig, 5, MEMWRI + 5, GOOD, 0xFFFF);
    wire_ask(rig, 5, MEMWRI + 6, REJECTED, 0xFFFF);
    wire_assert_memory(rig, 5, 0, 0xFFFF, 1);
    wire_ask(rig, 5, LOAD_MOP + 9, GOOD, 9);
    wire_ask(rig, 5, MEMWRI + 6, GOOD, 8);
    rig_close(rig);
}

/* Shows PE7-44 to PE7-51. */
TEST(a_semaphore_counts_both_ways_and_wraps) {
    rig_bus *rig = wire_open(ONE, "");
    wire_ask(rig, 5, INCREMENT, GOOD, 1);
    const rig_job *job =
        wire_call(rig, "semaphore", "{terminal: 5, page: 1, address: 7, step: down}", BG_COMPLETED);
    wire_assert_sent(rig, TO(5, 0x50001), TO(5, 0x20007), TO(5, 0x1F003));
    wire_assert_reply(job, "data", "65535");
    wire_assert_memory(rig, 5, 1, 7, 0xFFFF);
    wire_ask(rig, 5, 0x1F002, GOOD, 0);
    wire_ask(rig, 5, 0x1F002, GOOD, 1);
    wire_assert_memory(rig, 5, 1, 6, 0, 1, 0);
    rig_close(rig);
}

/* Shows PE7-31, PE7-38, PE7-47, PE7-51, PE7-54, PE7-57, PE7-59. */
TEST(memory_that_cannot_be_reached_is_an_error) {
    rig_bus *rig = wire_open(ONE, "");
    static const unsigned accesses[] = {0x30000, MEMWRI + 1, 0x1F002, 0x1F003};
    wire_ask(rig, 5, 0x50002, GOOD, 2);
    for (size_t i = 0; i < BG_COUNT(accesses); i++)
        wire_ask(rig, 5, accesses[i], ERROR, 0xDEAD);
    rig_close(rig);
}

TEST(a_word_can_be_an_input_or_an_output) {
    rig_bus *rig = wire_open(
        "[{address: 5, extensions: [7], memory: {words: [{address: 0, value: 4, output: 1},"
        " {address: 1, input: {follow: {output: 1, gain: 3}}}]}}]",
        "");
    wire_assert_memory(rig, 5, 0, 0, 4, 12);
    wire_ask(rig, 5, INCREMENT, GOOD, 1);
    wire_ask(rig, 5, MEMWRI + 10, GOOD, 1);
    wire_ask(rig, 5, MEMWRI + 10, ERROR, 0);
    wire_assert_memory(rig, 5, 0, 0, 10, 30);
    rig_close(rig);
}

TEST(one_word_is_written_and_read_in_one_operation_each) {
    rig_bus *rig = wire_open(ONE, "");
    wire_call(rig, "write_memory", "{terminal: 5, page: 1, address: 7, value: 9}", BG_COMPLETED);
    wire_assert_sent(rig, TO(5, 0x50001), TO(5, 0x20007), TO(5, 0x40009));
    const rig_job *job =
        wire_call(rig, "read_memory", "{terminal: 5, page: 1, address: 7}", BG_COMPLETED);
    wire_assert_sent(rig, TO(5, 0x50001), TO(5, 0x30007));
    wire_assert_reply(job, "data", "9");
    rig_close(rig);
}

#define IMAGE "terminal: 5, address: 0xFFFE"

TEST(an_image_runs_on_into_the_next_page) {
    rig_bus *rig = wire_open(ONE, "");
    const rig_job *job =
        wire_call(rig, "load_memory", "{" IMAGE ", data: a001a002a003}", BG_COMPLETED);
    wire_assert_sent(rig, TO(5, 0x50000), TO(5, 0x2FFFE), TO(5, INCREMENT), TO(5, 0x4A001),
                     TO(5, 0x4A002), TO(5, 0x3FFFE), TO(5, 0x3FFFF), TO(5, 0x50001), TO(5, 0x20000),
                     TO(5, INCREMENT), TO(5, 0x4A003), TO(5, 0x30000));
    assert_true(job->done == 6 && job->total == 6);
    job = wire_call(rig, "dump_memory", "{" IMAGE ", count: 4}", BG_COMPLETED);
    wire_assert_reply(job, "data", "'a001a002a0030000'");
    wire_call(rig, "compare_memory", "{" IMAGE ", data: a001a002a003}", BG_COMPLETED);
    job = wire_call(rig, "compare_memory", "{" IMAGE ", data: a001a002ffffffff}", BG_FAILED);
    wire_assert_reason(job, "2 of 4 words differ, the first in page 1 at 0x0000");
    wire_assert_reply(job, "first_difference", "{'page':1,'address':0}");
    rig_close(rig);
}

TEST(a_load_stops_at_a_memory_error_and_says_how_far_it_came) {
    rig_bus *rig = wire_open(ONE, "");
    const rig_job *job = wire_call(
        rig, "load_memory", "{terminal: 5, page: 1, address: 0xFFFF, data: a001a002}", BG_FAILED);
    wire_assert_reason(job, "terminal 5 MEMWRI value 0xA002: error, data 0xDEAD");
    wire_assert_reply(job, "words", "1");
    rig_close(rig);
}

TEST(a_page_that_the_terminal_did_not_take_is_not_selected_again) {
    rig_bus *polled = rig_open(
        "protocol: obdh\nrole: controller\nadapter: {type: emulated}\n"
        "terminals: [{address: 5, extensions: [3, 7], memory: {pages: 2}}]\n"
        "parameters: {a: {at: {terminal: 5, memory: {page: 1, address: 0x300}}, every: 10ms},"
        " b: {at: {terminal: 5, memory: {page: 0, address: 0x300}}, every: 10ms}}");
    rig_call(polled, "load_mps", "{terminal: 5, page: 0}");
    rig_call(polled, "rt_halt", "{terminal: 5}");
    assert_int_equal(rig_call(polled, "load_mps", "{terminal: 5, page: 1}")->job.outcome,
                     BG_FAILED);
    rig_call(polled, "rt_run", "{terminal: 5}");
    rig_run(polled, 25 * BG_MILLISECOND);
    rig_call(polled, "load_mop", "{terminal: 5, address: 0x300}");
    assert_int_equal(rig_call(polled, "memwri", "{terminal: 5, value: 0x7777}")->job.outcome,
                     BG_COMPLETED);
    rig_run(polled, 25 * BG_MILLISECOND);
    assert_true(rig_latest(polled, "a")->raw == 0 && rig_latest(polled, "b")->raw == 0x7777);
    rig_close(polled);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_selector_and_the_pointer_take_any_value_and_are_read_unchanged),
        cmocka_unit_test(nine_instructions_and_no_others),
        cmocka_unit_test(power_up_and_a_reset_leave_zeroes_and_a_fixed_pointer),
        cmocka_unit_test(a_write_moves_the_pointer_as_its_mode_says),
        cmocka_unit_test(after_a_rollover_writes_are_rejected_until_the_pointer_is_loaded),
        cmocka_unit_test(a_semaphore_counts_both_ways_and_wraps),
        cmocka_unit_test(memory_that_cannot_be_reached_is_an_error),
        cmocka_unit_test(a_word_can_be_an_input_or_an_output),
        cmocka_unit_test(one_word_is_written_and_read_in_one_operation_each),
        cmocka_unit_test(an_image_runs_on_into_the_next_page),
        cmocka_unit_test(a_load_stops_at_a_memory_error_and_says_how_far_it_came),
        cmocka_unit_test(a_page_that_the_terminal_did_not_take_is_not_selected_again),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
