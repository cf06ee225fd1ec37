/* The controller and the decoder against a scripted line, on a clock that the test sets. */
#include "daemon/config/config.h"
#include "protocols/artp/artp.h"
#include "unit.h"

#include <stdlib.h>
#include <string.h>

#define MS BG_MILLISECOND
#define REQUEST "-jnjo02o02\n7E8A\r"
#define ASSERT "!jnjo02o02qAF08000qAF08000\n48BF\r"
#define COMMAND "+jnjo02o03nw1Ap03E8\n3962\r"
#define ACKNOWLEDGE "*jnjo05j\n472E\r"
#define POLLED                                                                                     \
    "a: {at: {box: 0, slot: 1, subslot: 0, register: 2}, every: 50ms},"                            \
    "b: {at: {box: 0, slot: 1, subslot: 0, register: 3}, every: 50ms}"

static struct {
    bg_config *config;
    void *controller, *decoder;
    bg_decoder_output output;
    bg_engine_counters counters;
    bg_job job, *waiting;
    int sent, done, samples;
    artp_read_reply reply;
    bg_burst burst;
} rig;

static bg_job *take_job(void *context __attribute__((unused))) {
    bg_job *job = rig.waiting;
    rig.waiting = NULL;
    return job;
}

static void count_sent(void *context, bg_job *job, bg_time time) {
    (void)context, (void)job, (void)time;
    rig.sent++;
}

static void count_done(void *context, bg_job *job, bg_time time) {
    (void)context, (void)job, (void)time;
    rig.done++;
}

static void count_sample(void *context, size_t parameter, bg_time time, double raw,
                         unsigned flags) {
    (void)context, (void)parameter, (void)time, (void)raw, (void)flags;
    rig.samples++;
}

static void start(const char *settings, const char *parameters) {
    char *text = bg_format("{version: 1, buses: {b: {protocol: artp, role: controller, adapter: "
                           "{type: emulated}, settings: {%s}, parameters: {%s}}}}",
                           settings, parameters);
    bg_error error;
    memset(&rig, 0, sizeof rig);
    rig.config = bg_config_parse("test", text, strlen(text), &error);
    free(text);
    assert_non_null(rig.config);
    const bg_bus_setup *setup = &rig.config->buses[0].setup;
    rig.controller = artp_controller.create(
        setup, &(bg_engine_host){NULL, take_job, count_sent, count_done, &rig.counters});
    rig.output.sample = count_sample;
    rig.decoder = artp_decoder.create(setup, &rig.output);
}

static int stop(void **state __attribute__((unused))) {
    artp_controller.destroy(rig.controller);
    artp_decoder.destroy(rig.decoder);
    bg_config_free(rig.config);
    return 0;
}

static void cross(bg_time time, const char *text, uint8_t direction) {
    for (; *text; text++) {
        bg_word word = bg_octet_word(time, (uint8_t)*text, direction);
        artp_controller.observe(rig.controller, &word, 1);
        artp_decoder.feed(rig.decoder, &word, 1);
    }
}

/* What the controller wants to send at `time`. */
static const char *output_at(bg_time time) {
    static char text[ARTP_MAX_TEXT + 1];
    rig.burst.count = 0;
    artp_controller.advance(rig.controller, time, &rig.burst);
    artp_decoder.advance(rig.decoder, time);
    for (size_t i = 0; i < rig.burst.count; i++)
        text[i] = (char)rig.burst.words[i].value;
    text[rig.burst.count] = '\0';
    return text;
}

static void expect(bg_time time, const char *text) {
    assert_string_equal(output_at(time), text);
    cross(time, text, BG_TX);
}

static void submit(int operation) {
    static double values[] = {1, -26, 1000};
    static const artp_arguments arguments[] = {
        [ARTP_READ] = {{0, 1, 0, 2}, 2}, [ARTP_WRITE] = {{0, 1, 0, 2}, 0, {values, 3}}};
    rig.job = (bg_job){&artp_operations[operation], &arguments[operation], &rig.reply};
    rig.waiting = &rig.job;
}

static void assert_faults(int norep, int timeout, int senterr, int formerr, int cwerr) {
    const uint64_t expected[] = {norep, timeout, senterr, formerr, cwerr};
    assert_memory_equal(rig.output.counters, expected, sizeof expected);
}

TEST(polls_neighbours_together_and_on_time) {
    start("", POLLED);
    expect(0, REQUEST);
    cross(3 * MS, ASSERT, BG_RX);
    expect(50 * MS - 1, "");
    expect(50 * MS, REQUEST);
    assert_int_equal(rig.samples, 2);
    assert_faults(0, 0, 0, 0, 0);
}

TEST(retries_a_read_and_then_fails_it) {
    start("retries: 2", "");
    submit(ARTP_READ);
    expect(0, REQUEST);
    /* The timeout begins once the 16 characters have crossed the line: 1.3 ms later. */
    expect(101 * MS, "");
    expect(102 * MS, REQUEST);
    expect(204 * MS, REQUEST);
    expect(306 * MS, "");
    assert_int_equal(rig.done, 1);
    assert_int_equal(rig.sent, 1);
    assert_int_equal(rig.job.outcome, BG_FAILED);
    assert_int_equal(rig.counters.retries, 2);
    assert_faults(3, 0, 0, 0, 0);
}

TEST(does_not_repeat_a_write) {
    start("", "");
    submit(ARTP_WRITE);
    expect(0, COMMAND);
    for (bg_time time = MS; time < 1000 * MS; time += MS)
        expect(time, "");
    assert_int_equal(rig.job.outcome, BG_UNKNOWN);
}

TEST(repeats_a_write_where_that_is_allowed) {
    start("repeat_writes: true", "");
    submit(ARTP_WRITE);
    expect(0, COMMAND);
    expect(210 * MS, COMMAND);
    cross(215 * MS, ACKNOWLEDGE, BG_RX);
    assert_int_equal(rig.done, 1);
    assert_int_equal(rig.job.outcome, BG_COMPLETED);
}

TEST(does_not_credit_a_late_acknowledge_to_the_next_write) {
    start("", "");
    submit(ARTP_WRITE);
    expect(0, COMMAND);
    expect(110 * MS, "");
    submit(ARTP_WRITE);
    expect(120 * MS, "");
    cross(150 * MS, ACKNOWLEDGE, BG_RX);
    expect(210 * MS, COMMAND);
    assert_int_equal(rig.done, 1);
    assert_faults(1, 0, 1, 0, 0);
}

TEST(ignores_replies_to_other_questions) {
    start("", "");
    submit(ARTP_WRITE);
    expect(0, COMMAND);
    cross(5 * MS, ASSERT "*jnjo04j\r*jjjo05j\r" REQUEST, BG_RX);
    assert_int_equal(rig.done, 0);
    cross(9 * MS, ACKNOWLEDGE, BG_RX);
    assert_int_equal(rig.done, 1);
    assert_faults(0, 0, 4, 0, 0);
}

TEST(finds_the_answer_behind_garbage_and_its_own_echo) {
    start("", POLLED);
    expect(0, REQUEST);
    cross(3 * MS, REQUEST "zz\xff!j" ASSERT, BG_RX);
    expect(4 * MS, "");
    assert_int_equal(rig.samples, 2);
    assert_int_equal(rig.output.counters[ARTP_ECHOES], 1);
    assert_int_equal(rig.output.counters[ARTP_GARBAGE], 3);
    assert_faults(0, 0, 0, 1, 0);
}

TEST(asks_again_at_once_after_a_bad_checkword) {
    start("", POLLED);
    expect(0, REQUEST);
    cross(3 * MS, "!jnjo02o02qAF08000qAF08001\n48BF\r", BG_RX);
    expect(3 * MS, REQUEST);
    assert_int_equal(rig.samples, 0);
    assert_faults(0, 0, 0, 0, 1);
}

TEST(gives_a_begun_reply_its_own_time) {
    start("", POLLED);
    expect(0, REQUEST);
    cross(90 * MS, "!jnj", BG_RX);
    expect(190 * MS, "");
    expect(191 * MS, REQUEST);
    assert_faults(0, 1, 0, 0, 0);
}

TEST(a_babbling_line_cannot_hold_a_dialogue_open) {
    start("retries: 0", "");
    submit(ARTP_READ);
    expect(0, REQUEST);
    for (bg_time time = MS; time < 110 * MS; time += MS)
        cross(time, "!", BG_RX);
    assert_int_equal(rig.done, 1);
}

TEST(says_sent_only_when_the_last_word_is_out) {
    start("", "");
    submit(ARTP_WRITE);
    assert_string_equal(output_at(0), COMMAND);
    cross(0, "+jnjo02o03nw1Ap03E8\n3962", BG_TX);
    expect(500 * MS, "");
    assert_int_equal(rig.sent, 0);
    cross(500 * MS, "\r", BG_TX);
    assert_int_equal(rig.sent, 1);
}

TEST(a_lost_link_leaves_a_write_unknown_and_unrepeated) {
    start("repeat_writes: true", "");
    submit(ARTP_WRITE);
    expect(0, COMMAND);
    artp_controller.restart(rig.controller, MS);
    assert_int_equal(rig.job.outcome, BG_UNKNOWN);
    expect(1000 * MS, "");
}

TEST(a_dead_device_does_not_starve_commands) {
    start("retries: 0", POLLED);
    expect(0, REQUEST);
    submit(ARTP_WRITE);
    expect(160 * MS, COMMAND);
    cross(165 * MS, ACKNOWLEDGE, BG_RX);
    submit(ARTP_WRITE);
    expect(165 * MS, REQUEST);
    assert_int_equal(rig.counters.overruns, 2);
}

#define ENGINE_TEST(name) cmocka_unit_test_teardown(name, stop)

int main(void) {
    const struct CMUnitTest tests[] = {
        ENGINE_TEST(polls_neighbours_together_and_on_time),
        ENGINE_TEST(retries_a_read_and_then_fails_it),
        ENGINE_TEST(does_not_repeat_a_write),
        ENGINE_TEST(repeats_a_write_where_that_is_allowed),
        ENGINE_TEST(does_not_credit_a_late_acknowledge_to_the_next_write),
        ENGINE_TEST(ignores_replies_to_other_questions),
        ENGINE_TEST(finds_the_answer_behind_garbage_and_its_own_echo),
        ENGINE_TEST(asks_again_at_once_after_a_bad_checkword),
        ENGINE_TEST(gives_a_begun_reply_its_own_time),
        ENGINE_TEST(a_babbling_line_cannot_hold_a_dialogue_open),
        ENGINE_TEST(says_sent_only_when_the_last_word_is_out),
        ENGINE_TEST(a_lost_link_leaves_a_write_unknown_and_unrepeated),
        ENGINE_TEST(a_dead_device_does_not_starve_commands),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
