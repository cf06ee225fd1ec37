/* PE5: the time message, read from the wire by a receiver of the test's own. */
#include "tests/unit/obdh/obdh_wire.h"

#include <stdio.h>
#include <string.h>

#define CLOCK                                                                                      \
    "extensions: [1, 3, 5], channels: [{channel: 0, source: clock_seconds},"                       \
    " {channel: 1, source: clock_fraction}, {channel: 2, source: time_pulses},"                    \
    " {channel: 3, source: waveform}]"
#define ONE "[{address: 5, " CLOCK "}]"
#define SLOTS 16384

/* The levels of bit 3 as they are valid during a second: each was sent one slot before. */
static const char *levels_of(const rig_bus *rig, int64_t second) {
    static char levels[SLOTS + 1];
    memset(levels, '?', SLOTS);
    for (size_t i = 0; i < rig->word_count; i++) {
        int64_t at = wire_slot(rig->words[i].time) + 1 - second * SLOTS;
        if (rig->words[i].channel != 0 || at < 0 || at >= SLOTS)
            continue;
        levels[at] = rig->words[i].value >> 28 ? 'H' : 'L';
        assert_int_equal(rig->words[i].value >> 26 & 3, 0);
    }
    return levels;
}

/* The second holds these octets, each with its parity, then zeroes, and then the marker. */
static void assert_message(const rig_bus *rig, int64_t second, const char *hex) {
    static char expected[SLOTS + 1];
    char *at = expected;
    for (unsigned octet = 0; *hex && sscanf(hex, "%2x", &octet) == 1; hex += 2) {
        unsigned bits = octet << 1 | (__builtin_popcount(octet) & 1);
        for (int bit = 8; bit >= 0; bit--)
            at = stpcpy(at, bits >> bit & 1 ? "HL" : "LH");
    }
    while (at < expected + SLOTS - 6)
        at = stpcpy(at, "LH");
    stpcpy(at, "LLLHHH");
    assert_memory_equal(levels_of(rig, second), expected, SLOTS);
}

static void run_to(rig_bus *rig, double second) {
    rig_run(rig, (bg_time)(second * 1e9) - rig->now);
}

/* Shows PE5-1 to PE5-13, PE5-16 to PE5-21, PE5-35 to PE5-38. */
TEST(each_second_carries_the_time_of_its_end) {
    rig_bus *rig = wire_open(
        ONE, "settings: {time: {epoch: -2147483000}}\n"
             "parameters: {time: {at: {time: coarse}}, p: {at: {terminal: 5}, every: 1ms}}");
    run_to(rig, 1003.1);
    assert_memory_equal(levels_of(rig, 1000) + SLOTS - 8, "LHLLLHHH", 8);
    assert_memory_equal(levels_of(rig, 1001), "LHLHLHHLLHLHLHLHHL", 18); /* 00010000 1 */
    assert_message(rig, 1001, "100080000162");
    assert_message(rig, 1002, "000080000163");
    assert_int_equal(wire_message(rig, "initialisation 2147484002 s")->time, 1002 * BG_SECOND);
    assert_int_equal(rig_latest(rig, "time")->time, 1003 * BG_SECOND);
    assert_exactly(rig_latest(rig, "time")->raw, 2147484003.0);
    assert_int_equal(rig_counter(rig, "time_messages"), 2);
    assert_int_equal(rig_counter(rig, "bad_time"), 0);
    rig_close(rig);
}

static void assert_clock(rig_bus *rig, unsigned terminal, double at, unsigned seconds) {
    run_to(rig, at);
    const rig_job *job = rig_call(rig, "acquire", "{terminal: %u, channel: 0}", terminal);
    char text[16];
    snprintf(text, sizeof text, "%u", seconds);
    wire_assert_reply(job, "data", text);
}

/* Shows 5, PE5-7, PE5-9, PE5-16, PE5-19. */
TEST(terminals_keep_local_time_from_the_synchronisation_instant) {
    rig_bus *rig =
        wire_open(ONE, "settings: {time: {epoch: 900}}\n"
                       "parameters: {fraction: {at: {terminal: 5, channel: 1}, every: 250ms}}");
    assert_clock(rig, 5, 1001.9, 0);
    assert_clock(rig, 5, 1002.1, 102);
    run_to(rig, 1002.8);
    assert_exactly(rig_latest(rig, "fraction")->raw, 0xC000);
    const rig_job *job = wire_call(rig, "set_time", "{coarse: 0xFFFFFFFF}", BG_COMPLETED);
    assert_message(rig, 1003, "1000ffffffff");
    wire_assert_reply(job, "utc_second", "1004");
    assert_clock(rig, 5, 1004.1, 0xFFFF);
    assert_clock(rig, 5, 1005.1, 0);
    assert_message(rig, 1004, "000000000000");
    assert_int_equal(rig_counter(rig, "bad_time"), 0);
    rig_close(rig);
}

/* Shows PE5-16. */
TEST(an_update_may_be_ignored_and_an_initialisation_may_not) {
    rig_bus *rig =
        wire_open("[{address: 5, " CLOCK "}, {address: 6, time_updates: ignore, " CLOCK "}]",
                  "settings: {time: {}}");
    run_to(rig, 1002.5);
    for (unsigned terminal = 5; terminal <= 6; terminal++)
        rig_call(rig, "rt_halt", "{terminal: %u}", terminal);
    wire_call(rig, "set_time", "{coarse: 7}", BG_COMPLETED); /* which both miss */
    for (unsigned terminal = 5; terminal <= 6; terminal++)
        rig_call(rig, "rt_run", "{terminal: %u}", terminal);
    assert_clock(rig, 5, 1005.1, 8);
    assert_clock(rig, 6, 1005.2, 1005);
    wire_call(rig, "set_time", "{coarse: 50}", BG_COMPLETED);
    assert_clock(rig, 6, 1007.1, 50);
    rig_close(rig);
}

/* Shows PE5-10, PE5-14, PE5-22, PE5-23, PE5-24. */
TEST(a_pulse_field_makes_one_pulse_at_its_fine_time) {
    rig_bus *rig =
        wire_open(ONE, "settings: {time: {}}\n"
                       "parameters: {pulses: {at: {terminal: 5, channel: 2}, every: 1ms}}");
    run_to(rig, 1001.5);
    wire_call(rig, "time_pulse", "{at: 750ms}", BG_COMPLETED);
    run_to(rig, 1003.7495);
    assert_exactly(rig_latest(rig, "pulses")->raw, 0);
    run_to(rig, 1003.7505);
    assert_exactly(rig_latest(rig, "pulses")->raw, 1);
    run_to(rig, 1006);
    assert_exactly(rig_latest(rig, "pulses")->raw, 1);
    assert_message(rig, 1002, "4000000003ebc00000");
    assert_message(rig, 1003, "0000000003ec");
    rig_close(rig);
}

static size_t high_samples(rig_bus *rig) {
    rig_forget(rig);
    rig_run(rig, BG_SECOND);
    size_t high = 0;
    for (size_t i = 0; i < rig->sample_count; i++)
        high += rig->samples[i].raw == 1;
    return high;
}

/* Shows PE5-10, PE5-15, PE5-25 to PE5-32. */
TEST(a_waveform_field_sets_up_a_generator_that_a_pulse_starts) {
    rig_bus *rig =
        wire_open(ONE, "settings: {time: {}}\n"
                       "parameters: {level: {at: {terminal: 5, channel: 3}, every: 10ms}}");
    run_to(rig, 1001.5);
    wire_call(rig, "time_waveform", "{length: 65535.5s, polarity: negative, ratio: 0x7FFF}",
              BG_COMPLETED);
    assert_message(rig, 1002, "2000000003ebffff800000ffff");
    assert_int_equal(high_samples(rig), 100);
    wire_call(rig, "time_waveform", "{length: 50ms, ratio: 5}", BG_COMPLETED);
    assert_int_equal(high_samples(rig), 0);
    wire_call(rig, "time_pulse", "{at: 5ms}", BG_COMPLETED);
    assert_int_equal(high_samples(rig), 20);
    wire_call(rig, "time_waveform", "{length: 50ms, ratio: 0}", BG_COMPLETED);
    assert_int_equal(high_samples(rig), 0);
    wire_assert_refused("[]", "settings: {time: {waveform: {length: 1s, ratio: 1}}}", "reserved");
    rig_close(rig);
}

/* Shows PE5-10, PE5-18, PE5-33, PE5-34. */
TEST(the_longest_mission_field_fits_beside_both_others) {
    char field[2 * 894 + 1], text[2000];
    for (size_t i = 0; i < 894; i++)
        snprintf(field + 2 * i, 3, "%02zx", i % 255 + 1);
    snprintf(text, sizeof text, "settings: {time: {mission: '%s'}}", field);
    wire_assert_refused("[]", text, "has 894 octets");
    field[(size_t)2 * 893] = 0;
    rig_bus *rig = wire_open(
        ONE, "settings: {time: {flags: 0x80, pulse: {at: 0s}, waveform: {length: 1s, ratio: 2}}}");
    run_to(rig, 1001.5);
    snprintf(text, sizeof text, "{data: '%s', flags: 1}", field);
    wire_call(rig, "time_mission", text, BG_COMPLETED);
    snprintf(text, sizeof text, "6081000003eb00000000010000000002%s", field);
    assert_message(rig, 1002, text);
    const bg_message *message =
        wire_message(rig, "update 1003 s, flags 0x81, pulse at 0s, waveform of positive pulses of "
                          "1s, ratio 2, mission 010203");
    assert_int_equal(message->size, 16 + 893);
    const rig_job *job = wire_call(rig, "inspect", "{terminal: 5}", BG_COMPLETED);
    snprintf(text, sizeof text,
             "{'seconds':1003,'disagreements':0,'pulses':2,'flags':129,'waveform':"
             "{'length':'1000000000ns','polarity':'positive','ratio':2},'mission':'%s'}",
             field);
    wire_assert_reply(job, "clock", text);
    rig_close(rig);
}

TEST(a_bus_without_the_time_message_refuses_its_operations) {
    rig_bus *rig = wire_open(ONE, "");
    wire_assert_reason(wire_call(rig, "set_time", "{coarse: 1}", BG_FAILED), "settings.time");
    rig_close(rig);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_second_carries_the_time_of_its_end),
        cmocka_unit_test(terminals_keep_local_time_from_the_synchronisation_instant),
        cmocka_unit_test(an_update_may_be_ignored_and_an_initialisation_may_not),
        cmocka_unit_test(a_pulse_field_makes_one_pulse_at_its_fine_time),
        cmocka_unit_test(a_waveform_field_sets_up_a_generator_that_a_pulse_starts),
        cmocka_unit_test(the_longest_mission_field_fits_beside_both_others),
        cmocka_unit_test(a_bus_without_the_time_message_refuses_its_operations),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
