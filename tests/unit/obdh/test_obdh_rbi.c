/* PE4: the instructions and flags of the remote bus interface. */
#include "tests/unit/obdh/obdh_wire.h"

#define RBI                                                                                        \
    "extensions: [3, 4, 7], memory: {pages: 2, words: [{page: 1, address: 0x100, value: 0xAAAA},"  \
    " {page: 1, address: 0x101, value: 0xBBBB}, {page: 1, address: 0x102, value: 0xCCCC}]}"
#define PLAIN "extensions: [3, 4, 7]"
#define THREE "[{address: 5, " RBI "}, {address: 6, " PLAIN "}, {address: 7, " PLAIN "}]"
#define AT "{terminal: 5}"

enum { PROC = 0x70000, RESA = 0x18400, RELE = 0x18401, ABORT = 0x18403, RBIRES = 0x18BFF };
enum { STATUS_AND_RESET = 0x18404, STATUS = 0x18405 };
enum {
    I_LISTENER = 0x000,
    R_LISTENER = 0x080,
    B_LISTENER = 0x100,
    R_TALKER = 0x280,
    B_TALKER = 0x300
};

static void set_up(rig_bus *rig, unsigned terminal, unsigned page, unsigned address, unsigned mode,
                   unsigned length) {
    wire_ask(rig, terminal, 0x58000 + page, GOOD, page);
    wire_ask(rig, terminal, 0x60000 + address, GOOD, address);
    wire_ask(rig, terminal, 0x18000 + mode, GOOD, mode);
    wire_ask(rig, terminal, 0x10000 + length, GOOD, length);
}

/* Shows PE4-1, PE4-2, PE4-3, PE4-8 to PE4-34, PE4-96, PE4-98, PE4-99. */
TEST(the_three_registers_take_any_value_and_are_read_unchanged) {
    rig_bus *rig = wire_open(THREE, "");
    wire_one(rig, "losa", "{terminal: 5, address: 0xFFFF}", 0x6FFFF, GOOD, 0xFFFF);
    wire_one(rig, "lops_b", "{terminal: 5, page: 0x7FFF}", 0x5FFFF, GOOD, 0x7FFF);
    wire_one(rig, "lole", "{terminal: 5, length: 0x3FFF}", 0x13FFF, GOOD, 0x3FFF);
    for (int twice = 0; twice < 2; twice++) {
        wire_one(rig, "resa", AT, 0x18400, GOOD, 0xFFFF);
        wire_one(rig, "rele", AT, 0x18401, GOOD, 0x3FFF);
        wire_one(rig, "reps_b", AT, 0x18402, GOOD, 0x7FFF);
    }
    set_up(rig, 5, 0, 0, I_LISTENER, 0);
    rig_close(rig);
}

/* Shows PE4-7, PE4-35, PE4-36, PE4-38, PE4-39, PE4-48, PE4-52, PE4-56, PE4-67, PE4-68, PE4-89. */
TEST(thirteen_instructions_and_no_others) {
    rig_bus *rig = wire_open(THREE, "");
    wire_one(rig, "lops_b", "{terminal: 5, page: 1}", 0x58001, GOOD, 1);
    wire_one(rig, "losa", "{terminal: 5, address: 2}", 0x60002, GOOD, 2);
    wire_one(rig, "rbimode", "{terminal: 5, direction: listener, bus: interrogation}", 0x18000,
             GOOD, 0);
    wire_one(rig, "lole", "{terminal: 5, length: 3}", 0x10003, GOOD, 3);
    wire_one(rig, "proc", "{terminal: 5, value: 0xFEDC}", 0x7FEDC, GOOD, 2);
    wire_one(rig, "resa", AT, 0x18400, GOOD, 3);
    wire_one(rig, "rele", AT, 0x18401, GOOD, 2);
    wire_one(rig, "reps_b", AT, 0x18402, GOOD, 1);
    wire_one(rig, "btb_abort", AT, 0x18403, GOOD, 0x0100);
    wire_one(rig, "rbistat", "{terminal: 5, flags: reset}", 0x18404, GOOD, 0x0100);
    wire_one(rig, "rbistat", AT, 0x18405, GOOD, 0x0100);
    wire_one(rig, "rbiusr", "{terminal: 5, value: 9}", 0x14009, GOOD, 9);
    wire_one(rig, "usrstat", AT, 0x18406, GOOD, 9);
    wire_one(rig, "rbires", AT, 0x18BFF, GOOD, 0x0800);
    static const unsigned reserved[] = {0x18407, 0x187FF, 0x18800, 0x18BFE, 0x18C00, 0x1EFFF};
    for (size_t i = 0; i < BG_COUNT(reserved); i++)
        wire_ask(rig, 5, reserved[i], REJECTED, 0);
    rig_close(rig);
}

/* Shows PE4-39 to PE4-42, PE4-52 to PE4-55. */
TEST(user_control_reaches_the_user_and_is_answered_by_user_status) {
    rig_bus *rig = wire_open("[{address: 5, extensions: [4], user_control_output: 1,"
                             " user_status: {constant: 0xC000, follow: {output: 1}}}]",
                             "");
    wire_ask(rig, 5, 0x18406, GOOD, 0xC000);
    wire_one(rig, "rbiusr", "{terminal: 5, value: 0x3FFF}", 0x17FFF, GOOD, 0xFFFF);
    wire_one(rig, "usrstat", AT, 0x18406, GOOD, 0xFFFF);
    rig_close(rig);
}

/* Shows PE4-4, PE4-43 to PE4-47, PE4-90 to PE4-94, PE4-96, PE4-98, PE4-120 to PE4-126. */
TEST(a_mode_is_taken_or_rejected_and_reported_either_way) {
    rig_bus *rig = wire_open(
        "[{address: 5, extensions: [4]}, {address: 6, extensions: [4], block_bus: false}]", "");
    wire_one(rig, "rbimode", "{terminal: 5, direction: talker, bus: response}", 0x18280, GOOD,
             0x280);
    wire_one(rig, "rbimode", "{terminal: 5, direction: talker, bus: block}", 0x18300, GOOD, 0x300);
    wire_one(rig, "rbimode", "{terminal: 5, direction: listener, bus: response, listen_to: 62}",
             0x180BE, GOOD, 0x0BE);
    wire_message(rig, ": response bus listener to terminal 62");
    wire_ask(rig, 5, 0x18180, REJECTED, 0x0BE);
    wire_ask(rig, 5, 0x18200, REJECTED, 0x0BE); /* only the controller talks on that bus */
    wire_ask(rig, 5, 0x18140, GOOD, 0x100);
    wire_ask(rig, 6, 0x18100, REJECTED, 0);
    rig_close(rig);
}

/* Shows PE4-5, PE4-58 to PE4-61, PE4-66, PE4-75, PE4-108, PE4-115, PE4-116. */
TEST(proceed_moves_one_word_to_or_from_memory) {
    rig_bus *rig = wire_open(THREE, "");
    set_up(rig, 5, 1, 0x100, R_TALKER, 2);
    wire_one(rig, "proc", AT, PROC, GOOD, 0xAAAA);
    wire_ask(rig, 5, STATUS, GOOD, 0);
    wire_ask(rig, 5, PROC, GOOD, 0xBBBB);
    wire_ask(rig, 5, RESA, GOOD, 0x102);
    wire_ask(rig, 5, STATUS, GOOD, 0x0800);
    set_up(rig, 5, 0, 0x100, I_LISTENER, 0x3FFF);
    wire_ask(rig, 5, PROC + 0x1234, GOOD, 0x3FFE);
    wire_ask(rig, 5, PROC + 0xFFFF, GOOD, 0x3FFD);
    wire_message(rig, "terminal 5 PROC value 0xFFFF: length 16381");
    wire_assert_memory(rig, 5, 0, 0x0FF, 0, 0x1234, 0xFFFF, 0);
    wire_assert_memory(rig, 5, 1, 0x100, 0xAAAA);
    rig_close(rig);
}

/* Shows PE4-57, PE4-65, PE4-66, PE4-119. */
TEST(a_rejected_proceed_changes_nothing) {
    rig_bus *rig = wire_open(THREE, "");
    wire_ask(rig, 5, 0x10002, GOOD, 2);
    wire_ask(rig, 5, PROC + 1, REJECTED, 2); /* no mode yet */
    set_up(rig, 5, 0, 0, I_LISTENER, 0);
    wire_ask(rig, 5, PROC + 1, REJECTED, 0x8000); /* no length */
    set_up(rig, 5, 0, 0, B_LISTENER, 2);
    wire_ask(rig, 5, ABORT, GOOD, 0x0100);
    wire_ask(rig, 5, PROC, REJECTED, 2); /* aborted */
    wire_ask(rig, 5, RESA, GOOD, 0);
    wire_ask(rig, 5, RELE, GOOD, 2);
    set_up(rig, 5, 0, 0xFFFF, I_LISTENER, 3);
    wire_ask(rig, 5, PROC + 7, GOOD, 2);
    wire_ask(rig, 5, PROC + 8, REJECTED, 2); /* rolled over */
    wire_ask(rig, 5, STATUS_AND_RESET, GOOD, 0x1000);
    wire_ask(rig, 5, PROC + 8, REJECTED, 2);
    wire_ask(rig, 5, 0x60001, GOOD, 1);
    wire_ask(rig, 5, PROC + 9, GOOD, 1);
    wire_ask(rig, 5, RBIRES, GOOD, 0x0800);
    wire_ask(rig, 5, 0x10002, GOOD, 2);
    wire_ask(rig, 5, PROC + 1, REJECTED, 2); /* no mode since the reset */
    wire_assert_memory(rig, 5, 0, 0, 0, 9, 0);
    rig_close(rig);
}

/* Shows PE4-37, PE4-50, PE4-71, PE4-104, PE4-117. */
TEST(the_overrun_flag) {
    static const unsigned clearing[][3] = {
        {STATUS_AND_RESET, 0x8800}, {0x10000, 0}, {RBIRES, 0x0800}, {0x01050, 0}};
    rig_bus *rig = wire_open(THREE, "");
    for (size_t i = 0; i < BG_COUNT(clearing); i++) {
        wire_ask(rig, 5, STATUS, GOOD, 0x0800);
        wire_ask(rig, 5, PROC, REJECTED, 0x8000);
        wire_ask(rig, 5, STATUS, GOOD, 0x8800);
        wire_ask(rig, 5, STATUS, GOOD, 0x8800);
        wire_ask(rig, 5, clearing[i][0], GOOD, clearing[i][1]);
    }
    wire_ask(rig, 5, STATUS, GOOD, 0x0800);
    rig_close(rig);
}

/* Shows PE4-37, PE4-50, PE4-66, PE4-72, PE4-73, PE4-96, PE4-105, PE4-106, PE4-118. */
TEST(the_memory_error_flags) {
    rig_bus *rig = wire_open(THREE, "");
    set_up(rig, 5, 2, 0, I_LISTENER, 9); /* it has no such page */
    wire_ask(rig, 5, PROC, ERROR, 0x4008);
    wire_ask(rig, 5, STATUS, GOOD, 0x6000);
    wire_ask(rig, 5, 0x58000, GOOD, 0);
    wire_ask(rig, 5, PROC, GOOD, 7);
    wire_ask(rig, 5, STATUS_AND_RESET, GOOD, 0x2000);
    wire_ask(rig, 5, STATUS, GOOD, 0);
    wire_call(rig, "fault", "{terminal: 5, kind: memory_error}", BG_COMPLETED);
    wire_ask(rig, 5, PROC, ERROR, 0x4006);
    wire_ask(rig, 5, 0x18000 + R_TALKER, GOOD, R_TALKER);
    wire_ask(rig, 5, STATUS, GOOD, 0x4000);
    wire_ask(rig, 5, PROC, ERROR, 0x4005);
    wire_ask(rig, 5, RBIRES, GOOD, 0x0800);
    rig_close(rig);
}

/* Shows PE4-50, PE4-74, PE4-76, PE4-107, PE4-109. */
TEST(the_pointers_flags) {
    static const unsigned clearing[][3] = {
        {STATUS_AND_RESET, 0x1800}, {0x60000, 0}, {RBIRES, 0x0800}, {0x01050, 0}};
    rig_bus *rig = wire_open(THREE, "");
    for (size_t i = 0; i < BG_COUNT(clearing); i++) {
        set_up(rig, 5, 0, 0xFFFE, R_TALKER, 2);
        wire_ask(rig, 5, STATUS, GOOD, 0);
        wire_ask(rig, 5, PROC, GOOD, 0);
        wire_ask(rig, 5, STATUS, GOOD, 0x0400);
        wire_ask(rig, 5, PROC, GOOD, 0);
        wire_ask(rig, 5, STATUS, GOOD, 0x1800);
        wire_ask(rig, 5, clearing[i][0], GOOD, clearing[i][1]);
        wire_ask(rig, 5, STATUS, GOOD, 0x0800);
    }
    rig_close(rig);
}

/* Shows PE4-4, PE4-59, PE4-62. */
TEST(a_response_bus_listener_takes_its_talkers_good_words) {
    rig_bus *rig = wire_open(THREE, "");
    set_up(rig, 5, 1, 0x100, R_TALKER, 4);
    set_up(rig, 6, 0, 0x20, R_LISTENER + 5, 2);
    set_up(rig, 7, 0, 0x20, R_LISTENER + 9, 2);
    wire_ask(rig, 5, PROC, GOOD, 0xAAAA); /* which also shows that there is one response only */
    wire_ask(rig, 5, RELE, GOOD, 3);
    wire_call(rig, "fault", "{terminal: 5, kind: memory_error, count: 1}", BG_COMPLETED);
    wire_ask(rig, 5, PROC, ERROR, 0x4002);
    wire_ask(rig, 6, RELE, GOOD, 1);
    wire_ask(rig, 5, PROC, GOOD, 0xCCCC);
    wire_ask(rig, 5, PROC, GOOD, 0);
    wire_ask(rig, 6, RESA, GOOD, 0x22);
    wire_assert_memory(rig, 6, 0, 0x20, 0xAAAA, 0xCCCC);
    wire_ask(rig, 7, RELE, GOOD, 2);
    rig_close(rig);
}

static size_t block_words(const rig_bus *rig) {
    size_t count = 0;
    for (size_t i = 0; i < rig->word_count; i++)
        count += rig->words[i].channel == 2;
    return count;
}

/* Shows PE4-59, PE4-63, PE4-64, PE4-77, PE4-110, PE4-119. */
TEST(a_block_flows_by_itself_at_two_words_a_slot) {
    rig_bus *rig = wire_open(THREE, "");
    set_up(rig, 5, 1, 0x100, B_TALKER, 3);
    set_up(rig, 6, 0, 0x20, B_LISTENER, 3);
    set_up(rig, 7, 0, 0x20, B_LISTENER, 3);
    wire_ask(rig, 6, STATUS, GOOD, 0);
    wire_ask(rig, 6, PROC, GOOD, 3);
    rig_run(rig, BG_SECOND);
    wire_ask(rig, 6, STATUS, GOOD, 0x0200);
    int64_t slot = wire_ask(rig, 5, PROC, GOOD, 3).slot;
    rig_run(rig, BG_SECOND);
    assert_int_equal(rig->word_count, 5);
    for (int64_t i = 0; i < 3; i++) {
        const bg_word *word = &rig->words[2 + i];
        assert_int_equal(word->channel, 2);
        assert_int_equal(word->value, 0xAAAA + 0x1111 * i);
        assert_int_equal(word->time, (2 * (slot + 2) + i) * BG_SECOND / 32768);
    }
    assert_memory_equal(wire_message(rig, "3 words on the block bus")->data,
                        "\xAA\xAA\xBB\xBB\xCC\xCC", 6);
    wire_ask(rig, 5, STATUS, GOOD, 0x0800);
    wire_ask(rig, 5, RESA, GOOD, 0x103);
    wire_ask(rig, 6, STATUS, GOOD, 0x0800);
    wire_assert_memory(rig, 6, 0, 0x20, 0xAAAA, 0xBBBB, 0xCCCC, 0);
    wire_ask(rig, 7, RELE, GOOD, 3); /* it had no PROC */
    rig_close(rig);
}

/* Shows PE4-67, PE4-69, PE4-70, PE4-77 to PE4-79, PE4-102, PE4-103, PE4-111 to PE4-114. */
TEST(an_abort_stops_a_block_where_it_is) {
    rig_bus *rig = wire_open(THREE, "");
    for (unsigned terminal = 5; terminal <= 7; terminal++)
        set_up(rig, terminal, 0, 0, terminal == 5 ? B_TALKER : B_LISTENER, 1000);
    wire_ask(rig, 7, PROC, GOOD, 1000);
    wire_ask(rig, 6, PROC, GOOD, 1000);
    /* These are two slots apart, and the block begins with the second: 1, 5 and 9 words. */
    wire_ask(rig, 5, PROC, GOOD, 1000);
    wire_ask(rig, 5, STATUS, GOOD, 0x0200);
    wire_ask(rig, 7, ABORT, GOOD, 0x0100);
    wire_ask(rig, 5, ABORT, GOOD, 0x0100);
    rig_forget(rig);
    rig_run(rig, BG_SECOND);
    assert_int_equal(block_words(rig), 0);
    assert_int_equal(rig_counter(rig, "broken_block"), 1);
    wire_ask(rig, 5, RESA, GOOD, 9);
    wire_ask(rig, 7, RELE, GOOD, 995);
    wire_ask(rig, 5, PROC, REJECTED, 991);
    wire_ask(rig, 6, STATUS_AND_RESET, GOOD, 0x0280);
    wire_ask(rig, 5, 0x18000 + B_TALKER, GOOD, B_TALKER);
    wire_ask(rig, 5, STATUS, GOOD, 0);
    wire_ask(rig, 5, PROC, GOOD, 991);
    rig_run(rig, BG_SECOND);
    wire_ask(rig, 6, STATUS, GOOD, 0x0880); /* the error outlasts the rest of the block */
    wire_ask(rig, 6, 0x18000, GOOD, 0);
    wire_ask(rig, 6, STATUS, GOOD, 0x0800);
    wire_ask(rig, 7, RELE, GOOD, 995);
    wire_ask(rig, 7, RBIRES, GOOD, 0x0800);
    rig_close(rig);
}

/* Shows PE4-48 to PE4-51, PE4-79. */
TEST(a_reset_abandons_everything_of_the_rbi_and_nothing_else) {
    rig_bus *rig = wire_open(THREE, "");
    wire_ask(rig, 5, 0x20042, GOOD, 0x42);
    set_up(rig, 5, 1, 0x100, B_TALKER, 1000);
    set_up(rig, 6, 0, 0, B_LISTENER, 1000);
    wire_ask(rig, 6, PROC, GOOD, 1000);
    wire_ask(rig, 5, PROC, GOOD, 1000);
    wire_one(rig, "rbires", AT, RBIRES, GOOD, 0x0800);
    rig_forget(rig);
    rig_run(rig, BG_SECOND);
    assert_int_equal(block_words(rig), 0);
    for (unsigned read = RESA; read < RESA + 3; read++)
        wire_ask(rig, 5, read, GOOD, 0);
    wire_ask(rig, 5, 0x18180, REJECTED, 0); /* which shows the mode */
    wire_ask(rig, 5, 0x1F001, GOOD, 0x42);
    wire_ask(rig, 6, STATUS, GOOD, 0x0280);
    wire_ask(rig, 6, RBIRES, GOOD, 0x0800);
    rig_close(rig);
}

/* Shows PE4-80. */
TEST(a_transfer_can_be_set_up_in_any_order) {
    static const unsigned steps[][2] = {
        {0x58001, 1}, {0x60101, 0x101}, {0x18280, 0x280}, {0x10001, 1}};
    rig_bus *rig = wire_open(THREE, "");
    for (unsigned order = 0; order < 256; order++) {
        unsigned taken = 0;
        for (unsigned i = 0; i < 4; i++)
            taken |= 1U << (order >> 2 * i & 3);
        if (taken != 15)
            continue;
        wire_ask(rig, 5, RBIRES, GOOD, 0x0800);
        for (unsigned i = 0; i < 4; i++)
            wire_ask(rig, 5, steps[order >> 2 * i & 3][0], GOOD, steps[order >> 2 * i & 3][1]);
        wire_ask(rig, 5, PROC, GOOD, 0xBBBB);
    }
    rig_close(rig);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_three_registers_take_any_value_and_are_read_unchanged),
        cmocka_unit_test(thirteen_instructions_and_no_others),
        cmocka_unit_test(user_control_reaches_the_user_and_is_answered_by_user_status),
        cmocka_unit_test(a_mode_is_taken_or_rejected_and_reported_either_way),
        cmocka_unit_test(proceed_moves_one_word_to_or_from_memory),
        cmocka_unit_test(a_rejected_proceed_changes_nothing),
        cmocka_unit_test(the_overrun_flag),
        cmocka_unit_test(the_memory_error_flags),
        cmocka_unit_test(the_pointers_flags),
        cmocka_unit_test(a_response_bus_listener_takes_its_talkers_good_words),
        cmocka_unit_test(a_block_flows_by_itself_at_two_words_a_slot),
        cmocka_unit_test(an_abort_stops_a_block_where_it_is),
        cmocka_unit_test(a_reset_abandons_everything_of_the_rbi_and_nothing_else),
        cmocka_unit_test(a_transfer_can_be_set_up_in_any_order),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
