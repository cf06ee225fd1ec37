/* The card's two LDB modes, by the manual's offsets. Terminal 17's words begin with 88 to 8F. */
#include "raw_card.h"

enum {
    SRQ = 0x890000,
    IND = 0x898000,
    GAH = 0x8A8000,
    HCD = 0x8C8000,
    STA = 0x8D0000,
    IWD = 0x8E8000,
    NNB = 0x898000,
    DTT = 0x8B0000,
    TXD = 0x8D8000,
    GTX = 0x8E0000,
};

#define DATA(value) (0x880005 | (value) << 3)
#define run_program(...) (raw_put(0x2000, __VA_ARGS__), raw_put(0x08, 0x2000), raw_start(1))

/* At 0x3000, with its own buffer of four words at 0x40000 and a gap of 100 us. */
static void describe(uint16_t high, uint16_t low, uint16_t count, uint16_t events) {
    raw_put(0x3000, 0x0077, 0x0003, high, low, 0x0100, 0, 4, 0, count, events, 0, 0, 0, 0, 0, 200);
    raw_put(0x40008, 4, 0, 0, 0, 4, 0);
}

TEST(a_message_sends_its_buffer_and_moves_on_to_the_linked_one) {
    describe(0x808C, 0x8002, 0x8002, 0);
    raw_put(0x40010, 4, 0x100, 0x0088, 0x000D, 0x0088, 0x0015);
    raw_put(0x40108, 1, 0, 0, 0, 4, 0, 0x0088, 0x001D);
    run_program(0x000F, 0x3000, 0, 0x000F, 0x3000, 0, 0x000D);
    assert_memory(0x4000A, 0x8000);
    raw_run(MS);
    assert_int_equal(raw.count, 5);
    assert_sent(0, J1, CMD, HCD | 2);
    assert_sent(2, J1, DAT, DATA(2));
    assert_sent(4, J1, DAT, DATA(3));
    assert_int_equal(raw.sent[2].time, RAW_START + 94 * US);
    assert_int_equal(raw.sent[3].time, RAW_START + 222 * US);
    assert_memory(0x40104, 0, 388, 1, 0x0200, 1);
    assert_memory(0x0600, 0x0000, 0x0077, 0x0200, 0x0077);
    assert_halted(0x0010, "HALT");
}

/* The errors of a message that expects two words and gets these. */
static uint16_t errors_of(int connector, int sync, const uint32_t *words, size_t count) {
    describe(0x808A, 0x8002, 0x4002, 0);
    run_program(0x000F, 0x3000, 0, 0x000D);
    raw_run(28 * US);
    for (size_t i = 0; i < count; i++)
        raw_hear(i ? 16 * US : 50 * US, connector, sync, words[i]);
    raw_run(MS);
    assert_memory(0x0600, raw_get(0x4000A), 0x0077);
    return raw_get(0x4000A);
}

TEST(each_fault_of_an_answer_has_its_bit) {
    const uint32_t good[] = {DATA(1), DATA(2), DATA(3), DATA(4), DATA(5)};
    assert_int_equal(errors_of(J2, DAT, good, 2), 0);
    assert_memory(0x4000C, 2, 0, 4, 0, 0x0088, 0x000D, 0x0088, 0x0015);
    assert_int_equal(errors_of(J2, CMD, good, 2), 0x0010);
    assert_int_equal(errors_of(J2, DAT, good, 1), 0x0020);
    assert_int_equal(errors_of(J2, DAT, (const uint32_t[]){DATA(1), 0x800005}, 2), 0x0040);
    assert_int_equal(errors_of(J2, DAT, good, 0), 0x0080);
    assert_int_equal(errors_of(J2, DAT, (const uint32_t[]){DATA(1), 0x880004}, 2), 0x0100);
    assert_int_equal(errors_of(J2, DAT, good, 5), 0x0220);
    assert_int_equal(errors_of(J4, DAT, good, 2), 0x0400);
}

TEST(a_late_answer_goes_to_the_bin_and_a_damaged_one_pulses_two_triggers) {
    describe(0x8089, 0x8000, 1, 0);
    run_program(0x000F, 0x3000, 0, 0x0000, 1000, 0x000F, 0x3000, 0, 0x000D);
    raw_hear(28 * US + 51 * US, J2, DAT, NNB);
    assert_memory(0x0600, 0x0080);
    assert_memory(0x0804, 0, 158, 0x8089, 0x8000, 0x00FF, 0xFFFF);
    raw_run(RAW_START + 1156 * US - raw.now);
    raw_hear_levels(5 * US, J2, RAW_BAD_DATA);
    raw_run(MS);
    assert_memory(0x0604, 0x0008);
    assert_memory(0x40014, 0x0888);
    assert_true(raw.panel.pulses[1] == 1 && raw.panel.pulses[2] == 1);
}

TEST(smb_jumps_on_the_manuals_pattern) {
    for (uint32_t last = 3; last <= 4; last++) {
        describe(0x4089, 0x8000, 1, 0x0800);
        raw_put(0x3014, 0x0012, 0x1234, 0x00FF, 0xFFF0);
        run_program(0x000F, 0x3000, 0x200E, 0x0010, 0, 1, 0x000D, 0x0010, 0, 2, 0x000D);
        raw_hear(38 * US, J4, DAT, 0x8ABCD0 | last);
        raw_run(MS);
        assert_sent(last - 3, J3, CMD, IND);
        assert_memory(0x0402, last == 4 ? 2 : 1);
    }
}

TEST(loops_calls_and_branches_go_where_they_say) {
    run_program(0x0009, 3,              /* 2000 LOOP */
                0x0004, 0x0018,         /* 2004 BSR 2020 */
                0x000A, 0xFFF8,         /* 2008 DBNE 2004 */
                0x0001,                 /* 200C NOP1 */
                0x0002, 0x000D,         /* 200E NOP2 */
                0x0003, 0x000D, 0x000D, /* 2012 NOP3 */
                0x0005, 0x2020,         /* 2018 JSP */
                0x0006, 0x000C,         /* 201C BRA 202C */
                0x0010, 7, 8,           /* 2020 SITH */
                0x0008, 0x000D, 0x000D, /* 2026 RTS */
                0x0007, 0x2032, 0x000D, /* 202C JMP */
                0x0011, 9, 9, 0x000D);
    assert_memory(0x0400, 7, 8, 7, 8, 7, 8, 7, 8, 0, 0);
    assert_memory(0x0600, 9, 9);
    assert_halted(0x0010, "HALT");
}

TEST(frames_keep_their_time) {
    describe(0x808D, 0x0000, 0x8000, 0);
    run_program(0x000B, 0x0001, 0x3880, 0x000F, 0x3000, 0, 0x000C, 0x0007, 0x2006);
    raw_run(BG_SECOND - MS);
    assert_memory(0x06, 0x9011);
    assert_int_equal(raw.count, 25);
    for (int i = 0; i < 25; i++)
        assert_int_equal(raw.sent[i].time, RAW_START + 40 * MS * i + 28 * US);
}

TEST(a_hardware_pause_waits_for_its_edge) {
    raw.panel.triggers_in = 4;
    run_program(0x0012, 0x8004, 0x000E, 0x0001, 0x0012, 0x0004, 0x000E, 0x8000, 0x000D);
    raw.panel.triggers_in = 1;
    raw_run(MS);
    assert_memory(0x06, 0xA011);
    assert_int_equal(raw.panel.triggers_out, 0);
    raw.panel.triggers_in = 4;
    raw_run(MS);
    assert_int_equal(raw.panel.triggers_out, 8);
    raw.panel.triggers_in = 0;
    raw_run(MS);
    assert_int_equal(raw.panel.pulses[3], 2);
    assert_halted(0x0010, "HALT");
}

TEST(another_controllers_command_halts_it_on_the_chosen_bus) {
    raw_put(0x20, 0x0001);
    raw_put(0x12, 0x8020);
    run_program(0x0000, 1000, 0x0007, 0x2000);
    raw_hear(0, J2, CMD, IND);
    raw_hear(0, J3, CMD, IND);
    raw_hear(0, J4, DAT, NNB);
    assert_memory(0x06, 0x0011);
    raw_hear(0, J4, CMD, IND);
    assert_halted(0x0010, "another controller");
    assert_memory(0x0400, 0xFFFF, 0xFFFF);
    const uint16_t where[] = {0x9089, 0x5089, 0xC089, 0xD089};
    for (uint32_t i = 0; i < 4; i++)
        assert_memory(0x0808 + 16 * i, where[i]);
    assert_int_equal(raw.panel.pulses[2], 3);
}

TEST(a_loop_that_takes_no_time_lets_time_pass) {
    run_program(0x0000, 0, 0x000C, 0x0007, 0x2000);
    raw_run(BG_SECOND);
    assert_memory(0x06, 0x0011);
}

TEST(bad_programs_and_pointers_halt_the_controller) {
    run_program(0x0005, 0x2000);
    assert_halted(0x0010, "nests more than 16");
    run_program(0x0008);
    assert_halted(0x0010, "without a call");
    run_program(0x0013);
    assert_halted(0x0010, "0x0013 at 0x2000");
    run_program(0x0007, 0x0004);
    assert_halted(0x0010, "leads to 0x4");
    describe(0x8089, 0x8000, 1, 0);
    raw_put(0x300C, 0x0020, 0x0000);
    run_program(0x000F, 0x3000, 0);
    assert_halted(0x0010, "leads to 0x200000");
    assert_int_equal(raw.count, 0);
}

/* The terminal, which sends on J1 and J3 and hears on J2 and J4 */

static void start_terminal(uint16_t mode) {
    raw_put(0x0A, 0x2000);
    raw_put(0x2000, mode, 0x0001, 0x36DB, 0x00DB, 4, 0, 5, 0);
    raw_put(0x2034, 0x0100, 0, 0x0100, 0, 0x0100, 0, 0x0100, 0, 0x0100, 0);
    raw_put(0x40008, 4, 0, 0, 0, 4, 0, 0x0088, 0x000D, 0x0088, 0x0015);
    raw_put(0x50008, 4, 0, 0, 0, 5, 0);
    raw_start(2);
}

/* The terminal's first word in answer, or 0. */
static uint64_t ask(uint32_t command) {
    size_t first = raw.count;
    raw_hear(0, J2, CMD, command);
    raw_run(MS);
    return raw.count > first ? raw.sent[first].value : 0;
}

static void give_block(uint32_t checksum) {
    raw_hear(0, J2, CMD, HCD | 3);
    raw_hear(5 * US, J2, DAT, DATA(0xFFFF));
    raw_hear(5 * US, J2, DAT, DATA(3));
    raw_hear(5 * US, J2, DAT, DATA(checksum));
    raw_run(MS);
}

TEST(the_mode_word_decides_the_answer_to_an_interrogate) {
    static const struct {
        uint16_t bits;
        uint32_t ind, iwd;
    } cases[] = {{0x0000, NNB, TXD}, {0x0802, DTT | 2, DTT | 2}, {0x0C02, DTT | 2, TXD},
                 {0x1000, NNB, NNB}, {0x1C02, DTT | 2, NNB},     {0x4000, 0, 0}};
    start_terminal(0x8000);
    assert_int_equal(ask(IND ^ 0x080000), 0);
    for (size_t i = 0; i < BG_COUNT(cases); i++) {
        raw_put(0x2000, 0x8000 | cases[i].bits);
        assert_int_equal(ask(IND), cases[i].ind);
        assert_int_equal(ask(IWD), cases[i].iwd);
    }
    assert_int_equal(raw.sent[0].time, RAW_START + MS + (28 + 28 + 12 + 28) * US);
}

TEST(the_terminal_sends_its_block_after_go_ahead) {
    start_terminal(0x8C02);
    ask(IND);
    assert_memory(0x2002, 0x02);
    assert_memory(0x2018, 0x0089, 0x8000, 0x008B, 0x0002);
    assert_int_equal(ask(GAH | 2), DATA(1));
    assert_sent(2, J1, DAT, DATA(2));
    assert_memory(0x2002, 0x08);
    assert_memory(0x201C, 0xDABF, 0xDABF);
    assert_int_equal(ask(STA), 0);
    assert_memory(0x201C, 0xFFFF, 0xFFFF);
    assert_memory(0x2030, 0x01);
    assert_int_equal(ask(GAH | 2), 0);
    assert_int_equal(ask(0x8F8000), 0);
    assert_memory(0x0608, 0x008A, 0x8002, 0, 0x00FF, 0x008D, 0, 0, 0x00FF, 0x008A, 0x8002, 0x2000,
                  0x00FF, 0x008F, 0x8000, 0x0800, 0x00FF);
}

TEST(a_wrong_checksum_is_asked_for_again_unless_the_check_is_off) {
    start_terminal(0x8000);
    ask(IWD);
    give_block(1);
    assert_memory(0x2002, 0x20);
    assert_memory(0x5000A, 0x1000, 3, 2);
    assert_int_equal(ask(SRQ), TXD);
    give_block(2);
    assert_memory(0x2002, 0x10);
    assert_memory(0x50014, 0x008F, 0xFFFD);
    assert_int_equal(ask(SRQ), GTX);
    raw_put(0x20, 0x0203);
    ask(IWD);
    give_block(1);
    assert_int_equal(ask(SRQ), GTX);
}

TEST(forced_mode_ignores_the_command_code) {
    start_terminal(0x8802);
    raw_put(0x2002, 0x40);
    assert_int_equal(ask(STA), DATA(1));
    raw_put(0x2000, 0x8400);
    assert_int_equal(ask(IND), 0);
    raw_put(0x2000, 0x8003);
    give_block(2);
    assert_memory(0x5000A, 0, 3);
    assert_memory(0x2002, 0x40);
}

TEST(a_polling_timeout_is_reported_and_can_stop_the_terminal) {
    raw_put(0x36, 10);
    raw_put(0x12, 0x0080);
    start_terminal(0x8000);
    ask(IWD);
    raw_run(8 * MS);
    assert_memory(0x2002, 0x04);
    raw_run(MS);
    assert_memory(0x0400, 0xFFFF, 0xFFFF, 0x8000, 0xFFFF);
    assert_memory(0x2002, 0x01);
    assert_int_equal(raw.panel.pulses[2], 1);
    raw_put(0x36, 0x4000 | 10);
    raw_run(10 * MS);
    assert_halted(0x0020, "not polled");
}

TEST(a_watched_terminal_follows_the_real_one_and_sends_nothing) {
    start_terminal(0x0000);
    raw_hear(0, J4, CMD, IND);
    raw_hear(10 * US, J3, DAT, DTT | 2);
    raw_hear(MS, J4, CMD, GAH | 2);
    raw_hear(10 * US, J3, DAT, DATA(9));
    raw_hear(5 * US, J3, DAT, DATA(9));
    raw_hear(MS, J4, CMD, IND);
    raw_hear(10 * US, J3, DAT, 0x8F8000);
    ask(IND);
    assert_int_equal(raw.count, 0);
    assert_memory(0x4000A, 0, 2, 9, 4, 0, 0x0088, 0x004D);
    assert_memory(0x0600, 0x8089, 0x8000, 0, 0xFF, 0x808A, 0x8002, 0, 0xFF, 0x8089, 0x8000, 0x4000,
                  0xFF, 0x0089, 0x8000, 0x0080, 0xFF);
}

TEST(the_other_bus_is_noted_and_bad_words_are_binned) {
    start_terminal(0x8C02);
    ask(IND);
    raw_hear(0, J2, CMD, GAH | 2);
    raw_hear(0, J4, CMD, IND);
    raw_hear_levels(MS, J4, RAW_BAD_COMMAND);
    raw_run(MS);
    assert_int_equal(raw.count, 3);
    assert_memory(0x060C, 0x0400, 0x80FF);
    assert_memory(0x0808, 0xD888, 0);
}

TEST(half_duplex_uses_one_connector_and_injection_can_be_turned_off) {
    raw_put(0x3E, 4, 1);
    start_terminal(0x8000);
    raw_put(0x2038, 0x0000);
    ask(IND);
    assert_int_equal(strlen(raw_levels(0)), 56);
    raw_put(0x20, 0x0103);
    ask(IND);
    assert_sent(raw.count - 1, J2, DAT, NNB);
    assert_memory(0x080E, 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        RAW_TEST(a_message_sends_its_buffer_and_moves_on_to_the_linked_one),
        RAW_TEST(each_fault_of_an_answer_has_its_bit),
        RAW_TEST(a_late_answer_goes_to_the_bin_and_a_damaged_one_pulses_two_triggers),
        RAW_TEST(smb_jumps_on_the_manuals_pattern),
        RAW_TEST(loops_calls_and_branches_go_where_they_say),
        RAW_TEST(frames_keep_their_time),
        RAW_TEST(a_hardware_pause_waits_for_its_edge),
        RAW_TEST(another_controllers_command_halts_it_on_the_chosen_bus),
        RAW_TEST(a_loop_that_takes_no_time_lets_time_pass),
        RAW_TEST(bad_programs_and_pointers_halt_the_controller),
        RAW_TEST(the_mode_word_decides_the_answer_to_an_interrogate),
        RAW_TEST(the_terminal_sends_its_block_after_go_ahead),
        RAW_TEST(a_wrong_checksum_is_asked_for_again_unless_the_check_is_off),
        RAW_TEST(forced_mode_ignores_the_command_code),
        RAW_TEST(a_polling_timeout_is_reported_and_can_stop_the_terminal),
        RAW_TEST(a_watched_terminal_follows_the_real_one_and_sends_nothing),
        RAW_TEST(the_other_bus_is_noted_and_bad_words_are_binned),
        RAW_TEST(half_duplex_uses_one_connector_and_injection_can_be_turned_off),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
