/* Whole emulated HDLC buses: contents, text, fill and parameters. */
#include "frames.h"
#include "protocols/hdlc/hdlc.h"
#include "unit.h"

#include <stdio.h>
#include <string.h>

#define BUS "protocol: hdlc\nrole: controller\nadapter: {type: emulated}\n"

static const char *sent(rig_bus *rig, const char *operation, const char *arguments) {
    rig_forget(rig);
    rig_job *job = rig_call(rig, operation, "%s", arguments);
    assert_outcome(job, BG_COMPLETED);
    assert_int_equal(job->times_sent, 1);
    return frames_of(rig);
}

TEST(typed_fields_are_packed_exactly) {
    rig_bus *rig = rig_open(BUS);
    assert_string_equal(
        sent(rig, "send",
             "{fields: [{width: 64, value: 18446744073709551615}, {width: 64, value: "
             "9007199254740993,"
             " byte_order: little}, {width: 64, type: signed, value: -9223372036854775808}]}"),
        "01 03 ff ff ff ff ff ff ff ff 01 00 00 00 00 00 20 00 80 00 00 00 00 00 00 00");
    assert_string_equal(sent(rig, "send",
                             "{address: 9, data: ee, fields: [{width: 1, value: true}, {width: 11, "
                             "type: signed, value: -2}, {width: 4, value: 0x5}, {width: 32, type: "
                             "float, value: -1.5}, {type: bytes, data: c0de}]}"),
                        "09 03 ff e5 bf c0 00 00 c0 de ee");
    /* 29B1 is the catalogued check value of CRC-16/IBM-3740. */
    assert_string_equal(
        sent(rig, "send", "{fields: [{type: text, value: '123456789'}, {width: 16, type: crc}]}"),
        "01 03 31 32 33 34 35 36 37 38 39 29 b1");
    rig_close(rig);
}

TEST(a_space_packet_has_its_length_and_its_own_count) {
    rig_bus *rig = rig_open(BUS "settings: {identifier: {offset: 5, width: 11}}");
    const char *const packets[][2] = {{"0x123", "01 03 11 23 c0 00 00 02 0a 0b 0c"},
                                      {"0x123", "01 03 11 23 c0 01 00 02 0a 0b 0c"},
                                      {"0x124", "01 03 11 24 c0 00 00 02 0a 0b 0c"}};
    for (size_t i = 0; i < BG_COUNT(packets); i++) {
        char arguments[256];
        snprintf(arguments, sizeof arguments,
                 "{data: 0a0b0c, fields: [{width: 5, value: 2}, {width: 11, value: %s}, {width: 2, "
                 "value: 3},"
                 " {width: 14, type: sequence}, {width: 16, type: length, value: -1}]}",
                 packets[i][0]);
        assert_string_equal(sent(rig, "send", arguments), packets[i][1]);
    }
    rig_close(rig);
}

TEST(parameters_match_address_and_identifier) {
    rig_bus *rig =
        rig_open(BUS "parameters:\n"
                     "  a: {at: {address: 1, id: 7, offset: 12, width: 12, type: signed}}\n"
                     "  b: {at: {id: 8, offset: 8, width: 64, type: float, byte_order: little}}\n"
                     "  any: {at: {width: 4}}\n");
    sent(rig, "send", "{data: '07 0f fe'}");
    sent(rig, "frame", "{data: '01 03 07 0f fd'}");
    assert_exactly(rig_latest(rig, "a")->raw, -3);
    sent(rig, "send", "{address: 2, data: '08 000000000000f83f'}");
    assert_exactly(rig_latest(rig, "b")->raw, 1.5);
    const char *const others[] = {"{data: '02 03 07 0f fd'}", "{data: '01 03 06 0f fd'}",
                                  "{data: '01 03 07 0f'}"};
    for (size_t i = 0; i < BG_COUNT(others); i++) {
        sent(rig, "frame", others[i]);
        assert_int_equal(rig->sample_count, 1);
        assert_exactly(rig_latest(rig, "any")->raw, 0);
    }
    sent(rig, "frame", "{data: '01 03 07 0f fd', ending: bad_fcs}");
    assert_int_equal(rig->sample_count, 0);
    rig_close(rig);
}

TEST(each_ending_reaches_the_line) {
    const char *const lines[] = {"nrz", "nrzi", "async"};
    for (size_t i = 0; i < BG_COUNT(lines); i++) {
        rig_bus *rig = rig_open(BUS "settings: {line: %s}", lines[i]);
        sent(rig, "frame", "{data: '0553', ending: abort}");
        sent(rig, "frame", "{data: '0553', ending: bad_fcs}");
        assert_string_equal(sent(rig, "frame", "{data: '0553e111', ending: no_fcs}"), "05 53");
        assert_int_equal(rig_counter(rig, "abort"), 1);
        assert_int_equal(rig_counter(rig, "fcs"), 1);
        rig_close(rig);
    }
}

TEST(short_characters_and_a_partial_last_one_cross_a_link) {
    rig_bus *rig =
        rig_open(BUS "settings: {procedure: abm, logical_control: tcb}\n"
                     "terminals: [{loopback: true}]\nparameters: {p: {at: {offset: 8}}}");
    rig_run(rig, BG_SECOND);
    /* 10001 01000 11 as they are sent. */
    assert_non_null(strstr(sent(rig, "send", "{data: '05 00 80 11 02 03', last_bits: 2}"),
                           "01 00 05 00 80 51 0c"));
    assert_string_equal(rig->messages[0].summary, "I ns=0 nr=0, 52 bits");
    assert_string_equal(rig->messages[1].summary, "3 characters of 5 bits; the last has 2");
    assert_string_equal(frame_hex((bg_bytes){rig->messages[1].data, rig->messages[1].size}),
                        "11 02 03");
    assert_exactly(rig_latest(rig, "p")->raw, 2);
    const hdlc_inbox_reply *reply = rig_call(rig, "receive", "{}")->job.reply;
    assert_string_equal(frame_hex(*(bg_bytes *)reply->information.items), "05 00 80 11 02 03");
    rig_job *job = rig_call(rig, "send", "{data: '05 00 80 20'}");
    assert_outcome(job, BG_FAILED);
    assert_int_equal(job->times_sent, 0);
    rig_close(rig);
}

TEST(fill_keeps_the_line_running) {
    const char *const fills[] = {"none", "flags", "mark"};
    for (size_t i = 0; i < BG_COUNT(fills); i++) {
        rig_bus *rig = rig_open(BUS "settings: {fill: %s}", fills[i]);
        rig_run(rig, 10 * BG_SECOND + BG_MICROSECOND);
        assert_int_equal(rig->word_count, i ? 2 * 12000 : 0);
        for (size_t w = 0; w < rig->word_count; w++)
            assert_int_equal(rig->words[w].value, i == 1 ? 0x7E : 0xFF);
        for (int frame = 0; frame < 9; frame++)
            assert_string_equal(sent(rig, "send", "{data: ff}"), "01 03 ff");
        assert_int_equal(rig_counter(rig, "short") + rig_counter(rig, "abort"), 0);
        rig_close(rig);
    }
}

TEST(a_played_station_obeys_and_reports_in_each_procedure) {
    const char *const procedures[] = {"ui", "nrm", "abm"};
    for (size_t i = 0; i < BG_COUNT(procedures); i++) {
        rig_bus *rig = rig_open(
            BUS "settings: {procedure: %s}\nparameters: {p: {at: {id: 1, offset: 8, width: 16}}}\n"
                "terminals: [{outputs: [{output: 4, id: 2, offset: 8, value: 1}], frames: [{every: "
                "100ms,\n"
                "  fields: [{value: 1}, {width: 16, input: {follow: {output: 4, gain: 100}}}]}]}]",
            procedures[i]);
        rig_run(rig, 1090 * BG_MILLISECOND);
        assert_int_equal(rig->sample_count, 10);
        assert_exactly(rig_latest(rig, "p")->raw, 100);
        rig_call(rig, "fault", "{kind: reset}");
        rig_run(rig, 6 * BG_SECOND);
        sent(rig, "send", "{data: '0207'}");
        rig_run(rig, BG_SECOND);
        assert_exactly(rig_latest(rig, "p")->raw, 700);
        rig_close(rig);
    }
}

TEST(the_longest_frame_crosses_a_slow_line_without_a_retry) {
    static char data[2 * 4096 + 1];
    memset(data, 'f', sizeof data - 1);
    for (int i = 0; i < 2; i++) {
        rig_bus *rig = rig_open(BUS "settings: {procedure: %s}\nterminals: [{loopback: true}]",
                                i ? "abm" : "nrm");
        assert_outcome(rig_call(rig, "send", "{data: %s}", data), BG_COMPLETED);
        assert_int_equal(rig->counters.retries, 0);
        assert_outcome(rig_call(rig, "send", "{data: %s00}", data), BG_FAILED);
        rig_close(rig);
    }
}

TEST(wrong_configurations_are_named) {
    const char *const cases[][2] = {
        {"settings: {window: 8}", "needs modulo: 128"},
        {"settings: {procedure: abm, address: 1}", "two addresses"},
        {"settings: {procedure: abm, stations: [1, 2]}", "at most 1"},
        {"settings: {stations: [256]}", "needs extended_address"},
        {"settings: {line: async, text_bits: 5}", "whole octets"},
        {"parameters: {p: {at: {id: 256}}}", "8 bits of settings.identifier"},
        {"parameters: {p: {at: {type: float}}}", "32 or 64"},
        {"terminals: [{frames: [{every: 1s, fields: [{value: 256}]}]}]", "range 0 to 255"},
        {"terminals: [{frames: [{every: 1s, fields: [{value: 1.5}]}]}]", "a whole number"},
        {"terminals: [{frames: [{every: 1s, fields: [{width: 7, value: 1}]}]}]",
         "add up to 7 bits"},
        {"terminals: [{frames: [{every: 1s, fields: [{type: length, value: -1}]}]}]",
         "length of -1"},
        {"terminals: [{frames: [{every: 1s, fields: [{input: {follow: {output: 1}}}]}]}]",
         "no number 1"},
    };
    for (size_t i = 0; i < BG_COUNT(cases); i++)
        frame_bus_is_refused(BUS, cases[i][0], cases[i][1]);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(typed_fields_are_packed_exactly),
        cmocka_unit_test(a_space_packet_has_its_length_and_its_own_count),
        cmocka_unit_test(parameters_match_address_and_identifier),
        cmocka_unit_test(each_ending_reaches_the_line),
        cmocka_unit_test(short_characters_and_a_partial_last_one_cross_a_link),
        cmocka_unit_test(fill_keeps_the_line_running),
        cmocka_unit_test(a_played_station_obeys_and_reports_in_each_procedure),
        cmocka_unit_test(the_longest_frame_crosses_a_slow_line_without_a_retry),
        cmocka_unit_test(wrong_configurations_are_named),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
