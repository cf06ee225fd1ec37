/*
 * Seeded messages over lines that invert and lose bits. What the far end executed is compared with
 * what was reported: each message once and in order, or not completed.
 */
#include "frames.h"
#include "protocols/bitbus/bitbus.h"
#include "protocols/hdlc/hdlc.h"
#include "unit.h"

#include <stdio.h>
#include <string.h>

enum { ROUND = 5000, BATCH = 50, SIZE = 8 };

typedef struct {
    uint8_t messages[ROUND][SIZE];
    bg_outcome outcomes[ROUND];
    size_t checked; /* the messages before this one have been accounted for */
    uint64_t counts[3], retries;
} ledger;

static ledger sent;

/* Its number from 1, then seeded octets. */
static const char *message(size_t index, uint64_t *seed) {
    bg_put_little(sent.messages[index], bg_random_next(seed) << 16 | (index + 1), SIZE);
    return frame_hex((bg_bytes){sent.messages[index], SIZE});
}

static void note_outcome(size_t index, const rig_job *job) {
    sent.outcomes[index] = job->job.outcome;
    sent.counts[job->job.outcome]++;
    assert_in_range(job->times_sent, job->job.outcome == BG_COMPLETED, 1);
}

static void skip_to(size_t index) {
    assert_true(index >= sent.checked); /* else it came twice, or out of order */
    for (; sent.checked < index; sent.checked++)
        assert_int_not_equal(sent.outcomes[sent.checked], BG_COMPLETED);
}

static void note_executed(const uint8_t *octets) {
    size_t index = bg_get_little(octets, 2) - 1;
    assert_true(index < ROUND);
    assert_memory_equal(octets, sent.messages[index], SIZE);
    assert_int_not_equal(sent.outcomes[index], BG_FAILED);
    skip_to(index);
    sent.checked++;
}

static void end_round(rig_bus *rig) {
    skip_to(ROUND);
    sent.checked = 0;
    sent.retries += rig->counters.retries;
    rig_close(rig);
}

static void assert_noise_had_its_way(uint64_t total) {
    print_message("%lu completed, %lu failed, %lu unknown; %lu retries\n",
                  sent.counts[BG_COMPLETED], sent.counts[BG_FAILED], sent.counts[BG_UNKNOWN],
                  sent.retries);
    assert_int_equal(sent.counts[BG_COMPLETED] + sent.counts[BG_FAILED] + sent.counts[BG_UNKNOWN],
                     total);
    assert_true(sent.counts[BG_COMPLETED] > total * 9 / 10);
    assert_true(sent.counts[BG_UNKNOWN] > 0);
    assert_true(sent.retries > total / 50);
    memset(&sent, 0, sizeof sent);
}

/* The slave's task has appended each order to its memory. */
static void check_slave_memory(rig_bus *rig) {
    for (size_t at = 0; at <= ROUND; at++) {
        const rig_job *job = NULL;
        do {
            rig_forget(rig);
            job = rig_call(rig, "upload", "{node: 5, address: %zu, count: %d}", at * SIZE, SIZE);
        } while (job->job.outcome != BG_COMPLETED);
        const uint8_t *octets = ((const bitbus_reply *)job->job.reply)->data.data;
        if (bg_get_little(octets, 2) == 0)
            return;
        note_executed(octets);
    }
}

TEST(bitbus_delivers_100000_orders) {
    for (uint64_t round = 0, seed = 1; round < 20; round++) {
        rig_bus *rig =
            rig_open("protocol: bitbus\nrole: controller\nadapter: {type: emulated, baud: %d,"
                     " noise: {flip: 1.5e-4, drop: 0.5e-4, seed: %d}}\nterminals: [{address: 5,"
                     " tasks: [{task: 1, action: record, delay: %dus}]}]",
                     (int[]){62500, 375000, 2400000}[round % 3], (int)round + 1, (int)round * 100);
        rig->output.wants_messages = false;
        for (size_t first = 0; first < ROUND; first += BATCH) {
            rig_job *jobs[BATCH];
            for (size_t i = 0; i < BATCH; i++)
                jobs[i] = rig_begin(rig, "order", "{node: 5, task: 1, command: 1, data: %s}",
                                    message(first + i, &seed));
            for (size_t i = 0; i < BATCH; i++) {
                note_outcome(first + i, rig_finish(rig, jobs[i]));
                const bitbus_reply *reply = jobs[i]->job.reply;
                assert_memory_equal(reply->data.data, sent.messages[first + i], SIZE);
            }
            rig_forget(rig);
        }
        uint64_t retries = rig->counters.retries;
        check_slave_memory(rig);
        rig->counters.retries = retries;
        end_round(rig);
    }
    assert_noise_had_its_way(100000);
}

static void empty_inbox(rig_bus *rig, const char *operation, size_t *last_returned) {
    const hdlc_inbox_reply *reply = rig_call(rig, operation, "{}")->job.reply;
    const bg_bytes *items = reply->information.items;
    assert_int_equal(reply->lost, 0);
    for (size_t i = 0; i < reply->information.count; i++) {
        assert_int_equal(items[i].size, SIZE);
        if (!last_returned) {
            note_executed(items[i].data);
            continue;
        }
        assert_in_range(bg_get_little(items[i].data, 2), *last_returned + 1, ROUND);
        *last_returned = bg_get_little(items[i].data, 2);
        assert_memory_equal(items[i].data, sent.messages[*last_returned - 1], SIZE);
    }
}

/* The station sends each message back, so that both directions carry I frames. */
static void send_over_link(const char *procedure, uint64_t rounds) {
    for (uint64_t round = 0, seed = 2; round < rounds; round++) {
        rig_bus *rig = rig_open(
            "protocol: hdlc\nrole: controller\nadapter: {type: emulated, baud: 64000, noise: "
            "{flip: 1.5e-4,"
            " drop: 0.5e-4, seed: %d}}\nsettings: {procedure: %s, line: %s, %s, retries: %d}\n"
            "terminals: [{loopback: true, buffers: 4, service_time: %dms}]",
            (int)round + 1, procedure, (const char *[]){"nrz", "nrzi", "async"}[round % 3],
            round % 2 ? "modulo: 128, window: 20" : "window: 7", round % 4 < 2 ? 1 : 5,
            round % 5 ? 0 : 4);
        rig->output.wants_messages = false;
        size_t last_returned = 0;
        for (size_t first = 0; first < ROUND; first += BATCH) {
            rig_job *jobs[BATCH];
            for (size_t i = 0; i < BATCH; i++)
                jobs[i] = rig_begin(rig, "send", "{data: %s}", message(first + i, &seed));
            for (size_t i = 0; i < BATCH; i++)
                note_outcome(first + i, rig_finish(rig, jobs[i]));
            empty_inbox(rig, "inbox", NULL);
            empty_inbox(rig, "receive", &last_returned);
            rig_forget(rig);
        }
        assert_true(last_returned > ROUND * 9 / 10);
        end_round(rig);
    }
    assert_noise_had_its_way(rounds * ROUND);
}

TEST(balanced_mode_delivers_100000_messages) {
    send_over_link("abm", 20);
}

TEST(normal_response_mode_delivers_30000_messages) {
    send_over_link("nrm", 6);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(bitbus_delivers_100000_orders),
        cmocka_unit_test(balanced_mode_delivers_100000_messages),
        cmocka_unit_test(normal_response_mode_delivers_30000_messages),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
