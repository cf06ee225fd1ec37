/* The framer and the deframer's wide path, against plain references and two other libraries. */
#include "protocols/hdlc/deframer.h"
#include "protocols/hdlc/fcs.h"
#include "protocols/hdlc/framer.h"
#include "protocols/hdlc/layout.h"
#include "protocols/input.h"
#include "unit.h"

#include <osmocom/core/isdnhdlc.h>
#include <spandsp/telephony.h>

#include <spandsp/async.h>
#include <spandsp/hdlc.h>
#include <string.h>

enum { FRAMES = 2000, LONGEST = 256 };

/* Every report, with its place on the line if that is wanted. */
typedef struct {
    const hdlc_deframer *deframer;
    size_t size, counts[HDLC_RESULTS];
    uint8_t bytes[1 << 20];
} trace;

static trace expected, actual;
static uint8_t line[1 << 20];

static void add(trace *t, const void *data, size_t size) {
    assert_true(t->size + size <= sizeof t->bytes);
    memcpy(t->bytes + t->size, data, size);
    t->size += size;
}

static void note(void *context, hdlc_result result, const uint8_t *octets, size_t count) {
    trace *t = context;
    const hdlc_deframer *d = t->deframer;
    t->counts[result]++;
    add(t, (uint32_t[]){result, (uint32_t)count}, 8);
    if (d)
        add(t, (uint64_t[]){d->position, d->opened_at, d->reported_bits}, 24);
    add(t, octets, count);
}

static void clear(trace *t) {
    memset(t, 0, offsetof(trace, bytes));
}

static void assert_same_traces(void) {
    assert_int_equal(actual.size, expected.size);
    assert_memory_equal(actual.bytes, expected.bytes, expected.size);
}

/* Rich in ones and flags. */
static size_t random_frame(uint64_t *seed, uint8_t *frame) {
    size_t size = 2 + bg_random_next(seed) % (LONGEST - 1);
    for (size_t i = 0; i < size; i++) {
        uint64_t chance = bg_random_next(seed);
        frame[i] =
            (uint8_t[]){0xFF, 0x7E, (uint8_t)(chance >> 8), (uint8_t)(chance >> 16)}[chance % 4];
    }
    return size;
}

static void deframe(hdlc_line coding, size_t size) {
    hdlc_deframer deframer;
    clear(&actual);
    hdlc_deframer_start(&deframer, coding, LONGEST, note, &actual);
    hdlc_deframer_feed_all(&deframer, line, size);
    hdlc_deframer_free(&deframer);
}

/* The seeded frames, each also noted as expected. Returns the line's size. */
static size_t frame_all(hdlc_line coding, uint64_t seed) {
    hdlc_framer framer;
    hdlc_framer_start(&framer, coding, line);
    clear(&expected);
    for (int i = 0; i < 4; i++)
        hdlc_framer_flag(&framer);
    for (int i = 0; i < FRAMES; i++) {
        uint8_t frame[LONGEST];
        size_t size = random_frame(&seed, frame);
        note(&expected, HDLC_GOOD, frame, size);
        hdlc_framer_octets(&framer, frame, size);
        hdlc_framer_fcs(&framer);
        for (int flags = 0; flags <= i % 3; flags++)
            hdlc_framer_flag(&framer);
    }
    hdlc_framer_flag(&framer);
    hdlc_framer_flag(&framer);
    return (size_t)(framer.out - line);
}

static const char *spelt(const uint8_t *end) {
    static char text[200];
    size_t count = (size_t)(end - line) * 8;
    for (size_t i = 0; i < count; i++)
        text[i] = (char)('0' + (line[i / 8] >> i % 8 & 1));
    text[count] = '\0';
    return text;
}

TEST(frames_bit_for_bit) {
    /* 05 31 | f5 51, with a zero inserted inside the FCS. */
    const uint8_t rr[] = {0x05, 0x31};
    assert_string_equal(spelt(line + hdlc_frame_encode(HDLC_NRZ, rr, 2, line)),
                        "01111110101000001000110010101111100001010011111101111111");
    assert_string_equal(spelt(line + hdlc_frame_encode(HDLC_NRZI, rr, 2, line)),
                        "11111110011010100101110110011111101011001000000011111111");
    assert_int_equal(hdlc_frame_encode(HDLC_ASYNC, (const uint8_t[]){0x05, 0x53}, 2, line), 8);
    assert_memory_equal(line, "\x7e\x7d\x25\x53\xe1\x7d\x31\x7e", 8);
}

TEST(an_abort_and_a_partial_octet) {
    hdlc_framer framer;
    hdlc_framer_start(&framer, HDLC_NRZ, line);
    hdlc_framer_flag(&framer);
    hdlc_framer_bits(&framer, 0x7, 3);
    hdlc_framer_bits(&framer, 0xF7, 4);
    hdlc_framer_abort(&framer);
    assert_string_equal(spelt(framer.out), "011111101111101011111111");
}

TEST(the_sliced_fcs_equals_long_division) {
    uint64_t seed = 1;
    for (int i = 0; i < FRAMES; i++) {
        uint8_t frame[LONGEST];
        size_t size = random_frame(&seed, frame);
        unsigned remainder = 0xFFFF;
        for (size_t bit = 0; bit < size * 8; bit++)
            remainder = remainder >> 1 ^ ((remainder ^ frame[bit / 8] >> bit % 8) & 1) * 0x8408;
        assert_int_equal(hdlc_fcs(frame, size), remainder ^ 0xFFFF);
    }
}

TEST(every_coding_comes_back) {
    for (hdlc_line coding = HDLC_NRZ; coding <= HDLC_ASYNC; coding++) {
        deframe(coding, frame_all(coding, 2));
        assert_same_traces();
    }
}

/* Frames of any length, runs of ones, shared zeros and noise. */
static size_t wild_line(hdlc_line coding, uint64_t *seed) {
    hdlc_framer framer;
    hdlc_framer_start(&framer, coding, line);
    while (framer.out - line < 20000) {
        uint64_t chance = bg_random_next(seed);
        uint8_t frame[LONGEST];
        if (chance % 8 < 4) {
            hdlc_framer_flag(&framer);
            hdlc_framer_octets(&framer, frame, random_frame(seed, frame) % 40);
            hdlc_framer_bits(&framer, (uint32_t)(chance >> 32), chance % 8 ? 0 : chance >> 8 & 7);
            hdlc_framer_fcs(&framer);
        }
        if (chance % 8 < 3)
            hdlc_framer_flag(&framer);
        else if (chance % 8 < 6)
            hdlc_framer_raw(&framer, UINT32_MAX << (chance >> 20 & 1), chance >> 8 & 31);
        else
            hdlc_framer_raw(&framer, chance % 8 == 6 ? 0x3F : (uint32_t)(chance >> 32),
                            chance % 8 == 6 ? 7 : chance >> 8 & 31);
    }
    return (size_t)(framer.out - line);
}

TEST(the_wide_path_equals_the_plain_one) {
    size_t seen[HDLC_RESULTS] = {0};
    for (uint64_t round = 0, seed = 3; round < 240; round++) {
        hdlc_line coding = round % 2 ? HDLC_NRZI : HDLC_NRZ;
        size_t size = wild_line(coding, &seed), longest = (size_t[]){2, 8, 9, 30, 999}[round % 5];
        hdlc_deframer plain, wide;
        clear(&expected), clear(&actual);
        hdlc_deframer_start(&plain, coding, longest, note, &expected);
        hdlc_deframer_start(&wide, coding, longest, note, &actual);
        expected.deframer = &plain, actual.deframer = &wide;
        plain.takes_any_length = wide.takes_any_length = round % 3 == 0;
        for (size_t at = 0, count; at < size; at += count) {
            count = 1 + bg_random_next(&seed) % (round % 7 * 20 + 3);
            count = BG_MIN(count, size - at);
            hdlc_deframer_feed_all(&wide, line + at, count);
            for (size_t i = 0; i < count; i++)
                hdlc_deframer_feed(&plain, line[at + i]);
            if (bg_random_next(&seed) % 100 == 0)
                hdlc_deframer_break(&plain), hdlc_deframer_break(&wide);
        }
        assert_same_traces();
        for (size_t i = 0; i < HDLC_RESULTS; i++)
            seen[i] += expected.counts[i];
        hdlc_deframer_free(&plain), hdlc_deframer_free(&wide);
    }
    for (size_t i = 0; i < HDLC_RESULTS; i++)
        assert_true(seen[i] > 100);
}

TEST(libosmocore_reads_our_frames) {
    size_t size = frame_all(HDLC_NRZ, 4);
    struct osmo_isdnhdlc_vars peer;
    osmo_isdnhdlc_rcv_init(&peer, 0);
    clear(&actual);
    uint8_t frame[2 * LONGEST];
    for (int at = 0, used = 0; at < (int)size; at += used) {
        int got =
            osmo_isdnhdlc_decode(&peer, line + at, (int)size - at, &used, frame, sizeof frame);
        assert_true(got >= 0);
        if (got)
            note(&actual, HDLC_GOOD, frame, (size_t)got);
    }
    assert_same_traces();
}

TEST(we_read_libosmocores_frames) {
    struct osmo_isdnhdlc_vars peer;
    osmo_isdnhdlc_out_init(&peer, 0);
    clear(&expected);
    size_t size = 0;
    for (uint64_t i = 0, seed = 5; i < FRAMES; i++) {
        uint8_t frame[LONGEST];
        int used = 0;
        size_t count = random_frame(&seed, frame);
        note(&expected, HDLC_GOOD, frame, count);
        /* It fills whatever room is left with flags. */
        size += (size_t)osmo_isdnhdlc_encode(&peer, frame, (uint16_t)count, &used, line + size,
                                             (int)count * 5 / 4 + 10);
        assert_int_equal(used, count);
    }
    deframe(HDLC_NRZ, size);
    assert_same_traces();
}

static void on_spandsp_frame(void *context, const uint8_t *frame, int size, int ok) {
    if (size >= 0)
        note(context, ok ? HDLC_GOOD : HDLC_BAD_FCS, frame, (size_t)size);
}

TEST(spandsp_reads_our_frames) {
    size_t size = frame_all(HDLC_NRZ, 6);
    clear(&actual);
    hdlc_rx_state_t *peer = hdlc_rx_init(NULL, false, true, 1, on_spandsp_frame, &actual);
    for (size_t bit = 0; bit < size * 8; bit++)
        hdlc_rx_put_bit(peer, line[bit / 8] >> bit % 8 & 1);
    hdlc_rx_free(peer);
    assert_same_traces();
}

TEST(we_read_spandsps_frames) {
    hdlc_tx_state_t *peer = hdlc_tx_init(NULL, false, 1, false, NULL, NULL);
    hdlc_deframer deframer;
    clear(&expected), clear(&actual);
    hdlc_deframer_start(&deframer, HDLC_NRZ, LONGEST, note, &actual);
    hdlc_tx_flags(peer, 2);
    for (uint64_t i = 0, seed = 7; i < FRAMES; i++) {
        uint8_t frame[LONGEST];
        size_t count = random_frame(&seed, frame);
        note(&expected, HDLC_GOOD, frame, count);
        assert_int_equal(hdlc_tx_frame(peer, frame, count), 0);
        for (size_t bit = 0; bit < count * 10 + 80; bit++)
            hdlc_deframer_feed_bit(&deframer, hdlc_tx_get_bit(peer));
    }
    hdlc_tx_free(peer);
    hdlc_deframer_free(&deframer);
    assert_same_traces();
}

static void assert_packs(hdlc_layout layout, const char *characters, unsigned last_bits,
                         const char *bits) {
    size_t count = strlen(characters);
    size_t length = hdlc_pack(&layout, (const uint8_t *)characters, count, last_bits, line);
    assert_int_equal(length, strlen(bits));
    assert_memory_equal(spelt(line + (length + 7) / 8), bits, length);
    uint8_t back[32];
    hdlc_unpacked unpacked = hdlc_unpack(&layout, line, length, back);
    assert_int_equal(unpacked.count, count);
    assert_int_equal(unpacked.last_bits, last_bits);
    assert_memory_equal(back, characters, count);
}

#define OCTET_01 "10000000"
#define OCTET_02 "01000000"

TEST(text_is_packed_as_the_header_says) {
    hdlc_layout five = {.text_bits = 5};
    assert_packs(five, "\x01\x02\x13\x01", 0, OCTET_01 OCTET_02 "1100110000");
    assert_packs(five, "\x01\x02\x13\x01", 2, OCTET_01 OCTET_02 "1100110");
    assert_packs(five, "\x01\x01\x13", 0, OCTET_01 OCTET_01 "11001000");
    assert_packs((hdlc_layout){true, HDLC_TWO_OCTETS, .text_bits = 4}, "\x02\x01\x02\x01\x0d", 0,
                 OCTET_02 OCTET_01 OCTET_02 OCTET_01 "1011");
    hdlc_layout controlled = {.logical_control = true, .text_control_byte = true, .text_bits = 4};
    assert_packs(controlled, "\x01\x02\x06\x01\x80\x21", 0,
                 OCTET_01 OCTET_02 "01100000" OCTET_01 "00000001100001");
    assert_packs(controlled, "\x01\x02\x83\x01\xa0", 3, OCTET_01 OCTET_02 "1100000100000001101");
    controlled.bit_stream = true;
    assert_packs(controlled, "\x01\x02\x06", 0, OCTET_01 OCTET_02 "00000110");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(frames_bit_for_bit),
        cmocka_unit_test(an_abort_and_a_partial_octet),
        cmocka_unit_test(the_sliced_fcs_equals_long_division),
        cmocka_unit_test(every_coding_comes_back),
        cmocka_unit_test(the_wide_path_equals_the_plain_one),
        cmocka_unit_test(libosmocore_reads_our_frames),
        cmocka_unit_test(we_read_libosmocores_frames),
        cmocka_unit_test(spandsp_reads_our_frames),
        cmocka_unit_test(we_read_spandsps_frames),
        cmocka_unit_test(text_is_packed_as_the_header_says),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
