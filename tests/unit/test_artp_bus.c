/* The ARTP controller and its played terminals together, checked by the characters on the wire. */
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

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_write_and_its_acknowledge_are_the_specifications),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
