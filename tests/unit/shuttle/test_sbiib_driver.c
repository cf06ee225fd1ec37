/* The driver as it works a real card: polled, with no panel, and sometimes very late. */
#include "adapters/sbiib_window.h"
#include "raw_card.h"
#include "shuttle_rig.h"

static sbiib_driver *driver;
static bg_job *finished;
static bg_word reported[64];
static size_t report_count;
static bool is_dead;

static uint16_t read_card(void *context, uint32_t offset) {
    (void)context;
    return is_dead ? 0xFFFF : raw_get(offset);
}

static void write_card(void *context, uint32_t offset, uint16_t value) {
    (void)context;
    if (!is_dead)
        raw_put(offset, value);
}

static void on_word(void *context, const bg_word *word) {
    (void)context;
    assert_true(report_count < BG_COUNT(reported));
    reported[report_count++] = *word;
}

static void on_sent(void *context, bg_job *job, bg_time time) {
    (void)context, (void)job, (void)time;
}

static void on_done(void *context, bg_job *job, bg_time time) {
    (void)context, (void)time;
    finished = job;
}

static void poll_for(bg_time duration) {
    for (bg_time end = raw.now + duration; raw.now < end; raw_run(MS))
        sbiib_driver_poll(driver, raw.now);
}

/* The rig lends its configuration and its binding of arguments, and is not run. */
static void open_driver(bg_role role, const char *yaml) {
    static bg_engine_counters counters;
    bus = rig_open("%s", yaml);
    finished = NULL;
    report_count = 0;
    is_dead = false;
    driver = sbiib_driver_new(shuttle_family_of(bus->bus->protocol), role, 0, &bus->bus->setup,
                              &(bg_engine_host){NULL, NULL, on_sent, on_done, &counters, raw.now},
                              &(sbiib_port){NULL, read_card, write_card, NULL, on_word});
    poll_for(5 * MS);
    assert_true(sbiib_driver_is_free(driver));
}

static void begin(const char *operation, const char *arguments) {
    sbiib_driver_begin(driver, &rig_begin(bus, operation, "%s", arguments)->job, raw.now);
    sbiib_driver_poll(driver, raw.now);
}

static int tear_down(void **state) {
    sbiib_driver_free(driver);
    shuttle_rig_close(state);
    return raw_tear_down(state);
}

#define DRIVER_TEST(name) cmocka_unit_test_setup_teardown(name, raw_set_up, tear_down)

TEST(a_message_goes_once_however_late_the_host_is) {
    open_driver(BG_CONTROLLER, EMULATED("mdm"));
    for (size_t turn = 1; turn <= 3; turn++) {
        begin("write", "{terminal: 10, module: 0, channel: 0, data: [1]}");
        raw_run(60 * BG_SECOND);
        poll_for(10 * MS);
        assert_int_equal(raw.count, 2 * turn);
        assert_int_equal(report_count, 2 * turn);
        assert_sent(2 * turn - 2, J1, CMD, 0x520000);
        assert_int_equal(reported[2 * turn - 1].time, raw.sent[2 * turn - 1].time);
        assert_true(sbiib_driver_is_free(driver) && finished->outcome == BG_COMPLETED);
    }
}

TEST(a_terminals_block_goes_once_however_late_the_host_is) {
    open_driver(BG_TERMINAL, EMULATED("ldb") "terminals: [{address: 17}]");
    begin("send", "{terminal: 17, data: [1]}");
    for (int turn = 0; turn < 2; turn++) {
        raw_hear(MS, J1, CMD, 0x898000);
        raw_hear(MS, J1, CMD, 0x8A8002);
        raw_hear(MS, J1, CMD, 0x8D0000);
    }
    assert_int_equal(raw.count, 4);
    assert_sent(1, J2, DAT, 0x88000D);
    assert_sent(3, J2, DAT, 0x8B0002);
    poll_for(MS);
    assert_true(finished && finished->outcome == BG_COMPLETED);
}

TEST(another_controller_is_logged_and_halts_ours_for_good) {
    open_driver(BG_CONTROLLER, EMULATED("ldb"));
    raw_hear(0, J4, CMD, 0x898000);
    poll_for(MS);
    assert_string_equal(driver->halt_cause, "another controller sent a command");
    assert_true(report_count == 1 && reported[0].value == 0x898000 && reported[0].channel == J4);
    sbiib_driver_lose(driver, raw.now, "a bus error");
    poll_for(10 * MS);
    assert_memory(0x06, 0x800F);
}

TEST(a_card_that_reads_all_ones_leaves_a_write_unknown_and_is_brought_up_again) {
    open_driver(BG_CONTROLLER, EMULATED("gdb"));
    begin("write", "{terminal: 5, channel: 9, data: 1}");
    is_dead = true;
    poll_for(6 * BG_SECOND);
    assert_true(finished && finished->outcome == BG_UNKNOWN && !driver->has_answered);
    assert_string_equal(driver->trouble, "the card does not answer its reset (status 0xFFFF)");
    is_dead = false;
    poll_for(6 * BG_SECOND);
    assert_true(driver->has_answered && raw.count == 1);
    assert_memory(0x06, 0x0041);
}

TEST(a_device_window_is_big_endian_and_gives_a_request_its_time) {
    uint16_t memory[4] = {0};
    sbiib_window window = {memory};
    sbiib_window_write(&window, 0x00, 0x0302);
    assert_memory_equal(memory, "\x03\x02", 2);
    memcpy(&memory[1], "\x12\x34", 2);
    assert_int_equal(sbiib_window_read(&window, 0x02), 0x1234);
    assert_true(sbiib_window_is_busy(&window, BG_SECOND));
    assert_false(sbiib_window_is_busy(&window, BG_SECOND + 10 * MS));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        DRIVER_TEST(a_message_goes_once_however_late_the_host_is),
        DRIVER_TEST(a_terminals_block_goes_once_however_late_the_host_is),
        DRIVER_TEST(another_controller_is_logged_and_halts_ours_for_good),
        DRIVER_TEST(a_card_that_reads_all_ones_leaves_a_write_unknown_and_is_brought_up_again),
        cmocka_unit_test(a_device_window_is_big_endian_and_gives_a_request_its_time),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
