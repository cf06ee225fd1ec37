/* The controller alone, against answers that no played terminal gives. */
#include "tests/unit/obdh/obdh_wire.h"

#include <stdlib.h>

/* It echoes an instruction's operand, but for the one answer that the test chooses. */
typedef struct {
    rig_bus *rig;
    const bg_engine_type *type;
    void *engine;
    bg_time now;
    bg_job *waiting;
    bool is_done;
    unsigned odd_bits, odd_data, copies;
    unsigned sent[256];
    size_t count;
    bg_burst burst;
} bench;

static const bg_job *peek_job(void *context) {
    return ((bench *)context)->waiting;
}

static bg_job *take_job(void *context) {
    bench *b = context;
    bg_job *job = b->waiting;
    b->waiting = NULL;
    return job;
}

static void job_sent(void *context, bg_job *job, bg_time time) {
    (void)context, (void)job, (void)time;
}

static void job_progress(void *context, bg_job *job, uint64_t done, uint64_t total) {
    (void)context, (void)job, (void)done, (void)total;
}

static void job_done(void *context, bg_job *job, bg_time time) {
    (void)job, (void)time;
    ((bench *)context)->is_done = true;
}

static unsigned echo(unsigned bits) {
    return bits == 0x18405 ? 0x0800
                           : bits & (bits >> 16 == 5   ? 0x7FFF
                                     : bits >> 16 == 1 ? 0x3FFF
                                                       : 0xFFFF);
}

static void step(bench *b) {
    b->burst.count = 0;
    bg_time due = b->type->advance(b->engine, b->now, &b->burst);
    for (size_t i = 0; i < b->burst.count; i++) {
        const bg_word *word = &b->burst.words[i];
        unsigned bits = word->value >> 1 & 0x7FFFF;
        assert_true(b->count < BG_COUNT(b->sent));
        b->sent[b->count++] = TO(word->value >> 20 & 63, bits);
        b->type->observe(b->engine, word, 1);
        bg_word answer = {word->time + 61035, (bits == b->odd_bits ? b->odd_data : echo(bits)) << 1,
                          .width = 21, .channel = 1};
        for (unsigned copy = 0; copy < (bits == b->odd_bits ? b->copies : 1); copy++)
            b->type->observe(b->engine, &answer, 1);
    }
    b->now = BG_MIN(due, b->now + BG_SECOND);
}

static bench *open_bench(unsigned odd_bits, unsigned odd_data) {
    bench *b = bg_alloc(1, sizeof *b);
    b->rig = wire_open("[]", "");
    b->type = b->rig->bus->protocol->controller;
    b->now = RIG_START;
    b->odd_bits = odd_bits;
    b->odd_data = odd_data;
    b->copies = 1;
    bg_engine_host host = {b,
                           take_job,
                           job_sent,
                           job_done,
                           &b->rig->counters,
                           RIG_START,
                           .job_progress = job_progress,
                           .peek_job = peek_job};
    b->engine = b->type->create(&b->rig->bus->setup, &host);
    return b;
}

/* The rig only binds the arguments: its own controller is never run. */
static const rig_job *begin(bench *b, const char *operation, const char *arguments) {
    rig_job *job = rig_begin(b->rig, operation, "%s", arguments);
    b->waiting = &job->job;
    return job;
}

static const rig_job *call(bench *b, const char *operation, const char *arguments,
                           bg_outcome outcome) {
    const rig_job *job = begin(b, operation, arguments);
    for (int steps = 0; steps < 100 && !b->is_done; steps++)
        step(b);
    assert_true(b->is_done);
    assert_int_equal(job->job.outcome, outcome);
    return job;
}

static void close_bench(bench *b) {
    b->type->destroy(b->engine);
    rig_close(b->rig);
    free(b);
}

/* Shows PE4-82. */
TEST(no_transfer_starts_after_a_wrong_echo) {
    static const unsigned cases[][3] = {{0x58001, 0, BG_FAILED},
                                        {0x60002, 3, BG_FAILED},
                                        {0x18280, 0x080, BG_FAILED},
                                        {0x10003, 2, BG_FAILED},
                                        {0x18280, 0xFE80, BG_COMPLETED} /* unassigned bits */};
    for (size_t i = 0; i < BG_COUNT(cases); i++) {
        bench *b = open_bench(cases[i][0], cases[i][1]);
        call(b, "read_block", "{terminal: 5, page: 1, address: 2, count: 3}", cases[i][2]);
        assert_int_equal(b->sent[4], cases[i][2] == BG_FAILED ? TO(5, 0x10000) : TO(5, 0x70000));
        assert_int_equal(b->count, cases[i][2] == BG_FAILED ? 5 : 8);
        close_bench(b);
    }
}

/* Shows PE4-88. */
TEST(six_flags_decide_a_confirmation_and_no_other_bit_does) {
    for (unsigned bit = 1; bit <= 0x8000; bit <<= 1) {
        bench *b = open_bench(0x18405, 0x0800 ^ bit);
        call(b, "confirm_block", "{terminal: 5}", bit & 0xAB80 ? BG_FAILED : BG_COMPLETED);
        close_bench(b);
    }
}

TEST(a_write_that_is_answered_from_the_wrong_place_fails) {
    bench *b = open_bench(0x40009, 8);
    wire_assert_reason(call(b, "load_memory", "{terminal: 5, address: 8, data: '0009'}", BG_FAILED),
                       "not the address expected");
    close_bench(b);
    b = open_bench(0x70009, 2);
    wire_assert_reason(
        call(b, "write_block", "{terminal: [5], address: 8, data: '0009'}", BG_FAILED),
        "not the length expected");
    close_bench(b);
}

TEST(two_responses_in_one_slot_are_no_answer) {
    bench *b = open_bench(0x00001, 0);
    b->copies = 2;
    wire_assert_reason(call(b, "pulse", "{terminal: 5, channel: 1}", BG_UNKNOWN), "garbled");
    close_bench(b);
}

TEST(after_a_break_in_the_link_nothing_is_repeated_and_listeners_are_disarmed) {
    bench *b = open_bench(0, 0);
    const rig_job *job =
        begin(b, "direct_block", "{from: 5, address: 0, count: 999, to: [6], to_address: 0}");
    while (b->count < 20)
        step(b);
    b->type->restart(b->engine, b->now);
    assert_true(b->is_done && job->job.outcome == BG_UNKNOWN);
    b->count = 0;
    for (int steps = 0; steps < 10; steps++)
        step(b);
    assert_int_equal(b->count, 2);
    assert_int_equal(b->sent[0], TO(5, 0x10000));
    assert_int_equal(b->sent[1], TO(6, 0x10000));
    close_bench(b);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(no_transfer_starts_after_a_wrong_echo),
        cmocka_unit_test(six_flags_decide_a_confirmation_and_no_other_bit_does),
        cmocka_unit_test(a_write_that_is_answered_from_the_wrong_place_fails),
        cmocka_unit_test(two_responses_in_one_slot_are_no_answer),
        cmocka_unit_test(after_a_break_in_the_link_nothing_is_repeated_and_listeners_are_disarmed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
