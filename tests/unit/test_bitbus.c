/* Whole emulated BITBUS buses. */
#include "frames.h"
#include "protocols/bitbus/bitbus.h"
#include "unit.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define BUS "protocol: bitbus\nrole: controller\nadapter: {type: emulated}\n"

static const bitbus_reply *reply_of(const rig_job *job) {
    assert_true(job->job.has_reply);
    return job->job.reply;
}

/* The operation's order and its reply, from the command or response on. */
static void assert_exchange(rig_bus *rig, const char *operation, const char *arguments,
                            const char *order, const char *reply) {
    rig_forget(rig);
    rig_job *job = rig_call(rig, operation, "{node: 5, %s}", arguments);
    const char *expected[] = {order, reply};
    size_t found = 0;
    for (const bg_message *m = rig->messages; m < rig->messages + rig->message_count; m++)
        if (m->size > 2)
            assert_string_equal(frame_hex((bg_bytes){m->data + 6, m->size - 6}),
                                expected[found++ % 2]);
    assert_int_equal(found, 2);
    assert_int_equal(reply_of(job)->response, strtoul(reply, NULL, 16));
    assert_outcome(job, strtoul(reply, NULL, 16) < 0x80 ? BG_COMPLETED : BG_FAILED);
}

static const char *line_bits(const rig_bus *rig, uint8_t direction, bool is_nrzi) {
    static char bits[2048];
    size_t count = 0;
    unsigned level = 0;
    for (const bg_word *w = rig->words; w < rig->words + rig->word_count; w++) {
        for (int i = 0; w->direction == direction && i < 8; i++) {
            unsigned bit = w->value >> i & 1;
            bits[count++] = (char)('0' + (is_nrzi ? bit == level : bit));
            level = bit;
        }
    }
    bits[count] = '\0';
    return bits;
}

/* Each frame is sync, flag, octets with zeros inserted, flag, and 7 to 14 ones. */
static void assert_line(const char *bits, const char *sync, const char *frames) {
    for (char *at = (char *)frames; *at; at += *at == ';') {
        char expected[256];
        size_t count = (size_t)sprintf(expected, "%s01111110", sync);
        for (unsigned ones = 0; *at && *at != ';';) {
            unsigned long octet = strtoul(at, &at, 16);
            for (int i = 0; i < 8; i++) {
                expected[count++] = (char)('0' + (octet >> i & 1));
                ones = octet >> i & 1 ? ones + 1 : 0;
                if (ones == 5)
                    expected[count++] = '0', ones = 0;
            }
        }
        count += (size_t)sprintf(expected + count, "011111101111111");
        assert_memory_equal(bits, expected, count);
        bits += (count + 7) / 8 * 8;
    }
    assert_string_equal(bits, "");
}

TEST(the_reference_exchange_bit_for_bit_at_each_rate) {
    const int64_t rates[] = {62500, 375000, 2400000};
    for (size_t i = 0; i < BG_COUNT(rates); i++) {
        rig_bus *rig = rig_open("protocol: bitbus\nrole: controller\n"
                                "adapter: {type: emulated, baud: %d}\n"
                                "terminals: [{address: 5, ports: [{port: 0x10, value: 0xA5}]}]",
                                (int)rates[i]);
        rig_job *job = rig_call(rig, "order", "{node: 5, task: 0, command: 5, data: '1000'}");
        rig_run(rig, BG_SECOND);
        assert_outcome(job, BG_COMPLETED);
        assert_string_equal(frame_hex(reply_of(job)->data), "10 a5");
        bool is_nrzi = rates[i] < 2400000;
        assert_line(line_bits(rig, BG_TX, is_nrzi), is_nrzi ? "00000000" : "",
                    "05 53 e1 11; 05 93 ed d7; 05 10 09 00 05 10 05 10 00 67 90; 05 11 f7 70");
        assert_line(line_bits(rig, BG_RX, is_nrzi), is_nrzi ? "00000000" : "",
                    "05 73 e3 30; 05 73 e3 30; 05 31 f5 51; 05 30 09 80 05 10 00 10 a5 2f e8");
        assert_int_equal(rig->words[3].time - rig->words[0].time, 24 * BG_SECOND / rates[i]);
        assert_int_equal(rig->message_count, 8);
        rig_close(rig);
    }
}

TEST(function_ids_as_in_figure_34) {
    rig_bus *rig = rig_open(BUS "terminals: [{address: 5, tasks: [{task: 1, function_id: 0x81}, "
                                "{task: 2}, {task: 3}]}]");
    rig_call(rig, "function_ids", "{node: 5}");
    assert_non_null(strstr(frames_of(rig), "05 10 0f 00 05 10 03 00 00 00 00 00 00 00 00;"));
    assert_non_null(strstr(frames_of(rig), "05 30 0f 80 05 10 00 01 81 ff ff 00 00 00 00"));
    rig_close(rig);
}

TEST(the_access_commands) {
    rig_bus *rig = rig_open(BUS "terminals: [{address: 5, ports: [{port: 9, input: {constant: 7}}],"
                                " memory_size: 0x2000, memory: [{address: 0x1233, data: '99'}]}]");
    assert_exchange(rig, "write_io", "ports: [1, 9], values: [0xF0, 1]", "06 01 f0 09 01",
                    "00 01 f0 09 01");
    assert_exchange(rig, "read_io", "ports: [9, 1, 255]", "05 09 00 01 00 ff 00",
                    "00 09 07 01 f0 ff 00");
    assert_exchange(rig, "update_io", "ports: [2, 9], values: [3, 3]", "07 02 03 09 03",
                    "00 02 03 09 07");
    assert_exchange(rig, "or_io", "ports: [1], values: [0x13]", "0a 01 13", "00 01 f3");
    assert_exchange(rig, "and_io", "ports: [1], values: [0x3E]", "0b 01 3e", "00 01 32");
    assert_exchange(rig, "xor_io", "ports: [1], values: [0x0F]", "0c 01 0f", "00 01 3d");
    assert_exchange(rig, "write_status", "addresses: [1], values: [8]", "0e 01 08", "00 01 08");
    assert_exchange(rig, "read_status", "addresses: [1, 2]", "0d 01 00 02 00", "00 01 08 02 00");
    assert_exchange(rig, "download", "address: 0x1234, data: abcd", "09 12 34 ab cd",
                    "00 12 34 ab cd");
    assert_exchange(rig, "upload", "address: 0x1233, count: 3", "08 12 33 00 00 00",
                    "00 12 33 99 ab cd");
    assert_exchange(rig, "upload", "address: 0x1FFF, count: 2", "08 1f ff 00 00", "96 1f ff 00 00");
    assert_exchange(rig, "order", "command: 5, data: '01'", "05 01", "96 01");
    rig_close(rig);
}

TEST(the_task_table_and_the_errors_of_table_7) {
    rig_bus *rig = rig_open(BUS "terminals: [{address: 5, max_tasks: 4, register_banks: 2, "
                                "task_buffers: 3, memory: [{address: 0x100, data: "
                                "'810101 820200 830003 ff0000'}]}]");
    assert_exchange(rig, "order", "task: 1, command: 9, data: '77'", "09 77", "80 77");
    assert_exchange(rig, "create_task", "address: 0x100", "01 01 00", "00 01 00");
    assert_exchange(rig, "order", "task: 1, command: 9, data: '77'", "09 77", "00 77");
    assert_exchange(rig, "create_task", "address: 0x103", "01 01 03", "82 01 03");
    assert_exchange(rig, "create_task", "address: 0x100", "01 01 00", "83 01 00");
    assert_exchange(rig, "create_task", "address: 0x106", "01 01 06", "84 01 06");
    assert_exchange(rig, "create_task", "address: 0x109", "01 01 09", "00 01 09");
    assert_exchange(rig, "create_task", "address: 0x109", "01 01 09", "00 01 09");
    assert_exchange(rig, "create_task", "address: 0x109", "01 01 09", "81 01 09");
    assert_exchange(rig, "delete_task", "task: 1", "02 01", "00 01");
    assert_exchange(rig, "delete_task", "task: 1", "02 01", "80 01");
    assert_exchange(rig, "create_task", "address: 0x103", "01 01 03", "00 01 03");
    assert_exchange(rig, "order", "command: 0x0F", "0f", "96");
    assert_exchange(rig, "order", "command: 0xC0", "c0", "96");
    assert_exchange(rig, "protect", "enabled: true", "04 01", "00 01");
    for (int command = 5; command <= 0x0E; command++)
        assert_int_equal(
            reply_of(rig_call(rig, "order", "{node: 5, command: %d, data: '00000000'}", command))
                ->response,
            0x95);
    assert_exchange(rig, "function_ids", "count: 5", "03 00 00 00 00 00", "00 01 82 ff ff 00");
    assert_exchange(rig, "protect", "enabled: false", "04 00", "00 00");
    assert_exchange(rig, "read_io", "ports: [0]", "05 00 00", "00 00 00");
    assert_exchange(rig, "delete_task", "task: 0", "02 00", "00 00");
    assert_exchange(rig, "reset", "extension: false", "00", "80");
    rig_close(rig);
}

TEST(a_reset_has_no_reply_and_is_not_polled_for_ever) {
    rig_bus *rig = rig_open(BUS "terminals: [{address: 5, extension: {}}, {address: 6}]");
    assert_exchange(rig, "write_io", "ports: [1], values: [4]", "06 01 04", "00 01 04");
    assert_exchange(rig, "update_io", "extension: true, ports: [2], values: [5]", "07 02 05",
                    "00 02 05");
    assert_non_null(strstr(frames_of(rig), "09 a0 05 10 00 02 05"));
    assert_exchange(rig, "protect", "enabled: true", "04 01", "00 01");
    rig_forget(rig);
    assert_outcome(rig_call(rig, "reset", "{node: 5}"), BG_COMPLETED);
    rig_run(rig, BG_SECOND);
    assert_string_equal(frames_of(rig), "05 76 07 00 05 10 00; 05 91; 05 71");
    assert_exchange(rig, "read_io", "ports: [1]", "05 01 00", "00 01 00");
    assert_exchange(rig, "read_io", "extension: true, ports: [2]", "05 02 00", "00 02 05");
    assert_outcome(rig_call(rig, "reset", "{node: 5, extension: true}"), BG_COMPLETED);
    assert_exchange(rig, "read_io", "extension: true, ports: [2]", "05 02 00", "00 02 00");
    rig_job *job = rig_call(rig, "read_io", "{node: 6, extension: true, ports: [2]}");
    assert_int_equal(reply_of(job)->response, 0x93);
    rig_close(rig);
}

TEST(seven_orders_are_outstanding_and_no_more) {
    rig_bus *rig = rig_open(BUS "terminals: [{address: 5, tasks: [{task: 1, delay: 100ms}]}]");
    rig_job *jobs[9];
    for (int i = 0; i < 9; i++)
        jobs[i] = rig_begin(rig, "order", "{node: 5, task: 1, command: 0, data: '%02x'}", i);
    rig_run(rig, 90 * BG_MILLISECOND);
    assert_int_equal(rig_counter(rig, "orders"), 7);
    for (int i = 0; i < 9; i++)
        assert_int_equal(reply_of(rig_finish(rig, jobs[i]))->data.data[0], i);
    rig_close(rig);
}

/* At this rate a full reply takes over three times the 10 ms. */
TEST(a_file_goes_down_and_up_in_the_longest_messages) {
    enum { SIZE = 5000 };
    static char hex[2 * SIZE + 1];
    uint8_t file[SIZE];
    for (uint64_t i = 0, seed = 1; i < SIZE; i++)
        sprintf(hex + 2 * i, "%02x", file[i] = (uint8_t)bg_random_next(&seed));
    rig_bus *rig = rig_open("protocol: bitbus\nrole: controller\n"
                            "adapter: {type: emulated, baud: 62500}\nterminals: [{address: 250}]");
    rig_job *job =
        rig_begin(rig, "download", "{node: 250, address: %d, data: %s}", 65536 - SIZE, hex);
    rig_run(rig, 500 * BG_MILLISECOND);
    assert_in_range(job->done, 246, SIZE - 1);
    assert_int_equal(job->total, SIZE);
    assert_outcome(rig_finish(rig, job), BG_COMPLETED);
    assert_int_equal(rig_counter(rig, "orders"), (SIZE + 245) / 246);
    assert_int_equal(rig->messages[4].data[2], 255);
    job = rig_call(rig, "upload", "{node: 250, address: %d, count: %d}", 65536 - SIZE, SIZE);
    assert_int_equal(reply_of(job)->data.size, SIZE);
    assert_memory_equal(reply_of(job)->data.data, file, SIZE);
    assert_int_equal(rig->counters.retries + rig_counter(rig, "timeout"), 0);

    job = rig_begin(rig, "download", "{node: 250, address: 0, data: %s}", hex);
    rig_run(rig, 100 * BG_MILLISECOND);
    job->job.is_cancelled = true;
    assert_outcome(rig_finish(rig, job), BG_FAILED);
    assert_string_equal(job->job.reason, "it was cancelled, after 492 of 5000 octets");
    rig_close(rig);
}

TEST(a_scan_finds_the_nodes) {
    rig_bus *rig =
        rig_open(BUS "terminals: [{address: 1}, {address: 77, rac: false}, {address: 250}]");
    const bitbus_reply *reply = reply_of(rig_call(rig, "scan", "{count: 2}"));
    const bg_bytes *ids = reply->function_ids.items;
    assert_int_equal(reply->nodes.count, 3);
    assert_memory_equal(reply->nodes.items, ((int64_t[]){1, 77, 250}), 3 * sizeof(int64_t));
    assert_string_equal(frame_hex(ids[0]), "01 00");
    assert_string_equal(frame_hex(ids[1]), "");
    rig_close(rig);
}

TEST(polls_are_merged_and_give_typed_values) {
    rig_bus *rig = rig_open(
        BUS "settings: {max_data: 13}\n"
            "terminals: [{address: 5, memory: [{address: 0x200, data: '40490fdb 0000 fe'}],\n"
            "  status: [{address: 1, value: 9}], ports: [{port: 1, value: 0x34}, {port: 2, value: "
            "0x92},\n"
            "  {port: 200, width: 16, input: {follow: {output: 1, gain: 10}}}]}]\n"
            "parameters:\n"
            "  big: {at: {node: 5, port: 1, width: 16}, every: 1s}\n"
            "  little: {at: {node: 5, port: 1, width: 16, type: signed, byte_order: little}, "
            "every: 1s}\n"
            "  flag: {at: {node: 5, port: 2, bit: 1}, every: 1s}\n"
            "  follower: {at: {node: 5, port: 200, width: 16}, every: 1s}\n"
            "  state: {at: {node: 5, status: 1}, every: 1s}\n"
            "  pi: {at: {node: 5, memory: 0x200, width: 32, type: float}, every: 1s}\n"
            "  last: {at: {node: 5, memory: 0x206, type: signed}, every: 1s}\n");
    rig_run(rig, 500 * BG_MILLISECOND);
    assert_int_equal(rig_counter(rig, "orders"), 3);
    assert_int_equal(rig->sample_count, 7);
    assert_exactly(rig_latest(rig, "big")->raw, 0x3492);
    assert_exactly(rig_latest(rig, "little")->raw, 0x9234 - 0x10000);
    assert_exactly(rig_latest(rig, "flag")->raw, 1);
    assert_exactly(rig_latest(rig, "follower")->raw, 520);
    assert_exactly(rig_latest(rig, "state")->raw, 9);
    assert_exactly(rig_latest(rig, "pi")->raw, 3.14159274101257324);
    assert_exactly(rig_latest(rig, "last")->raw, -2);
    rig_call(rig, "write_io", "{node: 5, ports: [1, 2], values: [3, 0]}");
    assert_int_equal(rig->sample_count, 7);
    rig_run(rig, BG_SECOND);
    assert_exactly(rig_latest(rig, "follower")->raw, 30);
    rig_forget(rig);
    rig->schedule_is_stopped = true;
    rig_run(rig, 3 * BG_SECOND);
    assert_int_equal(rig->word_count, 0);
    rig_close(rig);
}

/* All 250 are polled, and the first `played` are there. */
static rig_bus *full_bus(int played) {
    static char yaml[32768];
    int at = sprintf(yaml, "terminals:\n");
    for (int node = 1; node <= played; node++)
        at += sprintf(yaml + at, "- {address: %d, ports: [{port: 0, value: %d}]}\n", node, node);
    at += sprintf(yaml + at, "parameters:\n");
    for (int node = 1; node <= 250; node++)
        at += sprintf(yaml + at, "  n%d: {at: {node: %d, port: 0}, every: 100ms}\n", node, node);
    return rig_open(
        "protocol: bitbus\nrole: controller\nadapter: {type: emulated, baud: 2400000}\n%s", yaml);
}

TEST(all_250_nodes_are_polled_in_time) {
    rig_bus *rig = full_bus(250);
    rig_run(rig, BG_SECOND - 1);
    assert_int_equal(rig->sample_count, 2500);
    for (size_t i = 0; i < rig->sample_count; i++)
        assert_exactly(rig->samples[i].raw, rig->samples[i].parameter + 1.0);
    assert_int_equal(rig->counters.overruns, 0);
    rig_close(rig);
}

TEST(dead_nodes_starve_nobody_and_come_back) {
    rig_bus *rig = full_bus(2);
    rig_call(rig, "fault", "{node: 2, kind: silence, duration: 20s}");
    rig_run(rig, 20 * BG_SECOND - 1);
    assert_int_equal(rig->sample_count, 200);
    for (size_t i = 0; i < rig->sample_count; i++)
        assert_in_range(rig->samples[i].time - RIG_START - (bg_time)i * 100 * BG_MILLISECOND, 0,
                        45 * BG_MILLISECOND);
    rig_run(rig, 60 * BG_SECOND);
    assert_exactly(rig_latest(rig, "n2")->raw, 2);
    rig_close(rig);
}

TEST(wrong_configurations_are_named) {
    const char *const cases[][2] = {
        {"terminals: [{address: 251}]", "not in the range 1 to 250"},
        {"terminals: [{address: 1}, {address: 1}]", "another terminal has the same"},
        {"terminals: [{address: 1, tasks: [{task: 0}]}]", "task 0 is RAC"},
        {"terminals: [{address: 1, ports: [{port: 1, value: 256}]}]", "does not fit"},
        {"terminals: [{address: 1, ports: [{port: 1, width: 16}, {port: 2}]}]", "already taken"},
        {"parameters: {p: {at: {node: 1}}}", "one of port, status and memory"},
        {"parameters: {p: {at: {node: 1, port: 255, width: 16}}}", "run past the last"},
        {"settings: {max_data: 13}\nparameters: {p: {at: {node: 1, port: 0, width: 64}}}",
         "max_data is 13"},
    };
    for (size_t i = 0; i < BG_COUNT(cases); i++)
        frame_bus_is_refused(BUS, cases[i][0], cases[i][1]);
}

TEST(a_late_reply_is_not_given_to_the_next_order_from_its_source) {
    rig_bus *slow =
        rig_open("protocol: bitbus\nrole: controller\nadapter: {type: emulated}\n"
                 "terminals: [{address: 5, tasks: [{task: 1, function_id: 0x81, delay: 1500ms}]}]");
    const char *order = "{node: 5, task: 1, command: 1, source: 3, data: aa}";
    assert_int_equal(rig_call(slow, "order", "%s", order)->job.outcome, BG_UNKNOWN);
    const rig_job *next = rig_call(slow, "order", "%s", order);
    assert_true(next->job.outcome == BG_FAILED && next->times_sent == 0);
    rig_close(slow);
}

TEST(an_order_with_data_is_no_reset) {
    rig_bus *own =
        rig_open("protocol: bitbus\nrole: controller\nadapter: {type: emulated}\n"
                 "terminals: [{address: 6, rac: false,"
                 " tasks: [{task: 0, function_id: 0x81, delay: 100ms, response: 0x90}]}]");
    assert_int_equal(
        rig_call(own, "order", "{node: 6, task: 0, command: 0, data: aa}")->job.outcome, BG_FAILED);
    rig_close(own);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_reference_exchange_bit_for_bit_at_each_rate),
        cmocka_unit_test(function_ids_as_in_figure_34),
        cmocka_unit_test(the_access_commands),
        cmocka_unit_test(the_task_table_and_the_errors_of_table_7),
        cmocka_unit_test(a_reset_has_no_reply_and_is_not_polled_for_ever),
        cmocka_unit_test(seven_orders_are_outstanding_and_no_more),
        cmocka_unit_test(a_file_goes_down_and_up_in_the_longest_messages),
        cmocka_unit_test(a_scan_finds_the_nodes),
        cmocka_unit_test(polls_are_merged_and_give_typed_values),
        cmocka_unit_test(all_250_nodes_are_polled_in_time),
        cmocka_unit_test(dead_nodes_starve_nobody_and_come_back),
        cmocka_unit_test(wrong_configurations_are_named),
        cmocka_unit_test(a_late_reply_is_not_given_to_the_next_order_from_its_source),
        cmocka_unit_test(an_order_with_data_is_no_reset),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
