/* The Pac by its line registers. Register values are the handbook's, written out in hex. */
#include "level6_bits.h"
#include "protocols/level6/pac.h"
#include "tests/unit/unit.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define TX MLCP_TRANSMIT
#define RX MLCP_RECEIVE
/* The DISC frame of BITBUS, whose FCS is E1 11. */
#define DISC "10100000 11001010"

static pac_board pac;

static void power_on(pac_model model) {
    pac_free(&pac);
    pac_start(&pac, &(pac_setup){.model = model, .revision = 0x93, .undefined_read = 0xFF});
}

static void turn_on(uint8_t receive_mode, uint8_t receive_format) {
    power_on(PAC_DCM9113);
    pac_write(&pac, TX, 7, 0x10);
    pac_write(&pac, TX, 6, 0x10);
    pac_write(&pac, RX, 6, receive_mode);
    pac_write(&pac, RX, 6, receive_format);
    pac_write(&pac, TX, 2, 0xC3);
}

/* An `ending` of 0 leaves the frame open. */
static void load(uint8_t format, const char *hex, uint8_t ending) {
    pac_write(&pac, TX, 7, format);
    for (hex = bits_join("%s", hex); *hex; hex += 2) {
        if (!hex[2] && ending)
            pac_write(&pac, TX, 7, ending);
        pac_write(&pac, TX, 1, (uint8_t)strtoul((char[]){hex[0], hex[1], 0}, NULL, 16));
    }
}

static const char *line(size_t count) {
    uint8_t octets[256];
    for (size_t i = 0; i < count; i++)
        octets[i] = (uint8_t)pac_clock(&pac);
    return bits_of_hex(hex_of(octets, count));
}

/* Completed to whole octets with the beginning of a flag. */
static void hear(const char *bits) {
    bits = bits_join("%s", bits);
    size_t length = strlen(bits);
    bits = bits_join("%s" FLAG, bits);
    for (size_t at = 0; at < length; at += 8) {
        unsigned octet = 0;
        for (int i = 0; i < 8; i++)
            octet |= (unsigned)(bits[at + i] == '1') << i;
        pac_hear(&pac, (uint8_t)octet);
    }
}

/* Up to `count` entries, as "05 53/1c": a status other than 00 follows its byte. */
static const char *unload(size_t count) {
    static char text[1024];
    char *end = text;
    for (*end = '\0'; count-- && pac_read(&pac, RX, 5) & 0x08;) {
        uint8_t status = pac_read(&pac, RX, 7);
        end += sprintf(end, "%s%02x", end > text ? " " : "", pac_read(&pac, RX, 1));
        if (status)
            end += sprintf(end, "/%02x", status);
    }
    return text;
}

#define assert_unloads(expected) assert_string_equal(unload(100), (expected))

TEST(each_model_has_its_identity) {
    for (pac_model model = 0; model < 3; model++) {
        power_on(model);
        pac_write(&pac, TX, 0, 0x55);
        assert_int_equal(pac_read(&pac, TX, 0), ((uint8_t[]){0xF6, 0xF7, 0xF8})[model]);
        assert_int_equal(pac_read(&pac, RX, 0), pac_read(&pac, TX, 0));
    }
}

TEST(after_a_master_clear_it_loops_back_and_marks_the_line) {
    turn_on(0x10, 0x0C);
    pac_master_clear(&pac);
    assert_int_equal(pac.control, 0x04);
    pac_write(&pac, TX, 7, 0x10);
    pac_write(&pac, TX, 6, 0x10);
    pac_write(&pac, RX, 6, 0x10);
    pac_write(&pac, RX, 6, 0x0C);
    hear(bits_framed(bits_of_hex("aa03")));
    load(0x0C, "0553", 0x1C);
    assert_null(strchr(line(10), '0'));
    assert_unloads("05 53/1c");
    assert_false(pac_requests(&pac, TX));
}

TEST(modem_status_follows_line_control) {
    power_on(PAC_DCM9112);
    pac.setup.cts_delay = 3;
    pac_write(&pac, TX, 7, 0x10);
    assert_int_equal(pac_read(&pac, TX, 5), 0x30);
    pac_write(&pac, RX, 2, 0xC0);
    line(2);
    assert_int_equal(pac_read(&pac, TX, 5), 0xB0);
    line(1);
    assert_int_equal(pac_read(&pac, TX, 5), 0xF8);
    assert_int_equal(pac_read(&pac, RX, 5), 0xF0);
    pac_write(&pac, RX, 2, 0x80);
    pac_write(&pac, RX, 2, 0xC8);
    assert_int_equal(pac_read(&pac, RX, 5), 0xF0);
    pac_write(&pac, RX, 2, 0xE0);
    assert_int_equal(pac_read(&pac, RX, 5) & 0x80, 0);
    assert_true(pac_is_looped_back(&pac));
}

TEST(requests_need_the_channel_on_and_for_transmit_rts_and_cts) {
    turn_on(0x10, 0x0C);
    assert_true(pac_requests(&pac, TX));
    assert_false(pac_requests(&pac, RX));
    hear(bits_framed(DISC));
    pac_force_signals(&pac, 0x40, 0);
    assert_false(pac_requests(&pac, TX));
    assert_true(pac_requests(&pac, RX));
    pac_force_signals(&pac, 0x40, 0x40);
    pac_write(&pac, TX, 2, 0x83);
    assert_false(pac_requests(&pac, TX));
    pac_write(&pac, TX, 2, 0xC0);
    assert_false(pac_requests(&pac, TX) || pac_requests(&pac, RX));
    assert_int_equal(pac_read(&pac, TX, 5) & 0x08, 0x08);
    assert_unloads("05 53/1c");
}

TEST(sends_the_known_frame_and_asks_again_after_its_flag) {
    turn_on(0x10, 0x0C);
    load(0x0C, "0553", 0x1C);
    assert_string_equal(line(6), bits_of_hex("7e 0553 e111 7e"));
    assert_false(pac_requests(&pac, TX));
    assert_string_equal(line(1), FLAG);
    assert_true(pac_requests(&pac, TX));
    assert_int_equal(pac_read(&pac, TX, 5) & 0x01, 0);
}

/* Format, characters, ending; their bits on the line; what the receiver makes of those. */
static const struct {
    uint8_t format;
    const char *data;
    uint8_t ending;
    const char *header, *text, *received;
} sizes[] = {
    /* Row B of table H-2, with each code of table H-3. */
    {0x0E, "0100 f1f6", 0x1E, "0100", "1000 0110", "01 00 01 06/1e"},
    {0x00, "0100 f1f6", 0x10, "0100", "10001 01101", "01 00 11 16/10"},
    {0x04, "0100 f1f6", 0x14, "0100", "100011 011011", "01 00 31 36/14"},
    {0x08, "0100 f1f6", 0x18, "0100", "1000111 0110111", "01 00 71 76/18"},
    {0x0C, "0100 f1f6", 0x1C, "0100", "10001111 01101111", "01 00 f1 f6/1c"},
    {0x02, "0100 f1f6", 0x12, "0100f1f6", "", "01 00 f1 f6/1c"},
    {0x0A, "0100 f1f6", 0x16, "0100f1f6", "", "01 00 f1 f6/1c"},
    /* There a whole last byte goes by TLBS. */
    {0x0C, "0100 f1f6", 0x10, "0100f1", "01101", "01 00 f1 16/11"},
    /* Partial last bytes: table H-4. */
    {0x0C, "0100 f5", 0x13, "0100", "1", "01 00 01/13"},
    {0x0C, "0100 f5", 0x17, "0100", "10", "01 00 01/17"},
    {0x0C, "0100 f5", 0x1B, "0100", "101", "01 00 05/1b"},
    {0x0C, "0100 f5", 0x1F, "0100", "1010", "01 00 05/1f"},
    {0x0C, "0100 f5", 0x15, "0100", "101011", "01 00 35/15"},
    {0x0C, "0100 f5", 0x19, "0100", "1010111", "01 00 75/19"},
    /* Row A: not an information frame. */
    {0x21, "0103 f1f6", 0x10, "0103f1f6", "", "01 03 f1 f6/1c"},
    {0x00, "0103 f1f6", 0x1B, "0103f1", "011", "01 03 f1 06/1b"},
    /* Extended address and control fields; a logical control field without a TCB. */
    {0x40, "020407 00 f1f6", 0x10, "02040700", "10001 01101", "02 04 07 00 11 16/10"},
    {0x80, "01 00ff f1f6", 0x10, "0100ff", "10001 01101", "01 00 ff 11 16/10"},
    {0x01, "0100 7f7f80 f1", 0x10, "01007f7f80", "10001", "01 00 7f 7f 80 11/10"},
    /* Row C, with each code of table H-5: neither TBS nor TLBS counts. */
    {0x21, "0100 040080 f1f6", 0x1C, "0100040080", "1000 0110", "01 00 04 00 80 01 06/1e"},
    {0x2D, "0100 050080 f1f6", 0x1C, "0100050080", "10001 01101", "01 00 05 00 80 11 16/10"},
    {0x21, "0100 060080 f1", 0x10, "0100060080", "100011", "01 00 06 00 80 31/14"},
    {0x21, "0100 87 f1", 0x10, "010087", "1000111", "01 00 87 71/18"},
    {0x21, "0100 80 f1", 0x10, "010080f1", "", "01 00 80 f1/1c"},
    {0x21, "0100 81 f1", 0x10, "010081f1", "", "01 00 81 f1/1c"},
    {0x21, "0100 82 f1", 0x10, "010082f1", "", "01 00 82 f1/1c"},
    /* Row D: the highest bit first. By TBS it overrides the logical control field. */
    {0x21, "0100 83 f1a7", 0x1B, "010083", "11110001 101", "01 00 83 f1 a0/1b"},
    {0x27, "0100 04f1", 0x10, "0100", "00000100 11110001", "01 00 04 f1/1c"},
};

TEST(switches_byte_size_by_tables_h2_to_h5) {
    for (size_t i = 0; i < BG_COUNT(sizes); i++) {
        const char *frame =
            bits_framed(bits_join("%s%s", bits_of_hex(sizes[i].header), sizes[i].text));
        turn_on(0x10, sizes[i].format);
        load(sizes[i].format, sizes[i].data, sizes[i].ending);
        assert_memory_equal(line(20), frame, strlen(frame));
        hear(frame);
        assert_unloads(sizes[i].received);
    }
}

TEST(buffer_fill_mode_holds_a_frame_until_64_entries_are_in) {
    turn_on(0x10, 0x0C);
    pac_write(&pac, TX, 6, 0x30);
    load(0x0C, hex_counting(0, 63), 0);
    assert_true(pac_requests(&pac, TX));
    load(0x0C, "3f", 0);
    assert_int_equal(pac_read(&pac, TX, 5) & 0x08, 0);
    assert_string_equal(line(3), FLAG FLAG FLAG);
    pac_write(&pac, TX, 6, 0x10);
    assert_string_equal(line(3), bits_of_hex("7e0001"));
    assert_true(pac_requests(&pac, TX));
    /* It does not stop a frame that has begun. */
    pac_write(&pac, TX, 6, 0x30);
    assert_string_equal(line(2), bits_of_hex("0203"));
}

TEST(interframe_fill_is_flags_or_marks_and_is_counted_in_pairs) {
    turn_on(0x10, 0x0C);
    pac_write(&pac, TX, 7, 0x70);
    assert_string_equal(line(5), FLAG FLAG FLAG FLAG FLAG);
    assert_false(pac_requests(&pac, TX));
    line(1);
    assert_true(pac_requests(&pac, TX));
    pac_write(&pac, TX, 6, 0x00);
    assert_string_equal(line(2), ONES ONES);
    load(0x0C, "0553", 0x1C);
    assert_string_equal(line(8), bits_of_hex("7e0553e1117effff"));
}

TEST(the_end_of_frame_format_aborts_omits_the_fcs_or_resynchronises) {
    turn_on(0x10, 0x0C);
    load(0x0C, "0553aa", 0x9C);
    assert_string_equal(line(5), bits_of_hex("7e0553ff7e"));
    load(0x0C, "0553", 0x3C);
    assert_string_equal(line(5), bits_of_hex("7e05537e7e"));
    hear(bits_framed(DISC));
    load(0x0C, "0553", 0x5C);
    line(6);
    assert_true(pac_requests(&pac, RX));
    line(1);
    assert_unloads("");
}

TEST(an_underrun_aborts_discards_the_rest_and_is_reported_once) {
    turn_on(0x10, 0x0C);
    pac_write(&pac, TX, 6, 0x00);
    load(0x0C, "0553", 0);
    assert_string_equal(line(6), bits_of_hex("7e0553ff7e7e"));
    assert_int_equal(pac_read(&pac, TX, 5) & 0x09, 0x08);
    load(0x0C, "aabbcc", 0x1C);
    assert_string_equal(line(3), FLAG FLAG FLAG);
    assert_false(pac_requests(&pac, TX));
    line(1);
    /* The WAIT behind the last byte can come this late, and must not clear it. */
    pac_transmit_service_ends(&pac);
    assert_int_equal(pac_read(&pac, TX, 5) & 0x09, 0x09);
    assert_int_equal(pac_read(&pac, RX, 5) & 0x01, 0x01);
    pac_transmit_service_begins(&pac);
    pac_transmit_service_ends(&pac);
    assert_int_equal(pac_read(&pac, TX, 5) & 0x09, 0x08);
    load(0x0C, "0553", 0x1C);
    assert_string_equal(line(6), bits_of_hex("7e0553e1117e"));
}

TEST(the_first_octet_is_loaded_after_32_bits) {
    turn_on(0x10, 0x0C);
    hear(bits_of_hex("7e 010203 7e 7e 010203"));
    assert_unloads("");
    hear(bits_of_hex("0400"));
    assert_int_equal(pac_read(&pac, RX, 7), 0x00);
    assert_string_equal(unload(1), "01");
}

TEST(receive_statuses_are_those_of_figure_h17) {
    turn_on(0x10, 0x0C);
    hear(bits_of_hex("7e 0553 e112 7e"));
    assert_unloads("05 53/3c");
    hear(bits_of_hex("0102030405 ff 7e"));
    assert_unloads("01 02 00/90");
    hear("1111111 1111111 0 0");
    assert_unloads("");
    hear(ONES ONES ONES ONES);
    assert_unloads("00/80");
}

static const char *long_frame(size_t size) {
    return bits_framed(bits_of_hex(hex_counting(0, size)));
}

static const char *after(size_t skipped) {
    unload(skipped);
    return unload(100);
}

TEST(the_65th_character_overruns) {
    turn_on(0x10, 0x0C);
    hear(long_frame(64));
    assert_string_equal(after(62), "3e 3f/1c");
    hear(long_frame(65));
    assert_string_equal(after(62), "3e 3f 00/50");
    hear(bits_join(FLAG "%s" ONES FLAG, bits_stuffed(bits_of_hex(hex_counting(0, 80)))));
    assert_string_equal(after(62), "3e 3f 00/d0");
    hear(bits_framed(DISC));
    assert_unloads("05 53/1c");
}

/* Note 14 of figure H-20. */
TEST(frames_behind_a_late_status_are_missed_or_overrun) {
    turn_on(0x10, 0x0C);
    hear(bits_join("%s%s%s", long_frame(70), bits_framed(DISC), bits_framed(DISC)));
    assert_string_equal(after(63), "3f 00/50 00/40");
    hear(bits_join("%s%s" ONES ONES ONES, long_frame(70), bits_framed(DISC)));
    assert_string_equal(after(63), "3f 00/50 00/c0");
    hear(long_frame(70));
    hear(bits_of_hex("7e 0102030405"));
    assert_string_equal(after(63), "3f 00/50");
    hear(bits_of_hex("060708 7e"));
    assert_unloads("00/50");
}

TEST(resynchronisation_empties_the_fifo_and_waits_for_a_flag) {
    for (mlcp_side side = 0; side < MLCP_CHANNELS; side++) {
        turn_on(0x10, 0x0C);
        hear(bits_of_hex("7e 010203040506"));
        pac_write(&pac, side, 3, 0);
        hear(bits_of_hex("0708090a0b0c 7e 0553e111 7e"));
        assert_unloads("05 53/1c");
    }
}

TEST(the_fcs_test_modes_pass_the_fcs_on) {
    turn_on(0x10, 0x1C);
    hear(bits_of_hex("7e 0553 e112 7e"));
    assert_unloads("05 53 e1 12/1c");
    /* The remainder of a good frame is 1111000010111000. */
    turn_on(0x18, 0x1C);
    hear(bits_of_hex("7e 0553 e111 7e"));
    assert_unloads("05 53/2c e1 11 b8 f0/10");
    hear(bits_of_hex("0553 e112 7e"));
    assert_holds(after(5), "/30");
    hear(bits_of_hex("0553 e111 ff"));
    assert_unloads("05 53/ac e1 11 b8 f0/90");
}

TEST(both_halves_report_their_firmware) {
    power_on(PAC_DCM9113);
    pac_write(&pac, RX, 6, 0x00);
    pac_write(&pac, RX, 6, 0x11);
    assert_unloads("93/fd");
    pac_write(&pac, RX, 6, 0x11);
    assert_unloads("");
    int count = 0;
    for (pac_write(&pac, TX, 7, 0x11); pac_read(&pac, TX, 5) & 0x01 && count < 256; count++)
        pac_write(&pac, TX, 7, 0x10);
    assert_int_equal(count, 0x93);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_model_has_its_identity),
        cmocka_unit_test(after_a_master_clear_it_loops_back_and_marks_the_line),
        cmocka_unit_test(modem_status_follows_line_control),
        cmocka_unit_test(requests_need_the_channel_on_and_for_transmit_rts_and_cts),
        cmocka_unit_test(sends_the_known_frame_and_asks_again_after_its_flag),
        cmocka_unit_test(switches_byte_size_by_tables_h2_to_h5),
        cmocka_unit_test(buffer_fill_mode_holds_a_frame_until_64_entries_are_in),
        cmocka_unit_test(interframe_fill_is_flags_or_marks_and_is_counted_in_pairs),
        cmocka_unit_test(the_end_of_frame_format_aborts_omits_the_fcs_or_resynchronises),
        cmocka_unit_test(an_underrun_aborts_discards_the_rest_and_is_reported_once),
        cmocka_unit_test(the_first_octet_is_loaded_after_32_bits),
        cmocka_unit_test(receive_statuses_are_those_of_figure_h17),
        cmocka_unit_test(the_65th_character_overruns),
        cmocka_unit_test(frames_behind_a_late_status_are_missed_or_overrun),
        cmocka_unit_test(resynchronisation_empties_the_fifo_and_waits_for_a_flag),
        cmocka_unit_test(the_fcs_test_modes_pass_the_fcs_on),
        cmocka_unit_test(both_halves_report_their_firmware),
    };
    int failed = cmocka_run_group_tests(tests, NULL, NULL);
    pac_free(&pac);
    return failed;
}
