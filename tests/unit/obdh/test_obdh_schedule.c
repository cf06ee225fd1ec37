/* The controller's schedule, and how jobs share the bus with it and with each other. */
#include "tests/unit/obdh/obdh_wire.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define FULL                                                                                       \
    "extensions: [1, 3, 4, 7], channels: [{channel: 1, input: {constant: 7}}], pulses: "           \
    "[{channel: 1}], "
#define TWO                                                                                        \
    "[{address: 5, " FULL                                                                          \
    "self_test_reports: [3], user_status: {constant: 4}, memory: {pages: 3, words: ["              \
    "{page: 2, address: 1, value: 21}, {page: 2, address: 900, value: 22}, {address: 1, value: "   \
    "1}]}},"                                                                                       \
    " {address: 6, " FULL "memory: {pages: 2}}]"
#define POLLS                                                                                      \
    "parameters:\n  a: {at: {terminal: 5, channel: 1}, every: 2ms}\n"                              \
    "  b: {at: {terminal: 5, memory: {page: 2, address: 1}}, every: 2ms}\n"                        \
    "  c: {at: {terminal: 5, status: rbi}, every: 10ms}\n"
#define DUMP "{terminal: 5, address: 0, count: 100000}"

TEST(parameters_come_from_channels_status_words_and_memory) {
    rig_bus *rig =
        wire_open(TWO, "parameters:\n"
                       "  channel: {at: {terminal: 5, channel: 1}, every: 1s}\n"
                       "  again: {at: {terminal: 5, channel: 1}, every: 2s}\n"
                       "  basic: {at: {terminal: 5, status: basic}, every: 1s}\n"
                       "  report: {at: {terminal: 5, report: 1}, every: 1s}\n"
                       "  rbi: {at: {terminal: 5, status: rbi}, every: 1s}\n"
                       "  user: {at: {terminal: 5, status: user}, every: 1s}\n"
                       "  low: {at: {terminal: 5, memory: {address: 1}}, every: 1s}\n"
                       "  far: {at: {terminal: 5, memory: {page: 2, address: 900}}, every: 1s}\n"
                       "  near: {at: {terminal: 5, memory: {page: 2, address: 1}}, every: 1s}\n"
                       "  heard: {at: {time: coarse}, every: 1s}\n");
    rig_run(rig, BG_SECOND / 2);
    wire_assert_sent(rig, TO(5, 0x00801), TO(5, 0x01030), TO(5, 0x01061), TO(5, 0x18405),
                     TO(5, 0x18406), TO(5, 0x50000), TO(5, 0x30001), TO(5, 0x50002), TO(5, 0x30001),
                     TO(5, 0x30384));
    static const struct {
        const char *name;
        double raw;
    } values[] = {{"channel", 7}, {"again", 7}, {"basic", 0x9000}, {"report", 3}, {"rbi", 0x0800},
                  {"user", 4},    {"low", 1},   {"far", 22},       {"near", 21}};
    assert_int_equal(rig->sample_count, BG_COUNT(values));
    for (size_t i = 0; i < BG_COUNT(values); i++)
        assert_exactly(rig_latest(rig, values[i].name)->raw, values[i].raw);
    rig_close(rig);
}

/* 62 terminals, and 64 reads in each minor frame of 64 slots. */
static rig_bus *open_saturated(void) {
    char *yaml = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&yaml, &size);
    fputs("protocol: obdh\nrole: controller\nadapter: {type: emulated}\n"
          "schedule: {reserve_percent: 0}\nterminals:\n",
          stream);
    for (int t = 1; t <= 62; t++)
        fprintf(stream,
                "- {address: %d, channels: [{channel: 0, input: {constant: %d}}, {channel: 1}]}\n",
                t, t);
    fputs("parameters:\n", stream);
    for (int i = 0; i < 64; i++)
        fprintf(stream, "  p%d: {at: {terminal: %d, channel: %d}, every: 3906250ns}\n", i,
                i % 62 + 1, i / 62);
    fclose(stream);
    rig_bus *rig = rig_open("%s", yaml);
    free(yaml);
    return rig;
}

TEST(sixty_two_terminals_fill_every_slot_of_a_second) {
    rig_bus *rig = open_saturated();
    rig_run(rig, BG_SECOND);
    size_t count = 0;
    const wire_exchange *x = wire_exchanges(rig, &count);
    assert_int_equal(count, 16384 + 1);
    for (size_t i = 0; i < 16384; i++) {
        assert_int_equal(x[i].slot, INT64_C(1000) * 16384 + (int64_t)i);
        assert_int_equal(x[i].data, x[i].bits == 0x800 ? x[i].terminal : 0);
    }
    assert_int_equal(rig->sample_count, 16384);
    assert_int_equal(rig->counters.overruns, 0);
    wire_call(rig, "rt_status", "{terminal: 62}", BG_COMPLETED); /* and still a command gets in */
    rig_close(rig);
}

static void assert_samples_unmoved(const char *operation, const char *arguments) {
    rig_bus *busy = wire_open(TWO, POLLS), *quiet = wire_open(TWO, POLLS);
    wire_call(busy, operation, arguments, BG_COMPLETED);
    rig_run(quiet, busy->now - quiet->now);
    assert_true(quiet->sample_count > 100);
    size_t at = 0;
    for (size_t i = 0; i < quiet->sample_count; i++, at++) {
        const rig_sample *expected = &quiet->samples[i];
        while (at < busy->sample_count && busy->samples[at].time < expected->time)
            assert_int_equal(busy->samples[at++].parameter, 2); /* a confirmation's status */
        assert_true(at < busy->sample_count);
        assert_int_equal(busy->samples[at].time, expected->time);
        assert_int_equal(busy->samples[at].parameter, expected->parameter);
        assert_true(expected->parameter == 2 || busy->samples[at].raw == expected->raw);
    }
    rig_close(busy);
    rig_close(quiet);
}

TEST(a_long_transfer_moves_no_poll_by_a_single_slot) {
    const char *copy = "{from: 5, address: 0, count: 4000, to: [6], to_address: 0}";
    assert_samples_unmoved("read_block", "{terminal: 5, address: 0, count: 4000}");
    assert_samples_unmoved("dump_memory", "{terminal: 5, address: 0, count: 4000}");
    assert_samples_unmoved("relay_block", copy);
    assert_samples_unmoved("direct_block", copy);
    assert_samples_unmoved("btb_block", copy);
}

static rig_job *begin_load(rig_bus *rig, const char *more) {
    char image[4 * 1000 + 1];
    for (size_t i = 0; i < 1000; i++)
        snprintf(image + 4 * i, 5, "%04zx", 0x1000 + i);
    return rig_begin(rig, "load_memory", "{terminal: 5, page: 1, address: 0, data: '%s'%s}", image,
                     more);
}

static void assert_page_2_is_untouched(rig_bus *rig) {
    const rig_job *job = wire_call(rig, "dump_memory",
                                   "{terminal: 5, page: 2, address: 0, count: 1000}", BG_COMPLETED);
    const bg_bytes *data = job->job.reply;
    for (size_t i = 0; i < 2000; i++)
        assert_int_equal(data->data[i], i == 3 ? 21 : i == 1801 ? 22 : 0);
}

TEST(a_job_gets_its_page_back_after_each_poll_of_another) {
    rig_bus *rig = wire_open(TWO, POLLS);
    assert_int_equal(rig_finish(rig, begin_load(rig, ""))->job.outcome, BG_COMPLETED);
    assert_page_2_is_untouched(rig);
    wire_call(rig, "load_mps", "{terminal: 5, page: 1}", BG_COMPLETED);
    rig_run(rig, BG_SECOND);
    wire_assert_reply(wire_call(rig, "memrd", "{terminal: 5, address: 999}", BG_COMPLETED), "data",
                      "5095");
    rig_close(rig);
}

TEST(whichever_interrogation_is_lost_no_word_goes_to_the_polls_page) {
    for (int skip = 0; skip < 80; skip++) {
        rig_bus *rig = wire_open(TWO, POLLS);
        rig_call(rig, "fault", "{terminal: 5, kind: silence, skip: %d, count: 1}", skip);
        rig_finish(rig, begin_load(rig, ", verify: false"));
        for (size_t i = 0; i < rig->sample_count; i++)
            assert_true(rig->samples[i].parameter != 1 || rig->samples[i].raw == 21);
        rig_call(rig, "fault", "{terminal: 5, kind: none}");
        assert_page_2_is_untouched(rig);
        rig_close(rig);
    }
}

TEST(a_transfer_holds_up_only_the_commands_to_its_own_terminal) {
    rig_bus *rig = wire_open(TWO, "");
    rig_job *dump = rig_begin(rig, "dump_memory", DUMP);
    rig_run(rig, BG_SECOND);
    assert_in_range(dump->done, 16300, 16384);
    assert_int_equal(dump->total, 100000);
    assert_int_equal(rig_call(rig, "pulse", "{terminal: 6, channel: 1}")->job.outcome,
                     BG_COMPLETED);
    assert_int_equal(rig_call(rig, "acquire", "{terminal: 5, channel: 1}")->job.outcome,
                     BG_COMPLETED);
    assert_false(dump->is_done);
    assert_int_equal(rig_call(rig, "rt_halt", "{terminal: 5}")->job.outcome, BG_COMPLETED);
    assert_true(dump->is_done && dump->job.outcome == BG_COMPLETED);
    rig_close(rig);
}

TEST(a_command_that_never_gets_its_page_back_fails_after_ten_seconds) {
    rig_bus *rig =
        wire_open(TWO, "schedule: {reserve_percent: 0}\nparameters:\n"
                       "  b: {at: {terminal: 5, memory: {page: 2, address: 1}}, every: 183106ns}");
    rig->output.wants_messages = false;
    const rig_job *job = rig_call(rig, "memwri", "{terminal: 5, value: 1}");
    wire_assert_reason(job, "not sent: the bus had no room for it for 10 s");
    assert_int_equal(job->times_sent, 0);
    rig_close(rig);
}

TEST(a_cancelled_transfer_stops_and_disarms_its_listeners) {
    static const char *const operations[] = {"direct_block", "btb_block"};
    for (size_t i = 0; i < BG_COUNT(operations); i++) {
        rig_bus *rig = wire_open(TWO, "");
        rig_job *job = rig_begin(rig, operations[i],
                                 "{from: 5, address: 0, count: 16000, to: [6], to_address: 0}");
        rig_run(rig, 100 * BG_MILLISECOND);
        assert_in_range(job->done, 1500 * (i + 1), 1640 * (i + 1));
        job->job.is_cancelled = true;
        rig_run(rig, 10 * BG_MILLISECOND);
        assert_true(job->is_done && job->job.outcome == BG_FAILED);
        wire_assert_reason(job, "cancelled");
        wire_ask(rig, 6, 0x18405, GOOD, i ? 0x0180 : 0x0800);
        rig_close(rig);
    }
}

TEST(a_stopped_schedule_polls_nothing_and_still_takes_commands) {
    rig_bus *rig = wire_open(TWO, POLLS);
    rig_run(rig, BG_SECOND);
    rig->schedule_is_stopped = true;
    rig_run(rig, 10 * BG_MILLISECOND);
    wire_ask(rig, 6, 0x00801, GOOD, 7);
    rig_run(rig, BG_SECOND);
    assert_int_equal(rig->word_count, 2);
    rig->schedule_is_stopped = false;
    rig_run(rig, BG_SECOND);
    assert_in_range(rig->sample_count, 1080, 1100);
    assert_int_equal(rig->counters.overruns, 0);
    rig_close(rig);
}

TEST(periodic_circuits_count_against_the_schedule) {
    const char *bus = "settings: {circuits: [{sender: 9, vci: 0, every_slots: 2}]}\nparameters:\n"
                      "  a: {at: {terminal: 5, channel: 1}, every: 244141ns}\n";
    rig_bus *rig = wire_open("[]", bus);
    assert_in_range(rig->bus->schedule.mean_load * 1000, 749, 750);
    rig_close(rig);
    char more[256];
    snprintf(more, sizeof more, "%s  b: {at: {terminal: 5, channel: 2}, every: 244141ns}", bus);
    wire_assert_refused("[]", more, "and the bus's standing traffic");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(parameters_come_from_channels_status_words_and_memory),
        cmocka_unit_test(sixty_two_terminals_fill_every_slot_of_a_second),
        cmocka_unit_test(a_long_transfer_moves_no_poll_by_a_single_slot),
        cmocka_unit_test(a_job_gets_its_page_back_after_each_poll_of_another),
        cmocka_unit_test(whichever_interrogation_is_lost_no_word_goes_to_the_polls_page),
        cmocka_unit_test(a_transfer_holds_up_only_the_commands_to_its_own_terminal),
        cmocka_unit_test(a_command_that_never_gets_its_page_back_fails_after_ten_seconds),
        cmocka_unit_test(a_cancelled_transfer_stops_and_disarms_its_listeners),
        cmocka_unit_test(a_stopped_schedule_polls_nothing_and_still_takes_commands),
        cmocka_unit_test(periodic_circuits_count_against_the_schedule),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
