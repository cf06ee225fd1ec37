/* PE4: the controller's procedures. */
#include "tests/unit/obdh/obdh_wire.h"

#include <stdio.h>

#define PLAIN "extensions: [3, 4, 7], memory: {pages: 2}"
#define THREE                                                                                      \
    "[{address: 5, extensions: [3, 4, 7], memory: {pages: 2, words: [{page: 1, address: 8, "       \
    "value: 0xA},"                                                                                 \
    " {page: 1, address: 9, value: 0xB}, {page: 1, address: 10, value: 0xC}, {page: 1, address: "  \
    "11, value: 0xD}]}},"                                                                          \
    " {address: 6, " PLAIN "}, {address: 7, proceed_length: before, " PLAIN "}]"
#define COPY "{from: 5, page: 1, address: 8, count: 4, to: [6, 7], to_address: 2}"

#define SET_UP(terminal, page, address, mode, length)                                              \
    TO(terminal, 0x58000 + (page)), TO(terminal, 0x60000 + (address)),                             \
        TO(terminal, 0x18000 + (mode)), TO(terminal, 0x10000 + (length))
#define PROC(terminal, data) TO(terminal, 0x70000 + (data))
#define CONFIRM(terminal) TO(terminal, 0x18405)

static void assert_copied(rig_bus *rig) {
    wire_assert_memory(rig, 6, 0, 1, 0, 0xA, 0xB, 0xC, 0xD, 0);
    wire_assert_memory(rig, 7, 0, 1, 0, 0xA, 0xB, 0xC, 0xD, 0);
}

/* Shows PE4-58, PE4-81, PE4-82, PE4-83, PE4-88. */
TEST(a_block_is_read_by_the_response_bus) {
    rig_bus *rig = wire_open(THREE, "");
    const rig_job *job =
        wire_call(rig, "read_block", "{terminal: 5, page: 1, address: 8, count: 3}", BG_COMPLETED);
    wire_assert_sent(rig, SET_UP(5, 1, 8, 0x280, 3), PROC(5, 0), PROC(5, 0), PROC(5, 0),
                     CONFIRM(5));
    wire_assert_reply(job, "data", "'000a000b000c'");
    size_t count = 0;
    const wire_exchange *x = wire_exchanges(rig, &count);
    assert_int_equal(x[3].slot - x[0].slot, 3);
    assert_int_equal(x[6].slot - x[4].slot, 2);
    rig_close(rig);
}

/* Shows PE4-58, PE4-84. */
TEST(a_block_is_written_by_the_interrogation_bus_to_each_in_turn) {
    rig_bus *rig = wire_open(THREE, "");
    wire_call(rig, "write_block", "{terminal: [6, 7], address: 2, data: 000a000b000c000d}",
              BG_COMPLETED);
    wire_assert_sent(rig, SET_UP(6, 0, 2, 0, 4), SET_UP(7, 0, 2, 0, 4), PROC(6, 0xA), PROC(6, 0xB),
                     PROC(6, 0xC), PROC(6, 0xD), PROC(7, 0xA), PROC(7, 0xB), PROC(7, 0xC),
                     PROC(7, 0xD), CONFIRM(6), CONFIRM(7));
    size_t count = 0;
    const wire_exchange *x = wire_exchanges(rig, &count);
    assert_int_equal(x[8].data, 3);
    assert_int_equal(x[12].data, 4);
    assert_copied(rig);
    rig_close(rig);
}

/* Shows PE4-85. */
TEST(a_block_is_stored_and_forwarded_two_words_behind) {
    rig_bus *rig = wire_open(THREE, "");
    wire_call(rig, "relay_block", COPY, BG_COMPLETED);
    wire_assert_sent(rig, SET_UP(5, 1, 8, 0x280, 4), SET_UP(6, 0, 2, 0, 4), SET_UP(7, 0, 2, 0, 4),
                     PROC(5, 0), PROC(5, 0), PROC(5, 0), PROC(6, 0xA), PROC(7, 0xA), PROC(5, 0),
                     PROC(6, 0xB), PROC(7, 0xB), PROC(6, 0xC), PROC(7, 0xC), PROC(6, 0xD),
                     PROC(7, 0xD), CONFIRM(5), CONFIRM(6), CONFIRM(7));
    size_t count = 0;
    const wire_exchange *x = wire_exchanges(rig, &count);
    assert_int_equal(x[23].slot - x[12].slot, 11);
    assert_copied(rig);
    rig_close(rig);
}

/* Shows PE4-86, PE4-94. */
TEST(a_block_goes_directly_by_the_response_bus) {
    rig_bus *rig = wire_open(THREE, "");
    wire_call(rig, "direct_block", COPY, BG_COMPLETED);
    wire_assert_sent(rig, SET_UP(5, 1, 8, 0x280, 4), SET_UP(6, 0, 2, 0x085, 4),
                     SET_UP(7, 0, 2, 0x085, 4), PROC(5, 0), PROC(5, 0), PROC(5, 0), PROC(5, 0),
                     CONFIRM(5), CONFIRM(6), CONFIRM(7));
    assert_copied(rig);
    rig_close(rig);
}

/* Shows PE4-87. */
TEST(a_block_goes_by_the_block_bus) {
    rig_bus *rig = wire_open(THREE, "");
    wire_call(rig, "btb_block", COPY, BG_COMPLETED);
    wire_assert_sent(rig, SET_UP(5, 1, 8, 0x300, 4), SET_UP(6, 0, 2, 0x100, 4),
                     SET_UP(7, 0, 2, 0x100, 4), PROC(6, 0), PROC(7, 0), PROC(5, 0), CONFIRM(5),
                     CONFIRM(6), CONFIRM(7));
    assert_int_equal(rig_counter(rig, "block_words"), 4);
    assert_copied(rig);
    rig_close(rig);
}

TEST(the_controller_is_itself_a_talker_or_listener_on_the_block_bus) {
    rig_bus *rig = wire_open(THREE, "");
    wire_call(rig, "btb_write", "{terminal: [6, 7], address: 2, data: 000a000b000c000d}",
              BG_COMPLETED);
    wire_assert_sent(rig, SET_UP(6, 0, 2, 0x100, 4), SET_UP(7, 0, 2, 0x100, 4), PROC(6, 0),
                     PROC(7, 0), CONFIRM(6), CONFIRM(7));
    assert_copied(rig);
    const rig_job *job =
        wire_call(rig, "btb_read", "{terminal: 7, address: 3, count: 3}", BG_COMPLETED);
    wire_assert_sent(rig, SET_UP(7, 0, 3, 0x300, 3), PROC(7, 0), CONFIRM(7));
    wire_assert_reply(job, "data", "'000b000c000d'");
    rig_close(rig);
}

static void assert_interrogations(rig_bus *rig, const char *operation, const char *arguments,
                                  size_t stages, size_t confirmation) {
    for (int confirms = 0; confirms < 2; confirms++) {
        char text[2200], number[16];
        snprintf(text, sizeof text, "{%s, confirm: %s}", arguments, confirms ? "true" : "false");
        const rig_job *job = wire_call(rig, operation, text, BG_COMPLETED);
        size_t count = 0;
        wire_exchanges(rig, &count);
        assert_int_equal(count, stages + (confirms ? confirmation : 0));
        snprintf(number, sizeof number, "%zu", count);
        wire_assert_reply(job, "interrogations", number);
        assert_true(job->done == job->total && job->total > 0);
    }
}

TEST(the_interrogations_are_as_many_as_in_table_8) {
    static const size_t lengths[] = {1, 2, 3, 500};
    rig_bus *rig = wire_open(THREE, "");
    for (size_t i = 0; i < BG_COUNT(lengths); i++) {
        size_t n = lengths[i];
        char text[2100];
        snprintf(text, sizeof text, "terminal: 5, address: 0, count: %zu", n);
        assert_interrogations(rig, "read_block", text, 4 + n, 1);
        for (size_t m = 1; m <= 2; m++) {
            const char *to = m == 1 ? "[6]" : "[6, 7]";
            snprintf(text, sizeof text, "terminal: %s, address: 0, data: '%0*d'", to, (int)(4 * n),
                     1);
            assert_interrogations(rig, "write_block", text, 4 * m + n * m, m);
            snprintf(text, sizeof text, "from: 5, address: 0, count: %zu, to: %s, to_address: 0", n,
                     to);
            assert_interrogations(rig, "relay_block", text, 4 + 4 * m + n + n * m, m + 1);
            assert_interrogations(rig, "direct_block", text, 4 + 4 * m + n, m + 1);
            assert_interrogations(rig, "btb_block", text, 4 + 4 * m + m + 1, m + 1);
        }
    }
    rig_close(rig);
}

/* Shows PE4-82. */
TEST(no_transfer_starts_after_a_failed_initialisation) {
    rig_bus *rig =
        wire_open("[{address: 5, " PLAIN "}, {address: 6, block_bus: false, " PLAIN "}]", "");
    const rig_job *job = wire_call(
        rig, "btb_block", "{from: 5, address: 0, count: 4, to: [6], to_address: 0}", BG_FAILED);
    wire_assert_reason(job, "terminal 6 RBIMODE block bus listener: rejected");
    wire_assert_reply(job, "refusal",
                      "{'error':1,'attention':0,'report':1,'data':0,'parity':0,"
                      "'meaning':'rejected, interrogation bus listener'}");
    wire_assert_sent(rig, SET_UP(5, 0, 0, 0x300, 4), SET_UP(6, 0, 0, 0x100, 4), TO(5, 0x18403),
                     TO(6, 0x18403));
    wire_call(rig, "write_block", "{terminal: [9], address: 0, data: '0001'}", BG_FAILED);
    wire_assert_sent(rig, SET_UP(9, 0, 0, 0, 1), TO(9, 0x10000));
    rig_close(rig);
}

/* Shows PE4-88. */
TEST(confirmation_wants_each_flag_as_it_should_be) {
    static const struct {
        unsigned before[4], status;
    } cases[] = {
        {{0x70000}, 0x8800},
        {{0x10001}, 0x0000},
        {{0x58002, 0x10001, 0x18000, 0x70000}, 0x6800},
        {{0x18100, 0x10001, 0x70000}, 0x0200},
        {{0x18403}, 0x0900},
        {{0x6FFFF, 0x10001, 0x18000, 0x70000}, 0x1800}, /* a block may end with its page */
    };
    for (size_t i = 0; i < BG_COUNT(cases); i++) {
        rig_bus *rig = wire_open(THREE, "");
        for (size_t step = 0; step < 4 && cases[i].before[step]; step++)
            rig_call(rig, "interrogate", "{terminal: 5, data: %u}", cases[i].before[step]);
        wire_call(rig, "confirm_block", "{terminal: 5}",
                  cases[i].status == 0x1800 ? BG_COMPLETED : BG_FAILED);
        assert_int_equal(rig->words[1].value >> 1, cases[i].status);
        rig_close(rig);
    }
}

TEST(a_broken_block_fails_and_leaves_nobody_listening) {
    rig_bus *rig = wire_open(THREE, "");
    wire_call(rig, "fault", "{terminal: 5, kind: broken_block, count: 2}", BG_COMPLETED);
    wire_assert_reason(wire_call(rig, "btb_block", COPY, BG_FAILED),
                       "terminal 6 RBISTAT keep flags: status 0x0280 BTB_BUSY BTB_ERROR");
    assert_string_equal(
        wire_message(rig, "2 words on the block bus, and then it stopped short of 4")->error,
        "broken_block");
    wire_assert_reason(
        wire_call(rig, "btb_read", "{terminal: 5, address: 0, count: 100}", BG_FAILED),
        "broke after 50 of 100 words");
    wire_call(rig, "btb_read", "{terminal: 5, page: 1, address: 8, count: 4}", BG_COMPLETED);
    wire_assert_memory(rig, 6, 0, 2, 0xA, 0xB, 0xD, 0);
    rig_close(rig);
}

TEST(a_lost_word_fails_a_transfer_and_is_never_repeated) {
    rig_bus *rig = wire_open(THREE, "");
    wire_call(rig, "fault", "{terminal: 6, kind: lost_response, skip: 5, count: 1}", BG_COMPLETED);
    const rig_job *job = wire_call(rig, "write_block",
                                   "{terminal: [6], address: 0, data: '000100020003'}", BG_UNKNOWN);
    wire_assert_sent(rig, SET_UP(6, 0, 0, 0, 3), PROC(6, 1), PROC(6, 2), PROC(6, 3),
                     TO(6, 0x10000));
    wire_assert_reply(job, "words", "1");
    wire_call(rig, "fault", "{terminal: 5, kind: memory_error, skip: 2, count: 1}", BG_COMPLETED);
    job = wire_call(rig, "read_block", "{terminal: 5, page: 1, address: 8, count: 4}", BG_FAILED);
    wire_assert_reply(job, "data", "'000a000b'");
    wire_assert_reason(job, "DMA_ERR");
    rig_close(rig);
}

TEST(a_terminal_can_be_set_up_for_a_transfer_by_single_instructions) {
    rig_bus *rig = wire_open(THREE, "");
    wire_call(rig, "init_block",
              "{terminal: 6, page: 1, address: 7, count: 9, direction: listener,"
              " bus: response, listen_to: 5}",
              BG_COMPLETED);
    wire_assert_sent(rig, SET_UP(6, 1, 7, 0x085, 9));
    rig_close(rig);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_block_is_read_by_the_response_bus),
        cmocka_unit_test(a_block_is_written_by_the_interrogation_bus_to_each_in_turn),
        cmocka_unit_test(a_block_is_stored_and_forwarded_two_words_behind),
        cmocka_unit_test(a_block_goes_directly_by_the_response_bus),
        cmocka_unit_test(a_block_goes_by_the_block_bus),
        cmocka_unit_test(the_controller_is_itself_a_talker_or_listener_on_the_block_bus),
        cmocka_unit_test(the_interrogations_are_as_many_as_in_table_8),
        cmocka_unit_test(no_transfer_starts_after_a_failed_initialisation),
        cmocka_unit_test(confirmation_wants_each_flag_as_it_should_be),
        cmocka_unit_test(a_broken_block_fails_and_leaves_nobody_listening),
        cmocka_unit_test(a_lost_word_fails_a_transfer_and_is_never_repeated),
        cmocka_unit_test(a_terminal_can_be_set_up_for_a_transfer_by_single_instructions),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
