/* The card's base registers and its monitor, primitive and calibration modes, without the driver.
 */
#include "protocols/input.h"
#include "raw_card.h"

#define assert_clock(...)                                                                          \
    do {                                                                                           \
        const uint16_t expected[] = {__VA_ARGS__};                                                 \
        raw_get(0x00);                                                                             \
        for (size_t i = 0; i < 4; i++)                                                             \
            assert_int_equal(raw_get(0x02), expected[i]);                                          \
    } while (0)

TEST(the_self_test_gives_800f_or_what_failed) {
    raw_command(0x000D);
    assert_memory(0x06, 0x000F);
    raw_run(2 * MS);
    assert_memory(0x06, 0x800F);
    raw.build.self_test_failures = 0x41;
    raw_put(0x00, 0x0203);
    raw_put(0x00, 0x0303);
    raw_run(2 * MS);
    assert_memory(0x06, 0x841F);
}

TEST(the_wrap_round_test_needs_its_cables) {
    raw_put(0x48, 0x40A5, 0x1234);
    raw_command(0x000E);
    assert_memory(0x06, 0x000A);
    raw_run(2 * MS);
    assert_memory(0x06, 0x800A);
    raw.build.has_wrap_cables = false;
    raw_command(0x000E);
    raw_run(2 * MS);
    assert_memory(0x06, 0x80FA);
    assert_int_equal(raw.count, 0);
}

TEST(each_mode_has_its_status_and_a_running_card_takes_only_stop) {
    for (uint16_t mode = 1; mode <= 7; mode++) {
        raw_command(mode);
        assert_memory(0x06, mode << 4);
    }
    raw_command(0x000D);
    assert_memory(0x06, 0x0070);
    raw_start(5);
    raw_command(1);
    assert_memory(0x06, 0x0051);
    raw_command(0x000B);
    assert_memory(0x06, 0x0050);
}

TEST(the_clock_is_loaded_in_bcd_and_latched_in_binary) {
    raw_put(0x2C, 0x5238, 0xECD8); /* LL 01, day 1 23, 23:59:58 */
    raw_command(0x000C);
    raw_run(250 * MS + 1500);
    assert_clock(0x8000 | 1 << 12 | 23 << 5 | 23, 59 << 6 | 59, 250, 3);
    raw_get(0x00);
    raw_run(BG_SECOND);
    assert_int_equal(raw_get(0x02), 0x8000 | 1 << 12 | 23 << 5 | 23);
    assert_clock(0x8000 | 1 << 12 | 24 << 5, 0, 250, 3);
}

TEST(only_a_leap_year_has_a_day_366) {
    raw_put(0x2C, 0x7658, 0xECD9);
    raw_command(0x000C);
    assert_clock(0x8000 | 1 << 5, 0, 0, 0);
    raw_put(0x2C, 0x3658, 0xECD9);
    raw_command(0x000C);
    assert_clock(0x8000 | 3 << 12 | 66 << 5, 0, 0, 0);
}

TEST(the_clock_locks_to_irig_b_while_there_is_a_signal) {
    raw_put(0x2C, 0xFFFF, 0);
    raw_command(0x000C);
    assert_clock(3 << 12 | 18 << 5 | 22, 13 << 6 | 20, 0, 0);
    raw.build.has_irig_signal = false;
    raw_get(0x00);
    assert_true(raw_get(0x02) & 0x8000);
}

TEST(the_watchdog_halts_a_card_whose_host_has_gone) {
    raw_put(0x32, 10);
    raw_start(5);
    for (uint16_t i = 1; i < 5; i++) {
        raw_run(9 * MS);
        raw_put(0x34, i);
    }
    raw_run(9 * MS);
    assert_memory(0x06, 0x0051);
    raw_run(1 * MS);
    assert_halted(0x0050, "watchdog");
}

TEST(interrupts_are_released_by_register_or_by_acknowledge) {
    raw_put(0x2000, 0x0010, 0x1111, 0x2222, 0x0011, 0x3333, 0x4444, 0x000D);
    raw_put(0x08, 0x2000);
    raw_start(1);
    assert_memory(0x0400, 0x1111, 0x2222);
    assert_memory(0x0600, 0x3333, 0x4444);
    assert_int_equal(sbiib_card_acknowledge(raw.card, 3), -1);
    assert_int_equal(sbiib_card_acknowledge(raw.card, 1), 0x40);
    assert_int_equal(sbiib_card_interrupts(raw.card), 3);
    assert_int_equal(sbiib_card_acknowledge(raw.card, 2), 0x41);
    assert_int_equal(sbiib_card_interrupts(raw.card), 1);
    raw_put(0x00, 0x030B);
    assert_int_equal(sbiib_card_interrupts(raw.card), 0);
}

/* Monitor */

static void set_up_monitor(uint16_t events, uint16_t after) {
    raw_put(0x20, 0x000F, 0x2000);
    raw_put(0x2000, 0, 0, 0xC000, 0, 0, 0, 0x00FF, 0xFFFF, 0xFFFF, events, 0, 0, after, 2, 0, 2,
            0x40);
}

TEST(the_monitor_keeps_words_before_and_after_its_trigger) {
    set_up_monitor(0x8030, 2);
    raw_put(0x2002, 0x8000, 0x0000, 0x0012, 0x0004, 0, 0x0000, 0xFFF0);
    raw_put(0x12, 0x0100);
    raw_start(3);
    raw_hear(0, J1, CMD, 0x120004); /* on the wrong bus */
    raw_hear(0, J3, CMD, 0x130004);
    raw_hear(0, J2, DAT, 0x000001);
    assert_int_equal(sbiib_card_interrupts(raw.card), 0);
    raw_hear(16 * US, J3, DAT, 0x12ABC4);
    assert_memory(0x24, 2, 0x00, 2, 0x30);
    assert_memory(0x20034, 0, 200, 0x8012, 0xABC4);
    assert_int_equal(sbiib_card_interrupts(raw.card), 3);
    assert_int_equal(raw.panel.pulses[2], 1);
    raw_hear(0, J4, CMD, 0xAAAAAA);
    assert_memory(0x06, 0x0031);
    raw_hear(0, J1, DAT, 0xBBBBBB);
    raw_hear(0, J1, DAT, 0xCCCCCC);
    assert_memory(0x06, 0x0030);
    assert_memory(0x20008, 0xD0AA, 0xAAAA);
    assert_memory(0x20018, 0x00BB, 0xBBBB);
    assert_memory(0x20028, 0x4000, 0x0001);
}

TEST(the_monitor_finds_each_error_in_the_levels) {
    set_up_monitor(0x0034, 0);
    raw_put(0x2020, 0x100);
    raw_start(3);
    raw_hear_levels(9 * US, J1, "111000 10 01 01 01 10" RAW_ZEROS "10");
    raw_hear_levels(9 * US, J1, RAW_BAD_DATA);
    raw_hear_levels(9 * US, J1, "000111 10 01 01 01 10" RAW_ZEROS "10 01");
    raw_hear_levels(9 * US, J1, "000111 10 01 01 01 10" RAW_ZEROS);
    assert_memory(0x28, 0, 0);
    raw_hear_levels(9 * US, J1, "000111 11 01 01 01 10" RAW_ZEROS "10");
    raw_hear_long(9 * US, J1, DAT, 0x8800000000);
    assert_memory(0x28, 2, 0x40);
    const uint16_t found[] = {0x1088, 0x0888, 0x0288, 0x0188, 0x0488, 0x0288};
    for (uint32_t i = 0; i < BG_COUNT(found); i++)
        assert_memory(0x20008 + 16 * i, found[i], 0x0000);
}

TEST(the_monitor_selects_by_five_or_eight_bits_of_address) {
    set_up_monitor(0x8030, 0);
    raw_put(0x2014, 0x3000);
    raw_put(0x3000 + 2 * 17, 1);
    raw_start(3);
    raw_hear(0, J1, CMD, 0x110000);
    raw_hear(0, J1, CMD, 0x8F0000);
    assert_memory(0x20008, 0x108F);
    raw_command(0x000B);
    raw_put(0x1A, 0x8000);
    raw_put(0x2000, 1);
    raw_start(3);
    raw_hear_long(0, J1, CMD, 0x8F00000000);
    raw_hear_long(0, J1, DAT, 0x1122334455);
    assert_memory(0x20008, 0x0011, 0x2233, 0x4455);
    assert_memory(0x24, 2, 0x10);
}

/* Primitive mode */

TEST(primitive_mode_sends_a_buffer_once_it_is_enabled) {
    raw_put(0x3A, 0x2000, 0x3000);
    raw_put(0x2000, 0, 7, 0x2000, 2, 0, 0x0100);
    raw_put(0x2022, 0x4012, 0x3456, 0, 0x40AB, 0xCDEF, 0);
    raw_start(7);
    raw_run(MS);
    assert_int_equal(raw.count, 0);
    raw_put(0x2000, 0xF800);
    raw_run(10 * US);
    assert_memory(0x2000, 0xFC00);
    raw_run(MS);
    assert_int_equal(raw.count, 2);
    assert_sent(0, J3, CMD, 0x123456);
    assert_sent(1, J3, DAT, 0xABCDEF);
    assert_int_equal(raw.sent[1].time - raw.sent[0].time, 33 * US);
    assert_memory(0x2000, 0x7800);
    assert_memory(0x0400, 7, 0);
    assert_int_equal(raw.panel.pulses[3], 1);
}

TEST(primitive_mode_fills_a_buffer_for_each_message) {
    raw_put(0x1A, 0x8000);
    raw_put(0x3A, 0x2000, 0x3000);
    raw_put(0x3000, 0xD000, 5, 0x3100, 0, 1, 0, 0, 0, 0, 0, 0x00FF, 0xFFFF, 0xFFFF);
    raw_put(0x3100, 0xD000, 6, 0x3000, 0, 4, 0, 0, 0x77, 0, 0, 0x0000, 0xFFFF, 0xFFFF);
    raw_start(7);
    raw_hear_long(0, J4, CMD, 0x0102030405);
    raw_hear_long(16 * US, J4, DAT, 0x0607080910);
    raw_hear_long(17 * US, J2, DAT, 0x7600000001);
    raw_hear_long(0, J2, DAT, 0x7700000002);
    raw_run(MS);
    assert_memory(0x3000, 0x5001, 5, 0x3100, 1);
    assert_memory(0x3022, 0x9001, 0x0203, 0x0405, 0);
    assert_memory(0x3106, 1);
    assert_memory(0x3122, 0x0077, 0, 2);
    assert_memory(0x0600, 5, 6, 0);
}

static const char *levels_with(uint16_t injection) {
    size_t first = raw.count;
    raw_put(0x2000, 0xC000, 1, 0x2000, 1, 0, injection, 0);
    raw_run(MS);
    return raw_levels(first);
}

#define ZEROS "01010101010101010101010101010101010101"

TEST(injected_errors_are_in_the_levels_and_not_in_flags) {
    raw_put(0x3A, 0x2000, 0x3000);
    raw_put(0x2022, 0x4088, 0x0000);
    raw_start(7);
    assert_string_equal(levels_with(0x0000), "1110001001010110" ZEROS "01");
    assert_string_equal(levels_with(0x0040 | 0x2D), "1011011001010110" ZEROS "10");
    assert_string_equal(levels_with(0x0080 | 4), "1110001001010111" ZEROS "10");
    assert_string_equal(levels_with(0x00C0 | 8), "1110001001010110");
    assert_string_equal(levels_with(0x00C0 | 29), "1110001001010110" ZEROS "1001");
    raw.build.sends_levels = true;
    assert_string_equal(levels_with(0x0100), "1110001001010110" ZEROS "10");
}

TEST(whole_words_are_received_as_their_levels_are) {
    uint64_t seed = 1;
    for (unsigned i = 0; i < 20000; i++) {
        unsigned bits = i % 2 ? 40 : 24;
        shuttle_receiver receiver = {i % 7 ? bits : 64 - bits};
        shuttle_word fast = {0}, slow = {0},
                     sent = {bg_random_next(&seed) >> (64 - bits), RAW_START, .connector = i % 4,
                             .is_command = i % 3};
        bg_word pieces[SHUTTLE_MAX_PIECES];
        size_t count = shuttle_word_pieces(&sent, bits, SHUTTLE_INJECT_NOTHING, pieces);
        for (size_t n = 0; n < count; n++)
            assert_int_equal(shuttle_receive(&receiver, &pieces[n], &slow), n + 1 == count);
        bg_word whole = shuttle_whole_word(&sent, bits);
        assert_true(shuttle_receive(&receiver, &whole, &fast));
        assert_true(fast.value == slow.value && fast.began == slow.began &&
                    fast.ended == slow.ended && fast.errors == slow.errors &&
                    fast.is_command == slow.is_command);
        assert_true(receiver.bits == bits ? slow.value == sent.value && !slow.errors : slow.errors);
    }
}

/* Calibration */

TEST(calibration_mode_has_its_eeprom_and_only_a_reset_ends_it) {
    raw_command(0x000F);
    assert_memory(0x06, 0x800F);
    raw_command(1);
    raw_command(0x000F);
    raw_put(0x04, 0x5552, 9, 0xBEEF);
    raw_run(US);
    raw_put(0x04, 0x5553, 9, 0);
    raw_run(US);
    assert_memory(0x04, 0, 9, 0xBEEF);
    raw_command(2);
    assert_memory(0x06, 9);
    raw_put(0x00, 0x0103);
    raw_put(0x00, 0x0303);
    raw_run(2 * MS);
    assert_memory(0x06, 0x800F);
}

TEST(calibration_words_leave_all_four_connectors) {
    raw_command(1);
    raw_command(0x000F);
    raw_put(0x04, 0x5551, 0x1280);
    raw_run(20 * MS);
    assert_int_equal(raw.count, 8);
    for (int i = 0; i < 8; i++)
        assert_sent(i, i % 4, DAT, 0);
    assert_int_equal(raw.sent[4].time - raw.sent[3].time, 13 * MS);
    assert_int_equal(raw.panel.dac, 0x80);
    raw_put(0x04, 0x5554, 0x0100, 0x00A5, 0x5A5A, 72, 3, 0x40);
    raw_run(50 * MS);
    assert_int_equal(raw.count, 8 + 12);
    assert_sent(19, J4, DAT, 0xA55A5A);
    assert_int_equal(raw.sent[19].time - raw.sent[8].time, 200 * US);
}

/* Under the sanitizers, this also shows that nothing outside the card's memory is touched. */
TEST(any_memory_and_any_words_at_worst_halt_the_card) {
    uint64_t seed = 5;
    unsigned halts = 0, runs = 700;
    for (uint32_t at = 0x400; at < 0x200000; at += 2) {
        uint64_t random = bg_random_next(&seed);
        const uint16_t kinds[] = {0xFFFF, 0x001F, 0xFC00, 0x801E, 0x0003, 0x21FF, 0x000F, 0x8002};
        raw_put(at, (uint16_t)random & kinds[random >> 61]);
    }
    for (unsigned run = 0; run < runs; run++) {
        uint16_t mode = (uint16_t)(1 + run % 7);
        for (uint32_t at = 0x08; at < 0x3E; at += 2)
            raw_put(at, (uint16_t)bg_random_next(&seed) &
                            (run % 3 ? 0xF003 - 3 * (at != 0x20) : 0xFFFF));
        if (mode == 4)
            raw_put(0x08, (uint16_t)(run % 34));
        raw_put(0x32, 0x8000);
        raw_start(mode);
        for (int i = 0; i < 30; i++) {
            uint64_t random = bg_random_next(&seed);
            raw_hear((bg_time)(random >> 58) * US, (int)(random >> 50 & 3),
                     random >> 48 & 1 ? CMD : DAT,
                     (random & 0xFFFFFF & (i % 2 ? 0x07FFFF : ~0U)) | (i % 2 ? 17 << 19 : 0));
        }
        halts += raw.panel.halt_cause[0] != '\0';
        assert_int_equal(raw_get(0x06) & 0x0FFF, mode << 4 | !raw.panel.halt_cause[0]);
        raw_command(0x000B);
    }
    assert_in_range(halts, runs / 10, runs - runs / 10);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        RAW_TEST(the_self_test_gives_800f_or_what_failed),
        RAW_TEST(the_wrap_round_test_needs_its_cables),
        RAW_TEST(each_mode_has_its_status_and_a_running_card_takes_only_stop),
        RAW_TEST(the_clock_is_loaded_in_bcd_and_latched_in_binary),
        RAW_TEST(only_a_leap_year_has_a_day_366),
        RAW_TEST(the_clock_locks_to_irig_b_while_there_is_a_signal),
        RAW_TEST(the_watchdog_halts_a_card_whose_host_has_gone),
        RAW_TEST(interrupts_are_released_by_register_or_by_acknowledge),
        RAW_TEST(the_monitor_keeps_words_before_and_after_its_trigger),
        RAW_TEST(the_monitor_finds_each_error_in_the_levels),
        RAW_TEST(the_monitor_selects_by_five_or_eight_bits_of_address),
        RAW_TEST(primitive_mode_sends_a_buffer_once_it_is_enabled),
        RAW_TEST(primitive_mode_fills_a_buffer_for_each_message),
        RAW_TEST(injected_errors_are_in_the_levels_and_not_in_flags),
        RAW_TEST(whole_words_are_received_as_their_levels_are),
        RAW_TEST(calibration_mode_has_its_eeprom_and_only_a_reset_ends_it),
        RAW_TEST(calibration_words_leave_all_four_connectors),
        RAW_TEST(any_memory_and_any_words_at_worst_halt_the_card),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
