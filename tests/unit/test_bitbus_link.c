/* The slave and the master, each against frames that are spelt out. */
#include "frames.h"
#include "protocols/bitbus/bitbus.h"
#include "unit.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define BUS "protocol: bitbus\nrole: controller\nadapter: {type: emulated}\n"
#define NODE                                                                                       \
    BUS "terminals: [{address: 5, ports: [{port: 0x10, value: 0xA5}],\n"                           \
        "  tasks: [{task: 1, delay: 1s}, {task: 2, delay: 0s}]}]"
#define READ " 09 00 05 10 05 10 00"
#define READ_REPLY " 09 80 05 10 00 10 a5"
#define TOGGLE " 09 00 05 10 0c 20 01"
#define XOR "{node: 5, ports: [0x20], values: [1]}"

static frame_peer *connected_slave(void) {
    frame_peer *slave = frame_peer_open(BG_TERMINAL, NODE);
    assert_answers(slave, "05 53", "05 73");
    assert_answers(slave, "05 93", "05 73");
    return slave;
}

static unsigned answer_to(frame_peer *slave, unsigned control) {
    char frame[64];
    snprintf(frame, sizeof frame, "05 %02x%s", control, control & 1 ? "" : READ);
    frame_peer_say(slave, frame);
    const char *answer = frame_peer_next(slave);
    assert_int_equal(strlen(answer), 5);
    return (unsigned)strtoul(answer + 3, NULL, 16);
}

TEST(a_disconnected_slave_knows_only_disc_and_snrm) {
    for (unsigned control = 0; control < 256; control++) {
        frame_peer *slave = frame_peer_open(BG_TERMINAL, NODE);
        assert_int_equal(answer_to(slave, control),
                         control == 0x53 || control == 0x93 ? 0x73 : 0x97);
        assert_int_equal(answer_to(slave, 0x11), control == 0x93 ? 0x11 : 0x97);
        frame_peer_close(slave);
    }
}

TEST(a_connected_slave_takes_every_control_field_as_table_3_says) {
    for (unsigned control = 0; control < 256; control++) {
        /* The first order; the last one again; RR; RNR. All else is out of sequence or invalid. */
        unsigned expected = control == 0x10                                         ? 0x31
                            : control == 0x1E || control == 0x11 || control == 0x15 ? 0x11
                                                                                    : 0x97;
        frame_peer *slave = connected_slave();
        assert_int_equal(answer_to(slave, control), expected);
        assert_int_equal(answer_to(slave, 0x53), expected == 0x97 ? 0x73 : 0x97);
        frame_peer_close(slave);
    }
}

TEST(a_reply_is_held_back_from_rnr_and_repeated_until_acknowledged) {
    frame_peer *slave = connected_slave();
    assert_answers(slave, "06 11", "");
    assert_answers(slave, "05 10" READ, "05 31");
    assert_answers(slave, "05 15", "05 31");
    assert_answers(slave, "05 11", "05 30" READ_REPLY);
    assert_answers(slave, "05 11", "05 30" READ_REPLY);
    assert_answers(slave, "05 31", "05 31");
    assert_answers(slave, "05 11", "05 97");
    frame_peer_close(slave);
}

TEST(a_duplicate_order_is_acknowledged_and_not_executed) {
    frame_peer *slave = connected_slave();
    assert_answers(slave, "05 10" TOGGLE, "05 31");
    assert_answers(slave, "05 10" TOGGLE, "05 30 09 80 05 10 00 20 01");
    assert_answers(slave, "05 32 09 00 05 10 05 20 00", "05 51");
    assert_answers(slave, "05 31", "05 52 09 80 05 10 00 20 01");
    frame_peer_close(slave);
}

TEST(a_slave_has_no_buffer_for_an_eighth_order) {
    frame_peer *slave = connected_slave();
    for (unsigned i = 0; i < 7; i++) {
        char order[64], answer[16];
        snprintf(order, sizeof order, "05 %02x 07 00 05 %x1 00", 0x10 | i << 1, i);
        snprintf(answer, sizeof answer, "05 %02x", (i + 1) << 5 | 0x11);
        assert_answers(slave, order, answer);
    }
    assert_answers(slave, "05 1e" READ, "05 f5");
    assert_answers(slave, "05 11", "05 f5");
    assert_answers(slave, "05 15", "05 f5");
    frame_peer_listen(slave, BG_SECOND);
    assert_answers(slave, "05 1e" READ, "05 f0 07 80 05 01 00");
    assert_answers(slave, "05 3e" READ, "05 12 07 80 05 11 00");
    frame_peer_close(slave);
}

TEST(replies_overtake_and_ride_on_acknowledgements) {
    frame_peer *slave = connected_slave();
    assert_answers(slave, "05 10 08 00 05 31 44 aa", "05 31");
    assert_answers(slave, "05 12 08 5f 05 42 55 bb", "05 50 08 c0 05 42 00 bb");
    frame_peer_listen(slave, BG_SECOND);
    assert_answers(slave, "05 31", "05 52 08 80 05 31 00 aa");
    frame_peer_close(slave);
}

TEST(a_message_with_a_wrong_length_comes_back_with_91) {
    frame_peer *slave = connected_slave();
    assert_answers(slave, "05 10 0b 00 05 10 05 10 00", "05 31");
    assert_answers(slave, "05 11", "05 30 09 80 05 10 91 10 00");
    assert_answers(slave, "05 32 07 00", "05 51");
    assert_answers(slave, "05 31", "05 51");
    frame_peer_close(slave);
}

static void assert_goes_on(frame_peer *master, const char *answer, const char *next) {
    frame_peer_say(master, answer);
    assert_string_equal(frame_peer_next(master), next);
}

/* A master that has just sent its first order. */
static frame_peer *master_toggling(rig_job **job, bool echoes) {
    frame_peer *master = frame_peer_open(BG_CONTROLLER, BUS);
    master->echoes = echoes;
    *job = frame_peer_begin(master, "xor_io", XOR);
    assert_string_equal(frame_peer_next(master), "05 53");
    assert_goes_on(master, "05 97", "05 53");
    assert_goes_on(master, "05 73", "05 93");
    assert_int_equal((*job)->times_sent, 0);
    assert_goes_on(master, "05 73", "05 10" TOGGLE);
    assert_int_equal((*job)->times_sent, 1);
    return master;
}

static void assert_returned(const rig_job *job, bg_outcome outcome, int response) {
    assert_outcome(job, outcome);
    assert_int_equal(((const bitbus_reply *)job->job.reply)->response, response);
    assert_string_equal(frame_hex(((const bitbus_reply *)job->job.reply)->data), "20 01");
}

TEST(the_master_repeats_a_frame_once_after_10_ms) {
    rig_job *job = NULL;
    frame_peer *master = master_toggling(&job, false);
    assert_string_equal(frame_peer_listen(master, 10 * BG_MILLISECOND - 1), "");
    assert_string_equal(frame_peer_listen(master, 1), "05 10" TOGGLE);
    assert_string_equal(frame_peer_listen(master, 10 * BG_MILLISECOND - 1), "");
    assert_false(job->is_done);
    assert_string_equal(frame_peer_listen(master, BG_SECOND), "");
    assert_returned(job, BG_UNKNOWN, 0x91);
    assert_int_equal(master->counters.retries, 1);

    job = frame_peer_begin(master, "xor_io", XOR);
    assert_string_equal(frame_peer_listen(master, BG_SECOND), "05 53; 05 53");
    assert_returned(job, BG_FAILED, 0x93);
    frame_peer_close(master);
}

TEST(the_master_resynchronises_after_each_irrecoverable_error) {
    const char *const answers[] = {"05 97", "05 51", ("05 34" READ_REPLY),
                                   "05 73", "05 39", "05 21"};
    for (size_t i = 0; i < BG_COUNT(answers); i++) {
        rig_job *job = NULL;
        frame_peer *master = master_toggling(&job, false);
        frame_peer_begin(master, "read_io", "{node: 5, ports: [0x10]}");
        assert_goes_on(master, answers[i], "05 53");
        assert_returned(job, i == 0 ? BG_FAILED : BG_UNKNOWN, 0x91);
        frame_peer_close(master);
    }
}

TEST(the_master_repeats_an_order_that_met_rnr_until_it_gives_up) {
    rig_job *job = NULL;
    frame_peer *master = master_toggling(&job, false);
    bg_time start = master->now;
    for (frame_peer_say(master, "05 15"); !job->is_done; frame_peer_say(master, "05 15"))
        assert_string_equal(frame_peer_next(master), "05 10" TOGGLE);
    assert_in_range(master->now - start, 999 * BG_MILLISECOND, 1002 * BG_MILLISECOND);
    assert_returned(job, BG_FAILED, 0x91);
    frame_peer_close(master);
}

TEST(the_master_matches_replies_in_any_order_and_drops_duplicates) {
    rig_job *first = NULL;
    frame_peer *master = master_toggling(&first, false);
    rig_job *second = frame_peer_begin(master, "xor_io", XOR);
    assert_goes_on(master, "05 31", "05 12 09 00 05 20 0c 20 01");
    assert_goes_on(master, "05 50 09 80 05 20 00 20 01", "05 31");
    assert_returned(second, BG_COMPLETED, 0);
    assert_goes_on(master, "05 50 09 80 05 10 00 20 01", "05 31");
    assert_false(first->is_done);
    assert_goes_on(master, "05 52 09 80 05 10 00 20 01", "");
    assert_returned(first, BG_COMPLETED, 0);
    frame_peer_close(master);
}

TEST(a_late_reply_is_not_credited_to_a_later_order) {
    rig_job *job = NULL;
    frame_peer *master = master_toggling(&job, false);
    for (frame_peer_say(master, "05 31"); !job->is_done; frame_peer_say(master, "05 31"))
        assert_string_equal(frame_peer_next(master), "05 11");
    assert_returned(job, BG_UNKNOWN, 0x91);
    job = frame_peer_begin(master, "xor_io", XOR);
    assert_string_equal(frame_peer_next(master), "05 12 09 00 05 20 0c 20 01");
    assert_goes_on(master, "05 50 09 80 05 10 00 20 01", "05 31");
    assert_false(job->is_done);
    frame_peer_close(master);
}

/* With nothing outstanding but this order, the poll is the very frame that a slave could answer. */
TEST(an_echo_is_never_taken_for_the_answer) {
    rig_job *job = NULL;
    frame_peer *master = master_toggling(&job, true);
    assert_goes_on(master, "05 31", "05 11");
    assert_string_equal(frame_peer_listen(master, 9 * BG_MILLISECOND), "");
    assert_goes_on(master, "05 30 09 80 05 10 00 20 01", "");
    assert_returned(job, BG_COMPLETED, 0);
    frame_peer_close(master);

    frame_peer *slave = frame_peer_open(BG_TERMINAL, NODE);
    slave->echoes = true;
    assert_answers(slave, "05 93", "05 73");
    assert_answers(slave, "05 11", "05 11");
    assert_answers(slave, "05 11", "05 11");
    frame_peer_close(slave);
}

TEST(an_order_is_not_sent_while_the_line_is_stuck) {
    frame_peer *master = frame_peer_open(BG_CONTROLLER, BUS);
    rig_job *job = frame_peer_begin(master, "xor_io", XOR);
    assert_string_equal(frame_peer_next(master), "05 53");
    assert_goes_on(master, "05 73", "05 93");
    master->is_stuck = true;
    assert_goes_on(master, "05 73", "");
    assert_int_equal(job->times_sent, 0);
    master->type->restart(master->engine, master->now);
    assert_returned(job, BG_UNKNOWN, 0x91);
    frame_peer_close(master);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_disconnected_slave_knows_only_disc_and_snrm),
        cmocka_unit_test(a_connected_slave_takes_every_control_field_as_table_3_says),
        cmocka_unit_test(a_reply_is_held_back_from_rnr_and_repeated_until_acknowledged),
        cmocka_unit_test(a_duplicate_order_is_acknowledged_and_not_executed),
        cmocka_unit_test(a_slave_has_no_buffer_for_an_eighth_order),
        cmocka_unit_test(replies_overtake_and_ride_on_acknowledgements),
        cmocka_unit_test(a_message_with_a_wrong_length_comes_back_with_91),
        cmocka_unit_test(the_master_repeats_a_frame_once_after_10_ms),
        cmocka_unit_test(the_master_resynchronises_after_each_irrecoverable_error),
        cmocka_unit_test(the_master_repeats_an_order_that_met_rnr_until_it_gives_up),
        cmocka_unit_test(the_master_matches_replies_in_any_order_and_drops_duplicates),
        cmocka_unit_test(a_late_reply_is_not_credited_to_a_later_order),
        cmocka_unit_test(an_echo_is_never_taken_for_the_answer),
        cmocka_unit_test(an_order_is_not_sent_while_the_line_is_stuck),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
