/* Expected values are from sections 4 to 6 and appendix A1.4.8 of the ARTP specification. */
#include "protocols/artp/packet.h"
#include "unit.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

static const char example[] = "!jnjo02o02qAF08000qAF08000\n48BF\r";
static artp_parser parser;

/* The first result that ends a packet, or the last one. */
static artp_parse_result parse(const char *text, size_t length, bool knows_checkword) {
    parser = (artp_parser){.request_sentinel = '-', .knows_checkword = knows_checkword};
    artp_parse_result result = ARTP_PARSE_GARBAGE;
    for (size_t i = 0; i < length && result <= ARTP_PARSE_MORE; i++)
        result = artp_parser_feed(&parser, (uint8_t)text[i]);
    return result;
}

static artp_parse_result parse_number(const char *number) {
    char text[64];
    return parse(text, (size_t)snprintf(text, sizeof text, "!jjjjn%s\r", number), true);
}

static void assert_encodes(double value, unsigned flags, const char *expected) {
    char text[ARTP_MAX_NUMBER_TEXT + 1] = {0};
    artp_number_encode((artp_number){value, flags}, (uint8_t *)text);
    assert_string_equal(text, expected);
}

TEST(reads_all_sixteen_sentinels) {
    static const struct {
        const char *text;
        double value;
    } cases[] = {
        {"j", 0},        {"n", 1},
        {"r", 0},        {"v", -1},
        {"k00", 0},      {"o1A", 26},
        {"s00", 0},      {"w1a", -26},
        {"l0000", 0},    {"p03E8", 1000},
        {"t0000", 0},    {"x03e8", -1000},
        {"m0000000", 0}, {"q0FFFFFF", 16777215},
        {"u0000000", 0}, {"y0FFFFFF", -16777215},
    };
    for (size_t i = 0; i < BG_COUNT(cases); i++) {
        assert_int_equal(parse_number(cases[i].text), ARTP_PARSE_PACKET);
        assert_exactly(parser.packet.values[0].value, cases[i].value);
        assert_int_equal(parser.packet.values[0].flags, 0);
    }
}

TEST(keeps_the_flags_out_of_the_value) {
    static const struct {
        const char *text;
        double value;
        unsigned flags;
    } cases[] = {
        {"qAF08000", 0.5, ARTP_EDGE},
        {"yCF08000", -0.5, ARTP_OVERFLOW},
        {"qE7FFFFF", 0xFFFFp127, ARTP_EDGE | ARTP_OVERFLOW},
        {"q8800001", 0x1p-128, 0},
        {"q4000005", 5, ARTP_OVERFLOW},
        {"mA000000", 0, ARTP_EDGE},
    };
    for (size_t i = 0; i < BG_COUNT(cases); i++) {
        assert_int_equal(parse_number(cases[i].text), ARTP_PARSE_PACKET);
        assert_exactly(parser.packet.values[0].value, cases[i].value);
        assert_int_equal(parser.packet.values[0].flags, cases[i].flags);
    }
}

TEST(writes_the_shortest_form) {
    assert_encodes(0, 0, "j");
    assert_encodes(-0.0, 0, "j");
    assert_encodes(1, 0, "n");
    assert_encodes(-1, 0, "v");
    assert_encodes(255, 0, "oFF");
    assert_encodes(256, 0, "p0100");
    assert_encodes(-65535, 0, "xFFFF");
    assert_encodes(65536, 0, "q0010000");
    assert_encodes(-16777215, 0, "y0FFFFFF");
    assert_encodes(16777216, 0, "q8098000");
    assert_encodes(0.5, ARTP_EDGE, "qAF08000");
    assert_encodes(1, ARTP_OVERFLOW, "q4000001");
    assert_encodes(0, ARTP_EDGE, "m2000000");
    assert_encodes(0.1, 0, "q8EDCCCD");       /* 52428.8 x 2^-19 */
    assert_encodes(0.9999999, 0, "q8F18000"); /* rounding carries into the exponent */
    assert_encodes(0xFFFFp127, 0, "q87FFFFF");
    assert_encodes(0x1p-128, 0, "q8800001");
}

TEST(refuses_what_the_format_cannot_hold) {
    assert_non_null(artp_number_refuse(16777217, true));
    assert_non_null(artp_number_refuse(-16777217, true));
    assert_non_null(artp_number_refuse(1.116e43, false));
    assert_non_null(artp_number_refuse(2.9e-39, false));
    assert_non_null(artp_number_refuse(INFINITY, false));
    assert_non_null(artp_number_refuse(NAN, false));
    assert_null(artp_number_refuse(16777216, true));
    assert_null(artp_number_refuse(16777217, false));
    assert_null(artp_number_refuse(1.115e43, false));
    assert_null(artp_number_refuse(2.94e-39, false));
}

static void assert_packet(artp_header header, const artp_number *values, const char *expected) {
    static artp_packet packet;
    static char text[ARTP_MAX_TEXT + 1];
    packet = (artp_packet){header, true};
    for (size_t i = 0; values && i < artp_value_count(&header); i++)
        packet.values[i] = values[i];
    text[artp_packet_encode(&packet, '-', (uint8_t *)text)] = '\0';
    assert_string_equal(text, expected);

    assert_int_equal(parse(expected, strlen(expected), true), ARTP_PARSE_PACKET);
    assert_int_equal(parser.packet.header.kind, header.kind);
    assert_memory_equal(&parser.packet.header.at, &header.at, sizeof header.at);
    assert_int_equal(parser.packet.header.count, header.count);
}

TEST(writes_and_reads_the_four_packets) {
    assert_packet((artp_header){ARTP_ASSERT, {0, 1, 0, 2}, 2},
                  (artp_number[]){{0.5, ARTP_EDGE}, {0.5, ARTP_EDGE}}, example);
    assert_packet((artp_header){ARTP_REQUEST, {0, 1, 0, 2}, 2}, NULL, "-jnjo02o02\n7E8A\r");
    assert_packet((artp_header){ARTP_COMMAND, {0, 1, 0, 2}, 3}, (artp_number[]){{1}, {-26}, {1000}},
                  "+jnjo02o03nw1Ap03E8\n3962\r");
    assert_packet((artp_header){ARTP_ACKNOWLEDGE, {0, 1, 0, 5}, 0}, NULL, "*jnjo05j\n472E\r");
}

TEST(finds_each_format_error) {
    static const char *const bad[] = {
        "-jnjzn\r",           "-jnjo0gn\r",        "-jnjo02o02j\r",      "-jnjo02\r",
        "-jnjo02o02\n7e8a\r", "-jnjo02o02\n7E8\r", "-jnjo02o02\n7E8A\n", "-vnjjn\r",
        "-jnjjp0401\r",       "-jnjq8F08000n\r",   "!jnjjnk1A\r",        "!jnjjnq1000001\r",
    };
    for (size_t i = 0; i < BG_COUNT(bad); i++)
        assert_int_equal(parse(bad[i], strlen(bad[i]), true), ARTP_PARSE_BAD_FORMAT);
    assert_int_equal(parse("-jn!", 4, true), ARTP_PARSE_INTERRUPTED);
    assert_int_equal(parse("-jnjo02o02\n7E8B\r", 16, true), ARTP_PARSE_BAD_CHECKWORD);
}

TEST(an_old_receiver_stops_at_the_line_feed) {
    assert_int_equal(parse(example, strlen(example), false), ARTP_PARSE_PACKET);
    assert_int_equal(parser.length, strlen(example) - 5);
    for (const char *dumped = "48BF\r"; *dumped; dumped++)
        assert_int_equal(artp_parser_feed(&parser, (uint8_t)*dumped), ARTP_PARSE_GARBAGE);
}

TEST(no_single_flipped_bit_passes) {
    for (size_t bit = 0; bit < 8 * strlen(example); bit++) {
        uint8_t text[sizeof example];
        memcpy(text, example, sizeof example);
        text[bit / 8] ^= (uint8_t)(1 << bit % 8);
        assert_int_not_equal(parse((char *)text, strlen(example), true), ARTP_PARSE_PACKET);
    }
}

TEST(the_longest_packet_fits) {
    static char text[ARTP_MAX_TEXT + 1];
    char *end = stpcpy(text, "!q0000001q0000001q0000001q0000001q0000400");
    for (size_t i = 0; i < 1024; i++)
        end = stpcpy(end, "qAF08000");
    end = stpcpy(end, "\n0000\r");
    assert_int_equal(end - text, ARTP_MAX_TEXT);
    assert_int_equal(parse(text, ARTP_MAX_TEXT, true), ARTP_PARSE_BAD_CHECKWORD);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(reads_all_sixteen_sentinels),
        cmocka_unit_test(keeps_the_flags_out_of_the_value),
        cmocka_unit_test(writes_the_shortest_form),
        cmocka_unit_test(refuses_what_the_format_cannot_hold),
        cmocka_unit_test(writes_and_reads_the_four_packets),
        cmocka_unit_test(finds_each_format_error),
        cmocka_unit_test(an_old_receiver_stops_at_the_line_feed),
        cmocka_unit_test(no_single_flipped_bit_passes),
        cmocka_unit_test(the_longest_packet_fits),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
