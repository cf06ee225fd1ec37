/* The bus itself and the general requirements: words, slots, attention, broadcasts and faults. */
#include "tests/unit/obdh/obdh_wire.h"

#define SENSOR                                                                                     \
    "channels: [{channel: 1, input: {constant: 0x8001}}, {channel: 2, input: {constant: 7}}]"
#define UNSERVICED "settings: {service_attention: false}"

/* Shows 14, 15, 16, 18, 19. */
TEST(the_words_of_an_exchange_bit_by_bit) {
    rig_bus *rig = wire_open("[{address: 5, " SENSOR "}]", "");
    wire_call(rig, "interrogate", "{terminal: 5, data: 0x00801, pulses: 3}", BG_COMPLETED);
    assert_int_equal(rig->word_count, 2);
    /* 011 000101 0000000100000000001 0, and 0 0 00 1000000000000001 0 */
    assert_int_equal(rig->words[0].value, 0x0C501002);
    assert_int_equal(rig->words[1].value, 0x010002);
    assert_int_equal(rig->words[0].time, RIG_START);
    assert_int_equal(rig->words[1].time, RIG_START + 61035);
    assert_int_equal(rig->words[1].width, 21);
    wire_call(rig, "interrogate", "{terminal: 5, data: 0x00803}", BG_FAILED);
    assert_int_equal(rig->words[0].value, 0x00501007);
    assert_int_equal(rig->words[1].value, 0x120000); /* 1 0 01 */
    rig_close(rig);
}

/* Shows 1, 2, 3, 4, 6, 7, 11, 12, 21. */
TEST(an_instruction_goes_to_its_extension_or_is_undeliverable) {
    rig_bus *rig = wire_open("[{address: 5, extensions: [1, 3, 4, 5, 6, 7], " SENSOR "},"
                             " {address: 6, extensions: [2]}, {address: 7, extensions: [5]}]",
                             "");
    static const unsigned cases[][2] = {{0x00802, 7}, {0x01060, 0x8000}, {0x10009, 9},
                                        {0x58001, 1}, {0x6000A, 10},     {0x0FBF9, 0x1F9},
                                        {0x1F000, 0}, {0x2000B, 11},     {0x50002, 2}};
    for (size_t i = 0; i < BG_COUNT(cases); i++) {
        wire_ask(rig, 5, cases[i][0], GOOD, cases[i][1]);
        assert_int_equal(wire_ask(rig, 7, cases[i][0], REPORT_11, 0).parity, 0);
    }
    wire_ask(rig, 5, 0x18402, GOOD, 1); /* LOAD_MPS has left PE4's page alone */
    wire_ask(rig, 6, 0x10009, GOOD, 0);
    for (unsigned group = 2; group < 15; group++)
        wire_ask(rig, 5, group << 12, REPORT_11, 0);
    assert_int_equal(rig_counter(rig, "undeliverable"), BG_COUNT(cases) + 13);
    rig_close(rig);
}

/* Shows 8, 9. */
TEST(pe2_is_refused_together_with_pe4_or_pe7) {
    wire_assert_refused("[{address: 5, extensions: [2, 4]}]", "",
                        "PE2 cannot go together with PE4");
    wire_assert_refused("[{address: 5, extensions: [7, 2]}]", "",
                        "PE2 cannot go together with PE7");
    wire_assert_refused("[]", "settings: {equipment: [{address: 5, extensions: [2, 7]}]}", "PE7");
}

TEST(a_terminal_is_never_sent_what_it_would_take_for_something_else) {
    rig_bus *rig = wire_open("[{address: 5, extensions: [7]}, {address: 6, extensions: [2]}]", "");
    wire_assert_reason(
        wire_call(rig, "load_register", "{terminal: 5, register: 4, value: 1}", BG_FAILED),
        "would take a register load");
    assert_int_equal(rig->word_count, 0);
    wire_assert_reason(
        wire_call(rig, "dump_memory", "{terminal: 6, address: 0, count: 1}", BG_FAILED), "has PE2");
    assert_int_equal(rig->word_count, 0);
    rig_close(rig);
    wire_assert_refused("[{address: 6, extensions: [2]}]",
                        "parameters: {p: {at: {terminal: 6, memory: {address: 0}}, every: 1s}}",
                        "lacks extension 7");
}

/* Shows 13, 22. */
TEST(a_late_response_is_reported_and_leaves_a_command_in_doubt) {
    rig_bus *rig = wire_open("[{address: 5, even_parity: [all], pulses: [{channel: 1}],"
                             " faults: [{kind: late, count: 2}]}]",
                             "");
    assert_int_equal(wire_ask(rig, 5, 0x01030, REPORT_11, 0xFFFF).parity, 0);
    wire_assert_reason(wire_call(rig, "pulse", "{terminal: 5, channel: 1}", BG_UNKNOWN), "late");
    wire_assert_sent(rig, TO(5, 0x00001));
    assert_int_equal(rig_counter(rig, "late"), 2);
    wire_ask(rig, 5, 0x01060, GOOD, 0x9000);
    rig_close(rig);
}

/*
 * Shows 20, PE1-6, PE1-13, PE1-27, PE1-28, PE2-6, PE2-16, PE2-17, PE3-1, PE3-62, PE3-63, PE4-6,
 * PE4-100, PE4-101, PE6-1, PE6-37, PE6-38, PE7-7, PE7-60, PE7-61.
 */
TEST(each_entity_has_its_own_parity_mode) {
    static const struct {
        const char *entity;
        unsigned terminal, bits;
        int preamble;
        unsigned odd_data;
    } cases[] = {
        {"acquisition", 5, 0x00802, GOOD, 7},
        {"pulses", 5, 0x00009, REJECTED, 1},
        {"registers", 6, 0x70000, REPORT_10, 1},
        {"control", 5, 0x01060, GOOD, 0x8000},
        {"rbi", 5, 0x60007, GOOD, 7},
        {"circuits", 5, 0x0FA08, GOOD, 8},
        {"memory", 5, 0x20007, GOOD, 7},
    };
    for (size_t even = 0; even < BG_COUNT(cases); even++) {
        rig_bus *rig = rig_open(
            "protocol: obdh\nrole: controller\nadapter: {type: emulated}\nterminals:\n"
            "- {address: 5, extensions: [1, 3, 4, 6, 7], error_code: 1, even_parity: [%s], " SENSOR
            "}\n"
            "- {address: 6, extensions: [2], error_code: 1, even_parity: [%s], registers: {count: "
            "3}}",
            cases[even].entity, cases[even].entity);
        for (size_t i = 0; i < BG_COUNT(cases); i++)
            assert_int_equal(wire_ask(rig, cases[i].terminal, cases[i].bits, cases[i].preamble,
                                      cases[i].odd_data)
                                 .parity,
                             i == even);
        assert_int_equal(wire_ask(rig, 5, 0x00801, GOOD, 0x8001).parity, 0);
        assert_int_equal(wire_ask(rig, 6, 0x10001, GOOD, 0).parity, 0);
        assert_int_equal(rig_counter(rig, "parity"), 0);
        rig_close(rig);
    }
}

/* Shows 20, PE1-27. */
TEST(without_parity_the_last_bit_is_data) {
    rig_bus *rig =
        wire_open("[{address: 5, channels: [{channel: 0, bits: 17, input: {constant: 0x10003}}]}]",
                  "parameters: {wide: {at: {terminal: 5, seventeen_bits: true}}}");
    assert_int_equal(wire_ask(rig, 5, 0x00800, GOOD, 0x8001).parity, 1);
    assert_exactly(rig_latest(rig, "wide")->raw, 0x10003);
    rig_close(rig);
}

TEST(a_damaged_or_missing_response_is_no_value_and_no_answer) {
    static const char *const faults[][2] = {
        {"{terminal: 5, count: 2, kind: bad_parity}", "parity"},
        {"{terminal: 5, count: 2, kind: garbled}", "garbled"},
        {"{terminal: 5, count: 2, kind: silence}", "no_response"},
        {"{terminal: 5, count: 2, kind: lost_response}", "no_response"}};
    for (size_t i = 0; i < BG_COUNT(faults); i++) {
        rig_bus *rig =
            wire_open("[{address: 5, even_parity: [all], pulses: [{channel: 1}], " SENSOR "}]",
                      "parameters: {p: {at: {terminal: 5, channel: 2}}}");
        wire_call(rig, "fault", faults[i][0], BG_COMPLETED);
        assert_false(
            wire_call(rig, "acquire", "{terminal: 5, channel: 2}", BG_FAILED)->job.has_reply);
        assert_int_equal(rig->sample_count, 0);
        wire_call(rig, "pulse", "{terminal: 5, channel: 1}", BG_UNKNOWN);
        rig_run(rig, BG_SECOND);
        wire_assert_sent(rig, TO(5, 0x00001));
        assert_int_equal(rig_counter(rig, faults[i][1]), 2);
        wire_assert_reply(wire_call(rig, "inspect", "{terminal: 5}", BG_COMPLETED), "pulses",
                          i == 2 ? "0" : "1");
        wire_ask(rig, 5, 0x00802, GOOD, 7);
        rig_close(rig);
    }
}

TEST(a_fault_keeps_to_its_pattern_until_it_is_ended) {
    rig_bus *rig = wire_open(
        "[{address: 5, " SENSOR ", faults: [{kind: silence, after: 1s, skip: 1, every: 2}]}]", "");
    for (int i = 0; i < 4; i++)
        wire_ask(rig, 5, 0x00802, GOOD, 7);
    rig_run(rig, BG_SECOND);
    for (const char *answers = "yynynyn"; *answers; answers++)
        wire_ask(rig, 5, 0x00802, *answers == 'y' ? GOOD : NO_RESPONSE, *answers == 'y' ? 7 : 0);
    wire_call(rig, "fault", "{terminal: 5, kind: none}", BG_COMPLETED);
    for (int i = 0; i < 4; i++)
        wire_ask(rig, 5, 0x00802, GOOD, 7);
    wire_assert_reason(wire_call(rig, "fault", "{terminal: 5, kind: bad_parity}", BG_FAILED),
                       "no even_parity");
    wire_assert_reason(wire_call(rig, "fault", "{terminal: 9, kind: late}", BG_FAILED),
                       "not played");
    for (int i = 0; i <= 16; i++)
        wire_call(rig, "fault", "{terminal: 5, kind: late}", i < 16 ? BG_COMPLETED : BG_FAILED);
    rig_close(rig);
}

/* Shows 17, PE1-20, PE1-22, PE2-9, PE2-11, PE3-56, PE3-58, PE4-95, PE4-97, PE6-30, PE6-32, PE7-53,
 * PE7-55. */
TEST(the_attention_bit_is_set_beside_any_extensions_preamble) {
    static const struct {
        const char *terminal;
        unsigned bits;
        int preamble;
        unsigned data;
    } cases[] = {
        {"[{address: 5, " SENSOR "}]", 0x00802, GOOD, 7},
        {"[{address: 5}]", 0x00001, REJECTED, 0},
        {"[{address: 5, extensions: [2]}]", 0x10001, GOOD, 0},
        {"[{address: 5, extensions: [2], registers: {count: 1}}]", 0x20001, REPORT_10, 0},
        {"[{address: 5}]", 0x01020, REJECTED, 0x8000},
        {"[{address: 5, extensions: [4]}]", 0x70000, REJECTED, 0x8000},
        {"[{address: 5, extensions: [6]}]", 0x0FA00, REJECTED, 0},
        {"[{address: 5, extensions: [7]}]", 0x1F008, REJECTED, 0},
        {"[{address: 5}]", 0x1F000, REPORT_11, 0},
        {"[{address: 5, faults: [{kind: late}]}]", 0x01030, REPORT_11, 0xFFFF},
    };
    for (size_t i = 0; i < BG_COUNT(cases); i++) {
        rig_bus *rig = wire_open(cases[i].terminal, UNSERVICED);
        wire_assert_attention(rig, cases[i].bits, cases[i].preamble, cases[i].data);
        rig_close(rig);
    }
}

TEST(the_controller_reads_the_vector_and_then_clears_the_request) {
    rig_bus *rig = wire_open("[{address: 5, " SENSOR "}]",
                             "parameters: {p: {at: {terminal: 5, channel: 2}, every: 100ms},"
                             " status: {at: {terminal: 5, status: basic}}}");
    rig_run(rig, 50 * BG_MILLISECOND);
    wire_call(rig, "request_attention", "{terminal: 5, vector: 0x21}", BG_COMPLETED);
    rig_run(rig, 200 * BG_MILLISECOND);
    wire_assert_sent(rig, TO(5, 0x00802), TO(5, 0x01030), TO(5, 0x01090), TO(5, 0x00802));
    assert_int_equal(rig->samples[0].flags, 1);
    assert_exactly(rig->samples[1].raw, 0x9021);
    assert_int_equal(rig_latest(rig, "p")->flags, 0);
    assert_int_equal(rig_counter(rig, "attention"), 2);
    rig_close(rig);
}

TEST(a_request_that_cannot_be_read_stays_and_is_asked_at_a_bounded_rate) {
    rig_bus *rig = wire_open("[{address: 5, rejects: [rt_status], " SENSOR "}]",
                             "settings: {attention_holdoff: 100ms}\n"
                             "parameters: {p: {at: {terminal: 5, channel: 2}, every: 1ms}}");
    wire_call(rig, "request_attention", "{terminal: 5}", BG_COMPLETED);
    rig_run(rig, 950 * BG_MILLISECOND);
    assert_int_equal(rig_counter(rig, "refused"), 10);
    assert_int_equal(rig_latest(rig, "p")->flags, 1);
    rig_close(rig);
}

TEST(the_assumed_values_are_settings) {
    rig_bus *rig = wire_open(
        "[{address: 5, extensions: [3, 6], broadcast: always}]",
        "settings: {interrogation_parity: odd, response_delay: 3, broadcast_address: 63,"
        " idle_address: 0, vc_proceed_code: 1, vc_connect_code: 2, vc_disconnect_code: 3}");
    wire_call(rig, "vc_connect", "{terminal: 5, sender: 63, vci: 1}", BG_COMPLETED);
    assert_int_equal(rig->words[0].value, 0x00500000 | 0x0F5F9 << 1 | 1);
    assert_int_equal(wire_slot(rig->words[1].time) - wire_slot(rig->words[0].time), 3);
    wire_message(rig, "terminal 5 VC_CONNECT vci 1 as its sender: vci 1 as its sender");
    wire_assert_reason(wire_call(rig, "vc_proceed", "{terminal: 5, vci: 1}", BG_FAILED),
                       "no data ready");
    assert_int_equal(rig->words[0].value >> 1, 0x00280000 | 0x0F201);
    wire_call(rig, "vc_disconnect", "{terminal: 5, sender: 63, vci: 1}", BG_COMPLETED);
    assert_int_equal(rig->words[0].value >> 1, 0x00280000 | 0x0F7F9);
    wire_call(rig, "interrogate", "{terminal: 5, data: 0x0FBF9}", BG_FAILED);
    wire_call(rig, "rt_halt", "{terminal: 63}", BG_COMPLETED);
    wire_assert_reply(wire_call(rig, "inspect", "{terminal: 5}", BG_COMPLETED), "state",
                      "'halted'");
    rig_close(rig);
}

TEST(a_wrong_configuration_is_refused_with_its_cause) {
    static const char *const cases[][3] = {
        {"[{address: 63}]", "", "not in the range 1 to 62"},
        {"[{address: 5}, {address: 5}]", "", "another terminal has address 5"},
        {"[{address: 5}]", "settings: {idle_address: 5}", "5 is this bus's idle_address"},
        {"[{address: 5, memory: {pages: 2}}]", "", "memory: needs 7 among"},
        {"[{address: 5, registers: {count: 3}}]", "", "registers: needs 2 among"},
        {"[{address: 5, extensions: [2], registers: {count: 8}}]", "",
         "more than 7 need addressing"},
        {"[{address: 62, extensions: [2], registers: {count: 8, addressing: addresses}}]", "",
         "up to 63"},
        {"[{address: 5, channels: [{channel: 1}, {channel: 1}]}]", "", "1 is listed twice"},
        {"[{address: 5, channels: [{channel: 1, source: waveform}]}]", "", "needs 5 among"},
        {"[{address: 5, channels: [{channel: 1, input: {follow: {output: 3}}}]}]", "",
         "sets output 3"},
        {"[{address: 5, extensions: [7], memory: {words: [{page: 1, address: 0}]}}]", "",
         "pages end at 0"},
        {"[{address: 5, faults: [{kind: broken_block}]}]", "", "lacks extension 4"},
        {"[]", "settings: {circuits: [{sender: 5, vci: 0}]}", "a circuit needs slots"},
        {"[]", "settings: {circuits: [{sender: 5, vci: 0, listeners: [5], every_slots: 2}]}",
         "takes part twice"},
        {"[]",
         "settings: {circuits: [{sender: 5, vci: 0, every_slots: 2}, {sender: 5, vci: 1, "
         "every_slots: 2}]}",
         "100.0% of the bus"},
        {"[{address: 6}]",
         "settings: {circuits: [{sender: 5, vci: 0, listeners: [6], every_slots: 9}]}",
         "terminal 6 lacks extension 6"},
        {"[]", "settings: {time: {waveform: {length: 1s, ratio: 1}}}", "1 is reserved"},
        {"[]", "parameters: {p: {at: {channel: 1}}}", "\"terminal\" is missing"},
        {"[]", "parameters: {p: {at: {terminal: 5, channel: 1, status: rbi}}}", "give only one"},
    };
    for (size_t i = 0; i < BG_COUNT(cases); i++)
        wire_assert_refused(cases[i][0], cases[i][1], cases[i][2]);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_words_of_an_exchange_bit_by_bit),
        cmocka_unit_test(an_instruction_goes_to_its_extension_or_is_undeliverable),
        cmocka_unit_test(pe2_is_refused_together_with_pe4_or_pe7),
        cmocka_unit_test(a_terminal_is_never_sent_what_it_would_take_for_something_else),
        cmocka_unit_test(a_late_response_is_reported_and_leaves_a_command_in_doubt),
        cmocka_unit_test(each_entity_has_its_own_parity_mode),
        cmocka_unit_test(without_parity_the_last_bit_is_data),
        cmocka_unit_test(a_damaged_or_missing_response_is_no_value_and_no_answer),
        cmocka_unit_test(a_fault_keeps_to_its_pattern_until_it_is_ended),
        cmocka_unit_test(the_attention_bit_is_set_beside_any_extensions_preamble),
        cmocka_unit_test(the_controller_reads_the_vector_and_then_clears_the_request),
        cmocka_unit_test(a_request_that_cannot_be_read_stays_and_is_asked_at_a_bounded_rate),
        cmocka_unit_test(the_assumed_values_are_settings),
        cmocka_unit_test(a_wrong_configuration_is_refused_with_its_cause),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
