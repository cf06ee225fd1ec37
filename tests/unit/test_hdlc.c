/* Line bits spelt out, earliest first. */
#include "protocols/hdlc/deframer.h"
#include "protocols/hdlc/fcs.h"
#include "unit.h"

#include <stdio.h>
#include <string.h>

#define FLAG "01111110"
/* 05 53 | e1 11 */
#define DISC "10100000 11001010 10000111 10001000"
/* 05 31 | f5 51, where five ones run across the two octets of the FCS and a zero is inserted. */
#define RR "10100000 10001100 10101111 1 0 0001010"

static char found[256];

static void note(void *context, hdlc_result result, const uint8_t *octets, size_t count) {
    static const char *const names[] = {"good", "fcs",        "abort",     "short",
                                        "long", "misaligned", "truncated", "idle"};
    (void)context;
    char *end = found + strlen(found);
    end += sprintf(end, "%s%s:", *found ? " " : "", names[result]);
    for (size_t i = 0; i < count; i++)
        end += sprintf(end, "%02x", octets[i]);
}

/* Padded at the front with zeros to whole octets. `level` is NRZI's before the first bit. */
static const char *deframe(hdlc_line line, int level, const char *bits) {
    hdlc_deframer deframer;
    hdlc_deframer_start(&deframer, line, 4, note, NULL);
    found[0] = '\0';
    char padded[512] = "0000000", *end = padded + 7;
    for (; *bits; bits++)
        if (*bits != ' ')
            *end++ = *bits;
    unsigned octet = 0, count = 0;
    for (const char *bit = padded + (end - padded) % 8; bit < end; bit++) {
        level = line == HDLC_NRZI ? level ^ (*bit == '0') : *bit == '1';
        octet = octet >> 1 | (unsigned)level << 7;
        if (++count % 8 == 0)
            hdlc_deframer_feed(&deframer, (uint8_t)octet);
    }
    hdlc_deframer_break(&deframer);
    hdlc_deframer_free(&deframer);
    return found;
}

static void assert_finds(const char *bits, const char *expected) {
    assert_string_equal(deframe(HDLC_NRZ, 0, bits), expected);
    assert_string_equal(deframe(HDLC_NRZI, 0, bits), expected);
    assert_string_equal(deframe(HDLC_NRZI, 1, bits), expected);
}

TEST(the_fcs_has_its_check_value) {
    assert_int_equal(hdlc_fcs((const uint8_t *)"123456789", 9), 0x906E);
}

TEST(finds_a_frame_at_every_bit_offset) {
    for (int offset = 0; offset < 8; offset++) {
        char bits[128];
        snprintf(bits, sizeof bits, FLAG DISC FLAG "%.*s", offset, "0000000");
        assert_finds(bits, "good:0553");
    }
}

TEST(deletes_inserted_zeros) {
    assert_finds(FLAG RR FLAG, "good:0531");
}

TEST(flags_are_shared) {
    assert_finds(FLAG DISC FLAG RR FLAG, "good:0553 good:0531");
    assert_finds(FLAG DISC "011111101111110" RR FLAG FLAG FLAG, "good:0553 good:0531");
}

TEST(seven_ones_abort_and_fifteen_are_idle) {
    assert_finds(FLAG "10100000 11001010 1111111" FLAG RR FLAG, "abort:0553 good:0531");
    assert_finds(FLAG DISC FLAG "11111111111111" FLAG, "good:0553");
    assert_finds(FLAG DISC FLAG "111111111111111" FLAG, "good:0553 idle:");
    assert_finds(FLAG "111111111111111 111111111111111 111111111111111" FLAG, "idle:");
}

TEST(needs_a_flag_after_an_abort) {
    assert_finds(FLAG "1111111 0" DISC FLAG, "");
}

TEST(names_each_bad_frame) {
    assert_finds(FLAG "10100000 11001010 10000111 10001001" FLAG, "fcs:0553");
    assert_finds(FLAG "10100000 11001010 10000111" FLAG, "short:0553e1");
    assert_finds(FLAG DISC "010" FLAG, "misaligned:0553e111");
    assert_finds(FLAG DISC DISC FLAG RR FLAG, "long:0553e1110553 good:0531");
    assert_finds(FLAG "10100000 11001010 00", "truncated:0553");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_fcs_has_its_check_value),
        cmocka_unit_test(finds_a_frame_at_every_bit_offset),
        cmocka_unit_test(deletes_inserted_zeros),
        cmocka_unit_test(flags_are_shared),
        cmocka_unit_test(seven_ones_abort_and_fifteen_are_idle),
        cmocka_unit_test(needs_a_flag_after_an_abort),
        cmocka_unit_test(names_each_bad_frame),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
