/* The ARTP controller and its played terminals together, checked by the characters on the wire. */
#include "protocols/artp/artp.h"
#include "rig.h"
#include "unit.h"

#include <string.h>

#define BUS                                                                                        \
    "protocol: artp\nrole: controller\nadapter: {type: emulated}\nterminals: [{box: 0, slot: 1, "  \
    "subslot: 0}]\n"
#define WRITE "{box: 0, slot: 1, subslot: 0, register: 2, values: [1, -26, 1000]}"

static void assert_wire(const rig_bus *rig, const char *text) {
    assert_int_equal(rig->word_count, strlen(text));
    for (size_t i = 0; i < rig->word_count; i++)
        assert_int_equal(rig->words[i].value, text[i]);
}

TEST(a_write_and_its_acknowledge_are_the_specifications) {
    rig_bus *rig = rig_open(BUS);
    const rig_job *job = rig_call(rig, "write", WRITE);
    assert_int_equal(job->job.outcome, BG_COMPLETED);
    assert_int_equal(job->times_sent, 1);
    assert_wire(rig, "+jnjo02o03nw1Ap03E8\n3962\r*jnjo05j\n472E\r");
    assert_int_equal(rig_counter(rig, "packets"), 2);
    rig_forget(rig);
    rig_close(rig);
}

#define DEVICE "box: 0, slot: 1, subslot: 0"
#define POLLED BUS "parameters: {a: {at: {" DEVICE ", register: 3}, every: 50ms}}\n"

static double register_after_fault(const char *kind, const char *counter) {
    rig_bus *rig = rig_open(BUS);
    assert_int_equal(rig_call(rig, "fault", "{" DEVICE ", kind: %s, count: 1}", kind)->job.outcome,
                     BG_COMPLETED);
    assert_int_equal(rig_call(rig, "write", WRITE)->job.outcome, BG_UNKNOWN);
    assert_int_equal(rig_counter(rig, counter), 1);
    const artp_read_reply *reply = rig_call(rig, "read", "{" DEVICE ", register: 3}")->job.reply;
    assert_int_equal(reply->values.count, 1);
    double value = reply->value_store[0];
    rig_close(rig);
    return value;
}

TEST(faults_differ_in_whether_the_write_was_carried_out) {
    assert_true(register_after_fault("silence", "norep") == 0);
    assert_true(register_after_fault("lost_reply", "norep") == -26);
    assert_true(register_after_fault("garbled_reply", "formerr") == -26);
}

TEST(messages_name_their_terminal_and_their_first_word) {
    rig_bus *rig = rig_open(BUS);
    rig_call(rig, "write", WRITE);
    char name[BG_TERMINAL_NAME];
    assert_true(rig->messages[1].has_terminal);
    bg_terminal_name(rig->bus->protocol, rig->messages[1].terminal, name);
    assert_string_equal(name, "0/1/0");
    assert_int_equal(rig->messages[1].began,
                     rig->words[strlen("+jnjo02o03nw1Ap03E8\n3962\r")].time);
    rig_close(rig);
}

TEST(a_stopped_schedule_sends_commands_only) {
    rig_bus *rig = rig_open(POLLED);
    rig->schedule_is_stopped = true;
    rig_run(rig, BG_SECOND);
    rig_call(rig, "write", WRITE);
    assert_wire(rig, "+jnjo02o03nw1Ap03E8\n3962\r*jnjo05j\n472E\r");
    rig->schedule_is_stopped = false;
    rig_run(rig, 100 * BG_MILLISECOND);
    assert_true(rig_latest(rig, "a")->raw == -26);
    rig_close(rig);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_write_and_its_acknowledge_are_the_specifications),
        cmocka_unit_test(faults_differ_in_whether_the_write_was_carried_out),
        cmocka_unit_test(messages_name_their_terminal_and_their_first_word),
        cmocka_unit_test(a_stopped_schedule_sends_commands_only),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
