/* The LDB's drivers, cards and decoder together, checked by the words on the wire. */
#include "protocols/shuttle/ldb/ldb.h"
#include "shuttle_rig.h"

#include <stdio.h>

#define LDB EMULATED("ldb") "terminals: [{address: 17}, {address: 3, ready: false}]\n"
#define SRQ C(0x890000)
#define IND C(0x898000)
#define GAH C(0x8A8000)
#define HCD C(0x8C8000)
#define STA C(0x8D0000)
#define IWD C(0x8E8000)
#define NNB 0x898000
#define DTT 0x8B0000
#define TXD 0x8D8000
#define GTX 0x8E0000
#define DATA(value) (0x880005 | (value) << 3)

static const bg_list *block(const shuttle_reply *reply, size_t number) {
    assert_true(number < reply->items.count);
    return &((const ldb_data *)reply->items.items)[number].data;
}

TEST(a_block_goes_up_with_its_whole_dialogue) {
    bus =
        rig_open(LDB "parameters: {second: {at: {terminal: 17, word: 1, direction: to_terminal}}}");
    completes("send", "{terminal: 17, data: [0xFFFF, 3]}");
    assert_wire(IWD, TXD, HCD | 3, DATA(0xFFFF), DATA(3), DATA(2), SRQ, GTX);
    assert_string_equal(message_kinds(), "IWD TXD HCD data data data block SRQ GTX");
    assert_exactly(rig_latest(bus, "second")->raw, 3);
    assert_list(block(completes("played_receive", "{terminal: 17}"), 0), 0xFFFF, 3);
    assert_int_equal(completes("played_receive", "{terminal: 17, within: 1ms}")->items.count, 0);
    assert_int_equal(all_errors(), 0);
}

TEST(a_block_comes_down_once) {
    bus = rig_open(LDB);
    rig_job *offer = rig_begin(bus, "played_send", "{terminal: 17, data: [5, 6]}");
    assert_list(block(completes("receive", "{terminal: 17}"), 0), 5, 6);
    assert_wire(IND, DTT | 3, GAH | 3, DATA(5), DATA(6), DATA(11), STA);
    shuttle_rig_expect(rig_finish(bus, offer), BG_COMPLETED, "", __LINE__);
    assert_int_equal(completes("receive", "{terminal: 17, within: 50ms}")->items.count, 0);
    assert_wire(IND, NNB, IND, NNB);
    fails("did not ask for it", "played_send", "{terminal: 17, data: [7], within: 10ms}");
    assert_int_equal(completes("receive", "{terminal: 17, within: 0s}")->items.count, 0);
    fails("no good answer", "receive", "{terminal: 4}");
    fails("no such terminal", "played_send", "{terminal: 4, data: [7]}");
}

TEST(the_longest_block_crosses_both_ways_on_a_half_duplex_secondary_bus) {
    char data[8 * 1022] = "0";
    for (int i = 1; i < 1022; i++)
        snprintf(data + strlen(data), 8, ",%d", i * 64);
    bus = rig_open(LDB
                   "settings: {bus: secondary, secondary_downlink: J3, assumed: {checksum: xor}}");
    rig_begin(bus, "played_send", "{terminal: 17, critical: true, data: [%s]}", data);
    completes("send", "{terminal: 17, data: [%s]}", data);
    assert_int_equal(bus->words[1].value, DTT | 1023);
    assert_int_equal(bus->words[3 + 1022].value, DATA(64));
    for (size_t i = 0; i < bus->word_count; i++)
        assert_int_equal(bus->words[i].channel, 2);
    const bg_list *down = block(completes("receive", "{terminal: 17}"), 0);
    const bg_list *up = block(completes("played_receive", "{terminal: 17}"), 0);
    assert_true(down->count == 1022 && ((const int64_t *)down->items)[1021] == 65344);
    assert_int_equal(up->count, 1022);
    assert_memory_equal(up->items, down->items, 1022 * sizeof(int64_t));
    assert_int_equal(all_errors(), 0);
}

TEST(a_block_is_sent_again_only_when_the_terminal_asks) {
    bus = rig_open(LDB);
    completes("send", "{terminal: 17, data: [1], error: parity, error_word: 1}");
    assert_true(times_sent(HCD | 2) == 2 && rig_counter(bus, "parity") == 1);
    assert_int_equal(completes("played_receive", "{terminal: 17}")->items.count, 1);
    rig_forget(bus);
    completes("fault", "{terminal: 17, error: manchester, answer_to: srq}");
    ends_unknown("did not say", "send", "{terminal: 17, data: [2]}");
    assert_true(times_sent(HCD | 2) == 1 && times_sent(SRQ) == 3);
    assert_list(block(completes("played_receive", "{terminal: 17}"), 0), 2);
    rig_forget(bus);
    completes("fault", "{terminal: 17, error: no_response}");
    fails("not sent: no good answer", "send", "{terminal: 17, data: [3]}");
    assert_wire(IWD, IWD, IWD);
}

TEST(a_terminal_that_is_not_ready_is_asked_until_the_time_is_up) {
    bus = rig_open(LDB);
    fails("not ready", "send", "{terminal: 3, data: [1], within: 50ms}");
    assert_wire(C(0x1E8000), 0x198000, C(0x1E8000), 0x198000);
    rig_job *job = rig_begin(bus, "send", "{terminal: 3, data: [1]}");
    rig_run(bus, 100 * MS);
    job->job.is_cancelled = true;
    shuttle_rig_expect(rig_finish(bus, job), BG_FAILED, "cancelled", __LINE__);
    completes("ready", "{terminal: 3, on: true}");
    completes("send", "{terminal: 3, data: [1]}");
}

TEST(a_damaged_block_gets_no_status_and_its_sender_is_left_in_doubt) {
    bus =
        rig_open(LDB "settings: {poll: [17]}\nparameters: {first: {at: {terminal: 17, word: 0}}}");
    completes("fault", "{terminal: 17, error: parity, error_word: 1, answer_to: gah}");
    ends_unknown("did not confirm", "played_send", "{terminal: 17, data: [1, 2]}");
    rig_run(bus, 200 * MS);
    assert_true(times_sent(GAH | 3) == 1 && times_sent(STA) == 0 && bus->sample_count == 0);
}

TEST(polled_blocks_become_values_and_the_inbox_counts_what_it_drops) {
    bus = rig_open(EMULATED("ldb") "settings: {poll: [17, 3], poll_interval: 10ms}\n"
                                   "terminals:\n"
                                   "- {address: 17, every: 20ms, block: [{constant: 7}, {follow: "
                                   "{output: 0, gain: 2}}]}\n"
                                   "- {address: 3}\n"
                                   "parameters:\n"
                                   "  doubled: {at: {terminal: 17, word: 1, tag: 7}}\n"
                                   "  other: {at: {terminal: 17, word: 1, tag: 8}}\n"
                                   "  beyond: {at: {terminal: 17, word: 2}}");
    completes("send", "{terminal: 17, data: [21]}");
    rig_run(bus, RIG_START + 1999 * MS - bus->now);
    assert_int_equal(bus->sample_count, 100);
    assert_exactly(rig_latest(bus, "doubled")->raw, 42);
    assert_int_equal(times_sent(C(0x198000)), 200);
    bus->schedule_is_stopped = true;
    const shuttle_reply *reply = completes("receive", "{terminal: 17}");
    assert_true(reply->items.count == 64 && reply->count == 36);
    bus->word_count = 0;
    rig_run(bus, 100 * MS);
    assert_int_equal(bus->word_count, 0);
}

TEST(a_terminal_that_halts_unpolled_can_be_restarted_and_a_watched_one_is_silent) {
    bus = rig_open(EMULATED("ldb") "terminals: [{address: 3, mode: watched}, "
                                   "{address: 17, polling_timeout: 100ms, halt_on_timeout: true}]");
    rig_run(bus, 150 * MS);
    fails("no good answer", "receive", "{terminal: 17}");
    fails("not polled for 100 ms; send played_restart", "ready", "{terminal: 17, on: true}");
    completes("played_restart", "{terminal: 17}");
    completes("send", "{terminal: 17, data: [1]}");
    fails("no good answer", "receive", "{terminal: 3}");
}

TEST(single_messages_and_forced_mode) {
    bus = rig_open(LDB);
    fails("", "force", "{terminal: 9, action: off}");
    ends_unknown("no_response", "message", "{command: srq, terminal: 17}");
    completes("force", "{terminal: 17, action: send, data: [4]}");
    assert_list(&completes("message", "{command: raw, word: 0x8F8000, expect: 2}")->data, DATA(4),
                DATA(4));
    completes("force", "{terminal: 17, action: receive, count: 2}");
    completes("message", "{command: sta, terminal: 17, data: [9]}");
    assert_list(block(completes("played_receive", "{terminal: 17}"), 0), 9);
    completes("force", "{terminal: 17, action: off}");
    completes("message", "{command: ind, terminal: 17}");
    assert_wire(SRQ, C(0x8F8000), DATA(4), DATA(4), STA | 2, DATA(9), DATA(9), IND, NNB);
    assert_int_equal(rig_counter(bus, "illegal_code"), 1);
}

TEST(a_program_runs_with_its_labels_and_linked_buffers) {
    bus = rig_open(
        LDB "settings:\n  program:\n"
            "  - {op: hwpse, input: 2}\n"
            "  - {op: loop, count: 3}\n"
            "  - {label: again, op: bsr, to: give}\n"
            "  - {op: dbne, to: again}\n"
            "  - {op: smb, to: last, message: {command: ind, terminal: 17, jump_on: [pattern],\n"
            "     pattern: 0x018000, mask: 0x078000}}\n"
            "  - {op: halt}\n"
            "  - {label: give, op: nop3}\n"
            "  - {op: smb, message: {command: iwd, terminal: 17}}\n"
            "  - {op: smb, message: {command: hcd, terminal: 17, data: [1], then: [{data: [2]}]}}\n"
            "  - {op: trigout, pulse: true}\n"
            "  - {op: rts}\n"
            "  - {label: last, op: smb, message: {command: sta, terminal: 17}}\n");
    rig_run(bus, 10 * MS);
    assert_string_equal(completes("card", "{}")->state, "LDB_BCT waiting for a trigger");
    fails("has no serve", "send", "{terminal: 17, data: [1]}");
    completes("trigger", "{input: 2, high: true}");
    rig_run(bus, 10 * MS);
    assert_wire(IWD, TXD, HCD | 2, DATA(1), DATA(1), IWD, TXD, HCD | 2, DATA(2), DATA(2), IWD, TXD,
                HCD | 2, DATA(1), DATA(1), IND, NNB, STA);
    const shuttle_reply *card = completes("card", "{}");
    assert_list(&card->data, 0, 0, 0, 3);
    assert_string_equal(card->text, "its program came to HALT");
}

TEST(jobs_wait_for_serve_and_are_withdrawn_if_it_never_comes) {
    bus = rig_open(LDB "settings:\n  program:\n"
                       "  - {op: hwpse}\n"
                       "  - {op: initf, time: 40ms}\n"
                       "  - {label: top, op: smb, message: {command: ind, terminal: 3}}\n"
                       "  - {op: serve}\n"
                       "  - {op: swpse}\n"
                       "  - {op: jmp, to: top}\n");
    fails("did not come to a serve", "message", "{command: sta, terminal: 17}");
    completes("trigger", "{input: 0, high: true}");
    rig_run(bus, 100 * MS);
    completes("send", "{terminal: 17, data: [1]}");
    rig_run(bus, 200 * MS);
    assert_periodic(C(0x198000), 40 * MS, 9);
    assert_true(times_sent(STA) == 0 && times_sent(HCD | 2) == 1);
}

TEST(a_program_that_takes_no_time_cannot_hang_the_bus) {
    bus = rig_open(LDB "settings: {program: [{label: top, op: serve}, {op: jmp, to: top}]}");
    rig_run(bus, BG_SECOND);
    completes("send", "{terminal: 17, data: [1]}");
}

TEST(bad_programs_are_refused) {
    assert_refused(LDB "settings: {program: [{op: jmp, to: a}]}", "no label \"a\"");
    assert_refused(LDB "settings: {program: [{op: rts, label: a}, {op: rts, label: a}]}", "twice");
    assert_refused(LDB "settings: {program: [{op: jmp}]}", "\"to\" belongs to");
    assert_refused(LDB "settings: {program: [{op: delay, time: 1s}]}", "up to 65535us");
    assert_refused(LDB "settings: {program: [{op: smb, message: {command: ind}}]}", "a terminal");
    assert_refused(LDB "settings: {poll: [1], program: [{op: halt}]}", "needs a serve");
    assert_refused(LDB "settings: {uplink: J3}", "both buses would use J3");
    assert_refused(LDB "settings: {assumed: {code_shift: 9}}", "overlap");
    assert_refused("protocol: ldb\nrole: controller\nadapter: {type: emulated, baud: 9600}",
                   "1 Mbit/s");
}

TEST(a_short_wait_does_not_buy_a_whole_loop) {
    bus =
        rig_open(LDB "settings: {program: [{op: loop, count: 250}, {label: a, op: dbne, to: a},"
                     "{op: delay, time: 1us}, {op: loop, count: 250}, {label: b, op: dbne, to: b},"
                     "{op: smb, message: {command: ind, terminal: 17}}, {op: halt}]}");
    rig_run(bus, BG_SECOND);
    assert_true(bus->word_count > 0 && bus->words[0].time - RIG_START >= BG_MILLISECOND);
}

TEST(a_critical_block_passes_the_periodic_one) {
    bus =
        rig_open(EMULATED("ldb") "terminals: [{address: 17, every: 50ms, block: [{constant: 1}]}]");
    rig_run(bus, 100 * BG_MILLISECOND);
    rig_job *critical =
        rig_begin(bus, "played_send", "{terminal: 17, data: [7], critical: true, within: 3s}");
    rig_run(bus, BG_SECOND);
    completes("send", "{terminal: 17, data: [2]}");
    assert_int_equal(rig_finish(bus, critical)->job.outcome, BG_COMPLETED);
    size_t heard = 0;
    for (size_t i = 0; i < bus->word_count; i++)
        heard += bus->words[i].direction == BG_RX && bus->words[i].value == DATA(7);
    assert_true(heard > 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        RIG_TEST(a_block_goes_up_with_its_whole_dialogue),
        RIG_TEST(a_block_comes_down_once),
        RIG_TEST(the_longest_block_crosses_both_ways_on_a_half_duplex_secondary_bus),
        RIG_TEST(a_block_is_sent_again_only_when_the_terminal_asks),
        RIG_TEST(a_terminal_that_is_not_ready_is_asked_until_the_time_is_up),
        RIG_TEST(a_damaged_block_gets_no_status_and_its_sender_is_left_in_doubt),
        RIG_TEST(polled_blocks_become_values_and_the_inbox_counts_what_it_drops),
        RIG_TEST(a_terminal_that_halts_unpolled_can_be_restarted_and_a_watched_one_is_silent),
        RIG_TEST(single_messages_and_forced_mode),
        RIG_TEST(a_program_runs_with_its_labels_and_linked_buffers),
        RIG_TEST(jobs_wait_for_serve_and_are_withdrawn_if_it_never_comes),
        RIG_TEST(a_program_that_takes_no_time_cannot_hang_the_bus),
        RIG_TEST(bad_programs_are_refused),
        RIG_TEST(a_short_wait_does_not_buy_a_whole_loop),
        RIG_TEST(a_critical_block_passes_the_periodic_one),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
