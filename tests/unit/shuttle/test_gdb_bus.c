/* The GDB's drivers, cards and decoder together, checked by the words on the wire. */
#include "shuttle_rig.h"

#include <stdio.h>
#include <stdlib.h>

#define TERMINAL                                                                                   \
    "terminals:\n"                                                                                 \
    "- address: 5\n"                                                                               \
    "  second_response: 0x778899\n"                                                                \
    "  channels:\n"                                                                                \
    "  - {channel: 1, value: 0x42}\n"                                                              \
    "  - {channel: 2, type: analog, low: 3, high: 250, input: {follow: {output: 9, gain: 2}}}\n"   \
    "  - {channel: 3, second_response: true}\n"                                                    \
    "  - {channel: 8, type: discrete, value: 0xAA}\n"                                              \
    "  - {channel: 9, type: command, clear_mask: 0x80}\n"
#define GDB EMULATED("gdb") TERMINAL
#define READ_AT(channel, every)                                                                    \
    "  p" #channel ": {at: {terminal: 5, channel: " #channel "}, every: " every "}\n"

TEST(commands_and_their_answers) {
    bus = rig_open(GDB "parameters: {valve: {at: {terminal: 5, channel: 8, discrete: 1}}, "
                       "level: {at: {terminal: 5, channel: 2}}}");
    assert_int_equal(completes("switch", "{terminal: 5, channel: 8, discrete: 1, on: true}")->value,
                     0xA9);
    assert_wire(C(0x050801), 0x0508A9);
    assert_exactly(rig_latest(bus, "valve")->raw, 1);
    completes("write", "{terminal: 5, channel: 9, data: 0x95, urgent: true}");
    rig_run(bus, 20 * MS);
    completes("read", "{terminal: 5, channel: 2}");
    completes("read", "{terminal: 5, channel: 2, calibration: high}");
    assert_wire(C(0x050995), 0x050915, 0x050200, 0x05022A, 0x0502AA, 0x0502FA);
    assert_exactly(rig_latest(bus, "level")->raw, 0x2A);
    assert_string_equal(message_kinds(),
                        "command response command response measure response measure response");
    assert_string_equal(bus->messages[1].summary, "J2 terminal 5: channel 8, data 0xA9");
    fails("up to 255", "write", "{terminal: 5, channel: 9, data: 256}");
    assert_int_equal(bus->word_count + all_errors(), 0);
}

TEST(more_commands_than_a_queue_holds_each_go_once) {
    bus = rig_open(GDB);
    for (unsigned i = 0; i < 300; i++) {
        completes("write", "{terminal: 5, channel: 9, data: %u, urgent: %s}", i % 128,
                  i % 3 ? "false" : "true");
        assert_wire(C(0x050900 + i % 128), 0x050900 + i % 128);
    }
}

TEST(a_lock_a_set_value_and_a_second_response) {
    bus = rig_open(GDB);
    completes("lock", "{terminal: 5, on: true}");
    fails("did not switch", "switch", "{terminal: 5, channel: 8, discrete: 4, on: true}");
    assert_wire(C(0x050840), 0x0508AA);
    completes("set", "{terminal: 5, channel: 3, data: 7}");
    fails("is an input", "set", "{terminal: 5, channel: 2, data: 7}");
    fails("no such terminal", "set", "{terminal: 6, channel: 2, data: 7}");
    completes("read", "{terminal: 5, channel: 3}");
    rig_run(bus, MS);
    assert_wire(0x050300, 0x050307, 0x778899);
    assert_int_equal(rig_counter(bus, "unexpected"), 1);
}

TEST(long_words_reach_all_channels) {
    bus = rig_open(
        EMULATED("gdb") "settings: {word_bits: 40}\n"
                        "terminals: [{address: 255, channels: [{channel: 0xFFFE, count: 2, type: "
                        "discrete}]}]\n"
                        "parameters: {last: {at: {terminal: 255, channel: 0xFFFF, discrete: 8}}, "
                        "first: {at: {terminal: 255, channel: 0xFFFF, discrete: 1}}}");
    completes("switch", "{terminal: 255, channel: 0xFFFF, discrete: 8, on: false}");
    assert_wire(C(0xFFFFFF8000), 0xFFFFFF8000);
    assert_int_equal(rig_latest(bus, "last")->flags, 0);
    assert_int_equal(rig_latest(bus, "first")->flags, 1);
}

TEST(injected_errors_are_found_by_the_decoder_and_leave_a_write_unknown) {
    static const char *const cases[][2] = {{"parity", "parity"},
                                           {"sync, error_detail: 0x2A", "sync"},
                                           {"manchester, error_detail: 20", "manchester"},
                                           {"bit_count, error_detail: 27", "short"},
                                           {"bit_count, error_detail: 63", "long"}};
    bus = rig_open(GDB);
    for (size_t i = 0; i < BG_COUNT(cases); i++) {
        fails("no_response", "read", "{terminal: 5, channel: 1, error: %s}", cases[i][0]);
        completes("fault", "{terminal: 5, error: %s}", cases[i][0]);
        ends_unknown("no_response", "write", "{terminal: 5, channel: 9, data: %zu}", i);
        assert_int_equal(rig_counter(bus, cases[i][1]), 2);
        assert_int_equal(times_sent(C(0x050900 + i)), 1);
    }
    for (size_t i = 0; i < bus->word_count; i++)
        assert_int_equal(bus->words[i].errors, 0);
    completes("fault", "{terminal: 5, error: no_response}");
    fails("no_response", "read", "{terminal: 5, channel: 9}");
    completes("fault", "{terminal: 5, error: none}");
    assert_int_equal(completes("read", "{terminal: 5, channel: 9}")->value, 4);
    assert_int_equal(rig_counter(bus, "no_response"), 6);
}

TEST(every_period_is_exact) {
    static const bg_time periods[] = {MS / 2,   5 * MS,   10 * MS,  20 * MS,   40 * MS,
                                      100 * MS, 250 * MS, 500 * MS, 1000 * MS, 3000 * MS};
    bus = rig_open(GDB "parameters:\n" READ_AT(0, "500us") READ_AT(1, "5ms") READ_AT(2, "10ms")
                       READ_AT(3, "20ms") READ_AT(4, "40ms") READ_AT(5, "100ms") READ_AT(6, "250ms")
                           READ_AT(7, "500ms") READ_AT(8, "1s") READ_AT(9, "3s"));
    rig_run(bus, 2000 * MS);
    completes("write", "{terminal: 5, channel: 9, data: 1}");
    rig_run(bus, RIG_START + 6000 * MS - bus->now);
    for (size_t i = 0; i < BG_COUNT(periods); i++)
        assert_periodic(0x050000 | i << 8, periods[i], (size_t)(6000 * MS / periods[i]));
}

/* 60 reads at 100 Hz, 290 at 10 Hz and 1,000 at 1 Hz fill 99 slots in 100. */
TEST(all_256_terminals_answer_a_full_schedule) {
    char *text = NULL;
    size_t size = 0;
    FILE *yaml = open_memstream(&text, &size);
    fputs(EMULATED("gdb") "schedule: {reserve_percent: 1}\nterminals:\n", yaml);
    for (int i = 0; i < 256; i++)
        fprintf(yaml, "- {address: %d, channels: [{channel: 0, count: 256, value: %d}]}\n", i, i);
    fputs("parameters:\n", yaml);
    for (int i = 0; i < 1350; i++)
        fprintf(yaml, "  p%d: {at: {terminal: %d, channel: %d}, every: %s}\n", i, i % 256, i / 256,
                i < 60    ? "10ms"
                : i < 350 ? "100ms"
                          : "1s");
    fclose(yaml);
    bus = rig_open("%s", text);
    free(text);
    rig_run(bus, 2 * BG_SECOND);
    assert_int_equal(bus->sample_count, 2 * 9900);
    for (size_t i = 0; i < bus->sample_count; i++) {
        assert_exactly(bus->samples[i].raw, bus->samples[i].parameter % 256);
        assert_int_equal((bus->samples[i].time - RIG_START) % (100 * US), 66 * US);
    }
    assert_periodic(0x450500, BG_SECOND, 2);
    completes("read", "{terminal: 200, channel: 200}");
    assert_int_equal(all_errors(), 0);
}

#define TABLES                                                                                     \
    "settings:\n"                                                                                  \
    "  tables:\n"                                                                                  \
    "  - {name: full, hz100: [{op: msre, terminal: 5, channel: 1}]}\n"                             \
    "  - {name: once, hz100: [{op: trig, high: true}, {op: swch}], hz10: [{op: swch}],\n"          \
    "     hz1: [{op: msre, terminal: 5, channel: 9, data: 3, sync: command}, {op: halt}]}\n"

TEST(written_tables_take_over_while_it_runs) {
    bus = rig_open(GDB TABLES "parameters:\n" READ_AT(8, "10ms"));
    rig_run(bus, 15 * MS);
    completes("use_table", "{name: full}");
    rig_run(bus, 2 * MS);
    rig_forget(bus);
    rig_run(bus, BG_SECOND);
    assert_periodic(0x050100, 100 * US, 10000);
    fails("no CMND", "write", "{terminal: 5, channel: 9, data: 1}");
    fails("none named", "use_table", "{name: other}");
    completes("use_table", "{name: schedule}");
    completes("write", "{terminal: 5, channel: 9, data: 2}");
    completes("use_table", "{name: once}");
    rig_run(bus, 30 * MS);
    assert_true(!times_sent(C(0x050901)) && times_sent(C(0x050902)) == 1 &&
                times_sent(C(0x050903)) == 1);
    const shuttle_reply *card = completes("card", "{}");
    assert_string_equal(card->state, "GDB_BCT idle");
    assert_int_equal(card->count, 8);
    fails("came to HALT", "read", "{terminal: 5, channel: 1}");
}

TEST(a_stopped_or_passive_controller_sends_no_polls) {
    bus = rig_open(GDB "parameters:\n" READ_AT(1, "1ms"));
    bus->schedule_is_stopped = true;
    completes("read", "{terminal: 5, channel: 8}");
    rig_run(bus, 50 * MS);
    assert_wire(0x050800, 0x0508AA);
    completes("passive", "{on: true}");
    bus->schedule_is_stopped = false;
    completes("self_test", "{}");
    rig_run(bus, 50 * MS);
    fails("passive", "read", "{terminal: 5, channel: 8}");
    assert_int_equal(completes("card", "{}")->value, 0x9041);
    assert_int_equal(bus->word_count, 0);
    completes("passive", "{on: false}");
    rig_run(bus, 50 * MS);
    assert_in_range(times_sent(0x050100), 49, 50);
}

TEST(levels_on_the_wire_give_the_same_samples) {
    static const char *const config = GDB
        "settings: {model: {send_levels: %s}}\nparameters:\n" READ_AT(1, "1ms") READ_AT(2, "10ms");
    rig_bus *fast = rig_open(config, "false");
    bus = rig_open(config, "true");
    rig_run(fast, 100 * MS);
    rig_run(bus, 100 * MS);
    assert_int_equal(bus->word_count, 2 * fast->word_count);
    assert_true(bus->sample_count == 110 && fast->sample_count == 110);
    for (size_t i = 0; i < 110; i++)
        assert_true(bus->samples[i].time == fast->samples[i].time &&
                    bus->samples[i].raw == fast->samples[i].raw);
    rig_close(fast);
}

TEST(what_the_card_cannot_do_is_refused) {
    assert_refused(GDB "parameters:\n" READ_AT(300, "1s"), "ends at 255");
    assert_refused(GDB "settings: {slot: 90us}\nparameters:\n" READ_AT(1, "1s"),
                   "10ms to be a whole number of slots of 90us");
    assert_refused(GDB "parameters:\n" READ_AT(1, "1h"), "1 Hz table would not repeat");
    assert_refused(GDB "parameters: {p: {at: {terminal: 1, channel: 1}}}\n"
                       "schedule: {minor_frame: 1ms, frames: [[p]]}",
                   "no frames");
    assert_refused(GDB "settings: {tables: [{name: a, hz100: [{op: swch}]}]}", "no further table");
    assert_refused(GDB "settings: {tables: [{name: a, hz100: [{op: noop, repeat: 511}]}]}",
                   "holds only 510");
    assert_refused(GDB "settings: {table: b}", "none of this name");
    assert_refused(GDB "settings: {downlink: J1}", "a wire for each direction");
    assert_refused(GDB "- {address: 5, channels: [{channel: 0}]}",
                   "another terminal has address 5");
    assert_refused(GDB "  - {channel: 0, count: 2}", "channel 1 is listed twice");
    assert_refused(EMULATED("gdb") "settings: {word_bits: 40}\nterminals:\n"
                                   "- {address: 1, channels: [{channel: 0, count: 65536}]}\n"
                                   "- {address: 2, channels: [{channel: 0, count: 65536}]}",
                   "do not fit in the 2 MiB");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        RIG_TEST(commands_and_their_answers),
        RIG_TEST(more_commands_than_a_queue_holds_each_go_once),
        RIG_TEST(a_lock_a_set_value_and_a_second_response),
        RIG_TEST(long_words_reach_all_channels),
        RIG_TEST(injected_errors_are_found_by_the_decoder_and_leave_a_write_unknown),
        RIG_TEST(every_period_is_exact),
        RIG_TEST(all_256_terminals_answer_a_full_schedule),
        RIG_TEST(written_tables_take_over_while_it_runs),
        RIG_TEST(a_stopped_or_passive_controller_sends_no_polls),
        RIG_TEST(levels_on_the_wire_give_the_same_samples),
        RIG_TEST(what_the_card_cannot_do_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
