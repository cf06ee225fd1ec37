/* Whole stations on an emulated line. libosmocore reads what they send. */
#include "level6_bits.h"
#include "protocols/level6/operations.h"
#include "tests/unit/rig.h"
#include "tests/unit/unit.h"

#include <osmocom/core/isdnhdlc.h>
#include <stdio.h>
#include <string.h>

#define BUS "protocol: level6\nrole: controller\nadapter: {type: emulated, baud: 72000}\n"
#define ECHOING BUS "terminals: [{loopback: true}]\n"

/* After a start-up, the steps of figure H-19. The %s is run for each character. */
#define PLAIN_LOOP                                                                                 \
    "LD =X'10'\\nOUT 7\\nOUT 6\\nLD 20\\nOUT 2\\n"                                                 \
    "open: LD 24\\nOUT 7\\n"                                                                       \
    "sleep: WAIT\\n"                                                                               \
    "fetch: LD\\nBLCT block\\nOUT 1\\n%sBART fetch\\nB sleep\\n"                                   \
    "block: BLBT frame\\nOUT 1\\nGNB\\nBVBF sleep\\nBART fetch\\nB sleep\\n"                       \
    "frame: ST 23\\nLD =B'00010000'\\nOR 24\\nOUT 7\\nLD 23\\nOUT 1\\n"                            \
    "WAIT\\nIN 5\\nAND =1\\nBZF late\\nGNB\\nB open\\n"                                            \
    "late: LD =1\\nOR 46\\nST 46\\nGNB\\nB open"
/* 3 us, and 5.3 us for each turn. An octet takes 111 us. */
#define DELAY(turns) "LD =" #turns "\\ndelay: DEC\\nBZF delay\\n"

/* Each good frame that libosmocore finds in one direction, as hex with a space behind it. */
static const char *osmocom_frames(const rig_bus *rig, uint8_t direction) {
    static char found[65536];
    static uint8_t frame[8192];
    char *end = found;
    struct osmo_isdnhdlc_vars decoder;
    osmo_isdnhdlc_rcv_init(&decoder, 0);
    *end = '\0';
    for (size_t i = 0; i < rig->word_count; i++) {
        uint8_t octet = (uint8_t)rig->words[i].value;
        for (int used = 0; rig->words[i].direction == direction && !used;) {
            int size = osmo_isdnhdlc_decode(&decoder, &octet, 1, &used, frame, sizeof frame);
            if (size > 0)
                end += sprintf(end, "%s ", hex_of(frame, (size_t)size));
        }
    }
    return found;
}

static const char *sent_bits(const rig_bus *rig) {
    uint8_t octets[2048];
    size_t count = 0;
    for (size_t i = 0; i < rig->word_count && count < sizeof octets; i++)
        if (rig->words[i].direction == BG_TX)
            octets[count++] = (uint8_t)rig->words[i].value;
    return bits_of_hex(hex_of(octets, count));
}

static const char *hex(bg_bytes bytes) {
    return hex_of(bytes.data, bytes.size);
}

static const level6_frame_reply *expect(const rig_job *job, bg_outcome outcome,
                                        const char *reason) {
    assert_string_equal(job->job.reason, reason);
    assert_int_equal(job->job.outcome, outcome);
    return job->job.reply;
}

static const level6_frame_reply *good(const rig_job *job) {
    assert_int_equal(job->times_sent, 1);
    return expect(job, BG_COMPLETED, "");
}

static const level6_status_reply *status(rig_bus *rig) {
    return rig_call(rig, "status", "{}")->job.reply;
}

static const level6_channel_reply *receive_channel(rig_bus *rig) {
    return status(rig)->channels.items;
}

static const char *table(rig_bus *rig, int byte, int count) {
    const rig_job *job = rig_call(rig, "read_table", "{byte: %d, count: %d}", byte, count);
    return hex(((const level6_data_reply *)job->job.reply)->data);
}

static void assert_sent(rig_bus *rig, const char *frames) {
    rig_run(rig, 2 * BG_MILLISECOND);
    assert_string_equal(osmocom_frames(rig, BG_TX), frames);
}

TEST(the_loop_of_figure_h19_sends_frames_of_many_blocks) {
    rig_bus *rig = rig_open(BUS "settings: {transmit_program: \"" PLAIN_LOOP "\"}", "");
    const size_t sizes[][2] = {{2, 1}, {64, 64}, {65, 64}, {300, 7}, {1024, 100}, {2000, 2}};
    rig_run(rig, BG_MILLISECOND);
    for (size_t i = 0; i < BG_COUNT(sizes); i++) {
        const char *data = hex_counting(0xF0, sizes[i][0]);
        const level6_frame_reply *reply =
            good(rig_call(rig, "send", "{data: %s, block_size: %zu}", data, sizes[i][1]));
        assert_int_equal(reply->blocks, (sizes[i][0] + sizes[i][1] - 1) / sizes[i][1]);
        /* Complete and last block; and a service error, since the figure's LD polls for a block. */
        assert_string_equal(hex(reply->block_status), "1820");
        rig_run(rig, 2 * BG_MILLISECOND);
        assert_string_equal(bits_join("%s", osmocom_frames(rig, BG_TX)), data);
        rig_forget(rig);
    }
    assert_string_equal(table(rig, 46, 1), "00");
    rig_close(rig);
}

TEST(that_loop_takes_the_figures_time_for_a_character) {
    rig_bus *rig = rig_open(BUS "settings: {transmit_program: \"" PLAIN_LOOP "\"}", "");
    rig_job *trace = rig_begin(rig, "trace", "{channel: transmit, line: 10, count: 5}");
    good(rig_call(rig, "send", "{data: aa03010203}"));
    const bg_list *steps = rig_finish(rig, trace)->job.reply;
    const level6_step_reply *step = steps->items;
    const char *const expected[] = {"BLCT 0x813", "OUT 1", "BART 0x80B", "LD", "BLCT 0x813"};
    assert_int_equal(steps->count, 5);
    for (size_t i = 0; i < steps->count; i++)
        assert_string_equal(step[i].instruction, expected[i]);
    assert_string_equal(hex(step[3].r), "03");
    assert_int_equal(step[3].line, 9);
    assert_exactly(step[4].microseconds, 33.1);
    rig_close(rig);
}

TEST(a_slow_program_underruns_and_a_slightly_faster_one_does_not) {
    const char *data = hex_counting(0, 200);
    rig_bus *rig = rig_open(BUS "settings: {transmit_program: \"" PLAIN_LOOP "\"}", DELAY(13));
    good(rig_call(rig, "send", "{data: %s}", data));
    rig_close(rig);

    rig = rig_open(BUS "settings: {transmit_program: \"" PLAIN_LOOP "\"}", DELAY(16));
    expect(rig_call(rig, "send", "{data: %s}", data), BG_FAILED,
           "transmit underrun: the frame was aborted");
    assert_sent(rig, "");
    assert_holds(sent_bits(rig), ONES FLAG FLAG FLAG);
    assert_int_equal(rig_counter(rig, "abort"), 1);
    assert_string_equal(table(rig, 46, 1), "01");
    rig_forget(rig);
    rig_run(rig, BG_MILLISECOND);
    good(rig_call(rig, "send", "{data: aa03}"));
    assert_sent(rig, "aa03 ");
    rig_close(rig);
}

TEST(the_shipped_programs_carry_frames_both_ways) {
    rig_bus *rig = rig_open(ECHOING "settings: {block_size: 16}");
    for (size_t size = 2; size < 200; size += size < 70 ? 1 : 13) {
        const char *data = hex_counting(0xF8, size);
        assert_string_equal(hex(good(rig_call(rig, "send", "{data: %s}", data))->block_status),
                            "1020");
        const level6_frame_reply *reply = good(rig_call(rig, "receive", "{}"));
        assert_string_equal(hex(reply->data), data);
        assert_string_equal(hex(reply->status), "1c");
        assert_int_equal(reply->blocks, size / 16 + 1);
        for (uint8_t direction = 0; direction < 2; direction++)
            assert_string_equal(bits_join("%s", osmocom_frames(rig, direction)), data);
        rig_forget(rig);
    }
    assert_string_equal(table(rig, 30, 2), "9393");
    assert_string_equal(status(rig)->firmware, "19.4");
    rig_close(rig);
}

TEST(the_line_runs_at_its_bit_rate) {
    rig_bus *rig = rig_open(ECHOING);
    rig_run(rig, BG_SECOND);
    assert_int_equal(rig->word_count, 2 * 9000);
    assert_int_equal(rig->words[0].time, RIG_START + 111111);
    assert_int_equal(rig->words[rig->word_count - 1].time, RIG_START + BG_SECOND);
    rig_close(rig);
    assert_holds(rig_refusal("protocol: level6\nrole: controller\n"
                             "adapter: {type: emulated, baud: 72001}"),
                 "the Pac runs at up to 72000 bit/s, not 72001");
}

/* The second frame goes out while the first comes back. */
static bool keeps_up_both_ways(int baud, int text_bits) {
    rig_bus *rig = rig_open("protocol: level6\nrole: controller\nterminals: [{loopback: true}]\n"
                            "adapter: {type: emulated, baud: %d}\nsettings: {text_bits: %d}",
                            baud, text_bits);
    int completed = 0;
    for (int i = 0; i < 2; i++)
        completed += rig_call(rig, "send", "{data: 0100%08000d}", 0)->job.outcome == BG_COMPLETED;
    for (int i = 0; i < 2; i++)
        completed += rig_call(rig, "receive", "{wait: 2s}")->job.outcome == BG_COMPLETED;
    rig_close(rig);
    return completed == 4;
}

TEST(the_shipped_programs_move_10000_characters_a_second_both_ways) {
    assert_true(keeps_up_both_ways(72000, 8));
    assert_true(keeps_up_both_ways(72000, 7));
    assert_true(keeps_up_both_ways(40000, 4));
    assert_false(keeps_up_both_ways(72000, 6));
}

TEST(a_slow_receiver_overruns_and_then_misses_frames) {
    rig_bus *rig = rig_open(ECHOING);
    char program[4096], *end = program;
    for (const char *at = level6_programs[MLCP_RECEIVE].text; *at; at++) {
        if (strncmp(at, "more:", 5) == 0)
            end = stpcpy(end, "LD =X'FF'\\ndelay: DEC\\nBZF delay\\n");
        end = *at == '\n' ? stpcpy(end, "\\n") : mempcpy(end, at, 1);
    }
    *end = '\0';
    good(rig_call(rig, "load", "{channel: receive, program: \"%s\"}", program));
    good(rig_call(rig, "send", "{data: %s}", hex_counting(0, 100)));
    const level6_frame_reply *reply =
        expect(rig_call(rig, "receive", "{}"), BG_FAILED, "receive overrun");
    assert_string_equal(hex(reply->status), "50");
    assert_string_equal(hex(reply->block_status), "3420");
    assert_in_range(reply->data.size, 64, 75);
    assert_string_equal(hex(reply->data), hex_counting(0, reply->data.size));

    good(rig_call(rig, "stop", "{channel: receive}"));
    for (int i = 0; i < 3; i++)
        good(rig_call(rig, "send", "{data: %s}", hex_counting(0, 70)));
    rig_run(rig, 50 * BG_MILLISECOND);
    assert_int_equal(receive_channel(rig)->fifo, 64);
    assert_int_equal(status(rig)->missed, 2);
    good(rig_call(rig, "start", "{}"));
    assert_int_equal(
        expect(rig_call(rig, "receive", "{}"), BG_FAILED, "receive overrun")->data.size, 64);
    reply = expect(rig_call(rig, "receive", "{}"), BG_FAILED, "whole frames were missed");
    assert_string_equal(hex(reply->status), "40");
    good(rig_call(rig, "send", "{data: aa03}"));
    assert_string_equal(hex(good(rig_call(rig, "receive", "{}"))->data), "aa03");
    rig_close(rig);
}

TEST(a_stalled_terminal_underruns_in_the_middle_of_its_frame) {
    rig_bus *rig = rig_open(ECHOING);
    good(rig_call(rig, "send", "{data: %s}", hex_counting(0, 500)));
    rig_run(rig, 20 * BG_MILLISECOND);
    good(rig_call(rig, "fault", "{stall: 20ms}"));
    const level6_frame_reply *reply =
        expect(rig_call(rig, "receive", "{}"), BG_FAILED, "the frame was aborted");
    assert_string_equal(hex(reply->status), "90");
    rig_close(rig);
    rig = rig_open(BUS);
    expect(rig_call(rig, "fault", "{stall: 1s}"), BG_FAILED, "the bus has no played terminal");
    rig_close(rig);
}

TEST(a_frame_that_timed_out_is_never_sent_later) {
    rig_bus *rig = rig_open(BUS "settings: {timeout: 50ms}");
    good(rig_call(rig, "modem", "{cts: off}"));
    const rig_job *job = rig_call(rig, "send", "{data: aa03}");
    expect(job, BG_FAILED, "timed out: clear to send is off");
    assert_int_equal(job->times_sent, 0);
    good(rig_call(rig, "modem", "{}"));
    good(rig_call(rig, "send", "{data: bb03}"));
    assert_sent(rig, "bb03 ");
    rig_close(rig);
}

TEST(a_long_frame_shows_progress_and_is_aborted_by_a_cancel) {
    rig_bus *rig = rig_open(BUS);
    rig_job *job = rig_begin(rig, "send", "{data: %s}", hex_counting(0, 4000));
    rig_job *next = rig_begin(rig, "send", "{data: bb03}");
    rig_run(rig, 100 * BG_MILLISECOND);
    assert_int_equal(job->times_sent, 1);
    assert_int_equal(job->total, 4000);
    assert_in_range(job->done, 800, 1000);
    job->job.is_cancelled = true;
    expect(rig_finish(rig, job), BG_FAILED, "cancelled");
    good(rig_finish(rig, next));
    assert_sent(rig, "bb03 ");
    assert_int_equal(rig_counter(rig, "abort"), 1);
    rig_close(rig);
}

TEST(programs_that_never_wait_leave_the_station_answering) {
    rig_bus *rig = rig_open(BUS "settings: {timeout: 20ms, receive_program: \"spin: B spin\"}");
    expect(rig_call(rig, "send", "{data: aa03}"), BG_FAILED,
           "timed out: the receive program keeps the processor");
    good(rig_call(rig, "load", "{channel: receive}"));
    good(rig_call(rig, "load", "{channel: transmit, program: \"LD =16\\nOUT 7\\na: B a\"}"));
    expect(rig_call(rig, "send", "{data: aa03}"), BG_FAILED,
           "timed out: the transmit program did not finish the frame");
    good(rig_call(rig, "load", "{channel: transmit, program: NOP}"));
    expect(rig_call(rig, "send", "{data: aa03}"), BG_FAILED,
           "the transmit channel is stopped: it ran outside its program");
    good(rig_call(rig, "initialise", "{kind: hard}"));
    assert_string_equal(table(rig, 0, 3), "009300");
    assert_sent(rig, "");
    rig_close(rig);
}

TEST(in_test_mode_a_frame_comes_back_and_does_not_count_as_sent) {
    rig_bus *rig = rig_open(ECHOING);
    expect(rig_call(rig, "send", "{data: aa03, loop_back: true}"), BG_FAILED,
           "the Pac is not in test mode, so the frame would reach the line");
    good(rig_call(rig, "write_register", "{channel: transmit, register: 2, value: 0xC7}"));
    expect(rig_call(rig, "send", "{data: bb03}"), BG_FAILED,
           "the Pac is in test mode: the frame was looped back");
    good(rig_call(rig, "send", "{data: cc03, loop_back: true}"));
    assert_string_equal(hex(good(rig_call(rig, "receive", "{}"))->data), "bb03");
    assert_string_equal(hex(good(rig_call(rig, "receive", "{}"))->data), "cc03");
    assert_sent(rig, "");
    good(rig_call(rig, "initialise", "{kind: boot}"));
    good(rig_call(rig, "send", "{data: dd03}"));
    assert_sent(rig, "dd03 ");
    rig_close(rig);
}

TEST(endings_and_fcs_modes_reach_the_pac) {
    rig_bus *rig = rig_open(ECHOING "settings: {receive_fcs: crc_test, fill: mark}");
    good(rig_call(rig, "send", "{data: 0553aabbcc, ending: abort}"));
    good(rig_call(rig, "send", "{data: 0553e111, ending: no_fcs}"));
    assert_holds(sent_bits(rig), bits_of_hex("ff 7e 0553 aabb ff ff"));
    /* The terminal sends back the four bytes that it was given behind the frame, too. */
    const char *data = hex(good(rig_call(rig, "receive", "{}"))->data);
    assert_memory_equal(data, "0553e111b8f0", 12);
    assert_string_equal(data + 16, "b8f0");
    assert_true(status(rig)->idle > 0);
    rig_close(rig);
}

TEST(a_resynchronisation_does_not_join_two_frames) {
    rig_bus *rig = rig_open(ECHOING);
    good(rig_call(rig, "send", "{data: %s}", hex_counting(0, 500)));
    rig_run(rig, 30 * BG_MILLISECOND);
    good(rig_call(rig, "write_register", "{channel: receive, register: 3, value: 0}"));
    good(rig_call(rig, "send", "{data: aa03}"));
    assert_string_equal(hex(good(rig_call(rig, "receive", "{}"))->data), "aa03");
    rig_close(rig);
}

TEST(a_played_station_reports_an_input_that_follows_an_output) {
    rig_bus *rig =
        rig_open(BUS "terminals:\n- outputs: [{output: 0, id: 0x20, offset: 8}]\n"
                     "  frames: [{every: 10ms, fields: [{value: 0x10},\n"
                     "    {width: 16, input: {constant: 256, follow: {output: 0, gain: 2}}}]}]\n"
                     "parameters: {level: {at: {id: 0x10, offset: 8, width: 16}}}");
    assert_string_equal(hex(good(rig_call(rig, "receive", "{}"))->data), "0103100100");
    good(rig_call(rig, "send", "{fields: [{value: 1}, {value: 3}], data: 2005}"));
    good(rig_call(rig, "send", "{data: 02032007}"));
    rig_run(rig, BG_SECOND);
    const level6_frame_reply *reply = good(rig_call(rig, "receive", "{}"));
    assert_string_equal(hex(reply->data), "010310010a");
    assert_exactly(rig_latest(rig, "level")->raw, 266);
    assert_in_range(reply->skipped, 100 - 16 - 1, 100 - 16 + 1);
    rig_close(rig);
}

TEST(on_a_full_line_every_periodic_frame_has_its_turn) {
    rig_bus *rig = rig_open(BUS "terminals: [{frames: [{every: 100us, fields: [{value: 1}]},"
                                " {every: 100us, fields: [{value: 2}]}]}]");
    rig_run(rig, 50 * BG_MILLISECOND);
    assert_holds(osmocom_frames(rig, BG_RX), "010301 010302 010301 010302 ");
    rig_close(rig);
}

TEST(a_change_of_carrier_interrupts_without_splitting_the_frame) {
    rig_bus *rig = rig_open(ECHOING "settings: {table: [{byte: 8, value: 0xE0},"
                                    " {byte: 14, value: 0x20}, {byte: 15, value: 0x20}]}");
    good(rig_call(rig, "send", "{data: %s}", hex_counting(0, 500)));
    rig_run(rig, 30 * BG_MILLISECOND);
    good(rig_call(rig, "modem", "{carrier: off}"));
    const level6_frame_reply *reply = good(rig_call(rig, "receive", "{}"));
    assert_string_equal(hex(reply->data), hex_counting(0, 500));
    assert_string_equal(hex(reply->block_status), "5430");
    assert_int_equal(receive_channel(rig)->interrupts, 1);
    rig_close(rig);
}

TEST(a_channel_stopped_in_a_frame_aborts_it_and_starts_afresh) {
    rig_bus *rig = rig_open(BUS "settings: {interrupts: true}");
    rig_job *job = rig_begin(rig, "send", "{data: %s}", hex_counting(0, 500));
    rig_run(rig, 30 * BG_MILLISECOND);
    good(rig_call(rig, "stop", "{}"));
    expect(rig_finish(rig, job), BG_FAILED, "the transmit channel is stopped");
    good(rig_call(rig, "start", "{}"));
    assert_string_equal(hex(good(rig_call(rig, "send", "{data: aa03}"))->block_status), "5020");
    assert_sent(rig, "aa03 ");
    rig_close(rig);
}

TEST(the_shipped_transmit_program_reports_an_underrun_as_a_data_service_error) {
    rig_bus *rig = rig_open(BUS "settings: {timings: {block: 200us}}");
    good(rig_call(rig, "send", "{data: %s}", hex_counting(0, 64)));
    const rig_job *job = rig_call(rig, "send", "{data: %s}", hex_counting(0, 300));
    assert_string_equal(
        hex(expect(job, BG_FAILED, "transmit underrun: the frame was aborted")->block_status),
        "3020");
    rig_close(rig);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_loop_of_figure_h19_sends_frames_of_many_blocks),
        cmocka_unit_test(that_loop_takes_the_figures_time_for_a_character),
        cmocka_unit_test(a_slow_program_underruns_and_a_slightly_faster_one_does_not),
        cmocka_unit_test(the_shipped_programs_carry_frames_both_ways),
        cmocka_unit_test(the_line_runs_at_its_bit_rate),
        cmocka_unit_test(the_shipped_programs_move_10000_characters_a_second_both_ways),
        cmocka_unit_test(a_slow_receiver_overruns_and_then_misses_frames),
        cmocka_unit_test(a_stalled_terminal_underruns_in_the_middle_of_its_frame),
        cmocka_unit_test(a_frame_that_timed_out_is_never_sent_later),
        cmocka_unit_test(a_long_frame_shows_progress_and_is_aborted_by_a_cancel),
        cmocka_unit_test(programs_that_never_wait_leave_the_station_answering),
        cmocka_unit_test(in_test_mode_a_frame_comes_back_and_does_not_count_as_sent),
        cmocka_unit_test(endings_and_fcs_modes_reach_the_pac),
        cmocka_unit_test(a_resynchronisation_does_not_join_two_frames),
        cmocka_unit_test(a_played_station_reports_an_input_that_follows_an_output),
        cmocka_unit_test(on_a_full_line_every_periodic_frame_has_its_turn),
        cmocka_unit_test(a_change_of_carrier_interrupts_without_splitting_the_frame),
        cmocka_unit_test(a_channel_stopped_in_a_frame_aborts_it_and_starts_afresh),
        cmocka_unit_test(the_shipped_transmit_program_reports_an_underrun_as_a_data_service_error),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
