/* The compiler on a made-up bus of 16,384 slots a second, where a read of n words takes n + 1. */
#include "protocols/schedule.h"
#include "unit.h"

#include <string.h>

#define MS BG_MILLISECOND
#define MAX_DEMANDS 2000

static int compare(const void *a, const void *b) {
    return *(const int *)a - *(const int *)b;
}

static bool can_extend(const bg_bus_setup *setup, const void *const *run, size_t count,
                       const void *next) {
    (void)setup;
    return compare(next, run[count - 1]) == 1;
}

static int64_t cost(const bg_bus_setup *setup, const void *const *run, size_t count) {
    (void)setup, (void)run;
    return (int64_t)count + 1;
}

static const bg_polling slotted = {16384, compare, can_extend, cost};
static int addresses[MAX_DEMANDS];
static bg_demand demands[MAX_DEMANDS];
static bg_schedule_request request;
static bg_schedule schedule;
static bg_arena arena;
static bg_error error;

static int reset(void **state __attribute__((unused))) {
    bg_arena_free(&arena);
    request = (bg_schedule_request){.demands = demands};
    return 0;
}

static void want(int address, bg_time period, size_t frame) {
    size_t i = request.demand_count++;
    addresses[i] = address;
    demands[i] = (bg_demand){&addresses[i], period, frame, &addresses[i]};
}

static int compile(void) {
    return bg_schedule_compile(&slotted, NULL, &request, &arena, &schedule, &error);
}

TEST(slot_times_do_not_drift) {
    assert_int_equal(bg_slot_time(1, 16384), 61035);
    assert_int_equal(bg_slot_time(7, 16384), 427246);
    assert_int_equal(bg_slot_time(INT64_C(16384) * 86400 * 3650, 16384), BG_HOUR * 24 * 3650);
    assert_int_equal(bg_slots_in(100 * MS, 16384), 1638);
}

TEST(merges_neighbours_of_one_period) {
    want(12, 100 * MS, 0);
    want(10, 100 * MS, 0);
    want(11, 100 * MS, 0);
    want(11, 1000 * MS, 0); /* covered by the faster read */
    want(13, 1000 * MS, 0);
    want(20, 100 * MS, 0);
    assert_int_equal(compile(), 0);
    assert_int_equal(schedule.poll_count, 3);
    assert_int_equal(schedule.polls[0].count, 3);
    assert_int_equal(*(const int *)schedule.polls[0].addresses[0], 10);
    assert_int_equal(schedule.frame_count, 10);
}

TEST(every_read_comes_at_its_period_and_no_frame_is_overfull) {
    static const bg_time periods[] = {20 * MS, 50 * MS, 100 * MS, 1000 * MS};
    static bg_time last[MAX_DEMANDS];
    for (int i = 0; i < 300; i++)
        want(2 * i, periods[i % 4], 0);
    request.reserve_percent = 20;
    assert_int_equal(compile(), 0);
    assert_int_equal(schedule.minor_frame, 10 * MS);

    bg_schedule_cursor cursor;
    uint64_t overruns = 0, reads = 0;
    bg_schedule_start(&cursor, &schedule, BG_SECOND);
    for (bg_time now = BG_SECOND; now < 4 * BG_SECOND; now += 10 * MS) {
        assert_false(bg_schedule_next_frame(&cursor, now - 1, &overruns));
        assert_true(bg_schedule_next_frame(&cursor, now, &overruns));
        int64_t slots = 0;
        for (const bg_poll *poll; (poll = bg_schedule_next_poll(&cursor)); reads++) {
            int i = *(const int *)poll->addresses[0] / 2;
            assert_true(!last[i] || now - last[i] == periods[i % 4]);
            last[i] = now;
            slots += poll->cost;
        }
        assert_in_range(slots, 1, 130); /* 80% of 163 */
    }
    assert_int_equal(reads, 3 * 75 * (50 + 20 + 10 + 1));
    assert_int_equal(overruns, 0);
}

TEST(fills_a_frame_to_the_last_slot_and_no_further) {
    for (int i = 0; i < 819; i++)
        want(2 * i, 100 * MS, 0);
    assert_int_equal(compile(), 0);
    want(5000, 100 * MS, 0);
    assert_int_equal(compile(), -1);
    assert_ptr_equal(error.culprit, &addresses[819]);
    assert_non_null(strstr(error.text, "100.1%"));
}

TEST(cuts_a_long_run_to_fit_the_frames) {
    want(5000, 10 * MS, 0);
    for (int i = 0; i < 1000; i++)
        want(i, 1000 * MS, 0);
    assert_int_equal(compile(), 0);
    assert_true(schedule.peak_load <= 1);
}

TEST(refuses_periods_that_never_repeat) {
    want(0, 997 * MS, 0);
    want(2, 991 * MS, 0);
    assert_int_equal(compile(), -1);
    assert_non_null(strstr(error.text, "minor frames"));
}

TEST(explicit_frames_keep_their_order_and_slip_without_skipping) {
    request.minor_frame = 10 * MS;
    request.frame_count = 2;
    want(9, 0, 0);
    want(1, 0, 0);
    want(2, 0, 1);
    assert_int_equal(compile(), 0);
    bg_schedule_cursor cursor;
    uint64_t overruns = 0;
    bg_schedule_start(&cursor, &schedule, 0);
    assert_true(bg_schedule_next_frame(&cursor, 0, &overruns));
    assert_ptr_equal(bg_schedule_next_poll(&cursor)->addresses[0], &addresses[0]);
    assert_ptr_equal(bg_schedule_next_poll(&cursor)->addresses[0], &addresses[1]);
    assert_null(bg_schedule_next_poll(&cursor));
    assert_true(bg_schedule_next_frame(&cursor, 45 * MS, &overruns));
    assert_ptr_equal(bg_schedule_next_poll(&cursor)->addresses[0], &addresses[2]);
    assert_int_equal(overruns, 3);
    assert_int_equal(cursor.next_start, 50 * MS);
}

#define SCHEDULE_TEST(name) cmocka_unit_test_setup_teardown(name, reset, reset)

int main(void) {
    const struct CMUnitTest tests[] = {
        SCHEDULE_TEST(slot_times_do_not_drift),
        SCHEDULE_TEST(merges_neighbours_of_one_period),
        SCHEDULE_TEST(every_read_comes_at_its_period_and_no_frame_is_overfull),
        SCHEDULE_TEST(fills_a_frame_to_the_last_slot_and_no_further),
        SCHEDULE_TEST(cuts_a_long_run_to_fit_the_frames),
        SCHEDULE_TEST(refuses_periods_that_never_repeat),
        SCHEDULE_TEST(explicit_frames_keep_their_order_and_slip_without_skipping),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
