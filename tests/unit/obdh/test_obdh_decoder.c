/* The decoder and each engine alone, on words that the test writes; and a noisy line. */
#include "tests/unit/obdh/obdh_wire.h"

#include "protocols/input.h"

#include <stdlib.h>
#include <string.h>

#define FULL "extensions: [1, 3, 4, 5, 6, 7], channels: [{channel: 1, input: {constant: 7}}]"
#define PARAMETERS                                                                                 \
    "parameters: {a: {at: {terminal: 5, channel: 1}}, b: {at: {terminal: 6, channel: 1}},"         \
    " word: {at: {terminal: 5, memory: {page: 1, address: 2}}}}"
/* Somebody else's slots, which are not in step with the second. */
#define PHASE 30000

static bg_time at(int64_t slot) {
    return RIG_START + PHASE + slot * BG_SECOND / 16384;
}

static bg_word asking(int64_t slot, unsigned terminal, unsigned bits) {
    uint64_t value = terminal << 20 | bits << 1;
    return (bg_word){at(slot), value | (__builtin_popcountll(value) & 1), .width = 29};
}

static bg_word answering(int64_t slot, unsigned preamble, unsigned data) {
    return (bg_word){at(slot), preamble << 17 | data << 1, .width = 21, .channel = 1};
}

static void decode_all(rig_bus *rig, const bg_word *words, size_t count) {
    const bg_decoder_type *type = rig->bus->protocol->decoder;
    void *decoder = type->create(&rig->bus->setup, &rig->output);
    type->feed(decoder, words, count);
    type->advance(decoder, BG_NEVER);
    type->destroy(decoder);
}

#define WORDS(...)                                                                                 \
    (const bg_word[]){__VA_ARGS__}, sizeof((const bg_word[]){__VA_ARGS__}) / sizeof(bg_word)

TEST(a_response_belongs_to_its_slot_whatever_the_order_of_the_record) {
    rig_bus *rig = wire_open("[]", PARAMETERS);
    decode_all(rig, WORDS(asking(0, 5, 0x801), asking(1, 6, 0x801), asking(2, 5, 0x801),
                          answering(2, GOOD, 66), answering(3, GOOD, 55), answering(4, GOOD, 99)));
    assert_int_equal(rig->sample_count, 2);
    assert_exactly(rig_latest(rig, "a")->raw, 55);
    assert_exactly(rig_latest(rig, "b")->raw, 66);
    const bg_message *silent = wire_message(rig, "terminal 5 ACQUIRE set 0 channel 1: no response");
    assert_string_equal(silent->error, "no_response");
    const bg_message *good = wire_message(rig, "terminal 6 ACQUIRE set 0 channel 1: 0x0042 (66)");
    assert_true(good->began == at(1) && good->time == at(2) && good->terminal == 6 && !good->error);
    assert_memory_equal(good->data, "\x00\x60\x10\x02\x00\x00\x84", 7);
    assert_int_equal(rig_counter(rig, "stray"), 1);
    rig_close(rig);
}

TEST(memory_gives_no_value_while_its_page_is_in_doubt) {
    bg_word damaged = asking(4, 5, 0x50000), after_a_break = asking(4, 6, 0x801);
    damaged.value ^= 1;
    after_a_break.restart = true;
    const bg_word doubts[] = {damaged,
                              after_a_break,
                              asking(4, 5, 0x50000),
                              asking(4, BROADCAST, 0x50000),
                              asking(4, 5, 0x01050),
                              answering(5, GOOD, 0)};
    for (size_t i = 0; i < BG_COUNT(doubts); i++) {
        rig_bus *rig = wire_open("[]", PARAMETERS);
        decode_all(rig, WORDS(asking(-2, 5, 0x30002), answering(-1, GOOD, 1), asking(0, 5, 0x50001),
                              answering(1, GOOD, 1), asking(2, 5, 0x30002), answering(3, GOOD, 2),
                              doubts[i], asking(6, 5, 0x30002), answering(7, GOOD, 3)));
        assert_int_equal(rig->sample_count, 1);
        assert_exactly(rig->samples[0].raw, 2);
        rig_close(rig);
    }
}

TEST(a_damaged_time_message_is_dropped_and_the_next_is_taken) {
    rig_bus *source = wire_open("[]", "settings: {time: {}}");
    rig_run(source, 3100 * BG_MILLISECOND);
    static const struct {
        uint64_t flips[2];
        const char *cause;
    } cases[] = {{{1 << 28 | 1, 0}, "a bit has no transition"},
                 {{1 << 28 | 1, 1 << 28 | 1}, "an octet has the wrong parity"},
                 {{1 << 28, 0}, "an interrogation is missing"}};
    for (size_t i = 0; i < BG_COUNT(cases); i++) {
        rig_bus *rig = wire_open("[]", "parameters: {time: {at: {time: coarse}}}");
        bg_word *bit = &source->words[16383 + 2 * 20];
        for (int pass = 0; pass < 2; pass++) {
            bit[0].value ^= cases[i].flips[0];
            bit[1].value ^= cases[i].flips[1];
            if (pass == 0)
                decode_all(rig, source->words, source->word_count);
        }
        assert_string_equal(wire_message(rig, cases[i].cause)->error, "bad_time");
        assert_int_equal(rig->sample_count, 1);
        assert_exactly(rig->samples[0].raw, 1003);
        rig_close(rig);
    }
    rig_close(source);
}

static bg_job *no_job(void *context) {
    (void)context;
    return NULL;
}

static bg_burst burst;
static bg_engine_counters counters;
static const bg_engine_host host = {.take_job = no_job, .counters = &counters, .start = RIG_START};

TEST(a_played_terminal_listens_to_one_that_is_not_played) {
    rig_bus *rig = wire_open("[{address: 6, " FULL "}]", "");
    const bg_engine_type *type = rig->bus->protocol->terminals;
    void *engine = type->create(&rig->bus->setup, &host);
    bg_word damaged = asking(6, 6, 0x10009);
    damaged.value ^= 1;
    type->observe(engine,
                  WORDS(asking(0, 6, 0x18085), asking(1, 6, 0x10002), asking(2, 5, 0x70000),
                        asking(3, 5, 0x18401), answering(3, GOOD, 0x1234), answering(4, GOOD, 1),
                        damaged, asking(7, 6, 0x30000), asking(8, 6, 0x18401)));
    burst.count = 0;
    type->advance(engine, at(8), &burst);
    static const unsigned expected[][2] = {{1, 0x085}, {2, 2}, {8, 0x1234}, {9, 1}};
    assert_int_equal(burst.count, BG_COUNT(expected));
    for (size_t i = 0; i < burst.count; i++) {
        assert_true(llabs(burst.words[i].time - at(expected[i][0])) <= 1);
        assert_int_equal(burst.words[i].value, expected[i][1] << 1);
    }
    type->destroy(engine);
    rig_close(rig);
}

static bool keep_preview(void *context, const bg_message *message) {
    unsigned *sent = context;
    assert_int_equal(message->size, 4);
    unsigned word = (unsigned)message->data[0] << 24 | message->data[1] << 16 |
                    message->data[2] << 8 | message->data[3];
    sent[++sent[0]] = TO(word >> 20 & 63, word >> 1 & 0x7FFFF);
    return true;
}

TEST(a_dry_run_shows_the_words_that_are_then_sent) {
    static const char *const cases[][2] = {
        {"rt_status", "{terminal: 5}"},
        {"load_memory", "{terminal: 5, address: 0, data: a001a002}"},
        {"btb_block", "{from: 5, address: 0, count: 4, to: [6], to_address: 0}"},
        {"relay_block", "{from: 5, address: 9, count: 4, to: [6], to_address: 0}"},
        {"close_circuit", "{sender: 5, vci: 1, listeners: [6]}"},
    };
    rig_bus *rig = wire_open("[{address: 5, " FULL "}, {address: 6, " FULL "}]", "");
    for (size_t i = 0; i < BG_COUNT(cases); i++) {
        const rig_job *job = wire_call(rig, cases[i][0], cases[i][1], BG_COMPLETED);
        unsigned sent[32] = {0};
        rig->bus->protocol->preview(&rig->bus->setup, &job->job, &(bg_preview){sent, keep_preview});
        wire_compare(rig, sent + 1, sent[0]);
    }
    rig_close(rig);
}

TEST(the_fields_of_any_word_cover_each_of_its_bits_once) {
    rig_bus *rig = wire_open("[{address: 5, extensions: [2]}]", "");
    bg_word_field fields[BG_MAX_WORD_FIELDS];
    uint64_t seed = 1;
    for (unsigned i = 0; i < 30000; i++) {
        uint8_t width = (const uint8_t[]){29, 21, 16}[i % 3];
        bg_word word = {0, bg_random_next(&seed) >> (64 - width), .width = width, .channel = i % 3};
        uint64_t covered = 0;
        for (size_t n = rig->bus->protocol->word_fields(&rig->bus->setup, &word, fields); n--;)
            covered += ((UINT64_C(1) << fields[n].width) - 1) << fields[n].shift;
        assert_int_equal(covered, (UINT64_C(1) << width) - 1);
    }
    bg_word word = asking(0, 6, 0x30002);
    rig->bus->protocol->word_fields(&rig->bus->setup, &word, fields);
    assert_string_equal(fields[2].meaning, "MEMRD");
    rig_close(rig);
}

TEST(on_a_noisy_line_a_completed_write_is_right) {
    rig_bus *rig =
        rig_open("protocol: obdh\nrole: controller\nterminals: [{address: 5, extensions: [4, 7]}]\n"
                 "adapter: {type: emulated, noise: {flip: 2e-4, drop: 2e-4, seed: 3}}");
    size_t completed = 0;
    for (unsigned i = 0; i < 400; i++) {
        rig_forget(rig);
        const rig_job *job =
            rig_call(rig, i % 2 ? "load_memory" : "write_block",
                     i % 2 ? "{terminal: 5, address: %u, data: '%04x%04x', verify: false}"
                           : "{terminal: [5], address: %u, data: '%04x%04x'}",
                     2 * i, i, ~i & 0xFFFF);
        if (job->job.outcome != BG_COMPLETED)
            continue;
        completed++;
        do
            job = rig_call(rig, "dump_memory", "{terminal: 5, address: %u, count: 2}", 2 * i);
        while (job->job.outcome != BG_COMPLETED);
        const uint8_t *data = ((const bg_bytes *)job->job.reply)->data;
        assert_int_equal(data[0] << 8 | data[1], i);
        assert_int_equal(data[2] << 8 | data[3], ~i & 0xFFFF);
    }
    assert_in_range(completed, 300, 399);
    rig_close(rig);
}

static bg_word any_word(uint64_t *seed, bg_time *now) {
    uint64_t r = bg_random_next(seed), bits = bg_random_next(seed);
    *now += r % 64 ? 61035 : (bg_time)(r >> 8 & 0xFFFFFF);
    /* Small operands and few terminals, so that transfers and circuits do get set up. */
    static const unsigned masks[] = {0x7FFFF, 0x783FF, 0x70007, 0x1FFFF, 0x18387, 0x0F1FF};
    bg_word word =
        asking(0, (r >> 32) % 8, (bits & masks[(r >> 40) % 6]) | (r >> 50 & 1 ? 0x18000 : 0));
    if (r % 5 == 0)
        word = (bg_word){0, bits & 0xFFFF, .width = r & 256 ? 21 : 16, .channel = r & 256 ? 1 : 2};
    word.time = *now;
    if (r % 101 == 0)
        word = (bg_word){(bg_time)bits, bits >> 20,  r >> 9 & 63,
                         r >> 20 & 31,  r >> 30 & 3, .restart = r >> 33 & 1};
    return word;
}

TEST(any_words_are_taken_and_each_is_accounted_for) {
    rig_bus *rig =
        wire_open("[{address: 5, " FULL "}, {address: 6, broadcast: always, " FULL "},"
                  " {address: 1, extensions: [2, 3], registers: {addressing: banks, count: 20}}]",
                  PARAMETERS);
    const bg_engine_type *type = rig->bus->protocol->terminals;
    void *engine = type->create(&rig->bus->setup, &host);
    size_t count = 100000, answers = 0;
    bg_word *words = bg_alloc(count, sizeof *words);
    uint64_t seed = 7;
    bg_time now = RIG_START;
    for (size_t i = 0; i < count; i++) {
        words[i] = any_word(&seed, &now);
        type->observe(engine, &words[i], 1);
        burst.count = 0;
        assert_true(type->advance(engine, now, &burst) > now);
        answers += burst.count;
    }
    assert_true(answers > count / 8);
    decode_all(rig, words, count);
    static const char *const fates[] = {
        "interrogations", "idle",    "block_words", "malformed",     "stray",  "responses",
        "refused",        "no_data", "late",        "undeliverable", "parity", "garbled"};
    uint64_t counted = 0;
    for (size_t i = 0; i < BG_COUNT(fates); i++)
        counted += rig_counter(rig, fates[i]);
    assert_int_equal(counted, count);
    type->destroy(engine);
    free(words);
    rig_close(rig);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_response_belongs_to_its_slot_whatever_the_order_of_the_record),
        cmocka_unit_test(memory_gives_no_value_while_its_page_is_in_doubt),
        cmocka_unit_test(a_damaged_time_message_is_dropped_and_the_next_is_taken),
        cmocka_unit_test(a_played_terminal_listens_to_one_that_is_not_played),
        cmocka_unit_test(a_dry_run_shows_the_words_that_are_then_sent),
        cmocka_unit_test(the_fields_of_any_word_cover_each_of_its_bits_once),
        cmocka_unit_test(on_a_noisy_line_a_completed_write_is_right),
        cmocka_unit_test(any_words_are_taken_and_each_is_accounted_for),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
