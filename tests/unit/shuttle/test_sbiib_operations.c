/* The operations on the card itself, and the decoders on any words. */
#include "protocols/input.h"
#include "shuttle_rig.h"

#define POLLED                                                                                     \
    EMULATED("gdb")                                                                                \
    "terminals: [{address: 5, channels: [{channel: 1, value: 9}]}, "                               \
    "{address: 6, channels: [{channel: 1}]}]\n"                                                    \
    "parameters: {a: {at: {terminal: 5, channel: 1}, every: 10ms}, "                               \
    "b: {at: {terminal: 6, channel: 1}, every: 10ms}}\n"

static void assert_polling(bool is_expected) {
    rig_run(bus, 5 * MS);
    bus->word_count = 0;
    rig_run(bus, 100 * MS);
    assert_int_equal(times_sent(0x050100), is_expected ? 10 : 0);
}

TEST(tests_report_their_status_and_the_bus_goes_on) {
    bus = rig_open(POLLED "settings: {model: {wrap_cables: false}}");
    assert_int_equal(completes("self_test", "{}")->value, 0x800F);
    assert_int_equal(fails("J1 to J2, J3 to J4, J2 to J1, J4 to J3", "wrap_test", "{}")->value,
                     0x80FA);
    assert_polling(true);
}

TEST(a_card_that_fails_its_self_test_is_not_started) {
    bus = rig_open(POLLED "settings: {model: {self_test_failures: 34}}");
    fails("memory 2, clock", "read", "{terminal: 5, channel: 1}");
    assert_int_equal(fails("memory 2, clock", "self_test", "{}")->value, 0x822F);
    fails("self-test", "restart", "{}");
    assert_polling(false);
}

TEST(the_clock_is_the_hosts_until_it_is_set) {
    bus = rig_open(POLLED);
    rig_run(bus, 1500 * MS);
    assert_memory_equal(completes("card", "{}")->clock, "001 00:16:41.50", 15);
    completes("set_clock", "{source: given, day: 200, time: 13h}");
    assert_memory_equal(completes("card", "{}")->clock, "200 13:00:00.00", 15);
    assert_false(completes("card", "{}")->on);
    completes("set_clock", "{source: irig_b}");
    assert_true(completes("card", "{}")->on);
}

TEST(a_bad_pointer_halts_the_card_until_it_is_restarted) {
    bus = rig_open(POLLED);
    assert_list(&completes("peek", "{offset: 6}")->data, 0x0041);
    completes("poke", "{offset: 0x3A, data: [0x0801]}");
    ends_unknown("bad pointer", "write", "{terminal: 5, channel: 1, data: 0}");
    completes("self_test", "{}");
    completes("raw", "{words: [0]}");
    assert_polling(false);
    fails("leads to 0x801; send restart", "read", "{terminal: 5, channel: 1}");
    completes("restart", "{}");
    assert_polling(true);
}

TEST(the_driver_serves_the_watchdog) {
    bus = rig_open(POLLED "settings: {watchdog: 20ms}");
    assert_polling(true);
    completes("poke", "{offset: 0x32, data: [2]}");
    rig_run(bus, 20 * MS);
    fails("watchdog", "read", "{terminal: 5, channel: 1}");
}

static const shuttle_heard_word *heard(const shuttle_reply *reply, size_t count) {
    assert_int_equal(reply->items.count, count);
    return reply->items.items;
}

TEST(a_capture_gives_the_words_round_its_trigger_while_the_bus_works) {
    bus = rig_open(POLLED);
    rig_job *capture =
        rig_begin(bus, "capture", "{sync: command, before: 2, after: 3, terminals: [5]}");
    rig_run(bus, 25 * MS);
    completes("write", "{terminal: 6, channel: 1, data: 1}");
    assert_false(capture->is_done);
    completes("write", "{terminal: 5, channel: 1, data: 2}");
    const shuttle_reply *reply =
        shuttle_rig_expect(rig_finish(bus, capture), BG_COMPLETED, "", __LINE__);
    const int64_t values[] = {0x050100, 0x050109, 0x050102, 0x050109, 0x050100, 0x050109};
    for (int i = 0; i < 6; i++)
        assert_true(heard(reply, 6)[i].value == values[i] && heard(reply, 6)[i].connector == i % 2);
    assert_int_equal(reply->value, 2);
    assert_exactly(heard(reply, 6)[3].microseconds, 38);

    fails("no such word", "capture", "{error: any, within: 50ms}");
    completes("fault", "{terminal: 6, error: parity}");
    reply = completes("capture", "{error: parity, connector: J2, before: 0, after: 1}");
    assert_string_equal(heard(reply, 2)[0].errors, "parity");
    assert_polling(true);
}

TEST(a_capture_keeps_its_place_when_the_stack_wraps) {
    bus = rig_open(POLLED "settings: {table: full, tables: [{name: full, hz100: "
                          "[{op: msre, terminal: 5, channel: 1, repeat: 99}, {op: cmnd}]}]}");
    bus->output.wants_messages = false;
    rig_job *capture = rig_begin(bus, "capture", "{sync: command, before: 2047, within: 1h}");
    rig_run(bus, 6250 * MS);
    completes("write", "{terminal: 6, channel: 1, data: 1}");
    const shuttle_heard_word *words =
        heard(shuttle_rig_expect(rig_finish(bus, capture), BG_COMPLETED, "", __LINE__), 2056);
    assert_int_equal(words[2047].value, 0x060101);
    for (int i = 1; i < 2056; i++)
        assert_true(words[i].microseconds > words[i - 1].microseconds);
}

TEST(raw_words_go_out_in_primitive_mode) {
    bus = rig_open(EMULATED("mdm") "terminals: [{address: 10}]");
    const shuttle_reply *reply = completes("raw", "{words: [0x530001], secondary: true}");
    assert_true(heard(reply, 1)->value == 0x500025 && heard(reply, 1)->connector == 2);
    heard(completes("raw", "{words: [0x530001], mask: 1}"), 0);
    completes("raw", "{words: [1, 2], sync: data}");
    assert_wire(C(0x530001), 0x500025, C(0x530001), 0x500025, 1, 2);
    fails("more than 24 bits", "raw", "{words: [0x1000000]}");
    completes("echo", "{terminal: 10}");
}

TEST(calibration_keeps_its_eeprom_and_sends_on_all_connectors) {
    bus = rig_open(EMULATED("ldb"));
    completes("write_eeprom", "{address: 7, value: 0x1234}");
    assert_int_equal(completes("read_eeprom", "{address: 7}")->value, 0x1234);
    completes("send_pattern", "{pattern: 0xABCDEF, sync: command, dac: 9, count: 50}");
    assert_int_equal(times_sent(C(0xABCDEF)), 4 * 50);
    completes("send_level", "{dac: 9, duration: 100ms}");
    assert_int_equal(times_sent(0), 4 * 8);
    rig_job *endless = rig_begin(bus, "send_pattern", "{pattern: 1, dac: 9, count: 0, gap: 10ms}");
    rig_run(bus, 6 * BG_SECOND);
    endless->job.is_cancelled = true;
    shuttle_rig_expect(rig_finish(bus, endless), BG_FAILED, "cancelled", __LINE__);
    bus->word_count = 0;
    rig_run(bus, 100 * MS);
    assert_int_equal(bus->word_count, 0);
}

TEST(noise_neither_repeats_a_block_nor_stops_a_bus) {
    bus = rig_open("protocol: ldb\nrole: controller\nadapter: {type: emulated, noise: "
                   "{flip: 0.002, drop: 0.001, seed: 3}}\nterminals: [{address: 17}]");
    unsigned outcomes[3] = {0};
    for (unsigned i = 0; i < 300; i++) {
        bg_outcome outcome =
            rig_call(bus, "send", "{terminal: 17, data: [%u, 1, 2]}", i)->job.outcome;
        size_t arrived = completes("played_receive", "{terminal: 17, within: 0s}")->items.count;
        assert_in_range(arrived, outcome == BG_COMPLETED, outcome != BG_FAILED);
        outcomes[outcome]++;
    }
    assert_true(outcomes[BG_COMPLETED] > 150 && outcomes[BG_UNKNOWN] && bus->counters.retries);
}

TEST(the_decoders_take_any_words) {
    static const char *const buses[] = {
        POLLED, EMULATED("ldb") "parameters: {a: {at: {terminal: 0, word: 1022}}}",
        EMULATED("mdm") "parameters: {a: {at: {terminal: 0, module: 15, channel: 31}}}"};
    uint64_t seed = 9;
    for (size_t i = 0; i < BG_COUNT(buses); i++, shuttle_rig_close(NULL)) {
        bus = rig_open("%s", buses[i]);
        const bg_protocol *protocol = bus->bus->protocol;
        void *decoder = protocol->decoder->create(&bus->bus->setup, &bus->output);
        for (bg_time time = RIG_START; time < RIG_START + 600 * MS; time += 30 * US) {
            uint64_t random = bg_random_next(&seed);
            bg_word word = {time,
                            random >> 8 & (random & 1 ? 0x07FFFF : SHUTTLE_ALL_ONES),
                            random % 11 ? 0 : random >> 48,
                            random % 5 ? 24 : random % 41,
                            (random >> 60) % 5,
                            0,
                            (random >> 50) % 7 % 3,
                            random % 501 == 0};
            bg_word_field fields[BG_MAX_WORD_FIELDS];
            protocol->decoder->feed(decoder, &word, 1);
            assert_true(protocol->word_fields(&bus->bus->setup, &word, fields) <= 5);
        }
        protocol->decoder->advance(decoder, BG_NEVER);
        protocol->decoder->destroy(decoder);
        assert_true(bus->message_count > 10000 && all_errors() > 5000);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        RIG_TEST(tests_report_their_status_and_the_bus_goes_on),
        RIG_TEST(a_card_that_fails_its_self_test_is_not_started),
        RIG_TEST(the_clock_is_the_hosts_until_it_is_set),
        RIG_TEST(a_bad_pointer_halts_the_card_until_it_is_restarted),
        RIG_TEST(the_driver_serves_the_watchdog),
        RIG_TEST(a_capture_gives_the_words_round_its_trigger_while_the_bus_works),
        RIG_TEST(a_capture_keeps_its_place_when_the_stack_wraps),
        RIG_TEST(raw_words_go_out_in_primitive_mode),
        RIG_TEST(calibration_keeps_its_eeprom_and_sends_on_all_connectors),
        RIG_TEST(noise_neither_repeats_a_block_nor_stops_a_bus),
        RIG_TEST(the_decoders_take_any_words),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
