/* The card's MDM mode, by the manual's offsets. The terminal is 10, whose words begin with 50. */
#include "raw_card.h"

#define ENTRY (0x2000 + 10 * 0x40)
#define DATA(value) (0x500005 | (value) << 3)
#define WORD(mode, module, channel, words)                                                         \
    (0x500000 | (mode) << 14 | (module) << 10 | (channel) << 5 | ((words)-1))
#define CHANNEL(module, channel) (0x40000 + 0x40 * (module) + 2 * (channel))

enum { RCP = 1, EPS, BT1 = 4, BT2, BT3, BT4, OTI, IFI, RBT, MRS, RCW, LBT = 14 };
enum { DI = 1, AI16, AI32, DO, SIO, TAC, AO }; /* each sits in the module of its own number */

static void start_mdm(uint16_t mode) {
    raw_put(0x08, 0, 0x2000);
    raw_put(0x10, 0x5000, 0);
    raw_put(ENTRY, 0x8000 | mode, 0x06DB, 0x06DB, 0x36DB, 0x3000, 0x4000, 4, 0);
    for (uint32_t i = 0; i < 7; i++)
        raw_put(ENTRY + 0x10 + 4 * i, 0x0100);
    raw_put(0x3000, 0x0001, 0x0002, 21, 22, 23, 24, 25, 0x0004, 0x0FF0, 0xF00F, 0x0F0F, 0xF0F0,
            0x0FF0, 0x0F0F, 0xAAAA, 0x5555, 0xA9AA, 0xA1AA, 0x00C8, 0x0338, 0);
    raw_put(0x4000, 0, DI, AI16, AI32, DO, SIO, TAC, AO);
    raw_put(CHANNEL(SIO, 2), 5, 0x0080);
    raw_put(CHANNEL(SIO, 10), 0x0007);
    raw_start(6);
}

static size_t first_answer;

static void send(uint32_t command, const uint16_t *data, size_t count) {
    first_answer = raw.count;
    raw_hear(0, J2, CMD, command);
    for (size_t i = 0; i < count; i++)
        raw_hear(5 * US, J2, DAT, DATA(data[i]));
    raw_run(3 * MS);
}

static void check_answer(const uint16_t *data, size_t count) {
    assert_int_equal(raw.count - first_answer, count);
    for (size_t i = 0; i < count; i++)
        assert_sent(first_answer + i, J1, DAT, DATA(data[i]));
}

#define tell(command, ...) send(command, RAW_WORDS(__VA_ARGS__))
#define assert_answer(command, ...) (send(command, NULL, 0), check_answer(RAW_WORDS(__VA_ARGS__)))
#define assert_silence(command) (send(command, NULL, 0), check_answer(NULL, 0))

TEST(channels_are_written_and_read) {
    start_mdm(0);
    raw_put(CHANNEL(AI32, 30), 0x1234, 0xFEDC);
    assert_answer(0x524FC1, 0x1234, 0xFEDC);
    assert_int_equal(raw.sent[0].time, RAW_START + 68 * US);
    assert_int_equal(raw.sent[1].time, RAW_START + 101 * US);
    assert_memory(ENTRY + 0x38, 0x0052, 0x4FC1);
    tell(WORD(OTI, AO, 14, 2), 7, 8);
    assert_memory(CHANNEL(AO, 14), 7, 8);
    assert_memory(0x0600, 0x0052, 0x4FC1, 0, 0xFFFF, 0x0052, 0x1DC1, 0, 0xFFFF);
    assert_silence(0x5A4FC1);
}

TEST(each_module_ends_at_its_last_channel) {
    const uint32_t channels[] = {0, 3, 16, 32, 3, 4, 8, 16};
    start_mdm(0);
    for (uint32_t module = 0; module < 8; module++) {
        if (module && module != SIO)
            assert_answer(WORD(IFI, module, channels[module] - 1, 1), 0);
        assert_silence(module == SIO ? WORD(IFI, SIO, 4, 1)
                                     : WORD(IFI, module, BG_MAX(channels[module], 1) - 1, 2));
        assert_answer(WORD(RBT, 0, 0, 1), 0x2000);
    }
    assert_memory(0x0604, 0x0200);
}

TEST(a_serial_channel_has_two_buffers_and_its_own_status_bits) {
    start_mdm(0);
    raw_put(0x500C0, 0x0101, 0x0202);
    tell(WORD(OTI, SIO, 1, 3), 4, 5, 6);
    assert_memory(0x50080, 4, 5, 6);
    send(WORD(IFI, SIO, 1, 2), NULL, 0);
    assert_sent(1, J1, DAT, DATA(0x0202) | 7);
}

TEST(bad_data_changes_nothing_and_is_reported) {
    start_mdm(0);
    tell(WORD(OTI, DO, 0, 2), 1);
    tell(WORD(OTI, DO, 0, 1), 1, 2);
    raw_hear(0, J2, CMD, WORD(OTI, DO, 0, 2));
    raw_hear(5 * US, J2, DAT, 0x50000C);
    raw_hear_levels(5 * US, J2, RAW_BAD_DATA);
    raw_run(MS);
    tell(WORD(OTI, DI, 0, 1), 1);
    assert_silence(WORD(15, 0, 0, 1));
    assert_memory(CHANNEL(DO, 0), 0, 0);
    const uint16_t errors[] = {0x0020, 0x0020, 0x0148, 0x0200, 0x0800};
    for (uint32_t i = 0; i < BG_COUNT(errors); i++)
        assert_memory(0x0604 + 8 * i, errors[i]);
    assert_memory(ENTRY + 0x3C, 0x6100, 0);
}

TEST(the_status_register_is_loaded_tested_and_cleared_by_reading) {
    raw_put(ENTRY + 0x3C, 0x8000, 0x8000);
    start_mdm(0x0200);
    assert_answer(WORD(RBT, 0, 0, 1), 0x8000);
    assert_memory(ENTRY, 0x8000);
    tell(WORD(LBT, 0, 0, 1), 0x0F00);
    assert_silence(WORD(BT1, 0, 0, 1));
    assert_answer(WORD(BT2, 0, 0, 1), 21, 22, 23, 24, 25);
    assert_silence(WORD(BT3, 0, 0, 1));
    assert_answer(WORD(RBT, 0, 0, 1), 0x0F07);
    raw_hear(0, J4, CMD, WORD(RBT, 0, 0, 1));
    assert_sent(raw.count - 1, J3, DAT, DATA(0x8000));
    assert_memory(ENTRY + 0x38, 0x8052);
}

TEST(bite_4_and_the_returned_command_word) {
    start_mdm(0);
    raw_put(CHANNEL(DO, 1), 0x0042);
    assert_answer(WORD(BT4, DI, 1, 4), 0x0F0F, 0xF0F0, 0x0FF0, 0x0F0F);
    assert_answer(WORD(BT4, SIO, 1, 2), 0xAAAA, 0x5555);
    assert_answer(WORD(BT4, TAC, 6, 2), 0xA9AA, 0xA1AA);
    assert_answer(WORD(BT4, AI16, 15, 2), 0x3200, 0xCE00);
    assert_answer(WORD(BT4, DO, 1, 1), 0x0042);
    assert_answer(0x530000 | 0x2AAB, 0xAAAC);
    raw_put(0x3028, 0x1235);
    assert_answer(0x530000, 0x1234);
}

TEST(prom_sequences_run_and_their_parity_is_checked) {
    start_mdm(0);
    raw_put(0x4020, 0x8217, 0x2307, 0x4000, 0x6011, 0x2003);
    raw_put(0x14020, 0x0007, 0x0003, 0, 0, 0x0001);
    raw_put(ENTRY + 0x3C, 0x0055);
    assert_answer(0x500000 | RCP << 14 | 16 << 5 | 1, 0x0007, 0x0003);
    tell(0x500000 | EPS << 14 | 16 << 5 | 3, 11, 12);
    check_answer(RAW_WORDS(12, 0x0055, 0x0FF0, 0xF00F));
    assert_memory(CHANNEL(AO, 2), 11, 12);
    assert_silence(0x500000 | EPS << 14 | 20 << 5);
    assert_memory(0x0614, 0x0080);
}

TEST(a_boosters_outputs_need_both_keys_in_time) {
    start_mdm(0x0002);
    tell(WORD(OTI, DO, 0, 3), 1, 2, 3);
    assert_memory(CHANNEL(DO, 0), 0, 0, 3);
    tell(WORD(OTI, DO, 3, 1), 0xAAAA);
    assert_memory(0x5000 + (10 * 16 + DO) * 8, 1, 0x8020, 0, 3);
    raw_run(2 * BG_SECOND);
    tell(WORD(OTI, DO, 3, 1), 0x5555);
    assert_memory(0x5000 + (10 * 16 + DO) * 8, 0);
    tell(WORD(OTI, DO, 3, 1), 0xAAAA);
    tell(WORD(OTI, DO, 3, 1), 0x5555);
    assert_memory(0x5000 + (10 * 16 + DO) * 8, 2);
    tell(WORD(OTI, DO, 0, 2), 1, 2);
    assert_memory(CHANNEL(DO, 0), 1, 2, 3);
    assert_silence(WORD(MRS, 0, 0, 1));
    raw_put(ENTRY, 0x8003);
    tell(WORD(OTI, DO, 0, 3), 1, 2, 3);
    assert_memory(CHANNEL(DO, 0), 0, 0, 0);
}

TEST(only_an_enhanced_mdm_resets_one_module) {
    start_mdm(0x0001);
    raw_put(CHANNEL(DO, 0), 1);
    raw_put(CHANNEL(AO, 0), 1);
    assert_silence(WORD(MRS, DO, 0, 2));
    assert_memory(CHANNEL(DO, 0), 0);
    assert_memory(CHANNEL(AO, 0), 1);
    raw_put(ENTRY, 0x8000);
    assert_silence(WORD(MRS, DO, 0, 2));
    assert_memory(CHANNEL(AO, 0), 0);
}

TEST(the_extra_injections_change_the_answer) {
    const uint32_t read = WORD(IFI, AI16, 0, 2);
    start_mdm(0);
    raw_put(CHANNEL(AI16, 0), 1, 2);
    raw_put(ENTRY + 0x20, 0x0300, 1);
    assert_silence(read);
    raw_put(ENTRY + 0x20, 0x0502);
    assert_answer(read, 1, 2, 2, 2);
    raw_put(ENTRY + 0x20, 0x0901);
    assert_answer(read, 1);
    raw_put(ENTRY + 0x20, 0x1102);
    send(read, NULL, 0);
    assert_sent(first_answer, J1, DAT, 0x50000D);
    assert_sent(first_answer + 1, J1, DAT, 0x500012);
    raw_put(ENTRY + 0x20, 0x211F);
    send(read, NULL, 0);
    assert_sent(first_answer + 1, J1, DAT, 0xF80015);
    raw_put(ENTRY + 0x20, 0x0000);
    send(read, NULL, 0);
    assert_int_equal(strlen(raw_levels(first_answer + 1)), 56);
}

TEST(commands_are_kept_in_two_chains_of_buffers) {
    start_mdm(0);
    raw_command(0x000B);
    raw_put(0x08, 0x6000);
    raw_put(0x12, 0x7000);
    raw_put(ENTRY + 2, 0x01C0);
    raw_start(6);
    tell(WORD(OTI, DO, 0, 1), 9);
    assert_answer(WORD(IFI, DO, 0, 1), 9);
    assert_answer(WORD(IFI, DO, 1, 1), 0);
    assert_memory(0x7002, 0x8001, 0x0052, 0x1000, 0x0050, 0x004D);
    assert_memory(0x6002, 0x8000, 0x0052, 0x5000);
    assert_memory(0x0400, 0x0052, 0x1000, 0, 0xFFFF, 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        RAW_TEST(channels_are_written_and_read),
        RAW_TEST(each_module_ends_at_its_last_channel),
        RAW_TEST(a_serial_channel_has_two_buffers_and_its_own_status_bits),
        RAW_TEST(bad_data_changes_nothing_and_is_reported),
        RAW_TEST(the_status_register_is_loaded_tested_and_cleared_by_reading),
        RAW_TEST(bite_4_and_the_returned_command_word),
        RAW_TEST(prom_sequences_run_and_their_parity_is_checked),
        RAW_TEST(a_boosters_outputs_need_both_keys_in_time),
        RAW_TEST(only_an_enhanced_mdm_resets_one_module),
        RAW_TEST(the_extra_injections_change_the_answer),
        RAW_TEST(commands_are_kept_in_two_chains_of_buffers),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
