/*
 * Deframing with the FCS checked, beside spandsp and libosmocore. All three get the same line bits
 * and must find the same frames. Prints one JSON line for each frame size.
 */
#include "protocols/hdlc/deframer.h"
#include "protocols/hdlc/framer.h"
#include "protocols/input.h"
#include "protocols/memory.h"

#include <osmocom/core/isdnhdlc.h>
#include <spandsp/telephony.h>

#include <spandsp/async.h>
#include <spandsp/hdlc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { CONTENTS = 4 << 20, PIECE = 4096, LONGEST = 256, ROUNDS = 9 };
enum { BUSGATE, SPANDSP, LIBOSMOCORE, CONTENDERS };

/* The good frames, end to end, each after one octet of its size less one. */
typedef struct {
    uint8_t *octets;
    size_t size;
} harvest;

/* spandsp takes an octet's highest bit first, so its line is mirrored beforehand. */
typedef struct {
    uint8_t *octets, *mirrored;
    size_t size;
} line;

static void keep(harvest *h, const uint8_t *frame, size_t size) {
    h->octets[h->size] = (uint8_t)(size - 1);
    memcpy(h->octets + h->size + 1, frame, size);
    h->size += size + 1;
}

static line make_line(size_t frame_size, harvest *expected) {
    line l = {bg_alloc(CONTENTS, 2), bg_alloc(CONTENTS, 2)};
    hdlc_framer framer;
    hdlc_framer_start(&framer, HDLC_NRZ, l.octets);
    for (int i = 0; i < 4; i++)
        hdlc_framer_flag(&framer);
    uint64_t seed = 1;
    for (size_t done = 0; done < CONTENTS; done += frame_size) {
        uint8_t frame[LONGEST];
        for (size_t i = 0; i < frame_size; i++)
            frame[i] = (uint8_t)bg_random_next(&seed);
        keep(expected, frame, frame_size);
        hdlc_framer_octets(&framer, frame, frame_size);
        hdlc_framer_fcs(&framer);
        hdlc_framer_flag(&framer);
    }
    /* libosmocore reads ahead, and needs these to finish the last frame. */
    for (int i = 0; i < 4; i++)
        hdlc_framer_flag(&framer);
    l.size = (size_t)(framer.out - l.octets);
    for (size_t bit = 0; bit < l.size * 8; bit++)
        l.mirrored[bit / 8] |= (uint8_t)((l.octets[bit / 8] >> bit % 8 & 1) << (7 - bit % 8));
    return l;
}

static void on_result(void *context, hdlc_result result, const uint8_t *octets, size_t count) {
    if (result == HDLC_GOOD)
        keep(context, octets, count);
}

static void run_busgate(const line *l, harvest *h) {
    hdlc_deframer deframer;
    hdlc_deframer_start(&deframer, HDLC_NRZ, 8192, on_result, h);
    for (size_t at = 0; at < l->size; at += PIECE)
        hdlc_deframer_feed_all(&deframer, l->octets + at, BG_MIN(PIECE, l->size - at));
    hdlc_deframer_free(&deframer);
}

static void on_spandsp_frame(void *context, const uint8_t *frame, int size, int ok) {
    if (size > 0 && ok)
        keep(context, frame, (size_t)size);
}

static void run_spandsp(const line *l, harvest *h) {
    hdlc_rx_state_t *state = hdlc_rx_init(NULL, false, false, 1, on_spandsp_frame, h);
    for (size_t at = 0; at < l->size; at += PIECE)
        hdlc_rx_put(state, l->mirrored + at, (int)BG_MIN(PIECE, l->size - at));
    hdlc_rx_free(state);
}

static void run_libosmocore(const line *l, harvest *h) {
    struct osmo_isdnhdlc_vars state;
    uint8_t frame[2 * LONGEST];
    osmo_isdnhdlc_rcv_init(&state, 0);
    int used = 0;
    for (size_t at = 0; at < l->size; at += (size_t)used) {
        int size = osmo_isdnhdlc_decode(&state, l->octets + at, (int)BG_MIN(PIECE, l->size - at),
                                        &used, frame, sizeof frame);
        if (size > 0)
            keep(h, frame, (size_t)size);
    }
}

static const struct {
    const char *name;
    void (*run)(const line *l, harvest *h);
} contenders[CONTENDERS] = {
    {"busgate", run_busgate}, {"spandsp", run_spandsp}, {"libosmocore", run_libosmocore}};

static double cpu_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static int ascending(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static bool measure(size_t frame_size, double target) {
    harvest expected = {bg_alloc(CONTENTS, 2)}, found = {bg_alloc(CONTENTS, 2)};
    line l = make_line(frame_size, &expected);
    double seconds[CONTENDERS][ROUNDS], rates[CONTENDERS];
    bool agree = true;
    for (size_t round = 0; round < ROUNDS && agree; round++) {
        for (size_t c = 0; c < CONTENDERS && agree; c++) {
            memset(found.octets, 0, expected.size);
            found.size = 0;
            double start = cpu_seconds();
            contenders[c].run(&l, &found);
            seconds[c][round] = cpu_seconds() - start;
            agree =
                found.size == expected.size && !memcmp(found.octets, expected.octets, found.size);
            if (!agree)
                fprintf(stderr, "%s did not find the frames that were sent\n", contenders[c].name);
        }
    }
    if (agree) {
        printf("{\"case\": \"deframe\", \"frame_octets\": %zu, \"frames\": %zu, \"rounds\": %d",
               frame_size, expected.size / (frame_size + 1), ROUNDS);
        for (size_t c = 0; c < CONTENDERS; c++) {
            qsort(seconds[c], ROUNDS, sizeof(double), ascending);
            rates[c] = (double)l.size * 8 / seconds[c][ROUNDS / 2] / 1e6;
            printf(", \"%s_mbit_s\": %.0f", contenders[c].name, rates[c]);
        }
        printf(", \"ratio\": %.2f, \"target\": %.0f}\n",
               rates[BUSGATE] / BG_MAX(rates[SPANDSP], rates[LIBOSMOCORE]), target);
    }
    free(l.octets);
    free(l.mirrored);
    free(expected.octets);
    free(found.octets);
    return agree;
}

int main(void) {
    return measure(20, 2) && measure(LONGEST, 4) ? EXIT_SUCCESS : EXIT_FAILURE;
}
