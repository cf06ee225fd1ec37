/* The procedures against frames that are spelt out. The controller is 03, the far station 01. */
#include "frames.h"
#include "protocols/hdlc/hdlc.h"
#include "unit.h"

#define BUS "protocol: hdlc\nrole: controller\nadapter: {type: emulated, baud: 1000000}\n"
#define ABM(more) BUS "settings: {procedure: abm" more "}\n"
#define NRM(more) BUS "settings: {procedure: nrm" more "}\n"

static frame_peer *balanced_controller(const char *yaml) {
    frame_peer *peer = frame_peer_open(BG_CONTROLLER, yaml);
    assert_string_equal(frame_peer_next(peer), "01 3f");
    assert_answers(peer, "01 73", "");
    return peer;
}

static void assert_inbox(frame_peer *peer, const char *operation, const char *first_octets) {
    rig_job *job = frame_peer_begin(peer, operation, "{}");
    frame_peer_listen(peer, 0);
    const hdlc_inbox_reply *reply = job->job.reply;
    uint8_t octets[16];
    for (size_t i = 0; i < reply->information.count; i++)
        octets[i] = ((const bg_bytes *)reply->information.items)[i].data[0];
    assert_string_equal(frame_hex((bg_bytes){octets, reply->information.count}), first_octets);
}

TEST(the_window_fills_and_rej_goes_back) {
    frame_peer *peer = balanced_controller(ABM(", window: 3"));
    rig_job *first = frame_peer_begin(peer, "send", "{data: a0}");
    frame_peer_begin(peer, "send", "{data: a1}");
    frame_peer_begin(peer, "send", "{data: a2}");
    rig_job *last = frame_peer_begin(peer, "send", "{data: a3}");
    assert_answers(peer, "", "01 00 a0; 01 02 a1; 01 04 a2");
    assert_false(first->is_done);
    assert_int_equal(first->times_sent + last->times_sent, 1);
    assert_answers(peer, "01 29", "01 02 a1; 01 04 a2; 01 06 a3");
    assert_outcome(first, BG_COMPLETED);
    assert_answers(peer, "03 80 b0", "03 21");
    assert_outcome(last, BG_COMPLETED);
    frame_peer_close(peer);
}

TEST(a_gap_gets_one_rej_and_nothing_is_delivered_twice) {
    frame_peer *peer = balanced_controller(ABM(""));
    assert_answers(peer, "03 00 b0", "03 21");
    assert_answers(peer, "03 04 b2", "03 29");
    assert_answers(peer, "03 06 b3", "");
    assert_answers(peer, "03 02 b1; 03 14 b2", "03 71");
    assert_answers(peer, "03 04 b2", "03 69");
    assert_answers(peer, "03 03 cc", "");
    assert_inbox(peer, "receive", "b0 b1 b2 cc");
    frame_peer_close(peer);
}

TEST(a_timeout_polls_and_the_last_one_resets_the_link) {
    frame_peer *peer = balanced_controller(ABM(", retries: 2"));
    rig_job *job = frame_peer_begin(peer, "send", "{data: a0}");
    assert_string_equal(frame_peer_next(peer), "01 00 a0");
    assert_string_equal(frame_peer_listen(peer, 500 * BG_MILLISECOND - 1), "");
    assert_string_equal(frame_peer_listen(peer, 1), "01 11");
    assert_answers(peer, "01 11", "01 00 a0");
    assert_string_equal(frame_peer_listen(peer, 1600 * BG_MILLISECOND), "01 11; 01 11; 01 3f");
    assert_outcome(job, BG_UNKNOWN);
    assert_answers(peer, "01 73", "");
    assert_string_equal(frame_peer_listen(peer, 5 * BG_SECOND), "01 11");
    frame_peer_close(peer);
}

TEST(nothing_is_sent_to_a_station_that_is_down) {
    frame_peer *peer = frame_peer_open(BG_CONTROLLER, ABM(", retries: 1"));
    rig_job *job = frame_peer_begin(peer, "send", "{data: a0}");
    assert_string_equal(frame_peer_listen(peer, 2 * BG_SECOND), "01 3f; 01 3f");
    assert_outcome(job, BG_FAILED);
    assert_int_equal(job->times_sent, 0);
    assert_answers(peer, "03 11", "03 1f");
    assert_answers(peer, "03 3f", "03 73");
    assert_answers(peer, "03 11", "03 11");
    frame_peer_close(peer);
}

TEST(rnr_holds_frames_back_until_rr_or_give_up) {
    frame_peer *peer = balanced_controller(ABM(", give_up: 2s"));
    assert_answers(peer, "01 05", "");
    rig_job *job = frame_peer_begin(peer, "send", "{data: a0}");
    assert_string_equal(frame_peer_next(peer), "01 11");
    assert_answers(peer, "01 15", "");
    assert_answers(peer, "01 01", "01 00 a0");
    assert_answers(peer, "01 25", "");
    assert_outcome(job, BG_COMPLETED);
    job = frame_peer_begin(peer, "send", "{data: a1}");
    for (int poll = 0; poll < 4; poll++) {
        assert_false(job->is_done);
        assert_string_equal(frame_peer_next(peer), "01 11");
        frame_peer_say(peer, "01 35");
    }
    assert_string_equal(frame_peer_listen(peer, 100 * BG_MILLISECOND), "");
    assert_outcome(job, BG_FAILED);
    frame_peer_close(peer);
}

TEST(a_full_station_says_rnr_and_then_asks_again) {
    frame_peer *peer =
        frame_peer_open(BG_TERMINAL, ABM("") "terminals: [{buffers: 2, service_time: 1s}]");
    assert_answers(peer, "01 11", "01 1f");
    assert_answers(peer, "01 3f", "01 73");
    assert_answers(peer, "01 00 a0", "01 21");
    assert_answers(peer, "01 02 a1", "01 45");
    assert_answers(peer, "01 04 a2", "01 45");
    assert_string_equal(frame_peer_listen(peer, BG_SECOND), "01 49");
    assert_answers(peer, "01 04 a2", "01 65");
    assert_inbox(peer, "inbox", "a0 a1 a2");
    assert_answers(peer, "01 53", "01 73");
    assert_answers(peer, "01 53", "01 1f");
    frame_peer_close(peer);
}

TEST(frmr_gives_its_reason_until_the_link_is_set_up_again) {
    const char *const cases[][3] = {{"01 f3", "01 97 f3 20 01", "01 97 f3 20 01"},
                                    {"01 0d", "01 87 0d 20 01", "01 97 0d 20 01"},
                                    {"01 01 00", "01 87 01 20 03", "01 97 01 20 03"},
                                    {"01 02 01 02 03", "01 87 02 20 04", "01 97 02 20 04"},
                                    {"03 41", "01 87 41 30 08", "01 97 41 30 08"}};
    frame_peer *peer = frame_peer_open(BG_TERMINAL, ABM(", max_information: 2") "terminals: [{}]");
    for (size_t i = 0; i < BG_COUNT(cases); i++) {
        assert_answers(peer, "01 3f", "01 73");
        assert_answers(peer, "01 00 a0", "01 21");
        assert_answers(peer, cases[i][0], cases[i][1]);
        assert_answers(peer, "01 11", cases[i][2]);
    }
    frame_peer_close(peer);
}

TEST(frmr_leaves_a_sent_frame_unknown_and_never_repeats_it) {
    frame_peer *peer = balanced_controller(ABM(", window: 1"));
    rig_job *sent = frame_peer_begin(peer, "send", "{data: a0}");
    frame_peer_begin(peer, "send", "{data: a1}");
    assert_answers(peer, "", "01 00 a0");
    assert_answers(peer, "01 87 00 00 04", "01 3f");
    assert_outcome(sent, BG_UNKNOWN);
    assert_answers(peer, "01 73", "01 00 a1");
    assert_answers(peer, "01 61", "03 87 61 12 08; 01 3f");
    frame_peer_close(peer);
}

TEST(disconnect_lasts_until_connect) {
    frame_peer *peer = balanced_controller(ABM(""));
    rig_job *job = frame_peer_begin(peer, "disconnect", "{}");
    assert_answers(peer, "", "01 53");
    assert_answers(peer, "01 73", "");
    assert_outcome(job, BG_COMPLETED);
    job = frame_peer_begin(peer, "send", "{data: a0}");
    assert_string_equal(frame_peer_next(peer), "");
    assert_outcome(job, BG_FAILED);
    job = frame_peer_begin(peer, "connect", "{}");
    assert_answers(peer, "", "01 3f");
    assert_answers(peer, "01 1f", "");
    assert_outcome(job, BG_FAILED);
    frame_peer_close(peer);
}

TEST(modulo_128_with_extended_addresses) {
    frame_peer *peer = frame_peer_open(
        BG_TERMINAL,
        ABM(", modulo: 128, extended_address: true") "terminals: [{address: 300, loopback: true}]");
    assert_answers(peer, "04 59 3f", "04 59 1f");
    assert_answers(peer, "04 59 7f", "04 59 73");
    assert_answers(peer, "04 59 00 00 a0", "07 00 02 a0");
    assert_answers(peer, "04 59 01 03", "04 59 01 03");
    assert_answers(peer, "04 59 01 fe", "04 59 87 01 fe 02 02 08");
    frame_peer_close(peer);

    peer = frame_peer_open(BG_CONTROLLER, NRM(", modulo: 128, extended_control: true"));
    assert_string_equal(frame_peer_next(peer), "01 cf 01");
    assert_answers(peer, "01 63 01", "");
    assert_string_equal(frame_peer_next(peer), "01 01 01");
    frame_peer_close(peer);
}

TEST(a_primary_polls_each_secondary_in_turn) {
    for (int echoes = 0; echoes < 2; echoes++) {
        frame_peer *peer = frame_peer_open(BG_CONTROLLER, NRM(", stations: [1, 2]"));
        peer->echoes = echoes;
        assert_answers(peer, "", "01 93");
        assert_answers(peer, "01 73", "02 93");
        assert_answers(peer, "02 73", "");
        frame_peer_begin(peer, "send", "{address: 2, data: a0}");
        rig_job *job = frame_peer_begin(peer, "send", "{address: 2, data: a1}");
        assert_answers(peer, "", "02 00 a0; 02 12 a1");
        assert_answers(peer, "02 20 b0", "");
        assert_answers(peer, "02 32 b1", "02 52 a1");
        assert_string_equal(frame_peer_next(peer), "01 11");
        assert_answers(peer, "01 11", "02 51");
        assert_answers(peer, "02 51", "");
        assert_outcome(job, BG_COMPLETED);
        frame_peer_close(peer);
    }
}

TEST(a_secondary_speaks_only_when_polled) {
    frame_peer *peer = frame_peer_open(BG_TERMINAL, NRM("") "terminals: [{loopback: true}]");
    assert_answers(peer, "01 11", "01 1f");
    assert_answers(peer, "02 93", "");
    assert_answers(peer, "01 93", "01 73");
    frame_peer_say(peer, "01 00 a0");
    assert_string_equal(frame_peer_listen(peer, BG_SECOND), "");
    assert_answers(peer, "01 12 a1", "01 40 a0; 01 52 a1");
    assert_answers(peer, "01 35", "01 51");
    assert_answers(peer, "01 31", "01 52 a1");
    assert_answers(peer, "01 56 a3", "01 59");
    frame_peer_close(peer);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_window_fills_and_rej_goes_back),
        cmocka_unit_test(a_gap_gets_one_rej_and_nothing_is_delivered_twice),
        cmocka_unit_test(a_timeout_polls_and_the_last_one_resets_the_link),
        cmocka_unit_test(nothing_is_sent_to_a_station_that_is_down),
        cmocka_unit_test(rnr_holds_frames_back_until_rr_or_give_up),
        cmocka_unit_test(a_full_station_says_rnr_and_then_asks_again),
        cmocka_unit_test(frmr_gives_its_reason_until_the_link_is_set_up_again),
        cmocka_unit_test(frmr_leaves_a_sent_frame_unknown_and_never_repeats_it),
        cmocka_unit_test(disconnect_lasts_until_connect),
        cmocka_unit_test(modulo_128_with_extended_addresses),
        cmocka_unit_test(a_primary_polls_each_secondary_in_turn),
        cmocka_unit_test(a_secondary_speaks_only_when_polled),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
