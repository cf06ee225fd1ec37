/* The same words must give the same samples: however batched, after a seek, and across a reload. */
#include "tests/unit/unit.h"

#include "daemon/config/database.h"
#include "daemon/server/hub_inside.h"
#include "daemon/telemetry/tap.h"
#include "protocols/input.h"
#include "tests/unit/rig.h"

#include <stdlib.h>
#include <string.h>

#define DURATION (20 * BG_SECOND)
#define END (RIG_START + DURATION)
#define MAX_SAMPLES 4000

#define AT(number) "at: {box: 0, slot: 1, subslot: 0, register: " #number "}"
#define PLAYED                                                                                     \
    "protocol: artp\nrole: controller\nadapter: {type: emulated}\n"                                \
    "terminals: [{box: 0, slot: 1, subslot: 0, registers: ["                                       \
    "{register: 0, input: {noise: 0.1, sine: {amplitude: 1, period: 7s}}},"                        \
    "{register: 1, input: {noise: 1}}]}]\n"
#define BUS "protocol: artp, role: controller, adapter: {type: emulated}"
#define LIMITS "limits: {warning: [-9, 0.8], hysteresis: 1.5, persistence: 3}"
#define LEFT "slow: {" AT(0) ", every: 20ms, " LIMITS "}, noise: {" AT(1) ", every: 20ms}"
#define RIGHT "slow: {" AT(0) ", every: 30ms}"
#define DERIVED                                                                                    \
    "sum: {expression: slow + noise}, both: {expression: sum + right.slow, " LIMITS "},"           \
    "above: {expression: both - slow}, packets: {counter: packets, every: 70ms, increase: true}"

static const char rack[] = "{version: 1, buses: {left: {" BUS ", parameters: {" LEFT ", " DERIVED
                           "}}, right: {" BUS ", parameters: {" RIGHT "}}}}";
/* Other numbers for the buses and the parameters, another calibration, and one more parameter. */
static const char reloaded_rack[] =
    "{version: 1, buses: {right: {" BUS
    ", parameters: {slow: {" AT(0) ", every: 30ms, "
                                   "calibration: {polynomial: [0, 2]}}, new: {expression: slow}}},"
                                   "left: {" BUS ", parameters: {" LEFT ", " DERIVED "}}}}";

enum { SLOW, NOISE, SUM, BOTH, ABOVE, PACKETS, RIGHT_SLOW, PARAMETERS };

typedef struct {
    bg_sample samples[PARAMETERS][MAX_SAMPLES];
    size_t counts[PARAMETERS], changes;
    bg_pipeline *pipeline;
    bg_lane *lanes[2];
    size_t fed[2];
} run;

static rig_bus *rigs[2];
static bg_config *config;
static run *reference;

static void on_samples(void *context, bg_sample *samples, size_t count) {
    run *r = context;
    for (size_t i = 0; i < count; i++) {
        assert_true(r->counts[samples[i].number] < MAX_SAMPLES);
        r->samples[samples[i].number][r->counts[samples[i].number]++] = samples[i];
    }
}

static void on_limit(void *context, const bg_sample *sample) {
    assert_true(sample->changes_limit);
    ((run *)context)->changes++;
}

static size_t words_until(size_t bus, bg_time time) {
    size_t count = 0;
    while (count < rigs[bus]->word_count && rigs[bus]->words[count].time <= time)
        count++;
    return count;
}

static run *begin(bg_time start) {
    run *r = bg_alloc(1, sizeof *r);
    r->pipeline = bg_pipeline_new(config);
    for (size_t bus = 0; bus < 2; bus++) {
        r->lanes[bus] = bg_lane_open(r->pipeline, &config->buses[bus], start,
                                     &(bg_lane_output){r, on_samples, .limit = on_limit});
        r->fed[bus] = words_until(bus, start - 1);
    }
    return r;
}

static void play(run *r, size_t bus, bg_time until, size_t batch) {
    for (size_t end = words_until(bus, until), count = 0; r->fed[bus] < end; r->fed[bus] += count) {
        count = BG_MIN(batch, end - r->fed[bus]);
        bg_lane_feed(r->lanes[bus], &rigs[bus]->words[r->fed[bus]], count);
    }
    bg_lane_advance(r->lanes[bus], until);
}

static run *finish(run *r) {
    play(r, 0, END, SIZE_MAX);
    play(r, 1, END, SIZE_MAX);
    bg_lane_close(r->lanes[0]);
    bg_lane_close(r->lanes[1]);
    bg_pipeline_free(r->pipeline);
    return r;
}

static int set_up(void **state __attribute__((unused))) {
    rigs[0] = rig_open(PLAYED "parameters: {" LEFT "}");
    rigs[1] = rig_open(PLAYED "parameters: {" RIGHT "}");
    rig_run(rigs[0], DURATION);
    rig_run(rigs[1], DURATION);
    bg_error error;
    config = bg_config_parse("rack.yaml", rack, strlen(rack), &error);
    assert_non_null(config);
    reference = finish(begin(RIG_START));
    return 0;
}

static int tear_down(void **state __attribute__((unused))) {
    rig_close(rigs[0]);
    rig_close(rigs[1]);
    bg_config_free(config);
    free(reference);
    return 0;
}

static size_t count_until(const run *r, size_t parameter, bg_time time) {
    size_t count = 0;
    while (count < r->counts[parameter] && r->samples[parameter][count].time <= time)
        count++;
    return count;
}

static const bg_sample *reference_at(size_t parameter, bg_time time) {
    return &reference->samples[parameter][count_until(reference, parameter, time) - 1];
}

static void assert_same_after(const run *r, bg_time time) {
    for (size_t p = 0; p < PARAMETERS; p++) {
        size_t i = count_until(reference, p, time), j = count_until(r, p, time);
        assert_int_equal(r->counts[p] - j, reference->counts[p] - i);
        for (; j < r->counts[p]; i++, j++) {
            assert_int_equal(r->samples[p][j].time, reference->samples[p][i].time);
            assert_exactly(r->samples[p][j].value, reference->samples[p][i].value);
            assert_int_equal(r->samples[p][j].limit, reference->samples[p][i].limit);
        }
    }
}

TEST(derived_values_use_the_latest_inputs_at_their_time) {
    assert_int_equal(reference->counts[SLOW], DURATION / (20 * BG_MILLISECOND));
    assert_int_equal(reference->counts[SUM], reference->counts[SLOW]);
    assert_true(reference->counts[BOTH] > reference->counts[SLOW]);
    for (size_t i = 0; i < reference->counts[BOTH]; i++) {
        bg_time time = reference->samples[BOTH][i].time;
        double slow = reference_at(SLOW, time)->value;
        double both =
            slow + reference_at(NOISE, time)->value + reference_at(RIGHT_SLOW, time)->value;
        assert_exactly(reference->samples[BOTH][i].value, both);
        assert_exactly(reference->samples[ABOVE][i].value, both - slow);
    }
    assert_true(reference->changes >= 10);
    bool sources[2] = {0};
    bg_parameter_sources(&config->buses->parameters[SUM], sources);
    assert_true(sources[0] && !sources[1]);
    bg_parameter_sources(&config->buses->parameters[ABOVE], sources);
    assert_true(sources[1]);
}

TEST(batching_changes_nothing) {
    for (uint64_t round = 0, seed = 1; round < 6; round++) {
        run *r = begin(RIG_START);
        bg_time reached[2] = {RIG_START, RIG_START};
        while (BG_MIN(reached[0], reached[1]) < END) {
            size_t bus = bg_random_next(&seed) % 2;
            bg_time step = (bg_time)(bg_random_next(&seed) % ((uint64_t)30000000 << round));
            reached[bus] = BG_MIN(reached[bus] + step, END);
            play(r, bus, reached[bus], 1 + bg_random_next(&seed) % 40);
        }
        assert_same_after(finish(r), 0);
        assert_int_equal(r->changes, reference->changes);
        free(r);
    }
}

TEST(a_warm_up_and_the_recorded_states_make_a_seek_exact) {
    bg_time warm_up =
        BG_MAX(bg_pipeline_warm_up(&config->buses[0]), bg_pipeline_warm_up(&config->buses[1]));
    size_t corrected = 0;
    assert_true(warm_up < DURATION / 2);
    for (bg_time at = END - DURATION / 2; at < END; at += 137 * BG_MILLISECOND) {
        /* Less than is stated, so that the warm-up alone often ends in the wrong state. */
        run *r = begin(at - 200 * BG_MILLISECOND);
        play(r, 0, at, SIZE_MAX);
        play(r, 1, at, SIZE_MAX);
        const size_t limited[] = {SLOW, BOTH};
        for (size_t i = 0; i < BG_COUNT(limited); i++) {
            const bg_sample *live = reference_at(limited[i], at);
            corrected += bg_lane_limit(r->lanes[0], live->parameter) != live->limit;
            bg_lane_restore_limit(r->lanes[0], live->parameter, live->limit);
        }
        assert_same_after(finish(r), at);
        free(r);
    }
    assert_true(corrected > 10);
}

TEST(a_stuck_live_bus_holds_nothing_back_for_long) {
    run *r = begin(RIG_START);
    bg_pipeline_set_patience(r->pipeline, BG_SECOND);
    play(r, 1, RIG_START + BG_SECOND, SIZE_MAX);
    play(r, 0, RIG_START + 2800 * BG_MILLISECOND, SIZE_MAX);
    assert_true(r->samples[BOTH][r->counts[BOTH] - 1].time > RIG_START + 1700 * BG_MILLISECOND);
    free(finish(r));
}

static void tap_until(bg_tap *taps[2], bg_time from, bg_time until) {
    for (size_t bus = 0; bus < 2; bus++) {
        size_t first = words_until(bus, from);
        bg_tap_words(taps[bus], &rigs[bus]->words[first], words_until(bus, until) - first);
        bg_tap_flush(taps[bus], until);
    }
}

TEST(a_reload_keeps_values_limit_states_and_alarms) {
    bg_error error;
    bg_config *next = bg_config_parse("rack.yaml", reloaded_rack, strlen(reloaded_rack), &error);
    assert_non_null(next);
    bg_gateway before = {.feed = bg_feed_new(2, BG_QUEUE_DROP)}, after = {.feed = before.feed};
    bg_catalogue_add(&before.catalogue, config);
    bg_catalogue_add(&after.catalogue, next);
    bg_hub *hub = bg_hub_new(&before);
    bg_tap *taps[] = {bg_tap_new(&before, &config->buses[0], RIG_START),
                      bg_tap_new(&before, &config->buses[1], RIG_START)};
    /* The wave is back inside its limit, but not by the hysteresis. */
    bg_time reload = RIG_START + 3500 * BG_MILLISECOND, later = reload + 200 * BG_MILLISECOND;
    tap_until(taps, 0, reload);
    bg_tap_move(taps[0], &after, &next->buses[1]);
    bg_tap_move(taps[1], &after, &next->buses[0]);
    bg_hub_move(hub, &after);
    bg_catalogue_free(&before.catalogue);
    assert_exactly(bg_hub_latest(hub, next->buses[0].parameters)->value,
                   2 * reference_at(RIGHT_SLOW, reload)->value);
    assert_null(bg_hub_latest(hub, &next->buses[0].parameters[1]));

    tap_until(taps, reload, later);
    bg_hub_pump(hub, false);
    const bg_sample *slow = bg_hub_latest(hub, next->buses[1].parameters);
    assert_exactly(slow->value, reference_at(SLOW, later)->value);
    assert_true(slow->value < 0.8 && slow->limit == BG_LIMIT_WARNING);
    assert_int_equal(bg_alarms_find(&hub->alarms, "left.slow")->count, 1);
    assert_non_null(bg_hub_latest(hub, &next->buses[0].parameters[1]));
    assert_true(bg_hub_latest(hub, &next->buses[1].parameters[BOTH])->time > reload);
    bg_tap_free(taps[0]);
    bg_tap_free(taps[1]);
    bg_hub_free(hub);
    bg_feed_free(after.feed);
    bg_catalogue_free(&after.catalogue);
    bg_config_free(next);
}

TEST(an_excursion_in_a_dropped_batch_still_raises_its_alarm) {
    bg_gateway gateway = {.feed = bg_feed_new(2, BG_QUEUE_DROP)};
    bg_catalogue_add(&gateway.catalogue, config);
    bg_hub *hub = bg_hub_new(&gateway);
    bg_sample sample = {config->buses->parameters, RIG_START, .limit = BG_LIMIT_OK};
    while (bg_feed_take_dropped(gateway.feed, 0, BG_FEED_SAMPLES) == 0)
        bg_feed_push_samples(gateway.feed, 0, &sample, 1);
    sample = (bg_sample){sample.parameter, END, 5, 5, .limit = BG_LIMIT_WARNING, true};
    bg_feed_push_samples(gateway.feed, 0, &sample, 1);
    bg_hub_pump(hub, false);
    assert_int_equal(bg_hub_latest(hub, sample.parameter)->time, RIG_START);
    assert_int_equal(bg_alarms_find(&hub->alarms, "left.slow")->raised, END);
    bg_hub_free(hub);
    bg_feed_free(gateway.feed);
    bg_catalogue_free(&gateway.catalogue);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(derived_values_use_the_latest_inputs_at_their_time),
        cmocka_unit_test(batching_changes_nothing),
        cmocka_unit_test(a_warm_up_and_the_recorded_states_make_a_seek_exact),
        cmocka_unit_test(a_stuck_live_bus_holds_nothing_back_for_long),
        cmocka_unit_test(a_reload_keeps_values_limit_states_and_alarms),
        cmocka_unit_test(an_excursion_in_a_dropped_batch_still_raises_its_alarm),
    };
    return cmocka_run_group_tests(tests, set_up, tear_down);
}
