/* PE6: virtual circuits. */
#include "tests/unit/obdh/obdh_wire.h"

#define END "extensions: [3, 6]"
#define THREE                                                                                      \
    "[{address: 5, error_code: 0xE0, " END "}, {address: 6, " END "}, {address: 7, " END "}]"
#define PROCEED 0x0FA00
#define CONNECT(sender, vci) (0x0FA00 | (sender) << 3 | (vci))
#define DISCONNECT(sender, vci) (0x0FE00 | (sender) << 3 | (vci))

static void assert_received(rig_bus *rig, const char *terminal, const char *words) {
    wire_assert_reply(wire_call(rig, "take_circuit", terminal, BG_COMPLETED), "words", words);
}

static void queue(rig_bus *rig, const char *arguments) {
    wire_call(rig, "queue_circuit", arguments, BG_COMPLETED);
}

/* Shows PE6-4, PE6-5, PE6-6, PE6-8, PE6-16, PE6-17, PE6-21, PE6-33, PE6-35, PE6-39 to PE6-44. */
TEST(any_sender_and_vci_is_connected_and_disconnected) {
    rig_bus *rig = wire_open(THREE, "");
    for (unsigned sender = 1; sender < 64; sender++)
        for (unsigned vci = 0; vci < 8; vci++) {
            wire_ask(rig, 5, CONNECT(sender, vci), GOOD, sender << 3 | vci);
            wire_ask(rig, 5, DISCONNECT(sender, vci), GOOD, sender << 3 | vci);
        }
    rig_close(rig);
}

/* Shows PE6-2, PE6-3, PE6-9, PE6-15, PE6-24 to PE6-29. */
TEST(three_instructions_and_no_others) {
    rig_bus *rig = wire_open(THREE, "");
    wire_one(rig, "vc_connect", "{terminal: 6, sender: 5, vci: 3}", 0x0FA2B, GOOD, 0x2B);
    wire_one(rig, "vc_connect", "{terminal: 5, sender: 63, vci: 3}", 0x0FBFB, GOOD, 0x1FB);
    queue(rig, "{terminal: 5, vci: 3, data: '1234', as: stream}");
    wire_one(rig, "vc_proceed", "{terminal: 5, vci: 3}", 0x0FA03, GOOD, 0x1234);
    wire_one(rig, "vc_disconnect", "{terminal: 6, sender: 5, vci: 3}", 0x0FE2B, GOOD, 0x2B);
    for (unsigned code = 0; code < 8; code++)
        if (code != 5 && code != 7)
            wire_ask(rig, 5, 0x0F008 | code << 9, REJECTED, 0xE0);
    rig_close(rig);
}

/* Shows PE6-7, PE6-11, PE6-13, PE6-14, PE6-31, PE6-34, PE6-35, PE6-36. */
TEST(every_listener_gets_each_word_with_its_kind) {
    rig_bus *rig = wire_open(THREE, "");
    wire_ask(rig, 5, CONNECT(63, 0), GOOD, 0x1F8);
    wire_ask(rig, 5, CONNECT(63, 1), GOOD, 0x1F9);
    wire_ask(rig, 6, CONNECT(5, 0), GOOD, 0x28);
    wire_ask(rig, 7, CONNECT(5, 0), GOOD, 0x28);
    wire_ask(rig, 7, CONNECT(6, 1), GOOD, 0x31);
    queue(rig, "{terminal: 5, vci: 0, data: '000100020003'}");
    queue(rig, "{terminal: 5, vci: 0, data: '0004', as: control}");
    queue(rig, "{terminal: 5, vci: 1, data: '0005'}");
    wire_ask(rig, 5, PROCEED, 0x2, 1);
    wire_message(rig, "terminal 5 VC_PROCEED vci 0: first word 0x0001");
    wire_ask(rig, 5, PROCEED + 1, 0x1, 5);
    wire_ask(rig, 5, PROCEED, 0x0, 2);
    wire_ask(rig, 5, PROCEED, 0x1, 3);
    wire_ask(rig, 5, PROCEED, 0x3, 4);
    wire_ask(rig, 5, PROCEED, REPORT_10, 0xE0);
    const char *words = "[{'sender':5,'vci':0,'place':'first','data':1},"
                        "{'sender':5,'vci':0,'place':'continuation','data':2},"
                        "{'sender':5,'vci':0,'place':'last','data':3},"
                        "{'sender':5,'vci':0,'place':'control','data':4}]";
    assert_received(rig, "{terminal: 6}", words);
    assert_received(rig, "{terminal: 7}", words);
    assert_int_equal(rig_counter(rig, "no_data"), 1);
    assert_int_equal(rig_counter(rig, "refused"), 0);
    rig_close(rig);
}

/* Shows PE6-10, PE6-12, PE6-14, PE6-18 to PE6-21, PE6-31, PE6-33, PE6-34. */
TEST(only_a_connected_end_sends_or_receives) {
    rig_bus *rig = wire_open(THREE, "");
    queue(rig, "{terminal: 5, vci: 2, data: '000100020003', as: stream}");
    wire_ask(rig, 6, CONNECT(5, 2), GOOD, 0x2A);
    wire_ask(rig, 7, CONNECT(5, 2), GOOD, 0x2A);
    wire_ask(rig, 5, PROCEED + 2, REJECTED, 0xE0);
    wire_ask(rig, 5, CONNECT(63, 2), GOOD, 0x1FA);
    wire_ask(rig, 5, DISCONNECT(0, 2), REJECTED, 2);
    wire_ask(rig, 6, DISCONNECT(0, 2), REJECTED, 2);
    wire_ask(rig, 7, DISCONNECT(5, 2), GOOD, 0x2A);
    wire_ask(rig, 5, PROCEED + 2, GOOD, 1);
    wire_ask(rig, 5, DISCONNECT(63, 2), GOOD, 0x1FA);
    wire_ask(rig, 5, PROCEED + 2, REJECTED, 0xE0);
    assert_received(rig, "{terminal: 6}", "[{'sender':5,'vci':2,'place':'continuation','data':1}]");
    assert_received(rig, "{terminal: 7}", "[]");
    rig_close(rig);
}

/* Shows PE6-1. */
TEST(a_listener_with_even_parity_drops_a_word_without) {
    rig_bus *rig =
        wire_open("[{address: 5, " END "}, {address: 6, even_parity: [circuits], " END "}]", "");
    wire_ask(rig, 6, CONNECT(5, 0), GOOD, 0x28);
    wire_ask(rig, 5, CONNECT(63, 0), GOOD, 0x1F8);
    queue(rig, "{terminal: 5, vci: 0, data: '00010003', as: stream}");
    wire_ask(rig, 5, PROCEED, GOOD, 1);
    wire_ask(rig, 5, PROCEED, GOOD, 3);
    assert_received(rig, "{terminal: 6}", "[{'sender':5,'vci':0,'place':'continuation','data':3}]");
    rig_close(rig);
}

/* Shows PE6-15, PE6-22, PE6-23. */
TEST(listeners_are_connected_first_and_disconnected_last) {
    rig_bus *rig = wire_open(THREE, "");
    wire_call(rig, "open_circuit", "{sender: 5, vci: 1, listeners: [6, 7], every_slots: 16384}",
              BG_COMPLETED);
    rig_run(rig, 1500 * BG_MILLISECOND);
    wire_assert_sent(rig, TO(6, CONNECT(5, 1)), TO(7, CONNECT(5, 1)), TO(5, CONNECT(63, 1)),
                     TO(5, PROCEED + 1), TO(5, PROCEED + 1));
    wire_call(rig, "close_circuit", "{sender: 5, vci: 1, listeners: [6, 7]}", BG_COMPLETED);
    rig_run(rig, 3 * BG_SECOND);
    wire_assert_sent(rig, TO(5, DISCONNECT(63, 1)), TO(6, DISCONNECT(5, 1)),
                     TO(7, DISCONNECT(5, 1)));
    rig_close(rig);
}

TEST(periodic_circuits_get_every_nth_slot_and_spare_ones_share_the_rest) {
    rig_bus *rig = wire_open(
        THREE, "settings: {circuits: [{sender: 5, vci: 0, every_slots: 8},"
               " {sender: 6, vci: 0, spare_slots: true}, {sender: 7, vci: 0, spare_slots: true}]}\n"
               "parameters: {p: {at: {terminal: 5, status: basic}, every: 1ms}}");
    rig_run(rig, BG_SECOND);
    rig_forget(rig);
    rig_run(rig, BG_SECOND);
    size_t count = 0, by_terminal[8] = {0};
    const wire_exchange *x = wire_exchanges(rig, &count);
    assert_int_equal(count, 16384);
    int64_t last = 0;
    for (size_t i = 0; i < count; i++) {
        by_terminal[x[i].bits == PROCEED ? x[i].terminal : 0]++;
        if (x[i].bits == PROCEED && x[i].terminal == 5) {
            assert_true(!last || x[i].slot == last + 8);
            last = x[i].slot;
        }
    }
    assert_int_equal(by_terminal[0], 1000);
    assert_int_equal(by_terminal[5], 2048);
    assert_int_equal(by_terminal[6], (16384 - 2048 - 1000) / 2);
    assert_int_equal(by_terminal[7], by_terminal[6]);
    wire_call(rig, "open_circuit", "{sender: 5, vci: 1, every_slots: 2}", BG_COMPLETED);
    wire_assert_reason(
        wire_call(rig, "open_circuit", "{sender: 5, vci: 2, every_slots: 2}", BG_FAILED),
        "more than 90%");
    rig_close(rig);
}

TEST(a_source_makes_packets_and_its_circuit_is_connected_again_after_a_reset) {
    rig_bus *rig =
        wire_open("[{address: 5, " END ", circuits: [{vci: 0, every: 1s, words: 2}]},"
                  " {address: 6, extensions: [1, 6], circuit_output: 1,"
                  " channels: [{channel: 0, input: {follow: {output: 1}}}]}]",
                  "settings: {circuits: [{sender: 5, vci: 0, listeners: [6], every_slots: 1000}]}\n"
                  "parameters: {p: {at: {terminal: 5, circuit: {vci: 0}}}}");
    rig_run(rig, 1500 * BG_MILLISECOND);
    assert_int_equal(rig->sample_count, 4);
    assert_exactly(rig_latest(rig, "p")->raw, 3);
    wire_message(rig, "first word 0x0002");
    wire_message(rig, "last word 0x0003");
    wire_assert_reply(wire_call(rig, "acquire", "{terminal: 6, channel: 0}", BG_COMPLETED), "data",
                      "3");
    wire_call(rig, "rt_reset", "{terminal: 5}", BG_COMPLETED);
    rig_run(rig, 1500 * BG_MILLISECOND);
    assert_int_equal(rig_counter(rig, "refused"), 1);
    assert_exactly(rig_latest(rig, "p")->raw, 5);
    rig_close(rig);
}

TEST(full_queues_count_what_they_drop) {
    rig_bus *rig =
        wire_open("[{address: 5, " END
                  ", circuits: [{vci: 0, every: 1s, words: 3000}]}, {address: 6, " END "}]",
                  "settings: {circuits: [{sender: 5, vci: 0, listeners: [6], every_slots: 8}]}");
    /* At 2,048 words a second, the third packet finds 1,904 waiting. */
    rig_run(rig, 2500 * BG_MILLISECOND);
    wire_assert_reply(wire_call(rig, "inspect", "{terminal: 5}", BG_COMPLETED), "dropped", "3000");
    rig_run(rig, 480 * BG_MILLISECOND);
    wire_assert_reply(wire_call(rig, "take_circuit", "{terminal: 6}", BG_COMPLETED), "dropped",
                      "1904");
    rig_close(rig);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_sender_and_vci_is_connected_and_disconnected),
        cmocka_unit_test(three_instructions_and_no_others),
        cmocka_unit_test(every_listener_gets_each_word_with_its_kind),
        cmocka_unit_test(only_a_connected_end_sends_or_receives),
        cmocka_unit_test(a_listener_with_even_parity_drops_a_word_without),
        cmocka_unit_test(listeners_are_connected_first_and_disconnected_last),
        cmocka_unit_test(periodic_circuits_get_every_nth_slot_and_spare_ones_share_the_rest),
        cmocka_unit_test(a_source_makes_packets_and_its_circuit_is_connected_again_after_a_reset),
        cmocka_unit_test(full_queues_count_what_they_drop),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
