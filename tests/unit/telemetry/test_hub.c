/* The hub takes a backlog in slices, and none of it is lost or taken out of order. */
#include "tests/unit/unit.h"

#include "daemon/server/hub_inside.h"
#include "daemon/support/clock.h"

#include <string.h>

#define BACKLOG 20000

static const char rack[] =
    "{version: 1, buses: {plc: {protocol: artp, role: controller, adapter: {type: emulated},"
    " parameters: {p: {at: {box: 0, slot: 1, subslot: 0, register: 0}, every: 1s}}}}}";

static bg_config *config;
static bg_gateway gateway;
static bg_hub *hub;

static void push(int from, int to, bg_time time) {
    for (int value = from; value <= to; value++)
        bg_feed_push_samples(gateway.feed, 0,
                             &(bg_sample){config->buses->parameters, time, value, value}, 1);
}

static double latest(void) {
    return bg_hub_latest(hub, config->buses->parameters)->value;
}

static int set_up(void **state) {
    (void)state;
    bg_error error;
    config = bg_config_parse("rack.yaml", rack, strlen(rack), &error);
    assert_non_null(config);
    gateway = (bg_gateway){.feed = bg_feed_new(1, BG_QUEUE_DROP)};
    bg_catalogue_add(&gateway.catalogue, config);
    hub = bg_hub_new(&gateway);
    push(1, BACKLOG, bg_clock_now() - BG_HOUR);
    return 0;
}

static int tear_down(void **state) {
    (void)state;
    bg_hub_free(hub);
    bg_feed_free(gateway.feed);
    bg_catalogue_free(&gateway.catalogue);
    bg_config_free(config);
    return 0;
}

TEST(no_slice_is_more_than_a_batch_and_the_round_ends_though_more_comes) {
    double before = 0;
    for (bool has_ended = false; !has_ended; before = latest()) {
        has_ended = bg_hub_pump_slice(hub, false);
        assert_in_range((uintmax_t)(latest() - before), 1, 1000);
        push(BACKLOG + 1, BACKLOG + 1, bg_clock_now());
    }
    assert_exactly(latest(), BACKLOG);
    assert_true(bg_hub_pump_slice(hub, false));
    assert_exactly(latest(), BACKLOG + 1);
}

TEST(a_value_is_not_stale_while_a_newer_one_waits_in_the_round) {
    push(BACKLOG + 1, BACKLOG + 1, bg_clock_now() + BG_HOUR);
    while (!bg_hub_pump_slice(hub, true))
        assert_false(hub->values->was_reported_stale);
    assert_int_equal(hub->serial, BACKLOG + 1);
}

TEST(a_whole_pump_takes_the_rest_of_the_round_and_what_came_since) {
    assert_false(bg_hub_pump_slice(hub, false));
    push(BACKLOG + 1, BACKLOG + 5, bg_clock_now());
    bg_hub_pump(hub, false);
    assert_exactly(latest(), BACKLOG + 5);
    assert_int_equal(hub->serial, BACKLOG + 5);
}

TEST(a_reset_forgets_the_rest_of_the_round) {
    assert_false(bg_hub_pump_slice(hub, false));
    bg_hub_reset(hub, NULL);
    bg_hub_pump(hub, false);
    assert_null(bg_hub_latest(hub, config->buses->parameters));
}

/* Its client has no room, so all that it would be sent is counted as lost. */
static const bg_subscription *subscribe(bg_peer *peer) {
    *peer = (bg_peer){.hub = hub, .queued = SIZE_MAX};
    bg_subscription *s = bg_hub_subscribe(&(bg_call){.peer = peer}, &bg_sample_topic, NULL);
    bool *selected = bg_alloc(1, sizeof *selected);
    *selected = true;
    bg_hub_join_audience(hub, s, selected);
    return s;
}

TEST(a_subscriber_who_joins_within_a_round_gets_no_earlier_sample) {
    bg_peer peers[2];
    const bg_subscription *first = subscribe(&peers[0]);
    assert_false(bg_hub_pump_slice(hub, false));
    uint64_t before = (uint64_t)latest();
    const bg_subscription *second = subscribe(&peers[1]);
    bg_hub_pump(hub, false);
    assert_int_equal(first->lost, BACKLOG);
    assert_int_equal(second->lost, BACKLOG - before);
    for (size_t i = 0; i < BG_COUNT(peers); i++)
        bg_hub_cancel(hub, &peers[i], BG_ALL_SUBSCRIPTIONS);
}

#define WITH_BACKLOG(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void) {
    const struct CMUnitTest tests[] = {
        WITH_BACKLOG(no_slice_is_more_than_a_batch_and_the_round_ends_though_more_comes),
        WITH_BACKLOG(a_value_is_not_stale_while_a_newer_one_waits_in_the_round),
        WITH_BACKLOG(a_whole_pump_takes_the_rest_of_the_round_and_what_came_since),
        WITH_BACKLOG(a_reset_forgets_the_rest_of_the_round),
        WITH_BACKLOG(a_subscriber_who_joins_within_a_round_gets_no_earlier_sample),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
