#include "adapters/noise.h"

#include "protocols/input.h"

#include <math.h>

#define LONGEST_GAP 1e18

/* Drawing the distance to the next fault costs nothing for the bits in between. */
static uint64_t draw_gap(bg_fault_stream *stream) {
    if (stream->chance == 0)
        return (uint64_t)LONGEST_GAP;
    double uniform = ldexp((double)(bg_random_next(&stream->random) >> 11) + 1, -53);
    return (uint64_t)fmin(log(uniform) / log1p(-stream->chance), LONGEST_GAP);
}

/* Which of the next `bits` are hit, the earliest in bit 0. */
static uint64_t next_hits(bg_fault_stream *stream, unsigned bits) {
    uint64_t hits = 0;
    for (; stream->gap < bits; stream->gap += 1 + draw_gap(stream))
        hits |= UINT64_C(1) << stream->gap;
    stream->gap -= bits;
    return hits;
}

static uint64_t low_bits(unsigned count) {
    return (UINT64_C(1) << count) - 1;
}

/* The start and stop bits, or the parity bit, take their share of the hits. */
static void damage_word(bg_noise *noise, bg_word *word) {
    bool is_async = noise->line == BG_LINE_ASYNC;
    unsigned bits = word->width + (is_async ? 2U : 1U);
    uint64_t flips = next_hits(&noise->flips, bits);
    word->value ^= flips & low_bits(word->width);
    if (is_async && flips >> word->width)
        word->errors |= BG_ERROR_FRAMING;
    if (!is_async && __builtin_parityll(flips))
        word->errors ^= BG_ERROR_PARITY;
    if (next_hits(&noise->drops, bits))
        word->width = 0;
}

static void move_bit(bg_word *words, size_t *word, unsigned *place, uint64_t level) {
    words[*word].value = (words[*word].value & ~(UINT64_C(1) << *place)) | level << *place;
    if (++*place >= words[*word].width) {
        ++*word;
        *place = 0;
    }
}

/* Later bits move up into the place of a dropped one, and the line then rests at its last level. */
static void damage_bits(bg_noise *noise, bg_word *words, size_t count) {
    size_t to = 0;
    unsigned place = 0;
    uint64_t level = 1;
    for (size_t from = 0; from < count; from++) {
        unsigned width = words[from].width;
        uint64_t value = words[from].value ^ next_hits(&noise->flips, width);
        uint64_t drops = next_hits(&noise->drops, width);
        if (!drops && to == from) {
            words[to++].value = value;
            level = width ? value >> (width - 1) & 1 : level;
            continue;
        }
        for (unsigned bit = 0; bit < width; bit++) {
            if (drops >> bit & 1)
                continue;
            level = value >> bit & 1;
            move_bit(words, &to, &place, level);
        }
    }
    while (to < count)
        move_bit(words, &to, &place, level);
}

void bg_noise_apply(bg_noise *noise, bg_word *words, size_t count) {
    if (noise->line == BG_LINE_BITS) {
        damage_bits(noise, words, count);
        return;
    }
    for (size_t i = 0; i < count; i++)
        damage_word(noise, &words[i]);
}

static void start_stream(bg_fault_stream *stream, double chance, uint64_t *seed) {
    *stream = (bg_fault_stream){.chance = chance, .random = bg_random_next(seed)};
    stream->gap = draw_gap(stream);
}

void bg_noise_start(bg_noise *noise, const bg_noise_settings *settings, bg_line_kind line,
                    uint8_t direction, uint64_t run_seed) {
    bool is_spared = settings->direction ==
                     (direction == BG_TX ? BG_NOISE_TO_CONTROLLER : BG_NOISE_TO_TERMINALS);
    /* Inverted, since the played inputs draw from the run's seed too. */
    uint64_t seed = settings->seed ? (uint64_t)settings->seed : ~run_seed;
    if (direction == BG_TX)
        seed = bg_random_next(&seed);
    noise->line = line;
    start_stream(&noise->flips, is_spared ? 0 : settings->flip, &seed);
    start_stream(&noise->drops, is_spared ? 0 : settings->drop, &seed);
}

static const char *refuse_chance(double chance, bool written_as_integer) {
    (void)written_as_integer;
    return chance >= 0 && chance <= 1 ? NULL : "a chance is from 0 to 1, such as 1e-5";
}

static const bg_field fields[] = {
    {BG_MEMBER(bg_noise_settings, flip), BG_NUMBER, "chance that a bit is inverted",
     .fallback = "0", .refuse = refuse_chance},
    {BG_MEMBER(bg_noise_settings, drop), BG_NUMBER, "chance that a bit is lost", .fallback = "0",
     .refuse = refuse_chance},
    {BG_MEMBER(bg_noise_settings, direction), BG_CHOICE, "which words are hit", .fallback = "both",
     .choices = (const char *const[]){"both", "to_terminals", "to_controller", NULL}},
    {BG_MEMBER(bg_noise_settings, seed), BG_INTEGER, "hits the same bits in every run", .min = 1,
     .max = INT64_MAX},
};
const bg_record bg_noise_record = {BG_RECORD_OF(bg_noise_settings, fields)};
