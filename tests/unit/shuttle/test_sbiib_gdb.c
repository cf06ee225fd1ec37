/* The card's two GDB modes, by the manual's offsets. */
#include "raw_card.h"

#define NOOP 0x0000, 0, 0, 0
#define CMND 0x1000, 0, 0, 0
#define MSRE(flags, rest) 0x2100, flags, rest, 0
#define SWCH 0x3000, 0, 0, 0
#define ETAB 0x4000, 0, 0, 0
#define HALT 0x6000, 0, 0, 0

#define start_controller(mode, ...)                                                                \
    (raw_put(0x40000, 1, mode, 0, 0, __VA_ARGS__), raw_put(0x08, 4), raw_put(0x1A, 100, 0, 2),     \
     raw_start(4))

TEST(switches_lead_through_the_three_tables_and_take_no_slot) {
    raw_put(0x41000, 1, 0, 0, 0, MSRE(0x0802, 0), SWCH, ETAB);
    raw_put(0x44000, 1, 0, 0, 0, MSRE(0x0803, 0), MSRE(0x0904, 0), ETAB);
    start_controller(0, MSRE(0x0801, 0x2233), NOOP, SWCH, ETAB);
    raw_run(2 * MS);
    const uint32_t words[] = {0x012233, 0x020000, 0x012233, 0x030000, 0x012233,
                              0x020000, 0x012233, 0x040000, 0x012233, 0x020000};
    for (int i = 0; i < 10; i++) {
        assert_sent(i, J1, i == 7 ? CMD : DAT, words[i]);
        assert_int_equal(raw.sent[i].time, RAW_START + (i / 2 * 300 + i % 2 * 200 + 28) * US);
    }
    assert_memory(0x1000, 0x0001, 0x2233, 0, 0x4001, 0x0002, 0, 0, 0x8001);
    assert_memory(0x1038, 0x1004, 0, 0, 0xC002);
}

TEST(ten_thousand_slots_a_second_are_exact) {
    start_controller(0, MSRE(0x0001, 0), ETAB);
    raw_run(10 * BG_SECOND);
    assert_true(raw.count >= 100000);
    for (size_t i = 0; i < raw.count; i++)
        assert_int_equal(raw.sent[i].time, RAW_START + (bg_time)i * 100 * US + 28 * US);
}

TEST(the_high_queue_goes_first_and_served_entries_are_cleared) {
    raw_put(0x0600, 0x2100, 0x4905, 0x0001, 0, 0x2100, 0x4905, 0x0002, 0);
    raw_put(0x0400, 0x2100, 0x8D05, 0x0003, 0);
    start_controller(0x0002, CMND, ETAB);
    raw_run(5 * MS);
    assert_int_equal(raw.count, 3);
    assert_sent(0, J1, CMD, 0x050003);
    assert_sent(2, J1, CMD, 0x050002);
    assert_memory(0x0400, 0);
    assert_memory(0x0608, 0);
    assert_memory(0x1000, 0x9005, 3, 0, 0x4001, 0x5005, 1);
    assert_int_equal(sbiib_card_interrupts(raw.card), 1);
}

TEST(answers_silences_and_strangers_reach_the_downlink_queue) {
    start_controller(0x0009, MSRE(0x3005, 0x0100), MSRE(0x2006, 0x0100), MSRE(0x2207, 0x0100), NOOP,
                     NOOP, NOOP, NOOP, NOOP, NOOP, HALT);
    raw_hear(260 * US, J2, DAT, 0x070177);
    raw_hear(12 * US, J2, DAT, 0x050155);
    assert_int_equal(sbiib_card_interrupts(raw.card), 2);
    raw_hear(73 * US, J2, CMD, 0x060166);
    raw_run(MS);
    assert_memory(0x1800, 0x0005, 0x0155, 0, 0x4001, 0x2006, 0x0100, 0, 0x4002, 0xD006, 0x0166, 0,
                  0xFFFF, 0, 0, 0, 0);
    assert_halted(0x0040, "HALT");
}

TEST(tables_and_passive_mode_change_while_it_runs) {
    raw_put(0x50000, 1, 0, 0, 0, 0x5000, 1, 0, 0, MSRE(0x0002, 0), ETAB);
    start_controller(0, MSRE(0x0001, 0), ETAB);
    raw_put(0x08, 5);
    raw_run(3 * MS);
    assert_sent(raw.count - 1, J1, DAT, 0x020000);
    assert_int_equal(raw.panel.triggers_out, 8);
    raw_put(0x50002, 0x8020);
    raw_run(3 * MS);
    size_t count = raw.count;
    assert_memory(0x06, 0x9041);
    raw_hear(0, J1, CMD, 0x112233);
    raw_hear_levels(0, J2, RAW_BAD_DATA);
    assert_memory(0x1000, 0x1011, 0x2233, 0, 1);
    assert_memory(0x1800, 0x0888, 0, 0, 1);
    assert_int_equal(sbiib_card_interrupts(raw.card), 1);
    assert_int_equal(raw.count, count);
    raw_put(0x50002, 0);
    raw_run(MS);
    assert_int_equal((raw.sent[count].time - RAW_START) % (100 * US), 28 * US);
}

TEST(a_full_queue_and_bad_tables_halt_the_controller) {
    start_controller(0x0040, MSRE(0x0801, 0), ETAB);
    raw_run(25 * MS);
    assert_memory(0x06, 0x0041);
    raw_run(MS);
    assert_halted(0x0040, "uplink queue is full");
    start_controller(0, ETAB);
    assert_halted(0x0040, "no entry that takes a slot");
    raw_put(0x41000, 0);
    start_controller(0, SWCH);
    assert_halted(0x0040, "index 0");
    raw_put(0x08, 32);
    raw_start(4);
    assert_halted(0x0040, "leads to 0x200000");
}

/* Terminal 5 has its channels at 0x40000 */

static void set_channel(uint16_t channel, uint16_t type, uint16_t value, uint16_t clear,
                        uint16_t set) {
    raw_put(0x40000 + 16U * channel, 0x8005 | type << 9, channel << 8 | value, 0, 20, clear, set);
}

static void start_terminals(uint16_t global, uint16_t own) {
    raw_put(0x0A, 0x2000);
    raw_put(0x2000, global);
    raw_put(0x2050, 0x8004 | own, 0x0000, 0x4077, 0x8899, 0xAABB, 0x2100);
    raw_start(5);
}

/* The data of the answer, or -1. */
static int ask(int sync, uint32_t channel, uint32_t data) {
    size_t first = raw.count;
    raw_hear(0, J2, sync, 0x050000 | channel << 8 | data);
    raw_run(MS);
    if (raw.count == first)
        return -1;
    assert_int_equal(raw.sent[first].value >> 8, 0x0500 | channel);
    assert_int_equal(raw.sent[first].time, raw.now - MS + 48 * US);
    return (int)(raw.sent[first].value & 0xFF);
}

TEST(the_manuals_discrete_example) {
    set_channel(9, 1, 0xAA, 0, 0);
    start_terminals(0, 0);
    assert_int_equal(ask(CMD, 9, 0x01), 0xA9);
    assert_memory(0x40092, 0x09A9);
    assert_int_equal(ask(CMD, 9, 0x7C), 0x69);
    assert_int_equal(ask(DAT, 9, 0x55), 0x69);
}

TEST(each_type_of_channel_answers_in_its_way) {
    set_channel(0, 2, 0x01, 0, 0);
    set_channel(1, 0, 0x00, 0x0F, 0x01);
    set_channel(2, 2, 0x3C, 0x04, 0x80);
    set_channel(3, 3, 0x50, 0x11, 0xEE);
    set_channel(4, 4, 0x00, 0xFF, 0xFF);
    set_channel(5, 5, 0x00, 0, 0);
    start_terminals(0, 0);
    assert_int_equal(ask(CMD, 1, 0x76), 0x71);
    assert_int_equal(ask(DAT, 1, 0x00), 0x71);
    assert_int_equal(ask(CMD, 2, 0x00), 0xB8);
    assert_memory(0x40022, 0x023C);
    assert_int_equal(ask(DAT, 3, 0xA9), 0x11);
    assert_int_equal(ask(CMD, 3, 0xAA), 0xEE);
    assert_int_equal(ask(DAT, 3, 0xAB), 0x50);
    assert_int_equal(ask(DAT, 4, 0x42), 0x42);
    assert_memory(0x40042, 0x0442);
    ask(DAT, 5, 0x80);
    assert_int_equal(ask(DAT, 0, 0), 0x81);
}

TEST(a_lock_holds_only_channels_above_7) {
    set_channel(7, 0, 1, 0, 0);
    set_channel(8, 0, 1, 0, 0);
    start_terminals(0, 0x0800);
    assert_int_equal(ask(CMD, 7, 2), 2);
    assert_int_equal(ask(CMD, 8, 2), 1);
}

TEST(commands_are_queued_and_interrupt_as_terminal_0_says) {
    set_channel(1, 2 | 8, 0, 0, 0);
    start_terminals(0, 0);
    assert_int_equal(ask(CMD, 2, 0), -1);
    ask(CMD, 1, 0x33);
    assert_int_equal(sbiib_card_interrupts(raw.card), 0);
    raw_put(0x2000, 0x7000);
    ask(DAT, 1, 0);
    assert_int_equal(sbiib_card_interrupts(raw.card), 1);
    ask(DAT, 2, 0);
    assert_int_equal(sbiib_card_interrupts(raw.card), 3);
    assert_memory(0x1000, 0x1005, 0x0133, 0, 1, 0x0005, 0x0100, 0, 1, 0x0005, 0x0200, 0, 0xFFFF);
}

TEST(long_words_go_through_the_intermediate_table_with_a_second_response) {
    raw_put(0x1A, 0x8000);
    raw_put(0x40000 + 4 * 0x12, 0x8005, 0x0000);
    raw_put(0x50340, 0xA205, 0x1234, 0xAAAA, 10, 0, 0);
    start_terminals(0, 0);
    raw_hear_long(0, J2, CMD, 0x0513344000);
    raw_hear_long(0, J2, CMD, 0x0512344001);
    raw_run(MS);
    assert_int_equal(raw.count, 2);
    assert_sent(0, J1, DAT, 0x0512346AA9);
    assert_sent(1, J1, CMD, 0x778899AABB);
    assert_memory(0x50344, 0x6AA9);
}

TEST(errors_are_injected_unless_the_channel_forbids_it) {
    set_channel(1, 2, 0, 0, 0);
    start_terminals(0, 0);
    raw_put(0x205A, 0x20C0 | 10);
    raw_hear(0, J2, DAT, 0x050100);
    assert_string_equal(raw_levels(0), "00011101010101011001");
    raw_run(MS);
    raw_put(0x40010, 0x8505);
    assert_int_equal(ask(DAT, 1, 0), 0);
    raw_put(0x2050, 0x801F, 0xFFF0);
    assert_int_equal(ask(DAT, 1, 0), -1);
    assert_halted(0x0050, "leads to 0x200000");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        RAW_TEST(switches_lead_through_the_three_tables_and_take_no_slot),
        RAW_TEST(ten_thousand_slots_a_second_are_exact),
        RAW_TEST(the_high_queue_goes_first_and_served_entries_are_cleared),
        RAW_TEST(answers_silences_and_strangers_reach_the_downlink_queue),
        RAW_TEST(tables_and_passive_mode_change_while_it_runs),
        RAW_TEST(a_full_queue_and_bad_tables_halt_the_controller),
        RAW_TEST(the_manuals_discrete_example),
        RAW_TEST(each_type_of_channel_answers_in_its_way),
        RAW_TEST(a_lock_holds_only_channels_above_7),
        RAW_TEST(commands_are_queued_and_interrupt_as_terminal_0_says),
        RAW_TEST(long_words_go_through_the_intermediate_table_with_a_second_response),
        RAW_TEST(errors_are_injected_unless_the_channel_forbids_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
